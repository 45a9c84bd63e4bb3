"""Filters: they carry a belief about a model's state from row to row."""

import math
from abc import abstractmethod
from typing import Any, ClassVar, NamedTuple, TypedDict

from numpy.random import Generator

from turbinedx.data.figure import Figure
from turbinedx.data.settings import setting
from turbinedx.data.types import Floats
from turbinedx.errors import InputError, TurbinedxError
from turbinedx.roles.belief import Belief, Cloud, normalise
from turbinedx.roles.component import Component
from turbinedx.roles.model import Row, StateModel, TrackReview
from turbinedx.roles.outlook import Horizon, Outlook
from turbinedx.roles.resampler import Evidence, Resampler

MAX_PARTICLES = 5_000_000


class Step(NamedTuple):
    """What a filter found at one row.

    predicted       the belief before the observation, which must not have influenced it
    posterior       the belief after the observation, and before any resampling
    log_likelihood  of the observation given earlier ones: 0 if it is missing, -inf if it is impossible
    resampled       the cloud after resampling, if there was any
    """

    predicted: Belief
    posterior: Belief
    log_likelihood: float
    resampled: Cloud | None = None


class Filter(Component):
    """`exact` claims that the belief is the true posterior, or tends to it as particles are added.

    For a particle filter, the claim assumes an unbiased resampler. `needs` names the model's optional methods that
    it cannot do without.
    """

    role: ClassVar[str] = "filter"
    exact: ClassVar[bool] = False
    needs: ClassVar[tuple[str, ...]] = ()

    def check_model(self, model: StateModel) -> None:
        """Raise `InputError` if this filter cannot run the model. It is asked before any work."""
        if lacking := [method for method in self.needs if not model.gives(method)]:
            raise InputError(
                f'"{self.name}" needs a model with {" and ".join(f"`{name}`" for name in lacking)}, which '
                f'"{model.name}" lacks. Choose another model, or a filter that needs less, such as "bootstrap".'
            )

    @abstractmethod
    def start(self, model: StateModel, row: Row, rng: Generator) -> Any:
        """The state at the first row, before its observation. `step` is then called with that row."""

    @abstractmethod
    def step(self, model: StateModel, state: Any, row: Row, rng: Generator) -> tuple[Any, Step]:
        """Advance by `row.dt` unless it is 0, then use the observation if there is one. Return a new state."""

    @abstractmethod
    def belief(self, state: Any) -> Belief:
        """The belief that a state holds."""

    def forecast(self, model: StateModel, state: Any, horizon: Horizon, rng: Generator) -> Outlook:
        return horizon.run(model, self.belief(state).sample(horizon.samples, rng), rng)

    def metrics(self, review: TrackReview) -> dict[str, float]:
        return {}

    def figures(self, review: TrackReview) -> list[Figure]:
        return []


class Resampling(NamedTuple):
    """A cloud just before it was resampled, with what gave it its weights."""

    cloud: Cloud
    previous_log_weights: Floats
    row: Row


class Particles(TypedDict):
    """A particle filter's state. It is a dict, so that a subclass can add keys of its own."""

    cloud: Cloud
    last_resampling: Resampling | None


class ParticleFilter(Filter):
    """Advance, weigh, and resample when the weights have degenerated. Most variants override one of these."""

    stacks: ClassVar[bool] = False  # whether it works on many repeats at once. A subclass must declare it anew.

    particles: int = setting(1000, "Number of particles", ge=2, le=MAX_PARTICLES)
    resampler: Resampler = setting(..., "How to resample")
    resample_below: float = setting(
        0.5, "Resample when the effective size is under this share of the particles; 1 is every step", ge=0, le=1
    )

    def start(self, model: StateModel, row: Row, rng: Generator) -> Any:
        return Particles(cloud=Cloud.equal(model.initial(self.particles, row, rng)), last_resampling=None)

    def belief(self, state: Any) -> Cloud:
        return Cloud(*state["cloud"])

    def predict(self, model: StateModel, cloud: Cloud, row: Row, rng: Generator) -> Cloud:
        """The cloud at this row, without looking at its observation."""
        return cloud.moved(model.advance(cloud.states, row, rng)) if row.dt > 0 else cloud

    def move(self, model: StateModel, cloud: Cloud, row: Row, rng: Generator) -> Cloud:
        """A heuristic move of the predicted particles toward the observation. For a proposal, use `GuidedFilter`.

        Nothing corrects for it, so the row's log likelihood is taken from the particles as they were before.
        """
        return cloud

    def weigh(self, model: StateModel, cloud: Cloud, row: Row) -> tuple[Cloud, float]:
        """The cloud weighted by the observation, and its log likelihood. An impossible one changes nothing."""
        scores = model.log_likelihood(cloud.states, row)
        scores = cloud.log_weights + (scores if cloud.weights.ndim == 1 else scores.reshape(cloud.weights.shape))
        try:
            log_weights, weights, log_likelihood = normalise(scores)
        except TurbinedxError:
            if (scores == -math.inf).all():
                return cloud, -math.inf
            raise
        return Cloud(cloud.states, log_weights, weights), log_likelihood

    def degenerate(self, cloud: Cloud) -> bool:
        """Whether it is time to resample."""
        return self.resample_below >= 1 or cloud.effective_size < self.resample_below * len(cloud.weights)

    def step(self, model: StateModel, state: Any, row: Row, rng: Generator) -> tuple[Any, Step]:
        parents = Cloud(*state["cloud"])
        predicted = self.predict(model, parents, row, rng)
        if row.observation is None:
            return {**state, "cloud": predicted}, Step(predicted, predicted, 0.0)
        moved, posterior, log_likelihood = self._observed(model, parents, predicted, row, rng)
        if log_likelihood == -math.inf or not self.degenerate(posterior):
            return {**state, "cloud": posterior}, Step(predicted, posterior, log_likelihood)
        resampled = self.resampler.resample(posterior, _evidence(model, moved.log_weights, row), rng)
        new = {**state, "cloud": resampled, "last_resampling": Resampling(posterior, moved.log_weights, row)}
        return new, Step(predicted, posterior, log_likelihood, resampled)

    def _observed(
        self, model: StateModel, parents: Cloud, predicted: Cloud, row: Row, rng: Generator
    ) -> tuple[Cloud, Cloud, float]:
        """The cloud just before it is weighed, the cloud after that, and the row's log likelihood."""
        moved = self.move(model, predicted, row, rng)
        posterior, log_likelihood = self.weigh(model, moved, row)
        if moved is not predicted and log_likelihood != -math.inf:  # moved particles would overstate the likelihood
            log_likelihood = self.weigh(model, predicted, row)[1]
        return moved, posterior, log_likelihood

    def figures(self, review: TrackReview) -> list[Figure]:
        if review.state.get("last_resampling") is None:
            return []
        cloud, previous, row = review.state["last_resampling"]
        return self.resampler.figures(Cloud(*cloud), _evidence(review.model, previous, Row(*row)), review.rng)


class Proposal(NamedTuple):
    """A new state for each parent, and log p(state | parent) - log q(state | parent, observation) for each."""

    states: Floats
    log_ratios: Floats


class GuidedFilter(ParticleFilter):
    """Draws particles from a proposal q that has seen the observation, and corrects the weights and the likelihood."""

    needs: ClassVar[tuple[str, ...]] = ("log_transition",)

    @abstractmethod
    def propose(self, model: StateModel, parents: Floats, row: Row, rng: Generator) -> Proposal:
        """Called in place of `advance` at each row that has an observation and a `dt` above 0."""

    def propose_first(self, model: StateModel, n: int, row: Row, rng: Generator) -> Proposal | None:
        """The same in place of `initial`, with the prior as p. By default the first row is not guided."""
        return None

    def start(self, model: StateModel, row: Row, rng: Generator) -> Any:
        self.check_model(model)
        return super().start(model, row, rng) | {"first": True}

    def step(self, model: StateModel, state: Any, row: Row, rng: Generator) -> tuple[Any, Step]:
        if not state["first"]:
            return super().step(model, state, row, rng)
        state, prior = state | {"first": False}, self.belief(state)
        proposal = None if row.observation is None else self.propose_first(model, len(prior.states), row, rng)
        if proposal is None:
            return super().step(model, state, row, rng)
        cloud, log_mean_ratio = _corrected(prior, proposal)
        state, step = super().step(model, state | {"cloud": cloud}, row, rng)
        return state, step._replace(predicted=prior, log_likelihood=step.log_likelihood + log_mean_ratio)

    def _observed(
        self, model: StateModel, parents: Cloud, predicted: Cloud, row: Row, rng: Generator
    ) -> tuple[Cloud, Cloud, float]:
        if row.dt <= 0:
            return predicted, *self.weigh(model, predicted, row)
        proposed, log_mean_ratio = _corrected(parents, self.propose(model, parents.states, row, rng))
        posterior, log_likelihood = self.weigh(model, proposed, row)
        if log_likelihood == -math.inf:
            return predicted, predicted, log_likelihood
        return proposed, posterior, log_likelihood + log_mean_ratio


def _corrected(parents: Cloud, proposal: Proposal) -> tuple[Cloud, float]:
    """The proposed cloud, weighted by p / q, and the log of the sum that these weights had. If none has any, -inf."""
    scores = parents.log_weights + proposal.log_ratios
    if (scores == -math.inf).all():
        return parents, -math.inf
    log_weights, weights, log_total = normalise(scores)
    return Cloud(proposal.states, log_weights, weights), log_total


def _evidence(model: StateModel, previous_log_weights: Floats, row: Row) -> Evidence:
    return Evidence(previous_log_weights, lambda states: model.log_likelihood(states, row))
