"""Read a file of delimited text, such as CSV: find its layout, then parse its rows."""

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from turbinedx.plugin import InputError
from turbinedx_formats.text.body import RowSplitter
from turbinedx_formats.text.cells import is_blank, quoted
from turbinedx_formats.text.decode import blocks, split_off_unfinished_line
from turbinedx_formats.text.dialect import find_delimiter
from turbinedx_formats.text.header import HeaderWidthError, TableHead, find_head
from turbinedx_formats.text.header_search import COMMENT
from turbinedx_formats.text.limits import MAX_COLUMNS, MAX_HEAD_LINES, check_columns
from turbinedx_formats.text.sheet import CellBatch, FileOptions, Sheet, build_sheet
from turbinedx_formats.text.split import Dialect
from turbinedx_formats.text.unpack import TruncatedFileError

SEPARATOR_LINE = re.compile(r'"?sep=([^\w"])"?[,;\t]*', re.I)
QUICK_SAMPLE_LINES = 5
INTEGER_PAIR = re.compile(r"[-+]?\d+(?:,\d+(?:e[-+]?\d+)?)?", re.I)


def peek_text(path: Path, options: FileOptions | None = None) -> TableHead:
    """How the file is laid out, from its opening lines."""
    return _read_head(path, options or FileOptions(), [])[0]


def read_text(path: Path, options: FileOptions | None = None) -> Sheet:
    """The whole file. A row of the wrong width is dropped with a warning, and never padded."""

    def open_file(options: FileOptions) -> tuple[Sheet, Iterable[CellBatch]]:
        warnings: list[str] = []
        head, dialect, line, rest = _read_head(path, options, warnings)
        sheet = Sheet(str(path), head, warnings=warnings, semicolons=dialect.delimiter == ";")
        return sheet, _read_ahead(RowSplitter(sheet, dialect, line, options.growing).batches(rest))

    return build_sheet(open_file, options or FileOptions())


def _read_ahead(batches: Iterator[CellBatch]) -> Iterator[CellBatch]:
    """Unpack and split the next block on another core, while this one is turned into numbers."""
    rows = 0
    for first_batch in itertools.islice(batches, 2):
        rows = len(first_batch[0])
        yield first_batch
    if rows <= 1:  # the file ended in its first block, and is not worth a thread
        yield from batches
        return
    with ThreadPoolExecutor(1) as pool:
        next_batch = pool.submit(next, batches, None)
        while batch := next_batch.result():
            next_batch = pool.submit(next, batches, None)
            yield batch


def _read_head(
    path: Path, options: FileOptions, warnings: list[str]
) -> tuple[TableHead, Dialect, int, Iterator[bytes]]:
    """The head, the dialect, the line number of the first row of data, and the blocks from that line on."""
    stream = blocks(path, options.encoding, warnings.append)
    first = next(stream, b"")
    # An unfinished last line must not affect the layout, unless it may be the only row.
    if first.count(b"\n", 0, 2**16) < 5 and not options.growing:
        first += next(stream, b"")
    opening = first.split(b"\n", MAX_HEAD_LINES + (options.header_line or 0))
    whole_lines = opening if not opening[-1] or not (options.growing or b"\n" in opening[-1]) else opening[:-1]
    lines = b"\n".join(whole_lines).decode().split("\n")
    if is_blank(lines):
        raise TruncatedFileError(f"{path}: is empty, or has no whole line. Export it again.")
    if (options.header_line or 0) > len(lines):
        raise InputError(f"{path}: has no line {options.header_line}. Correct header_line.", setting="header_line")
    head, dialect, skipped = _find_simple_layout(lines, str(path), options) or _find_layout(lines, str(path), options)
    rest = first[sum(map(len, opening[:skipped])) + skipped :]
    return head, dialect, skipped + 1, itertools.chain(split_off_unfinished_line(rest), stream)


def _find_simple_layout(lines: list[str], where: str, options: FileOptions) -> tuple[TableHead, Dialect, int] | None:
    """A fast path that looks at only a few lines at each end. None unless the file starts with its header or data."""
    sample = lines[:QUICK_SAMPLE_LINES] + lines[-QUICK_SAMPLE_LINES:]
    if len(lines) > len(sample) and options.header_line is None and not any(line.count('"') % 2 for line in sample):
        with suppress(InputError):
            head, dialect, skipped = _find_layout(sample, where, options)
            if skipped == head.has_header and "missing" not in head.kinds.values():
                return head, dialect, skipped
    return None


def _find_layout(lines: list[str], where: str, options: FileOptions) -> tuple[TableHead, Dialect, int]:
    """The head, the dialect, and how many lines come before the data."""
    stated = SEPARATOR_LINE.fullmatch(lines[0])
    if stated:
        lines = ["", *lines[1:]]
    below = lines[max(options.header_line - 1, 0) :][:30] if options.header_line else lines
    delimiter = options.delimiter or (stated[1] if stated else find_delimiter(below))
    if max(line.count(delimiter) for line in lines) >= MAX_COLUMNS and delimiter != " ":
        check_columns(where, max(len(Dialect(delimiter).cells(line)) for line in lines))
    if delimiter == "," and not (options.delimiter or stated) and _is_one_column(lines, where, options):
        delimiter = "\t"
    try:
        return _layout_for_dialect(Dialect(delimiter), lines, where, options)
    except HeaderWidthError:
        if delimiter != " ":
            raise
        return _layout_for_dialect(Dialect(delimiter, joins_timestamps=True), lines, where, options)


def _is_one_column(lines: Sequence[str], where: str, options: FileOptions) -> bool:
    """Whether lines such as 12,5 are single numbers with a decimal comma, and not two columns.

    Usually only a header or a setting can tell.
    """
    filled = [line.strip() for line in lines if line.strip() and not line.startswith("#")]
    body = list(itertools.takewhile(INTEGER_PAIR.fullmatch, reversed(filled)))
    if 2 * len(body) < len(filled) or not body:
        return False
    if options.decimal:
        return options.decimal == ","
    if len(body) < len(filled):
        return len(Dialect(",").cells(filled[-len(body) - 1])) == 1
    if any(re.search(r",0\d|^-0,", line) or "," not in line for line in body[1:]):
        return True
    raise InputError(
        f"{where}: {quoted(body[-1])} may be two whole numbers or one with a decimal comma. "
        'Set decimal to "." for two columns, or to "," for one.',
        setting="decimal",
    )


def _layout_for_dialect(
    dialect: Dialect, lines: list[str], where: str, options: FileOptions
) -> tuple[TableHead, Dialect, int]:
    starts, rows = [], []
    for line_index, cells in dialect.rows(lines):
        starts.append(line_index)
        rows.append(lines[line_index].split(dialect.delimiter) if cells is None else cells)
        if dialect.delimiter == " " and len(rows[-1]) > 1 and COMMENT.fullmatch(rows[-1][0] + " "):
            rows[-1][:2] = [" ".join(rows[-1][:2])]
    header = None if options.header_line is None else int(np.searchsorted(starts, options.header_line - 1, "right")) - 1
    head = find_head(rows, where, header)
    if dialect.delimiter == " ":
        head = replace(head, preamble=[line.replace("\t", " ") for line in head.preamble])
    return head, dialect, starts[head.start] if head.start < len(starts) else len(lines)
