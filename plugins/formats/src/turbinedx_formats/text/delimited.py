"""Reading a file of delimited text."""

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from turbinedx.plugin import InputError
from turbinedx_formats.text.body import Body
from turbinedx_formats.text.cells import is_blank, quoted
from turbinedx_formats.text.decode import apart, blocks
from turbinedx_formats.text.dialect import find_delimiter
from turbinedx_formats.text.header import COMMENT, Head, Misfit, find_head
from turbinedx_formats.text.limits import MOST_COLUMNS, MOST_HEAD_LINES, check_columns
from turbinedx_formats.text.sheet import Batch, Options, Sheet, gather
from turbinedx_formats.text.split import Dialect
from turbinedx_formats.text.unpack import Cut

SEPARATOR_LINE = re.compile(r'"?sep=([^\w"])"?[,;\t]*', re.I)
PLAIN_LINES = 5
INTEGER_PAIR = re.compile(r"[-+]?\d+(?:,\d+(?:e[-+]?\d+)?)?", re.I)


def peek_text(path: Path, options: Options | None = None) -> Head:
    """How the file is laid out, from its opening lines."""
    return _opening(path, options or Options(), [])[0]


def read_text(path: Path, options: Options | None = None) -> Sheet:
    """The whole file. A row of the wrong width is dropped with a warning, and never padded."""

    def open_file(options: Options) -> tuple[Sheet, Iterable[Batch]]:
        warnings: list[str] = []
        head, dialect, line, rest = _opening(path, options, warnings)
        sheet = Sheet(str(path), head, warnings=warnings, semicolons=dialect.delimiter == ";")
        return sheet, _read_ahead(Body(sheet, dialect, line, options.growing).batches(rest))

    return gather(open_file, options or Options())


def _read_ahead(batches: Iterator[Batch]) -> Iterator[Batch]:
    """Unpack and split the next block on another core, while this one is turned into numbers."""
    yield from itertools.islice(batches, 2)  # a small file is not worth a thread
    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(next, batches, None)
        while batch := coming.result():
            coming = pool.submit(next, batches, None)
            yield batch


def _opening(path: Path, options: Options, warnings: list[str]) -> tuple[Head, Dialect, int, Iterator[bytes]]:
    """The head, the dialect, the number of the first line of data, and the blocks from there on."""
    stream = blocks(path, options.encoding, warnings.append)
    first = next(stream, b"")
    # An unfinished last line must not shape the layout, unless it may be the only row.
    if first.count(b"\n", 0, 2**16) < 5 and not options.growing:
        first += next(stream, b"")
    opening = first.split(b"\n", MOST_HEAD_LINES + (options.header_line or 0))
    whole = opening if not opening[-1] or not (options.growing or b"\n" in opening[-1]) else opening[:-1]
    lines = b"\n".join(whole).decode().split("\n")
    if is_blank(lines):
        raise Cut(f"{path}: is empty, or has no whole line. Export it again.")
    if (options.header_line or 0) > len(lines):
        raise InputError(f"{path}: has no line {options.header_line}. Correct header_line.", setting="header_line")
    head, dialect, skipped = _plain_layout(lines, str(path), options) or _layout(lines, str(path), options)
    rest = first[sum(map(len, opening[:skipped])) + skipped :]
    return head, dialect, skipped + 1, itertools.chain(apart(rest), stream)


def _plain_layout(lines: list[str], where: str, options: Options) -> tuple[Head, Dialect, int] | None:
    """A short cut for a file that opens with its header or its data, from a few lines at each end."""
    ends = lines[:PLAIN_LINES] + lines[-PLAIN_LINES:]
    if len(lines) > len(ends) and options.header_line is None and not any(line.count('"') % 2 for line in ends):
        with suppress(InputError):
            head, dialect, skipped = _layout(ends, where, options)
            if skipped == head.named and "missing" not in head.kinds.values():
                return head, dialect, skipped
    return None


def _layout(lines: list[str], where: str, options: Options) -> tuple[Head, Dialect, int]:
    """The head, the dialect, and how many lines come before the data."""
    stated = SEPARATOR_LINE.fullmatch(lines[0])
    if stated:
        lines = ["", *lines[1:]]
    below = lines[max(options.header_line - 1, 0) :][:30] if options.header_line else lines
    delimiter = options.delimiter or (stated[1] if stated else find_delimiter(below))
    if max(line.count(delimiter) for line in lines) >= MOST_COLUMNS and delimiter != " ":
        check_columns(where, max(len(Dialect(delimiter).cells(line)) for line in lines))
    if delimiter == "," and not (options.delimiter or stated) and _is_one_column(lines, where, options):
        delimiter = "\t"
    try:
        return _layout_in(Dialect(delimiter), lines, where, options)
    except Misfit:
        if delimiter != " ":
            raise
        return _layout_in(Dialect(delimiter, stamps=True), lines, where, options)


def _is_one_column(lines: Sequence[str], where: str, options: Options) -> bool:
    """Whether lines such as 12,5 are single numbers. Only a header or a setting can tell."""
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


def _layout_in(dialect: Dialect, lines: list[str], where: str, options: Options) -> tuple[Head, Dialect, int]:
    starts, rows = [], []
    for at, cells in dialect.rows(lines):
        starts.append(at)
        rows.append(lines[at].split(dialect.delimiter) if cells is None else cells)
        if dialect.delimiter == " " and len(rows[-1]) > 1 and COMMENT.fullmatch(rows[-1][0] + " "):
            rows[-1][:2] = [" ".join(rows[-1][:2])]
    header = None if options.header_line is None else int(np.searchsorted(starts, options.header_line - 1, "right")) - 1
    head = find_head(rows, where, header)
    if dialect.delimiter == " ":
        head = replace(head, preamble=[line.replace("\t", " ") for line in head.preamble])
    return head, dialect, starts[head.start] if head.start < len(starts) else len(lines)
