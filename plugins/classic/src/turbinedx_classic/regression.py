"""Quantile regression of remaining life, in the form of a location and a scale."""

from collections.abc import Sequence

import numpy as np

from turbinedx.plugin import Floats, Mask, PastLife, Plain
from turbinedx_classic.wear import Wear, WearLearner, completed, least_time
from turbinedx_classic.wear_range import check_within, range_of

KNOTS = np.array([0, 0.04, 0.15, 0.4, 0.7, 1])  # of progress; every coefficient is linear between them
RIDGE, STAGE_RIDGE, SCALE_RIDGE = 1.0, 1.5, 0.3  # against one life, which has the weight 1
LOGISTIC_VARIANCE = np.pi**2 / 3
SCALE_INFORMATION = (3 + np.pi**2) / 9  # Fisher's, for the log of a logistic scale
LEAST_LOG_SCALE = np.log(0.005)
YOUTH = 30  # in least times; a life's first moments weigh no more than if its pace were this
MOST_STEPS = 100


class Regression(WearLearner):
    """Quantile regression of log life on the level, its slopes and the age.

    Log life is logistic. Its median is linear in what the trend shows, and both that and its spread change with
    progress, so quantiles never cross. Lives that had not ended enter the likelihood as censored.
    """

    name = "regression"

    def learn(self, lives: Sequence[PastLife]) -> Plain:
        least = least_time(lives)
        lives = completed(lives, least)
        wear = Wear.of_lives(lives)
        stages, traits = _stages(wear), wear.traits(least)
        usual = np.linalg.solve(stages.T @ stages + 1e-6 * np.eye(len(KNOTS)), stages.T @ traits)
        terms, scale_terms = _terms(wear, least, usual)
        target = np.log(np.concatenate([life.remaining for life in lives])) - wear.log_guess(least)
        failed = np.concatenate([np.full(len(life.remaining), life.failed) for life in lives])
        # A moment weighs the time that it stands for, in paces. Equal weights would make short lives seem common.
        spans = np.concatenate([-np.diff(life.remaining, append=0) for life in lives])
        weights = spans / (wear.pace + spans + YOUTH * least)
        weights /= stages @ (weights @ stages) + 1e-12
        fitted = _fit(terms, scale_terms, target, failed, weights * len(lives) / weights.sum())
        return {"least": least, "usual": usual, **fitted, "range": range_of(lives, least)}

    def forecast(self, learnt: Plain, measures: Floats, shares: Floats) -> Floats:
        check_within(learnt["range"], measures, learnt["least"])
        wear = Wear.of(measures)
        terms, scale_terms = (each[0] for each in _terms(wear, learnt["least"], np.array(learnt["usual"])))
        median = wear.log_guess(learnt["least"])[0] + terms @ learnt["median"]
        # The doubt in the coefficients widens the interval for a life at the edge of what was seen.
        doubt = max(terms @ np.array(learnt["covariance"]) @ terms, 0.0)
        scale = np.sqrt(np.exp(2 * scale_terms @ learnt["scale"]) + doubt / LOGISTIC_VARIANCE)
        return np.exp(median + scale * np.log(shares / (1 - shares)))


def _stages(wear: Wear) -> Floats:
    """Each knot's share in each moment, shaped (moments, knots)."""
    return np.column_stack([np.interp(wear.progress, KNOTS, own) for own in np.eye(len(KNOTS))])


def _terms(wear: Wear, least: float, usual: Floats) -> tuple[Floats, Floats]:
    """The terms of the median, and those of the log scale. Each begins with a constant."""
    stages, (done, left) = _stages(wear), wear.log_stage()
    traits, one = wear.traits(least) - stages @ usual, np.ones(len(stages))
    by_stage = (stages[:, :, None] * traits[:, None, :]).reshape(len(stages), -1)
    return np.column_stack([one, done, left, stages, traits, by_stage]), np.column_stack([one, stages, left])


def _fit(terms: Floats, scale_terms: Floats, target: Floats, failed: Mask, weights: Floats) -> Plain:
    """Maximise the penalised likelihood of a censored logistic, by reweighted least squares."""
    by_stage = len(KNOTS) * ((terms.shape[1] - 3 - len(KNOTS)) // (len(KNOTS) + 1))
    ridge = np.r_[1e-6, np.full(terms.shape[1] - 1 - by_stage, RIDGE), np.full(by_stage, STAGE_RIDGE)]
    scale_ridge = np.r_[1e-6, np.full(scale_terms.shape[1] - 1, SCALE_RIDGE)]
    median, log_scale = np.zeros(len(ridge)), np.zeros(len(scale_ridge))
    median[0] = np.median(target[failed])
    for _ in range(MOST_STEPS):
        scale = np.exp((scale_terms @ log_scale).clip(LEAST_LOG_SCALE))
        z = (target - terms @ median) / scale
        below = (1 + np.tanh(z / 2)) / 2
        pull = (1 + failed) * below - failed  # minus the slope of the log likelihood in z
        # These bound the curvature from above, so that no step overshoots.
        curvature = np.where(
            failed | (z > 0), (1 + failed) / 2 * np.tanh(z / 2 + 1e-9) / (z + 2e-9), below * (1 - below)
        )
        information = (terms.T * (weights * curvature / scale**2)) @ terms + np.diag(ridge)
        step = np.linalg.solve(information, terms.T @ (weights * pull / scale) - ridge * median)
        scale_information = (scale_terms.T * (weights * SCALE_INFORMATION)) @ scale_terms + np.diag(scale_ridge)
        scale_pull = np.where((scale <= np.exp(LEAST_LOG_SCALE)) & (pull * z < failed), 0, pull * z - failed)
        scale_step = np.linalg.solve(
            scale_information, scale_terms.T @ (weights * scale_pull) - scale_ridge * log_scale
        )
        median, log_scale = median + step, log_scale + scale_step.clip(-0.3, 0.3)
        if max(np.abs(step).max(), np.abs(scale_step).max()) < 1e-4:
            break
    return {"median": median, "scale": log_scale, "covariance": np.linalg.inv(information)}
