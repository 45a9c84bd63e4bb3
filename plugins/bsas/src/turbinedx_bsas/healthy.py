"""The healthy machine: what is known of it, how the baseline refines that, and what a block says against it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from turbinedx.plugin import Floats
from turbinedx_bsas.dfig import Dfig
from turbinedx_bsas.flux import ERROR, LM, LS, PAIRS, PARAMETERS, RR, RS, Flux, Noise, filter_block, voltage_jumps
from turbinedx_bsas.machine import Machine

# How far each of `flux.PARAMETERS` may be from its setting, as a standard deviation and a share.
STATED_ERRORS = np.array([0.2, 1.0, 0.05, 0.05, 0.05, 0.005, 0.0005])
RESISTANCE_RANGE = 0.5  # the same, for the resistances in one block. `resistance.py` judges how they change.
GAIN_DRIFT = 0.005  # of a sound sensor
ANY_GAIN = 0.1  # a gain fault that is too small for an alarm must not be taken for a change of resistance
STATOR_DRIFT = 0.002  # share of the stator's voltage that the model may miss, as through iron loss
# The baseline is weighed as so many blocks. One operating point cannot fix all the parameters, and the noise in
# many blocks would seem to fix the rest.
WEIGHED_BLOCKS = 10
ROUNDS = 3


class Evidence(NamedTuple):
    """What one block says, once all that is uncertain of a healthy machine is allowed for.

    products     of the columns of `flux.py` with each other. That of the error with itself is its χ².
    freedom      the mean of that χ² in health, which is 4 at most
    resistances  for the stator and the rotor, the sums that `resistance.compare` takes
    """

    products: Floats
    freedom: float
    resistances: Floats


def residual_of(blocks: Sequence[Evidence]) -> float:
    """The RMS error of a healthy machine, in standard deviations."""
    return math.sqrt(sum(one.products[ERROR, ERROR] for one in blocks) / sum(one.freedom for one in blocks))


class Healthy(NamedTuple):
    """`offsets` are the parameters' departures from `machine`. The columns of `errors` are their independent errors."""

    machine: Machine
    noise: Noise
    offsets: Floats
    errors: Floats  # the two resistances come first, and the drift of the gain last

    @classmethod
    def stated(cls, model: Dfig) -> "Healthy":
        noise = Noise(model.noise_variance, np.full(2, model.process_noise))
        return cls(model.machine, noise, np.zeros(len(STATED_ERRORS)), _errors(np.diag(STATED_ERRORS**2)))

    @property
    def parameters(self) -> Floats:
        """The two resistances and the three inductances."""
        return np.array(self.machine[:5]) * (1 + self.offsets[:5])

    def weigh(self, equations: Floats, row: Floats) -> Evidence:
        """From a block's equations, and its last row."""
        equations = equations.copy()
        equations[:, ERROR] -= equations[:, PARAMETERS] @ self.offsets
        unknown = equations[:, PARAMETERS] @ self.errors
        covariance, any_gain = np.eye(4) + unknown @ unknown.T, unknown[:, -1] * (ANY_GAIN / GAIN_DRIFT)
        inverses = np.linalg.inv([covariance, covariance + np.outer(any_gain, any_gain)])
        weights = equations[:, RS : RR + 1].T @ inverses[1]
        shifts = weights @ unknown
        weight = shifts.diagonal() / RESISTANCE_RANGE
        current, _, voltage, _ = np.abs(row[PAIRS].view(complex)).tolist()
        slack = weight[0] * STATOR_DRIFT * voltage / (self.machine.stator_resistance * current) if current else 0.0
        levels = weight * (1 + self.offsets[:2]) + weights @ equations[:, ERROR]
        sums = np.array([weight, levels, np.square(weights).sum(axis=1), [slack, 0.0]]).T
        products = equations.T @ inverses[0] @ equations
        return Evidence(products, float(inverses[0].trace()), np.concatenate([sums, shifts[:, 2:]], axis=1))

    def evidence(self, stretches: list[list[Floats]]) -> list[Evidence]:
        return [self.weigh(equations, row) for equations, row in _equations(self, stretches)]


def refine(stated: Healthy, stretches: list[list[Floats]]) -> Healthy:
    """Learn the voltages' noise and the parameters from healthy stretches, each a list of successive blocks."""
    jumps = np.hstack([voltage_jumps(stated.machine, np.concatenate(blocks)) for blocks in stretches])
    # A squared jump is exponential, with a mean of four variances.
    learnt = np.median(jumps, axis=1) / (4 * math.log(2)) if jumps.size else 0.0
    healthy = stated._replace(noise=Noise(stated.noise.current, np.maximum(stated.noise.voltages, learnt)))
    for _ in range(ROUNDS):
        healthy = _with_own_inductances(healthy)  # the filter's noise depends on them
        if not (blocks := _equations(healthy, stretches)):
            break
        products = np.mean([block.T @ block for block, _ in blocks], axis=0) * min(len(blocks), WEIGHED_BLOCKS)
        prior = np.zeros(len(STATED_ERRORS))
        prior[:5] = stated.parameters / healthy.machine[:5] - 1
        covariance = np.linalg.inv(products[PARAMETERS, PARAMETERS] + np.diag(STATED_ERRORS**-2))
        offsets = covariance @ (products[PARAMETERS, ERROR] + prior / STATED_ERRORS**2)
        healthy = healthy._replace(offsets=offsets, errors=_errors(covariance))
    return healthy


def _equations(healthy: Healthy, stretches: list[list[Floats]]) -> list[tuple[Floats, Floats]]:
    found = []
    for blocks in stretches:
        flux = Flux(blocks[0][-1], 0.0)
        for block in blocks[1:]:
            flux, equations = filter_block(healthy.machine, healthy.noise, flux, block)
            found += [] if equations is None else [(equations, flux.last)]
    return found


def _with_own_inductances(healthy: Healthy) -> Healthy:
    """The same machine, with no offsets in its inductances, unless those give no real machine."""
    stator, rotor, mutual = healthy.parameters[2:].tolist()
    if min(stator, rotor, mutual) <= 0 or mutual * mutual > 0.99 * stator * rotor:
        return healthy
    machine = healthy.machine._replace(stator_inductance=stator, rotor_inductance=rotor, mutual_inductance=mutual)
    offsets = healthy.offsets.copy()
    offsets[LS - RS : LM - RS + 1] = 0
    return healthy._replace(machine=machine, offsets=offsets)


def _errors(covariance: Floats) -> Floats:
    errors = np.zeros((len(covariance), len(covariance) + 1))
    errors[0, 0] = errors[1, 1] = RESISTANCE_RANGE
    errors[2:, 2:-1] = np.linalg.cholesky(covariance[2:, 2:])
    errors[-2, -1] = GAIN_DRIFT
    return errors
