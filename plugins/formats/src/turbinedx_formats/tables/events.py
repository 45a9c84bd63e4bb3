"""The source `event-log`, which reads a status or alarm log as time intervals."""

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from turbinedx.plugin import Clock, Column, Context, Example, Floats, Indices, InputError, Table, fold, setting, unknown
from turbinedx_formats.tables import assets
from turbinedx_formats.tables.intervals import LogTimeColumns, durations, find_columns, names_an_end
from turbinedx_formats.tables.reader import TableReader
from turbinedx_formats.tables.recognition import peek_files
from turbinedx_formats.tables.rows import MergedRows, find_column
from turbinedx_formats.tables.times import chronological
from turbinedx_formats.text.cells import quoted
from turbinedx_formats.text.header import TableHead

STATUS_NAMES = ("status", "state", "status text", "message", "description", "alarm", "event", "kind", "code")
WHOLE_NUMBER = re.compile(r"(\d+)\.0*")


@dataclass(frozen=True)
class ParsedLog:
    """Each row's interval, each asset's rows in time order, and the settings that were detected from the files."""

    groups: dict[str, Indices]
    starts: Floats
    clock: Clock
    values: dict[str, Any]
    detected_settings: dict[str, Any]


class EventLog(TableReader):
    """A status or alarm log, as intervals or as changes of state.

    Each row becomes an interval: its time is the start, and its columns are `duration` (seconds; infinite
    while still open), `status` and `faulty` (0 or 1). A log with an end or a duration lists intervals, which
    are all faulty unless `normal` or `faulty` says otherwise. In a log with neither, each state lasts until
    the turbine's next row, and `normal` or `faulty` is required.
    """

    name = "event-log"
    start: str | list[str] | None = setting(None, "The column of start times, or [date, time of day]; found if plain")
    end: str | list[str] | None = setting(None, "The column of end times, empty while an interval is open")
    duration: str | None = setting(None, "The column of durations, as h:mm:ss or as numbers with a unit in the header")
    status: str | None = setting(None, "The column that names the state or alarm; found if plain")
    normal: str | list[str] | None = setting(None, "The states that are no fault, by name or by a pattern with *")
    faulty: str | list[str] | None = setting(None, "The states that are faults, by name or by a pattern with *")

    @classmethod
    def example(cls, folder: Path) -> Example:
        lines = [f"2024-03-{day:02} 06:00,{'Stop' if day % 3 else 'Running'}\n" for day in range(1, 29)]
        (folder / "status.csv").write_text("time,status\n" + "".join(lines), encoding="utf-8")
        return Example({"path": folder / "status.csv", "normal": "Running"})

    @classmethod
    def claims(cls, path: Path) -> float:
        for head in peek_files(path):
            if isinstance(head, TableHead):
                dates = [name for name, kind in head.kinds.items() if kind == "date"]
                # Averages over intervals have a start and an end too, but numbers in place of a status.
                has_status = _status_column(head.names) or "number" not in head.kinds.values()
                if len(dates) == 2 and sum(map(names_an_end, dates)) == 1 and has_status:
                    return 0.85
        return 0.0

    def tables(self, context: Context) -> Iterator[tuple[str, Table]]:
        rows = self._rows(context)
        if rows is None or not len(rows):
            context.warn(f"{self.path}: the log has no rows, so no faults are known")
            return
        log = self._log(rows, context)
        for asset, order in log.groups.items():
            values = {name: column[order] for name, column in log.values.items()}
            yield asset, Table.of(values, log.starts[order], log.clock, {"duration": Column("s")})

    def inspect(self, context: Context) -> dict[str, Any]:
        rows = self._rows(context)
        assert rows is not None
        if not len(rows):
            return rows.summary(np.empty(0), Clock(), []) | {"source": {}}
        if not (self.asset or self.asset_from) and (column := assets.named_asset_column(rows)):
            inspection = self.model_copy(update={"asset": column}).inspect(context)
            return inspection | {"source": inspection["source"] | {"asset": column}}
        log = self._log(rows, context)
        summary = rows.summary(log.starts, log.clock, list(log.groups) if self.asset or self.asset_from else [])
        return summary | {"faulty": int(log.values["faulty"][rows.kept].sum()), "source": log.detected_settings}

    def _rows(self, context: Context) -> MergedRows | None:
        for one, other in (("normal", "faulty"), ("end", "duration")):
            if getattr(self, one) is not None and getattr(self, other) is not None:
                raise InputError(f"give {one} or {other}, not both.", setting=other)
        needed = {name: key for key in ("start", "end", "duration", "status") for name in _as_list(getattr(self, key))}
        text = [self.status] if self.status else list(STATUS_NAMES)
        if self.date_format not in (None, "epoch", "excel"):
            text += _as_list(self.start) + _as_list(self.end)
        return self._read(context, needed, text, context.growing)

    def _log(self, rows: MergedRows, context: Context) -> ParsedLog:
        asset = rows.find(self.asset, "asset") if self.asset else None
        if not (asset or self.asset_from) and (column := assets.multi_asset_column(rows)):
            raise InputError(f"{rows.where}: the log is of several turbines. Set asset: {column}", setting="path")
        columns = find_columns(rows, _as_list(self.start), _as_list(self.end), self.duration)
        name = rows.find(self.status, "status") if self.status else _status_column(list(rows.columns))
        # Rows from a file with no column of ends must not be mistaken for open intervals.
        for key, column_names in (columns.settings | {"status": name}).items():
            for wanted, source_file in itertools.product(_as_list(column_names), rows.source_files):
                find_column(wanted, source_file.head.names, source_file.where, key)
        status = np.full(len(rows), "", object) if name is None else _texts(rows.columns[name])
        faulty = self._faulty(rows, name, status, columns, context)
        if not columns.has_intervals:
            rows.drop(status == "", f"column {quoted(name)} names no state", context)
        starts, ends = columns.read(rows, self.date_format, self.timezone, context)
        groups = assets.group_rows(rows, asset, self.asset_from, context)
        times = starts.resolve_repeated_hour(rows, list(groups.values()), False, context)
        duration_s = durations(rows, columns, times, ends, context)
        for asset, group in groups.items():
            order = chronological(group[rows.kept[group]], times)
            groups[asset] = order = order[np.argsort(times[order], kind="stable")]
            if not columns.has_intervals:
                duration_s[order] = np.diff(times[order], append=np.inf)
        if columns.has_intervals:
            rows.drop(_duplicate_rows(rows), "the row is a copy of an earlier one", context)
        rows.report(context)
        settings = columns.settings | {"status": name, "date_format": starts.order}
        return ParsedLog(
            {asset: order[rows.kept[order]] for asset, order in groups.items()},
            times,
            starts.clock,
            {"duration": duration_s, "status": status, "faulty": faulty},
            {key: value for key, value in settings.items() if value},
        )

    def _faulty(
        self, rows: MergedRows, name: str | None, status: Any, columns: LogTimeColumns, context: Context
    ) -> Floats:
        key = "normal" if self.normal is not None else "faulty" if self.faulty is not None else None
        if key is None and columns.has_intervals:
            context.note("every interval of the log counts as a fault. To count only some, set faulty or normal")
            return np.ones(len(rows))
        if name is None:
            listed = ", ".join(rows.columns)
            raise InputError(
                f"{rows.where}: set status to the column of states.\n  Columns: {listed}", setting="status"
            )
        counts = pd.Series(status[status != ""]).value_counts()
        states = [str(state) for state in counts.index]
        if key is None:
            raise InputError(
                f"{rows.where}: has no end times, so it is read as changes of state. Say which states are healthy "
                f"with normal, or which are faults with faulty.\n  Commonest in {quoted(name)}: "
                + ", ".join(map(quoted, states[:20])),
                setting="normal",
            )
        chosen = {
            pattern: [state for state in states if _state_matches(state, pattern)]
            for pattern in _as_list(getattr(self, key))
        }
        for pattern in (pattern for pattern, matching in chosen.items() if not matching):
            problem = f"{rows.where}: column {quoted(name)} has {unknown('state', pattern, states, 'States')}"
            # A fault may never have happened, but with no normal state the whole log would be one long fault.
            if key == "normal" and not columns.has_intervals and not any(chosen.values()):
                raise InputError(problem, setting=key)
            context.warn(problem)
        is_chosen = pd.Series(status).isin([state for matching in chosen.values() for state in matching]).to_numpy()
        return (is_chosen if key == "faulty" else ~is_chosen).astype(float)


def _as_list(value: str | list[str] | None) -> list[str]:
    return [value] if isinstance(value, str) else value or []


def _status_column(names: Sequence[str]) -> str | None:
    return next((name for wanted in STATUS_NAMES for name in names if fold(name) == wanted), None)


def _texts(cells: pa.ChunkedArray) -> Any:
    return cells.fill_null("").to_numpy()


def _state_matches(state: str, wanted: str) -> bool:
    """Whether a state matches a pattern. The code 3 also matches 3.0.

    Only * is special, since states often hold brackets and question marks.
    """
    state, wanted = (match[1] if (match := WHOLE_NUMBER.fullmatch(word)) else fold(word) for word in (state, wanted))
    return fnmatchcase(state, re.sub(r"[\[?]", r"[\g<0>]", wanted))


def _duplicate_rows(rows: MergedRows) -> Any:
    """The rows that equal an earlier one of the same file in every cell."""
    codes = {name: assets.codes_of(values) for name, values in rows.columns.items()}
    files = np.repeat(np.arange(len(rows.source_files)), [source_file.size for source_file in rows.source_files])
    return pd.DataFrame(codes | {"": files}).duplicated().to_numpy()
