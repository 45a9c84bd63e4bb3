"""Particle filters that move their particles toward the observation: Cao and Du's beetle filter, and a bat filter."""

import math
from abc import abstractmethod
from collections.abc import Callable
from typing import Literal

import numpy as np
from numpy.random import Generator

from turbinedx.plugin import Cloud, Floats, Kernel, Optimiser, ParticleFilter, Row, StateModel, setting

MisfitFunction = Callable[[Floats], Floats]

# The bat algorithm's usual constants.
HIGHEST_FREQUENCY = 2.0
LOUDNESS_DECAY = 0.9


class SwarmFilter(ParticleFilter):
    """The weights are not corrected for the move, so the observation counts twice and no such filter is exact."""

    @abstractmethod
    def move_particles(self, states: Floats, misfit: MisfitFunction, rng: Generator) -> Floats:
        """New places for finite states (particles, dimensions). `misfit` is minus the log likelihood."""

    def move(self, model: StateModel, cloud: Cloud, row: Row, rng: Generator) -> Cloud:
        def misfit(states: Floats) -> Floats:
            return np.fmin(-model.log_likelihood(states, row), np.inf)  # NaN becomes inf

        if np.isfinite(cloud.states).all():
            return cloud.moved(self.move_particles(cloud.states, misfit, rng))
        states, finite = cloud.states.copy(), np.isfinite(cloud.states).all(axis=1)
        if finite.any():
            states[finite] = self.move_particles(states[finite], misfit, rng)
        return cloud.moved(states)


class BeetleFilter(SwarmFilter):
    """Cao and Du's particle filter: search for the state that fits best, and draw the particles toward it.

    The search stays within the range of the predicted particles. Each particle then moves by Eqs. 12 and 13, and
    is weighed. The paper does not resample after that, which is `resample_below: 0`. The weights are not corrected
    for the move, so intervals and the log likelihood are not those of the true posterior.
    """

    name = "bsas"

    optimiser: Optimiser = setting(..., "How to search for the best state", use="bsas")
    search_budget: int = setting(
        40, "Most evaluations that the optimiser gets at each row; 0 takes the best particle", ge=0, le=1_000_000
    )
    disturbance: float = setting(0.4, "Width of the random part of the move (δ in Eq. 13)", ge=0)
    scale: Literal["cloud", "state"] = setting(
        "cloud", "Unit of the distance and the disturbance: a kernel shaped like the cloud, or the state's own"
    )

    def move_particles(self, states: Floats, misfit: MisfitFunction, rng: Generator) -> Floats:
        # NumPy is several times faster along a long axis than across a short one.
        columns = np.ascontiguousarray(states.T)
        axes, inverse = _kernel(states).axes() if self.scale == "cloud" else (np.eye(len(columns)),) * 2
        pull = self._best(states, columns, misfit, rng)[:, None] - columns
        distances = inverse.dot(pull)
        attraction = np.exp(-np.einsum("ij,ij->j", distances, distances))
        return (columns + attraction * pull + self.disturbance * axes.dot(rng.random(columns.shape) - 0.5)).T.copy()

    def _best(self, states: Floats, columns: Floats, misfit: MisfitFunction, rng: Generator) -> Floats:
        """Step 2. With Gaussian noise, the misfit has the same minimum as Eq. 14."""
        values = misfit(states)
        best = int(values.argmin())
        if budget := min(self.search_budget, self.optimiser.evaluations):
            optimiser = self.optimiser.model_copy(update={"evaluations": budget})
            optimum = optimiser.minimise(misfit, columns.min(axis=1), columns.max(axis=1), rng)
            if optimum.value < values[best]:
                return optimum.point
        return states[best]


def _kernel(states: Floats) -> Kernel:
    """A kernel shaped like the cloud.

    It follows the correlations, or the move would fatten a thin cloud until the filter absorbed any fault. Its width
    is Scott's, which shrinks as particles are added, and so does the bias of the move.
    """
    n, dimensions = states.shape
    return Kernel.fit(Cloud.equal(states), n ** (-1 / (dimensions + 4)))


class BatFilter(SwarmFilter):
    """A particle filter whose particles fly as bats toward the one that fits best.

    In each round a bat speeds toward the best one at a random frequency, or, unless it pulses, tries a point
    beside it, up to the mean loudness times the cloud's standard deviation away. It takes a place that fits better
    with the chance of its loudness, and then grows quieter and pulses more. The weights are not corrected for
    the flight. Cao and Du only cite their bat filter, so this one may differ from it.
    """

    name = "bat"

    rounds: int = setting(3, "Rounds of flight at each row", ge=1, le=10_000)
    loudness: float = setting(0.5, "First chance that a bat takes a better place", gt=0, le=1)
    pulse_rate: float = setting(0.5, "Highest chance that a bat flies on, and does not search by the best", ge=0, le=1)

    def move_particles(self, states: Floats, misfit: MisfitFunction, rng: Generator) -> Floats:
        n, spread, values = len(states), states.std(axis=0), misfit(states)
        velocities, loudness, pulses = np.zeros_like(states), np.full(n, self.loudness), np.zeros(n)
        for number in range(1, self.rounds + 1):
            best = states[values.argmin()]
            velocities += HIGHEST_FREQUENCY * rng.random((n, 1)) * (best - states)
            beside = best + loudness.mean() * spread * rng.uniform(-1, 1, states.shape)
            tried = np.where((rng.random(n) < pulses)[:, None], states + velocities, beside)
            tried_values = misfit(tried)
            taken = (tried_values < values) & (rng.random(n) < loudness)
            states, values = np.where(taken[:, None], tried, states), np.where(taken, tried_values, values)
            loudness[taken] *= LOUDNESS_DECAY
            pulses[taken] = self.pulse_rate * (1 - math.exp(-LOUDNESS_DECAY * number))
        return states
