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
UNIFORM_PROPOSALS = 0.05  # the share of proposals that are uniform over the bounds, so that another peak can be found
MIN_EFFECTIVE_SIZE = 100
MAX_R_HAT = 1.1  # Gelman and Rubin's R


class Chain(NamedTuple):
    """The draws after the burn-in, shaped (draws, settings), in the settings' own units."""

    values: Floats
    log_likelihoods: Floats
    acceptance: float


def metropolis(
    likelihood: Likelihood, start: Floats, spreads: Floats, iterations: Iterable[int], total: int, rng: Generator
) -> Chain:
    """Run an adaptive random-walk chain in the unit cube. The prior is uniform between the bounds.

    A noisy likelihood is not evaluated again until a move is accepted, which keeps the chain exact.
    """
    size, burn_in, free = len(start), int(BURN_IN * total), likelihood.free
    # A prior that is uniform in the value has, on a logarithmic scale, a log density that is linear in the share.
    log_jacobian = np.array([math.log(setting.high / setting.low) if setting.logarithmic else 0.0 for setting in free])
    scale = 2.38 / math.sqrt(size)  # Roberts, Gelman and Gilks (1997)
    point, current, steps = start, likelihood(start, rng), scale * np.diag(spreads)
    shares, log_likelihoods, accepted = np.empty((total, size)), np.empty(total), 0
    for number in iterations:
        proposed = rng.random(size) if rng.random() < UNIFORM_PROPOSALS else point + steps @ rng.standard_normal(size)
        if ((proposed >= 0) & (proposed <= 1)).all():
            at_proposed = likelihood(proposed, rng)
            if at_proposed - current + log_jacobian @ (proposed - point) > -rng.standard_exponential():
                point, current, accepted = proposed, at_proposed, accepted + (number >= burn_in)
        shares[number], log_likelihoods[number] = point, current
        if 0 < number < burn_in and number % TUNE_EVERY == 0:
            scatter = number * np.cov(shares[:number].T).reshape(size, size)
            steps = scale * np.linalg.cholesky((scatter + TUNE_EVERY * np.diag(spreads**2)) / (number + TUNE_EVERY))
    values = np.array([likelihood.values(draw) for draw in shares[burn_in:]])
    return Chain(values, log_likelihoods[burn_in:], accepted / len(values))


def effective_size(draws: Floats) -> float:
    """The effective sample size of the draws' ranks, by Geyer's initial positive sequence."""
    ranks, count = _ranks(draws), len(draws)
    spectrum = np.fft.rfft(ranks - ranks.mean(), 2 * count)
    covariances = np.fft.irfft(np.abs(spectrum) ** 2)[: count - count % 2]
    if not covariances[0] > 0:
        return 1.0
    pairs = covariances.reshape(-1, 2).sum(axis=1) / covariances[0]
    return count / max(2 * float(pairs[np.logical_and.accumulate(pairs > 0)].sum()) - 1, 1.0)


def has_mixed(draws: Floats) -> bool:
    """Whether the effective size is large enough, and the chain's quarters agree (Gelman and Rubin's R, on ranks)."""
    if effective_size(draws) < MIN_EFFECTIVE_SIZE:
        return False
    ranks = _ranks(draws)
    within = np.mean([quarter.var() for quarter in np.array_split(ranks, 4)])
    return bool(ranks.var() < MAX_R_HAT**2 * within)


def _ranks(draws: Floats) -> Floats:
    return np.sort(draws).searchsorted(draws).astype(float)
