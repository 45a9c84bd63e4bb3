"""Simulate a farm's ten-minute wind speed and power, with the faults that the user asks for."""

from collections.abc import Iterator
from typing import Annotated, Literal, Self

import numpy as np
from numpy.random import Generator
from pydantic import Field, model_validator

from turbinedx.plugin import (
    Clock,
    Column,
    Context,
    Duration,
    Floats,
    Settings,
    Table,
    TableSource,
    alias,
    seconds_of,
    setting,
    unknown,
)
from turbinedx_sibling import weibull
from turbinedx_sibling.weeks import WEEK

START = 1704067200.0  # Monday 1 January 2024
STEP = 600.0  # s
RATED_POWER, CUT_IN, RATED_WIND, CUT_OUT = 2000.0, 3.0, 11.5, 25.0  # kW and m/s
COLUMNS = {"wind": Column("m/s"), "power": Column("kW")}

Kind = Literal["anemometer-drift", "anemometer-stuck", "reads-low", "stopped", "no-data"]


class AnemometerOrStopFault(Settings):
    turbine: str = setting(..., "The turbine's name, such as T02")
    fault: Literal[Kind, "healthy"] = setting(..., "What goes wrong")
    onset: Annotated[float, Field(ge=0)] | Duration = setting(
        ..., "When it starts: weeks from the first row, or a duration"
    )
    days: float | None = setting(None, "How long it lasts; by default to the end", unit="d", gt=0)
    size: float = setting(-8.0, "Error of an anemometer that drifts", unit="%", ge=-100, le=100)
    kind: Kind | None = alias("fault")
    week: float | None = alias("onset", ge=0)


class SimulateFarm(TableSource):
    """Simulated ten-minute wind speed and power of a farm, with faults.

    The turbines T01, T02, ... share one wind, of about 7 m/s. Each has its own exposure, a wake from one direction,
    turbulence and sensor noise, and power follows the season's air density. The columns are `wind` (m/s) and
    `power` (kW), from Monday 1 January 2024. More weeks or more turbines leave the earlier data as it was.
    """

    name = "simulate-farm"
    simulated = True

    assets: int = setting(4, "Number of turbines", ge=1, le=10_000)
    weeks: float = setting(52.0, "Length of the data, in weeks", ge=0.01, le=1040)
    faults: list[AnemometerOrStopFault] = setting([], "Faults to put in")
    turbines: int = alias("assets", 4, ge=1, le=10_000)

    @property
    def _names(self) -> list[str]:
        return [f"T{number:02}" for number in range(1, self.assets + 1)]

    @model_validator(mode="after")
    def _faults_have_turbines(self) -> Self:
        for fault in self.faults:
            if fault.turbine not in self._names:
                raise ValueError(f"in `faults`, there is {unknown('turbine', fault.turbine, self._names)}")
        return self

    def tables(self, context: Context) -> Iterator[tuple[str, Table]]:
        elapsed = STEP * np.arange(round(self.weeks * WEEK / STEP))
        # Two components that wander over a day give a speed near the Rayleigh law, and a direction.
        east, north = (_correlated_noise(context.rng_for(axis), len(elapsed), 144) for axis in ("east", "north"))
        speed, direction = 5.3 * np.hypot(east + 0.5, north), np.arctan2(north, east + 0.5)
        density = 1 + 0.04 * np.cos(2 * np.pi * elapsed / (52 * WEEK))
        for name in self._names:
            rng = context.rng_for(name)
            exposure, bearing = rng.normal(1, 0.02), rng.uniform(-np.pi, np.pi)
            wake = 1 - 0.15 * np.exp(12 * (np.cos(direction - bearing) - 1))
            true_wind = speed * exposure * wake * (1 + 0.045 * _correlated_noise(rng, len(elapsed), 4))
            load = (density * true_wind**3 - CUT_IN**3) / (RATED_WIND**3 - CUT_IN**3)
            power = np.where((load > 0) & (true_wind < CUT_OUT), RATED_POWER * np.minimum(load, 1), -2.0)
            wind = np.abs(true_wind + context.rng_for(name, "sensor").normal(0, 0.15, len(true_wind)))
            for fault in self.faults:
                if fault.turbine == name:
                    _inject(fault, wind, power)
            yield (
                name,
                Table.of({"wind": wind.round(2), "power": power.round(1)}, START + elapsed, Clock("utc"), COLUMNS),
            )


def _correlated_noise(rng: Generator, length: int, time_constant: int) -> Floats:
    """Gaussian noise of unit variance, correlated over `time_constant` steps."""
    kernel = np.exp(-np.arange(5 * time_constant) / time_constant)
    return np.convolve(rng.standard_normal(length + len(kernel) - 1), kernel / np.linalg.norm(kernel), "valid")


def _inject(fault: AnemometerOrStopFault, wind: Floats, power: Floats) -> None:
    first = round((seconds_of(fault.onset) if isinstance(fault.onset, str) else fault.onset * WEEK) / STEP)
    span = slice(first, first + round(fault.days * WEEK / 7 / STEP) if fault.days else None)
    if fault.fault == "anemometer-drift":
        wind[span] *= 1 + fault.size / 100
    elif fault.fault == "reads-low":
        wind[span] *= 0.5
    elif fault.fault == "anemometer-stuck":
        wind[span] = wind[span][:1]
    elif fault.fault == "stopped":
        power[span] = -2.0
    elif fault.fault == "no-data":
        wind[span] = power[span] = np.nan


def small_farm() -> dict[str, Table]:
    """Four turbines over six and a half weeks, with a drift and a stop."""
    faults = [
        AnemometerOrStopFault(turbine="T02", fault="anemometer-drift", onset=3, size=-15),
        AnemometerOrStopFault(turbine="T03", fault="stopped", onset=4.8, days=3),
    ]
    return dict(SimulateFarm(weeks=6.5, faults=faults).tables(Context()))


def small_pair() -> Table:
    """Thirty weeks of a pair's fits, with a week missing, and a fault from week 20 to 24."""
    rng = np.random.default_rng(0)
    scale, shape = rng.normal(0.5, 0.03, 30), rng.normal(1.15, 0.03, 30)
    scale[20:25] = 1.4, 1.5, np.nan, 7.5, 7.0
    fits = {"scale": scale, "shape": shape, "area": weibull.area(scale, shape)}
    constant_columns = {"wind": np.full(30, 7.0), "frozen": np.zeros(30), "faulty": np.zeros(30)}
    return Table.of(fits | constant_columns, START + WEEK * np.arange(30), Clock("utc"))
