"""Resampling by selection, crossover and mutation."""

import numpy as np
from numpy.random import Generator

from turbinedx.plugin import Cloud, Evidence, Resampler, locate, setting


class Genetic(Resampler):
    """Selects particles by weight, then crosses and mutates them, to keep them distinct.

    Selection is a roulette wheel. A crossed child is a random blend of its parent and another selected particle.
    A mutation is a normal step. A child replaces its parent with the chance of their likelihood ratio, so a blend
    of two separate modes seldom survives. That test ignores the prior, so the result is biased. Cao and Du only
    cite their genetic resampler, so this one may differ from it.
    """

    name = "genetic"

    crossover: float = setting(0.7, "Chance that a particle is blended with another", ge=0, le=1)
    mutation: float = setting(0.1, "Chance that a particle takes a random step", ge=0, le=1)
    mutation_size: float = setting(0.5, "Size of that step, in standard deviations of the selected particles", gt=0)

    def resample(self, cloud: Cloud, evidence: Evidence, rng: Generator) -> Cloud:
        n = len(cloud.weights)
        parents = cloud.states[locate(cloud.weights, rng.random(n))]
        blend = rng.random((n, 1)) * (rng.random((n, 1)) < self.crossover)
        steps = rng.standard_normal(parents.shape) * (rng.random((n, 1)) < self.mutation)
        # A state or a likelihood that is not finite gives NaN here, and that child is refused.
        with np.errstate(invalid="ignore"):
            children = parents + blend * (rng.permutation(parents) - parents)
            children += self.mutation_size * parents.std(axis=0) * steps
            gain = evidence.log_likelihood(children) - evidence.log_likelihood(parents)
        survives = (gain > -rng.standard_exponential(n)) & np.isfinite(children).all(axis=1)
        return Cloud.equal(np.where(survives[:, None], children, parents))
