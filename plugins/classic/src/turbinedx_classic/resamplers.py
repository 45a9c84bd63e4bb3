"""Unbiased resamplers that only copy particles. Each is O(N).

Weights are shaped (particles,), or (particles, repeats) in a stack. The same code serves both.
"""

from typing import Any

import numpy as np
from numpy.random import Generator

from turbinedx.plugin import Floats, IndexResampler, Indices, cumulative, total_weight

COPY_BITS = 36
ONE_COPY = 2**COPY_BITS  # expected copies are counted in whole parts of this, so that their sum is exact


class Systematic(IndexResampler):
    """Evenly spaced points with one shared random offset."""

    name = "systematic"
    stacks = True

    def ancestors(self, weights: Floats, n: int, rng: Generator) -> Indices:
        # A running sum of whole numbers is ten times as quick as one of floats.
        sums = np.add.accumulate((weights * (n * ONE_COPY / total_weight(weights))).astype(np.int64))
        lost = n * ONE_COPY - _last(sums)  # to rounding; the offset makes it up, so that there are n copies
        sums += lost * (lost > 0) + np.int64(rng.random() * (ONE_COPY - abs(lost)))
        sums >>= COPY_BITS
        return _parents(sums, n)


class Stratified(IndexResampler):
    """One uniform draw in each of n equal strata."""

    name = "stratified"
    stacks = True

    def ancestors(self, weights: Floats, n: int, rng: Generator) -> Indices:
        sums = cumulative(weights) * n
        strata = sums.astype(np.intp)
        draws = rng.random(n + 1)
        stratum_draws = draws[strata] if draws.ndim == 1 else np.take_along_axis(draws, strata, axis=0)
        return _parents(strata + (stratum_draws < sums - strata), n)


class Multinomial(IndexResampler):
    """Independent draws from the weights: the simplest scheme, and the noisiest."""

    name = "multinomial"
    stacks = True

    def ancestors(self, weights: Floats, n: int, rng: Generator) -> Indices:
        return _parents(_independent(weights, n, rng), n)


class Residual(IndexResampler):
    """Each particle gets the whole part of its expected copies, and independent draws share out the rest."""

    name = "residual"
    stacks = True

    def ancestors(self, weights: Floats, n: int, rng: Generator) -> Indices:
        whole, parts = _expected_copies(weights, n)
        totals = whole.cumsum(axis=0)
        if np.count_nonzero(left := n - _last(totals)):
            totals += _independent(parts + 1.0 * (left == 0), left, rng)
        return _parents(totals, n)


class Ssp(IndexResampler):
    """The Srinivasan sampling process: expected copies are rounded up or down by duels between particles.

    Each particle in turn meets the holder of the fraction left so far. If their fractions make a whole, one of
    them gets a copy and the other holds the rest. Otherwise one of them holds both.
    """

    name = "ssp"

    def ancestors(self, weights: Floats, n: int, rng: Generator) -> Indices:
        whole, parts = _expected_copies(weights, n)
        # The sum of a pair's fractions does not depend on which particle holds it, so all pairs are drawn at once.
        pair_fraction = (parts.cumsum() - parts) % ONE_COPY + parts
        full, draws = pair_fraction >= ONE_COPY, rng.random(len(parts))
        takes_over = np.where(
            full, draws * (2 * ONE_COPY - pair_fraction) < ONE_COPY - parts, draws * pair_fraction < parts
        )
        holders = np.maximum.accumulate(np.arange(len(parts)) * takes_over)
        completed_pairs = np.flatnonzero(full)
        whole[np.where(takes_over[completed_pairs], holders[completed_pairs - 1], completed_pairs)] += 1
        return _parents(whole.cumsum(), n)


def _last(sums: Indices) -> Any:
    """A Python number where there is only one, since arithmetic on that is faster."""
    return int(sums[-1]) if sums.ndim == 1 else sums[-1]


def _parents(totals: Indices, n: int) -> Indices:
    """Each new particle's parent, from the running total of copies."""
    if totals.ndim == 1:
        return np.add.accumulate(np.bincount(totals, minlength=n + 1)[:n])
    repeats = totals.shape[1]
    counts = np.bincount((totals * repeats + np.arange(repeats)).ravel(), minlength=(n + 1) * repeats)
    return np.add.accumulate(counts.reshape(-1, repeats)[:n])


def _independent(weights: Floats, n: Any, rng: Generator) -> Indices:
    """The running total of copies in `n` independent draws. In a stack, `n` may differ from repeat to repeat."""
    # Running sums of exponentials are uniform points in order, and a stable sort merges two ordered runs in O(N).
    points = rng.standard_exponential(n + (n > 0)).cumsum(axis=0)
    points *= (1 - 2**-50) / (points[-1] + (n == 0))
    if points.ndim > 1:
        np.copyto(points, 2.0, where=np.arange(len(points))[:, None] >= n)
    order = np.concatenate([cumulative(weights), points[:-1]]).T.argsort(kind="stable")
    return ((order < len(weights)).nonzero()[-1].reshape(weights.T.shape) - np.arange(len(weights))).T


def _expected_copies(weights: Floats, n: int) -> tuple[Indices, Indices]:
    """The whole part of each particle's expected copies, and the rest in parts of `ONE_COPY`."""
    shares = np.rint(cumulative(weights) * (n * ONE_COPY)).astype(np.int64)
    shares[1:] = shares[1:] - shares[:-1]
    return shares // ONE_COPY, shares & (ONE_COPY - 1)
