"""The `regression` learner: quantile regression of remaining life, in the form of a location and a scale."""

from collections.abc import Sequence

import numpy as np

from turbinedx.plugin import Floats, Mask, PastLife, Plain
from turbinedx_classic.wear import WearLearner, WearMeasures, complete_worn_lives, time_offset_of
from turbinedx_classic.wear_range import check_within_range, covered_range

KNOTS = np.array([0, 0.04, 0.15, 0.4, 0.7, 1])  # of progress; every coefficient is linear between them
RIDGE, STAGE_RIDGE, SCALE_RIDGE = 1.0, 1.5, 0.3  # penalties, on a scale where one life has the weight 1
LOGISTIC_VARIANCE = np.pi**2 / 3
SCALE_INFORMATION = (3 + np.pi**2) / 9  # Fisher's, for the log of a logistic scale
MIN_LOG_SCALE = np.log(0.005)
MIN_PACE_OFFSETS = 30  # in time offsets; a life's first moments weigh no more than if its pace were this
MAX_ITERATIONS = 100


class Regression(WearLearner):
    """Quantile regression of log life on the level, its slopes and the age.

    Log life is logistic. Its median is linear in what the trend shows, and both that and its spread change with
    progress, so quantiles never cross. Lives that had not ended enter the likelihood as censored.
    """

    name = "regression"

    def learn(self, lives: Sequence[PastLife]) -> Plain:
        time_offset = time_offset_of(lives)
        lives = complete_worn_lives(lives, time_offset)
        wear = WearMeasures.from_lives(lives)
        knot_weights, descriptors = _knot_weights(wear), wear.descriptors(time_offset)
        usual_descriptors = np.linalg.solve(
            knot_weights.T @ knot_weights + 1e-6 * np.eye(len(KNOTS)), knot_weights.T @ descriptors
        )
        terms, scale_terms = _terms(wear, time_offset, usual_descriptors)
        target = np.log(np.concatenate([life.remaining for life in lives])) - wear.log_first_guess(time_offset)
        failed = np.concatenate([np.full(len(life.remaining), life.failed) for life in lives])
        # A moment's weight is the time that it covers, in paces. Equal weights would make short lives seem common.
        spans = np.concatenate([-np.diff(life.remaining, append=0) for life in lives])
        weights = spans / (wear.pace + spans + MIN_PACE_OFFSETS * time_offset)
        weights /= knot_weights @ (weights @ knot_weights) + 1e-12
        fitted = _fit(terms, scale_terms, target, failed, weights * len(lives) / weights.sum())
        return {"least": time_offset, "usual": usual_descriptors, **fitted, "range": covered_range(lives, time_offset)}

    def forecast(self, learnt: Plain, measures: Floats, shares: Floats) -> Floats:
        check_within_range(learnt["range"], measures, learnt["least"])
        wear = WearMeasures.from_array(measures)
        terms, scale_terms = (rows[0] for rows in _terms(wear, learnt["least"], np.array(learnt["usual"])))
        median = wear.log_first_guess(learnt["least"])[0] + terms @ learnt["median"]
        # The uncertainty of the coefficients widens the interval for a life at the edge of what was seen.
        median_variance = max(terms @ np.array(learnt["covariance"]) @ terms, 0.0)
        scale = np.sqrt(np.exp(2 * scale_terms @ learnt["scale"]) + median_variance / LOGISTIC_VARIANCE)
        return np.exp(median + scale * np.log(shares / (1 - shares)))


def _knot_weights(wear: WearMeasures) -> Floats:
    """Each knot's share in each moment, shaped (moments, knots)."""
    return np.column_stack([np.interp(wear.progress, KNOTS, knot_indicator) for knot_indicator in np.eye(len(KNOTS))])


def _terms(wear: WearMeasures, time_offset: float, usual_descriptors: Floats) -> tuple[Floats, Floats]:
    """The terms of the median, and those of the log scale. Each begins with a constant."""
    knot_weights, (done, left) = _knot_weights(wear), wear.log_stage()
    descriptors, ones = wear.descriptors(time_offset) - knot_weights @ usual_descriptors, np.ones(len(knot_weights))
    by_stage = (knot_weights[:, :, None] * descriptors[:, None, :]).reshape(len(knot_weights), -1)
    median_terms = np.column_stack([ones, done, left, knot_weights, descriptors, by_stage])
    return median_terms, np.column_stack([ones, knot_weights, left])


def _fit(terms: Floats, scale_terms: Floats, target: Floats, failed: Mask, weights: Floats) -> Plain:
    """Maximise the penalised likelihood of a censored logistic, by reweighted least squares."""
    by_stage = len(KNOTS) * ((terms.shape[1] - 3 - len(KNOTS)) // (len(KNOTS) + 1))
    ridge = np.r_[1e-6, np.full(terms.shape[1] - 1 - by_stage, RIDGE), np.full(by_stage, STAGE_RIDGE)]
    scale_ridge = np.r_[1e-6, np.full(scale_terms.shape[1] - 1, SCALE_RIDGE)]
    median, log_scale = np.zeros(len(ridge)), np.zeros(len(scale_ridge))
    median[0] = np.median(target[failed])
    for _ in range(MAX_ITERATIONS):
        scale = np.exp((scale_terms @ log_scale).clip(MIN_LOG_SCALE))
        z = (target - terms @ median) / scale
        cdf = (1 + np.tanh(z / 2)) / 2
        gradient = (1 + failed) * cdf - failed  # minus the slope of the log likelihood in z
        # These bound the curvature from above, so that no step overshoots.
        curvature = np.where(failed | (z > 0), (1 + failed) / 2 * np.tanh(z / 2 + 1e-9) / (z + 2e-9), cdf * (1 - cdf))
        information = (terms.T * (weights * curvature / scale**2)) @ terms + np.diag(ridge)
        step = np.linalg.solve(information, terms.T @ (weights * gradient / scale) - ridge * median)
        scale_information = (scale_terms.T * (weights * SCALE_INFORMATION)) @ scale_terms + np.diag(scale_ridge)
        scale_score = np.where((scale <= np.exp(MIN_LOG_SCALE)) & (gradient * z < failed), 0, gradient * z - failed)
        scale_step = np.linalg.solve(
            scale_information, scale_terms.T @ (weights * scale_score) - scale_ridge * log_scale
        )
        median, log_scale = median + step, log_scale + scale_step.clip(-0.3, 0.3)
        if max(np.abs(step).max(), np.abs(scale_step).max()) < 1e-4:
            break
    return {"median": median, "scale": log_scale, "covariance": np.linalg.inv(information)}
