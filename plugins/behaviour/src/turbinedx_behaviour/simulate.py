"""Simulate a farm's ten-minute SCADA data with temperatures, and with the faults that the user asks for."""

from collections.abc import Iterator
from typing import Literal, Self

import numpy as np
from numpy.random import Generator
from pydantic import model_validator

from turbinedx.plugin import (
    Clock,
    Column,
    Context,
    Duration,
    Floats,
    Settings,
    Table,
    TableSource,
    seconds_of,
    setting,
    unknown,
)
from turbinedx_behaviour.days import DAY
from turbinedx_behaviour.setting_errors import at_setting

NEW_YEAR = 1704067200.0  # 1 January 2024, from which the seasons are counted
STEP, YEAR = 600.0, 365.25 * DAY  # s
RATED_POWER, CUT_IN, RATED_WIND = 2000.0, 3.0, 11.5  # kW and m/s
# Each part's temperature when it idles in air of 0 °C, its rise at full load, its share of the air's temperature,
# the rows in which it follows a change, and the scatter that nothing explains.
PARTS = {"gearbox": (42.0, 24.0, 0.3, 6, 0.8), "generator": (22.0, 30.0, 0.8, 12, 1.8)}
COLUMNS = {"wind": Column("m/s"), "power": Column("kW"), "speed": Column("rpm")}


class HeatOrPowerFault(Settings):
    turbine: str = setting(..., "The turbine's name, such as T02")
    fault: Literal["gearbox", "generator", "power-loss", "healthy"] = setting(..., "What runs hot, or `power-loss`")
    onset: Duration = setting(..., "When it starts, from the first row")
    size: float = setting(8.0, "The excess in kelvin, or the loss in percent", gt=0, le=100)


class SimulateTemperatures(TableSource):
    """Simulated ten-minute wind, power, speed and temperatures of a farm, with faults.

    The turbines T01, T02, ... share the wind and the seasons. The temperatures `gearbox` and `generator` follow the
    load and `ambient` with a delay, and wander a little by themselves.
    """

    name = "simulate-temperatures"
    simulated = True

    assets: int = setting(4, "Number of turbines", ge=1, le=10_000)
    weeks: float = setting(64.0, "Length of the data, in weeks", ge=0.01, le=1040)
    faults: list[HeatOrPowerFault] = setting([], "Faults to put in")
    start: str = setting("2024-01-01", "Time of the first row, as an ISO date; in UTC unless it has a zone")
    mean_hours: int | None = setting(None, "Give means over this many hours, and not ten-minute rows", ge=1, le=24)

    @property
    def _names(self) -> list[str]:
        return [f"T{number:02}" for number in range(1, self.assets + 1)]

    @model_validator(mode="after")
    def _faults_have_turbines(self) -> Self:
        if unknown_turbines := [fault.turbine for fault in self.faults if fault.turbine not in self._names]:
            raise ValueError(f"in `faults`, there is {unknown('turbine', unknown_turbines[0], self._names)}")
        return self

    def tables(self, context: Context) -> Iterator[tuple[str, Table]]:
        elapsed = STEP * np.arange(round(self.weeks * 7 * DAY / STEP))
        with at_setting("start"):
            times = Clock("utc").parse(self.start) + elapsed
        east, north, weather = (_noise(context.rng_for(key), len(elapsed), 144) for key in ("east", "north", "air"))
        angle = 2 * np.pi * (times - NEW_YEAR)
        ambient = 10 - 9 * np.cos(angle / YEAR) - 3 * np.cos(angle / DAY) + 3 * weather
        columns = COLUMNS | dict.fromkeys(["ambient", *PARTS], Column("°C"))
        for name in self._names:
            sizes = dict(zip([*PARTS, "power-loss", "healthy"], np.zeros((len(PARTS) + 2, len(elapsed))), strict=True))
            for fault in self.faults:
                sizes[fault.fault] += (fault.turbine == name) * fault.size * (elapsed >= seconds_of(fault.onset))
            wind = 5.5 * np.hypot(east, north) * (1 + 0.06 * _noise(context.rng_for(name), len(elapsed), 3))
            load = ((288 / (273 + ambient) * wind**3 - CUT_IN**3) / (RATED_WIND**3 - CUT_IN**3)).clip(0, 1)
            load *= 1 - sizes["power-loss"] / 100
            measured_wind = wind * (1 + 0.02 * _noise(context.rng_for(name, "sensor"), len(elapsed), 1))
            values = {
                "wind": measured_wind,
                "power": RATED_POWER * load,
                "speed": (load > 0) * (190 * wind).clip(950, 1800),
                "ambient": ambient,
            }
            for part, (idle, rise, share, time_constant, scatter) in PARTS.items():
                steady = idle + rise * load**0.7 + share * ambient + sizes[part]
                drift = scatter * _noise(context.rng_for(name, part), len(elapsed), 72)
                padded = np.r_[np.full(5 * time_constant - 1, steady[0]), steady]
                values[part] = _smoothed(padded, time_constant) + drift
            yield name, self._table(values, times, columns)

    def _table(self, values: dict[str, Floats], times: Floats, columns: dict[str, Column]) -> Table:
        """Ten-minute rows with two decimals, as a logger writes them, or else means that are timed at their start."""
        if not self.mean_hours:
            return Table.of({name: series.round(2) for name, series in values.items()}, times, Clock("utc"), columns)
        firsts = np.arange(0, len(times), round(3600 * self.mean_hours / STEP))
        counts = np.diff(firsts, append=len(times))
        means = {name: np.add.reduceat(series, firsts) / counts for name, series in values.items()}
        return Table.of(means, times[firsts], Clock("utc"), columns)


def _smoothed(values: Floats, time_constant: int) -> Floats:
    """A first-order lag with a time constant in rows. It uses up the first 5 × `time_constant` − 1 values."""
    kernel = np.exp(-np.arange(5 * time_constant) / time_constant)
    return np.convolve(values, kernel / kernel.sum(), "valid")


def _noise(rng: Generator, length: int, time_constant: int) -> Floats:
    """Noise of about unit variance, correlated over `time_constant` rows."""
    return _smoothed(rng.standard_normal(length + 5 * time_constant - 1), time_constant) * np.sqrt(2 * time_constant)


def small_farm() -> dict[str, Table]:
    """Four turbines over six and a half weeks, with a hot gearbox and a loss of power."""
    faults = [
        HeatOrPowerFault(turbine="T02", fault="gearbox", onset="5 weeks", size=12),
        HeatOrPowerFault(turbine="T03", fault="power-loss", onset="5 weeks", size=20),
    ]
    return dict(SimulateTemperatures(weeks=6.5, faults=faults).tables(Context()))
