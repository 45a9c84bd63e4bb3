"""A robust ridge regression on the conditions, which knows where it was learnt and how wrong it is on new rows."""

from typing import NamedTuple

import numpy as np

from turbinedx.plugin import Floats, Mask, RunningState

FOLDS = 5  # stretches of time, each left out in turn
KNOTS = 9  # of each curve, at quantiles of its input
PENALTIES = (30.0, 3.0, 0.3)  # on a curve's bends, or on a group of further inputs; from stiff to supple
OFF = 1e9
GAIN = 0.02  # of the error, which a suppler choice must save. Lags must also save one over the root of the rows.
OUTLYING = 4.5  # times the median error, which is 3 deviations, at which a row has half its weight
MARGIN = 0.15  # of an input's usual range, by which a row may lie from the nearest that was learnt
WILD = 5.0  # of that range beyond it, where a value in the baseline is a fill


class Layout(NamedTuple):
    """How many of the inputs are of each kind, in this order.

    curved    each gets a line, and a curve where that helps
    straight  each gets a line
    lags      groups of this many, each of which gets lines where that helps
    """

    curved: int
    straight: int = 0
    lags: int = 0


class Conditions(RunningState):
    """The values that each input had in the baseline, as quantiles shaped (inputs, points), and a margin for each."""

    seen: Floats
    margins: Floats

    @classmethod
    def of(cls, inputs: Floats) -> "Conditions":
        seen = np.quantile(inputs, np.linspace(0, 1, 101), axis=1, method="nearest").T
        # An input that never changed says nothing of other values, but for rounding.
        return cls(seen, np.maximum(MARGIN * (seen[:, 99] - seen[:, 1]), 0.01 * np.abs(seen[:, 50])))

    def with_lags(self, groups: int) -> "Conditions":
        """Also for so many groups of the inputs' means, which may lie anywhere between their values."""
        between = np.linspace(self.seen[:, 0], self.seen[:, -1], self.seen.shape[1]).T
        return Conditions(np.vstack([self.seen, *[between] * groups]), np.tile(self.margins, 1 + groups))

    def hold(self, inputs: Floats) -> Mask:
        """Whether each input of each row lies near one that was seen. A missing one does not."""
        near = []
        for values, seen, margin in zip(inputs, self.seen, self.margins, strict=False):
            above = seen.searchsorted(values).clip(1, len(seen) - 1)
            near.append(np.minimum(np.abs(values - seen[above - 1]), np.abs(values - seen[above])) <= margin)
        return np.array(near)


def ordinary(inputs: Floats) -> Mask:
    """The rows whose inputs are all present, and not wildly far from the others."""
    present = np.isfinite(inputs).all(axis=0)
    if not present.any():
        return np.asarray(present)
    low, high = np.quantile(inputs[:, present], [0.1, 0.9], axis=1, keepdims=True)
    reach = np.where(high > low, WILD * (high - low), np.inf)
    return np.asarray(((inputs >= low - reach) & (inputs <= high + reach)).all(axis=0) & present)


class Regression(RunningState):
    """level = offset + a line in each input + a curve, straight between its knots, in each of the first inputs.

    Beyond its outer knots a curve is flat, so only the lines carry on. `used` marks the inputs that count.
    """

    offset: float
    slopes: Floats
    knots: list[Floats]
    curves: list[Floats]
    used: Mask

    @classmethod
    def fit(cls, inputs: Floats, levels: Floats, layout: Layout) -> tuple["Regression", Floats]:
        """From inputs shaped (inputs, rows), in time order. Also each row's error when its stretch was left out."""
        centre, scale = inputs.mean(axis=1), inputs.std(axis=1)
        scale = np.where(scale > 1e-9 * np.abs(centre), scale, np.inf)
        ranks = np.linspace(0, len(levels) - 1, KNOTS).round().astype(int)
        knots = [np.unique(each) for each in np.sort(inputs[: layout.curved])[:, ranks]]
        places = [np.interp(each, own, np.arange(len(own))) for each, own in zip(inputs, knots, strict=False)]
        hats = [
            (1 - np.abs(at - np.arange(len(own))[:, None])).clip(min=0) for at, own in zip(places, knots, strict=True)
        ]
        design = np.vstack([np.ones(len(levels)), (inputs - centre[:, None]) / scale[:, None], *hats]).T
        ridge = _Ridge(design, levels - np.median(levels), layout, [len(own) for own in knots])
        strengths = ridge.best_strengths()
        found, penalty = ridge.solve(strengths), np.diag(ridge.penalty(strengths))[1 : 1 + len(inputs)]
        used = penalty < OFF
        slopes = used * found[1 : 1 + len(inputs)] / scale
        curves = np.split(found[1 + len(inputs) :], np.cumsum([len(own) for own in knots])[:-1])
        offset = float(np.median(levels) + found[0] - slopes @ centre)
        return cls(offset, slopes, knots, curves, used), ridge.errors(strengths)

    def expected(self, inputs: Floats) -> Floats:
        """Term by term, since the rounding of a matrix product depends on the number of rows."""
        levels = np.full(inputs.shape[1], self.offset)
        for index in np.flatnonzero(self.used):
            levels += self.slopes[index] * inputs[index]
        for values, knots, curve in zip(inputs, self.knots, self.curves, strict=False):
            levels += np.interp(values, knots, curve)
        return levels


class _Ridge:
    """The normal equations. There is a strength of penalty for each curve, and then for each group of lags."""

    def __init__(self, design: Floats, levels: Floats, layout: Layout, knots: list[int]) -> None:
        self.design, self.levels, size = design, levels, design.shape[1]
        self.curved = layout.curved
        self.fold = np.arange(len(levels)) * FOLDS // len(levels)
        lines, first_hat = 1 + layout.curved + layout.straight, size - sum(knots)
        self.always = np.diag(np.r_[1e-9, np.full(size - 1, 0.01)])
        self.groups: list[Floats] = []
        for first, count in zip(first_hat + np.cumsum([0, *knots]), knots, strict=False):
            steps = np.diff(np.eye(size)[first : first + count], axis=0)
            self.groups.append(steps.T @ steps)
        for first in range(lines, first_hat, layout.lags or 1):
            self.groups.append(np.diag(np.isin(np.arange(size), first + np.arange(layout.lags)).astype(float)))
        weights = np.ones(len(levels))
        middling = self.penalty([PENALTIES[1]] * len(self.groups))
        for _ in range(4):  # so that a faulty sensor, or a hot week, bends nothing
            weighted = design.T * weights
            errors = levels - design @ np.linalg.solve(weighted @ design + middling, weighted @ levels)
            sizes = np.abs(errors - np.sort(errors)[len(errors) // 2])
            weights = 1 / (1 + np.minimum(sizes / (OUTLYING * np.sort(sizes)[len(sizes) // 2] + 1e-12), 1e6) ** 4)
        self.weights, weighted = weights, design.T * weights
        edges = self.fold.searchsorted(np.arange(FOLDS + 1))
        parts = [slice(edges[fold], edges[fold + 1]) for fold in range(FOLDS)]
        self.squares = np.array([weighted[:, part] @ self.design[part] for part in parts])
        self.products = np.array([weighted[:, part] @ self.levels[part] for part in parts])

    def penalty(self, strengths: list[float]) -> Floats:
        return sum((strength * group for strength, group in zip(strengths, self.groups, strict=True)), self.always)

    def solve(self, strengths: list[float]) -> Floats:
        return np.linalg.solve(self.squares.sum(axis=0) + self.penalty(strengths), self.products.sum(axis=0))

    def errors(self, strengths: list[float]) -> Floats:
        squares = self.squares.sum(axis=0) - self.squares + self.penalty(strengths)
        found = np.linalg.solve(squares, (self.products.sum(axis=0) - self.products)[..., None])[..., 0]
        return self.levels - np.einsum("ij,ij->i", self.design, found[self.fold])

    def best_strengths(self) -> list[float]:
        """Starting from straight lines, it frees one group after another where that lowers the errors."""
        best = [OFF] * len(self.groups)
        least = self.weights @ np.abs(self.errors(best))
        for group in range(len(best)):
            gain = GAIN if group < self.curved else max(GAIN, len(self.levels) ** -0.5)
            chosen, lowest = best, least
            for strength in PENALTIES:
                trial = [*best[:group], strength, *best[group + 1 :]]
                if (error := self.weights @ np.abs(self.errors(trial))) >= lowest:
                    break
                chosen, lowest = trial, error
            if lowest < (1 - gain) * least:
                best, least = chosen, lowest
        return best
