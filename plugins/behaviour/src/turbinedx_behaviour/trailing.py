"""Means over the recent past, for what follows its conditions with a delay."""

import numpy as np

from turbinedx.plugin import Floats, RunningState, renamed

FILL_VALUE_LIMIT = 1e12  # a larger value is a fill value, and would ruin the precision of the sums


@renamed("Trailing")
class TrailingMeans(RunningState):
    """Each row's means over `windows` of time that end with it. Missing values are left out.

    They are differences of running sums, so they are the same to the last bit however the rows are batched.
    `sums` holds the running sums of the values and of their counts. Its first column is the sum before the `times`
    that are kept, and then there is a column for each of those times.
    """

    windows: tuple[float, ...]
    times: Floats | None = None
    sums: Floats | None = None

    def means(self, times: Floats, values: Floats) -> Floats:
        """From values shaped (channels, rows) to means shaped (windows × channels, rows)."""
        channels, present = len(values), np.abs(values) < FILL_VALUE_LIMIT
        past = np.zeros((2 * channels, 1)) if self.sums is None else self.sums
        sums = np.hstack([past, np.vstack([np.where(present, values, 0), present])])
        new = sums[:, past.shape[1] - 1 :]
        np.cumsum(new, axis=1, out=new)
        all_times = times if self.times is None else np.r_[self.times, times]
        means = []
        for window in self.windows:
            within = new[:, 1:] - sums.take(all_times.searchsorted(times - window, "right"), axis=1)
            means.append(within[:channels] / np.where(within[channels:] > 0, within[channels:], np.nan))
        first = all_times.searchsorted(times[-1] - max(self.windows), "right")
        self.times, self.sums = all_times[first:].copy(), sums[:, first:].copy()
        return np.vstack(means)
