"""A farm's rows, however they arrive, as whole days."""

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
PATIENCE = 2  # days for which the farm waits for a turbine's rows
SILENT = 7  # days, after which a turbine is no longer waited for


class Rows:
    """One turbine's rows of whole days. `values` is shaped (channels, rows), and what is daily has one for each day."""

    def __init__(self, lines: Floats, before: Floats, step: float) -> None:
        self.times, self.values, self._before, self._step = lines[0], lines[2:], before[2:], step
        days = np.floor(self.times / DAY).astype(int)
        self.same_day: Mask = np.r_[False, days[1:] == days[:-1]]  # as the row before
        self.starts: Indices = np.flatnonzero(~self.same_day)
        self.counts: Indices = np.diff(self.starts, append=len(days))
        self.days: Indices = days[self.starts]
        self.last_times, self.last_rows = lines[:2, self.starts + self.counts - 1]

    @cached_property
    def steps(self) -> Floats:
        """Each day's time from row to row. A day with a single row has the step of the day before."""
        gaps = np.diff(self.times, prepend=0)
        least = np.r_[self._step, np.minimum.reduceat(np.where(self.same_day & (gaps > 0), gaps, np.inf), self.starts)]
        least[1:][self.counts < 3] = np.inf  # two daily rows share a day when the clocks change
        return least[np.maximum.accumulate(np.where(np.isfinite(least), np.arange(len(least)), 0))][1:]

    @cached_property
    def changes(self) -> Floats:
        """The size of each value's change from the row before."""
        changes = np.diff(self.values, prepend=self._before[:, None])
        return np.abs(changes, out=changes)

    def count(self, marked: Mask) -> Floats:
        return np.add.reduceat(marked, self.starts, axis=-1, dtype=np.int32).astype(float)

    def mean(self, values: Floats, among: Mask, least: float) -> Floats:
        """Each day's mean of the values `among` these rows, or NaN if those cover under `least` seconds."""
        present = np.isfinite(values) & among
        counts = self.count(present)
        totals = np.add.reduceat(np.where(present, values, 0), self.starts, axis=-1)
        return totals / np.where((counts > 0) & (counts * self.steps >= least), counts, np.nan)


@renamed(gap="shortest_step")
class Feed(FeedProgress):
    """One turbine's rows on their way to whole days.

    `waiting` and `before` have a line for the times, one for the row numbers, and one for each channel.
    """

    waiting: Floats | None = None
    before: Floats | None = None  # the last row that was given
    step: float = DAY  # between rows, on the last day that was given

    @property
    def reach(self) -> int:
        """The first day that it has not finished."""
        return math.floor(self.covered_until(DAY) / DAY)

    def whole_days(self, new: list[Floats], settled: int) -> Rows | None:
        """Its rows before the day `settled`, if there are any. The others wait."""
        parts = [part for part in (self.waiting, np.array(new) if new else None) if part is not None]
        lines = np.hstack(parts) if len(parts) > 1 else parts[0]
        count = int(lines[0].searchsorted(settled * DAY))
        self.waiting = lines[:, count:].copy()
        if not count:
            return None
        rows = Rows(lines[:, :count], np.full(len(lines), np.nan) if self.before is None else self.before, self.step)
        self.before, self.step = lines[:, count - 1].copy(), float(rows.steps[-1])
        return rows


class Calendar(RunningState):
    """A day is settled once every turbine has finished it, or once any is `PATIENCE` days further."""

    feeds: dict[str, Feed] = field(default_factory=dict)
    settled: int | None = None  # the first day that is not
    first: float = math.inf
    clock: Clock = field(default_factory=Clock)

    def settle(self, tables: Mapping[str, Table]) -> int:
        """Note how far these new rows reach, and return the first day that is not settled."""
        for name, table in tables.items():
            self.clock = self.clock if self.feeds else table.clock
            check_farm_clock(name, table.clock, self.clock, "days")
            feed = self.feeds.setdefault(name, Feed(float(table.times[0])))
            reported_until = -math.inf if self.settled is None else self.settled * DAY
            feed.extend(name, table.times, reported_until, lambda time: self.show(time / DAY))
            self.first = min(self.first, float(table.times[0]))
            check_farm_span(feed.last - self.first)
        reaches = [feed.reach for feed in self.feeds.values()]
        furthest = max(reaches)
        awaited = min(reach for reach in reaches if reach > furthest - SILENT)
        self.settled = max(awaited, furthest - PATIENCE, awaited if self.settled is None else self.settled)
        return self.settled

    def show(self, day: float) -> str:
        return str(self.clock.show(day * DAY))[:10] if self.clock.dated else f"day {math.floor(day)}"
