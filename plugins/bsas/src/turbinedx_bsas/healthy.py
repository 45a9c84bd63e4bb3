"""The healthy generator: its parameters and their uncertainty, refined on the baseline, and each block's misfit."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from turbinedx.plugin import Floats, renamed
from turbinedx_bsas.dfig import Dfig
from turbinedx_bsas.flux import (
    ERROR,
    LM,
    LS,
    PAIRS,
    PARAMETERS,
    RR,
    RS,
    DfigNoise,
    FluxFilterState,
    filter_block,
    voltage_jumps,
)
from turbinedx_bsas.machine import DfigParameters

# How far each of `flux.PARAMETERS` may be from its setting, as a standard deviation and a share.
STATED_ERRORS = np.array([0.2, 1.0, 0.05, 0.05, 0.05, 0.005, 0.0005])
RESISTANCE_RANGE = 0.5  # the same, for the resistances in one block. `resistance.py` judges how they change.
GAIN_DRIFT = 0.005  # of a healthy sensor
ANY_GAIN = 0.1  # a gain fault that is too small for an alarm must not be taken for a change of resistance
STATOR_DRIFT = 0.002  # share of the stator's voltage that the model may miss, as through iron loss
# The baseline is weighed as so many blocks. One operating point cannot fix all the parameters, and the noise in
# many blocks would seem to fix the rest.
WEIGHED_BLOCKS = 10
ROUNDS = 3


@renamed("Evidence", freedom="degrees_of_freedom")
class BlockEvidence(NamedTuple):
    """How far one block departs from health, once the uncertainty of the healthy machine is allowed for.

    products            of the columns of `flux.py` with each other, shaped (COLUMNS, COLUMNS). That of the error with
                        itself is its χ².
    degrees_of_freedom  the mean of that χ² in health, which is 4 at most
    resistances         for the stator and the rotor, the sums that `resistance.compare` takes
    """

    products: Floats
    degrees_of_freedom: float
    resistances: Floats


def residual_of(blocks: Sequence[BlockEvidence]) -> float:
    """The RMS error of a healthy machine, in standard deviations."""
    return math.sqrt(
        sum(block.products[ERROR, ERROR] for block in blocks) / sum(block.degrees_of_freedom for block in blocks)
    )


@renamed("Healthy")
class HealthyDfig(NamedTuple):
    """What is known of the healthy machine.

    `offsets` are the parameters' relative departures from `machine`. The columns of `errors` are their independent
    errors.
    """

    machine: DfigParameters
    noise: DfigNoise
    offsets: Floats
    errors: Floats  # the two resistances come first, and the drift of the gain last

    @classmethod
    def stated(cls, model: Dfig) -> "HealthyDfig":
        noise = DfigNoise(model.noise_variance, np.full(2, model.process_noise))
        return cls(model.machine, noise, np.zeros(len(STATED_ERRORS)), _errors(np.diag(STATED_ERRORS**2)))

    @property
    def parameters(self) -> Floats:
        """The two resistances and the three inductances."""
        return np.array(self.machine[:5]) * (1 + self.offsets[:5])

    def block_evidence(self, equations: Floats, row: Floats) -> BlockEvidence:
        """The evidence of one block, from its equations and its last row."""
        equations = equations.copy()
        equations[:, ERROR] -= equations[:, PARAMETERS] @ self.offsets
        unknown = equations[:, PARAMETERS] @ self.errors
        covariance, any_gain = np.eye(4) + unknown @ unknown.T, unknown[:, -1] * (ANY_GAIN / GAIN_DRIFT)
        inverses = np.linalg.inv([covariance, covariance + np.outer(any_gain, any_gain)])
        weights = equations[:, RS : RR + 1].T @ inverses[1]
        shifts = weights @ unknown
        weight = shifts.diagonal() / RESISTANCE_RANGE
        current, _, voltage, _ = np.abs(row[PAIRS].view(complex)).tolist()
        stator_model_error = (
            weight[0] * STATOR_DRIFT * voltage / (self.machine.stator_resistance * current) if current else 0.0
        )
        levels = weight * (1 + self.offsets[:2]) + weights @ equations[:, ERROR]
        sums = np.array([weight, levels, np.square(weights).sum(axis=1), [stator_model_error, 0.0]]).T
        products = equations.T @ inverses[0] @ equations
        return BlockEvidence(products, float(inverses[0].trace()), np.concatenate([sums, shifts[:, 2:]], axis=1))

    def evidence(self, segments: list[list[Floats]]) -> list[BlockEvidence]:
        return [self.block_evidence(equations, row) for equations, row in _equations(self, segments)]


def refine(stated: HealthyDfig, segments: list[list[Floats]]) -> HealthyDfig:
    """Learn the voltages' noise and the parameters from healthy segments, each a list of successive blocks."""
    jumps = np.hstack([voltage_jumps(stated.machine, np.concatenate(blocks)) for blocks in segments])
    # A squared jump is exponential, with a mean of four variances.
    learnt = np.median(jumps, axis=1) / (4 * math.log(2)) if jumps.size else 0.0
    healthy = stated._replace(noise=DfigNoise(stated.noise.current, np.maximum(stated.noise.voltages, learnt)))
    for _ in range(ROUNDS):
        healthy = _with_refined_inductances(healthy)  # the filter's noise depends on them
        if not (blocks := _equations(healthy, segments)):
            break
        products = np.mean([block.T @ block for block, _ in blocks], axis=0) * min(len(blocks), WEIGHED_BLOCKS)
        prior = np.zeros(len(STATED_ERRORS))
        prior[:5] = stated.parameters / healthy.machine[:5] - 1
        covariance = np.linalg.inv(products[PARAMETERS, PARAMETERS] + np.diag(STATED_ERRORS**-2))
        offsets = covariance @ (products[PARAMETERS, ERROR] + prior / STATED_ERRORS**2)
        healthy = healthy._replace(offsets=offsets, errors=_errors(covariance))
    return healthy


def _equations(healthy: HealthyDfig, segments: list[list[Floats]]) -> list[tuple[Floats, Floats]]:
    equations_and_rows = []
    for blocks in segments:
        flux = FluxFilterState(blocks[0][-1], 0.0)
        for block in blocks[1:]:
            flux, equations = filter_block(healthy.machine, healthy.noise, flux, block)
            equations_and_rows += [] if equations is None else [(equations, flux.last)]
    return equations_and_rows


def _with_refined_inductances(healthy: HealthyDfig) -> HealthyDfig:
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
