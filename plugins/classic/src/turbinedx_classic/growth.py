"""The growth model, a standard test of particle filters."""

import math

from numpy.random import Generator

from turbinedx.plugin import Floats, Row, StateModel, normal_log_density, setting


class Growth(StateModel):
    """The nonlinear growth benchmark, whose observation hides the sign of the state (Cao and Du, Eq. 28).

    It takes one step for each row, whatever the time between them.
    """

    name = "growth"

    process_variance: float = setting(1.0, "Variance of the noise in each step", ge=0)
    noise_variance: float = setting(1.0, "Variance of the observation noise", gt=0)
    initial_variance: float = setting(5.0, "Variance of the first state, whose mean is 0", ge=0)

    def initial(self, n: int, row: Row, rng: Generator) -> Floats:
        return math.sqrt(self.initial_variance) * rng.standard_normal((n, 1))

    def drift(self, states: Floats, row: Row) -> Floats:
        return states * (0.5 + 25 / (1 + states * states)) + 8 * math.cos(1.2 * (row.number - 1))

    def advance(self, states: Floats, row: Row, rng: Generator) -> Floats:
        return self.drift(states, row) + math.sqrt(self.process_variance) * rng.standard_normal(states.shape)

    def level(self, states: Floats, row: Row) -> Floats:
        return states * states * 0.05

    def log_likelihood(self, states: Floats, row: Row) -> Floats:
        assert row.observation is not None
        return normal_log_density((self.level(states, row) - row.observation)[:, 0], self.noise_variance)

    def observe(self, states: Floats, row: Row, rng: Generator) -> Floats:
        return self.level(states, row) + math.sqrt(self.noise_variance) * rng.standard_normal(states.shape)
