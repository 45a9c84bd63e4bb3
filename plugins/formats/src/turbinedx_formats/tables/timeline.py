"""Turn the rows in file order into each asset's rows in time order. The settings for this are declared here."""

import re
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from pydantic import field_validator

from turbinedx.plugin import Clock, Context, Floats, Indices, InputError, TimeUnit, setting
from turbinedx_formats.tables import assets, series
from turbinedx_formats.tables.file_tracker import FileTracker
from turbinedx_formats.tables.long import Long, LongTableSignals, split_signals
from turbinedx_formats.tables.mixed import MixedSeriesError, check_signals, warn_of_interleaved_files
from turbinedx_formats.tables.reader import TableReader
from turbinedx_formats.tables.rows import MergedRows
from turbinedx_formats.tables.times import RowTimes, drop_rows_without_time, find_time, read_times
from turbinedx_formats.text.cells import quoted

# If more than this share of the rows repeat a time with other values, the file holds several series.
MAX_REPEATED_SHARE = 0.25


def several_assets_error(rows: MergedRows, key: str, value: str) -> MixedSeriesError:
    return MixedSeriesError(
        f"{rows.where}: many rows share their time with another, so they seem to be of several turbines, "
        f"which would be mixed. Set {key}: {value}",
        {key: value},
    )


@dataclass(frozen=True)
class OrderedRows:
    """The rows to use for each asset, in time order, and the settings that were detected from the files."""

    groups: dict[str, Indices]
    times: Floats
    clock: Clock
    values: list[str]
    detected_settings: dict[str, Any]
    signals: LongTableSignals | None = None  # of a long table, whose groups are then its series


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

    def _rows(self, context: Context, tracker: FileTracker | None = None) -> MergedRows | None:
        if self.wide and (self.asset or self.asset_from):
            raise InputError("a wide table names its assets in its header. Remove asset or asset_from.", setting="wide")
        # A date such as 010324 must keep its zero.
        as_text = self._time_names if self.date_format not in (None, "epoch", "excel") else []
        needed, numbers = dict.fromkeys(self._time_names, "time"), []
        if self._long:
            needed |= {self._long.signal: "long.signal", self._long.value: "long.value"}
            as_text, numbers = [*as_text, self._long.signal], [self._long.value]
        rows = self._read(context, needed, as_text, context.growing, tracker, numbers)
        if rows is not None and not len(rows):
            raise InputError(f"{rows.where}: has no rows of data below its header. Export it again.", setting="path")
        return rows

    def _order_rows(self, rows: MergedRows, context: Context, tracker: FileTracker | None = None) -> OrderedRows:
        """Read the times, group the rows by asset and sort them.

        With a `tracker`, a row that repeats a time of another file is kept, since the caller also has earlier files.
        """
        all_files, keep_last = not (tracker and tracker.continuing), self.repeats == "last"
        asset = rows.find(self.asset, "asset") if self.asset else None
        names, unit = [rows.find(name, "time") for name in self._time_names], self.time_unit
        if not names:
            names, stated = find_time(rows)
            unit = unit or stated
        if tracker:
            tracker.match_earlier_columns(rows, [asset or "", *names])
        values = [name for name in rows.columns if name not in (asset, *names)]
        if names:
            if not self.time:
                context.note(f"the time is taken from {' and '.join(map(quoted, names))}")
            row_times = read_times(rows, names, self.date_format, unit, self.timezone, context)
            drop_rows_without_time(rows, row_times.seconds, names, "time", context, all_files)
            rows.release([name for name in names if name != asset])
            groups = assets.group_rows(rows, asset, self.asset_from, context)
        elif self._long:
            raise InputError(f"{rows.where}: no column plainly holds the time. Name it with time.", setting="long")
        else:
            groups = assets.group_rows(rows, asset, self.asset_from, context)
            row_times = self._number_rows(rows, groups, context)
        signals = split_signals(rows, groups, self._long, self.wide, values, context) if self._long else None
        if signals and self._long:
            groups, values = signals.series, [rows.find(self._long.value, "long.value")]
        if not rows.kept.any():
            if not all_files:
                return OrderedRows({}, row_times.seconds, row_times.clock, values, {})
            raise InputError(f"{rows.where}: no row can be used. {context.warnings[-1]}.", setting="path")
        runs = list(groups.values())
        files = rows.files if tracker or keep_last else np.empty(0, int)
        if keep_last and row_times.later is not None:  # resolve a repeated hour in each file separately
            runs = [run for group in runs for run in np.split(group, np.flatnonzero(np.diff(files[group])) + 1)]
        times = row_times.resolve_repeated_hour(rows, runs, True, context)
        groups, repeats, before = series.in_time_order(groups, times, keep_last)
        if self.long is None and names:
            one_asset = not (self.asset or self.asset_from or self.wide)
            check_signals(rows, max(groups.values(), key=len), times, values, one_asset, keep_last)
        if all_files:
            self._check_one_series(rows, times, names, series.count_differing(rows, values, repeats, before), context)
        if tracker:
            repeats, before = (indices[files[repeats] == files[before]] for indices in (repeats, before))
        differing_count = series.count_differing(rows, values, repeats, before)
        series.drop_repeats(rows, repeats, differing_count, self.repeats, times, row_times.clock, context)
        groups = {name: group[rows.kept[group]] for name, group in groups.items()} if len(repeats) else groups
        if all_files and len(rows.source_files) > 1 and not signals:
            warn_of_interleaved_files(rows, max(groups.values(), key=len), context)
        if all_files:
            series.report_gaps(groups, times, row_times.clock, context)
        signals = signals and replace(signals, series=groups)
        series.report_likely_fills(signals.columns() if signals else ((n, rows.columns[n]) for n in values), context)
        rows.report(context)
        detected = {
            "time": names[0] if len(names) == 1 else names,
            "time_unit": row_times.clock.unit if row_times.clock.kind == "elapsed" else None,
            "date_format": row_times.order,
        }
        return OrderedRows(
            groups, times, row_times.clock, values, {key: value for key, value in detected.items() if value}, signals
        )

    def _number_rows(self, rows: MergedRows, groups: dict[str, Indices], context: Context) -> RowTimes:
        if given := [key for key in ("time_unit", "date_format", "timezone") if getattr(self, key)]:
            raise InputError(f"{rows.where}: no column plainly holds the time. Name it with time.", setting=given[0])
        # Dates that go unused may mean that the rows are out of order.
        unused = (
            rows.of_kind("date") or rows.of_kind("clock") or re.search("time|date|start", " ".join(rows.columns), re.I)
        )
        report = context.warn if unused else context.note
        report(f"{rows.where}: no column plainly holds the time, so the rows are numbered. To use one, set time")
        if (after := np.flatnonzero(np.diff(rows.lines) > 1)).size:
            context.warn(f"{rows.place(after[0] + 1)}: the line before this is no row of data, and gets no number")
        numbers = np.full(len(rows), np.nan)
        for group in groups.values():
            numbers[group] = np.arange(len(group))
        return RowTimes(numbers, Clock())

    def _check_one_series(
        self, rows: MergedRows, times: Floats, names: list[str], differing_count: int, context: Context
    ) -> None:
        """Refuse rows that mostly repeat times. Keeping one row of each time would mix turbines, or keep one a day."""
        unnamed = not (self.asset or self.asset_from or self.wide)
        if differing_count > max(1, MAX_REPEATED_SHARE * len(rows)):
            if len(names) == 1 and (clocks := [name for name in rows.of_kind("clock") if name not in names]):
                raise InputError(
                    f"{rows.where}: many rows share their {quoted(names[0])}. If the time of day is in another "
                    f"column, name both: time: [{names[0]}, {clocks[0]}]",
                    setting="time",
                )
            if unnamed and (column := assets.separating_column(rows, times, names)):
                raise several_assets_error(rows, "asset", column)
            if unnamed and len(rows.source_files) > 1 and self.repeats == "first":
                raise several_assets_error(rows, "asset_from", assets.suggest_asset_from(rows.source_files))
        if unnamed and (column := assets.multi_asset_column(rows)):
            context.warn(f"all rows are taken as one asset. If column {quoted(column)} names several, set asset")
