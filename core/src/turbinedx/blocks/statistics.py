"""Statistics that are robust to spikes and gaps, and the CUSUM."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from turbinedx.data.types import Floats

SD_PER_MAD = 1.4826  # for normal noise
LIFE_MEDIAN_ROWS = 5


def middle_values(values: Floats, axis: int = 0) -> tuple[Floats, Floats]:
    """The lower and the upper median, without NaN. They differ for an even count, and are NaN for none."""
    ordered = np.sort(values, axis=axis)
    count = (~np.isnan(values)).sum(axis=axis, keepdims=True)
    lower, upper = (np.take_along_axis(ordered, rank, axis).squeeze(axis) for rank in ((count - 1) // 2, count // 2))
    return lower, upper


def nan_median(values: Floats, axis: int = 0, least: float = 1) -> Floats:
    """The median without NaN, or NaN where there are fewer than `least` values. `np.nanmedian` is far slower."""
    lower, upper = middle_values(values, axis)
    return np.where((~np.isnan(values)).sum(axis=axis) >= least, (lower + upper) / 2, np.nan)


def robust_spread(deviations: Floats, axis: int = 0) -> Floats:
    """The standard deviation that normal noise would have, from deviations about a median. NaN is left out."""
    return SD_PER_MAD * nan_median(np.abs(deviations), axis)


def student_log_density(errors: Floats, scale: float) -> Floats:
    """The log density of Student's t with 4 degrees of freedom, whose heavy tails forgive a spike.

    It is `scipy.stats.t.logpdf(errors, 4, scale=scale)`, without the cost of that import and of its checks.
    """
    scores = np.minimum(np.abs(errors), 1e100 * scale) / scale  # so that a runaway particle's square stays finite
    return math.log(3 / 8) - math.log(scale) - 2.5 * np.log1p(scores * scores / 4)


def cusum_step(sums: Floats, log_ratios: Floats) -> Floats:
    """Page's CUSUM after one more row: max(sum, 0) + the log likelihood ratio. A ratio that is not finite skips it."""
    return np.where(np.isfinite(log_ratios), np.maximum(sums, 0) + log_ratios, sums)


def life_levels(values: Floats) -> Floats:
    """The trailing median of five values, by which a life is judged with hindsight. The first four are NaN."""
    levels = np.full(len(values), np.nan)
    if len(values) >= LIFE_MEDIAN_ROWS:
        levels[LIFE_MEDIAN_ROWS - 1 :] = np.median(sliding_window_view(values, LIFE_MEDIAN_ROWS), axis=1)
    return levels


def end_of_life(values: Floats, threshold: float, rising: bool) -> int | None:
    """The position at which a trailing median of five values first reaches the threshold, or None if it never does."""
    levels = life_levels(values)
    reached = np.flatnonzero(levels >= threshold if rising else levels <= threshold)
    return int(reached[0]) if reached.size else None
