"""Read from the operator's status column or event log when a turbine was faulty."""

import zlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from turbinedx.plugin import Context, Floats, InputError, Table, TableSource, renamed
from turbinedx_sibling.layout import forward_warnings
from turbinedx_sibling.weeks import FarmWeek, WeeklyCalendar

EVERY_TURBINE = "the farm"  # the asset of a log that names none


def faulty_status(table: Table, column: str, normal: Sequence[str], context: Context) -> Floats:
    """1 where the status is not a normal one, 0 where it is, and NaN where there is none."""
    codes, statuses = pd.factorize(table.frame[table.find(column)])
    wanted = {_normalise_status(status) for status in normal}
    context.count("rows have no status, and are not taken as faulty", int((codes < 0).sum()))
    return np.array([*(_normalise_status(status) not in wanted for status in statuses), np.nan])[codes]


def _normalise_status(status: object) -> str:
    """A status in a form that ignores its case and the type of its column, so that 1, 1.0 and true are equal."""
    text = str(status).strip().casefold()
    try:
        return repr(float({"true": "1", "false": "0"}.get(text, text)))
    except ValueError:
        return text


@renamed("Reported")
class ReportedWeeks(NamedTuple):
    """The weeks of a turbine that are reported, and a checksum of what they took from the log."""

    first: int
    last: int
    checksum: int


class FaultLog:
    """An event log's faulty spans. It keeps `reported` up to date, by turbine."""

    def __init__(self, source: TableSource, reported: dict[str, ReportedWeeks], context: Context) -> None:
        log_context = Context(EVERY_TURBINE, context.stage)
        try:
            tables = dict(source.tables(log_context))
            spans = {name: table.take(table["faulty"] > 0) for name, table in tables.items()}
            self.spans = {
                name: (table.times, np.sort(table.times + table["duration"])) for name, table in spans.items()
            }
        except InputError as error:
            raise InputError(str(error), f"event_log.{error.setting}" if error.setting else "event_log") from None
        forward_warnings(log_context, context, "event log")
        self.clocks, self.reported = [table.clock for table in tables.values()], reported

    def check_unchanged(self, calendar: WeeklyCalendar) -> None:
        for name, (first, last, checksum) in self.reported.items():
            current_checksum = 0
            for number in range(first, last + 1):
                current_checksum = zlib.crc32(self._in_fault(name, calendar.times(number)).tobytes(), current_checksum)
            if current_checksum != checksum:
                raise InputError(
                    f"the event log changed for {name}, in weeks that are already reported. "
                    "Restore it, or run once without --resume.",
                    "event_log",
                )

    def faulty(self, week: FarmWeek, calendar: WeeklyCalendar, context: Context) -> Floats:
        """1 for each turbine and interval whose middle lies in a faulty span, and otherwise 0."""
        if not week.number:
            self._check_against_data(week, calendar, context)
        in_fault = np.array([self._in_fault(name, week.times) for name in week.names])
        for name, row in zip(week.names, in_fault, strict=True):
            first, _, checksum = self.reported.get(name, (week.number, week.number, 0))
            self.reported[name] = ReportedWeeks(first, week.number, zlib.crc32(row.tobytes(), checksum))
        return in_fault.astype(float)

    def _in_fault(self, name: str, times: Floats) -> Floats:
        starts, ends = self.spans.get(name) or self.spans.get(EVERY_TURBINE) or (np.zeros(0), np.zeros(0))
        middles = times + (times[1] - times[0]) / 2
        return starts.searchsorted(middles, "right") > ends.searchsorted(middles, "right")

    def _check_against_data(self, week: FarmWeek, calendar: WeeklyCalendar, context: Context) -> None:
        """Check that the log and the data have the same kind of time and the same turbines."""
        if any(clock.dated != calendar.clock.dated or clock.kind == "steps" for clock in self.clocks):
            raise InputError("the event log and the data need the same kind of time: dates, or none.", "event_log")
        if any(clock.kind != calendar.clock.kind for clock in self.clocks):
            context.warn("only one of the event log and the data has a time zone, so the other is taken as UTC")
        if EVERY_TURBINE in self.spans:
            context.warn("the event log names no turbine, so its faults count for all of them")
        elif unknown_turbines := sorted(set(self.spans) - set(week.names)):
            context.warn(
                f"the event log names turbines that the data's first week lacks: {', '.join(unknown_turbines)}"
            )
