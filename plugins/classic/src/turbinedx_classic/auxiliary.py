"""Auxiliary particle filters, which look at the next observation before they resample."""

import math
from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from turbinedx.plugin import Cloud, Evidence, Floats, Kernel, ParticleFilter, Row, State, StateModel, Step, setting

Move = Callable[[Floats], Floats]


class Auxiliary(ParticleFilter):
    """Resamples before each step, favouring particles that are heading for the observation (Pitt and Shephard).

    Half of the weight follows the look-ahead and half stays as it was. So the final weights are bounded, and the
    filter stays sound where the model's noise is large or it cannot say where a particle is heading.
    """

    name = "auxiliary"
    exact = True

    def kernel_smoothing(self, model: StateModel, cloud: Cloud, rng: Generator) -> tuple[Floats, Move]:
        """The states to look ahead from, and a function that jitters their resampled copies. Here neither changes."""
        return cloud.states, lambda copies: copies

    def step(self, model: StateModel, state: State, row: Row, rng: Generator) -> tuple[State, Step]:
        if row.observation is None or row.dt <= 0:
            return super().step(model, state, row, rng)
        cloud = self.belief(state)
        predicted = self.predict(model, cloud, row, rng)
        centres, jitter = self.kernel_smoothing(model, cloud, rng)
        look_ahead, log_mean_likelihood = self.weigh(model, cloud.moved(model.drift(centres, row)), row)
        weights = (cloud.weights + look_ahead.weights) / 2
        first_stage = Cloud(centres, np.logaddexp(cloud.log_weights, look_ahead.log_weights) - math.log(2), weights)
        if log_mean_likelihood == -math.inf or not self.degenerate(first_stage):
            posterior, log_likelihood = self.weigh(model, predicted, row)
            return {**state, "cloud": posterior}, Step(predicted, posterior, log_likelihood)

        # A function of the state, and not of the parent's number, so that the resampler may move particles.
        def log_first_stage_ratio(states: Floats) -> Floats:
            scores = np.fmax(model.log_likelihood(model.drift(states, row), row), -math.inf)
            return np.logaddexp(0, scores - log_mean_likelihood) - math.log(2)

        parents = self.resampler.resample(first_stage, Evidence(cloud.log_weights, log_first_stage_ratio), rng)
        log_ratios = log_first_stage_ratio(parents.states)
        children = Cloud.weighted(model.advance(jitter(parents.states), row, rng), parents.log_weights - log_ratios)
        posterior, log_likelihood = self.weigh(model, children, row)
        best = children.weights.argmax()
        log_likelihood += float(parents.log_weights[best] - log_ratios[best] - children.log_weights[best])
        if log_likelihood == -math.inf:
            return {**state, "cloud": predicted}, Step(predicted, predicted, log_likelihood)
        resampled = parents.moved(model.drift(parents.states, row))
        return {"cloud": posterior, "last_resampling": None}, Step(predicted, posterior, log_likelihood, resampled)


class LiuWest(Auxiliary):
    """The auxiliary filter with kernel smoothing, which keeps a model's unknown constants from collapsing.

    At each resampling the constants are drawn toward their mean and jittered, which keeps their mean and
    covariance (Liu and West 2001). On a model that has no unknown constants it is the auxiliary filter.
    """

    name = "liu-west"
    exact = False

    discount: float = setting(0.98, "How little the constants are jittered; usually 0.95 to 0.99", gt=1 / 3, le=1)

    def kernel_smoothing(self, model: StateModel, cloud: Cloud, rng: Generator) -> tuple[Floats, Move]:
        constants = list(model.parameters)
        if not constants:
            return super().kernel_smoothing(model, cloud, rng)
        shrinkage = (3 * self.discount - 1) / (2 * self.discount)
        kernel = Kernel.fit(cloud.moved(cloud.states[:, constants]), math.sqrt(1 - shrinkage**2))

        def with_moved_constants(states: Floats, move: Move) -> Floats:
            states = states.copy()
            states[:, constants] = move(states[:, constants])
            return states

        def jitter(copies: Floats) -> Floats:
            return with_moved_constants(copies, lambda values: kernel.jitter(values, rng))

        return with_moved_constants(cloud.states, kernel.shrink), jitter
