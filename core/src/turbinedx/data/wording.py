"""Numbers and times in an engineer's words."""

import math
from collections.abc import Sequence
from datetime import datetime

from turbinedx.data.clock import SECONDS


def number(value: float | None, digits: int = 3) -> str:
    """So many significant digits, without an exponent at ordinary sizes."""
    if value is None:
        return ""
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:,.0f}" if 10 ** (digits - 1) <= abs(rounded) < 1e12 else f"{rounded:.{digits}g}"


def percent(share: float) -> str:
    """Never 0% or 100%, which samples cannot prove."""
    return "under 1%" if share < 0.01 else "over 99%" if share > 0.99 else f"{share:.0%}"


def moment(time: str | float | None, row: int | None = None, unit: str | None = None) -> str:
    if isinstance(time, str):
        parsed = datetime.fromisoformat(time)
        return f"{parsed.day} {parsed:%b %Y %H:%M}" + (" UTC" if parsed.tzinfo else "")
    if time is None:
        return "" if row is None else f"row {row}"
    plain = f"time {time:,.10g} {unit or ''}".strip()
    return plain if row is None else f"row {row}" + ("" if time == row and not unit else f" ({plain})")


def seconds(duration: float | None, unit: str) -> float:
    return math.inf if duration is None else duration * SECONDS.get(unit, 1.0)


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def listed(names: Sequence[str], most: int = 5) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if names[most:] else "")
