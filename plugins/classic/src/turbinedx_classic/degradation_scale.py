"""Converts an indicator's level to progress toward the threshold, and learns the healthy level and the noise."""

import math
import statistics
from typing import NamedTuple

import numpy as np

from turbinedx.plugin import Floats, Opening, renamed

OPENING_ROWS = 8
THRESHOLD_RATIO = 5.0  # of the threshold to the healthy level, on the scale
CLEAR_SCATTERS = 5.0  # a level this many scatters from zero has a meaningful ratio to others
MAX_RISE = 1e12  # in distances to the threshold; a more extreme value is read as this one, so that nothing overflows

MIN_NOISE = 0.002  # in progress, for a constant or quantised indicator
NOISE_ROWS = 30
SIMULATED_NOISE = 0.03
# For Student's t with 4 degrees of freedom and a scale of 1: the median first, and mean second, absolute difference.
FIRST_DIFFERENCE, SECOND_DIFFERENCE = 1.2, 2.5

MAX_HISTORY = 128  # the history is thinned to stay under this
MAX_HEALTHY_SHIFT = 0.1  # share of the way to the threshold that may become the new healthy level
STOPPED_SHARE = 0.25  # of the healthy level
CLEAR_RISE, CLEAR_RISE_NOISES = 1e-4, 25.0  # a clear rise passes both: in progress, and in noise scales
HEALTHY_SHIFT_PER_ROW = 0.01  # small, since a shift changes the level that every particle stands for
RECENT_GAPS = 15


@renamed("turbinedx_classic.degradation_gauge:Gauge", kept="history", seen="readings")
class ProgressScale(NamedTuple):
    """Turns levels into progress: 0 at the healthy level, 1 at the threshold, and logarithmic between them.

    Levels are multiplied by `sign` before they are stored, so that they always rise toward failure.

    first, healthy, limit      the healthy level at the opening and now, and the threshold
    proportional               whether the opening level is clearly above zero
    measured_noise             the scale of the observation noise, in progress
    recent                     the last two levels
    history, stride, readings  `history` has every `stride`-th level, out of the `readings` so far
    start, last, gaps          the times of the first and last observation, and the last steps between observations
    simulated                  whether it belongs to a simulation, in which case it learns nothing
    """

    sign: float = 1.0
    first: float = 1.0
    healthy: float = 1.0
    limit: float = THRESHOLD_RATIO
    proportional: bool = True
    measured_noise: float = SIMULATED_NOISE
    recent: tuple[float, ...] = (1.0, 1.0)
    history: tuple[float, ...] = ()
    stride: int = 1
    readings: int = 0
    start: float = 0.0
    last: float = 0.0
    gaps: tuple[float, ...] = ()
    simulated: bool = True

    @classmethod
    def from_opening(cls, opening: Opening) -> "ProgressScale":
        """The scale that the opening rows give. Without rows, that of a simulation: healthy at 1, and failed at 5."""
        if not len(opening.times):
            return cls()
        # The scatter is the plain median change, so it is 0 for a level that mostly repeats itself. Such a level
        # counts as clear of any threshold that it has not reached.
        sign, level, scatter = opening.sign, opening.sign * opening.level, float(np.median(opening.changes))
        if opening.threshold is None:
            first, limit = level, level + (THRESHOLD_RATIO - 1) * (max(abs(level), CLEAR_SCATTERS * scatter) or 1.0)
        else:
            # An opening within the noise of the threshold, or past it, is not a healthy level.
            limit = sign * opening.threshold
            first = limit - (max(abs(limit - level), 3 * scatter) or abs(limit) or 1.0)
        start, gaps = float(opening.times[0]), tuple(opening.gaps)
        scale = cls(sign, first, first, limit, first > CLEAR_SCATTERS * scatter, start=start, last=start, gaps=gaps)
        noise = (
            statistics.median(np.abs(np.diff([scale.progress(sign * value) for value in opening.values])))
            / FIRST_DIFFERENCE
        )
        return scale._replace(measured_noise=float(noise), recent=(level, level), simulated=False)

    @property
    def unit(self) -> float:
        """The height of the healthy level over the scale's own zero, so that the unit's zero plays no part."""
        return (self.limit - self.healthy) / (THRESHOLD_RATIO - 1)

    @property
    def noise(self) -> float:
        return max(self.measured_noise, MIN_NOISE)

    @property
    def usual_steps(self) -> tuple[float, float] | None:
        """The lower and upper quartile of the time between observations, or None if none is known yet.

        They differ only for uneven rows. Readings that were simply not taken must not slow the model down, and must not
        count as a pause of the machine.
        """
        gaps = sorted(self.gaps)
        return (gaps[len(gaps) // 4], gaps[(3 * len(gaps) - 1) // 4]) if gaps else None

    @property
    def is_clearly_raised(self) -> bool:
        """Whether the level has risen far beyond its noise, even if a distant threshold makes the progress small."""
        rise = self.progress(min(self.recent)) - self.progress(max(self.first, self.healthy))
        return self.measured_noise > 0 and rise > max(CLEAR_RISE, CLEAR_RISE_NOISES * self.measured_noise)

    def is_stopped(self, level: float) -> bool:
        """Whether a level is nearly nothing, as a stopped machine or a dead sensor reads."""
        return self.proportional and level <= STOPPED_SHARE * self.healthy

    def progress(self, level: float) -> float:
        """The progress of a level. Below the healthy level the scale is mirrored, so any number is allowed."""
        rise = (float(level) - self.healthy) / self.unit
        return math.copysign(math.log1p(min(abs(rise), MAX_RISE)), rise) / math.log(THRESHOLD_RATIO)

    def levels(self, progress: Floats) -> Floats:
        """The inverse of `progress`, for an array."""
        rise = np.expm1(np.minimum(np.abs(progress) * math.log(THRESHOLD_RATIO), math.log1p(MAX_RISE)))
        return self.healthy + self.unit * np.copysign(rise, progress)

    def level_per_progress(self, progress: float) -> float:
        """The derivative of the level with respect to progress, at this progress."""
        return self.unit * math.log(THRESHOLD_RATIO) * math.pow(THRESHOLD_RATIO, abs(progress))

    def updated(self, time: float, value: float) -> "ProgressScale":
        """The scale after one more observation."""
        if self.simulated:
            return self._replace(last=time)
        level, history, stride = self.sign * value, self.history, self.stride
        if self.readings % stride == 0:
            history = (*history, level)
            if len(history) == MAX_HISTORY:
                history, stride = history[::2], 2 * stride
        scale = self._replace(
            recent=(self.recent[1], level), history=history, stride=stride, readings=self.readings + 1, last=time
        )
        if self.readings < OPENING_ROWS:
            return scale
        gaps = (*self.gaps, time - self.last)[-RECENT_GAPS:] if time > self.last else self.gaps
        return scale._replace(
            gaps=gaps, measured_noise=self._updated_noise(level), healthy=self._updated_healthy_level()
        )

    def _updated_noise(self, level: float) -> float:
        """Uses second differences, which a trend does not affect. The cap keeps out spikes and jumps."""
        older, old, new = map(self.progress, (*self.recent, level))
        error = min(abs(older - 2 * old + new) / SECOND_DIFFERENCE, 3 * self.noise)
        return self.measured_noise + (error - self.measured_noise) / min(self.readings, NOISE_ROWS)

    def _updated_healthy_level(self) -> float:
        """The median of the first third of the life, since running-in makes the opening rows a poor guide."""
        if len(self.history) < 3 * OPENING_ROWS:
            return self.healthy
        highest = self.first + MAX_HEALTHY_SHIFT * (self.limit - self.first)
        target, max_shift = (
            min(statistics.median(self.history[: len(self.history) // 3]), highest),
            HEALTHY_SHIFT_PER_ROW * self.unit,
        )
        return min(max(target, self.healthy - max_shift), self.healthy + max_shift)
