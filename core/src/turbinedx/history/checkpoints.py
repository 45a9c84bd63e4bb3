"""The points from which work can go on, and what they were made with."""

import math
from collections.abc import Sequence
from typing import TypedDict

from turbinedx.spec.fingerprint import Fingerprint

MARK_STEPS = [86400.0 * days for days in (1, 8, 64)]

Owner = tuple[str, str, str]  # a series' part, asset and name


class Point(TypedDict):
    """How far the work had come: the rows `taken` of each asset, and the length of each series."""

    taken: dict[str, int]
    sizes: list[tuple[str, str, str, int]]


class Head(Point):
    """The latest point of a *unit*: one asset, or the whole farm if a stage needs all assets together.

    made         the fingerprint of the spec and the code
    maintenance  its times, by asset
    reach        the time of the latest row
    marks        the times of the checkpoints. Each holds the parts' states after all rows before its time.
    read         the columns that its stages have used
    """

    made: Fingerprint
    maintenance: dict[str, list[float]]
    reach: float
    marks: list[float]
    parts: list[str]
    read: list[str]


def ladder(latest: float, steps: Sequence[float]) -> list[float]:
    """The last two multiples of each step: close together in the recent past, and further apart before."""
    return sorted({(math.floor(latest / step) - back) * step for step in steps for back in (0, 1)})
