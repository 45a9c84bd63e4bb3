"""Reading one worksheet of an Excel workbook."""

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
from turbinedx_formats.text.cells import EITHER, is_blank, is_value
from turbinedx_formats.text.header import find_head
from turbinedx_formats.text.limits import MOST_HEAD_LINES, check_columns, check_unpacked
from turbinedx_formats.text.sheet import Batch, Options, Sheet, gather

BATCH_CELLS = 200_000
MOST_ROWS = 2**20  # Excel's own limit
Merged = dict[int, list[tuple[int, int]]]  # by first row: the column from 0, and the last row
# A formula whose result is an empty text has the type "str", and is no fault.
NO_RESULT = re.compile(rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f(?:[^>]*/>|[^>]*>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>')
_EITHER = re.compile(EITHER)


def is_workbook(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return "xl/workbook.xml" in archive.namelist()
    except (OSError, zipfile.BadZipFile, RuntimeError, ValueError):
        return False


def read_workbook(path: Path, options: Options, worksheet: str | None, needed: Sequence[str]) -> Sheet:
    """The named worksheet, or else the only one that holds a table with the `needed` columns."""
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            check_unpacked(path, sum(info.file_size for info in archive.infolist()), path.stat().st_size)
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and charts that openpyxl would not save
            with closing(openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)) as book:
                page = _choose({page.title: page for page in book.worksheets}, path, options, worksheet, needed)
                return gather(lambda options: _open(page, path, options), options)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever a damaged part makes its parsers raise
        raise InputError(f"{path}: the workbook is damaged ({error}). Save it again, or export it as CSV.") from None


def _choose(pages: dict[str, Any], path: Path, options: Options, wanted: str | None, needed: Sequence[str]) -> Any:
    if wanted is not None:
        found = [page for title, page in pages.items() if fold(title) == fold(wanted)]
        if not found:
            raise InputError(f"{path}: {unknown('worksheet', wanted, pages, 'Worksheets')}", setting="worksheet")
        return found[0]
    if len(pages) == 1:
        return next(iter(pages.values()))
    ranks = {title: _rank(page, path, options, needed) for title, page in pages.items()}
    best = [title for title, rank in ranks.items() if rank == max(ranks.values())]
    if len(best) > 1 and any(ranks[best[0]]):
        raise InputError(
            f"{path}: several worksheets hold a table ({', '.join(best)}). Set worksheet to one of them.",
            setting="worksheet",
        )
    return pages[best[0]]


def _rank(page: Any, path: Path, options: Options, needed: Sequence[str]) -> tuple[bool, bool, bool]:
    """Whether a worksheet has the needed columns, any numbers or dates, and anything at all."""
    try:
        head = _open(page, path, options)[0].head
    except InputError:
        return False, False, False
    return set(map(fold, needed)) <= set(map(fold, head.names)), any(map(is_value, head.kinds.values())), True


def _open(page: Any, path: Path, options: Options) -> tuple[Sheet, Iterable[Batch]]:
    where = f"{path} [{page.title}]"
    page.reset_dimensions()  # many programs state them wrongly
    merged, formulas = _unshown(page)
    values = itertools.islice(page.iter_rows(values_only=True), MOST_ROWS)
    rows = _filled_down((_texts(row, where) for row in values), merged)
    opening = list(itertools.islice(rows, MOST_HEAD_LINES))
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


def _unshown(page: Any) -> tuple[Merged, list[str]]:
    """What openpyxl does not show as it streams: cells merged down a column, and formulas that have no result."""
    from openpyxl.utils import range_boundaries

    with page._get_source() as part:
        text = part.read()
    merged: Merged = {}
    for cells in re.findall(rb'<(?:\w+:)?mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"', text):
        column, first, _, last = range_boundaries(cells.decode())
        merged.setdefault(first, []).append((column - 1, last))
    return merged, [cell.decode() for cell in NO_RESULT.findall(text)] if re.search(rb"<(\w+:)?f[ >]", text) else []


def _filled_down(rows: Iterator[list[str]], merged: Merged) -> Iterator[list[str]]:
    """A merged cell's value belongs to each of its rows."""
    held: dict[int, tuple[str, int]] = {}
    for number, row in enumerate(rows, 1):
        held |= {column: (row[column], last) for column, last in merged.get(number, ()) if column < len(row)}
        for column, (value, last) in held.items() if row else ():
            if number <= last:
                row += [""] * (column + 1 - len(row))
                row[column] = value
        yield row


def _batches(rows: Iterator[list[str]], sheet: Sheet, path: Path) -> Iterator[Batch]:
    width, beside, cells = len(sheet.head.names), 0, 0
    filled = ((line, row) for line, row in enumerate(rows, sheet.head.start + 1) if row)
    while batch := list(itertools.islice(filled, max(1, BATCH_CELLS // width))):
        cells += width * len(batch)
        check_unpacked(path, 8 * cells, path.stat().st_size)
        beside += sum(len(row) > width for _, row in batch)
        # A workbook does not store the empty cells at the end of a row.
        columns = zip(*((row + [""] * width)[:width] for _, row in batch), strict=True)
        lines = np.array([line for line, _ in batch])
        sheet.size = int(lines[-1])
        yield lines, [pa.array([cell or None for cell in column], pa.string()) for column in columns]
    if beside:
        sheet.warnings.append(f"{sheet.where}: {beside:,} rows have cells to the right of the table, which are ignored")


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
            return f"{value!r}e0" if _EITHER.fullmatch(repr(value)) else repr(value).removesuffix(".0")
        case datetime() | date() | time():
            return value.isoformat().removesuffix("T00:00:00")
        case timedelta():
            minutes, seconds = divmod(value.total_seconds(), 60)
            return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return normalize("NFC", str(value))
