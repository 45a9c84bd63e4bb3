"""A simulated generator, with a fault switched on and off."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import model_validator

from turbinedx.plugin import TRUTH, Clock, Column, Context, Example, Floats, InputError, Table, TableSource, setting
from turbinedx_bsas.dfig import CURRENTS, VOLTAGES, Dfig
from turbinedx_bsas.machine import discretise
from turbinedx_bsas.presets import TWO_MEGAWATTS

MOST_ROWS = 10_000_000


class SimulateDfig(TableSource):
    """Simulated currents and voltages of a doubly fed generator, with an injected fault.

    The machine starts in a steady state, at unity power factor. Its speed and voltage amplitudes stay fixed: no
    controller answers the fault. The model gives the noise and the size of the fault. The columns are the dfig
    model's default ones, and the truth is `true_fault` (1 during the fault) and `true_` plus each current's name.
    """

    name = "simulate-dfig"
    simulated = True

    model: Dfig = setting(..., "The machine", use="dfig-2mw")
    duration: float = setting(1.0, "Length of the record", unit="s", gt=0)
    sample_rate: float = setting(5000.0, "Rows in each second", unit="Hz", gt=0)
    speed: float = setting(1650.0, "Shaft speed", unit="rpm")
    stator_voltage: float = setting(563.4, "Peak phase voltage; the default is a 690 V grid", unit="V", gt=0)
    stator_current: float = setting(1800.0, "Peak current that the healthy stator delivers", unit="A")
    fault: Literal["none", "rotor-short", "sensor-bias", "sensor-gain"] = setting("none", "The fault to inject")
    fault_start: float = setting(0.3, "When the fault starts", unit="s", ge=0)
    fault_end: float | None = setting(None, "When the fault clears; by default it stays", unit="s", gt=0)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not 1 <= (rows := self.duration * self.sample_rate) <= MOST_ROWS:
            raise InputError(f"gives {rows:,.6g} rows at this sample_rate. Choose 1 to {MOST_ROWS:,}.", "duration")
        if self.fault != "none" and self.fault_start >= min(self.duration, self.fault_end or self.duration):
            raise InputError("the fault would never act. Start it before fault_end and duration.", "fault_start")
        return self

    @classmethod
    def example(cls, folder: Path) -> Example:
        return Example({"duration": 0.05, "fault": "rotor-short", "fault_start": 0.02})

    def tables(self, context: Context) -> Iterator[tuple[str, Table]]:
        times = np.arange(round(self.duration * self.sample_rate)) / self.sample_rate
        active = (times >= self.fault_start) & (times < (self.fault_end or np.inf)) & (self.fault != "none")
        faulty = self.model.fault_modes().get(self.fault, self.model)
        assert isinstance(faulty, Dfig)
        voltages, currents = self._run(times, active, faulty)
        sensor, bias, _ = faulty.sensors()
        readings = np.where(active[:, None], currents * sensor.diagonal() + bias, currents)
        readings += context.rng_for("noise").normal(0, self.model.noise_variance**0.5, readings.shape)
        amperes, volts = ("pu", "pu") if self.model.per_unit else ("A", "V")
        about = dict.fromkeys(CURRENTS, Column(amperes)) | dict.fromkeys(VOLTAGES, Column(volts))
        about |= {"rpm": Column("rpm"), "true_fault": Column(group=TRUTH)}
        about |= {f"true_{name}": Column(amperes, TRUTH) for name in CURRENTS}
        values = [*readings.T, *voltages.T, np.full(len(times), self.speed), active.astype(float), *currents.T]
        yield context.asset, Table.of(dict(zip(about, values, strict=True)), times, Clock("elapsed"), about)

    def _run(self, times: Floats, active: NDArray[np.bool_], faulty: Dfig) -> tuple[Floats, Floats]:
        """The voltages and the true currents, each shaped (rows, 4)."""
        machine = self.model.machine
        impedance, stator = np.reshape(machine.impedance(self.speed), (2, 2)), -self.stator_current
        first = np.array([stator, (self.stator_voltage - impedance[0, 0] * stator) / impedance[0, 1]])
        voltages = np.outer(np.exp(1j * machine.grid * times), impedance @ first).view(float)
        steps = [discretise(one, self.speed, 1 / self.sample_rate) for one in (machine, faulty.machine)]
        currents = np.empty_like(voltages)
        currents[0] = first.view(float)
        for row, broken in enumerate(active[:-1].tolist()):
            transition, before, after, _ = steps[broken]
            currents[row + 1] = transition.dot(currents[row]) + before.dot(voltages[row]) + after.dot(voltages[row + 1])
        return voltages, currents


def example_record() -> tuple[dict[str, Any], Table]:
    """A machine's settings, and 300 of its rows, with a biased sensor in rows 120 to 199."""
    source = SimulateDfig(
        model=Dfig(**TWO_MEGAWATTS), duration=0.06, fault="sensor-bias", fault_start=0.024, fault_end=0.04
    )
    return TWO_MEGAWATTS, next(source.tables(Context()))[1].without_truth()
