"""Score a detector's delay and false alarms, where the truth is known."""

import numpy as np

from turbinedx.plugin import TRUTH, Review


def score(review: Review, kinds: list[str]) -> dict[str, float]:
    """Each kind with a truth column `true_<kind>` is one trial, which its first alarm ends.

    false_alarm  the share of trials with an alarm before the fault (Eq. 24)
    missed       the share of the others in which a fault was never found
    delay        rows spent waiting after a fault began, for each fault found. A missed fault adds its wait,
                 so that a short record does not flatter a slow detector.
    """
    features = review.features
    truth = set(features.group(TRUTH))
    trials = [kind for kind in kinds if f"true_{kind}" in truth]
    if not trials:
        return {}
    faulty = features.frame[[f"true_{kind}" for kind in trials]].to_numpy(dtype=float) > 0
    onsets = np.where(faulty.any(axis=0), features.rows[faulty.argmax(axis=0)], np.inf)
    first = {event["kind"]: event["row"] for event in reversed(review.events)}
    alarms = np.array([first.get(kind, np.inf) for kind in trials])
    # NaN keeps a name in place when it is undefined, so that two detectors are told apart in every repeat.
    scores = {"false_alarm": float(np.mean(alarms < onsets)), "missed": np.nan, "delay": np.nan}
    due = np.isfinite(onsets) & (alarms >= onsets)
    if due.any():
        detected = np.isfinite(alarms[due])
        scores["missed"] = float(1 - detected.mean())
        if detected.any():
            scores["delay"] = float(
                np.sum(np.minimum(alarms[due], features.rows[-1] + 1) - onsets[due]) / detected.sum()
            )
    return scores
