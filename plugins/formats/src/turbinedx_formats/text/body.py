"""The rows below the header, as batches of cells."""

import re
from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa

from turbinedx.plugin import InputError
from turbinedx_formats.text.cells import PADDING, is_blank, quoted
from turbinedx_formats.text.decode import line_count
from turbinedx_formats.text.sheet import Batch, Sheet
from turbinedx_formats.text.split import Dialect
from turbinedx_formats.text.unpack import Cut

MOST_CELL_LINES = 1000  # in one quoted cell
MOST_TRAILING = 20
REMARKS = re.compile("comments?|remarks?|notes?", re.I)
SLOW_BATCH = 20_000  # lines that are split in Python at a time


class Body:
    """Splits the rows below the header: by Arrow where a block is regular, and else line by line."""

    def __init__(self, sheet: Sheet, dialect: Dialect, line: int, growing: bool) -> None:
        self.sheet, self.dialect, self.line, self.growing = sheet, dialect, line, growing
        self.width = len(sheet.head.names)
        # Empty, unnamed columns at the end come from trailing delimiters, and a row may lack them. So it may a remark.
        head = sheet.head
        named = (cell and not REMARKS.fullmatch(cell) for cell in head.header)
        used = (i + 1 for i, needed in enumerate(named) if needed or head.kinds[head.names[i]] != "missing")
        self.least = max(max(used, default=self.width), self.width - MOST_TRAILING)
        self.held: list[str] = []  # from a quote that the next block may close
        self.rows, sheet.top = 0, line - 1

    def batches(self, stream: Iterable[bytes]) -> Iterator[Batch]:
        last = b""
        try:
            for block in stream:
                if not block.endswith(b"\n"):
                    last += block
                elif batch := self._regular(block):
                    yield batch
                else:
                    lines = block.decode().split("\n")[:-1]
                    for start in range(0, len(lines), SLOW_BATCH):
                        yield self._by_line(lines[start : start + SLOW_BATCH], final=False)
        except Cut:
            if not self.growing:
                raise
            self.sheet.ending = "cut"
        self.sheet.size = self.line - 1 + len(self.held) + bool(last)
        yield self._finish(last.decode())
        self._report_misfits()

    def _regular(self, block: bytes) -> Batch | None:
        delimiter = self.dialect.delimiter
        last_line = block[block.rfind(b"\n", 0, -1) + 1 :]
        if self.held or self.dialect.stamps or last_line.count(b'"') % 2 or not delimiter.isascii():
            return None
        if (b'"' in block and f'{delimiter} "'.encode() in block) or (b"#" in block and _has_comment(block)):
            return None
        table = _split(block, delimiter, self.sheet.head.names)
        if table is None or (count := table.num_rows) != line_count(block):
            return None
        if delimiter == " " and (b"\t" in block or any(column.null_count for column in table.columns)):
            return None
        self.line, self.rows = self.line + count, self.rows + count
        return np.arange(self.line - count, self.line), [_one_piece(column) for column in table.columns]

    def _by_line(self, lines: list[str], final: bool) -> Batch:
        lines, self.held = self.held + lines, []
        numbers, rows = [], []
        for at, cells in self.dialect.rows(lines):
            if cells is None and not final and len(lines) - at < MOST_CELL_LINES:
                lines, self.held = lines[:at], lines[at:]
                break
            if cells is not None and (is_blank(cells) or self._is_comment(cells)):
                continue
            if cells is not None and self._fits(cells):
                numbers.append(self.line + at)
                rows.append(cells if len(cells) == self.width else (cells + [""] * self.width)[: self.width])
            elif not lines[at].startswith("#"):
                self.sheet.dropped += 1
                fault = (
                    f"has {len(cells)} cells instead of {self.least}" if cells else "opens a quote that never closes"
                )
                self.sheet.misfit = self.sheet.misfit or f"{self.line + at}: {quoted(lines[at])} {fault}"
        self.line, self.rows = self.line + len(lines), self.rows + len(rows)
        columns = zip(*rows, strict=True) if rows else [()] * self.width
        return np.array(numbers, int), [pa.array([cell or None for cell in cells], pa.string()) for cells in columns]

    def _fits(self, cells: list[str]) -> bool:
        return len(cells) == self.width or (len(cells) >= self.least and is_blank(cells[self.width :]))

    def _is_comment(self, cells: list[str]) -> bool:
        """A turbine may be called "#1", and a cell may hold "#N/A"."""
        return cells[0] == "#" or cells[0].startswith("# ")

    def _finish(self, last: str) -> Batch:
        """The rows still held, and a last line with no line end if it is whole."""
        sheet, number = self.sheet, self.line + len(self.held)
        if self.growing and (last.strip(PADDING) or self.held or sheet.ending == "cut"):
            # A quote that opened in the last few lines may yet be closed.
            if len(self.held) < 20:
                number, self.held = self.line, []
            sheet.ending = "open" if sheet.ending == "whole" else sheet.ending
            sheet.warnings.append(f"{sheet.where}:{number}: the last line is unfinished, and waits for the next run")
        elif last.strip(PADDING) and not self.held and not last.startswith("#"):
            cells = next(self.dialect.rows([last]))[1]
            if cells is not None and (len(cells) >= self.least or is_blank(cells)):
                sheet.ending = "open"
                sheet.notes.append(f"{sheet.where}:{number}: the last line has no line end, and is read as it stands")
                return self._by_line([last], final=True)
            sheet.ending, sheet.dropped = "cut", sheet.dropped + 1
            sheet.warnings.append(
                f"{sheet.where}:{number}: the file is truncated. Its last line, {quoted(last)}, is dropped"
            )
        elif last:
            return self._by_line([last], final=True)
        return self._by_line([], final=True)

    def _report_misfits(self) -> None:
        if not self.sheet.misfit:
            return
        count = self.sheet.dropped - (self.sheet.ending == "cut" and not self.growing)
        found = f"{self.sheet.where}:{self.sheet.misfit}"
        if count > self.rows:
            raise InputError(
                f"{found}, and so do most rows. Set delimiter, or header_line. If the file holds several tables, "
                "save each by itself."
            )
        self.sheet.warnings.append(f"{found}. {count:,} such rows are dropped")


def _has_comment(block: bytes) -> bool:
    return block.startswith(b"#") or b"\n#" in block


def _one_piece(column: pa.ChunkedArray) -> pa.Array:
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


def _split(block: bytes, delimiter: str, names: list[str]) -> pa.Table | None:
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
