"""The range of measures that past lives have covered. A learner declines to forecast a life outside it."""

from collections.abc import Sequence

import numpy as np

from turbinedx.plugin import Floats, PastLife, Plain, Unlike
from turbinedx_classic.wear import WearMeasures

STAGES = np.linspace(0, 1, 11)
STAGE_HALF_WIDTH = 0.1  # a stage has the moments that lie this near it in progress
# The range is widened by these, in the order of the columns of `_bounded_measures`.
LOWER_MARGINS, UPPER_MARGINS = np.log([1.6, 1.6, 1.6, 1.3, 1.1]), np.log([1.3, 1.3, 1.3, 1.5, 1.3])
MAX_TREND_ERROR, SPEEDUP_MARGIN = 3.0, 1.15


def _bounded_measures(wear: WearMeasures, time_offset: float) -> Floats:
    """The logs of: the age, the pace, the quick pace, pace / quick pace, and pace / slow pace. Shaped (moments, 5)."""
    age, slow, pace, quick = wear.log_times(time_offset).T
    return np.column_stack([age, pace, quick, pace - quick, pace - slow])


def covered_range(lives: Sequence[PastLife], time_offset: float) -> Plain:
    """The limits of each measure. A few lives vary less than their whole fleet, so their range is widened more."""
    wear, widening = WearMeasures.from_lives(lives), 1 + 4 / sum(life.failed for life in lives)
    times, progress = _bounded_measures(wear, time_offset), wear.progress.clip(0, 1)
    shortest, longest, speedups = [], [], []
    for stage in STAGES:
        distances = np.abs(progress - stage)
        near = distances <= max(STAGE_HALF_WIDTH, np.sort(distances)[: len(lives)][-1])
        shortest.append(times[near].min(axis=0) - widening * LOWER_MARGINS)
        longest.append(times[near].max(axis=0) + widening * UPPER_MARGINS)
        speedups.append(max(np.quantile(wear.speedup[near], 0.99), 1.0) * SPEEDUP_MARGIN**widening)
    distance = np.log([np.median(WearMeasures.from_array(life.measures).distance) for life in lives])
    margin = 0.1 + (widening - 0.75) * np.ptp(distance)
    return {
        "shortest": np.array(shortest),
        "longest": np.array(longest),
        "spurts": speedups,
        "travel": np.exp([distance.min() - margin, distance.max() + margin]),
        "noise": 2 * widening * np.quantile(wear.noise, 0.95) + 0.02,
        "setback": widening * wear.setback.max() + 0.1,
    }


def check_within_range(covered: Plain, measures: Floats, time_offset: float) -> None:
    """Raise `Unlike` for a life that is outside the range."""
    wear = WearMeasures.from_array(measures)
    progress, distance, noise = float(wear.progress[0]), float(wear.distance[0]), float(wear.noise[0])
    low, high = covered["travel"]
    if not low / (1 + 2 * noise) <= distance <= high * (1 + 2 * noise):
        side = "nearer to" if distance < low else "further from"
        raise Unlike(f"it began {side} the threshold than any past life")
    if noise > covered["noise"]:
        raise Unlike("it is far noisier than any past life")
    if wear.setback[0] > covered["setback"]:
        raise Unlike("its level has gone back further than in any past life")
    if abs(wear.trend_error[0]) > MAX_TREND_ERROR:
        raise Unlike("its latest readings have left its trend")
    stage, times = int(np.abs(STAGES - progress).argmin()), _bounded_measures(wear, time_offset)[0]
    below, above = times < covered["shortest"][stage], times > covered["longest"][stage]
    if below[:3].any():
        raise Unlike("it is wearing faster than any past life did at this level")
    if above[:3].any():
        raise Unlike("it has lasted longer at this level than any past life")
    if wear.speedup[0] > covered["spurts"][stage]:
        raise Unlike("its wear has sped up, as that of no past life did at this level")
    if below.any() or above.any():
        raise Unlike("it has jumped, sped up or stalled, as no past life did at this level")
