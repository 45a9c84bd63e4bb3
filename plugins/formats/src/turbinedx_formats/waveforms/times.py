"""Parse the times of records from text, numbers or file names."""

import math
import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from turbinedx.plugin import Clock, Context, Floats, InputError
from turbinedx_formats.tables.zones import zone_named
from turbinedx_formats.text.cells import MONTHS, kind_of
from turbinedx_formats.text.dates import DATE_ORDERS, read_dates
from turbinedx_formats.waveforms.settings import WaveformSettings

EPOCH_SECONDS = (1e9, 4.1e9)  # 2001 to 2099: no machine has run for so many seconds
STATED_SECONDS = (3.15e7, 4.1e9)  # from 1971, since an unset clock shows its epoch
ISO = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d([.,]\d{1,9})?)? ?(Z|[-+]\d\d:?\d\d)?)?")
MONTH = "|".join(sorted({name for name in MONTHS if name.isascii()}, key=len, reverse=True))
AM_PM = r"[-_\s]?(?P<half>[AaPp])\.?[Mm]\.?(?![A-Za-z])"
YEAR_FIRST = re.compile(
    rf"(?<!\d)(?P<Y>(?:19|20)\d\d)(?P<mark>[-_./ ]?)(?P<m>0[1-9]|1[0-2]|(?i:{MONTH}))"
    r"(?P=mark)(?P<d>0[1-9]|[12]\d|3[01])"
    # A time on a clock of twelve hours, or else of 24.
    r"(?:(?:[-_./ T]{1,3}| at )(?P<I>1[0-2]|0?[1-9])"
    r"(?:[-_.:h]?(?P<IM>[0-5]\d)(?:[-_.:m]?(?P<IS>[0-5]\d)(?:[.,](?P<If>\d{1,6}))?)?)?" + AM_PM + "|"
    r"(?P<gap>[-_./ T]{0,3}| at )(?P<H>\d\d)(?P<colon>[-_.:h]?)(?P<M>\d\d)"
    r"(?:(?:(?P=colon)|m)(?P<S>\d\d)(?:[.,](?P<f>\d{1,6})|(?P<milli>\d{3}))?|m?(?![A-Ya-z]))"
    r"(?P<z>Z(?![A-Za-z])|[-+](?:0\d|1[0-4]):?(?:00|30|45))?)?(?!\d)"
)
YEAR_LAST = re.compile(rf"(?<!\d)\d\d?(?:([-_. ])(?:\d\d?|[A-Za-z]{{3}})\1|(?i:{MONTH}))(?:19|20)\d\d(?!\d)")
STRPTIME_PATTERNS = {
    "Y": r"\d{4}",
    "b": "[A-Za-z]{3}",
    "B": "[A-Za-z]{3,9}",
    "f": r"\d{1,6}",
    "j": r"\d{3}",
    "p": "[AaPp][Mm]",
}
STRPTIME_PATTERNS |= {"z": r"(?:Z|[-+]\d\d:?\d\d)"} | dict.fromkeys("ymdHIMS", r"\d\d?")


@dataclass(frozen=True)
class RecordTimes:
    """Times in seconds on `clock`, with NaN where a value is not a time."""

    seconds: Floats
    clock: Clock


@dataclass(frozen=True)
class FileNameTime:
    """The date in a name. `rest` is the name without it."""

    seconds: float
    clock: Clock
    has_hour: bool
    rest: str


class TimeParser:
    """Parses times as the settings say, and reports to `context` what it assumes."""

    def __init__(self, settings: WaveformSettings, context: Context | None = None) -> None:
        self.format, self.unit, self.path = settings.date_format, settings.time_unit, settings.path
        self.zone = zone_named(settings.timezone) if settings.timezone else None
        self.context = context or Context()
        self.reads_am_pm = True  # whether AM and PM in a name belong to its time

    def from_seconds(self, seconds: Floats, utc: bool) -> RecordTimes:
        seconds = np.where((seconds > -2e9) & (seconds < 7e9), seconds, np.nan)
        if self.zone and not utc:
            return RecordTimes(np.array([self._to_utc(wall) for wall in seconds]), Clock("utc"))
        return RecordTimes(seconds, Clock("utc" if utc else "local"))

    def from_text(self, cells: NDArray[Any], name: str) -> RecordTimes:
        texts = [cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell) for cell in cells]
        column = pa.chunked_array([[text.encode(errors="replace").decode().strip() for text in texts]], pa.string())
        form = None if self.format == "epoch" else self.format
        dates = read_dates(column, form, lambda row: f'"{name}", entry {row}')
        valid = ~np.isnan(dates.seconds)
        if not valid.any():
            raise InputError(f'"{name}" holds "{texts[0][:40]}", which is no date. Give `date_format`.', "times")
        if dates.zoned[valid].any() != dates.zoned[valid].all():
            raise InputError(f'only some of the dates in "{name}" have a zone. Write them all alike.', "times")
        return self.from_seconds(dates.seconds, bool(dates.zoned[valid].any()))

    def from_stated_start(self, text: str, any_form: bool) -> RecordTimes | None:
        """The start time that a file states, or None if it could be misread.

        Among several files, a day over 12 in one does not show the order of day and month in the others.
        """
        text = re.sub(r"([.,]\d{9})\d+", r"\1", text.strip())
        if kind_of(text) != "date":
            return None
        if not (any_form or ISO.fullmatch(text)):
            self.context.note(
                "the start that a file states is not in ISO form, and is not used. To use it, set times: file"
            )
            return None
        order, dates = self.format if self.format in DATE_ORDERS else None, None
        if order or self.path.is_file() or re.match(r"\d{4}|[^\W\d]|\d+\W?[^\W\d]{3}", text):
            with suppress(InputError):
                dates = read_dates(pa.chunked_array([[text]]), order)
        if dates is None:
            self.context.warn(
                "the start that a file states is not used, as the order of its day and month is not known. "
                "Set date_format to day-first or month-first."
            )
            return None
        if not STATED_SECONDS[0] <= dates.seconds[0] < STATED_SECONDS[1]:
            return None
        return self.from_seconds(dates.seconds, bool(dates.zoned[0]))

    def from_numbers(self, values: Floats, unit: float | None, name: str) -> RecordTimes:
        """Times from numbers. `unit` is in seconds.

        Numbers so large that they must count from 1970 are taken as UTC.
        """
        values = np.where(np.abs(values) < 1e20, values, np.nan)
        first = next((float(value) for value in values if not math.isnan(value)), 0.0)
        for factor in [unit] if unit else [1.0, 1e-3, 1e-6, 1e-9]:
            if EPOCH_SECONDS[0] <= first * factor < EPOCH_SECONDS[1]:
                return self.from_seconds(values * factor, utc=True)
        if not unit:
            self.context.warn(f'the times in "{name}" have no unit, and are taken as seconds. Set `time_unit`.')
        return RecordTimes(values * (unit or 1.0), Clock("elapsed", self.unit or "s"))

    def from_file_name(self, name: str) -> FileNameTime | None:
        """The date in a file's name or its folders': the last one that has a time of day, or else the last."""
        name = name if self.reads_am_pm else re.sub(rf"(?<=\d){AM_PM}", "", name)
        dates = self._dates_by_format(name) if self.format not in (None, *DATE_ORDERS) else _year_first_dates(name)
        if not dates:
            return None
        moment, has_hour, match = max(reversed(dates), key=lambda entry: entry[1])
        seconds, zoned = _seconds(moment), moment.tzinfo is not None
        if self.zone and not zoned:
            seconds, zoned = self._to_utc(seconds), True
        rest = f"{name[: match.start()]}*{name[match.end() :]}"
        return FileNameTime(seconds, Clock("utc" if zoned else "local"), has_hour, rest)

    def _dates_by_format(self, name: str) -> list[tuple[datetime, bool, re.Match[str]]]:
        form, dates = self.format or "", []
        if form == "epoch":
            stamps = re.finditer(r"(?<!\d)([1-3]\d{9})(\d{3})?(?!\d)", name)
            return [(datetime.fromtimestamp(float(f"{m[1]}.{m[2] or 0}"), UTC), True, m) for m in stamps]
        pattern = re.sub(r"%(.)|(.)", lambda m: STRPTIME_PATTERNS.get(m[1], "%") if m[1] else re.escape(m[2]), form)
        half = f"(?:{AM_PM})?" if "%p" not in form and re.search("%[HI]", form) else "(?P<half>)"
        for match in re.finditer(rf"(?<!\d)(?P<date>{pattern})(?!\d){half}", name):
            try:
                moment = datetime.strptime(match["date"], form.replace("%H", "%I") if "%p" in form else form)
            except (ValueError, re.error):
                continue
            if match["half"] and moment.hour <= 12:
                moment = moment.replace(hour=_to_24_hours(moment.hour, match["half"]))
            dates += [(moment, "%H" in form or "%I" in form, match)] if 1900 < moment.year < 2200 else []
        return dates

    def _to_utc(self, wall: float) -> float:
        if math.isnan(wall):
            return wall
        moment = datetime.fromtimestamp(0, UTC).replace(tzinfo=self.zone) + timedelta(seconds=wall)
        early, late = moment.timestamp(), moment.replace(fold=1).timestamp()
        if early > late:
            raise InputError(
                f"the clocks there skipped {moment:%Y-%m-%d %H:%M}, so the data has another zone.", "timezone"
            )
        if early < late:
            self.context.count(
                "records lie in the hour that a clock change repeats, and are taken as in its first pass"
            )
        return early


def contradicts_am_pm(name: str) -> bool:
    """Whether an hour over 12 comes before AM or PM, which shows that those letters mean something else."""
    return any(
        int(match["H"] or 0) > 12 and re.match(AM_PM, name[match.end() :]) for match in YEAR_FIRST.finditer(name)
    )


def _to_24_hours(hour: int, half: str) -> int:
    return hour % 12 + 12 * (half in "Pp")


def _seconds(moment: datetime) -> float:
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


def _year_first_dates(name: str) -> list[tuple[datetime, bool, re.Match[str]]]:
    dates = []
    for match in YEAR_FIRST.finditer(name):
        part = match.groupdict("")
        if part["half"]:
            part |= {
                "H": f"{_to_24_hours(int(part['I']), part['half']):02}",
                "M": part["IM"] or "00",
                "S": part["IS"],
                "f": part["If"],
            }
        part["m"] = f"{MONTHS.get(part['m'].lower()) or int(part['m']):02}"
        midnight = part["H"] == "24" and not int(part["M"] + part["S"])  # the end of that day
        part["H"] = "00" if midnight else part["H"]
        # After a folder's date, four digits are as likely to be a file's number.
        has_hour = bool(part["H"]) and not ("/" in part["gap"] and not (part["S"] or part["colon"]))
        text = "{Y}-{m}-{d}".format_map(part)
        if has_hour:
            zone = part["z"] if part["z"] == "Z" or part["z"].startswith("+") or "T" in part["gap"] else ""
            text += f"T{part['H']}:{part['M']}:{part['S'] or '00'}.{part['f'] or part['milli'] or 0}{zone}"
        try:
            dates.append((datetime.fromisoformat(text) + timedelta(days=midnight and has_hour), has_hour, match))
        except ValueError:
            if has_hour:
                raise InputError(
                    f'"{match[0]}" in the name {name} is no date and time. Say how dates are written, as in '
                    '`date_format: "%Y%m%d"`, or take the time from elsewhere, with `times` or `interval`.',
                    "date_format",
                ) from None
    return dates
