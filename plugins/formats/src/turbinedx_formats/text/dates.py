"""A column of text as times."""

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
from turbinedx_formats.text.cells import CLOCK, CRAMPED, DATE, MONTHS, quoted
from turbinedx_formats.text.numbers import floats

ORDERS = {"day-first": "cba", "month-first": "cab", "year-first": "abc"}  # which parts are year, month and day
NAMED_ZONES = {"z": 0, "utc": 0, "gmt": 0, "cet": 3600, "cest": 7200}
Place = Callable[[int], str]


@dataclass(frozen=True)
class Dates:
    """`seconds` since 1970, NaN where a cell is no date. They are UTC where `zoned`, and else on the wall clock.

    `order` is the order of day and month, if one had to be chosen.
    """

    seconds: Floats
    zoned: NDArray[np.bool_]
    order: str | None = None


def read_dates(cells: pa.ChunkedArray, form: str | None = None, place: Place = lambda row: f"row {row}") -> Dates:
    """`form` is one of ORDERS, or a strptime pattern. `place` names a row in messages."""
    if not len(cells):
        return Dates(np.empty(0), np.empty(0, bool))
    if form in (None, *ORDERS) and (dates := _iso(cells)):
        return dates
    coded = pc.dictionary_encode(cells, null_encoding="encode").combine_chunks()
    words, codes = coded.dictionary, coded.indices.to_numpy()
    if form and form not in ORDERS:
        dates = _by_pattern(words, form)
    else:
        dates = _by_parts(words, form, lambda word: place(int(np.argmax(codes == word))))
    return Dates(dates.seconds[codes], dates.zoned[codes], dates.order)


def read_clocks(cells: pa.ChunkedArray) -> Floats:
    """Times of day or durations, such as 13:05, 90:19:20 or "5 days 04:46:56", in seconds."""
    coded = pc.dictionary_encode(cells, null_encoding="encode").combine_chunks()
    parts = _parts(pc.replace_substring(pc.utf8_lower(coded.dictionary), ",", "."), CLOCK.replace("s?,?", "s?[.]?"))
    days, hour, minute, second = (_number(parts[key]) for key in ("days", "hour", "minute", "second"))
    seconds = np.nan_to_num(days) * 86400 + _hours(hour, parts["half"]) * 3600 + minute * 60 + np.nan_to_num(second)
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


def _iso(cells: pa.ChunkedArray) -> Dates | None:
    for zone in (None, "UTC"):
        with suppress(pa.ArrowInvalid):
            kind = pa.timestamp("us", zone)
            pc.cast(cells[:8], kind)  # Arrow is slow to fail on a long column
            micros = (floats(pc.cast(chunk, kind).view(pa.int64())) for chunk in cells.chunks)
            return Dates(np.concatenate([plausible(part / 1e6) for part in micros]), np.full(len(cells), bool(zone)))
    return None


def plausible(seconds: Floats) -> Floats:
    """NaN outside the years 1900 to 2199. Databases write 0001-01-01 or 9999-12-31 for no date."""
    return np.where((seconds >= -2208988800) & (seconds < 7258118400), seconds, np.nan)


def _by_pattern(words: pa.Array, pattern: str) -> Dates:
    pattern = pattern.replace("%H", "%I") if "%p" in pattern else pattern  # or else AM and PM would be ignored
    midnight = pc.replace_substring_regex(words, r"([ T_])24(:?00(?::?00)?)$", r"\100\2" if "%H" in pattern else r"\0")
    next_day = 86400 * pc.not_equal(midnight, words).fill_null(False).to_numpy(zero_copy_only=False)
    try:
        stamps = pd.to_datetime(midnight.to_pandas(), format=pattern, errors="coerce", utc=True)
    except Exception as error:  # pandas passes on whatever its pattern compiler raises
        raise InputError(f"{quoted(pattern)} is no date pattern: {error}", setting="date_format") from None
    moments = stamps.dt.tz_localize(None).to_numpy("datetime64[us]")
    seconds = np.where(np.isnat(moments), np.nan, moments.view(np.int64) / 1e6 + next_day)
    return Dates(plausible(seconds), np.full(len(words), "%z" in pattern.lower()))


def _parts(words: pa.Array, pattern: str) -> dict[str, pa.Array]:
    found = pc.extract_regex(words, f"^(?:{pattern})$")
    return {field.name: part.fill_null("") for field, part in zip(found.type, found.flatten(), strict=True)}


def _number(part: pa.Array) -> Floats:
    return _mapped(part, lambda word: float(word) if word[:1].isdigit() else np.nan)


def _mapped(part: pa.Array, convert: Callable[[str], float]) -> Floats:
    """A part has few different values, so each is converted once."""
    coded = pc.dictionary_encode(part)
    return np.array([convert(word) for word in coded.dictionary.to_pylist()], float)[coded.indices.to_numpy()]


def _hours(hour: Floats, half: pa.Array) -> Floats:
    shift = _mapped(half, lambda word: {"a": 0, "p": 12}.get(word, np.nan))
    return np.where(np.isnan(shift), hour, np.where(hour <= 12, hour % 12 + shift, np.nan))


def _by_parts(words: pa.Array, order: str | None, place: Place) -> Dates:
    text = pc.utf8_lower(words)
    parts = _parts(text, DATE)
    if (unread := pc.and_(pc.equal(parts["a"], ""), text.is_valid())).true_count:
        spaced = text.filter(unread)
        for pattern, replacement in CRAMPED:
            spaced = pc.replace_substring_regex(spaced, pattern, replacement)
        parts = _parts(pc.replace_with_mask(text, unread, spaced), DATE)
    hour, minute, second = (np.nan_to_num(_number(parts[key])) for key in ("hour", "minute", "second"))
    clock = _hours(hour, parts["half"]) * 3600 + minute * 60 + second
    clock[(minute > 59) | (second > 60) | (clock > 86400)] = np.nan
    clock -= _mapped(parts["zone"], lambda zone: offset_seconds(zone) if zone else 0)
    micros = floats(pc.utf8_slice_codeunits(pc.utf8_rpad(parts["fraction"], 6, "0"), 0, 6))
    orders, usual = _days(parts, order)
    readings = {name: plausible(((days * 86400 + clock) * 1e6 + micros) / 1e6) for name, days in orders.items()}
    chosen = _settle(readings, words, place, usual)
    _check_converted(parts, orders[chosen], words, place)
    zoned = pc.not_equal(parts["zone"], "").to_numpy(zero_copy_only=False)
    return Dates(readings[chosen], zoned, chosen if len(readings) > 1 else None)


def _days(parts: dict[str, pa.Array], order: str | None) -> tuple[dict[str, Floats], str | None]:
    """Days since 1970, under each order that the column leaves open, and the order that wins a tie, if one does."""
    value = {key: _mapped(parts[key], lambda w: int(w) if w.isdigit() else MONTHS.get(w, np.nan)) for key in "abc"}
    digits = {key: _mapped(parts[key], lambda word: len(word) if word.isdigit() else 0) for key in "abc"}
    # A long year at one end, with a month's name if it is the last, fixes a cell's order by itself.
    year_first = digits["a"] == 4
    month_first = ~np.isnan(value["a"]) & (digits["a"] == 0)
    named = ~np.isnan(value["b"]) & (digits["b"] == 0) & ~year_first
    day_first = named & ((digits["c"] == 4) | (digits["a"] == 1) | (order == "month-first"))
    free = ~(year_first | month_first | day_first | np.isnan(value["c"]))
    by_name = free.any() and named[free].all()

    def under(name: str) -> Floats:
        year, month, day = list(ORDERS[name])
        full = np.where(digits[year] == 2, value[year] + np.where(value[year] < 69, 2000, 1900), value[year])
        return _day_numbers(full, value[month], value[day])

    every = {name: under(name) for name in ORDERS}
    fixed = np.select([year_first, month_first], [every["year-first"], every["month-first"]], every["day-first"])
    every["month-first"] = np.where(named, every["day-first"], every["month-first"])
    possible = ["day-first", "year-first"] if by_name else list(ORDERS) if free.any() else ["day-first"]
    days = {name: np.where(free, every[name], fixed) for name in ([order] if order else possible)}
    return days, "day-first" if by_name else None


def _check_converted(parts: dict[str, pa.Array], days: Floats, words: pa.Array, place: Place) -> None:
    """A spreadsheet that expects the other order converts only the days up to the 12th, and swaps them."""
    converted = pc.equal(pc.utf8_length(parts["a"]), 4).to_numpy(zero_copy_only=False) & ~np.isnan(days)
    left = ~converted & ~np.isnan(days)
    if not (converted.any() and left.any()):
        return
    first, second, last = (_number(parts[key]) for key in "abc")
    swapped = np.where(converted, _day_numbers(first, last, second), days)[converted | left]
    if (last[converted] <= 12).all() and (np.fmax(first, second)[left] > 12).all():
        travelled = [np.abs(np.diff(each)).sum() for each in (swapped, days[converted | left])]
        if travelled[0] < travelled[1]:
            one, other = int(np.argmax(converted & (second != last))), int(left.argmax())
            raise InputError(f"{place(one)}: {half_converted(words[one], words[other])}")


def half_converted(converted: object, left: object) -> str:
    return (
        f"a spreadsheet has turned some dates into its own, such as {quoted(converted)}, and left others as text, such "
        f"as {quoted(left)}. It has then swapped day and month in the former. Export them again, and import as text."
    )


def _day_numbers(year: Floats, month: Floats, day: Floats) -> Floats:
    valid = (year >= 1000) & (month >= 1) & (month <= 12) & (day >= 1)
    months = np.where(valid, (year - 1970) * 12 + month - 1, 0).astype(np.int64).view("datetime64[M]")
    first, after = (start.astype("datetime64[D]").view(np.int64) for start in (months, months + 1))
    return np.where(valid & (day <= after - first), first + day - 1, np.nan)


def _settle(readings: dict[str, Floats], words: pa.Array, place: Place, usual: str | None) -> str:
    """The one order under which the whole column is valid."""
    if len(readings) == 1:
        return next(iter(readings))
    valid = {name: ~np.isnan(seconds) for name, seconds in readings.items()}
    anyhow = np.logical_or.reduce(list(valid.values()))
    fitting = [name for name in readings if (valid[name] == anyhow).all()]
    if not fitting:
        first, second = (int(np.argmax(anyhow & ~valid[name])) for name in list(readings)[1::-1])
        raise InputError(
            f"{place(first)}: {quoted(words[first])} and {quoted(words[second])} ({place(second)}) do not put day and "
            "month in the same order. A spreadsheet may have changed some dates: export them again, or set "
            "date_format to drop those that do not fit.",
            setting="date_format",
        )
    if anyhow.any() and "year-first" in fitting and len(fitting) > 1:
        # With two-digit years, the wrong end turns a step of a day into a step of a year.
        spans = {name: np.ptp(readings[name][anyhow]) for name in fitting}
        own, other = spans.pop("year-first"), min(spans.values())
        fitting = list(spans) if own > 3 * other else ["year-first"] if other > 3 * own else fitting
    unlike: Any = np.logical_or.reduce([readings[name] != readings[fitting[0]] for name in fitting]) & anyhow
    if not unlike.any() or usual in fitting:
        return fitting[0]
    word, show = int(unlike.argmax()), Clock("local").show
    meanings = "".join(
        f"\n  {name}: {show(float(np.nanmin(readings[name])))} to {show(float(np.nanmax(readings[name])))}"
        for name in fitting
    )
    raise InputError(
        f"{place(word)}: dates such as {quoted(words[word])} are ambiguous, and no other row settles the order. "
        f"Set date_format to {' or '.join(fitting)}. The data would then span:{meanings}",
        setting="date_format",
    )
