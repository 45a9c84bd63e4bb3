"""The base of `running-hot` and `power-loss`: model each turbine, and compare its daily residuals with the farm's."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import field
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from turbinedx.plugin import (
    WHOLE_FARM,
    Baseline,
    Context,
    FarmDetector,
    Floats,
    Mask,
    Period,
    RowCount,
    RunningState,
    Table,
    nan_median,
    period_after,
    renamed,
    setting,
)
from turbinedx_behaviour.days import DAY, DailyCalendar, DayRows
from turbinedx_behaviour.excess import ExcessCusum
from turbinedx_behaviour.farm import DailyValues, FarmValues
from turbinedx_behaviour.neighbours import (
    MAX_AMBIENT_SHIFT,
    FarmComparison,
    compare_with_farm,
    mask_bad_ambient,
    set_allowances,
)
from turbinedx_behaviour.setting_errors import at_setting
from turbinedx_behaviour.trailing import FILL_VALUE_LIMIT
from turbinedx_behaviour.turbine import MIN_BASELINE_DAYS, DailyResiduals, DailyTurbineState

SHORT_BASELINE_DAYS = 240  # a baseline with fewer usable days lacks a season
STALE_DAYS = 14  # without a day that could be judged
FARM_WIDE_FACTOR = 1.5  # times the allowances of turbines that stand alone
NOISY_BASELINE_FACTOR = 6.0  # an allowance this many times its minimum is too wide to call anything healthy


@renamed(shared="farm_excesses")
class DailyState(RunningState):
    calendar: DailyCalendar = field(default_factory=DailyCalendar)
    channels: list[str] = field(default_factory=list)
    turbines: dict[str, Any] = field(default_factory=dict)
    farm_excesses: list[ExcessCusum] = field(default_factory=list)  # what most of the farm shows, in each channel


class DailyDetector(FarmDetector):
    """Judges a farm day by day. A subclass reads columns, summarises each day, learns a model and raises events."""

    renews = True
    sensor_advice: ClassVar[str]  # what to do when a turbine reads far better than its model
    deviations: ClassVar[float]  # the allowance is at least this many deviations of the baseline's daily errors

    power: str = setting(..., "Column of active power")
    baseline: Annotated[RowCount, Field(ge=MIN_BASELINE_DAYS)] | Period = setting(
        "52 weeks", "The healthy period, in whole days. A year holds every season"
    )

    @abstractmethod
    def new_turbine(self) -> DailyTurbineState: ...

    @abstractmethod
    def channels(self, table: Table) -> list[str]:
        """The names of the quantities that get residuals."""

    @abstractmethod
    def min_allowances(self, channels: list[str]) -> Floats:
        """The minimum allowance of each channel."""

    @abstractmethod
    def read(self, turbine: Any, table: Table, channels: list[str], context: Context) -> list[Floats]:
        """The columns that it needs, starting with the power."""

    @abstractmethod
    def summarise(
        self, turbine: Any, rows: DayRows, running_freely: Mask, context: Context
    ) -> tuple[list[Any], Floats]:
        """Summarise each day from the rows in which the turbine ran freely.

        Returns a sample for the model for each day, or None if the day has too little data. Also returns the days'
        `details`, as in `DailyResiduals`.
        """

    @abstractmethod
    def learn(self, turbine: Any, days: list[Any], context: Context) -> Floats:
        """Give the turbine its model, and return the residuals of these days."""

    @abstractmethod
    def residuals(self, turbine: Any, days: list[Any], details: Floats, context: Context) -> Floats:
        """The residuals of these days, shaped (days, channels). It may complete `details` in place."""

    @abstractmethod
    def judge(
        self,
        state: DailyState,
        days: dict[str, DailyResiduals],
        comparisons: dict[str, FarmComparison],
        context: Context,
    ) -> dict[str, Table]:
        """Raise and end each turbine's events, and return its statistics."""

    @abstractmethod
    def describe(self, channel: str, excess: float) -> str:
        """An excess in words, such as "Gb1t is 5.2 K hotter than expected"."""

    def extra_allowances(self, turbine: Any, days: list[Any]) -> Floats:
        """What to add to each day's allowance because its weather lies outside the baseline's."""
        return np.zeros(len(days))

    def start(self, context: Context) -> DailyState:
        return DailyState()

    def step(
        self, state: DailyState, tables: Mapping[str, Table], context: Context
    ) -> tuple[DailyState, dict[str, Table]]:
        calendar, previously_settled = state.calendar, state.calendar.settled
        settled = calendar.settle(tables)
        if not state.channels:
            state.channels = self.channels(next(iter(tables.values())))
            state.farm_excesses = [ExcessCusum() for _ in state.channels]
        # A turbine starts again with its first whole day after maintenance.
        restarts: dict[int, list[str]] = {}
        for name in calendar.feeds:
            for day in {math.ceil(time / DAY) for time in context.maintenance(name)}:
                if day <= settled and (previously_settled is None or previously_settled < day):
                    restarts.setdefault(day, []).append(name)
        statistics: dict[str, list[Table]] = {}
        for day in sorted({*restarts, settled}):
            for name, table in self._advance(state, tables, day, context).items():
                statistics.setdefault(name, []).append(table)
            for name in restarts.get(day, []):
                self._restart(state, name, day, context)
            tables = {}
        return state, {name: Table.join(pieces) for name, pieces in statistics.items()}

    def _advance(
        self, state: DailyState, tables: Mapping[str, Table], settled: int, context: Context
    ) -> dict[str, Table]:
        """Take in new rows, and judge the days before `settled`."""
        days = {}
        for name, feed in sorted(state.calendar.feeds.items()):
            turbine, new_rows = self._turbine_state(state, name), []
            if table := tables.get(name):
                columns = [_finite(column, context) for column in self.read(turbine, table, state.channels, context)]
                new_rows = [table.times, table.rows.astype(float), *columns]
            if rows := feed.take_whole_days(new_rows, settled):
                days[name] = self._daily_residuals(state, turbine, rows, context)
            if turbine.baseline and not turbine.errors:  # it may have ended while the turbine was silent
                turbine.baseline.ends_before(settled * DAY, state.calendar.clock, DAY)
                self._learn_if_complete(turbine, context)
        if not days:
            return {}
        mask_bad_ambient(state.turbines, days, context)
        set_allowances(state.turbines, days, self.deviations, self.min_allowances(state.channels))
        farm = FarmValues(
            {name: DailyValues(turbine_days.day_numbers, turbine_days.residuals) for name, turbine_days in days.items()}
        )
        self._judge_whole_farm(state, farm, days, context)
        return self.judge(state, days, compare_with_farm(state.turbines, days, farm), context)

    def _restart(self, state: DailyState, name: str, day: int, context: Context) -> None:
        """Start a turbine's model again after maintenance, and end its events."""
        if (old := state.turbines[name]).days:
            del state.turbines[name]
            new = self._turbine_state(state, name)
            new.days, new.unit, new.restart_day = old.days, old.unit, day
            context.release_all(name)

    def _turbine_state(self, state: DailyState, name: str) -> DailyTurbineState:
        if name not in state.turbines:
            turbine = state.turbines[name] = self.new_turbine()
            turbine.excesses, turbine.deficits = ([ExcessCusum() for _ in state.channels] for _ in range(2))
        return state.turbines[name]

    def _daily_residuals(
        self, state: DailyState, turbine: DailyTurbineState, rows: DayRows, context: Context
    ) -> DailyResiduals:
        running_freely, counts = turbine.curtailment.running_freely(rows, context)
        samples, details = self.summarise(turbine, rows, running_freely, context)
        turbine.days, turbine.latest, first = turbine.days + len(samples), int(rows.days[-1]), 0
        if not turbine.errors:
            period = (
                f"{self.baseline * rows.steps[0] / DAY:.15g} d" if isinstance(self.baseline, int) else self.baseline
            )
            if turbine.restart_day is not None:
                period = period_after(
                    period, state.calendar.first // DAY * DAY, turbine.restart_day * DAY, state.calendar.clock
                )
            baseline = turbine.baseline = turbine.baseline or Baseline(period, MIN_BASELINE_DAYS, noun="days")
            for day, sample in zip(rows.days.tolist(), samples, strict=True):
                if not baseline.offer(None if sample is None else (day, sample), day * DAY, state.calendar.clock, DAY):
                    break
                first += 1
            self._learn_if_complete(turbine, context)
        residuals = np.full((len(samples), len(state.channels)), np.nan)
        extra_allowances = np.zeros(len(samples))
        if usable := [index for index in range(first, len(samples)) if samples[index] is not None]:
            usable_samples, usable_details = [samples[index] for index in usable], details[usable]
            residuals[usable] = self.residuals(turbine, usable_samples, usable_details, context)
            extra_allowances[usable], details[usable] = self.extra_allowances(turbine, usable_samples), usable_details
        training = np.arange(len(samples)) < first
        turbine.curtailment.add_days(counts, training)
        return DailyResiduals(
            rows.days, rows.last_times, rows.last_rows.astype(int), training, residuals, extra_allowances, details
        )

    def _learn_if_complete(self, turbine: DailyTurbineState, context: Context) -> None:
        assert turbine.baseline is not None
        if not turbine.baseline.complete:
            return
        numbers, samples = zip(*turbine.baseline.take(), strict=True)
        turbine.errors = DailyValues(np.array(numbers), self.learn(turbine, list(samples), context))
        if len(numbers) < SHORT_BASELINE_DAYS:
            context.count(
                f"of the turbines' baselines are much shorter than a year (under {SHORT_BASELINE_DAYS} usable days), "
                "so another season may pass for a fault"
            )

    def _judge_whole_farm(
        self, state: DailyState, farm: FarmValues, days: dict[str, DailyResiduals], context: Context
    ) -> None:
        """Raise one event for what most turbines show at once.

        The weather cannot be subtracted here, so the allowance is wider.
        """
        limits = {
            name: DailyValues(turbine_days.day_numbers, state.turbines[name].daily_allowances(turbine_days, False))
            for name, turbine_days in days.items()
        }
        shared, allowances = farm.majority_level, FARM_WIDE_FACTOR * nan_median(FarmValues(limits).values)
        for index, (channel, excess) in enumerate(zip(state.channels, state.farm_excesses, strict=True)):
            daily = farm.days.tolist(), shared[:, index].tolist(), allowances[:, index].tolist()
            for day, value, allowance in zip(*daily, strict=True):
                if math.isnan(value):
                    continue
                excess.add(day, value, allowance)
                if not excess.open:
                    context.release(channel, WHOLE_FARM)
                elif value > allowance / 2:
                    message = (
                        f"on most turbines, {self.describe(channel, excess.mean)} since "
                        f"{state.calendar.show(excess.since)}; look for a common cause, such as weather that the "
                        "baseline lacks"
                    )
                    context.hold(channel, 0, day * DAY, self.name, "warning", message, WHOLE_FARM)

    def undecided(self, state: DailyState) -> dict[str, str]:
        reasons = {name: self.why_not_judged(state, turbine) for name, turbine in state.turbines.items()}
        return {name: reason for name, reason in reasons.items() if reason}

    def why_not_judged(self, state: DailyState, turbine: Any) -> str:
        if not turbine.errors:
            return turbine.baseline.status if turbine.baseline else "no complete day yet"
        if unlearnt := [state.channels[index] for index in np.flatnonzero(np.isnan(turbine.errors.values).all(axis=0))]:
            return f"its baseline has under {MIN_BASELINE_DAYS} usable days of {', '.join(unlearnt)}. Set a longer one"
        if turbine.allowances is None:
            return "no complete day since its baseline"
        min_allowances, stale = self.min_allowances(state.channels), []
        for index, (channel, excess) in enumerate(zip(state.channels, turbine.excesses, strict=True)):
            if excess.latest is None or turbine.latest - excess.latest >= STALE_DAYS:
                stale.append(channel)
            elif (deficit := turbine.deficits[index]).open:
                return f"{self.describe(channel, -deficit.mean)}, which would hide a fault. {self.sensor_advice}"
            elif excess.unconfirmed:
                return f"{self.describe(channel, excess.mean)} over its last {excess.days} days, not yet confirmed"
            elif state.farm_excesses[index].open and not excess.open:
                return f"most of the farm shows {self.name} in {channel}, so it has no sound neighbours"
            elif (allowance := turbine.allowances[:, index].min()) > NOISY_BASELINE_FACTOR * min_allowances[index]:
                return (
                    f"its baseline is too noisy to show that {self.describe(channel, allowance)}. Choose a sounder one"
                )
        if stale and abs(turbine.ambient_shift) >= MAX_AMBIENT_SHIFT:
            return f"its outdoor temperature is {turbine.ambient_shift:+.0f} K from its neighbours'. Check that sensor"
        if stale:
            return (
                f"no recent day could be judged for {', '.join(stale)}: the turbine was stopped or held back, values "
                "were missing or frozen, or the conditions were unlike the baseline's"
            )
        return ""


def _finite(values: Floats, context: Context) -> Floats:
    huge = np.abs(values) >= FILL_VALUE_LIMIT
    context.count("values are infinite or absurdly large (a fill value?), and are left out", int(huge.sum()))
    return np.where(huge, np.nan, values) if huge.any() else values


def column_of(table: Table, name: str, key: str) -> str:
    """A column's exact name, or an error that names the setting `key`."""
    with at_setting(key):
        return table.find(name)
