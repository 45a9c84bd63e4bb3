"""The growth model, a standard test of particle filters."""

import math

import numpy as np
from numpy.random import Generator

from turbinedx.plugin import Floats, Gaussian, GaussianModel, Row, normal_log_density, setting


class Growth(GaussianModel):
    """The nonlinear growth benchmark, whose observation hides the sign of the state (Cao and Du, Eq. 28).

    x[k+1] = x[k] / 2 + 25 x[k] / (1 + x[k]^2) + 8 cos(1.2 k) + noise, and y[k] = x[k]^2 / 20 + noise, where k is
    the row number. Row 0 is drawn from the prior, and is observed. It takes one step for each row, whatever the
    time between them.
    """

    name = "growth"
    stacks = True

    process_variance: float = setting(1.0, "Variance of the noise in each step", ge=0)
    noise_variance: float = setting(1.0, "Variance of the observation noise", gt=0)
    initial_variance: float = setting(5.0, "Variance of the first state, whose mean is 0", ge=0)

    def prior(self, row: Row) -> Gaussian:
        return Gaussian(np.zeros(1), np.full((1, 1), self.initial_variance))

    def step_covariance(self, row: Row) -> Floats:
        return np.full((1, 1), self.process_variance)

    def sensor_covariance(self, row: Row) -> Floats:
        return np.full((1, 1), self.noise_variance)

    # `initial`, `advance`, `log_likelihood` and `observe` are the base class's, made faster for one dimension.

    def initial(self, n: int, row: Row, rng: Generator) -> Floats:
        return math.sqrt(self.initial_variance) * rng.standard_normal((n, 1))

    def drift(self, states: Floats, row: Row) -> Floats:
        # In place, since a fresh array for each term costs as much as the arithmetic.
        moved = states * states
        moved += 1.0
        np.divide(25.0, moved, moved)
        moved += 0.5
        moved *= states
        moved += 8 * math.cos(1.2 * (row.number - 1))
        return moved

    def advance(self, states: Floats, row: Row, rng: Generator) -> Floats:
        moved = rng.standard_normal(states.shape)
        moved *= math.sqrt(self.process_variance)
        moved += self.drift(states, row)
        return moved

    def level(self, states: Floats, row: Row) -> Floats:
        level = states * states
        level *= 0.05
        return level

    def log_likelihood(self, states: Floats, row: Row) -> Floats:
        assert row.observation is not None
        errors = self.level(states[:, 0], row)
        errors -= row.observation[0]
        return normal_log_density(errors, self.noise_variance)

    def observe(self, states: Floats, row: Row, rng: Generator) -> Floats:
        return rng.normal(0.0, math.sqrt(self.noise_variance), states.shape) + self.level(states, row)
