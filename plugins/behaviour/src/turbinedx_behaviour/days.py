"""Collect the rows of a farm's turbines into whole days, however the rows are split into batches."""

import math
from collections.abc import Mapping
from dataclasses import field
from functools import cached_property

import numpy as np

from turbinedx.plugin import (
    Clock,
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
MAX_WAIT_DAYS = 2  # days for which the farm waits for a turbine's rows
MAX_SILENT_DAYS = 7  # days, after which a turbine is no longer waited for


class DayRows:
    """One turbine's rows, covering whole days.

    `values` is shaped (channels, rows). `starts`, `counts`, `days`, `last_times` and `last_rows` have one entry for
    each day.
    """

    def __init__(self, stacked: Floats, before: Floats, step: float) -> None:
        self.times, self.values, self._before, self._step = stacked[0], stacked[2:], before[2:], step
        days = np.floor(self.times / DAY).astype(int)
        self.same_day: Mask = np.r_[False, days[1:] == days[:-1]]  # whether a row is in the day of the row before
        self.starts: Indices = np.flatnonzero(~self.same_day)
        self.counts: Indices = np.diff(self.starts, append=len(days))
        self.days: Indices = days[self.starts]
        self.last_times, self.last_rows = stacked[:2, self.starts + self.counts - 1]

    @cached_property
    def steps(self) -> Floats:
        """Each day's time from row to row. A day with a single row has the step of the day before."""
        gaps = np.diff(self.times, prepend=0)
        shortest = np.r_[
            self._step, np.minimum.reduceat(np.where(self.same_day & (gaps > 0), gaps, np.inf), self.starts)
        ]
        shortest[1:][self.counts < 3] = np.inf  # two daily rows share a day when the clocks change
        return shortest[np.maximum.accumulate(np.where(np.isfinite(shortest), np.arange(len(shortest)), 0))][1:]

    @cached_property
    def changes(self) -> Floats:
        """The size of each value's change from the row before."""
        changes = np.diff(self.values, prepend=self._before[:, None])
        return np.abs(changes, out=changes)

    def count(self, marked: Mask) -> Floats:
        """The number of marked rows in each day."""
        return np.add.reduceat(marked, self.starts, axis=-1, dtype=np.int32).astype(float)

    def mean(self, values: Floats, selected: Mask, min_seconds: float) -> Floats:
        """Each day's mean over the `selected` rows, or NaN if those cover less than `min_seconds`."""
        present = np.isfinite(values) & selected
        counts = self.count(present)
        totals = np.add.reduceat(np.where(present, values, 0), self.starts, axis=-1)
        return totals / np.where((counts > 0) & (counts * self.steps >= min_seconds), counts, np.nan)


@renamed("Feed", gap="shortest_step")
class DailyFeed(FeedProgress):
    """One turbine's rows that wait for their day to be complete.

    Along their first axis, `waiting` and `before` hold the times, the row numbers, and then each channel.
    """

    waiting: Floats | None = None
    before: Floats | None = None  # the last row that was passed on
    step: float = DAY  # seconds between rows, on the last day that was passed on

    @property
    def first_unfinished_day(self) -> int:
        """The number of the first day for which rows may still come."""
        return math.floor(self.covered_until(DAY) / DAY)

    def take_whole_days(self, new: list[Floats], settled: int) -> DayRows | None:
        """Add new rows, and return those before the day `settled`, if there are any. The others keep waiting."""
        parts = [part for part in (self.waiting, np.array(new) if new else None) if part is not None]
        stacked = np.hstack(parts) if len(parts) > 1 else parts[0]
        count = int(stacked[0].searchsorted(settled * DAY))
        self.waiting = stacked[:, count:].copy()
        if not count:
            return None
        rows = DayRows(
            stacked[:, :count], np.full(len(stacked), np.nan) if self.before is None else self.before, self.step
        )
        self.before, self.step = stacked[:, count - 1].copy(), float(rows.steps[-1])
        return rows


@renamed("Calendar")
class DailyCalendar(RunningState):
    """Decides which days are settled, which means ready to be judged.

    A day is settled once every turbine has finished it, or once any turbine is `MAX_WAIT_DAYS` days further.
    """

    feeds: dict[str, DailyFeed] = field(default_factory=dict)
    settled: int | None = None  # the first day that is not settled
    first: float = math.inf  # the time of the farm's first row
    clock: Clock = field(default_factory=Clock)

    def settle(self, tables: Mapping[str, Table]) -> int:
        """Note how far these new rows reach, and return the first day that is not settled."""
        for name, table in tables.items():
            self.clock = self.clock if self.feeds else table.clock
            check_farm_clock(name, table.clock, self.clock, "days")
            feed = self.feeds.setdefault(name, DailyFeed(float(table.times[0])))
            reported_until = -math.inf if self.settled is None else self.settled * DAY
            feed.extend(name, table.times, reported_until, lambda time: self.show(time / DAY))
            self.first = min(self.first, float(table.times[0]))
            check_farm_span(feed.last - self.first)
        unfinished_days = [feed.first_unfinished_day for feed in self.feeds.values()]
        furthest = max(unfinished_days)
        awaited = min(day for day in unfinished_days if day > furthest - MAX_SILENT_DAYS)
        self.settled = max(awaited, furthest - MAX_WAIT_DAYS, awaited if self.settled is None else self.settled)
        return self.settled

    def show(self, day: float) -> str:
        return str(self.clock.show(day * DAY))[:10] if self.clock.dated else f"day {math.floor(day)}"
