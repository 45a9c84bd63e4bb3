"""Find and read the start times, end times and durations in a status log."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from turbinedx.plugin import SECONDS, Context, Floats, InputError, fold
from turbinedx_formats.tables.rows import MergedRows
from turbinedx_formats.tables.times import UNITS, RowTimes, drop_rows_without_time, find_time, read_times
from turbinedx_formats.text.cells import MISSING, quoted
from turbinedx_formats.text.dates import read_clocks
from turbinedx_formats.text.sheet import ColumnValues

END_NAME = re.compile(
    r"(?<![a-z])(?:end|ended|ende|off|to|until|stop|finish|cleared|reset|bis|fin)(?:time|date|(?![a-z]))"
)
DURATION_NAME = re.compile(r"(?:duration|dauer|durée)(?:[ _].*)?")
# What a database writes for an end that has not come.
NO_END = r"^(?:0000|0001|9999)-"


@dataclass(frozen=True)
class LogTimeColumns:
    """The columns of a log that hold its times."""

    start: list[str]
    end: list[str]
    duration: str | None

    @property
    def has_intervals(self) -> bool:
        return bool(self.end or self.duration)

    @property
    def settings(self) -> dict[str, Any]:
        times = {
            key: names[0] if len(names) == 1 else names for key, names in (("start", self.start), ("end", self.end))
        }
        return times | {"duration": self.duration}

    def read(
        self, rows: MergedRows, form: str | None, zone: str | None, context: Context
    ) -> tuple[RowTimes, RowTimes | None]:
        """The starts and the ends.

        They are parsed as one column, so that either can show the order of day and month.
        """
        both, count = rows, len(rows)
        if self.end:
            columns = {
                name: _concatenated(rows.columns[name], rows.columns[end])
                for name, end in zip(self.start, self.end, strict=True)
            }
            both = replace(rows, source_files=rows.source_files * 2, columns=columns, lines=np.tile(rows.lines, 2))
        times = read_times(both, self.start, form, None, zone, context)
        rows.kept &= both.kept.reshape(-1, count).all(axis=0)
        if times.clock.kind == "steps":
            raise InputError(
                f"{rows.where}: column {quoted(self.start[0])} holds numbers. Set date_format to epoch or excel.",
                setting="date_format",
            )
        starts, ends = (
            replace(times, seconds=times.seconds[part], later=None if times.later is None else times.later[part])
            for part in (slice(count), slice(count, None))
        )
        drop_rows_without_time(rows, starts.seconds, self.start, "start", context)
        return starts, ends if self.end else None


def find_columns(rows: MergedRows, start: list[str], end: list[str], duration: str | None) -> LogTimeColumns:
    """The time columns: those that the settings name, or else those that the header clearly shows."""
    start, end = [rows.find(name, "start") for name in start], [rows.find(name, "end") for name in end]
    duration = duration and rows.find(duration, "duration")
    if not (end or duration):
        time_like = [name for name in rows.columns if rows.kinds[name] in ("date", "clock", "missing")]
        end = [name for name in time_like if name not in start and names_an_end(name)]
    if not (end or duration):
        duration = next((name for name in rows.columns if DURATION_NAME.fullmatch(fold(name))), None)
    others = {name: values for name, values in rows.columns.items() if name not in (*end, duration)}
    start = start or find_time(replace(rows, columns=others))[0]
    # An end that went unnoticed would turn intervals into states.
    unused = [name for name in rows.of_kind("date") if name not in start]
    if not start or (end and len(end) != len(start)) or (unused and not (end or duration)):
        raise InputError(
            f"{rows.where}: it is not plain which columns hold the start and the end. Set start and end, each to "
            f"one column or each to [date, time of day].\n  Columns: {', '.join(rows.columns)}",
            setting="end" if start else "start",
        )
    return LogTimeColumns(start, end, duration)


def names_an_end(name: str) -> bool:
    """Whether a column's name means an end time, as "time_off" and "EndTime" do."""
    return bool(END_NAME.search(fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))))


def _concatenated(starts: ColumnValues, ends: ColumnValues) -> ColumnValues:
    if isinstance(starts, np.ndarray):
        return np.concatenate([starts, ends if isinstance(ends, np.ndarray) else np.full(len(ends), np.nan)])
    more = [pa.nulls(len(ends), pa.string())] if isinstance(ends, np.ndarray) else ends.chunks
    return pa.chunked_array(starts.chunks + more, pa.string())


def durations(
    rows: MergedRows, columns: LogTimeColumns, starts: Floats, ends: RowTimes | None, context: Context
) -> Floats:
    """Each interval's length in seconds, or infinity if it is open. Rows with an invalid interval are dropped."""
    seconds: Floats
    if ends is not None:
        name, seconds = columns.end[0], ends.seconds - starts
        if ends.later is not None:
            seconds = np.where(seconds < 0, ends.later - starts, seconds)
    elif columns.duration:
        name, seconds = columns.duration, _stated_durations(rows, columns.duration)
    else:
        return np.full(len(rows), np.inf)
    still_open = _is_empty(rows.columns[name])
    unreadable = np.isnan(seconds) & ~still_open & rows.kept
    if 2 * unreadable.sum() > len(rows):
        first = int(unreadable.argmax())
        raise InputError(
            f"{rows.place(first)}: {rows.cell(name, first)} in column {quoted(name)} cannot be read, nor can most of "
            "the others. Correct the column's name, or set date_format.",
            setting="end" if ends else "duration",
        )
    rows.drop(unreadable, f"column {quoted(name)} is unreadable", context)
    rows.drop(seconds < 0, "the interval ends before it starts", context)
    if (count := int((still_open & rows.kept).sum())) > 0:
        place = rows.place(int((still_open & rows.kept).argmax()))
        context.warn(f"intervals with no end count as still open: {count:,}, the first at {place}")
    return np.where(still_open, np.inf, seconds)


def _stated_durations(rows: MergedRows, name: str) -> Floats:
    values = rows.columns[name]
    if not isinstance(values, np.ndarray):
        return read_clocks(values)
    unit = UNITS.get(rows.units[name].lower() or re.split(r"[ _]", fold(name))[-1])
    if unit is None and not np.isnan(values).all():
        raise InputError(
            f'{rows.where}: column {quoted(name)} states no unit. Write it in the header, as in "{name} (min)".',
            setting="duration",
        )
    return np.clip(values, -1e15, 1e15) * SECONDS[unit or "s"]


def _is_empty(values: ColumnValues) -> Any:
    if isinstance(values, np.ndarray):
        return np.isnan(values)
    words = pc.utf8_lower(values).fill_null("")
    return pc.or_(pc.is_in(words, pa.array(MISSING)), pc.match_substring_regex(words, NO_END)).to_numpy()
