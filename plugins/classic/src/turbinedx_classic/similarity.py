"""The `similarity` learner: remaining life from the past lives that were most similar to this one."""

from collections.abc import Sequence

import numpy as np

from turbinedx.plugin import Floats, Mask, PastLife, Plain, Unlike
from turbinedx_classic.wear import WearLearner, WearMeasures, complete_worn_lives, time_offset_of
from turbinedx_classic.wear_range import check_within_range, covered_range

MAX_KEPT_LIVES = {True: 40, False: 20}  # failed and censored ones; the limit keeps the learnt file small
PROGRESS_BANDWIDTH, PACE_BANDWIDTH, UNMOVED_PROGRESS = 0.05, 0.3, 0.06
DESCRIPTOR_WEIGHTS = np.array([3, 1, 3, 3, 3])
MIN_SCALE = 0.007
MAX_CENSORED_SHARE = 0.4  # of the similar lives; with more, the longest lives are unknown


class Similarity(WearLearner):
    """Remaining life from the past lives that were most like this one at the same level.

    Each past life says how long it had left from there, scaled by the ratio of the two paces. The likest count most.
    Lives that had not ended count as in the Kaplan-Meier estimate.
    """

    name = "similarity"

    def learn(self, lives: Sequence[PastLife]) -> Plain:
        time_offset = time_offset_of(lives)
        lives, kept = complete_worn_lives(lives, time_offset), []
        for failed, max_kept in MAX_KEPT_LIVES.items():
            by_length = sorted((life for life in lives if life.failed == failed), key=lambda life: life.remaining[0])
            for part in np.array_split(np.arange(len(by_length)), min(max_kept, len(by_length))) if by_length else []:
                life = by_length[part[len(part) // 2]]
                wear = WearMeasures.from_array(life.measures)
                correction = np.log(life.remaining) - wear.log_first_guess(time_offset)
                moments = np.column_stack([wear.progress.clip(0, 1), wear.descriptors(time_offset), correction])
                kept.append({"failed": failed, "weight": len(part), "moments": moments.round(3)})
        return {"least": time_offset, "lives": kept, "range": covered_range(lives, time_offset)}

    def forecast(self, learnt: Plain, measures: Floats, shares: Floats) -> Floats:
        time_offset, lives = learnt["least"], learnt["lives"]
        check_within_range(learnt["range"], measures, time_offset)
        wear = WearMeasures.from_array(measures)
        progress, descriptors = wear.progress.clip(0, 1)[0], wear.descriptors(time_offset)[0]
        moments = np.array([moment for life in lives for moment in life["moments"]])
        sizes = [len(life["moments"]) for life in lives]
        starts = np.cumsum(sizes) - sizes
        # Match each past life at this progress. While progress stays flat, the pace selects the moment.
        moment_distances = ((moments[:, 0] - progress) / PROGRESS_BANDWIDTH) ** 2 + (
            (moments[:, 2] - descriptors[1]) / PACE_BANDWIDTH
        ) ** 2
        nearest = np.minimum.reduceat(moment_distances, starts)
        moment_weights = np.exp((np.repeat(nearest, sizes) - moment_distances) / 2)
        matched = (
            np.add.reduceat(moment_weights[:, None] * moments, starts)
            / np.add.reduceat(moment_weights, starts)[:, None]
        )
        failed, copies = (np.array([life[key] for life in lives]) for key in ("failed", "weight"))
        distances = (((matched[:, 1:-1] - descriptors) * DESCRIPTOR_WEIGHTS) ** 2).sum(axis=1) + nearest / 100
        bandwidth = np.sort(distances[failed])[max(2, int(failed.sum() ** 0.5))] + 1e-9
        # A life that never came this far says nothing of what follows.
        reached = failed | (np.abs(matched[:, 0] - progress) < 2 * PROGRESS_BANDWIDTH)
        similarities = reached * copies / (1 + distances / bandwidth) ** 2
        if similarities[~failed].sum() > MAX_CENSORED_SHARE * similarities.sum():
            raise Unlike("too many of the past lives that were like it had not ended")
        # Until the level has moved, the pace is only the age, and does not scale the life.
        unmoved = np.exp(-progress / (UNMOVED_PROGRESS + wear.noise[0]))
        corrections = matched[:, -1] - unmoved * (descriptors[1] - matched[:, 2])
        weights = _kaplan_meier(corrections, failed, similarities)
        mean = weights @ corrections
        variance = weights @ (corrections - mean) ** 2 / max(1 - float(weights @ weights), 0.1)
        scale = np.sqrt(3 * variance) / np.pi + MIN_SCALE
        return np.exp(wear.log_first_guess(time_offset)[0] + mean + scale * np.log(shares / (1 - shares)))


def _kaplan_meier(values: Floats, failed: Mask, weights: Floats) -> Floats:
    """Each value's share of the distribution. The weight of a censored value goes to the values above it."""
    order = np.lexsort((~failed, values))
    at_risk = np.cumsum(weights[order][::-1])[::-1]
    surviving = np.cumprod(1 - failed[order] * weights[order] / np.maximum(at_risk, 1e-300))
    shares = np.empty(len(values))
    shares[order] = -np.diff(surviving, prepend=1)
    shares[order[np.flatnonzero(weights[order])[-1]]] += surviving[-1]
    return shares
