"""Recognises swings and sudden steps in a level, which the degradation model must not take for damage or health.

The histories are immutable: `updated` returns a new one that includes one more reading.
"""

import math
import statistics
from typing import NamedTuple

from turbinedx.plugin import renamed
from turbinedx_classic.degradation_scale import ProgressScale

HEALTHY_PROGRESS = 0.04  # up to this, the level counts as healthy
SWING_RISE = 0.1  # a swing starts this much progress above that
MIN_SWINGS, SWINGING_SHARE = 2, 0.05  # swings are usual once there are so many, and they fill this share of all rows
# A rise is more than a swing once it is this many times as long as any, or this share of the way on to the threshold.
LONGER_FACTOR, HIGHER_SHARE = 3.0, 1 / 3

STEP_WINDOW = 3  # readings on each side of a step
MIN_STEP, STEP_NOISES = 0.08, 4.0  # a step passes both: in progress, and in noise scales
# A fall starts from at least this progress, and is at least this many noise scales deep.
DAMAGED_PROGRESS, FALL_NOISES = 0.2, 8.0
# It ends at the healthy level, or else it leaves at most this share of the progress and is at least this deep.
REMAINING_SHARE, DEEP_FALL = 1 / 3, 0.4
RETURNED_SHARE = 0.7  # of the progress before a fall; from there on, the level has come back
STEADY_ROWS, STEADY_SHARE, STEADY_BAND = 30, 0.25, 0.04  # the share is of the age, and the band in progress
MAX_STEADY_PROGRESS = 0.7
STANDSTILL_ROWS = 150  # an opening standstill lasts at most so long
# The running level, and the threshold, are at least so many times the level of a standstill.
START_RATIO, STANDSTILL_RATIO = 12.0, 60.0


@renamed("turbinedx_classic.degradation_course:Swings", filled="total_length", top="highest_peak")
class SwingHistory(NamedTuple):
    """Rises that the filter followed and that then went away, which damage does not do.

    `length` and `peak` describe the rise that is under way, and the other fields the past swings. Lengths are in rows,
    and peaks in progress.
    """

    number: int = 0
    total_length: int = 0
    longest: int = 0
    highest_peak: float = 0.0
    length: int = 0
    peak: float = 0.0

    def updated(self, progress: float, scale: ProgressScale) -> "SwingHistory":
        """The history after one more reading, given the filter's mean progress."""
        low = max(HEALTHY_PROGRESS, scale.noise)
        if scale.is_stopped(min(scale.recent)) or (not self.length and progress < low + SWING_RISE):
            return self
        if progress > low:
            return self._replace(length=self.length + 1, peak=max(self.peak, progress))
        longest, highest_peak = max(self.longest, self.length), max(self.highest_peak, self.peak)
        return SwingHistory(self.number + 1, self.total_length + self.length, longest, highest_peak)

    def explains_level(self, scale: ProgressScale) -> bool:
        """Whether swings are usual for this asset, and the present rise is not much higher or longer than they were."""
        usual = self.number >= MIN_SWINGS and self.total_length >= SWINGING_SHARE * scale.readings
        low = self.peak <= self.highest_peak + HIGHER_SHARE * max(1 - self.highest_peak, 0)
        return usual and low and self.length <= LONGER_FACTOR * self.longest + STEADY_ROWS


@renamed("turbinedx_classic.degradation_course:Step", seen="readings")
class LevelStep(NamedTuple):
    """A sudden change from the level `before` to the level `after`, with its time and the count of readings then."""

    before: float
    after: float
    time: float
    readings: int


@renamed("turbinedx_classic.degradation_course:Steps", started="opened_at_standstill")
class StepHistory(NamedTuple):
    """The sudden changes of a level that still matter. Levels are multiplied by the scale's `sign`.

    levels, time          the latest levels, and the time of the last
    fall                  a step from a damaged level to a small share of it. It is kept until the level comes back.
    plateau               the last step, while the level stays there. Its `after` is the mean level since the step.
    opened_at_standstill  whether the opening rows proved to be a standstill
    """

    levels: tuple[float, ...] = ()
    time: float = 0.0
    fall: LevelStep | None = None
    plateau: LevelStep | None = None
    opened_at_standstill: bool = False

    def updated(self, progress: float, smoothed: float, scale: ProgressScale) -> "StepHistory":
        """The history after one more reading, given the filter's mean progress and smoothed progress."""
        levels = (*self.levels, scale.recent[-1])[-2 * STEP_WINDOW :]
        if len(levels) < 2 * STEP_WINDOW:
            return self._replace(levels=levels, time=scale.last)
        # A median of three moves at the second reading after a step.
        step = LevelStep(
            statistics.median(levels[:STEP_WINDOW]), statistics.median(levels[STEP_WINDOW:]), self.time, scale.readings
        )
        old, new = scale.progress(step.before), scale.progress(step.after)
        fall, plateau = self.fall, self.plateau
        if fall and new >= RETURNED_SHARE * scale.progress(fall.before):
            fall = None
        elif not fall and min(old, 2 * smoothed) >= DAMAGED_PROGRESS and old - new >= FALL_NOISES * scale.noise:
            deep = new <= REMAINING_SHARE * old and old - new >= DEEP_FALL
            fall = step if new <= HEALTHY_PROGRESS or deep else None
        if abs(new - old) >= max(MIN_STEP, STEP_NOISES * scale.noise):
            same_step = plateau and scale.readings - plateau.readings < 2 * STEP_WINDOW
            plateau = plateau._replace(after=step.after) if plateau and same_step else step
        elif plateau and abs(progress - scale.progress(plateau.after)) <= max(STEADY_BAND, scale.noise):
            mean = plateau.after + (step.after - plateau.after) / (1 + scale.readings - plateau.readings)
            plateau = plateau._replace(after=mean)
        else:
            plateau = None
        opened_at_standstill = self.opened_at_standstill or _is_start_from_standstill(step, scale)
        return StepHistory(levels, scale.last, fall, plateau, opened_at_standstill)

    def steady_step(self, scale: ProgressScale) -> LevelStep | None:
        """The last step, if the level has long stayed there, above the healthy one and well short of the threshold."""
        step = self.plateau
        if not step or scale.readings - step.readings < STEADY_ROWS:
            return None
        lasted = scale.last - step.time >= STEADY_SHARE * (scale.last - scale.start)
        return step if lasted and HEALTHY_PROGRESS < scale.progress(step.after) < MAX_STEADY_PROGRESS else None


def _is_start_from_standstill(step: LevelStep, scale: ProgressScale) -> bool:
    """Whether this is an early step from a level of nearly zero to one that could be healthy."""
    early = scale.readings <= STANDSTILL_ROWS
    was_stopped = scale.sign > 0 and 0 <= step.before <= min(scale.limit / STANDSTILL_RATIO, 2 * scale.first)
    running = START_RATIO * step.before < step.after <= scale.limit / 2 and math.isclose(*scale.recent, rel_tol=0.3)
    return early and was_stopped and running and min(scale.history) >= 0
