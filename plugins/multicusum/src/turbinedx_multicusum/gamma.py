"""The paper's Gamma model of a normalised amplitude, and its two bounds. Arrays have an entry for each candidate."""

import math

import numpy as np

from turbinedx.plugin import Floats

MAX_SHAPE = 1e10  # beyond it a column does not vary, and Eq. 23 cancels to rounding error


def unit_rate(shape: Floats) -> Floats:
    """The rate that gives unit energy (Eq. 16)."""
    return np.sqrt(shape * (shape + 1))


def normalise(recent: Floats) -> Floats:
    """The last of `recent`, shaped (rows, candidates), over the RMS of them all (Eqs. 6 and 7). NaN is left out."""
    with np.errstate(invalid="ignore", divide="ignore"):
        return recent[-1] / np.sqrt(np.nansum(recent**2, axis=0) / np.isfinite(recent).sum(axis=0))


def fit_shape(recent: Floats, min_count: int = 2) -> Floats:
    """The shape by moments (Eqs. 10 to 12). NaN for a candidate with under `min_count` values, or no spread."""
    count = np.isfinite(recent).sum(axis=0)
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = np.nansum(recent, axis=0) / count
        shape = mean**2 * (count - 1) / np.nansum((recent - mean) ** 2, axis=0)
    return np.where((count >= min_count) & (shape < MAX_SHAPE), shape, np.nan)


def log_ratio(log_x: Floats, shape: Floats, change: float) -> Floats:
    """The log likelihood ratio of a shape `change` times larger (Eqs. 20 to 23), from the amplitude's logarithm."""
    from scipy.special import gammaln

    after = shape * change
    rate, rate_after = unit_rate(shape), unit_rate(after)
    constant = after * np.log(rate_after) - shape * np.log(rate) + gammaln(shape) - gammaln(after)
    return constant + (after - shape) * log_x - (rate_after - rate) * np.exp(log_x)


def divergence(shape: Floats, change: float) -> Floats:
    """The Kullback-Leibler divergence of Eq. 30: the mean log ratio after the change."""
    from scipy.special import digamma, gammaln

    after = shape * change
    rates = unit_rate(shape) / unit_rate(after)
    return (
        (after - shape) * digamma(after) + gammaln(shape) - gammaln(after) - shape * np.log(rates) + after * (rates - 1)
    )


def density(x: Floats, shape: float, rate: float) -> Floats:
    """Eq. 8."""
    return np.exp(shape * math.log(rate) + (shape - 1) * np.log(x) - rate * x - math.lgamma(shape))


def negative_log_survival(log_x: Floats, shape: Floats) -> Floats:
    """Minus the log of the chance of a larger amplitude. While healthy it is exponential, with mean 1."""
    from scipy.special import gammaincc, gammaln

    scaled = log_x + np.log(unit_rate(shape))
    # Where the amplitude underflows, the first term of the distribution's series is exact.
    tiny = -np.expm1(shape * np.minimum(scaled, -30) - gammaln(shape + 1))
    larger = np.where(scaled < -30, tiny, gammaincc(shape, np.exp(scaled)))
    return -np.log(np.maximum(larger, np.finfo(float).tiny))


def draw_logs(shape: Floats, rng: np.random.Generator) -> Floats:
    """Logarithms of unit-energy Gamma draws. With a shape of 1e-5, nearly every draw itself underflows to 0."""
    return np.log(rng.standard_gamma(shape + 1) / unit_rate(shape)) - rng.standard_exponential(shape.shape) / shape


def false_alarm_bound(threshold: float, candidates: float, mean_onset: float) -> float:
    """Theorem 1."""
    return mean_onset * candidates / threshold


def delay_bound(threshold: float, candidates: float, mean_onset: float, divergence: float) -> float:
    """Theorem 2, at the false-alarm probability of Theorem 1, where the numerator of Eq. 29 is log A."""
    return math.log(threshold) / (1 - false_alarm_bound(threshold, candidates, mean_onset)) / divergence
