"""The scale on which the degradation model reads an indicator, and what it learns from the rows."""

import math
import statistics
from typing import NamedTuple

import numpy as np

from turbinedx.plugin import Floats, Opening

OPENING_ROWS = 8
RATIO = 5.0  # of the threshold to the healthy level, on the scale
CLEAR = 5.0  # a level this many scatters from zero has a meaningful ratio to others
FARTHEST = 1e12  # in distances to the threshold; a wilder value is read as this one, so that nothing overflows

LEAST_NOISE = 0.002  # in progress, for a constant or quantised indicator
NOISE_ROWS = 30
SIMULATED_NOISE = 0.03
# For Student's t with 4 degrees of freedom and a scale of 1: the median first, and mean second, absolute difference.
FIRST_DIFFERENCE, SECOND_DIFFERENCE = 1.2, 2.5

KEPT_ROWS = 128  # the history is thinned to stay under this
MOST_CREEP = 0.1  # share of the way to the threshold that may become the new healthy level
STOPPED_SHARE = 0.25  # of the healthy level
PLAIN_RISE, PLAIN_NOISES = 1e-4, 25.0  # progress and noise scales, of a rise that a far threshold makes look small
CREEP_PER_ROW = 0.01  # the scale moves under the particles, so it moves slowly
RECENT_GAPS = 15


class Gauge(NamedTuple):
    """Turns values into progress: 0 at the healthy level, 1 at the threshold, and logarithmic between them.

    Levels are held times `sign`, so that they always fail by rising.

    first, healthy, limit  the healthy level at the opening and now, and the threshold
    proportional           whether the opening is clearly above zero
    measured_noise         the scale of the observation noise, in progress
    recent                 the last two levels
    kept, stride, seen     every `stride`-th of the `seen` levels
    start, last, gaps      the times of the first and last observation, and the last steps between observations
    """

    sign: float = 1.0
    first: float = 1.0
    healthy: float = 1.0
    limit: float = RATIO
    proportional: bool = True
    measured_noise: float = SIMULATED_NOISE
    recent: tuple[float, ...] = (1.0, 1.0)
    kept: tuple[float, ...] = ()
    stride: int = 1
    seen: int = 0
    start: float = 0.0
    last: float = 0.0
    gaps: tuple[float, ...] = ()
    simulated: bool = True

    @classmethod
    def of(cls, opening: Opening) -> "Gauge":
        """Without rows, the gauge of a simulation: healthy at 1, and failed at 5."""
        if not len(opening.times):
            return cls()
        # The median change alone: a level that mostly repeats itself is clear of any threshold that it has not met.
        sign, level, scatter = opening.sign, opening.sign * opening.level, float(np.median(opening.changes))
        if opening.threshold is None:
            first, limit = level, level + (RATIO - 1) * (max(abs(level), CLEAR * scatter) or 1.0)
        else:
            # An opening within the noise of the threshold, or past it, is not a healthy level.
            limit = sign * opening.threshold
            first = limit - (max(abs(limit - level), 3 * scatter) or abs(limit) or 1.0)
        start, gaps = float(opening.times[0]), tuple(opening.gaps)
        gauge = cls(sign, first, first, limit, first > CLEAR * scatter, start=start, last=start, gaps=gaps)
        noise = (
            statistics.median(np.abs(np.diff([gauge.progress(sign * x) for x in opening.values]))) / FIRST_DIFFERENCE
        )
        return gauge._replace(measured_noise=float(noise), recent=(level, level), simulated=False)

    @property
    def unit(self) -> float:
        """The height of the healthy level over the scale's own zero, so that the unit's zero plays no part."""
        return (self.limit - self.healthy) / (RATIO - 1)

    @property
    def noise(self) -> float:
        return max(self.measured_noise, LEAST_NOISE)

    @property
    def steps(self) -> tuple[float, float] | None:
        """A short and a long time between observations, if any is known. They differ only for uneven rows.

        Rows that were merely not taken must not slow the model down, and nor are they a pause of the machine.
        """
        gaps = sorted(self.gaps)
        return (gaps[len(gaps) // 4], gaps[(3 * len(gaps) - 1) // 4]) if gaps else None

    @property
    def is_plainly_raised(self) -> bool:
        rise = self.progress(min(self.recent)) - self.progress(max(self.first, self.healthy))
        return self.measured_noise > 0 and rise > max(PLAIN_RISE, PLAIN_NOISES * self.measured_noise)

    def is_stopped(self, level: float) -> bool:
        """Whether a level is nearly nothing, as a stopped machine or a dead sensor reads."""
        return self.proportional and level <= STOPPED_SHARE * self.healthy

    def progress(self, level: float) -> float:
        """Below the healthy level the scale is mirrored, so it takes any number."""
        rise = (float(level) - self.healthy) / self.unit
        return math.copysign(math.log1p(min(abs(rise), FARTHEST)), rise) / math.log(RATIO)

    def levels(self, progress: Floats) -> Floats:
        rise = np.expm1(np.minimum(np.abs(progress) * math.log(RATIO), math.log1p(FARTHEST)))
        return self.healthy + self.unit * np.copysign(rise, progress)

    def stretch(self, progress: float) -> float:
        """The change of level for a unit of progress, at this progress."""
        return self.unit * math.log(RATIO) * math.pow(RATIO, abs(progress))

    def after(self, time: float, value: float) -> "Gauge":
        """The gauge once it has seen one more observation."""
        if self.simulated:
            return self._replace(last=time)
        level, kept, stride = self.sign * value, self.kept, self.stride
        if self.seen % stride == 0:
            kept = (*kept, level)
            if len(kept) == KEPT_ROWS:
                kept, stride = kept[::2], 2 * stride
        gauge = self._replace(recent=(self.recent[1], level), kept=kept, stride=stride, seen=self.seen + 1, last=time)
        if self.seen < OPENING_ROWS:
            return gauge
        gaps = (*self.gaps, time - self.last)[-RECENT_GAPS:] if time > self.last else self.gaps
        return gauge._replace(gaps=gaps, measured_noise=self._noise(level), healthy=self._healthy())

    def _noise(self, level: float) -> float:
        """Second differences are blind to a trend, and the cap keeps out spikes and jumps."""
        older, old, new = map(self.progress, (*self.recent, level))
        error = min(abs(older - 2 * old + new) / SECOND_DIFFERENCE, 3 * self.noise)
        return self.measured_noise + (error - self.measured_noise) / min(self.seen, NOISE_ROWS)

    def _healthy(self) -> float:
        """The median of the first third of the life, since running-in makes the opening rows a poor guide."""
        if len(self.kept) < 3 * OPENING_ROWS:
            return self.healthy
        highest = self.first + MOST_CREEP * (self.limit - self.first)
        goal, most = min(statistics.median(self.kept[: len(self.kept) // 3]), highest), CREEP_PER_ROW * self.unit
        return min(max(goal, self.healthy - most), self.healthy + most)
