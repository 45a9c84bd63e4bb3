"""Statistical tests of whether draws follow a density, or match other draws.

A difference counts only if it is far larger than chance would give.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from turbinedx.plugin import Floats
from turbinedx_devkit.conformance.common import PassedWithNote, Skipped, require

DRAWS = 6000
SIGMAS = 5.0  # standard errors that chance may give
SLACK = 0.03  # in a share of the draws, for a model that only approximates
DEGREES_OF_FREEDOM = 4  # of the Student's t distribution from which test points are drawn
BOX = 4.0  # the half-width of the box in which points are compared, in spreads
IQR_PER_SD = 1.349


def spread_of(draws: Floats) -> Floats:
    """A robust standard deviation of each column, from its quartiles."""
    low, high = np.quantile(draws, [0.25, 0.75], axis=0)
    return (high - low) / IQR_PER_SD


def require_density(
    draws: Floats, log_density: Callable[[Floats], Floats], names: tuple[str, str], rng: Generator
) -> None:
    """Require that the draws follow the density, by importance sampling.

    Points from a wide Student's t distribution, weighted by the density over that of the t, must be spread as the draws
    are. Both are taken in a box around the middle, since no single distribution covers every tail. `names` are those of
    the method that gives the density, and of the one that drew.
    """
    density, sampler = names
    centre, spread, size = np.median(draws, axis=0), spread_of(draws), draws.shape[1]
    if any(len(np.unique(column)) < len(draws) / 2 for column in draws.T) or not (spread > 1e-12 * abs(centre)).all():
        raise Skipped(f"many draws of {sampler} are equal, so they have no density to compare.")
    scaled = (draws - centre) / spread
    covariance = np.atleast_2d(np.cov(scaled[(abs(scaled) < 5).all(axis=1)].T))
    if np.linalg.eigvalsh(covariance)[0] < 1e-9:
        raise Skipped(f"the draws of {sampler} do not fill their space, so they have no density to compare.")
    root = spread[:, None] * np.linalg.cholesky(covariance)
    units = rng.standard_normal((DRAWS, size)) / np.sqrt(
        rng.chisquare(DEGREES_OF_FREEDOM, (DRAWS, 1)) / DEGREES_OF_FREEDOM
    )
    units, standardised = units[(abs(units) < BOX).all(axis=1)], np.linalg.solve(root, (draws - centre).T).T
    standardised = standardised[(abs(standardised) < BOX).all(axis=1)]
    with np.errstate(all="ignore"):
        log_densities = np.fmax(log_density(centre + units @ root.T), -math.inf)
        log_weights = log_densities - _log_student(units) + np.log(root.diagonal()).sum()
        total = float(np.logaddexp.reduce(log_weights))
        weights = np.exp(log_weights - total)
    advice = (
        f"Look for a wrong sign, a density in place of its log, or a standard deviation in place of a variance, in "
        f"{density} or in {sampler}."
    )
    effective = 1 / (weights @ weights) if math.isfinite(total) else 0.0
    if effective < DRAWS / 50:
        fits = np.median(log_density(draws[:200])) > np.quantile(log_densities, 0.9, method="lower")
        require(fits, f"{density} is not highest where {sampler} draws. {advice}")
        raise Skipped(f"{density} has peaks too narrow to measure.")
    allowed = SLACK + SIGMAS * 0.5 * math.sqrt(1 / len(standardised) + 1 / effective)
    # Along the axes of the draws, so that a wrong correlation shows too.
    for drawn, proposed in zip(standardised.T, units.T, strict=True):
        low, middle, high = np.quantile(drawn, [0.25, 0.5, 0.75])
        for words, inside in (("middle", (low < proposed) & (proposed < high)), ("lower", proposed < middle)):
            share = weights[inside].sum()
            require(
                abs(share - 0.5) < allowed,
                f"the {words} half of what {sampler} draws has {share:.0%} of the chance by {density}. {advice}",
            )
    if abs(offset := total - math.log(DRAWS * len(standardised) / len(draws))) > 0.15 + SIGMAS / math.sqrt(effective):
        raise PassedWithNote(
            f"{density} has the right shape, and is off by a constant of {offset:+.2f}. That does not change the "
            "estimates, and makes `fit` and any comparison of likelihoods wrong. Include the normalising constant."
        )


def _log_student(units: Floats) -> Floats:
    size = units.shape[1]
    constant = (
        math.lgamma((DEGREES_OF_FREEDOM + size) / 2)
        - math.lgamma(DEGREES_OF_FREEDOM / 2)
        - size / 2 * math.log(DEGREES_OF_FREEDOM * math.pi)
    )
    return constant - (DEGREES_OF_FREEDOM + size) / 2 * np.log1p((units * units).sum(axis=1) / DEGREES_OF_FREEDOM)


def are_alike(one: Floats, other: Floats, tolerance: float) -> bool:
    """Whether two samples have about the same quartiles. A difference under `tolerance` is ignored."""
    quartiles = [np.quantile(sample, [0.25, 0.5, 0.75]) for sample in (one, other)]
    if (abs(quartiles[0] - quartiles[1]) <= tolerance).all():
        return True
    low, middle, high = quartiles[0]
    shares = [
        np.array([np.mean((low <= sample) & (sample <= high)), np.mean(sample < middle)]) for sample in (one, other)
    ]
    return bool((abs(shares[0] - shares[1]) < SLACK + SIGMAS * 0.5 * math.sqrt(2 / len(one))).all())
