"""A Kalman filter on the machine's two fluxes, which turns a block of rows into four equations with white noise.

In a winding's own frame, Eqs. 15 to 18 say that its flux L i is the integral of u − R i. What is left over, the
*error*, is linear in each parameter and in each fault of a sensor. So one filter serves every mode: it filters the
error, and beside it the *effect* that each cause would have on the error. Sizes then follow by least squares.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from turbinedx.plugin import Floats, Mask, renamed
from turbinedx_bsas.glitches import OUTLIER_RATIO
from turbinedx_bsas.machine import DfigParameters

Complexes = NDArray[np.complexfloating[Any, Any]]

# The columns of a row: its time, the d-q pairs in the stator's frame, the speed, and the rotor's electrical angle.
TIME, PAIRS, RPM, ANGLE, WIDTH = 0, slice(1, 9), 9, 10, 11
# The columns of the equations. A parameter's effect is that of doubling it.
ERROR, RS, RR, LS, LR, LM, GAIN, SPEED = range(8)
# These are pairs of d and q: three faults of a sensor, and an error in each voltage that turns with the grid.
BIAS, ONE_PHASE, PHASE_BIAS, STATOR_VOLTAGE, ROTOR_VOLTAGE, COLUMNS = range(8, 19, 2)
PARAMETERS = slice(RS, SPEED + 1)
# The filter allows for a change of resistance by this share in any block, so that it soon recovers from a step.
RESISTANCE_NOISE = 0.1
MAX_NOISE_RATIO = 1e8  # process noise over sensor noise, beyond which the filter starts again


@renamed("Noise")
class DfigNoise(NamedTuple):
    """Variances of a d or q value: of a current, and of the stator's and the rotor's voltage."""

    current: float
    voltages: Floats


@renamed("Flux")
class FluxFilterState(NamedTuple):
    """The filter after a block. Each array has a row for the stator and one for the rotor."""

    last: Floats  # the block's last row
    angle: float  # of the rotor, from its speed alone
    integrals: Complexes | None = None  # of each column, less what the filter has explained. None starts it again.
    covariance: Complexes | None = None

    def restarted(self) -> "FluxFilterState":
        return FluxFilterState(self.last, self.angle)


def filter_block(
    machine: DfigParameters, noise: DfigNoise, flux: FluxFilterState, block: Floats
) -> tuple[FluxFilterState, Floats | None]:
    """Take in rows, shaped (rows, WIDTH). Gives equations shaped (4, COLUMNS), or None if the filter has just begun."""
    rows = np.concatenate([flux.last[None], block])
    steps, speeds = block[:, TIME] - rows[:-1, TIME], machine.electrical(1.0) * rows[:, RPM]
    turns = steps * (speeds[1:] + speeds[:-1]) / 2
    angles = flux.angle + np.concatenate([[0.0], turns.cumsum()])
    pairs, to_rotor = _pairs(rows), np.exp(-1j * angles)
    axis = to_rotor.conj() if math.isnan(block[-1, ANGLE]) else np.exp(1j * np.nan_to_num(rows[:, ANGLE]))
    rotor_flux = machine.mutual_inductance * pairs[0] + machine.rotor_inductance * pairs[1]
    signals = np.array([*pairs, speeds * rotor_flux, np.ones(len(rows)), pairs[1].conj() * axis * axis, axis])
    powers = _shares(len(block))
    own_frames = np.array([signals, signals * to_rotor])
    sums = own_frames @ _weights(steps, np.array([machine.grid * steps, machine.grid * steps - turns]), powers)
    levels, rates = _effects(machine)
    mean, whole = (rates @ sums[:, :, :2]).transpose(2, 0, 1)
    mean = mean + (levels @ sums[:, :, 2:])[:, :, 0]

    variances = _voltage_variances(machine, noise, pairs, steps, speeds, abs(rotor_flux[-1]))
    squares = steps * steps
    process, shared, averaged = (squares @ powers)[:, None, None] * np.diag(variances)
    sensors = _sensor_covariance(machine, complex(to_rotor[1:].sum()) / len(block)) * (noise.current / len(block))
    last, angle = block[-1].copy(), float(angles[-1]) % (2 * math.pi)
    if flux.integrals is None or flux.covariance is None:
        return FluxFilterState(last, angle, whole - mean, sensors + process - 2 * shared + averaged), None
    if process.max() > MAX_NOISE_RATIO * sensors[0, 0].real:
        return FluxFilterState(last, angle), None
    # The noise of a block's mean is correlated with that of its step, which `shared` allows for.
    whiten = np.linalg.inv(np.linalg.cholesky(flux.covariance + averaged + sensors))
    innovations, gain = whiten @ (flux.integrals + mean), (flux.covariance + shared) @ whiten.conj().T
    covariance = flux.covariance + process - gain @ gain.conj().T
    after = FluxFilterState(last, angle, flux.integrals + whole - gain @ innovations, covariance)
    return after, np.concatenate([innovations.real, innovations.imag])


def voltage_jumps(machine: DfigParameters, rows: Floats) -> Floats:
    """The squared change of each voltage from row to row, beyond its turning with the grid. Shaped (2, rows − 1)."""
    return _jumps(machine, _pairs(rows), np.diff(rows[:, TIME]))[2:]


def outlier_rows(machine: DfigParameters, noise: DfigNoise, last: Floats, block: Floats) -> Mask:
    """The rows whose currents are far from those of `last`, after allowing for the grid's rotation.

    A row counts only if it is also at least half as far as the farthest one.
    """
    rows = np.concatenate([last[None], block])
    turned = _pairs(rows)[:2] * np.exp(-1j * machine.grid * (rows[:, TIME] - last[TIME]))
    distances = np.abs(turned[:, 1:] - turned[:, :1]).max(axis=0)
    return distances > max(distances.max() / 2, 2 * OUTLIER_RATIO * math.sqrt(noise.current))


def _pairs(rows: Floats) -> Complexes:
    """The stator's and the rotor's current, and their voltages. Shaped (4, rows)."""
    return np.ascontiguousarray(rows[:, PAIRS]).view(complex).T


def _jumps(machine: DfigParameters, pairs: Complexes, steps: Floats) -> Floats:
    return np.abs(pairs[:, 1:] - pairs[:, :-1] * np.exp(1j * machine.grid * steps)) ** 2


def _voltage_variances(
    machine: DfigParameters, noise: DfigNoise, pairs: Complexes, steps: Floats, speeds: Floats, rotor_flux: float
) -> Floats:
    """The learnt noise, or more if this block's rows jump by more. White noise of variance 1 gives jumps of 4."""
    jumps = _jumps(machine, pairs, steps).sum(axis=1) / (4 * len(steps))
    changes = speeds[1:] - speeds[:-1]  # they act on the rotor as a voltage, through its flux
    jumps[3] += rotor_flux**2 * changes.dot(changes) / (4 * len(steps))
    resistances = np.array(machine[:2])
    warming = len(steps) * (RESISTANCE_NOISE * resistances * np.abs(pairs[:2, 0])) ** 2
    return np.maximum(np.maximum(noise.voltages, warming), jumps[2:] + resistances**2 * jumps[:2])


@lru_cache(maxsize=64)
def _shares(rows: int) -> Floats:
    """The share of a block's rows that each step comes before, to the powers 0, 1 and 2. Shaped (rows, 3)."""
    return (np.arange(rows, 0, -1) / rows)[:, None] ** np.arange(3)


def _weights(steps: Floats, phases: Floats, powers: Floats) -> Complexes:
    """Weights that give a signal's mean integral, its whole integral and its mean, shaped (2, rows + 1, 3).

    It is the trapezium rule, made exact for a wave that turns by `phases` in each step.
    """
    phases = np.where(np.abs(phases) < 1e-4, 1e-4, phases)
    early = steps * (1 + 1j * phases - np.exp(1j * phases)) / (phases * phases)
    parts = early[:, :, None] * powers[:, 1::-1]
    weights = np.zeros((2, len(steps) + 1, 3), complex)
    weights[:, :-1, :2] = parts
    weights[:, 1:, :2] += parts.conj()
    weights[:, 1:, 2] = 1 / len(steps)
    return weights


def _sensor_covariance(machine: DfigParameters, to_rotor: complex) -> Complexes:
    """The covariance of the two fluxes, for noise of variance 1 in the currents."""
    _, _, stator, rotor, mutual, _, _ = machine
    both = mutual * (stator + rotor) * to_rotor
    return np.array([[stator**2 + mutual**2, both.conjugate()], [both, rotor**2 + mutual**2]])


@lru_cache(maxsize=8)
def _effects(machine: DfigParameters) -> tuple[Complexes, Complexes]:
    """Matrices that give each column from the signals, and from their integrals: (windings, COLUMNS, signals)."""
    rs, rr, ls, lr, lm, _, _ = machine
    stator_current, rotor_current, stator_voltage, rotor_voltage, motion, one, mirrored, axis = range(8)
    levels, rates = np.zeros((2, 2, COLUMNS, 8), complex)
    rates[0, RS, stator_current], rates[1, RR, rotor_current], rates[1, SPEED, motion] = rs, rr, -1j
    levels[0, LS, stator_current], levels[1, LR, rotor_current] = ls, lr
    levels[0, LM, rotor_current] = levels[1, LM, stator_current] = lm
    for table in (levels, rates):
        table[:, ERROR] = -table[:, RS : LM + 1].sum(axis=1)
    rates[0, ERROR, stator_voltage] = rates[1, ERROR, rotor_voltage] = 1
    for winding, column in enumerate((STATOR_VOLTAGE, ROTOR_VOLTAGE)):
        rates[winding, column : column + 2, stator_voltage] = 1, 1j
    # What a faulty sensor adds to the rotor's current.
    added = [(GAIN, rotor_current, 1 + 0j)]
    for column, signal in ((BIAS, one), (ONE_PHASE, mirrored), (PHASE_BIAS, axis)):
        added += [(column, signal, 1), (column + 1, signal, 1j)]
    for column, signal, factor in added:
        levels[:, column, signal], rates[1, column, signal] = (-lm * factor, -lr * factor), -rr * factor
    return levels, rates
