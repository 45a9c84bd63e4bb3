"""Unbiased resamplers that only copy particles. Each is O(N)."""

import numpy as np
from numpy.random import Generator

from turbinedx.plugin import Floats, IndexResampler, Indices, cumulative, locate


class Systematic(IndexResampler):
    """Evenly spaced points with one shared random offset."""

    name = "systematic"

    def ancestors(self, weights: Floats, n: int, rng: Generator) -> Indices:
        sums = cumulative(weights)
        sums *= n
        sums += rng.random() * (1 - 1e-9)  # so that n + offset cannot round up to n + 1
        return np.bincount(sums.astype(np.intp), minlength=n + 1)[:n].cumsum()


class Multinomial(IndexResampler):
    """Independent draws from the weights: the simplest scheme, and the noisiest."""

    name = "multinomial"

    def ancestors(self, weights: Floats, n: int, rng: Generator) -> Indices:
        # Running sums of exponentials are uniform points that come already sorted.
        points = rng.standard_exponential(n + 1).cumsum()
        return locate(weights, points[:-1] / points[-1])
