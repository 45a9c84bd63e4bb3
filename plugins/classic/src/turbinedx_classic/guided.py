"""The guided particle filter, which draws particles from a proposal that uses the observation."""

import math
from typing import Any

import numpy as np
from numpy.random import Generator

from turbinedx.plugin import Floats, GaussianModel, GuidedFilter, LinearModel, Proposal, Row, StateModel
from turbinedx_classic.unscented import covariance_root, linearise, require_gaussian

UNGUIDED_SHARE = 0.1  # the share of particles that a nonlinear model draws by itself
MAX_SHIFT = 1e100  # in units of noise; further off, an observation guides nothing


class Guided(GuidedFilter):
    """Draws each particle from its posterior given its parent and the observation. Use it where the sensor is sharp.

    On a linear model that is the optimal proposal (Doucet, Godsill and Andrieu 2000). Otherwise the level is
    linearised around each particle by sigma points. A tenth of the particles then ignore the observation, which
    bounds the weights where that approximation is poor.
    """

    name = "guided"
    exact = True
    needs = ()

    def check_model(self, model: StateModel) -> None:
        require_gaussian(model, self.name)

    def propose(self, model: StateModel, parents: Floats, row: Row, rng: Generator) -> Proposal:
        model = require_gaussian(model, self.name)
        return _guided_proposal(model, model.drift(parents, row), model.step_covariance(row), row, rng)

    def propose_first(self, model: StateModel, n: int, row: Row, rng: Generator) -> Proposal:
        model = require_gaussian(model, self.name)
        mean, covariance = model.prior(row)
        return _guided_proposal(model, np.tile(np.asarray(mean, float), (n, 1)), covariance, row, rng)


def _guided_proposal(model: GaussianModel, means: Floats, covariance: Floats, row: Row, rng: Generator) -> Proposal:
    """Draw a state around each of `means`, from the proposal q. p is the model's own distribution.

    A state is mean + root @ u, with u standard normal under p. Drawing u from q works for a singular covariance too.
    With level = value + slopes @ u and sensor noise R, q has the precision I + slopes' R⁻¹ slopes.
    """
    assert row.observation is not None
    root, observed, linear = covariance_root(covariance), ~np.isnan(row.observation), isinstance(model, LinearModel)

    def level(states: Floats) -> Floats:
        return model.level(states, row)[:, observed]

    noise: Any = model.sensor_covariance(row)[np.ix_(observed, observed)]
    slopes: Any
    if isinstance(model, LinearModel):  # all particles share the matrices
        values, slopes = level(means), model.linear(row).sensor[observed] @ root
    else:
        values, slopes, errors = linearise(level, means, root)
        noise = noise + errors
    weighted = np.linalg.solve(noise, slopes).swapaxes(-1, -2)
    factor = np.linalg.cholesky(np.eye(len(root)) + weighted @ slopes)
    spread = np.linalg.inv(factor).swapaxes(-1, -2)
    centres = _matrix_vector_products(spread @ spread.swapaxes(-1, -2) @ weighted, row.observation[observed] - values)
    centres[~(np.abs(centres) < MAX_SHIFT)] = 0.0
    draws: Any = rng.standard_normal(means.shape)
    u: Any = centres + _matrix_vector_products(spread, draws)
    if not linear:
        u = np.where(rng.random((len(u), 1)) < UNGUIDED_SHARE, draws, u)
        draws = _matrix_vector_products(factor.swapaxes(-1, -2), u - centres)
    log_q_over_p: Any = np.log(factor.diagonal(0, -2, -1)).sum(axis=-1) + (u * u - draws * draws).sum(axis=1) / 2
    if not linear:
        log_q_over_p = np.logaddexp(math.log(UNGUIDED_SHARE), math.log(1 - UNGUIDED_SHARE) + log_q_over_p)
    return Proposal(means + u @ root.T, -log_q_over_p)


def _matrix_vector_products(matrices: Floats, vectors: Floats) -> Floats:
    """Multiply each vector by its own matrix, or all of them by a single matrix."""
    return vectors @ matrices.T if matrices.ndim == 2 else np.einsum("ijk,ik->ij", matrices, vectors)
