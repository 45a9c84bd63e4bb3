"""The range that past lives have covered. Outside it, what they teach is not used."""

from collections.abc import Sequence

import numpy as np

from turbinedx.plugin import Floats, PastLife, Plain, Unlike
from turbinedx_classic.wear import Wear

STAGES = np.linspace(0, 1, 11)
STAGE_REACH = 0.1  # a stage has the moments that lie this near it in progress
BELOW, ABOVE = np.log([1.6, 1.6, 1.6, 1.3, 1.1]), np.log([1.3, 1.3, 1.3, 1.5, 1.3])  # margins, as `_bounded` gives them
MOST_SURPRISE, SPURT_MARGIN = 3.0, 1.15


def _bounded(wear: Wear, least: float) -> Floats:
    """The logs of the age and of two paces, and the shape: the ratios of the pace to the quick and the slow one."""
    age, slow, pace, quick = wear.log_times(least).T
    return np.column_stack([age, pace, quick, pace - quick, pace - slow])


def range_of(lives: Sequence[PastLife], least: float) -> Plain:
    """Few lives cover less than their fleet does, so their range is widened by more."""
    wear, more = Wear.of_lives(lives), 1 + 4 / sum(life.failed for life in lives)
    times, progress = _bounded(wear, least), wear.progress.clip(0, 1)
    shortest, longest, spurts = [], [], []
    for stage in STAGES:
        distances = np.abs(progress - stage)
        near = distances <= max(STAGE_REACH, np.sort(distances)[: len(lives)][-1])
        shortest.append(times[near].min(axis=0) - more * BELOW)
        longest.append(times[near].max(axis=0) + more * ABOVE)
        spurts.append(max(np.quantile(wear.spurt[near], 0.99), 1.0) * SPURT_MARGIN**more)
    travel = np.log([np.median(Wear.of(life.measures).travel) for life in lives])
    margin = 0.1 + (more - 0.75) * np.ptp(travel)
    return {
        "shortest": np.array(shortest),
        "longest": np.array(longest),
        "spurts": spurts,
        "travel": np.exp([travel.min() - margin, travel.max() + margin]),
        "noise": 2 * more * np.quantile(wear.noise, 0.95) + 0.02,
        "setback": more * wear.setback.max() + 0.1,
    }


def check_within(known: Plain, measures: Floats, least: float) -> None:
    """Raise `Unlike` for a life that is outside the range."""
    wear = Wear.of(measures)
    progress, travel, noise = float(wear.progress[0]), float(wear.travel[0]), float(wear.noise[0])
    low, high = known["travel"]
    if not low / (1 + 2 * noise) <= travel <= high * (1 + 2 * noise):
        side = "nearer to" if travel < low else "further from"
        raise Unlike(f"it began {side} the threshold than any past life")
    if noise > known["noise"]:
        raise Unlike("it is far noisier than any past life")
    if wear.setback[0] > known["setback"]:
        raise Unlike("its level has gone back further than in any past life")
    if abs(wear.surprise[0]) > MOST_SURPRISE:
        raise Unlike("its latest readings have left its trend")
    stage, times = int(np.abs(STAGES - progress).argmin()), _bounded(wear, least)[0]
    below, above = times < known["shortest"][stage], times > known["longest"][stage]
    if below[:3].any():
        raise Unlike("it is wearing faster than any past life did at this level")
    if above[:3].any():
        raise Unlike("it has lasted longer at this level than any past life")
    if wear.spurt[0] > known["spurts"][stage]:
        raise Unlike("its wear has sped up, as that of no past life did at this level")
    if below.any() or above.any():
        raise Unlike("it has jumped, sped up or stalled, as no past life did at this level")
