"""The electrical equations of a doubly fed machine (Eqs. 15 to 20), and their exact solution over a step (Eq. 24).

A d-q pair in the stator-fixed frame is one complex number d + jq here, which makes every matrix 2 by 2.
"""

import cmath
import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from turbinedx.plugin import Floats, renamed

Matrix = tuple[complex, complex, complex, complex]  # 2 by 2, row by row
# From a complex matrix's eight parts to its real form, in which each entry is [[re, −im], [im, re]].
_TO_REAL = np.array(
    [np.kron(unit, turn).ravel() for unit in np.eye(4).reshape(4, 2, 2) for turn in (np.eye(2), [[0, -1], [1, 0]])]
)


@renamed("Machine")
class DfigParameters(NamedTuple):
    """Resistances in ohms, inductances in henries, and the grid's angular frequency in rad/s."""

    stator_resistance: float
    rotor_resistance: float
    stator_inductance: float
    rotor_inductance: float
    mutual_inductance: float
    pole_pairs: int
    grid: float

    def electrical(self, rpm: float) -> float:
        """A shaft speed as electrical rad/s."""
        return rpm * self.pole_pairs * math.pi / 30

    def impedance(self, rpm: float) -> Matrix:
        """The steady stator and rotor voltages for each current, at the grid's frequency."""
        rs, rr, ls, lr, lm, _, grid = self
        stator, slip = 1j * grid, 1j * (grid - self.electrical(rpm))
        return rs + stator * ls, stator * lm, slip * lm, rr + slip * lr

    def steady_state(
        self, rpm: float, stator_voltage: float, stator_current: float, times: Floats
    ) -> tuple[Floats, Floats]:
        """Voltages and currents, each (times, 4), while the stator delivers this current at unity power factor."""
        impedance, stator = np.reshape(self.impedance(rpm), (2, 2)), -stator_current
        first = np.array([stator, (stator_voltage - impedance[0, 0] * stator) / impedance[0, 1]])
        turns = np.exp(1j * self.grid * times)
        return np.outer(turns, impedance @ first).view(float), np.outer(turns, first).view(float)


class DfigStep(NamedTuple):
    """One step: currents = transition @ currents + before @ voltages before + after @ voltages after.

    Currents and voltages are each (stator d, stator q, rotor d, rotor q). `errors`, shaped (2, 16), holds the
    flattened covariance of the currents for a voltage error of variance 1 on the stator, and on the rotor.
    """

    transition: Floats
    before: Floats
    after: Floats
    errors: Floats


@lru_cache(maxsize=64)
def discretise(machine: DfigParameters, rpm: float, dt: float) -> DfigStep:
    """The exact step at a constant speed, for voltages that change linearly in the frame that turns with the grid.

    In that frame the currents obey di/dt = L⁻¹(u − Z i), with the inductances L and the impedance Z. That is Eqs. 15
    to 18, turned. With M = −L⁻¹ Z dt, the step needs exp(M) and its first two integrals. Sylvester's formula gives
    them in plain numbers, several times faster than SciPy, which counts when the speed differs in every row.
    """
    _, _, stator, rotor, mutual, _, grid = machine
    scale = dt / (stator * rotor - mutual * mutual)
    inverse: Matrix = (rotor * scale, -mutual * scale, -mutual * scale, stator * scale)
    a, b, c, d = _product(inverse, machine.impedance(rpm))
    middle, half = -(a + d) / 2, (d - a) / 2
    gap = cmath.sqrt(half * half + b * c)  # the eigenvalues are middle ± gap
    if abs(gap) < 1e-6:  # the formula divides by it, and is even in it, so this changes a result by 1e-12
        gap = 1e-6
    turn, entries = cmath.exp(1j * grid * dt), list[complex]()
    for high, low in zip(_responses(middle + gap, turn), _responses(middle - gap, turn), strict=True):
        mean, slope = (high + low) / 2, (high - low) / (2 * gap)
        function = (mean + slope * half, -slope * b, -slope * c, mean - slope * half)
        entries += _product(function, inverse) if entries else function
    steady = entries[12:]
    del entries[12:]
    for top, bottom in (steady[::2], steady[1::2]):
        entries += _product((top, 0, bottom, 0), (top.conjugate(), bottom.conjugate(), 0, 0))
    real = np.array(entries).view(float).reshape(5, 8).dot(_TO_REAL)
    real.setflags(write=False)
    return DfigStep(real[0].reshape(4, 4), real[1].reshape(4, 4), real[2].reshape(4, 4), real[3:])


def _product(left: Matrix, right: Matrix) -> Matrix:
    (a, b, c, d), (e, f, g, h) = left, right
    return a * e + b * g, a * f + b * h, c * e + d * g, c * f + d * h


def _responses(z: complex, turn: complex) -> tuple[complex, complex, complex, complex]:
    """The response of a mode with eigenvalue z to its initial value, and to the voltage: before, after and steady."""
    if abs(z) < 1e-2:  # the closed form cancels here
        ramp = 1 / 2 + z * (1 / 6 + z * (1 / 24 + z * (1 / 120 + z * (1 / 720 + z / 5040))))
    else:
        ramp = (cmath.exp(z) - 1 - z) / (z * z)
    steady = 1 + z * ramp
    return turn * cmath.exp(z), turn * (steady - ramp), ramp, steady
