"""The doubly fed induction generator as a state model, with its fault modes (Eqs. 15 to 24)."""

import math
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from turbinedx.plugin import (
    Belief,
    Clock,
    Example,
    Floats,
    Gaussian,
    InputError,
    LinearForm,
    LinearModel,
    Opening,
    Row,
    State,
    StateModel,
    Table,
    alias,
    setting,
)
from turbinedx_bsas.machine import DfigParameters
from turbinedx_bsas.phases import read_angle, read_pair
from turbinedx_bsas.presets import TWO_MEGAWATTS
from turbinedx_bsas.process_noise import noisy_step

Columns = Annotated[list[str], Field(min_length=2, max_length=3)]
CURRENTS = ("i_sd", "i_sq", "i_rd", "i_rq")
VOLTAGES = ("u_sd", "u_sq", "u_rd", "u_rq")
# With this default a Kalman filter forgets several times faster than the machine's own transients die away, whatever
# its size and the sample rate. Less shows a fainter fault, and leaves a filter slower to recover.
PROCESS_NOISE = 5.0


class Dfig(LinearModel):
    """A doubly fed induction generator, whose stator and rotor currents follow from its voltages and speed.

    Each quantity is two columns (d and q in the stator-fixed frame) or three (phases a, b and c). Rotor values
    are referred to the stator, and currents count as positive into the machine. Rotor phases need `rotor_angle`.
    The fault modes are rotor-short, sensor-bias and sensor-gain. The last two act on the rotor's d and q currents.
    """

    name = "dfig"
    signal_kind = "current"

    stator_resistance: float = setting(..., "Resistance of a stator phase", unit="Ω", gt=0)
    rotor_resistance: float = setting(..., "Resistance of a rotor phase", unit="Ω", gt=0)
    stator_inductance: float = setting(..., "Stator inductance: leakage plus mutual", unit="H", gt=0)
    rotor_inductance: float = setting(..., "Rotor inductance: leakage plus mutual", unit="H", gt=0)
    mutual_inductance: float = setting(..., "Mutual (magnetising) inductance", unit="H", gt=0)
    pole_pairs: int = setting(2, "Number of pole pairs", ge=1)
    grid_frequency: float = setting(50.0, "Frequency at which the voltages turn between samples", unit="Hz", gt=0)
    per_unit: bool = setting(False, "Whether the parameters, currents and voltages are per unit, not SI")
    noise_variance: float = setting(
        ..., "Variance of the noise in a d or q current, which is 2/3 of that in a phase", unit="A²", gt=0
    )
    voltage_variance: float | None = setting(
        None,
        "Variance of the error in a d or q voltage, which is the process noise; by default 5 times noise_variance "
        "times the square of the summed resistances. A bank with estimated sizes learns it, with this as the least",
        unit="V²",
        gt=0,
    )
    rotor_short: float = setting(
        0.5,
        "Share of the rotor resistance that a short removes (μ in Eq. 21). Noise must not hide one of this size",
        gt=0,
        lt=1,
    )
    sensor_bias: float = setting(2.0, "What a biased sensor adds to the rotor currents (Eq. 22)", unit="A")
    sensor_gain: float = setting(2.0, "What a gain fault multiplies the rotor currents by (Eq. 23)", gt=0)
    stator_currents: Columns = setting(list(CURRENTS[:2]), "Columns of the stator current", unit="A")
    rotor_currents: Columns = setting(list(CURRENTS[2:]), "Columns of the rotor current", unit="A")
    stator_voltages: Columns = setting(list(VOLTAGES[:2]), "Columns of the stator voltage, to neutral", unit="V")
    rotor_voltages: Columns = setting(list(VOLTAGES[2:]), "Columns of the rotor voltage, to neutral", unit="V")
    rpm: float | str = setting("rpm", "Column of the shaft speed, or a fixed speed", unit="rpm")
    speed: float | str = alias("rpm", "rpm")
    rotor_angle: str | None = setting(
        None, "Column of the shaft's mechanical angle, 0 where rotor phase a faces stator phase a", unit="rad"
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        stator, rotor, mutual = self.stator_inductance, self.rotor_inductance, self.mutual_inductance
        sigma = 1 - (mutual / stator) * (mutual / rotor)
        if not 0 < sigma < 1:
            raise InputError(
                f"these inductances give the leakage factor σ = {sigma:.4g} (Eq. 20), and a real machine has it between"
                " 0 and 1. If you entered leakage inductances, add the mutual inductance to each: "
                f"stator_inductance {stator + mutual:.6g} and rotor_inductance {rotor + mutual:.6g}.",
                "stator_inductance",
            )
        if self.rotor_angle is None and 3 in (len(self.rotor_currents), len(self.rotor_voltages)):
            raise InputError("rotor phases turn with the shaft. Name its angle's column in rotor_angle.", "rotor_angle")
        for key, harmless in (("sensor_bias", 0), ("sensor_gain", 1)):
            if getattr(self, key) == harmless:
                raise InputError(f"{harmless} is a healthy sensor. Give the size of the fault to look for.", key)
        return self

    @classmethod
    def example(cls, folder: Path) -> Example:
        model, times = cls(**TWO_MEGAWATTS), np.arange(150) / 5000
        voltages, currents = model.machine.steady_state(1650, 563.4, 1800, times)
        currents += np.random.default_rng(0).normal(0, model.noise_variance**0.5, currents.shape)
        values = dict(zip(CURRENTS + VOLTAGES, np.hstack([currents, voltages]).T, strict=True))
        return Example(TWO_MEGAWATTS, Table.of({**values, "rpm": np.full(len(times), 1650)}, times, Clock("elapsed")))

    @property
    def machine(self) -> DfigParameters:
        grid = 2 * math.pi * self.grid_frequency
        henries = 1 / grid if self.per_unit else 1.0
        return DfigParameters(
            self.stator_resistance,
            self.rotor_resistance,
            self.stator_inductance * henries,
            self.rotor_inductance * henries,
            self.mutual_inductance * henries,
            self.pole_pairs,
            grid,
        )

    @property
    def process_noise(self) -> float:
        """`voltage_variance`, or its default."""
        resistance = self.stator_resistance + self.rotor_resistance
        return self.voltage_variance or PROCESS_NOISE * self.noise_variance * resistance * resistance

    @property
    def state_names(self) -> tuple[str, ...]:
        return CURRENTS

    @property
    def partial_rows(self) -> bool:
        return True

    @property
    def opening_rows(self) -> int:
        return 1

    def sensors(self) -> tuple[Floats, Floats, Floats]:
        """C and F f of Eq. 15, and the covariance of the noise."""
        return _sensors(1.0, 0.0, self.noise_variance)

    def fault_modes(self) -> dict[str, StateModel]:
        settings = dict(self) | {"voltage_variance": self.process_noise}
        return {
            "rotor-short": Dfig(**settings | {"rotor_resistance": (1 - self.rotor_short) * self.rotor_resistance}),
            "sensor-bias": _BiasedSensorDfig(**settings),
            "sensor-gain": _SensorGainDfig(**settings),
        }

    def read(self, table: Table, column: str | None) -> tuple[Floats, Floats]:
        """The four currents, and as inputs the four voltages and the speed in rpm."""
        if table.clock.kind == "steps":
            raise InputError("the dfig model needs real times. Give the source a time column and its time_unit.")
        if column is not None:
            raise InputError("the dfig model names its own columns. Remove track.column.", value=column)
        angle = self.pole_pairs * read_angle(table, self.rotor_angle) if self.rotor_angle else 0.0
        currents = [*read_pair(table, self.stator_currents), *read_pair(table, self.rotor_currents, angle)]
        voltages = [*read_pair(table, self.stator_voltages), *read_pair(table, self.rotor_voltages, angle)]
        speed = table[self.rpm] if isinstance(self.rpm, str) else np.full(len(table), self.rpm)
        return np.column_stack(currents), np.column_stack([*voltages, speed])

    def begin(self, opening: Opening) -> State:
        if not len(opening.observations):
            raise InputError('the dfig model needs voltages. Simulate it with the source "simulate-dfig".')
        return {"first": opening.observations[0].copy()}

    def prior(self, row: Row) -> Gaussian:
        """Centred on the first reading, since particles drawn from a vague prior would all miss the currents."""
        sensor, bias, noise = self.sensors()
        return Gaussian((row.memory["first"] - bias) / sensor.diagonal(), noise)

    def linear(self, row: Row) -> LinearForm:
        inputs = (*row.previous_inputs.tolist(), *row.inputs.tolist())
        if not (inputs and math.isfinite(sum(inputs))):
            raise InputError(
                f"a voltage or the speed is missing at row {row.number}, or the one before, and the dfig model cannot "
                "go on without them. Remove such rows, and leave out any forecast."
            )
        step = noisy_step(self.machine, self.process_noise, row.dt, inputs)
        return LinearForm(*step, *self.sensors())

    # The sensors are independent and the same at every row, so these three need not build the linear form.

    def level(self, states: Floats, row: Row) -> Floats:
        sensor, bias, _ = self.sensors()
        return states.dot(sensor) + bias

    def log_likelihood(self, states: Floats, row: Row) -> Floats:
        assert row.observation is not None
        if math.isnan(sum(row.observation.tolist())):
            return super().log_likelihood(states, row)
        errors, variance = self.level(states, row) - row.observation, self.noise_variance
        return np.einsum("ij,ij->i", errors, errors) * (-0.5 / variance) - 2 * math.log(2 * math.pi * variance)

    def level_moments(self, belief: Belief, row: Row) -> tuple[Floats, Floats]:
        (mean, variance), (sensor, bias, _) = belief.moments(), self.sensors()
        return sensor.dot(mean) + bias, sensor.dot(sensor.dot(variance))


class _BiasedSensorDfig(Dfig):
    def sensors(self) -> tuple[Floats, Floats, Floats]:
        return _sensors(1.0, self.sensor_bias, self.noise_variance)


class _SensorGainDfig(Dfig):
    def sensors(self) -> tuple[Floats, Floats, Floats]:
        return _sensors(self.sensor_gain, 0.0, self.noise_variance)


@lru_cache(maxsize=16)
def _sensors(gain: float, bias: float, variance: float) -> tuple[Floats, Floats, Floats]:
    matrices = np.diag([1, 1, gain, gain]), np.array([0, 0, bias, bias]), variance * np.eye(4)
    for matrix in matrices:
        matrix.setflags(write=False)
    return matrices
