"""Read one worksheet of an Excel workbook as a table."""

import itertools
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import Any
from unicodedata import normalize

import numpy as np
import pyarrow as pa

from turbinedx.plugin import InputError, fold, unknown
from turbinedx_formats.text.cells import AMBIGUOUS_NUMBER, is_blank, is_value
from turbinedx_formats.text.header import find_head
from turbinedx_formats.text.limits import MAX_HEAD_LINES, check_columns, check_unpacked
from turbinedx_formats.text.sheet import CellBatch, FileOptions, Sheet, build_sheet

BATCH_CELLS = 200_000
MAX_ROWS = 2**20  # Excel's own limit
MergedCells = dict[int, list[tuple[int, int]]]  # by first row: the column from 0, and the last row
# A formula whose result is an empty text has the type "str", and is no fault.
NO_RESULT = re.compile(rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f(?:[^>]*/>|[^>]*>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>')
_AMBIGUOUS_NUMBER = re.compile(AMBIGUOUS_NUMBER)


def is_workbook(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return "xl/workbook.xml" in archive.namelist()
    except (OSError, zipfile.BadZipFile, RuntimeError, ValueError):
        return False


def read_workbook(path: Path, options: FileOptions, worksheet: str | None, needed: Sequence[str]) -> Sheet:
    """The named worksheet, or else the only one that holds a table with the `needed` columns."""
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            check_unpacked(path, sum(info.file_size for info in archive.infolist()), path.stat().st_size)
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and charts that openpyxl would not save
            with closing(openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)) as book:
                xl_sheet = _choose_worksheet(
                    {xl_sheet.title: xl_sheet for xl_sheet in book.worksheets}, path, options, worksheet, needed
                )
                return build_sheet(lambda options: _open(xl_sheet, path, options), options)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever a damaged part makes its parsers raise
        raise InputError(f"{path}: the workbook is damaged ({error}). Save it again, or export it as CSV.") from None


def _choose_worksheet(
    worksheets: dict[str, Any], path: Path, options: FileOptions, wanted_title: str | None, needed: Sequence[str]
) -> Any:
    if wanted_title is not None:
        matching = [xl_sheet for title, xl_sheet in worksheets.items() if fold(title) == fold(wanted_title)]
        if not matching:
            raise InputError(
                f"{path}: {unknown('worksheet', wanted_title, worksheets, 'Worksheets')}", setting="worksheet"
            )
        return matching[0]
    if len(worksheets) == 1:
        return next(iter(worksheets.values()))
    ranks = {title: _rank(xl_sheet, path, options, needed) for title, xl_sheet in worksheets.items()}
    best = [title for title, rank in ranks.items() if rank == max(ranks.values())]
    if len(best) > 1 and any(ranks[best[0]]):
        raise InputError(
            f"{path}: several worksheets hold a table ({', '.join(best)}). Set worksheet to one of them.",
            setting="worksheet",
        )
    return worksheets[best[0]]


def _rank(xl_sheet: Any, path: Path, options: FileOptions, needed: Sequence[str]) -> tuple[bool, bool, bool]:
    """Whether a worksheet has the needed columns, any numbers or dates, and anything at all."""
    try:
        head = _open(xl_sheet, path, options)[0].head
    except InputError:
        return False, False, False
    return set(map(fold, needed)) <= set(map(fold, head.names)), any(map(is_value, head.kinds.values())), True


def _open(xl_sheet: Any, path: Path, options: FileOptions) -> tuple[Sheet, Iterable[CellBatch]]:
    where = f"{path} [{xl_sheet.title}]"
    xl_sheet.reset_dimensions()  # many programs state them wrongly
    merged, formulas = _merges_and_formulas(xl_sheet)
    values = itertools.islice(xl_sheet.iter_rows(values_only=True), MAX_ROWS)
    rows = _fill_merged_cells((_texts(row, where) for row in values), merged)
    opening = list(itertools.islice(rows, MAX_HEAD_LINES))
    if all(map(is_blank, opening)):
        raise InputError(f"{where}: is empty. Export it again, or set worksheet.")
    if (options.header_line or 0) > len(opening):
        raise InputError(f"{where}: has no row {options.header_line}. Correct header_line.", setting="header_line")
    width = max(map(len, opening))
    header = None if options.header_line is None else options.header_line - 1
    head = find_head([row + [""] * (width - len(row)) for row in opening], where, header)
    sheet = Sheet(where, head, size=head.start, top=head.start)
    if formulas:
        sheet.warnings.append(
            f"{where}: cell {formulas[0]} is a formula with no stored result (cells like it: {len(formulas):,}). They "
            "are read as missing. Open the workbook in Excel and save it, which stores the results."
        )
    return sheet, _batches(itertools.chain(opening[head.start :], rows), sheet, path)


def _merges_and_formulas(xl_sheet: Any) -> tuple[MergedCells, list[str]]:
    """What openpyxl does not show as it streams: cells merged down a column, and formulas that have no result."""
    from openpyxl.utils import range_boundaries

    with xl_sheet._get_source() as part:
        text = part.read()
    merged: MergedCells = {}
    for cells in re.findall(rb'<(?:\w+:)?mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"', text):
        column, first, _, last = range_boundaries(cells.decode())
        merged.setdefault(first, []).append((column - 1, last))
    return merged, [cell.decode() for cell in NO_RESULT.findall(text)] if re.search(rb"<(\w+:)?f[ >]", text) else []


def _fill_merged_cells(rows: Iterator[list[str]], merged: MergedCells) -> Iterator[list[str]]:
    """Copy the value of a merged cell into each of its rows."""
    active_merges: dict[int, tuple[str, int]] = {}
    for number, row in enumerate(rows, 1):
        active_merges |= {column: (row[column], last) for column, last in merged.get(number, ()) if column < len(row)}
        for column, (value, last) in active_merges.items() if row else ():
            if number <= last:
                row += [""] * (column + 1 - len(row))
                row[column] = value
        yield row


def _batches(rows: Iterator[list[str]], sheet: Sheet, path: Path) -> Iterator[CellBatch]:
    width, too_wide, cells = len(sheet.head.names), 0, 0
    filled = ((line, row) for line, row in enumerate(rows, sheet.head.start + 1) if row)
    while batch := list(itertools.islice(filled, max(1, BATCH_CELLS // width))):
        cells += width * len(batch)
        check_unpacked(path, 8 * cells, path.stat().st_size)
        too_wide += sum(len(row) > width for _, row in batch)
        # A workbook does not store the empty cells at the end of a row.
        columns = zip(*((row + [""] * width)[:width] for _, row in batch), strict=True)
        lines = np.array([line for line, _ in batch])
        sheet.size = int(lines[-1])
        yield lines, [pa.array([cell or None for cell in column], pa.string()) for column in columns]
    if too_wide:
        sheet.warnings.append(
            f"{sheet.where}: {too_wide:,} rows have cells to the right of the table, which are ignored"
        )


def _texts(row: Sequence[object], where: str) -> list[str]:
    used = len(row)
    while used and row[used - 1] is None:
        used -= 1
    check_columns(where, used)
    return [_text(value) for value in row[:used]]


def _text(value: object) -> str:
    """A cell as text that reads back as the same value."""
    match value:
        case None:
            return ""
        case float():
            # The exponent shows that the point of a stored 1.234 is no thousands separator.
            return f"{value!r}e0" if _AMBIGUOUS_NUMBER.fullmatch(repr(value)) else repr(value).removesuffix(".0")
        case datetime() | date() | time():
            return value.isoformat().removesuffix("T00:00:00")
        case timedelta():
            minutes, seconds = divmod(value.total_seconds(), 60)
            return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return normalize("NFC", str(value))
