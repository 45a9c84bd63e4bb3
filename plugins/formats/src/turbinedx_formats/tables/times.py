"""Find a table's time columns, and read them as seconds on the right clock."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import tzinfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from turbinedx.plugin import SECONDS, Clock, Context, Floats, Indices, InputError, TimeUnit, fold
from turbinedx_formats.tables.rows import MergedRows, counted
from turbinedx_formats.tables.zones import second_pass, to_utc, zone_named
from turbinedx_formats.text.cells import kind_of, quoted
from turbinedx_formats.text.dates import (
    DATE_ORDERS,
    ParsedDates,
    half_converted_message,
    mask_implausible_dates,
    read_clocks,
    read_dates,
)

DATE_FORMATS = (*DATE_ORDERS, "epoch", "excel")
EXCEL_EPOCH = 25569  # the serial number of 1 January 1970
TIME_NAME = re.compile(r"(?:date[ _/]?(?:and )?time|time[ _]?stamp|time|date|elapsed|t)(?:[ _]\W?(\w+)\W?)?")
UNIT_WORDS: dict[TimeUnit, str] = {
    "ms": "ms milliseconds",
    "s": "s sec secs second seconds",
    "min": "min minute minutes",
    "h": "h hr hour hours",
    "d": "d day days",
}
UNITS = {word: unit for unit, words in UNIT_WORDS.items() for word in words.split()}


@dataclass(frozen=True)
class RowTimes:
    """Each row's time, NaN where it has none.

    later  the same, but a time in the hour that a clock change repeats is taken as its second occurrence
    order  the order of day and month, if it had to be detected
    """

    seconds: Floats
    clock: Clock
    later: Floats | None = None
    order: str | None = None

    def resolve_repeated_hour(
        self, rows: MergedRows, groups: Sequence[Indices], distinct: bool, context: Context
    ) -> Floats:
        """The times, with those in a repeated hour assigned to its first or second occurrence.

        The order of each asset's rows shows which.
        """
        if self.later is None or not (repeated := np.flatnonzero(self.later > self.seconds)).size:
            return self.seconds
        oldest_first = [chronological(group, self.seconds) for group in groups]
        second, unresolved = second_pass(self.seconds, repeated, oldest_first, distinct)
        if unresolved.size:
            context.warn(
                f"{rows.place(unresolved.min())}: the clock was put back, and this hour is there only once. Its "
                f"{counted(unresolved.size, 'row')} are taken as summer time, and may be an hour early"
            )
        seconds = self.seconds.copy()
        seconds[second] = self.later[second]
        return seconds


def chronological(group: Indices, times: Floats) -> Indices:
    """Rows in file order, reversed if the file runs newest first."""
    steps = np.diff(times[group])
    return group[::-1] if (steps < 0).sum() > (steps > 0).sum() else group


def find_time(rows: MergedRows) -> tuple[list[str], TimeUnit | None]:
    """The column or columns that clearly hold the time, if any do, and the unit that the name states."""
    dates, clocks = rows.of_kind("date"), rows.of_kind("clock")
    unit_by_name = {name: match[1] for name in rows.columns if (match := TIME_NAME.fullmatch(fold(name)))}
    if len(dates) > 1:
        dates = [name for name in dates if name in unit_by_name and unit_by_name[name] in (None, "utc")]
    if len(dates) == 1:
        cells = rows.columns[dates[0]]
        split = len(clocks) == 1 and not isinstance(cells, np.ndarray) and _has_no_time_of_day(cells)
        return dates + (clocks if split else []), None
    if rows.of_kind("date"):
        return [], None
    days = [name for name in rows.of_kind("number") if fold(name) in ("day", "date")]
    if len(days) == len(clocks) == 1:
        return days + clocks, None
    candidates = [
        name
        for name, unit in unit_by_name.items()
        if rows.kinds[name] in ("number", "clock") and unit in (None, *UNITS)
    ]
    # A lone "T" is as often a temperature.
    candidates = [name for name in candidates if fold(name) != "t" or _rises(rows.columns[name])]
    return (candidates, UNITS.get(unit_by_name[candidates[0]])) if len(candidates) == 1 else ([], None)


def _rises(values: object) -> bool:
    return isinstance(values, np.ndarray) and bool((np.diff(values) > 0).all())


def _has_no_time_of_day(cells: pa.ChunkedArray) -> bool:
    return not pc.any(pc.match_substring_regex(cells[:10_000], r"[1-9][0-9]?:[0-9]|:0?[1-9]")).as_py()


def read_times(
    rows: MergedRows, names: Sequence[str], form: str | None, unit: TimeUnit | None, zone: str | None, context: Context
) -> RowTimes:
    """The times in one column, or split over several."""
    columns, time_of_day = [rows.columns[name] for name in names], None
    if "%" not in (form or "") and rows.kinds[names[-1]] == "clock" and not isinstance(columns[-1], np.ndarray):
        time_of_day = read_clocks(columns.pop())
    if not columns:
        assert time_of_day is not None
        return _from_time_of_day(time_of_day, rows, names[0], unit)
    if len(columns) == 1 and isinstance(columns[0], np.ndarray):
        if form not in (None, "epoch", "excel"):
            raise InputError(
                f"{rows.where}: column {quoted(names[0])} holds numbers. To read it as dates, name it in the spec.",
                setting="date_format",
            )
        if form is None:
            return _from_numbers(columns[0], time_of_day, rows, names[0], unit, context)
        dates = _from_serial_dates(columns[0], form, unit)
    elif any(isinstance(column, np.ndarray) for column in columns):
        raise InputError(
            f"{rows.where}: the columns {', '.join(names)} are not a date and a time of day. "
            "Set date_format to a pattern for them, joined by spaces, such as %Y %m %d %H %M.",
            setting="date_format",
        )
    else:
        text = columns[0] if len(columns) == 1 else pc.binary_join_element_wise(*columns, " ")
        dates = read_dates(text, None if form in ("epoch", "excel") else form, rows.place)
    if time_of_day is not None:
        dates = replace(dates, seconds=dates.seconds + time_of_day)
    _check_am_pm_column(rows, names, dates.seconds)
    return _apply_zone(dates, rows, names, zone, context)


def _check_am_pm_column(rows: MergedRows, names: Sequence[str], seconds: Floats) -> None:
    """Refuse times on a twelve-hour clock whose AM and PM are in a separate column that was not named."""
    for name, cells in rows.columns.items():
        if name in names or isinstance(cells, np.ndarray) or not len(cells):
            continue
        if str(cells[0].as_py()).upper() in ("AM", "PM") and not (np.abs(seconds % 86400 // 3600 - 6.5) > 6).any():
            raise InputError(
                f"{rows.where}: column {quoted(name)} holds AM and PM, which are part of the time. Set time: "
                f"[{', '.join([*names, name])}], and date_format to a pattern such as %m/%d/%Y %I:%M %p.",
                setting="time",
            )


def _from_time_of_day(seconds: Floats, rows: MergedRows, name: str, unit: TimeUnit | None) -> RowTimes:
    if (back := np.flatnonzero(np.diff(seconds) < -43200)).size:
        raise InputError(
            f"{rows.place(back[0] + 1)}: column {quoted(name)} is a time of day, and starts again here. "
            f"Name the column of days too, as in time: [Date, {name}].",
            setting="time",
        )
    return RowTimes(seconds, Clock("elapsed", unit or "s"))


def _from_numbers(
    values: Floats, time_of_day: Floats | None, rows: MergedRows, name: str, unit: TimeUnit | None, context: Context
) -> RowTimes:
    stated = UNITS.get(rows.units[name].lower())
    if unit and stated and unit != stated:
        context.warn(f"{rows.where}: column {quoted(name)} is stated in {stated}, and time_unit makes it {unit}")
    if time_of_day is not None:
        return RowTimes(values * 86400 + time_of_day, Clock("elapsed", unit or "d"))
    if unit := unit or stated:
        with np.errstate(over="ignore"):
            seconds = values * SECONDS[unit]
        return RowTimes(np.where(np.abs(seconds) < 1e300, seconds, np.nan), Clock("elapsed", unit))
    smallest = np.fmin.reduce(values, initial=np.inf)
    for low, high, what, advice in (
        (3e4, 6e4, "Excel serial dates", "date_format: excel"),
        (6e8, 4e9, "seconds since 1970", "date_format: epoch"),
        (6e11, 4e12, "milliseconds since 1970", "date_format: epoch"),
        (6e14, 4e15, "microseconds since 1970", "date_format: epoch"),
        (6e17, 4e18, "nanoseconds since 1970", "date_format: epoch"),
        (1.99e7, 2.1e7, "dates written as 20240301", "date_format: year-first"),
        (1.99e11, 2.1e11, "dates written as 202403011200", "date_format: year-first"),
        (1.99e13, 2.1e13, "dates written as 20240301120000", "date_format: year-first"),
    ):
        if low <= smallest < high:
            context.warn(f"column {quoted(name)} is read as plain steps. If it holds {what}, set {advice}")
    return RowTimes(np.where(np.abs(values) < 1e300, values, np.nan), Clock())


def _from_serial_dates(values: Floats, form: str, unit: TimeUnit | None) -> ParsedDates:
    """Dates from numbers: time since 1970 if `form` is "epoch", and otherwise Excel's serial days."""
    values = np.where(np.abs(values) < 1e20, values, np.nan)
    if form == "epoch":
        # From 1973 on, each of the four units (s, ms, µs, ns) gives numbers of a different size.
        median = float(np.median(np.abs(known))) if (known := values[~np.isnan(values)][:1000]).size else 0.0
        ticks = (
            1000
            if unit == "ms"
            else 1
            if unit
            else 1000 ** sum(median >= threshold for threshold in (1e11, 1e14, 1e17))
        )
        seconds = values / ticks if ticks > 1 else values * SECONDS[unit or "s"]
        seconds = seconds.round(6) if ticks > 1e6 else seconds
        return ParsedDates(mask_implausible_dates(seconds), np.ones(len(values), bool))
    # A spreadsheet exports a serial to five decimals, which is 0.9 s. Only one with more can hold a fraction.
    seconds = (values - EXCEL_EPOCH) * 86400
    whole = np.round(seconds)
    coarse = (np.round(values, 7) == values) | (np.abs(seconds - whole) < 0.001)
    exact = (coarse | np.isnan(values)).all()
    return ParsedDates(mask_implausible_dates(whole if exact else np.round(seconds, 3)), np.zeros(len(values), bool))


def _apply_zone(
    dates: ParsedDates, rows: MergedRows, names: Sequence[str], given: str | None, context: Context
) -> RowTimes:
    """Dates on the UTC clock if their zone is known, and else on the wall clock."""
    unzoned = ~dates.zoned & ~np.isnan(dates.seconds)
    if not unzoned.any():
        return RowTimes(dates.seconds, Clock("utc"), order=dates.order)
    zone = _find_zone(rows, names, given, context)
    if zone is None:
        if (dates.zoned & ~np.isnan(dates.seconds)).any():
            raise InputError(
                f"{rows.place(int(unzoned.argmax()))}: this time states no zone, and others do. "
                "Set timezone to the zone of those that state none.",
                setting="timezone",
            )
        return RowTimes(dates.seconds, Clock("local"), order=dates.order)
    earlier, later = (np.where(unzoned, utc, dates.seconds) for utc in to_utc(dates.seconds, zone))
    rows.drop(
        unzoned & np.isnan(earlier), f"the time lies in an hour that the clocks of {zone} skip. Check timezone", context
    )
    return RowTimes(earlier, Clock("utc"), later, dates.order)


def _find_zone(rows: MergedRows, names: Sequence[str], given: str | None, context: Context) -> tzinfo | None:
    """The zone from the setting, or else from the preamble or the column's name."""
    named = "UTC" if re.search(r"(?<![a-z])utc\W?$", fold(names[-1])) else None
    stated = {
        named or source_file.head.preamble_value("time ?zone"): source_file.where for source_file in rows.source_files
    }
    first = next(iter(stated))
    if given:
        if first and zone_named(first) and str(zone_named(first)) != str(zone_named(given)):
            context.warn(f"{stated[first]}: states the time zone {first}, and timezone makes it {given}")
        return zone_named(given)
    if len(stated) > 1:
        listed = "; ".join(f"{zone or 'none'} in {where}" for zone, where in stated.items())
        raise InputError(
            f"the files state different time zones ({listed}). Export them in one, or set timezone for all.",
            setting="timezone",
        )
    if first and not zone_named(first):
        context.warn(f"{rows.where}: the time zone {quoted(first)} is not known, and is ignored. Set timezone")
    return zone_named(first) if first else None


def drop_rows_without_time(
    rows: MergedRows, seconds: Floats, names: Sequence[str], key: str, context: Context, all_files: bool = True
) -> None:
    """Drop the rows with no time, unless they are most of `all_files`. `key` is the setting that names the column."""
    no_time = np.isnan(seconds) & rows.kept
    if not no_time.any():
        return
    first = int(no_time.argmax())
    cells = " ".join(rows.cell(name, first) for name in names)
    if re.fullmatch(r'"[345]\d{4}([.,]\d+)?"', cells) and no_time.sum() > 1 and not no_time.all():
        unconverted = rows.cell(names[0], int(no_time.argmin())).strip('"')
        if not isinstance(rows.columns[names[0]], np.ndarray) and kind_of(unconverted) == "date":
            raise InputError(
                f"{rows.place(first)}: {half_converted_message(cells.strip(chr(34)), unconverted)}", setting="path"
            )
    if all_files and 2 * no_time.sum() > len(rows):
        raise InputError(
            f"{rows.place(first)}: {cells} in column {quoted(names[0])} is not a time, nor are most of the others. "
            f"Correct {key}, or set date_format.",
            setting=key,
        )
    rows.drop(no_time, f"the time is missing or unreadable ({cells})", context)
