"""The thresholds of the residual: from the stated noise, from healthy rows, or from labelled ones (Eqs. 31, 32)."""

import math
from typing import NamedTuple

import numpy as np

from turbinedx.plugin import Context, Floats, renamed, robust_spread

# In standard deviations of the healthy residual. A day at 5 kHz holds nine million windows of 50 rows, so the
# distance at which a model is ruled out must be far in the tail, even when the spread is a rough estimate.
FITS_WITHIN = 4.0
RULED_OUT_BEYOND = 8.0
# A healthy residual this many times the stated noise means that the model is wrong, or the baseline is not healthy.
MAX_HEALTHY_LEVEL = 1.5


@renamed("Limits")
class ResidualLimits(NamedTuple):
    """The alarm threshold, and the usual level and standard deviation of the residual of a model that is right."""

    threshold: float
    level: float
    spread: float

    @property
    def fits(self) -> float:
        """A model whose residual is under this leaves only noise."""
        return self.level + FITS_WITHIN * self.spread

    @property
    def ruled_out(self) -> float:
        """A model whose residual is over this is wrong."""
        return self.level + RULED_OUT_BEYOND * self.spread

    @property
    def clear(self) -> float:
        """An event can end below this. It is lower than the threshold, so that a faint fault is not called cleared."""
        return max(self.threshold - FITS_WITHIN * self.spread, min(self.threshold, self.fits))

    @property
    def baseline_problem(self) -> str | None:
        """What is wrong, if the baseline does not fit the model."""
        if self.level <= MAX_HEALTHY_LEVEL:
            return None
        return (
            f"the baseline's residual is {self.level:.3g} times the stated noise, so a setting or a unit is off, "
            "or a fault was already there"
        )


def check_baseline(limits: ResidualLimits, rows_over: int, context: Context) -> None:
    """Warn of a baseline that does not look healthy. `rows_over` of its rows are over the threshold."""
    if rows_over:
        context.warn(f"{rows_over:,} rows of the baseline are over its threshold. Check that it holds no fault.")
    if limits.baseline_problem:
        context.warn(
            f"{limits.baseline_problem}. Only a larger fault will show, and a change of load may raise an alarm."
        )


def white_limits(samples: float, level: float = 1.0) -> ResidualLimits:
    """The limits for the RMS of so many independent normal residuals."""
    spread = level / math.sqrt(2 * samples)
    return ResidualLimits(level + RULED_OUT_BEYOND * spread, level, spread)


def healthy_limits(residuals: Floats, samples: float) -> ResidualLimits:
    """The limits that healthy residuals give. They are never tighter than the model's stated noise allows.

    Medians keep a filter's first rows, or the start of a fault, from lifting them.
    """
    median = float(np.median(residuals))
    _, level, min_spread = white_limits(samples, max(median, 1.0))
    spread = max(min_spread, float(robust_spread(residuals - median)))
    return ResidualLimits(level + RULED_OUT_BEYOND * spread, level, spread)


def share_above(residuals: Floats, thresholds: Floats) -> Floats:
    return 1 - np.sort(residuals).searchsorted(thresholds, side="right") / len(residuals)


def balanced_threshold(healthy: Floats, faulty: Floats) -> float:
    """The threshold at which the larger of the missed and false alarm rates is least, which is where they cross.

    Where a range of thresholds ties, it is the range's geometric middle.
    """
    edges = np.unique(np.concatenate([healthy, faulty]))
    worse = np.maximum(1 - share_above(faulty, edges), share_above(healthy, edges))
    best = np.flatnonzero(worse == worse.min())
    return math.sqrt(edges[best[0]] * edges[min(best[-1] + 1, len(edges) - 1)])
