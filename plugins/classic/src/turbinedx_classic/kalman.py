"""The Kalman filter."""

import math
from functools import cache
from typing import Any, TypedDict

import numpy as np
from numpy.random import Generator

from turbinedx.plugin import (
    Filter,
    Floats,
    Gaussian,
    InputError,
    LinearForm,
    LinearModel,
    Row,
    StateModel,
    Step,
)

LOG_TWO_PI = math.log(2 * math.pi)


class KalmanState(TypedDict):
    belief: Gaussian


class Kalman(Filter):
    """The exact filter for a linear Gaussian model. It draws no random numbers."""

    name = "kalman"
    exact = True

    def check_model(self, model: StateModel) -> None:
        if not isinstance(model, LinearModel):
            raise InputError(
                f'"kalman" needs a linear Gaussian model, and "{model.name}" is not one. '
                'Choose a particle filter, such as "bootstrap".'
            )

    def start(self, model: StateModel, row: Row, rng: Generator) -> KalmanState:
        self.check_model(model)
        assert isinstance(model, LinearModel)
        # Stored arrays come back in C order, and the last digit of a product can depend on the order.
        return {"belief": Gaussian(*(np.array(part, float, order="C") for part in model.prior(row)))}

    def belief(self, state: KalmanState) -> Gaussian:
        return state["belief"]

    def step(self, model: StateModel, state: KalmanState, row: Row, rng: Generator) -> tuple[KalmanState, Step]:
        form: LinearForm = model.linear(row)  # type: ignore[attr-defined]  # `start` has checked the model
        mean, covariance = state["belief"]
        if row.dt > 0:
            # On small arrays the `dot` method costs half as much as the @ operator.
            mean = form.transition.dot(mean) + form.offset
            covariance = form.transition.dot(covariance).dot(form.transition.T) + form.process_covariance
        predicted = Gaussian(mean, covariance)
        if row.observation is None:
            return {"belief": predicted}, Step(predicted, predicted, 0.0)
        posterior, log_likelihood = _update(predicted, form, row.observation)
        return {"belief": posterior}, Step(predicted, posterior, log_likelihood)


def _update(predicted: Gaussian, form: LinearForm, observation: Floats) -> tuple[Gaussian, float]:
    """The posterior, and the observation's log likelihood. An impossible observation changes nothing."""
    (mean, covariance), sensor, noise = predicted, form.sensor, form.noise_covariance
    factor_and_solve, solve, identity = _tools(len(mean))
    seen = sensor.dot(covariance)
    root, solved, failed = factor_and_solve(seen.dot(sensor.T) + noise, seen)
    if failed:
        raise InputError(
            "the predicted observation has a singular covariance, so it cannot be weighed. "
            "Give the model more observation noise, or a narrower prior."
        )
    error = observation - sensor.dot(mean) - form.bias
    distance = float(np.vdot(error, solve(root, error)[0]))
    if not distance < math.inf:
        return predicted, -math.inf
    # Joseph's form stays positive where the prior is far wider than the noise.
    gain = solved.T
    kept = identity - gain.dot(sensor)
    posterior = Gaussian(mean + gain.dot(error), kept.dot(covariance).dot(kept.T) + gain.dot(noise).dot(solved))
    return posterior, -0.5 * (distance + len(error) * LOG_TWO_PI) - sum(map(math.log, root.diagonal().tolist()))


@cache
def _tools(dimensions: int) -> tuple[Any, Any, Floats]:
    """LAPACK's Cholesky solvers, whose checked wrappers cost more than a whole step, and an identity matrix."""
    from scipy.linalg.lapack import dposv, dpotrs

    return dposv, dpotrs, np.eye(dimensions)
