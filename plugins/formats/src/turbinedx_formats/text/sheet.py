"""One file's columns, and how they are gathered from batches of cells, whatever the kind of file."""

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
from turbinedx_formats.text.fills import stated_fills
from turbinedx_formats.text.header import Head
from turbinedx_formats.text.numbers import ColumnReader

Values: TypeAlias = Floats | pa.ChunkedArray  # numbers with NaN, or text with null
Batch = tuple[Indices, Sequence[pa.Array]]  # each row's line, and each column's cells
SHARED_CELLS = 150_000  # a batch with more is turned into numbers on two cores


@dataclass(frozen=True)
class Options:
    """How to read a file. What is None is found from the file.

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
    """A file's rows as they stand.

    where    the file, as messages name it
    lines    each row's line in the file
    size     how many lines the file has, and `top` how many of them lie above the rows
    decimal  the decimal mark, if the numbers show one
    dropped  how many rows were left out; `warnings` says why
    misfit   the line of the first row that had the wrong width, and what was wrong with it
    ending   "open" if the last line has no line end, and "cut" if the file is plainly truncated
    """

    where: str
    head: Head
    columns: dict[str, Values] = field(default_factory=dict)
    lines: Indices = field(default_factory=lambda: np.empty(0, np.int32))
    dropped: int = 0
    misfit: str = ""
    ending: Literal["whole", "open", "cut"] = "whole"
    semicolons: bool = False
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    size: int = 0
    top: int = 0
    decimal: str | None = None


Opener = Callable[[Options], tuple[Sheet, Iterable[Batch]]]


def gather(open_file: Opener, options: Options) -> Sheet:
    """Fill the empty sheet that `open_file` gives from its batches."""
    sheet, readers = _read(open_file, options, ())
    if sheet.head.preamble:
        sheet.notes.append(f"{sheet.where}: lines above the table that are not data: {len(sheet.head.preamble):,}")
    numeric = {name for name, reader in readers.items() if reader.is_numeric()}
    for name, reader in readers.items():
        _report_odd_cells(sheet, name, reader, name in numeric)
    # These showed themselves as text only after some of their cells had become numbers.
    if late := [name for name in readers if name not in numeric and not readers[name].has_text()]:
        readers |= _read(open_file, options, late)[1]
    marks = {mark for name in numeric for mark in readers[name].marks}
    sheet.decimal = options.decimal or (next(iter(marks)) if len(marks) == 1 else None)
    fills = _fill_values(sheet, options)
    for name, written in zip(sheet.head.names, sheet.head.header or sheet.head.names, strict=True):
        reader = readers.pop(name)
        if name not in numeric:
            sheet.columns[name] = reader.text()[: len(sheet.lines)]  # the file may have grown meanwhile
        elif written or reader.count():
            decimal = options.decimal or _decimal(sheet, name, reader, marks)
            sheet.columns[name] = _without_fills(sheet, name, reader.numbers(decimal), fills)
    return sheet


def _read(open_file: Opener, options: Options, only: Sequence[str]) -> tuple[Sheet, dict[str, ColumnReader]]:
    """One pass over the file: for every column, or for `only` these as text."""
    sheet, batches = open_file(options)
    names, labels = sheet.head.names, {fold(name) for name in options.text}
    words = [word for word in options.missing if isinstance(word, str)]

    def given(name: str) -> bool | None:
        return True if only else False if fold(name) in map(fold, options.numbers) else None

    readers = {
        # A turbine called NA keeps its name, whatever NA means elsewhere.
        name: ColumnReader(True, None, ())
        if fold(name) in labels
        else ColumnReader(given(name), options.decimal, words)
        for name in only or names
    }
    lines = [sheet.lines]
    with ThreadPoolExecutor(1) as helper:
        for batch in batches:
            numbers, columns = _without_filler(batch, sheet)
            lines.append(numbers.astype(np.int32))
            work = [(readers[name], cells) for name, cells in zip(names, columns, strict=True) if name in readers]
            if len(numbers) * len(work) < SHARED_CELLS:
                _add(work)
                continue
            half = helper.submit(_add, work[1::2])
            _add(work[::2])
            half.result()
    sheet.lines = np.concatenate(lines)
    return sheet, readers


def _add(work: Sequence[tuple[ColumnReader, pa.Array]]) -> None:
    for reader, cells in work:
        if len(cells):
            reader.add(cells)


def _without_filler(batch: Batch, sheet: Sheet) -> Batch:
    """Without empty rows, and without the header where it comes again, as in files that were joined."""
    lines, columns = batch
    header, filler = sheet.head.header, np.zeros(len(lines), bool)
    if all(column.null_count for column in columns):
        filler = np.logical_and.reduce([column.is_null().to_numpy(zero_copy_only=False) for column in columns])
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
            filler[row] |= cells == header
    return (lines[~filler], [column.filter(pa.array(~filler)) for column in columns]) if filler.any() else batch


def _decimal(sheet: Sheet, name: str, reader: ColumnReader, marks: set[str]) -> str:
    """The mark that the column proves, or else the one that the rest of the file does."""
    proved = reader.marks or marks
    if len(proved) == 1:
        return next(iter(proved))
    commas, points = reader.positions(","), reader.positions(".")
    # Where semicolons part the cells, 950 beside 1.050 is as likely to be power in kW as anything.
    if not (commas.size or (points.size and (proved or (sheet.semicolons and points.size < reader.count())))):
        return "."
    raise InputError(
        f"{sheet.where}: in column {quoted(name)}, {quoted(reader.example)} may have a decimal mark or a thousands "
        'separator, and the file does not show which. Set decimal to "." or ",".',
        setting="decimal",
    )


def _report_odd_cells(sheet: Sheet, name: str, reader: ColumnReader, numeric: bool) -> None:
    odd = reader.positions()
    if not odd.size or not (numeric or odd.size <= reader.count()):
        return
    place, cell = f"{sheet.where}:{sheet.lines[odd[0]]}", quoted(reader.odd_cells()[0].as_py())
    fate = "They are read as missing" if numeric else "The column is kept as text"
    sheet.warnings.append(
        f"{place}: {cell} in column {quoted(name)} is not a number (cells like it: {odd.size:,}). {fate}. "
        "If they mean no value, list them under missing."
    )


def _fill_values(sheet: Sheet, options: Options) -> list[float]:
    stated = stated_fills(sheet.head.preamble)
    given = [str(value).replace(",", ".") for value in options.missing]
    return stated + [float(text) for text in given if re.fullmatch(r"[-+]?\d+(\.\d*)?([eE][-+]?\d+)?", text)]


def _without_fills(sheet: Sheet, name: str, values: Floats, fills: Sequence[float]) -> Floats:
    # Single precision, as in many Parquet files, rounds a fill value such as -999.9.
    with np.errstate(over="ignore"):
        filled = np.isin(values, [*fills, *np.array(fills, np.float32)]) if fills else np.zeros(0, bool)
    if filled.any():
        values[filled] = np.nan
        sheet.notes.append(f"{sheet.where}: {filled.sum():,} fill values in column {quoted(name)} are read as missing")
    if (endless := np.isinf(values)).any():
        values[endless] = np.nan
        sheet.warnings.append(
            f"{sheet.where}:{sheet.lines[endless.argmax()]}: an infinite value in column {quoted(name)} is read as "
            f"missing (cells like it: {endless.sum():,})"
        )
    return values
