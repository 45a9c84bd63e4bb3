"""The range that past lives have covered. Outside it, what they teach is not used."""

from collections.abc import Sequence

import numpy as np

from turbinedx.plugin import Floats, PastLife, Plain, Unlike
from turbinedx_classic.wear import Wear

STAGES = np.linspace(0, 1, 11)
STAGE_REACH = 0.1  # a stage has the moments that lie this near it in progress
FASTER, SLOWER = np.log(1.6), np.log(1.3)
MOST_SURPRISE = 3.0
TIMES = (0, 2, 3)  # of `Wear.log_times`: the age, the pace and the quick pace


def range_of(lives: Sequence[PastLife], least: float) -> Plain:
    """Few lives cover less than their fleet does, so their range is widened by more."""
    wear, more = Wear.of_lives(lives), 1 + 4 / sum(life.failed for life in lives)
    times, progress = wear.log_times(least)[:, TIMES], wear.progress.clip(0, 1)
    shortest, longest = [], []
    for stage in STAGES:
        distances = np.abs(progress - stage)
        near = times[distances <= max(STAGE_REACH, np.sort(distances)[: len(lives)][-1])]
        shortest.append(near.min(axis=0) - more * FASTER)
        longest.append(near.max(axis=0) + more * SLOWER)
    travel = np.log([np.median(Wear.of(life.measures).travel) for life in lives])
    margin = 0.1 + (more - 0.75) * np.ptp(travel)
    return {
        "shortest": np.array(shortest),
        "longest": np.array(longest),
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
    stage, times = int(np.abs(STAGES - progress).argmin()), wear.log_times(least)[0, TIMES]
    if (times < known["shortest"][stage]).any():
        raise Unlike("it is wearing faster than any past life did at this level")
    if (times > known["longest"][stage]).any():
        raise Unlike("it has lasted longer at this level than any past life")
