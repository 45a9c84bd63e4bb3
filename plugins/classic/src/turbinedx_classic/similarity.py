"""Remaining life from the past lives that were most like this one."""

from collections.abc import Sequence

import numpy as np

from turbinedx.plugin import Floats, Mask, PastLife, Plain, Unlike
from turbinedx_classic.wear import Wear, WearLearner, completed, least_time
from turbinedx_classic.wear_range import check_within, range_of

MOST_KEPT = {True: 40, False: 20}  # lives that ended, and that had not; it keeps the file small
PROGRESS_REACH, PACE_REACH, UNMOVED = 0.05, 0.3, 0.06
TRAIT_WEIGHTS = np.array([3, 1, 3, 3, 3])
LEAST_SCALE = 0.007
MOST_CENSORED = 0.4  # of the like lives; with more, the longest lives are unknown


class Similarity(WearLearner):
    """Remaining life from the past lives that were most like this one at the same level.

    Each past life says how long it had left from there, scaled by the ratio of the two paces. The likest count most.
    Lives that had not ended count as in the Kaplan-Meier estimate.
    """

    name = "similarity"

    def learn(self, lives: Sequence[PastLife]) -> Plain:
        least = least_time(lives)
        lives, kept = completed(lives, least), []
        for failed, most in MOST_KEPT.items():
            some = sorted((life for life in lives if life.failed == failed), key=lambda life: life.remaining[0])
            for part in np.array_split(np.arange(len(some)), min(most, len(some))) if some else []:
                life = some[part[len(part) // 2]]
                wear = Wear.of(life.measures)
                correction = np.log(life.remaining) - wear.log_guess(least)
                moments = np.column_stack([wear.progress.clip(0, 1), wear.traits(least), correction])
                kept.append({"failed": failed, "weight": len(part), "moments": moments.round(3)})
        return {"least": least, "lives": kept, "range": range_of(lives, least)}

    def forecast(self, learnt: Plain, measures: Floats, shares: Floats) -> Floats:
        least, lives = learnt["least"], learnt["lives"]
        check_within(learnt["range"], measures, least)
        wear = Wear.of(measures)
        progress, traits = wear.progress.clip(0, 1)[0], wear.traits(least)[0]
        moments = np.array([moment for life in lives for moment in life["moments"]])
        sizes = [len(life["moments"]) for life in lives]
        starts = np.cumsum(sizes) - sizes
        # Each life as it was at this progress. While nothing moves, the pace finds the moment.
        apart = ((moments[:, 0] - progress) / PROGRESS_REACH) ** 2 + ((moments[:, 2] - traits[1]) / PACE_REACH) ** 2
        nearest = np.minimum.reduceat(apart, starts)
        near = np.exp((np.repeat(nearest, sizes) - apart) / 2)
        then = np.add.reduceat(near[:, None] * moments, starts) / np.add.reduceat(near, starts)[:, None]
        failed, copies = (np.array([life[key] for life in lives]) for key in ("failed", "weight"))
        distances = (((then[:, 1:-1] - traits) * TRAIT_WEIGHTS) ** 2).sum(axis=1) + nearest / 100
        reach = np.sort(distances[failed])[max(2, int(failed.sum() ** 0.5))] + 1e-9
        # A life that never came this far says nothing of what follows.
        reached = failed | (np.abs(then[:, 0] - progress) < 2 * PROGRESS_REACH)
        likeness = reached * copies / (1 + distances / reach) ** 2
        if likeness[~failed].sum() > MOST_CENSORED * likeness.sum():
            raise Unlike("too many of the past lives that were like it had not ended")
        # Until the level has moved, the pace is only the age, and does not scale the life.
        unmoved = np.exp(-progress / (UNMOVED + wear.noise[0]))
        corrections = then[:, -1] - unmoved * (traits[1] - then[:, 2])
        weights = _kaplan_meier(corrections, failed, likeness)
        mean = weights @ corrections
        variance = weights @ (corrections - mean) ** 2 / max(1 - float(weights @ weights), 0.1)
        scale = np.sqrt(3 * variance) / np.pi + LEAST_SCALE
        return np.exp(wear.log_guess(least)[0] + mean + scale * np.log(shares / (1 - shares)))


def _kaplan_meier(values: Floats, failed: Mask, weights: Floats) -> Floats:
    """Each value's share of the distribution. A censored one hands its weight on to those above it."""
    order = np.lexsort((~failed, values))
    at_risk = np.cumsum(weights[order][::-1])[::-1]
    surviving = np.cumprod(1 - failed[order] * weights[order] / np.maximum(at_risk, 1e-300))
    shares = np.empty(len(values))
    shares[order] = -np.diff(surviving, prepend=1)
    shares[order[np.flatnonzero(weights[order])[-1]]] += surviving[-1]
    return shares
