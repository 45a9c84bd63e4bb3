"""The `running-hot` detector: components that are hotter than their load and the weather explain."""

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
    renamed,
    setting,
)
from turbinedx_behaviour.daily import DailyDetector, DailyState, column_of
from turbinedx_behaviour.days import DAY, DayRows
from turbinedx_behaviour.figures import hot_figures
from turbinedx_behaviour.neighbours import FarmComparison
from turbinedx_behaviour.regression import LearntConditions, RegressorCounts, RobustRegression, plausible_rows
from turbinedx_behaviour.setting_errors import at_setting
from turbinedx_behaviour.simulate import small_farm
from turbinedx_behaviour.trailing import TrailingMeans
from turbinedx_behaviour.turbine import MIN_BASELINE_DAYS, DailyResiduals, DailyTurbineState
from turbinedx_behaviour.units import air_temperature, temperature

SENSOR_FAULT = "temperature-sensor"
LAGS = (3 * 3600.0, 2 * DAY)  # s
MIN_RUNNING_SECONDS = 4 * 3600.0  # s of a day
AMBIENT_MARGIN = 15.0  # K beyond the baseline's weather, up to which a day is judged
ALLOWANCE_PER_KELVIN = 0.6  # added for each kelvin beyond the baseline's weather, where a cooler may reach its limit
DEFAULT_LIMIT = 3.0  # K
# No mass of steel or oil changes by so many kelvin from row to row, or against its load from day to day.
ROW_JUMP, DAY_JUMP = 30.0, 35.0
MANY_JUMPS = 2  # in a day, as from a spike or a loose contact
SENSOR_FAULT_RESIDUAL = 12.0  # K from what is expected: after a jump, this points to the sensor

Kelvin = Annotated[float, Field(gt=0)]


@renamed("Sensor")
class SensorFaultEpisode(Episode):
    """The event of one faulty temperature sensor, with what is needed to see a jump between days."""

    residuals: tuple[float, float] = (0.0, 0.0)  # of the last two days that had one, since a jump may split a day
    jumped: bool = False  # on the day before


@renamed("HotTurbine", renewed="restart_day", operation="curtailment", air="ambient_offset", air_shift="ambient_shift")
class TemperatureTurbineState(DailyTurbineState):
    trailing: TrailingMeans = field(default_factory=lambda: TrailingMeans(LAGS))
    conditions: LearntConditions | None = None
    regressions: list[RobustRegression | None] = field(default_factory=list)
    sensors: list[SensorFaultEpisode] = field(default_factory=list)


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
    sensor_advice = "Check the sensor, or add the date of a service to `maintenance`"

    columns: list[str] = setting(..., "The temperatures: names, groups or patterns", min_length=1)
    speed: str | None = setting(None, "Column of rotor or generator speed")
    ambient: str = setting(..., "Column of outdoor temperature")
    limit: Kelvin | dict[str, Kelvin] = setting(
        DEFAULT_LIMIT, "Smallest excess to raise, for all columns or by column; a noisy baseline raises it", unit="K"
    )

    @classmethod
    def example(cls, folder: Path) -> Example:
        conditions = {"power": "power", "speed": "speed", "ambient": "ambient"}
        return Example({"columns": ["gearbox", "generator"], **conditions, "baseline": "4 weeks"}, small_farm())

    @property
    def _regressors(self) -> RegressorCounts:
        curved = 2 if self.speed else 1
        return RegressorCounts(curved, 1, curved + 1)

    def new_turbine(self) -> TemperatureTurbineState:
        return TemperatureTurbineState()

    def channels(self, table: Table) -> list[str]:
        given = {column_of(table, name, key) for key in ("power", "speed", "ambient") if (name := getattr(self, key))}
        with at_setting("columns"):
            names = [name for name in table.choose(self.columns) if name not in given]
        if not names:
            raise InputError("holds only the conditions. Name the temperatures of components.", "columns")
        self.min_allowances(names)  # refuses a limit on an unknown column before the first whole day
        return names

    def min_allowances(self, channels: list[str]) -> Floats:
        if not isinstance(self.limit, dict):
            return np.full(len(channels), self.limit)
        with at_setting("limit"):
            limits = {match_column(name, channels): limit for name, limit in self.limit.items()}
        return np.array([limits.get(name, DEFAULT_LIMIT) for name in channels])

    def read(
        self, turbine: TemperatureTurbineState, table: Table, channels: list[str], context: Context
    ) -> list[Floats]:
        speed = [table[self.speed]] if self.speed else []
        ambient = air_temperature(table, self.ambient, context)
        return [table[self.power], *speed, ambient, *(temperature(table, name) for name in channels)]

    def summarise(
        self, turbine: TemperatureTurbineState, rows: DayRows, running_freely: Mask, context: Context
    ) -> tuple[list[Any], Floats]:
        """A day's sample is its mean conditions and temperatures. Its details are the ambient and the jumps."""
        condition_count = self._regressors.lags
        conditions, temperatures = rows.values[:condition_count], rows.values[condition_count:]
        # A stop counts in the recent means, and a fill value must not.
        recent = turbine.trailing.means(rows.times, np.vstack([conditions[:-1].clip(min=0), conditions[-1]]))
        running_freely = running_freely & np.isfinite(conditions).all(axis=0)
        means = np.vstack(
            [rows.mean(part, running_freely, MIN_RUNNING_SECONDS) for part in (conditions, recent, temperatures)]
        )
        changes, finely_sampled = rows.changes[condition_count - 1 :], rows.steps <= 3600
        stuck = (rows.count(changes > 0) == 0) & (rows.count(changes == 0) > 0) & np.isfinite(means[0])
        stuck[0] &= finely_sampled  # a daily mean of the air may well repeat
        jumps = rows.count((changes[1:] >= ROW_JUMP) & rows.same_day) * finely_sampled
        context.count("times a temperature stood still for a whole day, which is left out", int(stuck.sum()))
        context.count(f"times a temperature jumped by {ROW_JUMP:g} K or more. Check the sensor", int(jumps.sum()))
        means[-len(temperatures) :][stuck[1:] | stuck[0] | (jumps >= MANY_JUMPS)] = np.nan
        usable = np.isfinite(means[: -len(temperatures)]).all(axis=0) & np.isfinite(means[-len(temperatures) :]).any(
            axis=0
        )
        days = [day.copy() if is_usable else None for day, is_usable in zip(means.T, np.asarray(usable), strict=True)]
        return days, np.vstack([means[condition_count - 1], jumps]).T

    def _split(self, days: list[Floats]) -> tuple[Floats, Floats]:
        """The days' samples as the regression's inputs and the temperatures, each shaped (quantities, days)."""
        means, count = np.array(days).T, self._regressors.lags * (1 + len(LAGS))
        return means[:count], means[count:]

    def learn(self, turbine: TemperatureTurbineState, days: list[Any], context: Context) -> Floats:
        inputs, columns = self._split(days)
        plausible, errors = plausible_rows(inputs[: self._regressors.lags]), np.full(columns.shape, np.nan)
        turbine.conditions = LearntConditions.of(inputs[: self._regressors.lags, plausible])
        turbine.conditions.margins[:-1] *= 2  # a temperature has no resonances, and rises evenly with the load
        turbine.conditions.margins[-1] = AMBIENT_MARGIN
        for temperatures, column_errors in zip(columns, errors, strict=True):
            present, regression = plausible & np.isfinite(temperatures), None
            if present.sum() >= MIN_BASELINE_DAYS:
                regression, column_errors[present] = RobustRegression.fit(
                    inputs[:, present], temperatures[present], self._regressors
                )
            turbine.regressions.append(regression)
        return errors.T.copy()

    def residuals(self, turbine: TemperatureTurbineState, days: list[Any], details: Floats, context: Context) -> Floats:
        assert turbine.conditions is not None
        inputs, columns = self._split(days)
        covered = turbine.conditions.covers(inputs).all(axis=0)
        context.count("days lie outside the conditions that were learnt, and are not judged", int((~covered).sum()))
        expected = [
            regression.expected(inputs) if regression else np.full(len(days), np.nan)
            for regression in turbine.regressions
        ]
        return np.where(covered, columns - expected, np.nan).T

    def extra_allowances(self, turbine: TemperatureTurbineState, days: list[Any]) -> Floats:
        assert turbine.conditions is not None
        ambient, seen = np.array([day[self._regressors.curved] for day in days]), turbine.conditions.seen[-1]
        return ALLOWANCE_PER_KELVIN * np.maximum(np.maximum(ambient - seen[-2], seen[1] - ambient), 0)

    def describe(self, channel: str, excess: float) -> str:
        return f"{channel} is {abs(excess):.1f} K {'hotter' if excess >= 0 else 'colder'} than expected"

    def judge(
        self,
        state: DailyState,
        days: dict[str, DailyResiduals],
        comparisons: dict[str, FarmComparison],
        context: Context,
    ) -> dict[str, Table]:
        tables = {}
        for name, turbine_days in days.items():
            turbine: TemperatureTurbineState = state.turbines[name]
            turbine.sensors = turbine.sensors or [
                SensorFaultEpisode(f"{column} sensor", 3, 3, asset=name) for column in state.channels
            ]
            values = {}
            for index, channel in enumerate(state.channels):
                self._judge_column(state, name, index, turbine_days, comparisons[name], context)
                values[f"{channel}_excess"] = comparisons[name].excess[:, index]
                values[f"{channel}_limit"] = comparisons[name].allowance[:, index]
            tables[name] = turbine.statistics(turbine_days, values, "K", state.calendar.clock)
        return tables

    def _judge_column(
        self,
        state: DailyState,
        name: str,
        index: int,
        turbine_days: DailyResiduals,
        comparison: FarmComparison,
        context: Context,
    ) -> None:
        channel, turbine = state.channels[index], state.turbines[name]
        sensor, excess = turbine.sensors[index], turbine.excesses[index]
        series = (
            turbine_days.rows,
            turbine_days.times,
            turbine_days.day_numbers,
            turbine_days.details[:, 1 + index],
            turbine_days.residuals[:, index],
            *(values[:, index] for values in comparison),
        )
        for row, time, day, jumps, residual, value, allowance in zip(
            *(values[~turbine_days.training].tolist() for values in series), strict=True
        ):
            if evidence := _sensor_fault(sensor, jumps, residual):
                sensor.fault(
                    context,
                    row,
                    time,
                    SENSOR_FAULT,
                    "warning",
                    f"{channel} {evidence}; check the sensor",
                    jumps < MANY_JUMPS,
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
        return "doubtful temperature" if kind == SENSOR_FAULT else "running hot"

    def figures(self, review: FarmReview) -> list[Figure]:
        return hot_figures(review, review.state.channels)


def _sensor_fault(sensor: SensorFaultEpisode, jumps: float, residual: float) -> str:
    """Describe a day's change that no real component can make, or return "" if there is none."""
    sudden = bool(jumps) or sensor.jumped or any(abs(residual - old) >= DAY_JUMP for old in sensor.residuals)
    sensor.jumped = bool(jumps)
    sensor.residuals = sensor.residuals if math.isnan(residual) else (sensor.residuals[1], residual)
    if jumps >= MANY_JUMPS:
        return f"jumps by {ROW_JUMP:g} K or more, {jumps:.0f} times in a day"
    if abs(residual) >= SENSOR_FAULT_RESIDUAL and (sudden or (sensor.open and not sensor.sound_rows)):
        return f"has jumped to {abs(residual):.0f} K {'above' if residual > 0 else 'below'} what is expected"
    return ""
