"""The `epf` resampler: particle modification and improved multinomial resampling (Eqs. 8 to 18)."""

import math
from typing import Annotated, Literal

import numpy as np
from numpy.random import Generator
from pydantic import Field

from turbinedx.plugin import Cloud, Evidence, Figure, Floats, Indices, Points, Resampler, locate, setting


class EnhancedResampler(Resampler):
    """Moves light particles toward heavy ones, resamples, and spreads the copies apart (Cheng et al.).

    It gives more distinct particles than multinomial resampling, but it is biased: no weight corrects for the
    moves. The spread is relative to each state's value, so it depends on where that state's zero lies.
    """

    name = "epf"

    modify: bool = setting(True, "Move the light particles toward heavy ones first (Eqs. 8 to 14)")
    spread: bool = setting(True, "Spread each particle's copies into pairs around it (Eqs. 15 and 16)")
    decentralisation: Annotated[float, Field(gt=0, lt=1)] | Literal["auto"] = setting(
        "auto", "The widest relative spread, λ; auto is half the bound of Eq. 17, for each dimension"
    )

    def resample(self, cloud: Cloud, evidence: Evidence, rng: Generator) -> Cloud:
        return self._draw(modify_particles(cloud, evidence, rng) if self.modify else cloud, rng)

    def _draw(self, cloud: Cloud, rng: Generator) -> Cloud:
        parents = multinomial(cloud.weights, rng)
        copies = cloud.states.take(parents, axis=0)
        if self.spread:
            usable = cloud.states if np.isfinite(cloud.states).all() else copies
            max_spread = spread_bound(usable) / 2 if self.decentralisation == "auto" else self.decentralisation
            # A relative deviation would leave copies of an exact zero alike.
            sizes = copies if copies.all() else np.where(copies == 0, np.abs(copies).mean(axis=0), copies)
            copies += sizes * max_spread * deviations(parents)[:, None]
        return Cloud.equal(copies)

    def figures(self, cloud: Cloud, evidence: Evidence, rng: Generator) -> list[Figure]:
        """Figs. 6 and 7."""
        after = modify_particles(cloud, evidence, rng) if self.modify else cloud
        n, state = len(cloud.weights), "first state (in its own unit)"
        weights = [Points(cloud.states[:, 0], cloud.weights, "before", "muted")]
        weights += [Points(after.states[:, 0], after.weights, "after")]
        sizes = f"The effective size goes from {cloud.effective_size:,.0f} to {after.effective_size:,.0f} of {n:,}."
        drawn = {"multinomial": cloud.states[multinomial(cloud.weights, rng)], "EPF": self._draw(after, rng).states}
        copies = []
        for name, states in drawn.items():
            distinct, counts = np.unique(states, axis=0, return_counts=True)
            label = f"{name}: {len(counts):,} distinct"
            copies.append(Points(distinct[:, 0], counts, label, "" if name == "EPF" else "muted"))
        caption = f"Both resample the last {n:,} particles that needed it. More distinct need not be more accurate."
        figures = [Figure("Weights before and after particle modification", weights, state, "weight", sizes)]
        return figures * self.modify + [Figure("Distinct particles after resampling", copies, state, "copies", caption)]


def modify_particles(cloud: Cloud, evidence: Evidence, rng: Generator) -> Cloud:
    """Eqs. 8 to 14. Each light particle moves toward a random heavy one, and all are weighed again."""
    states, weights, n = cloud.states, cloud.weights, len(cloud.weights)
    if not 0 < weights.sum() < math.inf:
        return cloud  # resampling reports the unusable weights
    rank = n - min(n, max(1, round(cloud.effective_size)))
    heavy = np.flatnonzero(weights >= np.partition(weights, rank)[rank])
    # A heavy particle is its own partner, and so stays where it is.
    partners = heavy[rng.integers(len(heavy), size=n)]
    partners[heavy] = heavy
    targets, shares = states.take(partners, axis=0), (weights / (weights + weights.take(partners)))[:, None]
    if not np.isfinite(states).all():
        states = np.where(shares > 0, states, targets)
    moved = targets + shares * (states - targets)
    return Cloud.weighted(moved, evidence.previous_log_weights + evidence.log_likelihood(moved))


def multinomial(weights: Floats, rng: Generator) -> Indices:
    """Eq. 18: the parents of independent draws, in order."""
    return locate(weights, np.sort(rng.random(len(weights))))


def deviations(parents: Indices) -> Floats:
    """Eqs. 15 and 16 for λ = 1: the signed relative deviation of each copy. `parents` must be in order.

    Of c copies, one stays if c is odd and two if it is even. The others form the pairs j = 1, 2, ...
    """
    n, counts = len(parents), np.bincount(parents)
    copy_number = np.arange(n) - (counts.cumsum() - counts).take(parents)
    copy_numbers = np.arange(counts.max())
    signed = np.where(copy_numbers % 2, -1.0, 1.0) * np.exp(-(copy_numbers // 2 * 2 + 1) / n)
    return signed.take(copy_number) * (copy_number < ((counts - 1) & ~1).take(parents))


def spread_bound(states: Floats) -> Floats:
    """Eq. 17's bound on λ, for each dimension.

    A term is capped at 1, so that a state at or near zero cannot dominate. That only tightens the bound.
    """
    ordered = np.sort(states.T)
    gaps = np.full((len(ordered), len(states) + 1), np.inf)
    gaps[:, 1:-1] = ordered[:, 1:] - ordered[:, :-1]
    sizes = np.abs(ordered)
    nearest = np.minimum(np.minimum(gaps[:, 1:], gaps[:, :-1]), sizes)
    return math.exp(1 / len(states)) / 2 * (nearest / np.maximum(sizes, 1e-300)).mean(axis=1)
