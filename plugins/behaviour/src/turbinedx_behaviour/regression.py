"""A robust ridge regression on operating conditions, with its range of validity and its cross-validated errors."""

from typing import NamedTuple

import numpy as np

from turbinedx.plugin import Floats, Mask, RunningState, renamed

FOLDS = 5  # stretches of time, each left out in turn
KNOTS = 9  # of each curve, at quantiles of its input
PENALTIES = (30.0, 3.0, 0.3)  # on a curve's bends, or on a group of further inputs; from strong to weak
EXCLUDING_PENALTY = 1e9  # so strong that it removes the curve or the group
MIN_IMPROVEMENT = 0.02  # share of the error that a weaker penalty must save. Lags must also save 1/√rows.
HALF_WEIGHT_ERROR = 4.5  # times the median error, which is 3 deviations, at which a row has half its weight
MARGIN = 0.15  # share of an input's usual range, by which a value may lie from the nearest learnt one
FILL_VALUE_DISTANCE = 5.0  # a baseline value this many ranges outside the usual range is a fill value


class RegressorCounts(NamedTuple):
    """How many of the inputs are of each kind, in this order.

    curved    each gets a line, and a curve where that helps
    straight  each gets a line
    lags      groups of this many, each of which gets lines where that helps
    """

    curved: int
    straight: int = 0
    lags: int = 0


@renamed("Conditions")
class LearntConditions(RunningState):
    """The values that each input had in the baseline, as quantiles shaped (inputs, points), and a margin for each."""

    seen: Floats
    margins: Floats

    @classmethod
    def of(cls, inputs: Floats) -> "LearntConditions":
        seen = np.quantile(inputs, np.linspace(0, 1, 101), axis=1, method="nearest").T
        # An input that never changed says nothing of other values, but for rounding.
        return cls(seen, np.maximum(MARGIN * (seen[:, 99] - seen[:, 1]), 0.01 * np.abs(seen[:, 50])))

    def with_lags(self, groups: int) -> "LearntConditions":
        """Add conditions for `groups` sets of trailing means, which may lie anywhere within each input's range."""
        between = np.linspace(self.seen[:, 0], self.seen[:, -1], self.seen.shape[1]).T
        return LearntConditions(np.vstack([self.seen, *[between] * groups]), np.tile(self.margins, 1 + groups))

    def covers(self, inputs: Floats) -> Mask:
        """Whether each input of each row lies near a value of the baseline. False where it is missing."""
        near = []
        for values, seen, margin in zip(inputs, self.seen, self.margins, strict=False):
            above = seen.searchsorted(values).clip(1, len(seen) - 1)
            near.append(np.minimum(np.abs(values - seen[above - 1]), np.abs(values - seen[above])) <= margin)
        return np.array(near)


def plausible_rows(inputs: Floats) -> Mask:
    """Mark the rows whose inputs are all present, and not so far from the others as to be fill values."""
    present = np.isfinite(inputs).all(axis=0)
    if not present.any():
        return np.asarray(present)
    low, high = np.quantile(inputs[:, present], [0.1, 0.9], axis=1, keepdims=True)
    margin = np.where(high > low, FILL_VALUE_DISTANCE * (high - low), np.inf)
    return np.asarray(((inputs >= low - margin) & (inputs <= high + margin)).all(axis=0) & present)


@renamed("Regression")
class RobustRegression(RunningState):
    """level = offset + a line in each input + a curve, straight between its knots, in each of the first inputs.

    Beyond its outer knots a curve is flat, so only the lines carry on. `used` marks the inputs that count.
    """

    offset: float
    slopes: Floats
    knots: list[Floats]
    curves: list[Floats]
    used: Mask

    @classmethod
    def fit(cls, inputs: Floats, levels: Floats, regressors: RegressorCounts) -> tuple["RobustRegression", Floats]:
        """Fit to inputs shaped (inputs, rows), in time order. Also return each row's cross-validated error."""
        centre, scale = inputs.mean(axis=1), inputs.std(axis=1)
        scale = np.where(scale > 1e-9 * np.abs(centre), scale, np.inf)
        ranks = np.linspace(0, len(levels) - 1, KNOTS).round().astype(int)
        knots = [np.unique(values) for values in np.sort(inputs[: regressors.curved])[:, ranks]]
        places = [
            np.interp(values, input_knots, np.arange(len(input_knots)))
            for values, input_knots in zip(inputs, knots, strict=False)
        ]
        hat_functions = [
            (1 - np.abs(place - np.arange(len(input_knots))[:, None])).clip(min=0)
            for place, input_knots in zip(places, knots, strict=True)
        ]
        design = np.vstack([np.ones(len(levels)), (inputs - centre[:, None]) / scale[:, None], *hat_functions]).T
        ridge = _RidgeSolver(
            design, levels - np.median(levels), regressors, [len(input_knots) for input_knots in knots]
        )
        strengths = ridge.best_strengths()
        coefficients, penalty = ridge.solve(strengths), np.diag(ridge.penalty(strengths))[1 : 1 + len(inputs)]
        used = penalty < EXCLUDING_PENALTY
        slopes = used * coefficients[1 : 1 + len(inputs)] / scale
        curves = np.split(coefficients[1 + len(inputs) :], np.cumsum([len(input_knots) for input_knots in knots])[:-1])
        offset = float(np.median(levels) + coefficients[0] - slopes @ centre)
        return cls(offset, slopes, knots, curves, used), ridge.errors(strengths)

    def expected(self, inputs: Floats) -> Floats:
        """The expected levels. They are added term by term, since a matrix product's rounding depends on its size."""
        levels = np.full(inputs.shape[1], self.offset)
        for index in np.flatnonzero(self.used):
            levels += self.slopes[index] * inputs[index]
        for values, knots, curve in zip(inputs, self.knots, self.curves, strict=False):
            levels += np.interp(values, knots, curve)
        return levels


class _RidgeSolver:
    """The normal equations. There is a strength of penalty for each curve, and then for each group of lags."""

    def __init__(self, design: Floats, levels: Floats, regressors: RegressorCounts, knots: list[int]) -> None:
        self.design, self.levels, size = design, levels, design.shape[1]
        self.curved = regressors.curved
        self.fold = np.arange(len(levels)) * FOLDS // len(levels)
        lines, first_hat = 1 + regressors.curved + regressors.straight, size - sum(knots)
        self.base_penalty = np.diag(np.r_[1e-9, np.full(size - 1, 0.01)])
        self.groups: list[Floats] = []
        for first, count in zip(first_hat + np.cumsum([0, *knots]), knots, strict=False):
            steps = np.diff(np.eye(size)[first : first + count], axis=0)
            self.groups.append(steps.T @ steps)
        for first in range(lines, first_hat, regressors.lags or 1):
            self.groups.append(np.diag(np.isin(np.arange(size), first + np.arange(regressors.lags)).astype(float)))
        weights = np.ones(len(levels))
        medium_penalty = self.penalty([PENALTIES[1]] * len(self.groups))
        for _ in range(4):  # reweight, so that a faulty sensor or a hot week does not distort the fit
            weighted = design.T * weights
            errors = levels - design @ np.linalg.solve(weighted @ design + medium_penalty, weighted @ levels)
            sizes = np.abs(errors - np.sort(errors)[len(errors) // 2])
            weights = 1 / (
                1 + np.minimum(sizes / (HALF_WEIGHT_ERROR * np.sort(sizes)[len(sizes) // 2] + 1e-12), 1e6) ** 4
            )
        self.weights, weighted = weights, design.T * weights
        edges = self.fold.searchsorted(np.arange(FOLDS + 1))
        parts = [slice(edges[fold], edges[fold + 1]) for fold in range(FOLDS)]
        self.squares = np.array([weighted[:, part] @ self.design[part] for part in parts])
        self.products = np.array([weighted[:, part] @ self.levels[part] for part in parts])

    def penalty(self, strengths: list[float]) -> Floats:
        return sum(
            (strength * group for strength, group in zip(strengths, self.groups, strict=True)), self.base_penalty
        )

    def solve(self, strengths: list[float]) -> Floats:
        return np.linalg.solve(self.squares.sum(axis=0) + self.penalty(strengths), self.products.sum(axis=0))

    def errors(self, strengths: list[float]) -> Floats:
        squares = self.squares.sum(axis=0) - self.squares + self.penalty(strengths)
        coefficients = np.linalg.solve(squares, (self.products.sum(axis=0) - self.products)[..., None])[..., 0]
        return self.levels - np.einsum("ij,ij->i", self.design, coefficients[self.fold])

    def best_strengths(self) -> list[float]:
        """Start from straight lines, and weaken the penalty of one group after another where that lowers the errors."""
        best = [EXCLUDING_PENALTY] * len(self.groups)
        least = self.weights @ np.abs(self.errors(best))
        for group in range(len(best)):
            gain = MIN_IMPROVEMENT if group < self.curved else max(MIN_IMPROVEMENT, len(self.levels) ** -0.5)
            chosen, lowest = best, least
            for strength in PENALTIES:
                trial = [*best[:group], strength, *best[group + 1 :]]
                if (error := self.weights @ np.abs(self.errors(trial))) >= lowest:
                    break
                chosen, lowest = trial, error
            if lowest < (1 - gain) * least:
                best, least = chosen, lowest
        return best
