"""Learn a turbine's power curve from its own data, by the method of bins."""

import numpy as np

from turbinedx.plugin import Floats, Mask, RunningState
from turbinedx_behaviour.units import ZERO_CELSIUS

BIN = 0.5  # m/s
MIN_ROWS_PER_BIN = 4
STANDARD_TEMPERATURE = 15.0  # °C
PARTIAL_LOAD = (0.08, 0.9)  # shares of the rated power. Outside them, the controller or the rating sets the power.
CURTAILMENT_PITCH = 3.0  # degrees above the usual pitch in that wind, from which a turbine counts as curtailed


def at_standard_density(wind: Floats, ambient: Floats) -> Floats:
    """The wind that carries as much power in air of 15 °C, at the same pressure (IEC 61400-12-1)."""
    return wind * np.cbrt((ZERO_CELSIUS + STANDARD_TEMPERATURE) / (ZERO_CELSIUS + ambient))


class PowerCurve(RunningState):
    """The medians of wind, power and pitch in each bin of wind. The pitch is NaN if there is none."""

    wind: Floats
    power: Floats
    pitch: Floats

    @classmethod
    def of(cls, wind: Floats, power: Floats, pitch: Floats) -> "PowerCurve":
        order = np.argsort(bins := (wind / BIN).astype(np.int16), kind="stable")
        groups = np.split(np.array([wind, power, pitch])[:, order], np.flatnonzero(np.diff(bins[order])) + 1, axis=1)
        points = []
        for group in groups:
            if group.shape[1] >= MIN_ROWS_PER_BIN:
                pitches = group[2, np.isfinite(group[2])]
                usual_pitch = float(np.median(pitches)) if pitches.size else np.nan
                points.append(
                    [*np.median(group[:2, ~(group[2] > usual_pitch + CURTAILMENT_PITCH)], axis=1), usual_pitch]
                )
        speeds, powers, pitches = np.array(points).reshape(-1, 3).T
        return cls(speeds, np.maximum.accumulate(powers), pitches)

    @property
    def rated(self) -> float:
        """The rated power, or the highest power that the baseline's wind gave."""
        return float(self.power[-1])

    def expected(self, wind: Floats) -> Floats:
        """The power at each wind speed. Above the baseline's highest wind, it stays at the rated power."""
        return np.interp(wind, self.wind, self.power, left=0.0)

    def partial_load(self, expected: Floats) -> Mask:
        return (expected >= PARTIAL_LOAD[0] * self.rated) & (expected <= PARTIAL_LOAD[1] * self.rated)

    def pitched_out(self, wind: Floats, pitch: Floats) -> Mask:
        return pitch > np.interp(wind, self.wind, self.pitch) + CURTAILMENT_PITCH
