"""The maximum of a log likelihood in the unit cube, and profile intervals around it."""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from turbinedx.plugin import Floats

Height = Callable[[Floats], float]
DROP = 1.92  # of the log likelihood, at the ends of a 95% interval: half the quantile of χ² with one degree of freedom
FLOOR = -1e100  # stands for -inf, which an optimiser cannot take differences of
ROUNDS = 5
REACH = 2.0  # of the draws, in their standard deviations
MOST_CLIMBS = 30
SHORTEST_AXIS, LONGEST_AXIS = 1e-15, 0.3


class Profile(NamedTuple):
    """The highest log likelihood at some `shares` of one setting. An end is None if it lies past the bound."""

    low: float | None
    high: float | None
    shares: list[float]
    heights: list[float]


class Peak(NamedTuple):
    """`rival` is another, outside the intervals, that is nearly as high."""

    point: Floats
    profiles: list[Profile]
    rival: Floats | None


def climb(height: Height, start: Floats, scales: Floats, fixed: int | None = None) -> tuple[Floats, float]:
    """The nearest peak and its height, with one setting `fixed` if that is given. `scales` are the peak's widths."""
    from scipy.optimize import minimize

    moving = np.arange(len(start)) != fixed
    if not moving.any():
        return start, height(start)

    def placed(steps: Floats) -> Floats:
        point = start.copy()
        point[moving] += steps * scales[moving]
        return point.clip(0, 1)

    def depth(steps: Floats) -> float:
        return -max(height(placed(steps)), FLOOR)

    bounds = np.column_stack([-start / scales, (1 - start) / scales])[moving]
    found = minimize(
        depth, np.zeros(len(bounds)), method="L-BFGS-B", bounds=bounds, options={"eps": 1e-5, "ftol": 1e-11}
    )
    return placed(found.x), -float(found.fun)


def _summit(height: Height, start: Floats) -> tuple[Floats, float, Floats]:
    """A peak, its height and its widths. Those are taken anew on the way, as the bounds may be far too wide."""
    point, top = start, -math.inf
    for _ in range(MOST_CLIMBS):
        scales = np.array([_reach(height, point, index, 0.5) for index in range(len(point))])
        before, (point, top) = top, climb(height, point, scales)
        if not top > before + 1e-5:
            break
    return point, top, scales


def peak_of(height: Height, start: Floats) -> Peak:
    """A profile may come upon a higher peak, and that is then taken. So may a climb from near a bound."""
    best, top, scales = _summit(height, start)
    starts = (np.where(np.arange(len(best)) == at, far, best) for at in range(len(best)) for far in (0.15, 0.85))
    others = [_summit(height, each)[:2] for each in starts]
    for _ in range(3):
        seen = list(others)
        profiles = [_profile(height, best, top, scales, index, seen) for index in range(len(best))]
        other, other_top = max(seen, key=lambda pair: pair[1])
        if other_top < top + 0.01:
            break
        others.append((best, top))
        best, top, scales = _summit(height, other)
    low, high = np.array([(each.low or 0, 1 if each.high is None else each.high) for each in profiles]).T
    rivals = (point for point, own in others if own > top - DROP and ((point < low) | (point > high)).any())
    return Peak(best, profiles, next(rivals, None))


def _profile(
    height: Height, best: Floats, top: float, scales: Floats, index: int, seen: list[tuple[Floats, float]]
) -> Profile:
    from scipy.optimize import brentq

    found = {float(best[index]): (best, top)}

    def excess(share: float) -> float:
        """It is 0 at an end of the interval, and about linear on the way there."""
        if share not in found:
            start = found[min(found, key=lambda known: abs(known - share))][0].copy()
            start[index] = share
            found[share] = climb(height, start, scales, index)
            seen.append(found[share])
        return math.sqrt(min(max(top - found[share][1], 0.0), 1e3)) - math.sqrt(DROP)

    def end(bound: float) -> float | None:
        inner, reach = float(best[index]), float(scales[index]) / 3
        while inner != bound:
            outer = min(inner + reach, 1.0) if bound else max(inner - reach, 0.0)
            if excess(outer) > 0:
                return float(brentq(excess, inner, outer, xtol=1e-4 * reach))
            inner, reach = outer, 1.5 * reach
        return None

    low, high = end(0.0), end(1.0)
    return Profile(low, high, sorted(found), [found[share][1] for share in sorted(found)])


def smooth_surface(height: Height, start: Floats, noise: float, rng: Generator) -> tuple[Height, Floats]:
    """A polynomial through many values of a noisy log likelihood near its peak, and a point close to that peak.

    The highest single value would be mostly luck. Each round draws points around the present centre, fits a
    quadratic, and moves and reshapes the draws to suit it. The last fit is a cubic, since a peak is seldom even.
    """
    size, drop = len(start), 1.0 + noise  # at one standard deviation of the draws
    centre, axes = start, np.diag([_reach(height, start, index, 2 * drop + 4 * noise) for index in range(size)])
    count = max(50, 6 * (size + 1) * (size + 2))

    def drawn(count: int) -> tuple[Floats, Floats]:
        points = (centre + rng.standard_normal((count, size)).clip(-REACH, REACH) @ axes.T).clip(0, 1)
        heights = np.array([height(point) for point in points])
        usable = heights > np.median(heights) - 10 * drop
        return np.linalg.solve(axes, (points[usable] - centre).T).T, heights[usable]

    for _ in range(ROUNDS):
        z, heights = drawn(count)
        factors, bends = _fitted(_terms(z, 2), heights), np.zeros((size, size))
        bends[np.triu_indices(size)] = -factors[1 + size :]
        curvatures, turns = np.linalg.eigh(bends + bends.T)
        curvatures = curvatures.clip(drop / 2, 8 * drop)  # so that no axis is more than halved or doubled
        move = turns @ (turns.T @ factors[1 : 1 + size] / curvatures)
        centre = (centre + axes @ move / max(1.0, float(np.linalg.norm(move)) / REACH)).clip(0, 1)
        left, lengths, _ = np.linalg.svd(axes @ turns * np.sqrt(2 * drop / curvatures))
        axes = left * lengths.clip(SHORTEST_AXIS, LONGEST_AXIS)
    z, heights = drawn(4 * count)
    quadratic, cubic = (_fitted(_terms(z, degree), heights) for degree in (2, 3))

    def surface(point: Floats) -> float:
        """Outside the draws only the quadratic goes on, and it never rises there."""
        at = np.linalg.solve(axes, point - centre)[None]
        near = at / max(1.0, float(np.linalg.norm(at)) / REACH)
        beyond = (_terms(at, 2) - _terms(near, 2))[0] @ quadratic
        return float(_terms(near, 3)[0] @ cubic + min(beyond, 0.0))

    return surface, centre


def _fitted(terms: Floats, heights: Floats) -> Floats:
    """The factors that give the log of the mean likelihood, by gamma regression.

    A filter's likelihood is unbiased. Its log is too low, most of all where the filter may lose the track, so least
    squares would lean away from such settings.
    """
    from scipy.optimize import minimize

    def loss(factors: Floats) -> tuple[float, Floats]:
        over = heights - terms @ factors
        ratios = np.exp(over.clip(max=30))
        return float((ratios - over).mean()), terms.T @ (1 - ratios) / len(over)

    start = np.linalg.lstsq(terms, heights)[0]
    start[0] += (heights - terms @ start).max()
    return minimize(loss, start, jac=True, method="BFGS").x


def _terms(z: Floats, degree: int) -> Floats:
    """Of a polynomial, for points shaped (points, dimensions): 1, each coordinate, each product of two, and so on."""
    choices = (itertools.combinations_with_replacement(range(z.shape[1]), power) for power in range(degree + 1))
    return np.column_stack([z[:, list(chosen)].prod(axis=1) for chosen in itertools.chain(*choices)])


def _reach(height: Height, start: Floats, index: int, drop: float) -> float:
    """About how far one setting may move before the height changes so much."""
    top, reach, along = height(start), LONGEST_AXIS, np.eye(len(start))[index]
    while reach > SHORTEST_AXIS:
        if all(abs(height((start + side * reach * along).clip(0, 1)) - top) < drop for side in (-1, 1)):
            break
        reach /= 3
    return reach
