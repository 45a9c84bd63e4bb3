"""Laying out text for a terminal."""

import math
import re
from collections.abc import Sequence
from typing import Any

CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def printable(text: str) -> str:
    """The text with its control characters escaped, so that users' text cannot control the terminal."""
    return CONTROL.sub(lambda match: repr(match[0])[1:-1], text)


def aligned(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def strict_json(value: Any) -> Any:
    """The value with NumPy's numbers and arrays as Python's, and None for a number that is not finite."""
    if isinstance(value, dict):
        return {key: strict_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict_json(item) for item in value]
    if hasattr(value, "tolist"):
        return strict_json(value.tolist())
    return None if isinstance(value, float) and not math.isfinite(value) else value
