"""The Kalman filter."""

import math
from abc import abstractmethod
from functools import cache
from typing import Any, TypedDict

import numpy as np
from numpy.random import Generator

from turbinedx.plugin import (
    Filter,
    Floats,
    Gaussian,
    GaussianModel,
    InputError,
    LinearModel,
    Row,
    StateModel,
    Step,
)

LOG_TWO_PI = math.log(2 * math.pi)


class KalmanState(TypedDict):
    belief: Gaussian


class GaussianFilter(Filter):
    """A filter whose belief is a single Gaussian."""

    @abstractmethod
    def predict(self, model: Any, belief: Gaussian, row: Row) -> Gaussian: ...

    @abstractmethod
    def update(self, model: Any, belief: Gaussian, row: Row) -> tuple[Gaussian, float]: ...

    def start(self, model: StateModel, row: Row, rng: Generator) -> KalmanState:
        self.check_model(model)
        assert isinstance(model, GaussianModel)
        # Stored arrays come back in C order, and the last digit of a product can depend on the order.
        return {"belief": Gaussian(*(np.array(part, float, order="C") for part in model.prior(row)))}

    def belief(self, state: KalmanState) -> Gaussian:
        return state["belief"]

    def step(self, model: StateModel, state: KalmanState, row: Row, rng: Generator) -> tuple[KalmanState, Step]:
        predicted = self.predict(model, state["belief"], row) if row.dt > 0 else state["belief"]
        if row.observation is None:
            return {"belief": predicted}, Step(predicted, predicted, 0.0)
        posterior, log_likelihood = self.update(model, predicted, row)
        return {"belief": posterior}, Step(predicted, posterior, log_likelihood)


class Kalman(GaussianFilter):
    """The exact filter for a linear Gaussian model. It draws no random numbers."""

    name = "kalman"
    exact = True

    def check_model(self, model: StateModel) -> None:
        if not isinstance(model, LinearModel):
            raise InputError(
                f'"kalman" needs a linear Gaussian model, and "{model.name}" is not one. '
                'Choose a particle filter, such as "bootstrap".'
            )

    def predict(self, model: LinearModel, belief: Gaussian, row: Row) -> Gaussian:
        (mean, covariance), (transition, offset, process, *_) = belief, model.linear(row)
        # On small arrays the `dot` method costs half as much as the @ operator.
        return Gaussian(transition.dot(mean) + offset, transition.dot(covariance).dot(transition.T) + process)

    def update(self, model: LinearModel, belief: Gaussian, row: Row) -> tuple[Gaussian, float]:
        form = model.linear(row)
        return update(belief, form.sensor, form.bias, form.noise_covariance, row)


def update(predicted: Gaussian, sensor: Floats, bias: Floats, noise: Floats, row: Row) -> tuple[Gaussian, float]:
    """The posterior, and the log likelihood of the sensors that the row has. An impossible row changes nothing."""
    (mean, covariance), observation = predicted, row.observation
    assert observation is not None
    if len(observation) > 1 and math.isnan(sum(observation.tolist())):
        observed = ~np.isnan(observation)
        observation, sensor, bias, noise = (
            observation[observed],
            sensor[observed],
            bias[observed],
            noise[np.ix_(observed, observed)],
        )
    factor_and_solve, solve, identity = _solvers_and_identity(len(mean))
    cross_covariance = sensor.dot(covariance)
    root, solved, failed = factor_and_solve(cross_covariance.dot(sensor.T) + noise, cross_covariance)
    if failed:
        raise InputError(
            "the predicted observation has a singular covariance, so it cannot be weighed. "
            "Give the model more observation noise, or a narrower prior."
        )
    error = observation - sensor.dot(mean) - bias
    distance = float(np.vdot(error, solve(root, error)[0]))
    if not distance < math.inf:
        return predicted, -math.inf
    # Joseph's form stays positive where the prior is far wider than the noise.
    gain = solved.T
    complement = identity - gain.dot(sensor)
    posterior = Gaussian(
        mean + gain.dot(error), complement.dot(covariance).dot(complement.T) + gain.dot(noise).dot(solved)
    )
    return posterior, -0.5 * (distance + len(error) * LOG_TWO_PI) - sum(map(math.log, root.diagonal().tolist()))


@cache
def _solvers_and_identity(dimensions: int) -> tuple[Any, Any, Floats]:
    """LAPACK's Cholesky solvers, whose checked wrappers cost more than a whole step, and an identity matrix."""
    from scipy.linalg.lapack import dposv, dpotrs

    return dposv, dpotrs, np.eye(dimensions)
