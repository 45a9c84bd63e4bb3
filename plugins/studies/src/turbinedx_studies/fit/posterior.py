"""Particle marginal Metropolis-Hastings (Andrieu, Doucet and Holenstein 2010), and how well its chain has mixed."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from turbinedx.plugin import Floats
from turbinedx_studies.fit.likelihood import Likelihood

BURN_IN = 0.2  # the share of the chain that tunes the steps, and is left out
TUNE_EVERY = 50
LEAPS = 0.05  # the share of proposals that go anywhere, so that another peak can be found
LEAST_EFFECTIVE = 100
MOST_DISAGREEMENT = 1.1


class Chain(NamedTuple):
    """The draws after the burn-in, shaped (draws, settings), in the settings' own units."""

    values: Floats
    log_likelihoods: Floats
    acceptance: float


def metropolis(
    likelihood: Likelihood, start: Floats, spreads: Floats, iterations: Iterable[int], total: int, rng: Generator
) -> Chain:
    """The prior is even between the bounds. A noisy likelihood is kept until a move, which keeps the chain exact."""
    size, burn_in, free = len(start), int(BURN_IN * total), likelihood.free
    # On a logarithmic scale, an even prior grows with the value.
    tilts = np.array([math.log(each.high / each.low) if each.logarithmic else 0.0 for each in free])
    scale = 2.38 / math.sqrt(size)  # Roberts, Gelman and Gilks (1997)
    point, height, steps = start, likelihood(start, rng), scale * np.diag(spreads)
    shares, heights, moves = np.empty((total, size)), np.empty(total), 0
    for number in iterations:
        proposed = rng.random(size) if rng.random() < LEAPS else point + steps @ rng.standard_normal(size)
        if ((proposed >= 0) & (proposed <= 1)).all():
            found = likelihood(proposed, rng)
            if found - height + tilts @ (proposed - point) > -rng.standard_exponential():
                point, height, moves = proposed, found, moves + (number >= burn_in)
        shares[number], heights[number] = point, height
        if 0 < number < burn_in and number % TUNE_EVERY == 0:
            seen = number * np.cov(shares[:number].T).reshape(size, size)
            steps = scale * np.linalg.cholesky((seen + TUNE_EVERY * np.diag(spreads**2)) / (number + TUNE_EVERY))
    values = np.array([likelihood.values(each) for each in shares[burn_in:]])
    return Chain(values, heights[burn_in:], moves / len(values))


def effective_size(draws: Floats) -> float:
    """How many independent draws they are worth, by Geyer's initial positive sequence. It is taken on their ranks."""
    ranks, count = _ranks(draws), len(draws)
    spectrum = np.fft.rfft(ranks - ranks.mean(), 2 * count)
    covariances = np.fft.irfft(np.abs(spectrum) ** 2)[: count - count % 2]
    if not covariances[0] > 0:
        return 1.0
    pairs = covariances.reshape(-1, 2).sum(axis=1) / covariances[0]
    return count / max(2 * float(pairs[np.logical_and.accumulate(pairs > 0)].sum()) - 1, 1.0)


def has_mixed(draws: Floats) -> bool:
    """Whether they are worth enough, and their quarters agree (Gelman and Rubin's R, on ranks)."""
    if effective_size(draws) < LEAST_EFFECTIVE:
        return False
    ranks = _ranks(draws)
    within = np.mean([quarter.var() for quarter in np.array_split(ranks, 4)])
    return bool(ranks.var() < MOST_DISAGREEMENT**2 * within)


def _ranks(draws: Floats) -> Floats:
    return np.sort(draws).searchsorted(draws).astype(float)
