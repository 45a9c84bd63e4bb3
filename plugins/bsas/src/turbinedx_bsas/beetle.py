"""Beetle swarm antennae search (Eqs. 7 to 11)."""

import math
from typing import Literal

import numpy as np
from numpy.random import Generator

from turbinedx.plugin import Floats, Optimiser, Problem, setting

# Lengths are shares of the width of the bounds, so that the search does not depend on units.
FIRST_RANGE = 0.5
MIN_LENGTH = 1e-9  # r0 of Eq. 8 and s_min of Eq. 11
DECAY = 0.95


class BeetleSearch(Optimiser):
    """Beetle swarm antennae search, with the original step or Cao and Du's adaptive one.

    In each round every beetle leaves the best point so far in a random direction, feels the objective on both
    sides (Eq. 7), and steps toward the lower one (Eq. 9). After a round that finds nothing better, the antennae
    shorten (Eq. 8). The original step shortens with them. The adaptive one (Eq. 11) stays long until the budget
    is nearly spent, so the swarm can still leave a local minimum.
    """

    name = "bsas"

    beetles: int = setting(4, "Number of beetles; each takes three evaluations a round", ge=1, le=1_000_000)
    step: Literal["adaptive", "original"] = setting("adaptive", "How the step shortens: by Eq. 11, or by 5% a round")
    step_size: float = setting(0.5, "First step, as a share of the width of the bounds (m in Eq. 11)", gt=0, le=1)
    step_limit: float = setting(1.0, "The adaptive step ends exp(this) times shorter (ξ in Eq. 11)", ge=0, le=1)
    step_exponent: int = setting(25, "The higher, the later the adaptive step shortens (α in Eq. 11)", ge=1, le=30)
    retry: float = setting(0.2, "Chance that a fruitless round is tried again at the same lengths (ε)", ge=0, lt=1)

    def step_length(self, progress: float, shortenings: int) -> float:
        """The step as a share of the bounds, once a share `progress` of the budget is spent."""
        if self.step == "original":
            return self.step_size * DECAY**shortenings
        return self.step_size * math.exp(-self.step_limit * progress**self.step_exponent) + MIN_LENGTH

    def search(self, problem: Problem, rng: Generator) -> None:
        lower, upper, n = problem.lower, problem.upper, self.beetles
        width = upper - lower

        def evaluate(points: Floats) -> Floats:
            return problem(np.minimum(np.maximum(points, lower), upper))

        evaluate(lower + width * rng.random((n, len(width))))
        antenna_length, shortenings = FIRST_RANGE, 0
        while problem.remaining:
            position, before = problem.best_point, problem.best_value
            directions = width * rng.uniform(-1, 1, (n, len(width)))
            sensed = evaluate(position + antenna_length * np.concatenate([directions, -directions]))
            # Eq. 10 stands still on a tie, which would strand the swarm on a plateau.
            sides = np.where(sensed[:n] <= sensed[n:], 1.0, -1.0)
            length = self.step_length(1 - problem.remaining / problem.budget, shortenings)
            evaluate(position + length * sides[:, None] * directions)
            if problem.best_value >= before and rng.random() >= self.retry:
                antenna_length, shortenings = DECAY * antenna_length + MIN_LENGTH, shortenings + 1
