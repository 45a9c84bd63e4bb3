"""The `running-hot` detector."""

import math
from collections.abc import Mapping
from dataclasses import field
from pathlib import Path
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from turbinedx.plugin import (
    Context,
    Episode,
    Example,
    FarmReview,
    Figure,
    Floats,
    InputError,
    Mask,
    Table,
    match_column,
    setting,
)
from turbinedx_behaviour.daily import DailyDetector, DailyState, column_of
from turbinedx_behaviour.days import DAY, Rows
from turbinedx_behaviour.neighbours import Judged
from turbinedx_behaviour.pictures import hot_figures
from turbinedx_behaviour.placing import at_setting
from turbinedx_behaviour.regression import Conditions, Layout, Regression, ordinary
from turbinedx_behaviour.simulate import small_farm
from turbinedx_behaviour.trailing import Trailing
from turbinedx_behaviour.turbine import LEAST_DAYS, Days, Turbine
from turbinedx_behaviour.units import air_temperature, temperature

SENSOR = "temperature-sensor"
LAGS = (3 * 3600.0, 2 * DAY)  # s
LEAST_RUNNING = 4 * 3600.0  # s of a day
AIR_MARGIN = 15.0  # K beyond the baseline's weather, up to which a day is judged
AIR_DOUBT = 0.6  # K of allowance for each of those, since a cooler may reach its limit there
FLOOR = 3.0  # K
# No mass of steel or oil changes by so many kelvin from row to row, or against its load from day to day.
ROW_JUMP, DAY_JUMP = 30.0, 35.0
MANY_JUMPS = 2  # in a day, as from a spike or a loose contact
FAR_OFF = 12.0  # K from what is expected, after a jump

Kelvin = Annotated[float, Field(gt=0)]


class Sensor(Episode):
    residuals: tuple[float, float] = (0.0, 0.0)  # of the last two days that had one, since a jump may split a day
    jumped: bool = False  # on the day before


class HotTurbine(Turbine):
    trailing: Trailing = field(default_factory=lambda: Trailing(LAGS))
    conditions: Conditions | None = None
    regressions: list[Regression | None] = field(default_factory=list)
    sensors: list[Sensor] = field(default_factory=list)


class RunningHot(DailyDetector):
    """Finds components that run hotter than their load and the weather explain, on one turbine or a farm.

    Each turbine's daily mean of each column is learnt from power, speed, outdoor temperature and their recent means,
    by a robust ridge regression. Stops, curtailment and frozen values are left out. The farm's median residual is
    subtracted, and a CUSUM raises the warning `running-hot` once the excess has lasted for three days or more. Its
    allowance is the larger of `limit` and 2 deviations of the baseline's errors, for each turbine and column.

    A jump that no component can make raises the warning `temperature-sensor` instead. If most turbines run hot at
    once, there is one event, for the whole farm. The statistic has a row for each day, in kelvin: `NAME_excess` and
    `NAME_limit`. It says that a part runs hot, and does not predict a failure.
    """

    name = "running-hot"
    event_advice: ClassVar[Mapping[str, str]] = {
        "running-hot": (
            "Compare the sensor with a second one. Then check the cooler, its fans and thermostat, "
            "the oil's level and filter, and the vibration of that part."
        ),
        "temperature-sensor": "No part heats or cools so fast. Check the sensor, its cable and its scaling.",
    }
    deviations = 2.0
    mend = "Check the sensor, or add the date of a service to `maintenance`"

    columns: list[str] = setting(..., "The temperatures: names, groups or patterns", min_length=1)
    speed: str | None = setting(None, "Column of rotor or generator speed")
    ambient: str = setting(..., "Column of outdoor temperature")
    limit: Kelvin | dict[str, Kelvin] = setting(
        FLOOR, "Smallest excess to raise, for all columns or by column; a noisy baseline raises it", unit="K"
    )

    @classmethod
    def example(cls, folder: Path) -> Example:
        conditions = {"power": "power", "speed": "speed", "ambient": "ambient"}
        return Example({"columns": ["gearbox", "generator"], **conditions, "baseline": "4 weeks"}, small_farm())

    @property
    def _layout(self) -> Layout:
        curved = 2 if self.speed else 1
        return Layout(curved, 1, curved + 1)

    def new_turbine(self) -> HotTurbine:
        return HotTurbine()

    def channels(self, table: Table) -> list[str]:
        given = {column_of(table, name, key) for key in ("power", "speed", "ambient") if (name := getattr(self, key))}
        with at_setting("columns"):
            names = [name for name in table.choose(self.columns) if name not in given]
        if not names:
            raise InputError("holds only the conditions. Name the temperatures of components.", "columns")
        self.floors(names)  # refuses a limit on an unknown column before the first whole day
        return names

    def floors(self, channels: list[str]) -> Floats:
        if not isinstance(self.limit, dict):
            return np.full(len(channels), self.limit)
        with at_setting("limit"):
            own = {match_column(name, channels): limit for name, limit in self.limit.items()}
        return np.array([own.get(name, FLOOR) for name in channels])

    def read(self, turbine: HotTurbine, table: Table, channels: list[str], context: Context) -> list[Floats]:
        speed = [table[self.speed]] if self.speed else []
        ambient = air_temperature(table, self.ambient, context)
        return [table[self.power], *speed, ambient, *(temperature(table, name) for name in channels)]

    def summarise(self, turbine: HotTurbine, rows: Rows, free: Mask, context: Context) -> tuple[list[Any], Floats]:
        """A day is its mean conditions, then its temperatures. Its facts are the air, and each column's jumps."""
        given = self._layout.lags
        now, levels = rows.values[:given], rows.values[given:]
        # A stop counts in the recent means, and a fill value must not.
        recent = turbine.trailing.means(rows.times, np.vstack([now[:-1].clip(min=0), now[-1]]))
        free = free & np.isfinite(now).all(axis=0)
        means = np.vstack([rows.mean(part, free, LEAST_RUNNING) for part in (now, recent, levels)])
        changes, fine = rows.changes[given - 1 :], rows.steps <= 3600
        stuck = (rows.count(changes > 0) == 0) & (rows.count(changes == 0) > 0) & np.isfinite(means[0])
        stuck[0] &= fine  # a daily mean of the air may well repeat
        jumps = rows.count((changes[1:] >= ROW_JUMP) & rows.same_day) * fine
        context.count("times a temperature stood still for a whole day, which is left out", int(stuck.sum()))
        context.count(f"times a temperature jumped by {ROW_JUMP:g} K or more. Check the sensor", int(jumps.sum()))
        means[-len(levels) :][stuck[1:] | stuck[0] | (jumps >= MANY_JUMPS)] = np.nan
        usable = np.isfinite(means[: -len(levels)]).all(axis=0) & np.isfinite(means[-len(levels) :]).any(axis=0)
        days = [day.copy() if has else None for day, has in zip(means.T, np.asarray(usable), strict=True)]
        return days, np.vstack([means[given - 1], jumps]).T

    def _split(self, days: list[Floats]) -> tuple[Floats, Floats]:
        means, count = np.array(days).T, self._layout.lags * (1 + len(LAGS))
        return means[:count], means[count:]

    def learn(self, turbine: HotTurbine, days: list[Any], context: Context) -> Floats:
        inputs, columns = self._split(days)
        sound, errors = ordinary(inputs[: self._layout.lags]), np.full(columns.shape, np.nan)
        turbine.conditions = Conditions.of(inputs[: self._layout.lags, sound])
        turbine.conditions.margins[:-1] *= 2  # a temperature has no resonances, and rises evenly with the load
        turbine.conditions.margins[-1] = AIR_MARGIN
        for levels, own in zip(columns, errors, strict=True):
            present, regression = sound & np.isfinite(levels), None
            if present.sum() >= LEAST_DAYS:
                regression, own[present] = Regression.fit(inputs[:, present], levels[present], self._layout)
            turbine.regressions.append(regression)
        return errors.T.copy()

    def residuals(self, turbine: HotTurbine, days: list[Any], facts: Floats, context: Context) -> Floats:
        assert turbine.conditions is not None
        inputs, columns = self._split(days)
        known = turbine.conditions.hold(inputs).all(axis=0)
        context.count("days lie outside the conditions that were learnt, and are not judged", int((~known).sum()))
        expected = [each.expected(inputs) if each else np.full(len(days), np.nan) for each in turbine.regressions]
        return np.where(known, columns - expected, np.nan).T

    def doubts(self, turbine: HotTurbine, days: list[Any]) -> Floats:
        assert turbine.conditions is not None
        air, seen = np.array([day[self._layout.curved] for day in days]), turbine.conditions.seen[-1]
        return AIR_DOUBT * np.maximum(np.maximum(air - seen[-2], seen[1] - air), 0)

    def describe(self, channel: str, excess: float) -> str:
        return f"{channel} is {abs(excess):.1f} K {'hotter' if excess >= 0 else 'colder'} than expected"

    def judge(
        self, state: DailyState, days: dict[str, Days], judged: dict[str, Judged], context: Context
    ) -> dict[str, Table]:
        tables = {}
        for name, own in days.items():
            turbine: HotTurbine = state.turbines[name]
            turbine.sensors = turbine.sensors or [Sensor(f"{each} sensor", 3, 3, asset=name) for each in state.channels]
            values = {}
            for index, channel in enumerate(state.channels):
                self._judge_column(state, name, index, own, judged[name], context)
                values[f"{channel}_excess"] = judged[name].excess[:, index]
                values[f"{channel}_limit"] = judged[name].allowance[:, index]
            tables[name] = turbine.statistics(own, values, "K", state.calendar.clock)
        return tables

    def _judge_column(
        self, state: DailyState, name: str, index: int, own: Days, judged: Judged, context: Context
    ) -> None:
        channel, turbine = state.channels[index], state.turbines[name]
        sensor, excess = turbine.sensors[index], turbine.excesses[index]
        series = (
            own.rows,
            own.times,
            own.numbers,
            own.facts[:, 1 + index],
            own.residuals[:, index],
            *(each[:, index] for each in judged),
        )
        for row, time, day, jumps, residual, value, allowance in zip(
            *(each[~own.training].tolist() for each in series), strict=True
        ):
            if evidence := _sensor_fault(sensor, jumps, residual):
                sensor.fault(
                    context, row, time, SENSOR, "warning", f"{channel} {evidence}; check the sensor", jumps < MANY_JUMPS
                )
            elif not math.isnan(value):
                if sensor.faulty_rows or sensor.open:
                    sensor.clear(context)
                was_open = excess.open
                turbine.add(index, day, value, allowance)
                if excess.open and value > allowance / 2:
                    since = state.calendar.show(excess.since)
                    message = f"{self.describe(channel, excess.mean)} since {since}; its limit is {allowance:.1f} K"
                    context.hold(channel, row, time, self.name, "warning", message, name)
                elif was_open and not excess.open:
                    context.release(channel, name)

    def event_title(self, kind: str) -> str:
        return "doubtful temperature" if kind == SENSOR else "running hot"

    def figures(self, review: FarmReview) -> list[Figure]:
        return hot_figures(review, review.state.channels)


def _sensor_fault(sensor: Sensor, jumps: float, residual: float) -> str:
    """What a day shows that no component can do, if anything."""
    sudden = bool(jumps) or sensor.jumped or any(abs(residual - old) >= DAY_JUMP for old in sensor.residuals)
    sensor.jumped = bool(jumps)
    sensor.residuals = sensor.residuals if math.isnan(residual) else (sensor.residuals[1], residual)
    if jumps >= MANY_JUMPS:
        return f"jumps by {ROW_JUMP:g} K or more, {jumps:.0f} times in a day"
    if abs(residual) >= FAR_OFF and (sudden or (sensor.open and not sensor.sound_rows)):
        return f"has jumped to {abs(residual):.0f} K {'above' if residual > 0 else 'below'} what is expected"
    return ""
