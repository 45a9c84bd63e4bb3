"""From the rows as they stand to each asset's rows in time order."""

import re
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from pydantic import field_validator

from turbinedx.plugin import Clock, Context, Floats, Indices, InputError, TimeUnit, setting
from turbinedx_formats.tables import assets, series
from turbinedx_formats.tables.inbox import Inbox
from turbinedx_formats.tables.long import Long, Signals, split_signals
from turbinedx_formats.tables.mixed import Mixed, check_signals, warn_of_interleaved_files
from turbinedx_formats.tables.reader import TableReader
from turbinedx_formats.tables.rows import Rows
from turbinedx_formats.tables.times import Times, drop_timeless, find_time, read_times
from turbinedx_formats.text.cells import quoted

# With this share of rows at a time that another row has, a file holds several series.
MOSTLY_REPEATS = 0.25


def several_assets(rows: Rows, key: str, value: str) -> Mixed:
    return Mixed(
        f"{rows.where}: many rows share their time with another, so they seem to be of several turbines, "
        f"which would be mixed. Set {key}: {value}",
        {key: value},
    )


@dataclass(frozen=True)
class Timeline:
    """The rows to use for each asset, in time order, and the settings that were found on the way."""

    groups: dict[str, Indices]
    times: Floats
    clock: Clock
    values: list[str]
    found: dict[str, Any]
    signals: Signals | None = None  # of a long table, whose groups are then its series


class TimedReader(TableReader):
    """A source whose rows are a series in time."""

    time: str | list[str] | None = setting(None, "The column of times, or [date, time of day]; found if it is plain")
    time_unit: TimeUnit | None = setting(None, "The unit of times that are numbers")
    repeats: Literal["first", "last"] = setting(
        "first", "Which of several rows of one time counts; last suits corrections in a file that comes later by name"
    )
    wide: str | None = setting(
        None,
        'For a column for each turbine: the name of the quantity, or a pattern such as "{asset}_{column}"',
        min_length=1,
    )
    long: Long | bool | None = setting(
        None,
        "For a row for each signal and time: its columns. wide then finds the turbine in the signal's name. "
        "false says that a table which looks so is not",
    )

    @field_validator("long")
    @classmethod
    def _names_its_columns(cls, long: Long | bool | None) -> Long | bool | None:
        if long is True:
            raise ValueError("needs the table's columns, as in {signal: Tag, value: Value}.")
        return long

    @property
    def _long(self) -> Long | None:
        return self.long if isinstance(self.long, Long) else None

    @field_validator("wide")
    @classmethod
    def _names_an_asset(cls, pattern: str | None) -> str | None:
        if pattern and "{" in pattern and (pattern.count("{asset}") != 1 or pattern.count("{column}") > 1):
            raise ValueError('a pattern needs {asset} once, and may hold {column} once, as in "{asset}_{column}".')
        return pattern

    @property
    def _time_names(self) -> list[str]:
        return [self.time] if isinstance(self.time, str) else self.time or []

    def _rows(self, context: Context, inbox: Inbox | None = None) -> Rows | None:
        if self.wide and (self.asset or self.asset_from):
            raise InputError("a wide table names its assets in its header. Remove asset or asset_from.", setting="wide")
        # A date such as 010324 must keep its zero.
        as_text = self._time_names if self.date_format not in (None, "epoch", "excel") else []
        needed, numbers = dict.fromkeys(self._time_names, "time"), []
        if self._long:
            needed |= {self._long.signal: "long.signal", self._long.value: "long.value"}
            as_text, numbers = [*as_text, self._long.signal], [self._long.value]
        rows = self._read(context, needed, as_text, context.growing, inbox, numbers)
        if rows is not None and not len(rows):
            raise InputError(f"{rows.where}: has no rows of data below its header. Export it again.", setting="path")
        return rows

    def _timeline(self, rows: Rows, context: Context, inbox: Inbox | None = None) -> Timeline:
        """With an `inbox`, rows that repeat a time of another file stay, since the caller has still other files."""
        all_files, last = not (inbox and inbox.continuing), self.repeats == "last"
        asset = rows.find(self.asset, "asset") if self.asset else None
        names, unit = [rows.find(name, "time") for name in self._time_names], self.time_unit
        if not names:
            names, stated = find_time(rows)
            unit = unit or stated
        if inbox:
            inbox.conform(rows, [asset or "", *names])
        values = [name for name in rows.columns if name not in (asset, *names)]
        if names:
            if not self.time:
                context.note(f"the time is taken from {' and '.join(map(quoted, names))}")
            read = read_times(rows, names, self.date_format, unit, self.timezone, context)
            drop_timeless(rows, read.seconds, names, "time", context, all_files)
            rows.release([name for name in names if name != asset])
            groups = assets.group_rows(rows, asset, self.asset_from, context)
        elif self._long:
            raise InputError(f"{rows.where}: no column plainly holds the time. Name it with time.", setting="long")
        else:
            groups = assets.group_rows(rows, asset, self.asset_from, context)
            read = self._numbered(rows, groups, context)
        signals = split_signals(rows, groups, self._long, self.wide, values, context) if self._long else None
        if signals and self._long:
            groups, values = signals.series, [rows.find(self._long.value, "long.value")]
        if not rows.kept.any():
            if not all_files:
                return Timeline({}, read.seconds, read.clock, values, {})
            raise InputError(f"{rows.where}: no row can be used. {context.warnings[-1]}.", setting="path")
        runs = list(groups.values())
        files = rows.files if inbox or last else np.empty(0, int)
        if last and read.later is not None:  # a correction passes through a repeated hour by itself
            runs = [run for group in runs for run in np.split(group, np.flatnonzero(np.diff(files[group])) + 1)]
        times = read.placed(rows, runs, True, context)
        groups, repeats, before = series.in_time_order(groups, times, last)
        if self.long is None and names:
            one_asset = not (self.asset or self.asset_from or self.wide)
            check_signals(rows, max(groups.values(), key=len), times, values, one_asset, last)
        if all_files:
            self._check_one_series(rows, times, names, series.differing(rows, values, repeats, before), context)
        if inbox:
            repeats, before = (each[files[repeats] == files[before]] for each in (repeats, before))
        unlike = series.differing(rows, values, repeats, before)
        series.drop_repeats(rows, repeats, unlike, self.repeats, times, read.clock, context)
        groups = {name: group[rows.kept[group]] for name, group in groups.items()} if len(repeats) else groups
        if all_files and len(rows.origins) > 1 and not signals:
            warn_of_interleaved_files(rows, max(groups.values(), key=len), context)
        if all_files:
            series.report_gaps(groups, times, read.clock, context)
        signals = signals and replace(signals, series=groups)
        series.report_likely_fills(signals.columns() if signals else ((n, rows.columns[n]) for n in values), context)
        rows.report(context)
        found = {
            "time": names[0] if len(names) == 1 else names,
            "time_unit": read.clock.unit if read.clock.kind == "elapsed" else None,
            "date_format": read.order,
        }
        return Timeline(
            groups, times, read.clock, values, {key: value for key, value in found.items() if value}, signals
        )

    def _numbered(self, rows: Rows, groups: dict[str, Indices], context: Context) -> Times:
        if given := [key for key in ("time_unit", "date_format", "timezone") if getattr(self, key)]:
            raise InputError(f"{rows.where}: no column plainly holds the time. Name it with time.", setting=given[0])
        # Dates that go unused may mean that the rows are out of order.
        unused = (
            rows.of_kind("date") or rows.of_kind("clock") or re.search("time|date|start", " ".join(rows.columns), re.I)
        )
        say = context.warn if unused else context.note
        say(f"{rows.where}: no column plainly holds the time, so the rows are numbered. To use one, set time")
        if (after := np.flatnonzero(np.diff(rows.lines) > 1)).size:
            context.warn(f"{rows.place(after[0] + 1)}: the line before this is no row of data, and gets no number")
        numbers = np.full(len(rows), np.nan)
        for group in groups.values():
            numbers[group] = np.arange(len(group))
        return Times(numbers, Clock())

    def _check_one_series(self, rows: Rows, times: Floats, names: list[str], unlike: int, context: Context) -> None:
        """Keeping the first row of each time would mix turbines, or keep one row of each day."""
        unnamed = not (self.asset or self.asset_from or self.wide)
        if unlike > max(1, MOSTLY_REPEATS * len(rows)):
            if len(names) == 1 and (clocks := [name for name in rows.of_kind("clock") if name not in names]):
                raise InputError(
                    f"{rows.where}: many rows share their {quoted(names[0])}. If the time of day is in another "
                    f"column, name both: time: [{names[0]}, {clocks[0]}]",
                    setting="time",
                )
            if unnamed and (column := assets.separating_column(rows, times, names)):
                raise several_assets(rows, "asset", column)
            if unnamed and len(rows.origins) > 1 and self.repeats == "first":
                raise several_assets(rows, "asset_from", assets.likely_source(rows.origins))
        if unnamed and (column := assets.overlooked_column(rows)):
            context.warn(f"all rows are taken as one asset. If column {quoted(column)} names several, set asset")
