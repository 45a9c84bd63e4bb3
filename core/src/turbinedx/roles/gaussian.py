"""State models with Gaussian noise, which Kalman filters and guided filters need."""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from turbinedx.data.types import Floats
from turbinedx.errors import InputError
from turbinedx.roles.belief import Gaussian
from turbinedx.roles.model import Row, StateModel


class GaussianModel(StateModel):
    """state = drift(state) + noise, and observation = level(state) + noise, both Gaussian. The rest follows."""

    @abstractmethod
    def prior(self, row: Row) -> Gaussian:
        """The state at the first row, before its observation."""

    @abstractmethod
    def drift(self, states: Floats, row: Row) -> Floats:
        """The mean of each state `row.dt` later, shaped (particles, dimensions)."""

    @abstractmethod
    def step_covariance(self, row: Row) -> Floats:
        """Of the noise that this step adds, shaped (dimensions, dimensions). It may be singular."""

    @abstractmethod
    def sensor_covariance(self, row: Row) -> Floats:
        """Of the noise in an observation, shaped (observed, observed)."""

    @property
    def partial_rows(self) -> bool:
        return type(self).log_likelihood is GaussianModel.log_likelihood and not self.gives("learn")

    def initial(self, n: int, row: Row, rng: Generator) -> Floats:
        return self.prior(row).sample(n, rng)

    def advance(self, states: Floats, row: Row, rng: Generator) -> Floats:
        return Gaussian(self.drift(states, row), self.step_covariance(row)).sample(len(states), rng)

    def log_transition(self, parents: Floats, states: Floats, row: Row) -> Floats:
        try:
            return Gaussian(self.drift(parents, row), self.step_covariance(row)).log_density(states)
        except np.linalg.LinAlgError:
            raise InputError(
                f'model "{self.name}" has no transition density, since a part of its state takes no noise. Give every '
                "part some, or choose another filter."
            ) from None

    def log_likelihood(self, states: Floats, row: Row) -> Floats:
        observation, levels, covariance = row.observation, self.level(states, row), self.sensor_covariance(row)
        assert observation is not None
        if len(observation) > 1 and not (seen := ~np.isnan(observation)).all():
            observation, levels, covariance = observation[seen], levels[:, seen], covariance[np.ix_(seen, seen)]
        return Gaussian(levels, covariance).log_density(observation.T)

    def observe(self, states: Floats, row: Row, rng: Generator) -> Floats:
        return Gaussian(self.level(states, row), self.sensor_covariance(row)).sample(len(states), rng)


class LinearForm(NamedTuple):
    """state = transition @ state + offset + noise, and observation = sensor @ state + bias + noise."""

    transition: Floats
    offset: Floats
    process_covariance: Floats
    sensor: Floats
    bias: Floats
    noise_covariance: Floats


class LinearModel(GaussianModel):
    """A linear Gaussian model. `prior` and `linear` give it to every filter."""

    @abstractmethod
    def linear(self, row: Row) -> LinearForm:
        """The matrices for the step that ends at this row. It is called often, so cache what is costly."""

    def drift(self, states: Floats, row: Row) -> Floats:
        form = self.linear(row)
        return states.dot(form.transition.T) + form.offset

    def level(self, states: Floats, row: Row) -> Floats:
        form = self.linear(row)
        return states.dot(form.sensor.T) + form.bias

    def advance(self, states: Floats, row: Row, rng: Generator) -> Floats:
        form = self.linear(row)
        return states.dot(form.transition.T) + Gaussian(form.offset, form.process_covariance).sample(len(states), rng)

    def observe(self, states: Floats, row: Row, rng: Generator) -> Floats:
        form = self.linear(row)
        return states.dot(form.sensor.T) + Gaussian(form.bias, form.noise_covariance).sample(len(states), rng)

    def step_covariance(self, row: Row) -> Floats:
        return self.linear(row).process_covariance

    def sensor_covariance(self, row: Row) -> Floats:
        return self.linear(row).noise_covariance
