"""The settings of the source `waveforms`."""

from pathlib import Path
from typing import Literal, Self

from pydantic import field_validator, model_validator

from turbinedx.plugin import (
    Duration,
    InputError,
    RecordSource,
    Settings,
    TableSource,
    TimeUnit,
    seconds_of,
    setting,
    unknown,
)
from turbinedx_formats.file_settings import Delimiter, Encoding, Zone

TIME_SOURCES = ("name", "number", "file")
SCHEDULE = (
    "times",
    "interval",
    "time_unit",
    "date_format",
    "timezone",
    "stacked",
    "record_length",
    "asset_from",
    "scada",
)


class Tach(Settings):
    channel: int | str = setting(..., "The tachometer's channel, by name, pattern or index")
    kind: Literal["pulse-times", "pulses", "speed"] = setting(
        ..., "What it holds: pulse-times in seconds, the waveform of the pulses, or speed in rpm"
    )
    pulses_per_rev: float = setting(1.0, "Pulses in one revolution", gt=0)
    sample_rate: float | None = setting(None, "Its sample rate, if not that of the record", unit="Hz", gt=0)


class Scada(Settings):
    table: TableSource = setting(..., "The rows, with the settings of the source `table`", use="table")
    rpm: str | None = setting(None, "Its column of the shaft's speed, in rpm unless its unit is Hz or rad/s")
    columns: list[str] = setting([], "Other columns that each record gets, such as power: names or patterns")
    period: Duration = setting("10 min", "The time that one row covers")
    stamps: Literal["start", "end"] = setting("start", "Whether a row's time is the start or the end of that period")
    asset: str | None = setting(None, "The turbine to take, if the table has several and the records are of one")

    @model_validator(mode="after")
    def _takes_something(self) -> Self:
        if not (self.rpm or self.columns):
            raise ValueError("takes no column. Give rpm, columns, or both.")
        if not seconds_of(self.period):
            raise InputError("is empty. Give a duration above 0.", setting="period")
        return self


class WaveformSettings(RecordSource):
    path: Path = setting(..., "A file, a folder, or a pattern such as records/*.mat")
    channel: int | str | list[int | str] | None = setting(
        None, "The channel or a list of them, by name, pattern (* and ?) or index from 0. Default: the only one"
    )
    sample_rate: float | None = setting(None, "Samples a second. Default: what the file states", unit="Hz", gt=0)
    scale: float = setting(1.0, "Multiplies every sample")
    unit: str | None = setting(None, "The unit after scaling. Default: the file's, if scale is 1")
    tach: Tach | None = setting(None, "A tachometer in the same file")
    scada: Scada | None = setting(None, "A table from which each record takes its speed and other columns, by time")
    times: str | None = setting(
        None,
        "Where a record's time is: name (a date in the file's name), file (the start that it states), number (the "
        "last number in its name, times interval), or the name of a variable. Default: interval, else name, else file",
    )
    interval: float | None = setting(None, "The time from one record's start to the next", unit="s", gt=0)
    time_unit: TimeUnit | None = setting(None, "The unit of times that are plain numbers, if the file states none")
    date_format: str | None = setting(
        None,
        "How dates are written: a pattern such as %d.%m.%Y, epoch in names, or day-first or month-first in files",
    )
    timezone: Zone | None = setting(None, "The zone of dates that have none, such as Europe/Paris or UTC")
    stacked: bool = setting(False, "Each row of the array is a record. A variable of times, one a row, implies it")
    record_length: float | None = setting(None, "Cut each file into records of this length", unit="s", gt=0)
    asset_from: Literal["folder", "prefix"] | None = setting(
        None, "What names the asset: each file's folder, or its name's prefix, up to the first _ or space"
    )
    delimiter: Delimiter | None = setting(None, "The character between a text file's columns, or tab or space")
    decimal: Literal[".", ","] | None = setting(None, "A text file's decimal mark. Default: found from the file")
    encoding: Encoding | None = setting(None, "A text file's code page, such as cp1250. Default: found from the file")
    header_line: int | None = setting(
        None, "The line of a text file's header, or 0 for none. Default: found from the file", ge=0, le=100_000
    )
    worksheet: str | None = setting(None, "The worksheet, where a workbook has several tables")

    @field_validator("date_format")
    @classmethod
    def _known_format(cls, form: str | None) -> str | None:
        from turbinedx_formats.text.dates import DATE_ORDERS

        if form not in (None, "epoch", *DATE_ORDERS) and "%" not in str(form):
            raise ValueError(
                unknown("date format", str(form), [*DATE_ORDERS, "epoch", "or a pattern such as %d.%m.%Y"])
            )
        return form

    @model_validator(mode="after")
    def _agree(self) -> Self:
        if self.scale == 0:
            raise InputError("cannot be 0.", setting="scale")
        if self.channel == []:
            raise InputError("is empty. Name a channel, or remove the key.", setting="channel")
        if self.times == "number" and self.interval is None:
            raise InputError("needs `interval`, the seconds from one number to the next.", setting="times")
        if self.times not in (None, "number") and self.interval is not None:
            raise InputError("cannot be used with `times`, which gives the times too. Remove one.", setting="interval")
        return self

    @property
    def time_variable(self) -> str | None:
        return None if self.times in TIME_SOURCES else self.times

    @property
    def schedule(self) -> dict[str, object]:
        """The settings that say which records there are and when, and so hold for all assets."""
        return {name: getattr(self, name) for name in SCHEDULE}
