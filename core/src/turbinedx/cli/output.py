"""Results go to standard output, and everything else to standard error."""

import json
import math
from collections.abc import Sequence
from typing import Any

import click

from turbinedx.display.plain import printable

MOST_MESSAGES = 15


def say(text: str) -> None:
    click.echo(printable(text))


def warn(text: str) -> None:
    click.echo(printable(text), err=True)


def say_json(value: Any) -> None:
    click.echo(json.dumps(_strict(value), allow_nan=False))


def _strict(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if hasattr(value, "tolist"):
        return _strict(value.tolist())
    return None if isinstance(value, float) and not math.isfinite(value) else value


def warn_all(notes: Sequence[str], warnings: Sequence[str]) -> None:
    for word, messages in (("note", notes), ("warning", warnings)):
        for message in messages[:MOST_MESSAGES]:
            warn(f"{word}: {message}")
        if len(messages) > MOST_MESSAGES:
            warn(f"and {len(messages) - MOST_MESSAGES:,} more {word}s; --json has all")
