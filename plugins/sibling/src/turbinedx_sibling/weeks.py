"""Collect the rows of a farm's turbines into weeks of equal intervals, however the rows are split into batches."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from turbinedx.plugin import (
    Clock,
    Context,
    FeedProgress,
    Floats,
    Indices,
    Mask,
    RunningState,
    Table,
    check_farm_clock,
    check_farm_span,
    renamed,
)

DAY = 86400.0
WEEK = 7 * DAY
FIRST_MONDAY = 4 * DAY  # of 1970


class TurbineReadings(NamedTuple):
    """One turbine's new rows. `values` is shaped (channels, rows), with NaN where one is missing."""

    table: Table
    values: Floats


@dataclass(frozen=True)
class FarmWeek:
    """One week of the turbines `names`, which are in name order.

    number   counts from the week of the farm's first row
    times    the start of each interval
    values   interval means, shaped (channels, turbines, intervals), with NaN where there is none
    rows     each turbine's latest row number at each interval
    new      the intervals that are settled, and were not given before
    awaited  the intervals of each turbine whose rows may still come
    """

    number: int
    names: list[str]
    times: Floats
    values: Floats
    rows: Indices
    new: slice
    awaited: Mask

    @property
    def complete(self) -> bool:
        return self.new.stop == len(self.times)


@renamed("Feed", step="shortest_step")
class WeeklyFeed(FeedProgress):
    """How far one turbine's rows have come."""

    first: int = 0  # the interval of its first row
    row: int = 0  # its latest row number in the weeks that are complete


@renamed("Sums")
class WeekSums(NamedTuple):
    """One turbine's part-filled week. The first two are shaped (channels, intervals)."""

    totals: Floats
    counts: Floats
    rows: Indices  # the latest row number in each interval


@renamed("CalendarState")
class WeeklyCalendarState(RunningState):
    """Intervals and weeks are numbered from the calendar's origin."""

    turbines: dict[str, WeeklyFeed] = field(default_factory=dict)
    waiting: dict[str, dict[str, WeekSums]] = field(default_factory=dict)  # by week and turbine
    first_week: int = 0
    settled: int = 0  # the first interval that is not yet given
    clock: Clock = field(default_factory=Clock)
    channels: int = 0


class WeeklyCalendar:
    """Gathers rows into weeks from Monday, or from time 0 if there are no dates. It updates `state` in place.

    Turbines may lag each other, so a week is complete once each has its last interval, or once any is a day into
    the next week. A turbine that was silent for all of the week before is not waited for.

    With `partial_weeks`, it also gives the open week as far as every turbine has come. A turbine that appears after the
    farm's first week then joins on the next Monday, since until it appears it cannot be waited for.
    """

    def __init__(self, state: WeeklyCalendarState, interval: float, partial_weeks: bool = False) -> None:
        self.state, self.interval, self.partial_weeks = state, interval, partial_weeks
        self.length = round(WEEK / interval)
        self.turbines = state.turbines

    @property
    def clock(self) -> Clock:
        return self.state.clock

    @property
    def origin(self) -> float:
        return FIRST_MONDAY if self.clock.dated else 0.0

    def times(self, number: int) -> Floats:
        """The start of each interval of a week."""
        return self.origin + (self.state.first_week + number) * WEEK + self.interval * np.arange(self.length)

    def first_time(self, name: str) -> float:
        """The start of a turbine's first interval."""
        return self.origin + self.turbines[name].first * self.interval

    def show(self, time: float) -> str:
        """A time for a message."""
        shown = self.clock.show(time)
        return shown[:16].replace("T", " ") if isinstance(shown, str) else f"{shown:g} {self.clock.unit}"

    def unsettled(self, name: str) -> tuple[float, str]:
        """How many seconds of a turbine's data are held back, and the turbine that is most waited for."""
        laggard = min(
            self._awaited(self.state.settled // self.length),
            key=lambda turbine: (self._first_unfinished(turbine), turbine),
        )
        return (self._first_unfinished(name) - self.state.settled) * self.interval, laggard

    def feed(self, farm: Mapping[str, TurbineReadings], context: Context) -> Iterator[FarmWeek]:
        """Take a batch, and yield each week in which more intervals are now settled. Consume the whole iterator."""
        state, length = self.state, self.length
        for name, readings in farm.items():
            self._check_rows(name, readings.table, context)
        if state.settled == state.first_week * length:  # nothing is given yet
            state.first_week = min(turbine.first for turbine in self.turbines.values()) // length
            state.settled = state.first_week * length
        last_week = self._interval_at(max(turbine.last for turbine in self.turbines.values())) // length
        check_farm_span((last_week - state.first_week) * WEEK)
        for week in range(state.settled // length, last_week + 1):
            self._add_to_sums(week, farm)
            done = state.settled - week * length
            if done >= 0 and (stop := self._settled_intervals(week)) > done:
                state.settled = week * length + stop
                yield self._week(week, slice(done, stop))

    def ahead(self) -> Iterator[FarmWeek]:
        """Yield the rows that are held back, as if no turbine were waited for. The calendar is unusable afterwards."""
        start, length = self.state.settled, self.length
        reach = {name: self._first_unfinished(name) for name in self._awaited(start // length)}
        furthest = max(reach.values())
        for week in range(start // length, (furthest - 1) // length + 1):
            self.state.waiting.setdefault(str(week), {})
            farm_week = self._week(week, slice(max(start - week * length, 0), min(furthest - week * length, length)))
            reached = np.array([reach.get(name, furthest) for name in farm_week.names])
            yield replace(farm_week, awaited=week * length + np.arange(length) >= reached[:, None])

    def _interval_at(self, time: float) -> int:
        return int((time - self.origin) // self.interval)

    def _first_unfinished(self, name: str) -> int:
        """The first interval that a turbine has not finished."""
        return self._interval_at(self.turbines[name].covered_until(self.interval))

    def _joining_week(self, name: str) -> int:
        """The first week that is given with this turbine."""
        week = self.turbines[name].first // self.length
        return week + 1 if self.partial_weeks and week != self.state.first_week else week

    def _awaited(self, week: int) -> list[str]:
        return [name for name, feed in self.turbines.items() if self._interval_at(feed.last) // self.length >= week - 1]

    def _settled_intervals(self, week: int) -> int:
        """How many of a week's intervals are settled."""
        reach = {name: self._first_unfinished(name) - week * self.length for name in self._awaited(week)}
        if min(reach.values()) >= self.length or max(reach.values()) >= self.length + DAY / self.interval:
            return self.length
        if not self.partial_weeks or week == self.state.first_week:
            return 0
        return min(
            min((count for name, count in reach.items() if self._joining_week(name) <= week), default=0),
            self.length - 1,
        )

    def _check_rows(self, name: str, table: Table, context: Context) -> None:
        """Check a turbine's new rows, and note how far they reach."""
        state, times = self.state, table.times
        state.clock = state.clock if self.turbines else table.clock
        check_farm_clock(name, table.clock, self.clock, "weeks")
        known = name in self.turbines
        turbine = self.turbines.setdefault(name, WeeklyFeed(float(times[0]), first=self._interval_at(times[0])))
        reported_until = -np.inf
        if state.settled > state.first_week * self.length:
            week = state.settled // self.length
            closed = state.settled if known and self._joining_week(name) <= week else week * self.length
            reported_until = self.origin + closed * self.interval
        times = np.r_[turbine.last, times] if known else times
        turbine.extend(name, table.times, reported_until, self.show)
        if (np.diff((times - self.origin) // self.interval) == 0).any():
            context.note(f"finer data is averaged to {self.interval / 60:g} minutes")

    def _add_to_sums(self, week: int, farm: Mapping[str, TurbineReadings]) -> None:
        """Add the rows that fall in a week to its sums, one by one, so that the cut of batches changes no digit."""
        waiting, start = self.state.waiting.setdefault(str(week), {}), self.origin + week * WEEK
        for name, (table, values) in farm.items():
            within = slice(*table.times.searchsorted([start, start + WEEK]))
            if within.start == within.stop:
                continue
            shape = len(values), self.length
            sums, counts, rows = waiting.setdefault(
                name, WeekSums(np.zeros(shape), np.zeros(shape), np.zeros(shape[1], int))
            )
            intervals = ((table.times[within] - start) // self.interval).astype(int)
            np.maximum.at(rows, intervals, table.rows[within])
            for channel, series in enumerate(values[:, within]):
                present = ~np.isnan(series)
                np.add.at(sums[channel], intervals[present], series[present])
                counts[channel] += np.bincount(intervals[present], minlength=self.length)
            self.state.channels = len(values)

    def _week(self, week: int, new: slice) -> FarmWeek:
        names = sorted(name for name in self.turbines if self._joining_week(name) <= week)
        values = np.full((self.state.channels, len(names), self.length), np.nan)
        rows = np.zeros(values.shape[1:], int)
        waiting = self.state.waiting[str(week)]
        for index, name in enumerate(names):
            rows[index] = self.turbines[name].row
            if name in waiting:
                sums, counts, latest = waiting[name]
                np.divide(sums, counts, out=values[:, index], where=counts > 0)
                rows[index] = np.maximum.accumulate(np.maximum(rows[index], latest))
        if new.stop == self.length:
            for name, (_, _, latest) in self.state.waiting.pop(str(week)).items():
                self.turbines[name].row = int(latest.max())
        number = week - self.state.first_week
        return FarmWeek(number, names, self.times(number), values, rows, new, np.zeros(rows.shape, bool))
