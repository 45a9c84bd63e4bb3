"""Numbers that stand for no value: those that a file states, and those that behave so."""

import re
from collections.abc import Iterable

import numpy as np

from turbinedx.plugin import Floats

NINES = re.compile(r"(?:missing|no.?data|fill|invalid)\D{0,80}?(-?9{3,}(?:\.[09]+)?)(?![\d.]*\d)", re.I)
STATED = re.compile(
    r"(?:missing|no.?data|fill|invalid)(?:[ _]data)?(?P<sure>[ _]?(?:value|code|flag|marker))? *[:=\t]\s*"
    r"(?P<number>-?\d+(?:\.\d+)?(?:e[-+]?\d+)?)(?![\d.]*\d)",
    re.I,
)
# Loggers choose a run of one digit, mostly of nines, or the end of a type's range.
CODE = re.compile(r"\d?999+\d?|(\d)\1{3,}|3276[678]|6553[45]|214748364[78]|429496729[45]")
SMALLEST, HUGE = 99.0, 1e30
ORDINARY = 360  # up to this size, a number that comes again and again may be a direction or a status
FAR = 10  # times the range of the other values
MOST_FILLS = 3  # at each end of a column


def stated_fills(preamble: Iterable[str]) -> list[float]:
    """From lines such as "No data=9999". A number such as that in "Missing data: 3" is a count."""
    found = []
    for line in preamble:
        if nines := NINES.search(line[:500]):
            found.append(float(nines[1]))
        elif stated := STATED.search(line[:500]):
            number = float(stated["number"])
            found += [number] if bool(stated["sure"]) + (number < 0) + _is_code(number) > 1 else []
    return found


def likely_fills(values: Floats) -> list[float]:
    """The extremes that lie apart from the rest, and either look like a code or come again and again, far away."""
    with np.errstate(over="ignore"):
        return sorted({fill for end in (np.fmin, np.fmax) for fill in _at_one_end(values, end)})


def _at_one_end(rest: Floats, end: np.ufunc) -> list[float]:
    """Codes such as 9998 and 9999 may lie together, so the gap may come after several."""
    extremes, apart = list[float](), 0
    while len(extremes) < MOST_FILLS and rest.size and abs(extreme := float(end.reduce(rest))) >= SMALLEST:
        sample, code = rest[:: 1 + len(rest) // 50], _is_code(extreme)
        others = sample[np.isfinite(sample) & (sample != extreme)]
        if not code and others.size and np.abs(others - extreme).min() <= FAR * np.ptp(others):
            break  # the usual case, found without a second pass
        repeated, rest = np.count_nonzero(rest == extreme) > 1, rest[rest != extreme]
        low, high = float(np.fmin.reduce(rest, initial=np.inf)), float(np.fmax.reduce(rest, initial=-np.inf))
        gap = max(low - extreme, extreme - high)
        if not (code or (repeated and gap > FAR * (high - low) and 0 < 3 * max(-low, high) < abs(extreme) > ORDINARY)):
            break
        extremes.append(extreme)
        apart = len(extremes) if gap > abs(extreme) / 10 else apart
    return extremes[:apart]


def _is_code(number: float) -> bool:
    digits = (
        f"{abs(number):.7f}".rstrip("0").replace(".", "") if abs(number) < 1e6 and number % 1 else f"{abs(number):.0f}"
    )
    return abs(number) >= HUGE or (abs(number) >= SMALLEST and bool(CODE.fullmatch(digits)))
