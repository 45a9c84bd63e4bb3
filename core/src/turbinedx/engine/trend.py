"""A life's readings as a learner sees them, in a state that does not grow with the life."""

from dataclasses import field

import numpy as np

from turbinedx.plugin import RunningState, Trend

MAX_POINTS = 512


class TrendState(RunningState):
    """Sums over blocks of `width` readings. When there are too many blocks, neighbours merge."""

    times: list[float] = field(default_factory=list)  # from the first reading
    levels: list[float] = field(default_factory=list)
    width: int = 1
    count: int = 0
    first: float = 0.0
    latest: float = 0.0

    def add(self, time: float, level: float) -> None:
        if not self.count:
            self.first = time
        if self.count == MAX_POINTS * self.width:
            self.times, self.levels = (np.add(sums[::2], sums[1::2]).tolist() for sums in (self.times, self.levels))
            self.width *= 2
        if self.count % self.width:
            self.times[-1] += time - self.first
            self.levels[-1] += level
        else:
            self.times.append(time - self.first)
            self.levels.append(level)
        self.count, self.latest = self.count + 1, time

    def trend(self, threshold: float, rising: bool, age: float) -> Trend:
        """A block that is not full joins the one before, so that the latest point is no noisier than the others."""
        sums, full = np.array([self.times, self.levels]), self.count // self.width
        counts = np.full(full, self.width)
        if remainder := self.count % self.width:
            sums[:, -2] += sums[:, -1]
            counts[-1] += remainder
        times, levels = sums[:, :full] / counts
        return Trend(times, levels, threshold, rising, (self.latest - self.first) / max(self.count - 1, 1), age)
