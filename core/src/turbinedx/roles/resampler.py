"""Resamplers: weighted particles to new particles."""

from abc import abstractmethod
from collections.abc import Callable
from typing import ClassVar, NamedTuple

from numpy.random import Generator

from turbinedx.data.figure import Figure
from turbinedx.data.types import Floats, Indices
from turbinedx.roles.belief import Cloud
from turbinedx.roles.component import Component


class Evidence(NamedTuple):
    """Where a cloud's weights came from, for a resampler that moves particles and scores them again.

    Up to a constant, the cloud's log weights are `previous_log_weights + log_likelihood(states)`.
    """

    previous_log_weights: Floats
    log_likelihood: Callable[[Floats], Floats]


class Resampler(Component):
    """`unbiased` claims that each particle's expected number of copies is n times its weight."""

    role: ClassVar[str] = "resampler"
    unbiased: ClassVar[bool] = False

    @abstractmethod
    def resample(self, cloud: Cloud, evidence: Evidence, rng: Generator) -> Cloud:
        """As many new particles as there were. Their weights may be unequal. Leave `cloud` unchanged."""

    def figures(self, cloud: Cloud, evidence: Evidence, rng: Generator) -> list[Figure]:
        """Figures of this resampler at work on the last cloud that needed resampling."""
        return []


class IndexResampler(Resampler):
    """A resampler that only copies particles."""

    unbiased: ClassVar[bool] = True
    stacks: ClassVar[bool] = False  # whether it works on many repeats at once. A subclass must declare it anew.

    @abstractmethod
    def ancestors(self, weights: Floats, n: int, rng: Generator) -> Indices:
        """The parent of each of `n` new particles."""

    def resample(self, cloud: Cloud, evidence: Evidence, rng: Generator) -> Cloud:
        parents = self.ancestors(cloud.weights, len(cloud.weights), rng)
        return Cloud.equal(cloud.states.take(parents, axis=0))
