"""Means over the recent past, for what follows its conditions with a delay."""

import numpy as np

from turbinedx.plugin import Floats, RunningState

LARGEST = 1e12  # a larger value is a fill, and would swamp the sums


class Trailing(RunningState):
    """Each row's means over `windows` of time that end with it. Missing values are left out.

    They are differences of running sums, so they are the same to the last bit however the rows are batched.
    `sums` has those of the values and of their counts: first up to the `times` that are kept, then with each of them.
    """

    windows: tuple[float, ...]
    times: Floats | None = None
    sums: Floats | None = None

    def means(self, times: Floats, values: Floats) -> Floats:
        """From values shaped (channels, rows) to means shaped (windows × channels, rows)."""
        channels, present = len(values), np.abs(values) < LARGEST
        past = np.zeros((2 * channels, 1)) if self.sums is None else self.sums
        sums = np.hstack([past, np.vstack([np.where(present, values, 0), present])])
        new = sums[:, past.shape[1] - 1 :]
        np.cumsum(new, axis=1, out=new)
        every = times if self.times is None else np.r_[self.times, times]
        means = []
        for window in self.windows:
            within = new[:, 1:] - sums.take(every.searchsorted(times - window, "right"), axis=1)
            means.append(within[:channels] / np.where(within[channels:] > 0, within[channels:], np.nan))
        first = every.searchsorted(times[-1] - max(self.windows), "right")
        self.times, self.sums = every[first:].copy(), sums[:, first:].copy()
        return np.vstack(means)
