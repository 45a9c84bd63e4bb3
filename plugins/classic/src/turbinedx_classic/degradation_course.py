"""Courses of a level that the degradation model must not take for damage, or for health.

Each class watches for one. It is immutable, and `after` gives it once it has seen one more reading.
"""

import math
import statistics
from typing import NamedTuple

from turbinedx_classic.degradation_gauge import Gauge

HEALTHY, RISE = 0.04, 0.1  # progress
LEAST_SWINGS, SWINGING_SHARE = 2, 0.05  # and of all rows, that they fill
# A rise is more than a swing once it is this many times as long as any, or this share of the way on to the threshold.
LONGER, HIGHER = 3.0, 1 / 3

WINDOW = 3  # readings on each side of a step
STEP, STEP_NOISES = 0.08, 4.0  # the least step, by both measures
DAMAGED, FALL_NOISES, SMALL_SHARE, DEEP_FALL, RETURNED = 0.2, 8.0, 1 / 3, 0.4, 0.7
STEADY_ROWS, STEADY_SHARE, STEADY_BAND = 30, 0.25, 0.04  # the share is of the age, and the band in progress
HIGHEST_STEADY = 0.7  # progress
STANDSTILL_ROWS = 150  # an opening standstill lasts at most so long
START_RATIO, STANDSTILL_RATIO = 12.0, 60.0  # of the running level, and of the threshold, to a standstill's


class Swings(NamedTuple):
    """Rises that the model believed, and that then went away. Damage does not. Lengths are in rows."""

    number: int = 0
    filled: int = 0
    longest: int = 0
    top: float = 0.0
    length: int = 0  # of the rise that is under way
    peak: float = 0.0

    def after(self, progress: float, gauge: Gauge) -> "Swings":
        low = max(HEALTHY, gauge.noise)
        if gauge.is_stopped(min(gauge.recent)) or (not self.length and progress < low + RISE):
            return self
        if progress > low:
            return self._replace(length=self.length + 1, peak=max(self.peak, progress))
        longest, top = max(self.longest, self.length), max(self.top, self.peak)
        return Swings(self.number + 1, self.filled + self.length, longest, top)

    def explain(self, gauge: Gauge) -> bool:
        """Whether they are usual, and the present level is no more than one of them."""
        usual = self.number >= LEAST_SWINGS and self.filled >= SWINGING_SHARE * gauge.seen
        low = self.peak <= self.top + HIGHER * max(1 - self.top, 0)
        return usual and low and self.length <= LONGER * self.longest + STEADY_ROWS


class Step(NamedTuple):
    """A sudden change between two levels, at this time and after so many readings."""

    before: float
    after: float
    time: float
    seen: int


class Steps(NamedTuple):
    """Sudden changes. Levels are held times the gauge's sign.

    fall      of a damaged level to a small share, until the level comes back
    plateau   the last step, while the level stays where that left it. Its `after` is the mean since.
    started   whether the opening proved to be a standstill
    """

    levels: tuple[float, ...] = ()
    time: float = 0.0  # of the last of them
    fall: Step | None = None
    plateau: Step | None = None
    started: bool = False

    def after(self, progress: float, settled: float, gauge: Gauge) -> "Steps":
        levels = (*self.levels, gauge.recent[-1])[-2 * WINDOW :]
        if len(levels) < 2 * WINDOW:
            return self._replace(levels=levels, time=gauge.last)
        # A median of three moves at the second reading after a step.
        step = Step(statistics.median(levels[:WINDOW]), statistics.median(levels[WINDOW:]), self.time, gauge.seen)
        old, new = gauge.progress(step.before), gauge.progress(step.after)
        fall, plateau = self.fall, self.plateau
        if fall and new >= RETURNED * gauge.progress(fall.before):
            fall = None
        elif not fall and min(old, 2 * settled) >= DAMAGED and old - new >= FALL_NOISES * gauge.noise:
            fall = step if new <= HEALTHY or (new <= SMALL_SHARE * old and old - new >= DEEP_FALL) else None
        if abs(new - old) >= max(STEP, STEP_NOISES * gauge.noise):
            same = plateau and gauge.seen - plateau.seen < 2 * WINDOW
            plateau = plateau._replace(after=step.after) if plateau and same else step
        elif plateau and abs(progress - gauge.progress(plateau.after)) <= max(STEADY_BAND, gauge.noise):
            mean = plateau.after + (step.after - plateau.after) / (1 + gauge.seen - plateau.seen)
            plateau = plateau._replace(after=mean)
        else:
            plateau = None
        return Steps(levels, gauge.last, fall, plateau, self.started or _starts(step, gauge))

    def steady(self, gauge: Gauge) -> Step | None:
        """The last step, if the level has long stayed there, above the healthy one and well short of the threshold."""
        step = self.plateau
        if not step or gauge.seen - step.seen < STEADY_ROWS:
            return None
        lasted = gauge.last - step.time >= STEADY_SHARE * (gauge.last - gauge.start)
        return step if lasted and HEALTHY < gauge.progress(step.after) < HIGHEST_STEADY else None


def _starts(step: Step, gauge: Gauge) -> bool:
    """Whether a level of nearly nothing gives way, early and at once, to one that could be healthy."""
    early = gauge.seen <= STANDSTILL_ROWS
    still = gauge.sign > 0 and 0 <= step.before <= min(gauge.limit / STANDSTILL_RATIO, 2 * gauge.first)
    running = START_RATIO * step.before < step.after <= gauge.limit / 2 and math.isclose(*gauge.recent, rel_tol=0.3)
    return early and still and running and min(gauge.kept) >= 0
