"""The electrical equations of a doubly fed machine (Eqs. 15 to 20), and their exact solution over a step (Eq. 24).

A d-q pair in the stator-fixed frame is one complex number d + jq here, which makes every matrix 2 by 2.
"""

import cmath
import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from turbinedx.plugin import Floats

Complexes = NDArray[np.complex128]
_TURNS = np.array([[1], [1j]])


class Machine(NamedTuple):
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

    def impedance(self, rpm: float) -> Complexes:
        """The steady stator and rotor voltages for each current, at the grid's frequency."""
        rs, rr, ls, lr, lm, _, grid = self
        stator, slip = 1j * grid, 1j * (grid - self.electrical(rpm))
        return np.array([[rs + stator * ls, stator * lm], [slip * lm, rr + slip * lr]])


class Discrete(NamedTuple):
    """One step: currents = transition @ currents + drive @ (voltages before, voltages after).

    Currents and voltages are each (stator d, stator q, rotor d, rotor q). `errors`, shaped (2, 16), holds the
    flattened covariance of the currents for a voltage error of variance 1 on the stator, and on the rotor.
    """

    transition: Floats
    drive: Floats
    errors: Floats


@lru_cache(maxsize=64)
def discretise(machine: Machine, rpm: float, dt: float) -> Discrete:
    """The exact step at a constant speed, for voltages that change linearly in the frame that turns with the grid.

    In that frame the currents obey di/dt = L⁻¹(u − Z i), with the inductances L and the impedance Z. That is Eqs. 15
    to 18, turned. With M = −L⁻¹ Z dt, the step needs exp(M) and its first two integrals. Sylvester's formula gives
    them several times faster than a general matrix exponential, which counts when the speed differs in every row.
    """
    inverse = _inverse_inductance(machine) * dt
    system = -inverse.dot(machine.impedance(rpm))
    (a, b), (c, d) = system.tolist()
    middle, gap = (a + d) / 2, cmath.sqrt((a - d) ** 2 / 4 + b * c)
    if abs(gap) < 1e-6:  # the formula divides by it, and is even in it, so this changes a result by 1e-12
        gap = 1e-6
    turn = cmath.exp(1j * machine.grid * dt)
    pairs = zip(_responses(middle + gap, turn), _responses(middle - gap, turn), strict=True)
    weights = np.array([[(high + low) / 2, (high - low) / (2 * gap)] for high, low in pairs])
    blocks = weights.dot(np.array([[1, 0, 0, 1], [a - middle, b, c, d - middle]])).reshape(4, 2, 2)
    blocks[1:] = blocks[1:].dot(inverse)
    # Each complex entry z becomes [[re, −im], [im, re]], and the four matrices stand side by side.
    real = (blocks.transpose(1, 0, 2).reshape(2, 1, 8).conj() * _TURNS).view(float).reshape(4, 16)
    steady = real[:, 12:].reshape(4, 2, 2).transpose(1, 0, 2)
    step = Discrete(real[:, :4].copy(), real[:, 4:12].copy(), (steady @ steady.transpose(0, 2, 1)).reshape(2, 16))
    for matrix in step:
        matrix.setflags(write=False)
    return step


@lru_cache(maxsize=16)
def _inverse_inductance(machine: Machine) -> Floats:
    mutual = machine.mutual_inductance
    return np.linalg.inv([[machine.stator_inductance, mutual], [mutual, machine.rotor_inductance]])


def _responses(z: complex, turn: complex) -> tuple[complex, complex, complex, complex]:
    """How a mode with eigenvalue z answers its start, the voltage before, the voltage after, and a steady one."""
    if abs(z) < 1e-2:  # the closed form cancels here
        ramp = 1 / 2 + z * (1 / 6 + z * (1 / 24 + z * (1 / 120 + z * (1 / 720 + z / 5040))))
    else:
        ramp = (cmath.exp(z) - 1 - z) / (z * z)
    steady = 1 + z * ramp
    return turn * cmath.exp(z), turn * (steady - ramp), ramp, steady
