"""The `sibling-drift` detector: compare each turbine with its neighbours and its baseline, and name its fault."""

import math
from collections.abc import Mapping
from dataclasses import field
from pathlib import Path
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from turbinedx.plugin import (
    WHOLE_FARM,
    Baseline,
    Column,
    Context,
    Duration,
    Episode,
    Example,
    FarmDetector,
    FarmReview,
    Figure,
    Floats,
    InputError,
    Mask,
    Period,
    RowCount,
    Table,
    alias,
    period_after,
    seconds_of,
    setting,
)
from turbinedx_sibling import gains, short_faults
from turbinedx_sibling.drift_figures import drift_figures
from turbinedx_sibling.layout import FarmLayout
from turbinedx_sibling.neighbours import FarmNeighbours
from turbinedx_sibling.scada import ScadaSettings, SiblingFarmState, active_power, last_readings, wind_speed
from turbinedx_sibling.simulate import small_farm
from turbinedx_sibling.turbine import CLEARING_WEEKS, TurbineDriftState
from turbinedx_sibling.voting import compare_with_neighbours
from turbinedx_sibling.weeks import WEEK, FarmWeek, TurbineReadings, WeeklyCalendar

SHIFTS = ("drift", "wind_shift", "curve_shift", "limit")
COLUMNS = dict.fromkeys(SHIFTS, Column("%"))


class DriftState(SiblingFarmState):
    turbines: dict[str, TurbineDriftState] = field(default_factory=dict)
    links: dict[str, dict[str, gains.NeighbourLink]] = field(default_factory=dict)  # by turbine and neighbour
    faults: dict[str, dict[str, short_faults.ShortFault]] = field(default_factory=dict)
    idle_rows: bool = False  # whether the farm has had rows from turbines that were not running


class SiblingDrift(ScadaSettings, FarmDetector):
    """Names the turbine whose anemometer drifts, sticks or reads low, or that stops or falls silent.

    anemometer-drift  for two weeks running, its wind has shifted against its neighbours' since the baseline. It is
                      an alarm if its power curve has shifted too, which tells a drift from a wake. It is a warning
                      without that, or if blame cannot be placed, as with two turbines.
    anemometer-stuck  it repeats one value, outside a calm
    reads-low         it reads under 65% of its neighbours' wind, as with icing
    stopped           it makes no power while its neighbours do, in a wind that is enough
    no-data           its wind speed or power is missing

    The last four need no baseline. When most turbines show one of them at once, there is one event, for the whole
    farm. A layout gives each turbine its five nearest neighbours. The statistic has a row for each week,
    in percent: `wind_shift`, `curve_shift`, the better of the two as `drift`, and its `limit`.
    """

    name = "sibling-drift"
    event_advice: ClassVar[Mapping[str, str]] = {
        "anemometer-drift": (
            "Check whether the anemometer or its scaling was changed. If not, compare it with the "
            "second one, and recalibrate or replace it."
        ),
        "anemometer-stuck": "Check the anemometer for ice or a seized bearing, and its cable and logger.",
        "reads-low": ("If it is cold and damp, suspect ice, and check the sensor's heating. Otherwise inspect it."),
        "stopped": "Read the turbine's alarm log, and ask whether the stop was planned.",
        "no-data": "Check the turbine's link to the SCADA system, and the export.",
    }
    state_version = 2
    renews = True

    power: str | None = setting(
        None, "Column of active power, in any unit; without it, no stop is found and a drift is only a warning"
    )
    baseline: RowCount | Period = setting(
        "26 weeks", "The period in which the anemometers are taken as right: a duration, dates, or rows of one interval"
    )
    drift: float = setting(4.0, "Smallest drift to raise; a noisy baseline raises the limit", unit="%", gt=0, le=50)
    persistence: Annotated[RowCount, Field(ge=1, le=10**9)] | Duration = setting(
        "6 h", "Evidence needed for each of the other kinds: a duration, or rows of one interval"
    )
    baseline_weeks: int = alias("baseline", 26, unit="weeks", ge=2, le=520)
    episode_hours: float = alias("persistence", 6.0, unit="h", ge=0.5, le=1000)

    @model_validator(mode="after")
    def _long_enough(self) -> Self:
        if not isinstance(self.baseline, dict) and self._seconds(self.baseline) < gains.MIN_BASELINE_WEEKS * WEEK:
            given = self.baseline if isinstance(self.baseline, str) else f"{self.baseline} rows of {self.interval} min"
            raise InputError(
                f"is {given}, and must span {gains.MIN_BASELINE_WEEKS} weeks. Write it as in 26 weeks.", "baseline"
            )
        return self

    def _seconds(self, length: int | str) -> float:
        return seconds_of(length) if isinstance(length, str) else 60.0 * self.interval * length

    @property
    def _period(self) -> Period:
        """The baseline as a duration or dates, since it is learnt from weeks and not from rows."""
        return f"{self._seconds(self.baseline) / WEEK:.15g} weeks" if isinstance(self.baseline, int) else self.baseline

    @classmethod
    def example(cls, folder: Path) -> Example:
        return Example({"wind": "wind", "power": "power", "baseline": "3 weeks"}, small_farm())

    def start(self, context: Context) -> DriftState:
        return DriftState()

    def step(
        self, state: DriftState, tables: Mapping[str, Table], context: Context
    ) -> tuple[DriftState, dict[str, Table]]:
        layout = self._layout(state, tables, context)
        calendar = WeeklyCalendar(state.calendar, 60.0 * self.interval, partial_weeks=True)
        if not self.power:
            context.note("with no `power` column, stops are not looked for, and a lasting wake can pass for drift")
        weekly_rows: dict[str, list[list[float]]] = {}
        neighbours: FarmNeighbours | None = None
        for week in calendar.feed({name: self._read(table, context) for name, table in tables.items()}, context):
            if neighbours is None or neighbours.names != week.names:
                neighbours = FarmNeighbours(layout, week.names)
            if not week.number:
                self._check_siblings(layout, calendar, context)
                if len(week.names) == 2:
                    context.warn("with only two turbines, blame for a difference in wind speed cannot be placed")
            self._restart_after_maintenance(state, week, calendar, context)
            turbines = [self._turbine_state(state, name) for name in week.names]
            self._follow_short_faults(state, turbines, week, neighbours, calendar, context)
            if week.complete:
                for name, row in zip(week.names, self._judge(state, turbines, week, neighbours, context), strict=True):
                    weekly_rows.setdefault(name, []).append(row)
        reasons = {name: self._undecided(state, name, layout, calendar) for name in sorted(calendar.turbines)}
        state.undecided = {name: reason for name, reason in reasons.items() if reason}
        return state, {name: _table(rows, state.turbines[name], calendar) for name, rows in weekly_rows.items()}

    def look_ahead(self, state: DriftState, context: Context) -> None:
        """Follow the short faults of turbines that wait for a late one. Drift waits for the whole week."""
        calendar = WeeklyCalendar(state.calendar, 60.0 * self.interval, partial_weeks=True)
        late = {name for name in calendar.turbines if not self._waiting_reason(name, calendar)}
        if len(late) == len(calendar.turbines) or not any(turbine.weeks for turbine in state.turbines.values()):
            return
        layout = self._layout(state, {}, context)
        for week in calendar.ahead():
            neighbours, turbines = (
                FarmNeighbours(layout, week.names),
                [self._turbine_state(state, name) for name in week.names],
            )
            self._follow_short_faults(state, turbines, week, neighbours, calendar, context)
        for name, others in neighbours.of.items():
            if name not in late and set(others) - late:
                state.undecided[name] = self._undecided(state, name, layout, None)
        state.undecided = {name: reason for name, reason in state.undecided.items() if reason}

    def undecided(self, state: DriftState) -> dict[str, str]:
        return state.undecided

    def _turbine_state(self, state: DriftState, name: str) -> TurbineDriftState:
        if name not in state.turbines:
            baseline = Baseline(self._period, gains.MIN_BASELINE_WEEKS, noun="weeks")
            state.turbines[name] = TurbineDriftState(baseline, Episode("drift", hysteresis=CLEARING_WEEKS, asset=name))
        return state.turbines[name]

    def _restart_after_maintenance(
        self, state: DriftState, week: FarmWeek, calendar: WeeklyCalendar, context: Context
    ) -> None:
        """After a turbine's maintenance, learn its baseline and its links to its neighbours again."""
        first, end = float(calendar.times(0)[0]), week.times[week.new][-1] + calendar.interval
        for name in week.names:
            old = self._turbine_state(state, name)
            time = max(
                (time for time in context.maintenance(name) if calendar.first_time(name) < time < end),
                default=-math.inf,
            )
            if time > old.last_maintenance:
                period = period_after(self._period, first, time, calendar.clock)
                old.episode.end(context)
                baseline = Baseline(period, gains.MIN_BASELINE_WEEKS, noun="weeks")
                state.turbines[name] = TurbineDriftState(baseline, old.episode, old.wind, old.weeks, time)
                state.turbines[name].undecided = baseline.status
                gains.restart_links(state.links, name, period)

    def _read(self, table: Table, context: Context) -> TurbineReadings:
        power = [active_power(table, self.power, context)] if self.power else []
        return TurbineReadings(table, np.array([wind_speed(table, self.wind, context), *power]))

    def _follow_short_faults(
        self,
        state: DriftState,
        turbines: list[TurbineDriftState],
        week: FarmWeek,
        neighbours: FarmNeighbours,
        calendar: WeeklyCalendar,
        context: Context,
    ) -> None:
        values = week.values[:, :, week.new]
        previous_wind = np.array([turbine.wind for turbine in turbines])
        power = values[1] if self.power else None
        idle_rows = np.logical_or.accumulate(short_faults.idle(values[0], power)) | state.idle_rows
        symptoms = short_faults.find_symptoms(values[0], power, previous_wind, neighbours, _blamed(turbines), idle_rows)
        state.idle_rows = bool(idle_rows[-1])
        for turbine, speed in zip(turbines, last_readings(values[0], previous_wind)[:, -1], strict=True):
            turbine.wind = float(speed)
        short_faults.update_events(state.faults, symptoms, week, calendar, self._seconds(self.persistence), context)

    def _judge(
        self,
        state: DriftState,
        turbines: list[TurbineDriftState],
        week: FarmWeek,
        neighbours: FarmNeighbours,
        context: Context,
    ) -> list[list[float]]:
        """Raise and end drift events. Return each turbine's time, whether it is in training, and its SHIFTS."""
        limit = math.log1p(self.drift / 100)
        wind = np.where(
            week.times >= np.array([turbine.last_maintenance for turbine in turbines])[:, None], week.values[0], np.nan
        )
        ratios = gains.weekly_ratios(wind, week.values[1] if self.power else None, neighbours)
        time, clock = float(week.times[0]), state.calendar.clock
        shifts, scatter = gains.shifts_from_baselines(state.links, ratios, neighbours, self._period, time, clock)
        training, rows = np.isnan(scatter[0]).all(axis=1), []
        for index, week_shifts in enumerate(
            compare_with_neighbours(shifts, scatter, neighbours, _blamed(turbines), limit)
        ):
            turbine, name, judged = turbines[index], week.names[index], not math.isnan(week_shifts.wind)
            turbine.weeks += 1
            learning = turbine.baseline.offer(True, time, clock, WEEK)
            if judged:
                turbine.update(week_shifts, limit, int(week.rows[index, 0]), time, context)
            elif not neighbours.of[name]:
                turbine.undecided = "it has no neighbour to be compared with"
            elif training[index]:
                few = "too few weeks could be compared with a neighbour"
                late = (
                    f"in its baseline {few}. Set a longer one"
                    if isinstance(self.baseline, dict)
                    else f"learning its baseline ({few})"
                )
                turbine.undecided = turbine.baseline.status if learning else late
            else:
                turbine.undecided = "in the latest week it ran too little beside a sound neighbour to judge drift"
            values = [week_shifts.shift, week_shifts.wind, week_shifts.curve, week_shifts.limit if judged else math.nan]
            rows.append([week.times[0], training[index], *(100 * math.expm1(value) for value in values)])
        return rows

    def _undecided(self, state: DriftState, name: str, layout: FarmLayout, calendar: WeeklyCalendar | None) -> str:
        if not layout.includes(name):
            return f"it is missing from the {layout.noun}"
        if name not in state.turbines or not state.turbines[name].weeks:
            return "no complete week yet"
        if any(WHOLE_FARM in faults and faults[WHOLE_FARM].open for faults in state.faults.values()):
            return "most of the farm shows one trouble at once; see the event of the whole farm"
        return (self._waiting_reason(name, calendar) if calendar else "") or state.turbines[name].undecided

    def _waiting_reason(self, name: str, calendar: WeeklyCalendar) -> str:
        """Why a turbine's latest rows are not judged, if they have long waited for another turbine. Otherwise ""."""
        held, laggard = calendar.unsettled(name)
        long = held >= self._seconds(self.persistence)
        return f"its last {held / 3600:.0f} h wait for the rows of {laggard}" if long else ""

    def figures(self, review: FarmReview) -> list[Figure]:
        return drift_figures(review, self.drift)


def _blamed(turbines: list[TurbineDriftState]) -> Mask:
    return np.array([turbine.blamed for turbine in turbines])


def _table(rows: list[list[float]], turbine: TurbineDriftState, calendar: WeeklyCalendar) -> Table:
    times, training, *shifts = np.array(rows).T
    values: dict[str, Floats] = {**dict(zip(SHIFTS, shifts, strict=True)), "training": training.astype(bool)}
    return Table.of(values, times, calendar.clock, COLUMNS, first_row=turbine.weeks - len(rows))
