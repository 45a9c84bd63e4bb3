"""Optimisers: they minimise a batch objective within bounds, on a budget of evaluations."""

from abc import abstractmethod
from collections.abc import Callable
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from turbinedx.data.settings import setting
from turbinedx.data.types import Floats, Indices
from turbinedx.roles.component import Component


class OutOfBounds(ValueError):
    """An optimiser asked for a point that it may not."""


class Optimum(NamedTuple):
    """The best point and its value, and the best value (`history`) after so many `evaluations`."""

    point: Floats
    value: float
    evaluations: Indices
    history: Floats


class Problem:
    """An objective that keeps the budget, the best point and the history for the optimiser.

    Call it with points shaped (points, dimensions). A value that is not finite comes back as +inf, and so do
    points past the budget, which are not evaluated. A dimension's two bounds may be equal.
    """

    def __init__(self, objective: Callable[[Floats], Floats], lower: Floats, upper: Floats, budget: int) -> None:
        self.lower, self.upper, self.budget, self.remaining = lower, upper, budget, budget
        self.best_point: Floats = (lower + upper) / 2
        self.best_value = np.inf
        self._objective = objective
        self._history: list[tuple[int, float]] = []

    def __call__(self, points: Floats) -> Floats:
        if not ((points >= self.lower) & (points <= self.upper)).all():
            raise OutOfBounds("a point lies outside the bounds. Clip it to problem.lower and problem.upper.")
        values = np.full(len(points), np.inf)
        evaluated = min(len(points), self.remaining)
        if evaluated:
            objective_values = self._objective(points[:evaluated])
            np.copyto(values[:evaluated], objective_values, where=np.isfinite(objective_values))
            self.remaining -= evaluated
            best = int(values.argmin())
            if values[best] < self.best_value:
                self.best_point, self.best_value = points[best].copy(), float(values[best])
            self._history.append((self.budget - self.remaining, self.best_value))
        return values

    def optimum(self) -> Optimum:
        spent, history = np.array(self._history).reshape(-1, 2).T
        return Optimum(self.best_point, self.best_value, spent.astype(int), history)


class Optimiser(Component):
    role: ClassVar[str] = "optimiser"

    evaluations: int = setting(20_000, "Budget of objective evaluations", ge=1, le=100_000_000)

    @abstractmethod
    def search(self, problem: Problem, rng: Generator) -> None:
        """Call `problem` on points within its bounds, until `problem.remaining` is 0 or nothing is to gain."""

    def minimise(
        self, objective: Callable[[Floats], Floats], lower: ArrayLike, upper: ArrayLike, rng: Generator
    ) -> Optimum:
        """Minimise an objective that maps points (points, dimensions) to values (points,)."""
        low, high = np.asarray(lower, dtype=float), np.asarray(upper, dtype=float)
        if not (np.isfinite(high - low).all() and (low <= high).all()):
            raise ValueError(f"the bounds must be finite and in order, and are {low} to {high}")
        problem = Problem(objective, low, high, self.evaluations)
        self.search(problem, rng)
        return problem.optimum()
