"""The machine's step with process noise, which Eq. 24 lacks. The noise enters as an error in the voltages."""

import cmath
from functools import lru_cache

import numpy as np

from turbinedx.plugin import Floats
from turbinedx_bsas.machine import DfigParameters, discretise


@lru_cache(maxsize=4)  # a filter asks more than once at a row, and the sensor faults share the healthy step
def noisy_step(
    machine: DfigParameters, voltage_variance: float, dt: float, inputs: tuple[float, ...]
) -> tuple[Floats, Floats, Floats]:
    """The transition, offset and process covariance. `inputs` are the four voltages and the speed, before and after.

    Two samples do not say when a jump between them came, so the interpolation may be off by half of it. The noise
    grows to allow for that. A jump in speed acts on the rotor as a voltage, through the flux.
    """
    # Rounding hides the last digits of a difference of times, which would defeat the cache.
    dt = round(dt * 1e12) / 1e12
    transition, before, after, errors = discretise(machine, (inputs[4] + inputs[9]) / 2, dt)
    turn, stator = cmath.exp(1j * machine.grid * dt), complex(inputs[0], inputs[1])
    stator_jump = abs(complex(inputs[5], inputs[6]) - turn * stator)
    rotor_jump = abs(complex(inputs[7], inputs[8]) - turn * complex(inputs[2], inputs[3]))
    rotor_jump += abs(machine.electrical(inputs[9] - inputs[4]) * stator) / machine.grid
    variances = voltage_variance + stator_jump * stator_jump / 8, voltage_variance + rotor_jump * rotor_jump / 8
    offset = before.dot(inputs[:4]) + after.dot(inputs[5:9])
    return transition, offset, np.array(variances).dot(errors).reshape(4, 4)
