"""The `simulate-dfig` source: a simulated generator, with a fault that is switched on and off."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from turbinedx.plugin import (
    TRUTH,
    Clock,
    Column,
    Context,
    Duration,
    Example,
    Floats,
    InputError,
    Mask,
    Table,
    TableSource,
    alias,
    seconds_of,
    setting,
    simulated_assets,
)
from turbinedx_bsas.dfig import CURRENTS, VOLTAGES, Dfig
from turbinedx_bsas.machine import discretise

MAX_ROWS = 10_000_000


class SimulateDfig(TableSource):
    """Simulated currents and voltages of a doubly fed generator, with an injected fault.

    The machine starts in a steady state, at unity power factor. Its speed and voltage amplitudes stay fixed: no
    controller answers the fault. The model gives the noise and the size of the fault. The columns are the dfig
    model's default ones, and the truth is `true_fault` (1 during the fault) and `true_` plus each current's name.
    """

    name = "simulate-dfig"
    simulated = True

    model: Dfig = setting(..., "The machine", use="dfig-2mw")
    assets: int = setting(1, "Number of machines; several are named T01, T02, ...", ge=1, le=1000)
    duration: float = setting(1.0, "Length of the record", unit="s", gt=0)
    sample_rate: float = setting(5000.0, "Rows in each second", unit="Hz", gt=0)
    rpm: float = setting(1650.0, "Shaft speed", unit="rpm")
    stator_voltage: float = setting(563.4, "Peak phase voltage; the default is a 690 V grid", unit="V", gt=0)
    stator_current: float = setting(1800.0, "Peak current that the healthy stator delivers", unit="A")
    fault: Literal["healthy", "rotor-short", "sensor-bias", "sensor-gain", "none"] = setting(
        "healthy", "The fault to inject; none is an older word for healthy"
    )
    onset: Annotated[float, Field(ge=0)] | Duration = setting(0.3, "When the fault starts: seconds, or a duration")
    fault_end: float | None = setting(None, "When the fault clears; by default it stays", unit="s", gt=0)
    speed: float = alias("rpm", 1650.0)
    fault_start: float = alias("onset", 0.3, ge=0)

    @field_validator("fault")
    @classmethod
    def _accept_none(cls, fault: str) -> str:
        return "healthy" if fault == "none" else fault

    @property
    def _onset(self) -> float:
        return seconds_of(self.onset) if isinstance(self.onset, str) else self.onset

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not 1 <= (rows := self.duration * self.sample_rate) <= MAX_ROWS:
            raise InputError(f"gives {rows:,.6g} rows at this sample_rate. Choose 1 to {MAX_ROWS:,}.", "duration")
        if self.fault != "healthy" and self._onset >= min(self.duration, self.fault_end or self.duration):
            raise InputError("the fault would never act. Start it before fault_end and duration.", "onset")
        return self

    @classmethod
    def example(cls, folder: Path) -> Example:
        return Example({"duration": 0.05, "fault": "rotor-short", "onset": 0.02})

    def tables(self, context: Context) -> Iterator[tuple[str, Table]]:
        times = np.arange(round(self.duration * self.sample_rate)) / self.sample_rate
        active = (times >= self._onset) & (times < (self.fault_end or np.inf)) & (self.fault != "healthy")
        faulty = self.model.fault_modes().get(self.fault, self.model)
        assert isinstance(faulty, Dfig)
        voltages, currents = self._run(times, active, faulty)
        sensor, bias, _ = faulty.sensors()
        readings = np.where(active[:, None], currents * sensor.diagonal() + bias, currents)
        amperes, volts = ("pu", "pu") if self.model.per_unit else ("A", "V")
        columns = dict.fromkeys(CURRENTS, Column(amperes)) | dict.fromkeys(VOLTAGES, Column(volts))
        columns |= {"rpm": Column("rpm"), "true_fault": Column(group=TRUTH)}
        columns |= {f"true_{name}": Column(amperes, TRUTH) for name in CURRENTS}
        for asset in simulated_assets(self.assets, context):
            rng = context.rng_for("noise") if self.assets == 1 else context.rng_for("noise", asset)
            noisy = readings + rng.normal(0, self.model.noise_variance**0.5, readings.shape)
            values = [*noisy.T, *voltages.T, np.full(len(times), self.rpm), active.astype(float), *currents.T]
            yield asset, Table.of(dict(zip(columns, values, strict=True)), times, Clock("elapsed"), columns)

    def _run(self, times: Floats, active: Mask, faulty: Dfig) -> tuple[Floats, Floats]:
        """The voltages and the true currents, each shaped (rows, 4)."""
        machine = self.model.machine
        voltages, currents = machine.steady_state(self.rpm, self.stator_voltage, self.stator_current, times)
        steps = [discretise(parameters, self.rpm, 1 / self.sample_rate) for parameters in (machine, faulty.machine)]
        for row, in_fault in enumerate(active[:-1].tolist()):
            transition, before, after, _ = steps[in_fault]
            currents[row + 1] = transition.dot(currents[row]) + before.dot(voltages[row]) + after.dot(voltages[row + 1])
        return voltages, currents
