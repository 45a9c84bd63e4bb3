"""Split the lines below a text file's header into batches of cells."""

import re
from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa

from turbinedx.plugin import InputError
from turbinedx_formats.text.cells import PADDING, is_blank, quoted
from turbinedx_formats.text.decode import line_count
from turbinedx_formats.text.sheet import CellBatch, Sheet
from turbinedx_formats.text.split import Dialect
from turbinedx_formats.text.unpack import TruncatedFileError

MAX_CELL_LINES = 1000  # in one quoted cell
MAX_OPTIONAL_COLUMNS = 20  # columns at the end that a row may lack
REMARK_COLUMN = re.compile("comments?|remarks?|notes?", re.I)
PYTHON_BATCH_LINES = 20_000  # lines that are split in Python at a time


class RowSplitter:
    """Splits the rows below the header: with Arrow where a block is regular, and otherwise line by line."""

    def __init__(self, sheet: Sheet, dialect: Dialect, line: int, growing: bool) -> None:
        self.sheet, self.dialect, self.line, self.growing = sheet, dialect, line, growing
        self.width = len(sheet.head.names)
        # Empty, unnamed columns at the end come from trailing delimiters, and a row may lack them.
        # A row may also lack a last column of remarks.
        head = sheet.head
        named = (cell and not REMARK_COLUMN.fullmatch(cell) for cell in head.header)
        used = (i + 1 for i, needed in enumerate(named) if needed or head.kinds[head.names[i]] != "missing")
        self.min_cells = max(max(used, default=self.width), self.width - MAX_OPTIONAL_COLUMNS)
        self.pending_lines: list[str] = []  # from an open quote on, since the next block may close it
        self.rows, sheet.top = 0, line - 1

    def batches(self, stream: Iterable[bytes]) -> Iterator[CellBatch]:
        last_line = b""
        try:
            for block in stream:
                if not block.endswith(b"\n"):
                    last_line += block
                elif batch := self._split_regular_block(block):
                    yield batch
                else:
                    lines = block.decode().split("\n")[:-1]
                    for start in range(0, len(lines), PYTHON_BATCH_LINES):
                        yield self._split_lines(lines[start : start + PYTHON_BATCH_LINES], final=False)
        except TruncatedFileError:
            if not self.growing:
                raise
            self.sheet.ending = "cut"
        self.sheet.size = self.line - 1 + len(self.pending_lines) + bool(last_line)
        yield self._finish(last_line.decode())
        self._report_bad_rows()

    def _split_regular_block(self, block: bytes) -> CellBatch | None:
        """Split a whole block at once. None if it needs care line by line, as comments and rows of wrong width do."""
        delimiter = self.dialect.delimiter
        last_line = block[block.rfind(b"\n", 0, -1) + 1 :]
        if self.pending_lines or self.dialect.joins_timestamps or last_line.count(b'"') % 2 or not delimiter.isascii():
            return None
        if (b'"' in block and f'{delimiter} "'.encode() in block) or (b"#" in block and _has_comment(block)):
            return None
        table = _split_with_arrow(block, delimiter, self.sheet.head.names)
        if table is None or (count := table.num_rows) != line_count(block):
            return None
        if delimiter == " " and (b"\t" in block or any(column.null_count for column in table.columns)):
            return None
        self.line, self.rows = self.line + count, self.rows + count
        return np.arange(self.line - count, self.line), [_single_array(column) for column in table.columns]

    def _split_lines(self, lines: list[str], final: bool) -> CellBatch:
        """Split lines in Python, and count those that are dropped. `final` says that no more lines will follow."""
        lines, self.pending_lines = self.pending_lines + lines, []
        line_numbers, rows = [], []
        for index, cells in self.dialect.rows(lines):
            if cells is None and not final and len(lines) - index < MAX_CELL_LINES:
                lines, self.pending_lines = lines[:index], lines[index:]
                break
            if cells is not None and (is_blank(cells) or self._is_comment(cells)):
                continue
            if cells is not None and self._has_valid_width(cells):
                line_numbers.append(self.line + index)
                rows.append(cells if len(cells) == self.width else (cells + [""] * self.width)[: self.width])
            elif not lines[index].startswith("#"):
                self.sheet.dropped += 1
                fault = (
                    f"has {len(cells)} cells instead of {self.min_cells}"
                    if cells
                    else "opens a quote that never closes"
                )
                self.sheet.first_bad_row = (
                    self.sheet.first_bad_row or f"{self.line + index}: {quoted(lines[index])} {fault}"
                )
        self.line, self.rows = self.line + len(lines), self.rows + len(rows)
        columns = zip(*rows, strict=True) if rows else [()] * self.width
        return np.array(line_numbers, int), [
            pa.array([cell or None for cell in cells], pa.string()) for cells in columns
        ]

    def _has_valid_width(self, cells: list[str]) -> bool:
        return len(cells) == self.width or (len(cells) >= self.min_cells and is_blank(cells[self.width :]))

    def _is_comment(self, cells: list[str]) -> bool:
        """A comment needs a space after its "#", since a turbine may be called "#1" and a cell may hold "#N/A"."""
        return cells[0] == "#" or cells[0].startswith("# ")

    def _finish(self, last_line: str) -> CellBatch:
        """The last batch: the pending lines, and a last line that has no line end if it has all its cells."""
        sheet, line_number = self.sheet, self.line + len(self.pending_lines)
        if self.growing and (last_line.strip(PADDING) or self.pending_lines or sheet.ending == "cut"):
            # A quote that opened in the last few lines may yet be closed.
            if len(self.pending_lines) < 20:
                line_number, self.pending_lines = self.line, []
            sheet.ending = "open" if sheet.ending == "whole" else sheet.ending
            sheet.warnings.append(
                f"{sheet.where}:{line_number}: the last line is unfinished, and waits for the next run"
            )
        elif last_line.strip(PADDING) and not self.pending_lines and not last_line.startswith("#"):
            cells = next(self.dialect.rows([last_line]))[1]
            if cells is not None and (len(cells) >= self.min_cells or is_blank(cells)):
                sheet.ending = "open"
                sheet.notes.append(
                    f"{sheet.where}:{line_number}: the last line has no line end, and is read as it stands"
                )
                return self._split_lines([last_line], final=True)
            sheet.ending, sheet.dropped = "cut", sheet.dropped + 1
            sheet.warnings.append(
                f"{sheet.where}:{line_number}: the file is truncated. Its last line, {quoted(last_line)}, is dropped"
            )
        elif last_line:
            return self._split_lines([last_line], final=True)
        return self._split_lines([], final=True)

    def _report_bad_rows(self) -> None:
        if not self.sheet.first_bad_row:
            return
        count = self.sheet.dropped - (self.sheet.ending == "cut" and not self.growing)
        problem = f"{self.sheet.where}:{self.sheet.first_bad_row}"
        if count > self.rows:
            raise InputError(
                f"{problem}, and so do most rows. Set delimiter, or header_line. If the file holds several tables, "
                "save each by itself."
            )
        self.sheet.warnings.append(f"{problem}. {count:,} such rows are dropped")


def _has_comment(block: bytes) -> bool:
    return block.startswith(b"#") or b"\n#" in block


def _single_array(column: pa.ChunkedArray) -> pa.Array:
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


def _split_with_arrow(block: bytes, delimiter: str, names: list[str]) -> pa.Table | None:
    """The cells as text, or None if a row has the wrong width."""
    from pyarrow import csv

    types = dict.fromkeys(names, pa.string())
    try:
        return csv.read_csv(
            pa.BufferReader(block),
            csv.ReadOptions(use_threads=False, block_size=len(block) + 1, column_names=names),
            csv.ParseOptions(delimiter=delimiter),
            csv.ConvertOptions(check_utf8=False, column_types=types, null_values=[""], strings_can_be_null=True),
        )
    except pa.ArrowInvalid:
        return None
