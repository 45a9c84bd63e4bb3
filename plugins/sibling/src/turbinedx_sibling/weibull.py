"""The two-parameter Weibull distribution: many fits at once, and the area under its CDF."""

import numpy as np
from numpy.typing import ArrayLike

from turbinedx.plugin import Floats

MAX_SHAPE = 50.0  # the likelihood of a constant sample rises with the shape for ever
MAX_DIFFERENCE = 25.0  # m/s, the end of the integral in Eq. 4


def fit(samples: Floats) -> tuple[Floats, Floats]:
    """The maximum-likelihood scale and shape (Eq. 2) of each row of `samples`, shaped (fits, values).

    Only positive values count, since a zero has no finite likelihood. A row with none gives NaN.
    """
    used = samples > 0
    count = np.maximum(used.sum(axis=1), 1)
    largest = np.max(samples, axis=1, where=used, initial=np.finfo(float).tiny)
    logs = np.log(np.where(used, samples, largest[:, None]) / largest[:, None])  # at most 0, so no power overflows
    unused, squares = samples.shape[1] - count, logs * logs  # each unused value has a log of 0, and a power of 1
    mean = logs.sum(axis=1) / count
    spread = np.sqrt(np.maximum(squares.sum(axis=1) / count - mean * mean, 1e-12))
    shape = np.minimum(np.pi / np.sqrt(6) / spread, MAX_SHAPE)  # from the variance of the logs
    low, high = np.zeros_like(shape), np.full_like(shape, np.inf)
    for _ in range(60):
        powers = np.exp(shape[:, None] * logs)
        total = np.maximum(powers.sum(axis=1) - unused, 1)
        weighted_mean = np.einsum("ij,ij->i", powers, logs) / total
        # The score rises with the shape. Newton's method finds its zero, and halving keeps it in its bracket.
        score = weighted_mean - mean - 1 / shape
        slope = np.einsum("ij,ij->i", powers, squares) / total - weighted_mean * weighted_mean + 1 / (shape * shape)
        low, high = np.where(score < 0, shape, low), np.where(score > 0, shape, high)
        better = shape - score / slope
        better = np.minimum(np.where((better < low) | (better > high), (low + high) / 2, better), MAX_SHAPE)
        moving = np.abs(better - shape) > 1e-7 * shape
        if not moving.any():
            break
        shape = np.where(moving, better, shape)
    scale, shape = np.where(used.any(axis=1), [largest * (total / count) ** (1 / shape), shape], np.nan)
    return scale, shape


def cdf(values: Floats, scale: float, shape: float) -> Floats:
    """Eq. 3."""
    return -np.expm1(-((values / scale) ** shape))


def density(values: Floats, scale: float, shape: float) -> Floats:
    """Eq. 2, for positive values."""
    return shape / scale * (values / scale) ** (shape - 1) * np.exp(-((values / scale) ** shape))


def area(scale: ArrayLike, shape: ArrayLike) -> Floats:
    """Eq. 4 in closed form: the mean of the CDF from 0 to 25 m/s."""
    from scipy.special import gamma, gammainc

    scaled_limit, order = MAX_DIFFERENCE / np.asarray(scale), 1 / np.asarray(shape)
    with np.errstate(over="ignore"):  # an infinite limit is right
        return 1 - gamma(1 + order) * gammainc(order, scaled_limit ** np.asarray(shape)) / scaled_limit
