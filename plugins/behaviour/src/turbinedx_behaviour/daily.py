"""What `running-hot` and `power-loss` share: a model of each turbine, whose daily residuals meet the farm's."""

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
    setting,
)
from turbinedx_behaviour.days import DAY, Calendar, Rows
from turbinedx_behaviour.excess import Excess
from turbinedx_behaviour.farm import Daily, Farm
from turbinedx_behaviour.neighbours import AIR_OFF, Judged, against_the_farm, check_the_air, set_allowances
from turbinedx_behaviour.placing import at_setting
from turbinedx_behaviour.trailing import LARGEST
from turbinedx_behaviour.turbine import LEAST_DAYS, Days, Turbine

SHORT_DAYS = 240  # a baseline with fewer usable days lacks a season
STALE_DAYS = 14  # without a day that could be judged
FARM_WIDE = 1.5  # times the allowances of turbines that stand alone
NOISY = 6.0  # times the floor, from which an allowance shows too little to call anything healthy


class DailyState(RunningState):
    calendar: Calendar = field(default_factory=Calendar)
    channels: list[str] = field(default_factory=list)
    turbines: dict[str, Any] = field(default_factory=dict)
    shared: list[Excess] = field(default_factory=list)  # what most of the farm shows, in each channel


class DailyDetector(FarmDetector):
    """A subclass reads its columns, sums up each day, learns from the baseline's days, and words its events."""

    renews = True
    mend: ClassVar[str]  # for a turbine that is far better than its model
    deviations: ClassVar[float]  # of the baseline's daily errors, which make the allowance if they exceed the floor

    power: str = setting(..., "Column of active power")
    baseline: Annotated[RowCount, Field(ge=LEAST_DAYS)] | Period = setting(
        "52 weeks", "The healthy period, in whole days. A year holds every season"
    )

    @abstractmethod
    def new_turbine(self) -> Turbine: ...

    @abstractmethod
    def channels(self, table: Table) -> list[str]:
        """The names of what has residuals."""

    @abstractmethod
    def floors(self, channels: list[str]) -> Floats:
        """The least allowance of each channel."""

    @abstractmethod
    def read(self, turbine: Any, table: Table, channels: list[str], context: Context) -> list[Floats]:
        """The columns that it needs, starting with the power."""

    @abstractmethod
    def summarise(self, turbine: Any, rows: Rows, free: Mask, context: Context) -> tuple[list[Any], Floats]:
        """For each day, what a model needs of it, or None if that is too little. Also the days' facts."""

    @abstractmethod
    def learn(self, turbine: Any, days: list[Any], context: Context) -> Floats:
        """Give the turbine its model, and return the residuals of these days."""

    @abstractmethod
    def residuals(self, turbine: Any, days: list[Any], facts: Floats, context: Context) -> Floats:
        """Shaped (days, channels). It may complete the `facts` in place."""

    @abstractmethod
    def judge(
        self, state: DailyState, days: dict[str, Days], judged: dict[str, Judged], context: Context
    ) -> dict[str, Table]:
        """Raise and end each turbine's events, and return its statistics."""

    @abstractmethod
    def describe(self, channel: str, excess: float) -> str:
        """An excess in words, such as "Gb1t is 5.2 K hotter than expected"."""

    def doubts(self, turbine: Any, days: list[Any]) -> Floats:
        return np.zeros(len(days))

    def start(self, context: Context) -> DailyState:
        return DailyState()

    def step(
        self, state: DailyState, tables: Mapping[str, Table], context: Context
    ) -> tuple[DailyState, dict[str, Table]]:
        calendar, before = state.calendar, state.calendar.settled
        settled = calendar.settle(tables)
        if not state.channels:
            state.channels = self.channels(next(iter(tables.values())))
            state.shared = [Excess() for _ in state.channels]
        # A turbine starts again with its first whole day after maintenance.
        renewals: dict[int, list[str]] = {}
        for name in calendar.feeds:
            for day in {math.ceil(time / DAY) for time in context.maintenance(name)}:
                if day <= settled and (before is None or before < day):
                    renewals.setdefault(day, []).append(name)
        found: dict[str, list[Table]] = {}
        for day in sorted({*renewals, settled}):
            for name, table in self._advance(state, tables, day, context).items():
                found.setdefault(name, []).append(table)
            for name in renewals.get(day, []):
                self._renew(state, name, day, context)
            tables = {}
        return state, {name: Table.join(pieces) for name, pieces in found.items()}

    def _advance(
        self, state: DailyState, tables: Mapping[str, Table], settled: int, context: Context
    ) -> dict[str, Table]:
        """Take in new rows, and judge the days before `settled`."""
        days = {}
        for name, feed in sorted(state.calendar.feeds.items()):
            turbine, new = self._turbine(state, name), []
            if table := tables.get(name):
                columns = [_finite(each, context) for each in self.read(turbine, table, state.channels, context)]
                new = [table.times, table.rows.astype(float), *columns]
            if rows := feed.whole_days(new, settled):
                days[name] = self._days(state, turbine, rows, context)
            if turbine.baseline and not turbine.errors:  # it may have ended while the turbine was silent
                turbine.baseline.ends_before(settled * DAY, state.calendar.clock, DAY)
                self._learn_if_complete(turbine, context)
        if not days:
            return {}
        check_the_air(state.turbines, days, context)
        set_allowances(state.turbines, days, self.deviations, self.floors(state.channels))
        farm = Farm({name: Daily(own.numbers, own.residuals) for name, own in days.items()})
        self._judge_farm(state, farm, days, context)
        return self.judge(state, days, against_the_farm(state.turbines, days, farm), context)

    def _renew(self, state: DailyState, name: str, day: int, context: Context) -> None:
        if (old := state.turbines[name]).days:
            del state.turbines[name]
            new = self._turbine(state, name)
            new.days, new.unit, new.renewed = old.days, old.unit, day
            context.release_all(name)

    def _turbine(self, state: DailyState, name: str) -> Turbine:
        if name not in state.turbines:
            turbine = state.turbines[name] = self.new_turbine()
            turbine.excesses, turbine.deficits = ([Excess() for _ in state.channels] for _ in range(2))
        return state.turbines[name]

    def _days(self, state: DailyState, turbine: Turbine, rows: Rows, context: Context) -> Days:
        free, counts = turbine.operation.free(rows, context)
        samples, facts = self.summarise(turbine, rows, free, context)
        turbine.days, turbine.latest, first = turbine.days + len(samples), int(rows.days[-1]), 0
        if not turbine.errors:
            period = (
                f"{self.baseline * rows.steps[0] / DAY:.15g} d" if isinstance(self.baseline, int) else self.baseline
            )
            if turbine.renewed is not None:
                period = period_after(
                    period, state.calendar.first // DAY * DAY, turbine.renewed * DAY, state.calendar.clock
                )
            baseline = turbine.baseline = turbine.baseline or Baseline(period, LEAST_DAYS, noun="days")
            for day, sample in zip(rows.days.tolist(), samples, strict=True):
                if not baseline.offer(None if sample is None else (day, sample), day * DAY, state.calendar.clock, DAY):
                    break
                first += 1
            self._learn_if_complete(turbine, context)
        residuals = np.full((len(samples), len(state.channels)), np.nan)
        doubts = np.zeros(len(samples))
        if usable := [index for index in range(first, len(samples)) if samples[index] is not None]:
            chosen, own = [samples[index] for index in usable], facts[usable]
            residuals[usable] = self.residuals(turbine, chosen, own, context)
            doubts[usable], facts[usable] = self.doubts(turbine, chosen), own
        training = np.arange(len(samples)) < first
        turbine.operation.note(counts, training)
        return Days(rows.days, rows.last_times, rows.last_rows.astype(int), training, residuals, doubts, facts)

    def _learn_if_complete(self, turbine: Turbine, context: Context) -> None:
        assert turbine.baseline is not None
        if not turbine.baseline.complete:
            return
        numbers, samples = zip(*turbine.baseline.take(), strict=True)
        turbine.errors = Daily(np.array(numbers), self.learn(turbine, list(samples), context))
        if len(numbers) < SHORT_DAYS:
            context.count(
                f"of the turbines' baselines are much shorter than a year (under {SHORT_DAYS} usable days), so another "
                "season may pass for a fault"
            )

    def _judge_farm(self, state: DailyState, farm: Farm, days: dict[str, Days], context: Context) -> None:
        """What most turbines show at once is one event. Nothing takes out the weather here, so it needs more."""
        limits = {
            name: Daily(own.numbers, state.turbines[name].daily_allowances(own, False)) for name, own in days.items()
        }
        shared, allowances = farm.shared, FARM_WIDE * nan_median(Farm(limits).values)
        for index, (channel, excess) in enumerate(zip(state.channels, state.shared, strict=True)):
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
            return f"its baseline has under {LEAST_DAYS} usable days of {', '.join(unlearnt)}. Set a longer one"
        if turbine.allowances is None:
            return "no complete day since its baseline"
        floors, stale = self.floors(state.channels), []
        for index, (channel, excess) in enumerate(zip(state.channels, turbine.excesses, strict=True)):
            if excess.latest is None or turbine.latest - excess.latest >= STALE_DAYS:
                stale.append(channel)
            elif (deficit := turbine.deficits[index]).open:
                return f"{self.describe(channel, -deficit.mean)}, which would hide a fault. {self.mend}"
            elif excess.suspect:
                return f"{self.describe(channel, excess.mean)} over its last {excess.days} days, not yet confirmed"
            elif state.shared[index].open and not excess.open:
                return f"most of the farm shows {self.name} in {channel}, so it has no sound neighbours"
            elif (allowance := turbine.allowances[:, index].min()) > NOISY * floors[index]:
                return (
                    f"its baseline is too noisy to show that {self.describe(channel, allowance)}. Choose a sounder one"
                )
        if stale and abs(turbine.air_shift) >= AIR_OFF:
            return f"its outdoor temperature is {turbine.air_shift:+.0f} K from its neighbours'. Check that sensor"
        if stale:
            return (
                f"no recent day could be judged for {', '.join(stale)}: the turbine was stopped or held back, values "
                "were missing or frozen, or the conditions were unlike the baseline's"
            )
        return ""


def _finite(values: Floats, context: Context) -> Floats:
    huge = np.abs(values) >= LARGEST
    context.count("values are infinite or absurdly large (a fill value?), and are left out", int(huge.sum()))
    return np.where(huge, np.nan, values) if huge.any() else values


def column_of(table: Table, name: str, key: str) -> str:
    """A column's exact name, or an error that is placed at the setting `key`."""
    with at_setting(key):
        return table.find(name)
