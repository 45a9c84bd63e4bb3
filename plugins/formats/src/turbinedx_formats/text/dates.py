"""Parse a column of text as dates, and work out the order of day, month and year."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from turbinedx.plugin import Clock, Floats, InputError
from turbinedx_formats.text.cells import COMPACT_DATES, DATE, MONTHS, TIME_OF_DAY, quoted
from turbinedx_formats.text.numbers import floats

DATE_ORDERS = {"day-first": "cba", "month-first": "cab", "year-first": "abc"}  # which parts are year, month and day
NAMED_ZONES = {"z": 0, "utc": 0, "gmt": 0, "cet": 3600, "cest": 7200}
DescribeRow = Callable[[int], str]


@dataclass(frozen=True)
class ParsedDates:
    """A parsed column. `seconds` count from 1970, and are NaN where a cell is not a date.

    They are UTC where `zoned` is true, and otherwise local (wall-clock) time. `order` is the order of day and month, if
    one had to be chosen.
    """

    seconds: Floats
    zoned: NDArray[np.bool_]
    order: str | None = None


def read_dates(
    cells: pa.ChunkedArray, form: str | None = None, describe_row: DescribeRow = lambda row: f"row {row}"
) -> ParsedDates:
    """Parse the cells. `form` is one of DATE_ORDERS, or a strptime pattern. `describe_row` names a row in messages."""
    if not len(cells):
        return ParsedDates(np.empty(0), np.empty(0, bool))
    if form in (None, *DATE_ORDERS) and (dates := _parse_iso(cells)):
        return dates
    coded = pc.dictionary_encode(cells, null_encoding="encode").combine_chunks()
    words, codes = coded.dictionary, coded.indices.to_numpy()
    if form and form not in DATE_ORDERS:
        dates = _parse_with_pattern(words, form)
    else:
        dates = _parse_by_parts(words, form, lambda word: describe_row(int(np.argmax(codes == word))))
    return ParsedDates(dates.seconds[codes], dates.zoned[codes], dates.order)


def read_clocks(cells: pa.ChunkedArray) -> Floats:
    """Times of day or durations, such as 13:05, 90:19:20 or "5 days 04:46:56", in seconds."""
    coded = pc.dictionary_encode(cells, null_encoding="encode").combine_chunks()
    parts = _extract_groups(
        pc.replace_substring(pc.utf8_lower(coded.dictionary), ",", "."), TIME_OF_DAY.replace("s?,?", "s?[.]?")
    )
    days, hour, minute, second = (_to_numbers(parts[key]) for key in ("days", "hour", "minute", "second"))
    seconds = (
        np.nan_to_num(days) * 86400 + _to_24_hours(hour, parts["half"]) * 3600 + minute * 60 + np.nan_to_num(second)
    )
    return seconds[coded.indices.to_numpy()]


def offset_seconds(zone: str) -> float:
    """Seconds east of UTC for "z", "cet", "+01:00", "utc-5" and the like, or NaN. Expects lower case."""
    if zone in NAMED_ZONES:
        return NAMED_ZONES[zone]
    signed = zone.removeprefix("utc").removeprefix("gmt").strip()
    hours, colon, minutes = signed[1:].partition(":")
    if not colon and len(hours) > 2:
        hours, minutes = hours[:-2], hours[-2:]
    if not (signed[:1] in ("+", "-") and hours.isdecimal() and (minutes or "0").isdecimal() and len(signed) < 7):
        return np.nan
    seconds = int(hours) * 3600 + int(minutes or 0) * 60
    return np.nan if seconds > 14 * 3600 else seconds * (-1 if signed[0] == "-" else 1)


def _parse_iso(cells: pa.ChunkedArray) -> ParsedDates | None:
    """The fast path for ISO 8601. None unless Arrow can parse every cell."""
    for zone in (None, "UTC"):
        with suppress(pa.ArrowInvalid):
            kind = pa.timestamp("us", zone)
            pc.cast(cells[:8], kind)  # Arrow is slow to fail on a long column
            micros = (floats(pc.cast(chunk, kind).view(pa.int64())) for chunk in cells.chunks)
            return ParsedDates(
                np.concatenate([mask_implausible_dates(part / 1e6) for part in micros]), np.full(len(cells), bool(zone))
            )
    return None


def mask_implausible_dates(seconds: Floats) -> Floats:
    """NaN outside the years 1900 to 2199. Databases write 0001-01-01 or 9999-12-31 for no date."""
    return np.where((seconds >= -2208988800) & (seconds < 7258118400), seconds, np.nan)


def _parse_with_pattern(words: pa.Array, pattern: str) -> ParsedDates:
    pattern = pattern.replace("%H", "%I") if "%p" in pattern else pattern  # or else AM and PM would be ignored
    midnight = pc.replace_substring_regex(words, r"([ T_])24(:?00(?::?00)?)$", r"\100\2" if "%H" in pattern else r"\0")
    next_day = 86400 * pc.not_equal(midnight, words).fill_null(False).to_numpy(zero_copy_only=False)
    try:
        stamps = pd.to_datetime(midnight.to_pandas(), format=pattern, errors="coerce", utc=True)
    except Exception as error:  # pandas passes on whatever its pattern compiler raises
        raise InputError(f"{quoted(pattern)} is no date pattern: {error}", setting="date_format") from None
    moments = stamps.dt.tz_localize(None).to_numpy("datetime64[us]")
    seconds = np.where(np.isnat(moments), np.nan, moments.view(np.int64) / 1e6 + next_day)
    return ParsedDates(mask_implausible_dates(seconds), np.full(len(words), "%z" in pattern.lower()))


def _extract_groups(words: pa.Array, pattern: str) -> dict[str, pa.Array]:
    groups = pc.extract_regex(words, f"^(?:{pattern})$")
    return {field.name: part.fill_null("") for field, part in zip(groups.type, groups.flatten(), strict=True)}


def _to_numbers(part: pa.Array) -> Floats:
    return _map_distinct(part, lambda word: float(word) if word[:1].isdigit() else np.nan)


def _map_distinct(part: pa.Array, convert: Callable[[str], float]) -> Floats:
    """Convert each text to a number. A part of a date has few distinct values, so each is converted only once."""
    coded = pc.dictionary_encode(part)
    return np.array([convert(word) for word in coded.dictionary.to_pylist()], float)[coded.indices.to_numpy()]


def _to_24_hours(hour: Floats, half: pa.Array) -> Floats:
    """Hours on the 24-hour clock. `half` is "a" for AM, "p" for PM, or empty."""
    shift = _map_distinct(half, lambda word: {"a": 0, "p": 12}.get(word, np.nan))
    return np.where(np.isnan(shift), hour, np.where(hour <= 12, hour % 12 + shift, np.nan))


def _parse_by_parts(words: pa.Array, order: str | None, describe_row: DescribeRow) -> ParsedDates:
    text = pc.utf8_lower(words)
    parts = _extract_groups(text, DATE)
    if (unread := pc.and_(pc.equal(parts["a"], ""), text.is_valid())).true_count:
        spaced = text.filter(unread)
        for pattern, replacement in COMPACT_DATES:
            spaced = pc.replace_substring_regex(spaced, pattern, replacement)
        parts = _extract_groups(pc.replace_with_mask(text, unread, spaced), DATE)
    hour, minute, second = (np.nan_to_num(_to_numbers(parts[key])) for key in ("hour", "minute", "second"))
    clock = _to_24_hours(hour, parts["half"]) * 3600 + minute * 60 + second
    clock[(minute > 59) | (second > 60) | (clock > 86400)] = np.nan
    clock -= _map_distinct(parts["zone"], lambda zone: offset_seconds(zone) if zone else 0)
    micros = floats(pc.utf8_slice_codeunits(pc.utf8_rpad(parts["fraction"], 6, "0"), 0, 6))
    days_by_order, preferred = _days_by_order(parts, order)
    seconds_by_order = {
        name: mask_implausible_dates(((days * 86400 + clock) * 1e6 + micros) / 1e6)
        for name, days in days_by_order.items()
    }
    chosen = _choose_order(seconds_by_order, words, describe_row, preferred)
    _refuse_half_converted(parts, days_by_order[chosen], words, describe_row)
    zoned = pc.not_equal(parts["zone"], "").to_numpy(zero_copy_only=False)
    return ParsedDates(seconds_by_order[chosen], zoned, chosen if len(seconds_by_order) > 1 else None)


def _days_by_order(parts: dict[str, pa.Array], order: str | None) -> tuple[dict[str, Floats], str | None]:
    """Days since 1970 under each order that the column allows, and the order to prefer if several fit (or None)."""
    value = {
        key: _map_distinct(parts[key], lambda w: int(w) if w.isdigit() else MONTHS.get(w, np.nan)) for key in "abc"
    }
    digits = {key: _map_distinct(parts[key], lambda word: len(word) if word.isdigit() else 0) for key in "abc"}
    # A cell shows its own order if it starts with a four-digit year, or has a month's name and ends with such a year.
    year_first = digits["a"] == 4
    month_first = ~np.isnan(value["a"]) & (digits["a"] == 0)
    month_is_named = ~np.isnan(value["b"]) & (digits["b"] == 0) & ~year_first
    day_first = month_is_named & ((digits["c"] == 4) | (digits["a"] == 1) | (order == "month-first"))
    undecided = ~(year_first | month_first | day_first | np.isnan(value["c"]))
    by_name = undecided.any() and month_is_named[undecided].all()

    def days_in_order(name: str) -> Floats:
        year, month, day = list(DATE_ORDERS[name])
        full_year = np.where(digits[year] == 2, value[year] + np.where(value[year] < 69, 2000, 1900), value[year])
        return _day_numbers(full_year, value[month], value[day])

    all_orders = {name: days_in_order(name) for name in DATE_ORDERS}
    fixed = np.select(
        [year_first, month_first], [all_orders["year-first"], all_orders["month-first"]], all_orders["day-first"]
    )
    all_orders["month-first"] = np.where(month_is_named, all_orders["day-first"], all_orders["month-first"])
    possible = ["day-first", "year-first"] if by_name else list(DATE_ORDERS) if undecided.any() else ["day-first"]
    days = {name: np.where(undecided, all_orders[name], fixed) for name in ([order] if order else possible)}
    return days, "day-first" if by_name else None


def _refuse_half_converted(
    parts: dict[str, pa.Array], days: Floats, words: pa.Array, describe_row: DescribeRow
) -> None:
    """Refuse a column in which a spreadsheet has swapped day and month in some cells.

    A spreadsheet that expects the other order converts only the days up to the 12th, and leaves the rest as text.
    """
    converted = pc.equal(pc.utf8_length(parts["a"]), 4).to_numpy(zero_copy_only=False) & ~np.isnan(days)
    unconverted = ~converted & ~np.isnan(days)
    if not (converted.any() and unconverted.any()):
        return
    first, second, last = (_to_numbers(parts[key]) for key in "abc")
    swapped = np.where(converted, _day_numbers(first, last, second), days)[converted | unconverted]
    if (last[converted] <= 12).all() and (np.fmax(first, second)[unconverted] > 12).all():
        total_steps = [np.abs(np.diff(candidate)).sum() for candidate in (swapped, days[converted | unconverted])]
        if total_steps[0] < total_steps[1]:
            one, other = int(np.argmax(converted & (second != last))), int(unconverted.argmax())
            raise InputError(f"{describe_row(one)}: {half_converted_message(words[one], words[other])}")


def half_converted_message(converted: object, unconverted: object) -> str:
    return (
        f"a spreadsheet has turned some dates into its own, such as {quoted(converted)}, and left others as text, such "
        f"as {quoted(unconverted)}. It has then swapped day and month in the former. "
        "Export them again, and import as text."
    )


def _day_numbers(year: Floats, month: Floats, day: Floats) -> Floats:
    valid = (year >= 1000) & (month >= 1) & (month <= 12) & (day >= 1)
    months = np.where(valid, (year - 1970) * 12 + month - 1, 0).astype(np.int64).view("datetime64[M]")
    first, after = (start.astype("datetime64[D]").view(np.int64) for start in (months, months + 1))
    return np.where(valid & (day <= after - first), first + day - 1, np.nan)


def _choose_order(
    seconds_by_order: dict[str, Floats], words: pa.Array, describe_row: DescribeRow, preferred: str | None
) -> str:
    """The one order under which the whole column is valid. Raises `InputError` if there is none, or several differ."""
    if len(seconds_by_order) == 1:
        return next(iter(seconds_by_order))
    valid = {name: ~np.isnan(seconds) for name, seconds in seconds_by_order.items()}
    is_date = np.logical_or.reduce(list(valid.values()))
    fitting = [name for name in seconds_by_order if (valid[name] == is_date).all()]
    if not fitting:
        first, second = (int(np.argmax(is_date & ~valid[name])) for name in list(seconds_by_order)[1::-1])
        raise InputError(
            f"{describe_row(first)}: {quoted(words[first])} and {quoted(words[second])} ({describe_row(second)}) "
            "do not put day and month in the same order. A spreadsheet may have changed some dates: export them again, "
            "or set date_format to drop those that do not fit.",
            setting="date_format",
        )
    if is_date.any() and "year-first" in fitting and len(fitting) > 1:
        # With two-digit years, taking the day for the year turns a step of a day into a step of a year.
        spans = {name: np.ptp(seconds_by_order[name][is_date]) for name in fitting}
        year_first_span, other_span = spans.pop("year-first"), min(spans.values())
        fitting = (
            list(spans)
            if year_first_span > 3 * other_span
            else ["year-first"]
            if other_span > 3 * year_first_span
            else fitting
        )
    differs: Any = (
        np.logical_or.reduce([seconds_by_order[name] != seconds_by_order[fitting[0]] for name in fitting]) & is_date
    )
    if not differs.any() or preferred in fitting:
        return fitting[0]
    word, show = int(differs.argmax()), Clock("local").show
    meanings = "".join(
        f"\n  {name}: {show(float(np.nanmin(seconds_by_order[name])))} "
        f"to {show(float(np.nanmax(seconds_by_order[name])))}"
        for name in fitting
    )
    raise InputError(
        f"{describe_row(word)}: dates such as {quoted(words[word])} are ambiguous, and no other row settles the order. "
        f"Set date_format to {' or '.join(fitting)}. The data would then span:{meanings}",
        setting="date_format",
    )
