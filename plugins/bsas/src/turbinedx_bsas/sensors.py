"""The faults of the rotor's current sensors, each at the size that fits best (Eqs. 22 and 23, and one phase)."""

import math
from typing import NamedTuple

import numpy as np

from turbinedx.plugin import Floats, renamed
from turbinedx_bsas.flux import BIAS, COLUMNS, ERROR, GAIN, ONE_PHASE, PHASE_BIAS, STATOR_VOLTAGE

SENSOR_GAIN, ONE_PHASE_GAIN, SENSOR_BIAS, ONE_PHASE_BIAS = MODES = (
    "sensor-gain",
    "one-phase-gain",
    "sensor-bias",
    "one-phase-bias",
)
OTHER = "a change in the machine or another sensor"  # a competing mode, after which no event is named
MIN_GAIN, MAX_GAIN = 0.1, 5.0  # an infinite gain would explain any reading as no current
NEAR_AXIS = math.radians(15)
# What a gain along each axis of the rotor adds, in the columns of the gain and of one phase.
_AXES = np.linspace(0, np.pi, 1440, endpoint=False)
_ALONG = np.array([np.ones(len(_AXES)), np.cos(2 * _AXES), np.sin(2 * _AXES)]) / 2
_GAINS = [GAIN, ONE_PHASE, ONE_PHASE + 1]


@renamed("Fit")
class SensorFaultFit(NamedTuple):
    """One sensor fault, at the size that fits best.

    correction  combines the columns into the error that is left, scaled to the noise of the corrected reading
    size        a gain minus 1, or a bias
    axis        its direction in radians, where it has one
    """

    correction: Floats
    size: float
    axis: float = 0.0

    def chi_squared(self, products: Floats) -> float:
        """The χ² that it leaves."""
        return max(float(self.correction @ products @ self.correction), 0.0)


def fit_modes(products: Floats) -> dict[str, SensorFaultFit]:
    """From the products of `healthy.BlockEvidence`, summed over blocks."""
    share = _false_share(products[GAIN, ERROR], products[GAIN, GAIN])
    towards, lengths = products[ERROR, _GAINS] @ _ALONG, (products[_GAINS][:, _GAINS] @ _ALONG * _ALONG).sum(axis=0)
    best = int((towards * towards / np.maximum(lengths, 1e-30)).argmax())
    along = _false_share(towards[best], lengths[best])
    stationary, turning = _bias(products, BIAS), _bias(products, PHASE_BIAS)
    # A phase's sensor contributes two thirds of the current along that phase's axis.
    return {
        SENSOR_GAIN: SensorFaultFit(_correction([GAIN], [share], 1 - share), share / (1 - share)),
        ONE_PHASE_GAIN: SensorFaultFit(
            _correction(_GAINS, along * _ALONG[:, best], 1 - along), 1.5 * along / (1 - along), _AXES[best]
        ),
        SENSOR_BIAS: stationary._replace(size=stationary.size / math.sqrt(2)),
        ONE_PHASE_BIAS: turning._replace(size=1.5 * turning.size),
        OTHER: _any_voltages(products),
    }


def _any_voltages(products: Floats) -> SensorFaultFit:
    """The fit of `OTHER`: free errors in both voltages, which explain any error that turns with the grid."""
    free = slice(STATOR_VOLTAGE, COLUMNS)
    sizes = np.linalg.solve(products[free, free] + 1e-9 * np.eye(4), products[ERROR, free])
    return SensorFaultFit(_correction(list(range(COLUMNS)[free]), sizes), math.nan)


def _false_share(product: float, length: float) -> float:
    """The share of a reading that is false, by least squares."""
    return min(max(product / max(length, 1e-30), 1 - 1 / MIN_GAIN), 1 - 1 / MAX_GAIN)


def _bias(products: Floats, column: int) -> SensorFaultFit:
    pair = slice(column, column + 2)
    (dd, dq), (_, qq) = products[pair, pair].tolist()
    along_d, along_q = products[ERROR, pair].tolist()
    determinant = max(dd * qq - dq * dq, 1e-12 * dd * qq, 1e-60)
    d, q = (qq * along_d - dq * along_q) / determinant, (dd * along_q - dq * along_d) / determinant
    return SensorFaultFit(_correction([column, column + 1], [d, q]), math.hypot(d, q), math.atan2(q, d))


def _correction(columns: list[int], sizes: Floats | list[float], noise: float = 1.0) -> Floats:
    correction = np.zeros(COLUMNS)
    correction[ERROR], correction[columns] = -1, sizes
    return correction / max(noise, 1.0)


def describe(kind: str, fit: SensorFaultFit, unit: str, angle: str) -> str:
    """The fault in words. `angle` says how the rotor's angle is known: it is "measured", "counted" or "lost"."""
    gain = f"{100 * abs(fit.size):.3g}% {'high' if fit.size > 0 else 'low'}"
    if kind == SENSOR_GAIN:
        return f"the rotor's current sensors read {gain}"
    if kind == SENSOR_BIAS:
        d, q = (math.sqrt(2) * fit.size * part(fit.axis) for part in (math.cos, math.sin))
        return (
            f"the rotor's current has a bias of {_amount(fit.size, unit)} (d {_amount(d, unit)}, q {_amount(q, unit)})"
            ", or the stator's has, which looks the same"
        )
    sixths = round(fit.axis / (math.pi / 3))
    known = angle != "lost" and abs(fit.axis - sixths * math.pi / 3) < NEAR_AXIS
    phase = f"rotor phase {'acb'[sixths % 3]}" if known else "one rotor phase"
    bias = -fit.size if known and sixths % 2 else fit.size
    fault = f"reads {gain}" if kind == ONE_PHASE_GAIN else f"has a bias of {_amount(bias, unit)}"
    if angle == "measured":
        return f"the sensor of {phase} {fault}" + ("" if known else " (its axis is no phase's, so check rotor_angle)")
    assumed = "if the rotor's angle was 0 at the first row; set rotor_angle to be sure"
    return f"the sensor of {phase} {fault} ({assumed if known else 'set rotor_angle to tell which'})"


def _amount(value: float, unit: str) -> str:
    return f"{float(f'{value:.3g}'):g} {unit}"
