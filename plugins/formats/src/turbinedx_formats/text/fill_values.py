"""Find fill values: numbers such as -9999 that mean "no value". A file may state them, or the data may show them."""

import re
from collections.abc import Iterable

import numpy as np

from turbinedx.plugin import Floats

STATED_NINES = re.compile(r"(?:missing|no.?data|fill|invalid)\D{0,80}?(-?9{3,}(?:\.[09]+)?)(?![\d.]*\d)", re.I)
STATED_NUMBER = re.compile(
    r"(?:missing|no.?data|fill|invalid)(?:[ _]data)?(?P<sure>[ _]?(?:value|code|flag|marker))? *[:=\t]\s*"
    r"(?P<number>-?\d+(?:\.\d+)?(?:e[-+]?\d+)?)(?![\d.]*\d)",
    re.I,
)
# Loggers choose a run of one digit, mostly of nines, or the end of a type's range.
TYPICAL_FILL_DIGITS = re.compile(r"\d?999+\d?|(\d)\1{3,}|3276[678]|6553[45]|214748364[78]|429496729[45]")
MIN_FILL_SIZE, ALWAYS_FILL_SIZE = 99.0, 1e30
MAX_ORDINARY_REPEAT = 360  # up to this size, a number that comes again and again may be a direction or a status
OUTLIER_RANGES = 10  # a fill value lies this many times the range of the other values away from them
MAX_FILL_VALUES = 3  # at each end of a column


def stated_fill_values(preamble: Iterable[str]) -> list[float]:
    """The fill values in lines such as "No data=9999". The number in "Missing data: 3" is a count, and is ignored."""
    fills = []
    for line in preamble:
        if nines := STATED_NINES.search(line[:500]):
            fills.append(float(nines[1]))
        elif stated := STATED_NUMBER.search(line[:500]):
            number = float(stated["number"])
            fills += [number] if bool(stated["sure"]) + (number < 0) + _is_typical_fill(number) > 1 else []
    return fills


def likely_fill_values(values: Floats) -> list[float]:
    """Extreme values, well separated from the rest, that either look like a fill value or repeat far from the data."""
    with np.errstate(over="ignore"):
        return sorted({fill for end in (np.fmin, np.fmax) for fill in _fills_at_one_end(values, end)})


def _fills_at_one_end(remaining: Floats, end: np.ufunc) -> list[float]:
    """The fill values at the low end (`np.fmin`) or the high end (`np.fmax`).

    Fill values such as 9998 and 9999 may lie close together, so the gap to the data may come after several.
    """
    extremes, separated_count = list[float](), 0
    while (
        len(extremes) < MAX_FILL_VALUES
        and remaining.size
        and abs(extreme := float(end.reduce(remaining))) >= MIN_FILL_SIZE
    ):
        sample, typical = remaining[:: 1 + len(remaining) // 50], _is_typical_fill(extreme)
        others = sample[np.isfinite(sample) & (sample != extreme)]
        if not typical and others.size and np.abs(others - extreme).min() <= OUTLIER_RANGES * np.ptp(others):
            break  # the usual case, found without a second pass
        repeated, remaining = np.count_nonzero(remaining == extreme) > 1, remaining[remaining != extreme]
        low, high = float(np.fmin.reduce(remaining, initial=np.inf)), float(np.fmax.reduce(remaining, initial=-np.inf))
        gap = max(low - extreme, extreme - high)
        if not (
            typical
            or (
                repeated
                and gap > OUTLIER_RANGES * (high - low)
                and 0 < 3 * max(-low, high) < abs(extreme) > MAX_ORDINARY_REPEAT
            )
        ):
            break
        extremes.append(extreme)
        separated_count = len(extremes) if gap > abs(extreme) / 10 else separated_count
    return extremes[:separated_count]


def _is_typical_fill(number: float) -> bool:
    digits = (
        f"{abs(number):.7f}".rstrip("0").replace(".", "") if abs(number) < 1e6 and number % 1 else f"{abs(number):.0f}"
    )
    return abs(number) >= ALWAYS_FILL_SIZE or (
        abs(number) >= MIN_FILL_SIZE and bool(TYPICAL_FILL_DIGITS.fullmatch(digits))
    )
