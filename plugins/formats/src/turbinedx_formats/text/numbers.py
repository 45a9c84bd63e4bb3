"""Read one column, chunk by chunk, as numbers in any common notation, or else as text."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from turbinedx.plugin import Floats, Indices
from turbinedx_formats.text.cells import (
    AMBIGUOUS_NUMBER,
    DECIMAL,
    ERROR_TEXT,
    INTEGER,
    MISSING,
    PADDING,
    THOUSANDS_SEPARATOR,
    is_absent,
    kind_of,
)

OTHER_MARK = {".": ",", ",": "."}
SAMPLE_CELLS = 16
NO_ROWS = np.empty(0, int)
TO_FLOAT = pc.CastOptions.unsafe(pa.float64())
# A few garbled cells are accidents. More than this share means that the notation is not understood.
MAX_GARBLED_SHARE = 0.01


def matches(cells: pa.Array, pattern: str) -> Any:
    """A mask of the cells that fit the pattern from end to end."""
    return pc.match_substring_regex(cells, f"^(?:{pattern})$").fill_null(False).to_numpy(zero_copy_only=False)


def floats(cells: pa.Array) -> Floats:
    """Correctly rounded, with NaN for null."""
    return pc.call_function("cast", [cells], TO_FLOAT).to_numpy(zero_copy_only=False)


def trimmed(cells: pa.Array, missing: Collection[str] = ()) -> pa.Array:
    """Text without padding, and null where it is empty or one of `missing`."""
    ends, data = _bytes_of(cells)
    # As signed bytes, padding and all that is not ASCII lie at or below the space.
    if not missing and len(data) and (np.diff(ends) > 0).all():
        edges = data.view(np.int8)
        if min(edges.take(ends[:-1]).min(), edges.take(ends[1:] - 1).min()) > ord(" "):
            return cells
    cells = pc.utf8_trim(cells, PADDING)
    absent = pc.is_in(cells, pa.array(["", *missing]))
    return pc.if_else(absent, None, cells) if absent.true_count else cells


@dataclass
class ColumnChunk:
    """Some rows of a column. Only what a later decision may need is kept.

    parsed       whether its numbers have been read
    text         the cells as text, or None if all are numbers
    ambiguous    for "." and for ",", the positions of cells such as 1.234 or 1,234
    non_numeric  the positions of cells that are neither numbers nor missing
    """

    start: int
    size: int
    parsed: bool = False
    text: pa.Array | None = None
    ambiguous: dict[str, Indices] = field(default_factory=dict)
    non_numeric: Indices = field(default_factory=lambda: NO_ROWS)


class ColumnReader:
    """Collects the cells of one column, and decides whether it is numeric and which decimal mark it uses.

    `marks` holds the decimal marks that the cells have proved. `missing` are texts that mean no value. `as_text` forces
    text (True) or numbers (False), and is None to let the cells decide.
    """

    def __init__(self, as_text: bool | None, decimal: str | None, missing: Collection[str]) -> None:
        self.as_text, self.missing = as_text, missing
        self.marks = {decimal} if decimal else set()
        self.chunks: list[ColumnChunk] = []
        self.size = 0
        self.example = ""  # a cell such as 1,234
        # The values as float64, with the mark in 1.234 or 1,234 read as a decimal mark. A bytearray grows in place.
        self._values = bytearray()

    def add(self, cells: pa.Array) -> None:
        """Take the next rows: text with null where it is empty, or numbers."""
        chunk = ColumnChunk(self.size, len(cells))
        if not pa.types.is_string(cells.type):
            self._store_values(chunk, floats(cells))
        elif self.as_text or cells.null_count == len(cells):
            chunk.text = cells
        elif self.as_text is False or (self.chunks and self.chunks[-1].text is None) or _looks_numeric(cells):
            self._read_numbers(chunk, cells)
        else:
            chunk.text = cells
        self.chunks.append(chunk)
        self.size += chunk.size

    def _store_values(self, chunk: ColumnChunk, values: Floats) -> None:
        self._pad_with_nan(chunk.start)
        if len(self._values) == 8 * chunk.start:
            self._values += values.data
        else:
            self._values[8 * chunk.start : 8 * (chunk.start + chunk.size)] = values.tobytes()
        chunk.parsed = True

    def _pad_with_nan(self, size: int) -> None:
        if (lacking := size - len(self._values) // 8) > 0:
            self._values += np.full(lacking, np.nan).data

    def _read_numbers(self, chunk: ColumnChunk, cells: pa.Array) -> None:
        """Parse the cells. Plain numbers with at most one kind of mark take a fast path."""
        with suppress(pa.ArrowInvalid):
            if self.marks == {"."}:
                self._store_values(chunk, floats(cells))
                return
            ends, data = _bytes_of(cells)
            marks = [mark for mark in OTHER_MARK if ord(mark) in data]
            if len(marks) < 2:
                self._store_values(chunk, values := floats(_commas_to_points(cells) if marks == [","] else cells))
                if marks and set(marks) != self.marks:
                    self._update_marks(chunk, cells, marks[0], _ambiguous_rows(values, marks[0], ends, data), data)
                return
        self._parse_any_notation(chunk, cells)

    def _update_marks(self, chunk: ColumnChunk, cells: pa.Array, mark: str, ambiguous_rows: Indices, data: Any) -> None:
        """Record whether `mark` is the decimal mark. Any cell with it proves so, except those such as 1.234."""
        if len(ambiguous_rows) < np.count_nonzero(data == ord(mark)):
            self.marks.add(mark)
        if len(ambiguous_rows) and self.marks != {mark}:
            chunk.ambiguous[mark], self.example = ambiguous_rows.astype(np.int32), cells[ambiguous_rows[0]].as_py()

    def _parse_any_notation(self, chunk: ColumnChunk, cells: pa.Array) -> None:
        coded = pc.dictionary_encode(cells, null_encoding="encode")
        codes = coded.indices.to_numpy()
        words = pc.utf8_lower(trimmed(coded.dictionary, self.missing)).fill_null("")
        ambiguous = matches(words, AMBIGUOUS_NUMBER)
        commas = matches(words, DECIMAL[","])
        points = matches(words, DECIMAL["."])
        self.marks |= {mark for mark, fits in ((".", points), (",", commas)) if (fits & ~ambiguous).any()}
        plain = pc.replace_substring_regex(words, f"{THOUSANDS_SEPARATOR}|^\\+", "")
        plain = pc.if_else(commas, _replace(_replace(plain, ".", ""), ",", "."), _replace(plain, ",", ""))
        numeric = commas | points | matches(words, INTEGER)
        values = floats(pc.if_else(numeric, _replace(plain, "−", "-"), None))
        truth = pc.index_in(words, pa.array(["false", "true"]))
        values = np.where(numeric, values, floats(truth))
        non_numeric = np.isnan(values) & ~pc.is_in(words, pa.array(MISSING)).to_numpy(zero_copy_only=False)
        self._store_values(chunk, values[codes])
        chunk.non_numeric = np.flatnonzero(non_numeric[codes])
        chunk.text = cells if chunk.non_numeric.size else None
        for mark, fits in ((".", points & ambiguous), (",", commas & ambiguous)):
            if fits.any():
                chunk.ambiguous[mark] = np.flatnonzero(fits[codes])
                self.example = words[int(fits.argmax())].as_py()

    def is_numeric(self) -> bool:
        """Whether the column is read as numbers: they must outnumber its texts. An empty column counts as numeric."""
        if self.as_text is not None:
            return not self.as_text
        if not any(chunk.text is not None and chunk.text.null_count < chunk.size for chunk in self.chunks):
            return True
        if not self._values:
            return False
        for chunk in self.chunks:
            if not chunk.parsed and chunk.text is not None and chunk.text.null_count < chunk.size:
                self._parse_any_notation(chunk, chunk.text)
        words = pc.value_counts(self.non_numeric_cells())
        counts, words = words.field("counts").to_numpy(), pc.utf8_lower(pc.utf8_trim(words.field("values"), PADDING))
        non_numeric = counts * ~matches(words, ERROR_TEXT)
        garbled, count = non_numeric[matches(words, r"(?s:.*\p{Nd}.*)")].sum(), self.count()
        return bool(non_numeric.sum() <= count and garbled <= MAX_GARBLED_SHARE * count and (count or not counts.size))

    def count(self) -> int:
        """How many cells are numbers."""
        return int(np.count_nonzero(~np.isnan(np.frombuffer(self._values))))

    def non_numeric_cells(self) -> pa.ChunkedArray:
        cells = [chunk.text.take(chunk.non_numeric) for chunk in self.chunks if chunk.text is not None]
        return pa.chunked_array(cells, pa.string())

    def positions(self, mark: str | None = None) -> Indices:
        """The rows of cells such as 1.234 with this mark. With no mark, those of non-numeric cells."""
        rows_by_chunk = [
            (chunk.start, chunk.ambiguous.get(mark, NO_ROWS) if mark else chunk.non_numeric) for chunk in self.chunks
        ]
        return np.concatenate([NO_ROWS, *(start + rows for start, rows in rows_by_chunk if rows.size)])

    def numbers(self, decimal: str) -> Floats:
        """The column's values. They are changed in place, so call this only once.

        In a cell such as 1,234, a mark other than `decimal` separates the thousands.
        """
        self._pad_with_nan(self.size)
        values = np.frombuffer(self._values)
        thousands = self.positions(OTHER_MARK[decimal])
        values[thousands] = np.round(values[thousands] * 1000)
        return values

    def has_text(self) -> bool:
        """False if some cells were kept only as numbers."""
        return all(chunk.text is not None for chunk in self.chunks)

    def text(self) -> pa.ChunkedArray:
        for chunk in self.chunks:
            chunk.text = trimmed(chunk.text, self.missing)
        return pa.chunked_array([chunk.text for chunk in self.chunks], pa.string())


def _ambiguous_rows(values: Floats, mark: str, ends: Indices, data: Any) -> Indices:
    """Among plain numbers, the positions of those that match AMBIGUOUS_NUMBER."""
    rows = np.flatnonzero((np.abs(values) >= 1) & (np.abs(values) < 1000) & (np.diff(ends) > 4))
    last = ends[rows + 1]
    return rows[(data[last - 4] == ord(mark)) & (np.maximum(data[last - 3], data[last - 2]) <= ord("9"))]


def _replace(cells: pa.Array, old: str, new: str) -> pa.Array:
    return pc.replace_substring(cells, old, new)


def _looks_numeric(cells: pa.Array) -> bool:
    """Whether a sample of the cells holds any number or truth value, or holds only missing values."""
    filled, absent = cells.drop_null() if cells.null_count else cells, True
    for row in range(0, len(filled), max(1, len(filled) // SAMPLE_CELLS)):
        kind = kind_of(word := filled[row].as_py())
        if kind == "number" or word.lower() in ("true", "false"):
            return True
        absent &= is_absent(word)
    return absent


def _bytes_of(cells: pa.Array) -> tuple[Indices, Any]:
    """Where each cell starts and the last one ends, and the bytes of them all."""
    _, offsets, data = cells.buffers()
    ends = np.frombuffer(offsets, np.int32, len(cells) + 1, 4 * cells.offset)
    return ends - ends[0], np.frombuffer(data or b"", np.uint8)[ends[0] : ends[-1]]


def _commas_to_points(cells: pa.Array) -> pa.Array:
    valid, offsets, data = cells.buffers()
    swapped = pa.py_buffer(data.to_pybytes().replace(b",", b"."))
    return pa.Array.from_buffers(cells.type, len(cells), [valid, offsets, swapped], offset=cells.offset)
