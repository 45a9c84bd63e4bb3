"""The maximum of a log likelihood in the unit cube, and profile intervals around it."""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from turbinedx.plugin import Floats

LogLikelihood = Callable[[Floats], float]  # of a point in the unit cube
# How far the log likelihood falls at the ends of a 95% interval: half the quantile of χ² with one degree of freedom.
INTERVAL_DROP = 1.92
FLOOR = -1e100  # stands for -inf, which an optimiser cannot take differences of
ROUNDS = 5  # of fitting a quadratic to a noisy log likelihood
MAX_RADIUS = 2.0  # how far from the centre points are drawn, in standard deviations
MAX_SEARCHES = 30
SHORTEST_AXIS, LONGEST_AXIS = 1e-15, 0.3


class Profile(NamedTuple):
    """The profile likelihood of one setting: at each of its `shares`, the maximum over the other settings.

    `low` and `high` are the ends of the 95% interval. An end is None if it lies past the bound.
    """

    low: float | None
    high: float | None
    shares: list[float]
    log_likelihoods: list[float]


class Peak(NamedTuple):
    """The maximum. `second_peak` is another local maximum, outside the intervals, that is nearly as high."""

    point: Floats
    profiles: list[Profile]
    second_peak: Floats | None


def maximise(
    log_likelihood: LogLikelihood, start: Floats, scales: Floats, fixed: int | None = None
) -> tuple[Floats, float]:
    """Maximise from `start` by L-BFGS-B, and return the point and its log likelihood.

    The setting at the index `fixed`, if one is given, does not change. `scales` are the peak's widths.
    """
    from scipy.optimize import minimize

    varied = np.arange(len(start)) != fixed
    if not varied.any():
        return start, log_likelihood(start)

    def point_at(steps: Floats) -> Floats:
        point = start.copy()
        point[varied] += steps * scales[varied]
        return point.clip(0, 1)

    def cost(steps: Floats) -> float:
        return -max(log_likelihood(point_at(steps)), FLOOR)

    bounds = np.column_stack([-start / scales, (1 - start) / scales])[varied]
    solution = minimize(
        cost, np.zeros(len(bounds)), method="L-BFGS-B", bounds=bounds, options={"eps": 1e-5, "ftol": 1e-11}
    )
    return point_at(solution.x), -float(solution.fun)


def _local_maximum(log_likelihood: LogLikelihood, start: Floats) -> tuple[Floats, float, Floats]:
    """A local maximum, its log likelihood, and the peak's width along each setting.

    The widths are measured again after each search, since the bounds may be far wider than the peak.
    """
    point, maximum = start, -math.inf
    for _ in range(MAX_SEARCHES):
        scales = np.array([_peak_width(log_likelihood, point, index, 0.5) for index in range(len(point))])
        previous, (point, maximum) = maximum, maximise(log_likelihood, point, scales)
        if not maximum > previous + 1e-5:
            break
    return point, maximum, scales


def find_peak(log_likelihood: LogLikelihood, start: Floats) -> Peak:
    """The highest maximum that is found, with each setting's profile.

    The search also starts from near each bound. If that, or a profile, finds a higher maximum, it moves there.
    """
    best, maximum, scales = _local_maximum(log_likelihood, start)
    starts = (
        np.where(np.arange(len(best)) == index, share, best) for index in range(len(best)) for share in (0.15, 0.85)
    )
    others = [_local_maximum(log_likelihood, other_start)[:2] for other_start in starts]
    for _ in range(3):
        maxima = list(others)
        profiles = [_profile(log_likelihood, best, maximum, scales, index, maxima) for index in range(len(best))]
        other, other_maximum = max(maxima, key=lambda pair: pair[1])
        if other_maximum < maximum + 0.01:
            break
        others.append((best, maximum))
        best, maximum, scales = _local_maximum(log_likelihood, other)
    low, high = np.array([(profile.low or 0, 1 if profile.high is None else profile.high) for profile in profiles]).T
    second_peaks = (
        point for point, value in others if value > maximum - INTERVAL_DROP and ((point < low) | (point > high)).any()
    )
    return Peak(best, profiles, next(second_peaks, None))


def _profile(
    log_likelihood: LogLikelihood,
    best: Floats,
    maximum: float,
    scales: Floats,
    index: int,
    maxima: list[tuple[Floats, float]],
) -> Profile:
    """The profile of the setting at `index`. Each maximum that it computes is appended to `maxima`."""
    from scipy.optimize import brentq

    by_share = {float(best[index]): (best, maximum)}

    def excess(share: float) -> float:
        """It is 0 at an end of the interval, and about linear on the way there."""
        if share not in by_share:
            start = by_share[min(by_share, key=lambda known: abs(known - share))][0].copy()
            start[index] = share
            by_share[share] = maximise(log_likelihood, start, scales, index)
            maxima.append(by_share[share])
        return math.sqrt(min(max(maximum - by_share[share][1], 0.0), 1e3)) - math.sqrt(INTERVAL_DROP)

    def end(bound: float) -> float | None:
        inner, step = float(best[index]), float(scales[index]) / 3
        while inner != bound:
            outer = min(inner + step, 1.0) if bound else max(inner - step, 0.0)
            if excess(outer) > 0:
                return float(brentq(excess, inner, outer, xtol=1e-4 * step))
            inner, step = outer, 1.5 * step
        return None

    low, high = end(0.0), end(1.0)
    return Profile(low, high, sorted(by_share), [by_share[share][1] for share in sorted(by_share)])


def smooth_surface(
    log_likelihood: LogLikelihood, start: Floats, noise: float, rng: Generator
) -> tuple[LogLikelihood, Floats]:
    """Fit a polynomial to a noisy log likelihood near its peak. Returns it, and a point close to that peak.

    The highest single value would be mostly luck. Each round draws points around the present centre, fits a quadratic,
    and moves and reshapes the draws to suit it. The last fit is a cubic, since a peak is seldom symmetric.
    """
    size, drop = len(start), 1.0 + noise  # at one standard deviation of the draws
    centre = start
    axes = np.diag([_peak_width(log_likelihood, start, index, 2 * drop + 4 * noise) for index in range(size)])
    count = max(50, 6 * (size + 1) * (size + 2))

    def draw(count: int) -> tuple[Floats, Floats]:
        points = (centre + rng.standard_normal((count, size)).clip(-MAX_RADIUS, MAX_RADIUS) @ axes.T).clip(0, 1)
        log_likelihoods = np.array([log_likelihood(point) for point in points])
        usable = log_likelihoods > np.median(log_likelihoods) - 10 * drop
        return np.linalg.solve(axes, (points[usable] - centre).T).T, log_likelihoods[usable]

    for _ in range(ROUNDS):
        z, log_likelihoods = draw(count)
        coefficients, half_hessian = _gamma_regression(_terms(z, 2), log_likelihoods), np.zeros((size, size))
        half_hessian[np.triu_indices(size)] = -coefficients[1 + size :]
        curvatures, eigenvectors = np.linalg.eigh(half_hessian + half_hessian.T)
        curvatures = curvatures.clip(drop / 2, 8 * drop)  # so that no axis is more than halved or doubled
        move = eigenvectors @ (eigenvectors.T @ coefficients[1 : 1 + size] / curvatures)
        centre = (centre + axes @ move / max(1.0, float(np.linalg.norm(move)) / MAX_RADIUS)).clip(0, 1)
        left, lengths, _ = np.linalg.svd(axes @ eigenvectors * np.sqrt(2 * drop / curvatures))
        axes = left * lengths.clip(SHORTEST_AXIS, LONGEST_AXIS)
    z, log_likelihoods = draw(4 * count)
    quadratic, cubic = (_gamma_regression(_terms(z, degree), log_likelihoods) for degree in (2, 3))

    def surface(point: Floats) -> float:
        """Outside the region of the draws, it follows the quadratic, and never rises."""
        at = np.linalg.solve(axes, point - centre)[None]
        near = at / max(1.0, float(np.linalg.norm(at)) / MAX_RADIUS)
        beyond = (_terms(at, 2) - _terms(near, 2))[0] @ quadratic
        return float(_terms(near, 3)[0] @ cubic + min(beyond, 0.0))

    return surface, centre


def _gamma_regression(terms: Floats, log_likelihoods: Floats) -> Floats:
    """The coefficients of the polynomial that gives the log of the mean likelihood, by gamma regression.

    A filter's likelihood is unbiased. Its log is too low, most of all where the filter may lose the track, so least
    squares would be biased away from such settings.
    """
    from scipy.optimize import minimize

    def loss(coefficients: Floats) -> tuple[float, Floats]:
        residuals = log_likelihoods - terms @ coefficients
        ratios = np.exp(residuals.clip(max=30))
        return float((ratios - residuals).mean()), terms.T @ (1 - ratios) / len(residuals)

    start = np.linalg.lstsq(terms, log_likelihoods)[0]
    start[0] += (log_likelihoods - terms @ start).max()
    return minimize(loss, start, jac=True, method="BFGS").x


def _terms(z: Floats, degree: int) -> Floats:
    """The terms of a polynomial: 1, each coordinate, each product of two, and so on. `z` is (points, dimensions)."""
    choices = (itertools.combinations_with_replacement(range(z.shape[1]), power) for power in range(degree + 1))
    return np.column_stack([z[:, list(chosen)].prod(axis=1) for chosen in itertools.chain(*choices)])


def _peak_width(log_likelihood: LogLikelihood, start: Floats, index: int, drop: float) -> float:
    """About how far the setting at `index` can move before the log likelihood changes by `drop`."""
    maximum, width, direction = log_likelihood(start), LONGEST_AXIS, np.eye(len(start))[index]
    while width > SHORTEST_AXIS:
        if all(abs(log_likelihood((start + side * width * direction).clip(0, 1)) - maximum) < drop for side in (-1, 1)):
            break
        width /= 3
    return width
