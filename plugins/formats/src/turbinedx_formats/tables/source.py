"""The source `table`."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pydantic import field_validator

from turbinedx.plugin import Clock, Column, Context, Example, Floats, Indices, InputError, Table, TimeUnit, setting
from turbinedx_formats.tables import assets, series
from turbinedx_formats.tables.reader import TableReader, for_pandas
from turbinedx_formats.tables.recognition import openings, table_likelihood
from turbinedx_formats.tables.rows import Rows
from turbinedx_formats.tables.times import Times, drop_timeless, find_time, read_times
from turbinedx_formats.text.cells import quoted

# With this share of rows at a time that another row has, a file holds several series.
MOSTLY_REPEATS = 0.25


class SeveralAssets(InputError):
    """The rows are of several assets, which these settings would tell apart."""

    def __init__(self, rows: Rows, mend: dict[str, str]) -> None:
        ((key, value),) = mend.items()
        super().__init__(
            f"{rows.where}: many rows share their time with another, so they seem to be of several turbines, "
            f"which would be mixed. Set {key}: {value}",
            setting="path",
        )
        self.mend = mend


@dataclass(frozen=True)
class Timeline:
    """The rows to use for each asset, in time order, and the settings that were found on the way."""

    groups: dict[str, Indices]
    times: Floats
    clock: Clock
    values: list[str]
    found: dict[str, Any]


class Tables(TableReader):
    """Rows of measurements from CSV, Excel or Parquet files, such as SCADA exports and trends.

    The encoding, delimiter, header, units, decimal mark and date order are found from the file. Where it
    leaves one in doubt, the error names the setting that settles it. Rows are put in time order, and of
    several with one time the first is kept. `turbinedx inspect FILE` shows how a file will be read.
    """

    name = "table"
    time: str | list[str] | None = setting(None, "The column of times, or [date, time of day]; found if it is plain")
    time_unit: TimeUnit | None = setting(None, "The unit of times that are numbers")
    wide: str | None = setting(
        None,
        'For a column for each turbine: the name of the quantity, or a pattern such as "{asset}_{column}"',
        min_length=1,
    )

    @field_validator("wide")
    @classmethod
    def _names_an_asset(cls, pattern: str | None) -> str | None:
        if pattern and "{" in pattern and (pattern.count("{asset}") != 1 or pattern.count("{column}") > 1):
            raise ValueError('a pattern needs {asset} once, and may hold {column} once, as in "{asset}_{column}".')
        return pattern

    @classmethod
    def example(cls, folder: Path) -> Example:
        lines = [f"T{row % 2};{13 + row // 48}.03.2024 {row // 2 % 24}:00;{row % 9},5\n" for row in range(200)]
        (folder / "scada.csv").write_text("turbine;time;value (m/s)\n" + "".join(lines), encoding="utf-8")
        return Example({"path": folder / "scada.csv", "asset": "turbine"})

    @classmethod
    def claims(cls, path: Path) -> float:
        return max(map(table_likelihood, openings(path)))

    def tables(self, context: Context) -> Iterator[tuple[str, Table]]:
        if (rows := self._rows(context)) is None:
            context.warn(f"{self.path} has no rows yet")
            return
        line = self._timeline(rows, context)
        about = {name: Column(rows.units[name]) for name in line.values if rows.units[name]}
        if self.wide:
            (order,) = line.groups.values()
            for asset, names in assets.split_wide(line.values, self.wide, rows.where).items():
                values = {new: rows.columns[old].take(order) for new, old in names.items()}
                units = {new: about[old] for new, old in names.items() if old in about}
                yield asset, _table(values, line.times[order], line.clock, units)
            return
        rows.release([name for name in rows.columns if name not in line.values])
        # Each column is given up as it is split, and each asset as it is handed on, so nothing is held twice.
        parts: dict[str, dict[str, Any]] = {asset: {} for asset in line.groups}
        for name in line.values:
            column = rows.columns.pop(name)
            if not isinstance(column, np.ndarray):
                column = column.cast(pa.large_string()).combine_chunks()
            for asset, order in line.groups.items():
                parts[asset][name] = column.take(order)
        for asset, order in line.groups.items():
            yield asset, _table(parts.pop(asset), line.times[order], line.clock, about)

    def inspect(self, context: Context) -> dict[str, Any]:
        rows = self._rows(context)
        assert rows is not None
        if not (self.asset or self.asset_from or self.wide) and (column := assets.named_asset_column(rows)):
            return self._inspect_with({"asset": column}, context)
        try:
            line = self._timeline(rows, context)
        except SeveralAssets as error:
            return self._inspect_with(error.mend, context)
        names = assets.split_wide(line.values, self.wide, rows.where) if self.wide else line.groups
        several = self.asset or self.asset_from or self.wide
        return rows.summary(line.times, line.clock, list(names) if several else []) | {"source": line.found}

    def _inspect_with(self, settings: dict[str, str], context: Context) -> dict[str, Any]:
        found = self.model_copy(update=settings).inspect(context)
        return found | {"source": found["source"] | settings}

    @property
    def _time_names(self) -> list[str]:
        return [self.time] if isinstance(self.time, str) else self.time or []

    def _rows(self, context: Context) -> Rows | None:
        if self.wide and (self.asset or self.asset_from):
            raise InputError("a wide table names its assets in its header. Remove asset or asset_from.", setting="wide")
        # A date such as 010324 must keep its zero.
        as_text = self._time_names if self.date_format not in (None, "epoch", "excel") else []
        rows = self._read(context, dict.fromkeys(self._time_names, "time"), as_text, context.growing)
        if rows is not None and not len(rows):
            raise InputError(f"{rows.where}: has no rows of data below its header. Export it again.", setting="path")
        return rows

    def _timeline(self, rows: Rows, context: Context) -> Timeline:
        asset = rows.find(self.asset, "asset") if self.asset else None
        names, unit = [rows.find(name, "time") for name in self._time_names], self.time_unit
        if not names:
            names, stated = find_time(rows)
            unit = unit or stated
        values = [name for name in rows.columns if name not in (asset, *names)]
        if names:
            if not self.time:
                context.note(f"the time is taken from {' and '.join(map(quoted, names))}")
            read = read_times(rows, names, self.date_format, unit, self.timezone, context)
            drop_timeless(rows, read.seconds, names, "time", context)
            rows.release([name for name in names if name != asset])
            groups = assets.group_rows(rows, asset, self.asset_from, context)
        else:
            groups = assets.group_rows(rows, asset, self.asset_from, context)
            read = self._numbered(rows, groups, context)
        if not rows.kept.any():
            raise InputError(f"{rows.where}: no row can be used. {context.warnings[-1]}.", setting="path")
        times = read.placed(rows, list(groups.values()), True, context)
        groups, repeats, before = series.in_time_order(groups, times)
        unlike = series.differing(rows, values, repeats, before)
        self._check_one_series(rows, times, names, unlike, context)
        series.drop_repeats(rows, repeats, unlike, times, read.clock, context)
        series.report_gaps(groups, times, read.clock, context)
        series.report_likely_fills(rows, values, context)
        rows.report(context)
        found = {
            "time": names[0] if len(names) == 1 else names,
            "time_unit": read.clock.unit if read.clock.kind == "elapsed" else None,
            "date_format": read.order,
        }
        return Timeline(groups, times, read.clock, values, {key: value for key, value in found.items() if value})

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
                raise SeveralAssets(rows, {"asset": column})
            if unnamed and len(rows.origins) > 1:
                raise SeveralAssets(rows, {"asset_from": assets.likely_source(rows.origins)})
        if unnamed and (column := assets.overlooked_column(rows)):
            context.warn(f"all rows are taken as one asset. If column {quoted(column)} names several, set asset")


def _table(values: dict[str, Any], times: Floats, clock: Clock, about: dict[str, Column]) -> Table:
    columns = {name: for_pandas(column) for name, column in values.items()}
    return Table(
        pd.DataFrame(columns, pd.RangeIndex(len(times)), copy=False), np.arange(len(times)), times, clock, about
    )
