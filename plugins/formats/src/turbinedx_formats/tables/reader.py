"""The base class of the two table sources: the settings that describe the files, and the reading of them."""

from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
from pydantic import field_validator

from turbinedx.plugin import Context, InputError, TableSource, fold, setting, unknown
from turbinedx_formats.file_settings import Delimiter, Encoding, Zone
from turbinedx_formats.files import find_files
from turbinedx_formats.tables.file_tracker import FileTracker
from turbinedx_formats.tables.parquet import MAGIC, read_parquet
from turbinedx_formats.tables.rows import MergedRows, find_column, merge
from turbinedx_formats.tables.times import DATE_FORMATS
from turbinedx_formats.tables.workbook import is_workbook, read_workbook
from turbinedx_formats.text.delimited import read_text
from turbinedx_formats.text.sheet import FileOptions, Sheet
from turbinedx_formats.text.unpack import TruncatedFileError

OLD_EXCEL = b"\xd0\xcf\x11\xe0"
MAX_FILE_WARNINGS, MAX_FILE_NOTES = 20, 3


def form_of(path: Path) -> Literal["text", "workbook", "old-workbook", "parquet"]:
    """The kind of file, by its content."""
    try:
        with path.open("rb") as file:
            start = file.read(4)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check its permissions.") from None
    if start in (MAGIC, OLD_EXCEL):
        return "parquet" if start == MAGIC else "old-workbook"
    return "workbook" if start.startswith(b"PK") and is_workbook(path) else "text"


class TableReader(TableSource):
    """A source that reads tables from files."""

    path: Path = setting(..., "A CSV, Excel or Parquet file, a folder of them, or a pattern")
    asset: str | None = setting(None, "The column that names the turbine")
    asset_from: Literal["file", "folder", "preamble"] | None = setting(
        None, 'Name the turbine after its file, its folder, or a line such as "Turbine: T01" above the header'
    )
    date_format: str | None = setting(
        None, "day-first, month-first, year-first, epoch, excel, or a pattern such as %d%m%Y %H%M"
    )
    timezone: Zone | None = setting(None, "The zone of times that state none: UTC, Europe/Paris, +01:00")
    missing: float | str | list[float | str] = setting([], "Numbers or texts that mean no value, such as -9999")
    delimiter: Delimiter | None = setting(None, "The character between cells, or tab or space")
    decimal: Literal[".", ","] | None = setting(None, "The decimal mark, where 1,234 or 1.234 could mean either")
    encoding: Encoding | None = setting(None, "The code page of a file with no byte-order mark, such as cp1251")
    header_line: int | None = setting(None, "The line that names the columns, from 1; 0 for none", ge=0, le=100_000)
    worksheet: str | None = setting(None, "The worksheet, where a workbook has several tables")

    @field_validator("date_format")
    @classmethod
    def _known_format(cls, form: str | None) -> str | None:
        if form is not None and form not in DATE_FORMATS and "%" not in form:
            raise ValueError(unknown("date format", form, [*DATE_FORMATS, "or a pattern such as %d.%m.%Y %H:%M"]))
        return form

    def sheet(self, context: Context, text: Sequence[str] = ()) -> pd.DataFrame:
        # A layout is typed by hand and often lacks its last line end. It is not still being written.
        rows = self._read(context, {}, text, growing=False)
        assert rows is not None
        rows.report(context)
        return pd.DataFrame({name: for_pandas(values) for name, values in rows.columns.items()})

    def _read(
        self,
        context: Context,
        needed: Mapping[str, str],
        text: Sequence[str],
        growing: bool,
        tracker: FileTracker | None = None,
        numbers: Sequence[str] = (),
    ) -> MergedRows | None:
        """The rows of all the files, or of those in the `inbox`. None if a growing input has none yet.

        `needed` maps the columns that each file must have to the setting that names them.
        """
        if self.asset and self.asset_from:
            raise InputError("give asset or asset_from, not both.", setting="asset_from")
        needed = {**needed, self.asset: "asset"} if self.asset else needed
        missing = self.missing if isinstance(self.missing, list) else [self.missing]
        text = [*text, self.asset] if self.asset else text
        options = FileOptions(
            self.delimiter, self.decimal, self.encoding, self.header_line, missing, text, growing, numbers
        )
        sheets, failures, warnings, notes = [], [], [], []
        for path in tracker.paths if tracker else find_files(self.path):
            options = replace(options, growing=tracker.is_growing(path)) if tracker else options
            try:
                with ThreadPoolExecutor(1) as pool:
                    fingerprint = pool.submit(context.used_file, path)
                    sheet = self._read_file(path, options, needed)
                fingerprint.result()
            except InputError as error:
                if error.setting == "decimal":
                    raise
                if options.growing and isinstance(error, TruncatedFileError):
                    warnings.append(f"{path} is unfinished, and waits for the next run")
                else:
                    failures.append(error)
                continue
            warnings += sheet.warnings
            notes += sheet.notes
            sheets.append((path, sheet))
            if tracker:
                tracker.mark_read(path, whole=sheet.ending == "whole" or not options.growing)
        has_earlier_files = tracker and len(tracker.keys) > len(tracker.paths)
        if failures and not (has_earlier_files or any(len(sheet.lines) for _, sheet in sheets)):
            raise InputError(str(failures[0]), setting=failures[0].setting or "path")
        with_rows = [entry for entry in sheets if len(entry[1].lines)]
        known = {fold(name) for _, sheet in with_rows for name in sheet.columns}
        unrelated_files = [path for path, sheet in sheets if known and known.isdisjoint(map(fold, sheet.head.names))]
        failures += [
            InputError(f"{path}: has no rows, and none of the other files' columns.") for path in unrelated_files
        ]
        _report_file_messages([f"a file is skipped: {error}" for error in failures] + warnings, notes, context)
        return merge(with_rows or sheets[:1], context) if with_rows or not growing else None

    def _read_file(self, path: Path, options: FileOptions, needed: Mapping[str, str]) -> Sheet:
        form = form_of(path)
        if form == "workbook":
            sheet = read_workbook(path, options, self.worksheet, list(needed))
        else:
            sheet = read_parquet(path, options) if form == "parquet" else read_text(path, options)
        for name, key in needed.items() if len(sheet.lines) else ():
            find_column(name, list(sheet.columns), sheet.where, key)
        return sheet


def _report_file_messages(warnings: Sequence[str], notes: Sequence[str], context: Context) -> None:
    """Pass on the messages about single files, but only the first few, to leave room for those about the rows."""
    for messages, report, limit in ((warnings, context.warn, MAX_FILE_WARNINGS), (notes, context.note, MAX_FILE_NOTES)):
        for message in messages[:limit]:
            report(message)
        if len(messages) > limit:
            report(f"{len(messages) - limit:,} more messages about single files are not shown")


def for_pandas(values: Any) -> Any:
    """A column as pandas takes it."""
    return values if isinstance(values, np.ndarray) else values.to_pandas()
