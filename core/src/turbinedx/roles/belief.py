"""What a filter believes about the state: weighted particles, or a Gaussian."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from turbinedx.data.types import Floats, Indices
from turbinedx.errors import TurbinedxError


@lru_cache(maxsize=4)
def _equal_weights(n: int) -> tuple[Floats, Floats]:
    logs, weights = np.full(n, -math.log(n)), np.full(n, 1 / n)
    logs.flags.writeable = weights.flags.writeable = False
    return logs, weights


def normalise(log_weights: Floats) -> tuple[Floats, Floats, Any]:
    """Log weights and weights that sum to 1, and the log of the sum that they had. NaN counts as zero weight."""
    if log_weights.ndim > 1:
        return _normalise_columns(log_weights)
    top = float(log_weights[log_weights.argmax()])  # quicker than max, and NaN if any is
    if math.isnan(top):
        log_weights = np.where(np.isnan(log_weights), -np.inf, log_weights)
        top = float(log_weights.max())
    if not math.isfinite(top):
        raise TurbinedxError("no particle has a usable weight: all are zero or NaN, or one is infinite.")
    logs = log_weights - top
    weights = np.exp(logs)
    total = float(np.add.reduce(weights))
    weights *= 1 / total
    logs -= math.log(total)
    return logs, weights, top + math.log(total)


def _normalise_columns(log_weights: Floats) -> tuple[Floats, Floats, Floats]:
    """The same for stacked repeats. One that has no usable weight becomes NaN."""
    top = log_weights.max(axis=0)
    logs = log_weights - top
    weights = np.exp(logs)
    total = weights.sum(axis=0)
    weights *= 1 / total
    logs -= np.log(total)
    return logs, weights, top + np.log(total)


def total_weight(weights: Floats) -> Any:
    """The sum of the weights, which need not be 1, or a clear error if they cannot be resampled."""
    if weights.ndim > 1:  # stacked repeats, which the core has checked
        return weights.sum(axis=0)
    total = float(np.add.reduce(weights))
    if not 0 < total < math.inf:
        raise TurbinedxError(f"cannot resample weights that sum to {total}: they are all zero, or not finite.")
    return total


def cumulative(weights: Floats) -> Floats:
    """The running sum of the weights, scaled to end at exactly 1."""
    total_weight(weights)
    sums = weights.cumsum(axis=0)
    sums /= sums[-1]
    return sums


def locate(weights: Floats, points: Floats) -> Indices:
    """The particle whose share of [0, 1) holds each point. One with zero weight is never chosen."""
    return cumulative(weights).searchsorted(np.minimum(points, 1 - 2**-53), side="right")


class Cloud(NamedTuple):
    """Particles shaped (particles, dimensions), with normalised weights and their logs."""

    states: Floats
    log_weights: Floats
    weights: Floats

    @classmethod
    def equal(cls, states: Floats) -> "Cloud":
        return cls(states, *_equal_weights(len(states)))

    @classmethod
    def weighted(cls, states: Floats, log_weights: Floats) -> "Cloud":
        """A cloud from log weights that need not be normalised."""
        return cls(states, *normalise(log_weights)[:2])

    def moved(self, states: Floats) -> "Cloud":
        """The same weights on new states."""
        return Cloud(states, self.log_weights, self.weights)

    @property
    def effective_size(self) -> Any:
        if self.weights.ndim > 1:
            return 1 / np.einsum("ij,ij->j", self.weights, self.weights)
        return 1 / float(self.weights.dot(self.weights))

    def moments(self, values: Floats | None = None) -> tuple[Floats, Floats]:
        """Weighted mean and variance of each column of `values`, by default the states."""
        values = self.states if values is None else values
        mean = self.weights.dot(values)
        spread = values - mean
        spread *= spread
        return mean, self.weights.dot(spread)

    def sample(self, n: int, rng: Generator) -> Floats:
        """`n` equally weighted states."""
        return self.states[locate(self.weights, (np.arange(n) + rng.random()) / n)]


def normal_log_density(errors: Floats, variance: float) -> Floats:
    """The log density of zero-mean normal errors."""
    result = errors * errors
    result *= -0.5 / variance
    result -= 0.5 * math.log(2 * math.pi * variance)
    return result


class Gaussian(NamedTuple):
    """A normal distribution. To `sample` and `log_density`, `mean` may also give one for each particle."""

    mean: Floats
    covariance: Floats

    def moments(self) -> tuple[Floats, Floats]:
        return self.mean, self.covariance.diagonal()

    def sample(self, n: int, rng: Generator) -> Floats:
        """`n` states. The covariance may be singular."""
        if len(self.covariance) == 1:  # the same, without matrices
            return self.mean + rng.normal(0.0, math.sqrt(max(self.covariance[0, 0], 0.0)), (n, 1))
        axes = _axes(*_key(self.covariance))
        return self.mean + rng.standard_normal((n, len(axes))).dot(axes)

    def log_density(self, points: Floats) -> Floats:
        """Of points shaped (particles, dimensions). The covariance must not be singular."""
        if len(self.covariance) == 1 and (variance := float(self.covariance[0, 0])) > 0:
            with np.errstate(over="ignore"):
                return normal_log_density(points[..., 0] - self.mean[..., 0], variance)
        whitening, constant = _whitening(*_key(self.covariance))
        scores = (points - self.mean).dot(whitening)
        return -0.5 * np.einsum("...i,...i->...", scores, scores) - constant


def _key(covariance: Floats) -> tuple[bytes, int]:
    """A model gives the same covariance row after row, and to factor it costs more than the rest of a step."""
    return np.asarray(covariance, float).tobytes(), len(covariance)


@lru_cache(maxsize=64)
def _axes(covariance: bytes, size: int) -> Floats:
    variances, axes = np.linalg.eigh(np.frombuffer(covariance).reshape(size, size))
    return (axes * np.sqrt(variances.clip(0))).T


@lru_cache(maxsize=64)
def _whitening(covariance: bytes, size: int) -> tuple[Floats, float]:
    root = np.linalg.cholesky(np.frombuffer(covariance).reshape(size, size))
    constant = np.log(root.diagonal()).sum() + size * math.log(2 * math.pi) / 2
    return np.linalg.inv(root).T, float(constant)


Belief = Cloud | Gaussian
