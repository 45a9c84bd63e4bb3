"""Build one file's columns from batches of cells. Text files, workbooks and Parquet files all end up as a `Sheet`."""

import re
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from turbinedx.plugin import Floats, Indices, InputError, fold
from turbinedx_formats.text.cells import PADDING, quoted
from turbinedx_formats.text.fill_values import stated_fill_values
from turbinedx_formats.text.header import TableHead
from turbinedx_formats.text.numbers import ColumnReader

ColumnValues: TypeAlias = Floats | pa.ChunkedArray  # numbers with NaN, or text with null
CellBatch = tuple[Indices, Sequence[pa.Array]]  # each row's line, and each column's cells
PARALLEL_CELLS = 150_000  # a batch with more is turned into numbers on two cores


@dataclass(frozen=True)
class FileOptions:
    """How to read a file. A field that is None is detected from the file.

    header_line  counted from 1; 0 for no header
    missing      numbers and texts that mean no value
    text         the columns that stay text, whatever they hold
    numbers      the columns that are numbers, whatever they hold
    growing      leave out a last line that has no line end
    """

    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header_line: int | None = None
    missing: Sequence[float | str] = ()
    text: Sequence[str] = ()
    growing: bool = False
    numbers: Sequence[str] = ()


@dataclass
class Sheet:
    """The columns of one file, with the rows in file order.

    where          the file, as messages name it
    lines          each row's line number in the file
    size           how many lines the file has
    top            how many of those lines lie above the rows
    decimal        the decimal mark, if the numbers show one
    dropped        how many rows were left out; `warnings` says why
    first_bad_row  the line of the first row that had the wrong width, and what was wrong with it
    ending         "open" if the last line has no line end, and "cut" if the file is clearly truncated
    semicolons     whether semicolons separate the cells
    """

    where: str
    head: TableHead
    columns: dict[str, ColumnValues] = field(default_factory=dict)
    lines: Indices = field(default_factory=lambda: np.empty(0, np.int32))
    dropped: int = 0
    first_bad_row: str = ""
    ending: Literal["whole", "open", "cut"] = "whole"
    semicolons: bool = False
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    size: int = 0
    top: int = 0
    decimal: str | None = None


FileOpener = Callable[[FileOptions], tuple[Sheet, Iterable[CellBatch]]]


def build_sheet(open_file: FileOpener, options: FileOptions) -> Sheet:
    """Read a file into a sheet.

    `open_file` returns the empty sheet and the batches of cells, and may be called twice.
    """
    sheet, readers = _read_columns(open_file, options, ())
    if sheet.head.preamble:
        sheet.notes.append(f"{sheet.where}: lines above the table that are not data: {len(sheet.head.preamble):,}")
    numeric = {name for name, reader in readers.items() if reader.is_numeric()}
    for name, reader in readers.items():
        _report_non_numeric(sheet, name, reader, name in numeric)
    # These columns turned out to be text after some cells had been kept only as numbers, so read them again.
    if reread := [name for name in readers if name not in numeric and not readers[name].has_text()]:
        readers |= _read_columns(open_file, options, reread)[1]
    marks = {mark for name in numeric for mark in readers[name].marks}
    sheet.decimal = options.decimal or (next(iter(marks)) if len(marks) == 1 else None)
    fills = _fill_values(sheet, options)
    for name, written in zip(sheet.head.names, sheet.head.header or sheet.head.names, strict=True):
        reader = readers.pop(name)
        if name not in numeric:
            sheet.columns[name] = reader.text()[: len(sheet.lines)]  # the file may have grown meanwhile
        elif written or reader.count():
            decimal = options.decimal or _decimal_mark(sheet, name, reader, marks)
            sheet.columns[name] = _mask_fill_values(sheet, name, reader.numbers(decimal), fills)
    return sheet


def _read_columns(
    open_file: FileOpener, options: FileOptions, only: Sequence[str]
) -> tuple[Sheet, dict[str, ColumnReader]]:
    """One pass over the file: for every column, or for `only` these as text."""
    sheet, batches = open_file(options)
    names, text_columns = sheet.head.names, {fold(name) for name in options.text}
    missing_texts = [word for word in options.missing if isinstance(word, str)]

    def forced_text(name: str) -> bool | None:
        return True if only else False if fold(name) in map(fold, options.numbers) else None

    readers = {
        # A turbine called NA keeps its name, whatever NA means elsewhere.
        name: ColumnReader(True, None, ())
        if fold(name) in text_columns
        else ColumnReader(forced_text(name), options.decimal, missing_texts)
        for name in only or names
    }
    lines = [sheet.lines]
    with ThreadPoolExecutor(1) as pool:
        for batch in batches:
            line_numbers, columns = _drop_non_data_rows(batch, sheet)
            lines.append(line_numbers.astype(np.int32))
            work = [(readers[name], cells) for name, cells in zip(names, columns, strict=True) if name in readers]
            if len(line_numbers) * len(work) < PARALLEL_CELLS:
                _add_cells(work)
                continue
            half = pool.submit(_add_cells, work[1::2])
            _add_cells(work[::2])
            half.result()
    sheet.lines = np.concatenate(lines)
    return sheet, readers


def _add_cells(work: Sequence[tuple[ColumnReader, pa.Array]]) -> None:
    for reader, cells in work:
        if len(cells):
            reader.add(cells)


def _drop_non_data_rows(batch: CellBatch, sheet: Sheet) -> CellBatch:
    """Drop empty rows, and repeats of the header, which occur in files that were joined."""
    lines, columns = batch
    header, unwanted = sheet.head.header, np.zeros(len(lines), bool)
    if all(column.null_count for column in columns):
        unwanted = np.logical_and.reduce([column.is_null().to_numpy(zero_copy_only=False) for column in columns])
    if len(header) > 1:
        for row in pc.indices_nonzero(
            pc.is_in(columns[0], pa.array(list(filter(None, header)), pa.string()))
        ).to_pylist():
            cells = [(column[row].as_py() or "").strip(PADDING) for column in columns]
            if cells != header and sorted(cells) == sorted(header):
                raise InputError(
                    f"{sheet.where}:{lines[row]}: the header comes again, with the columns in another order. "
                    "Save the two parts as two files, and give their folder."
                )
            unwanted[row] |= cells == header
    return (lines[~unwanted], [column.filter(pa.array(~unwanted)) for column in columns]) if unwanted.any() else batch


def _decimal_mark(sheet: Sheet, name: str, reader: ColumnReader, marks: set[str]) -> str:
    """The decimal mark that the column proves, or else the one that the rest of the file proves."""
    proved = reader.marks or marks
    if len(proved) == 1:
        return next(iter(proved))
    commas, points = reader.positions(","), reader.positions(".")
    # Where semicolons separate the cells, 1.050 beside 950 may well mean 1050, as for a power in kW.
    if not (commas.size or (points.size and (proved or (sheet.semicolons and points.size < reader.count())))):
        return "."
    raise InputError(
        f"{sheet.where}: in column {quoted(name)}, {quoted(reader.example)} may have a decimal mark or a thousands "
        'separator, and the file does not show which. Set decimal to "." or ",".',
        setting="decimal",
    )


def _report_non_numeric(sheet: Sheet, name: str, reader: ColumnReader, numeric: bool) -> None:
    rows = reader.positions()
    if not rows.size or not (numeric or rows.size <= reader.count()):
        return
    place, cell = f"{sheet.where}:{sheet.lines[rows[0]]}", quoted(reader.non_numeric_cells()[0].as_py())
    outcome = "They are read as missing" if numeric else "The column is kept as text"
    sheet.warnings.append(
        f"{place}: {cell} in column {quoted(name)} is not a number (cells like it: {rows.size:,}). {outcome}. "
        "If they mean no value, list them under missing."
    )


def _fill_values(sheet: Sheet, options: FileOptions) -> list[float]:
    stated = stated_fill_values(sheet.head.preamble)
    given = [str(value).replace(",", ".") for value in options.missing]
    return stated + [float(text) for text in given if re.fullmatch(r"[-+]?\d+(\.\d*)?([eE][-+]?\d+)?", text)]


def _mask_fill_values(sheet: Sheet, name: str, values: Floats, fills: Sequence[float]) -> Floats:
    # Single precision, as in many Parquet files, rounds a fill value such as -999.9.
    with np.errstate(over="ignore"):
        is_fill = np.isin(values, [*fills, *np.array(fills, np.float32)]) if fills else np.zeros(0, bool)
    if is_fill.any():
        values[is_fill] = np.nan
        sheet.notes.append(f"{sheet.where}: {is_fill.sum():,} fill values in column {quoted(name)} are read as missing")
    if (infinite := np.isinf(values)).any():
        values[infinite] = np.nan
        sheet.warnings.append(
            f"{sheet.where}:{sheet.lines[infinite.argmax()]}: an infinite value in column {quoted(name)} is read as "
            f"missing (cells like it: {infinite.sum():,})"
        )
    return values
