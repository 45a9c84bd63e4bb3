"""The smoother's backward step: Rauch-Tung-Striebel for Gaussian beliefs, and backward sampling for particles."""

import math
from contextlib import suppress

import numpy as np
from numpy.random import Generator

from turbinedx.plugin import Belief, Cloud, Floats, Gaussian, GaussianModel, Indices, InputError, Row, StateModel
from turbinedx_classic.unscented import covariance_root, linearise

MAX_PATHS = 2000
NEAREST_CHILDREN = 8  # children among which a path chooses
METROPOLIS_STEPS = 10


def step_back(model: StateModel, filtered: Belief, row: Row, later: Belief, rng: Generator) -> Belief:
    """The smoothed belief at the row before `row`, from the `filtered` one there and the smoothed one at `row`."""
    if isinstance(model, GaussianModel) and isinstance(filtered, Gaussian) and isinstance(later, Gaussian):
        return rauch_tung_striebel(model, filtered, row, later)
    size = len(filtered.states) if isinstance(filtered, Cloud) else MAX_PATHS
    parents, paths = filtered.sample(size, rng), later.sample(min(size, MAX_PATHS), rng)
    chosen = _by_nearest_child(model.advance(parents, row, rng), paths, rng)
    if model.gives("log_transition"):
        with suppress(InputError):  # it has none at these settings
            chosen = _metropolis(model, parents, paths, chosen, row, rng)
    return Cloud.equal(parents[chosen])


def rauch_tung_striebel(model: GaussianModel, filtered: Gaussian, row: Row, later: Gaussian) -> Gaussian:
    """In its unscented form (Särkkä 2008), which is exact on a linear model."""
    root = covariance_root(filtered.covariance)
    (mean,), (slopes,), (error,) = linearise(lambda states: model.drift(states, row), filtered.mean[None], root)
    noise = error + model.step_covariance(row)
    predicted = slopes @ slopes.T + noise
    units = np.sqrt(np.where(predicted.diagonal() > 0, predicted.diagonal(), 1.0))
    scale = np.outer(units, units)
    gain = root @ slopes.T @ (np.linalg.pinv(predicted / scale, hermitian=True) / scale)
    # P + G (later - predicted) G', as a sum of terms that cannot be negative.
    remainder = root - gain @ slopes
    return Gaussian(
        filtered.mean + gain @ (later.mean - mean), remainder @ remainder.T + gain @ (noise + later.covariance) @ gain.T
    )


def _by_nearest_child(children: Floats, paths: Floats, rng: Generator) -> Indices:
    """Backward sampling with no density: each path takes the parent of one of the children that are nearest to it."""
    from scipy.spatial import KDTree

    finite = np.flatnonzero(np.isfinite(children).all(axis=1))
    low, high = np.quantile(children[finite], [0.05, 0.95], axis=0)
    units = np.where(high > low, high - low, math.inf)
    count = min(NEAREST_CHILDREN, math.isqrt(len(finite)) // 3 + 1)
    _, near = KDTree(children[finite] / units).query(np.nan_to_num(paths) / units, list(range(1, count + 1)))
    return finite[near[np.arange(len(paths)), rng.integers(count, size=len(paths))]]


def _metropolis(
    model: StateModel, parents: Floats, paths: Floats, chosen: Indices, row: Row, rng: Generator
) -> Indices:
    """Steps toward the exact choice, in which a parent's chance is its transition density (Bunch and Godsill 2013)."""
    scores = model.log_transition(parents[chosen], paths, row)
    for _ in range(METROPOLIS_STEPS):
        proposed = rng.integers(len(parents), size=len(paths))
        proposed_scores = model.log_transition(parents[proposed], paths, row)
        accepted = proposed_scores + rng.standard_exponential(len(paths)) > scores
        chosen, scores = np.where(accepted, proposed, chosen), np.where(accepted, proposed_scores, scores)
    return chosen
