"""Smoothing a cloud without changing its mean or covariance (West 1993)."""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from turbinedx.data.types import Floats
from turbinedx.roles.belief import Cloud, Gaussian


class Kernel(NamedTuple):
    """A Gaussian shaped like the cloud, and `width` times as wide.

    It keeps a correlation matrix and scales, since states of very unlike size defeat a plain covariance.
    """

    mean: Floats
    scales: Floats
    correlation: Floats
    width: float

    @classmethod
    def fit(cls, cloud: Cloud, width: float) -> "Kernel":
        alive = cloud.weights > 0  # the others may have run off to infinity
        states, weights = cloud.states[alive], cloud.weights[alive]
        mean = states[0] + weights @ (states - states[0])  # exact where all particles agree
        spread = states - mean
        scales = np.sqrt(weights @ (spread * spread))
        spread /= np.where(scales > 0, scales, 1)
        return cls(mean, scales, (spread.T * weights) @ spread, width)

    def axes(self) -> tuple[Floats, Floats]:
        """The matrix that turns unit noise into the kernel's, and its inverse, which gives distances in kernels."""
        root = self.width * np.linalg.cholesky(self.correlation + 1e-10 * np.eye(len(self.mean)))
        return self.scales[:, None] * root, np.linalg.inv(root) / np.where(self.scales > 0, self.scales, 1)

    def shrink(self, states: Floats) -> Floats:
        """The states drawn toward the mean by as much as `jitter` will spread them."""
        return self.mean + math.sqrt(1 - self.width**2) * (states - self.mean)

    def jitter(self, states: Floats, rng: Generator) -> Floats:
        draws = Gaussian(np.zeros_like(self.mean), self.correlation).sample(len(states), rng)
        return states + self.width * self.scales * draws
