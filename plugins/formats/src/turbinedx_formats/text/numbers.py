"""One column, gathered piece by piece, as numbers in any common notation or else as text."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from turbinedx.plugin import Floats, Indices
from turbinedx_formats.text.cells import DECIMAL, EITHER, GROUPING, MISSING, PADDING, STATE, WHOLE, is_absent, kind_of

OTHER = {".": ",", ",": "."}
SAMPLE = 16
NONE = np.empty(0, int)
TO_FLOAT = pc.CastOptions.unsafe(pa.float64())
# A few garbled cells are accidents. More than this share is a notation that is not understood.
MOST_GARBLED = 0.01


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
class Piece:
    """Some rows of a column. Only what a later decision may need is kept.

    parsed  whether its numbers have been read
    text    unless all cells are numbers
    either  for each mark, the positions of cells such as 1.234
    odd     the positions of cells that are neither numbers nor missing
    """

    start: int
    size: int
    parsed: bool = False
    text: pa.Array | None = None
    either: dict[str, Indices] = field(default_factory=dict)
    odd: Indices = field(default_factory=lambda: NONE)


class ColumnReader:
    """`marks` holds the decimal marks that the cells have proved. `missing` are texts that mean no value.

    `as_text` is None where the cells decide whether it is text.
    """

    def __init__(self, as_text: bool | None, decimal: str | None, missing: Collection[str]) -> None:
        self.as_text, self.missing = as_text, missing
        self.marks = {decimal} if decimal else set()
        self.pieces: list[Piece] = []
        self.size = 0
        self.example = ""  # a cell such as 1,234
        # The values, with any 1.234 or 1,234 as a little over one. This grows in place, unlike an array.
        self._values = bytearray()

    def add(self, cells: pa.Array) -> None:
        """Take the next rows: text with null where it is empty, or numbers."""
        piece = Piece(self.size, len(cells))
        if not pa.types.is_string(cells.type):
            self._keep(piece, floats(cells))
        elif self.as_text or cells.null_count == len(cells):
            piece.text = cells
        elif self.as_text is False or (self.pieces and self.pieces[-1].text is None) or _shows_numbers(cells):
            self._read_numbers(piece, cells)
        else:
            piece.text = cells
        self.pieces.append(piece)
        self.size += piece.size

    def _keep(self, piece: Piece, values: Floats) -> None:
        self._fill(piece.start)
        if len(self._values) == 8 * piece.start:
            self._values += values.data
        else:
            self._values[8 * piece.start : 8 * (piece.start + piece.size)] = values.tobytes()
        piece.parsed = True

    def _fill(self, size: int) -> None:
        if (lacking := size - len(self._values) // 8) > 0:
            self._values += np.full(lacking, np.nan).data

    def _read_numbers(self, piece: Piece, cells: pa.Array) -> None:
        """Bare numbers with one kind of mark take a short cut."""
        with suppress(pa.ArrowInvalid):
            if self.marks == {"."}:
                self._keep(piece, floats(cells))
                return
            ends, data = _bytes_of(cells)
            marks = [mark for mark in OTHER if ord(mark) in data]
            if len(marks) < 2:
                self._keep(piece, values := floats(_with_points(cells) if marks == [","] else cells))
                if marks and set(marks) != self.marks:
                    self._weigh(piece, cells, marks[0], _doubtful(values, marks[0], ends, data), data)
                return
        self._parse(piece, cells)

    def _weigh(self, piece: Piece, cells: pa.Array, mark: str, doubtful: Indices, data: Any) -> None:
        """Any cell with the mark, other than those such as 1.234, proves that it is the decimal one."""
        if len(doubtful) < np.count_nonzero(data == ord(mark)):
            self.marks.add(mark)
        if len(doubtful) and self.marks != {mark}:
            piece.either[mark], self.example = doubtful.astype(np.int32), cells[doubtful[0]].as_py()

    def _parse(self, piece: Piece, cells: pa.Array) -> None:
        coded = pc.dictionary_encode(cells, null_encoding="encode")
        codes = coded.indices.to_numpy()
        words = pc.utf8_lower(trimmed(coded.dictionary, self.missing)).fill_null("")
        either = matches(words, EITHER)
        commas = matches(words, DECIMAL[","])
        points = matches(words, DECIMAL["."])
        self.marks |= {mark for mark, fits in ((".", points), (",", commas)) if (fits & ~either).any()}
        plain = pc.replace_substring_regex(words, f"{GROUPING}|^\\+", "")
        plain = pc.if_else(commas, _swap(_swap(plain, ".", ""), ",", "."), _swap(plain, ",", ""))
        numeric = commas | points | matches(words, WHOLE)
        values = floats(pc.if_else(numeric, _swap(plain, "−", "-"), None))
        truth = pc.index_in(words, pa.array(["false", "true"]))
        values = np.where(numeric, values, floats(truth))
        odd = np.isnan(values) & ~pc.is_in(words, pa.array(MISSING)).to_numpy(zero_copy_only=False)
        self._keep(piece, values[codes])
        piece.odd = np.flatnonzero(odd[codes])
        piece.text = cells if piece.odd.size else None
        for mark, fits in ((".", points & either), (",", commas & either)):
            if fits.any():
                piece.either[mark] = np.flatnonzero(fits[codes])
                self.example = words[int(fits.argmax())].as_py()

    def is_numeric(self) -> bool:
        """Whether numbers outweigh text. An empty column counts as numbers."""
        if self.as_text is not None:
            return not self.as_text
        if not any(piece.text is not None and piece.text.null_count < piece.size for piece in self.pieces):
            return True
        if not self._values:
            return False
        for piece in self.pieces:
            if not piece.parsed and piece.text is not None and piece.text.null_count < piece.size:
                self._parse(piece, piece.text)
        words = pc.value_counts(self.odd_cells())
        counts, words = words.field("counts").to_numpy(), pc.utf8_lower(pc.utf8_trim(words.field("values"), PADDING))
        odd = counts * ~matches(words, STATE)
        garbled, count = odd[matches(words, r"(?s:.*\p{Nd}.*)")].sum(), self.count()
        return bool(odd.sum() <= count and garbled <= MOST_GARBLED * count and (count or not counts.size))

    def count(self) -> int:
        """How many cells are numbers."""
        return int(np.count_nonzero(~np.isnan(np.frombuffer(self._values))))

    def odd_cells(self) -> pa.ChunkedArray:
        found = [piece.text.take(piece.odd) for piece in self.pieces if piece.text is not None]
        return pa.chunked_array(found, pa.string())

    def positions(self, mark: str | None = None) -> Indices:
        """The rows of the cells such as 1.234 with this mark, or else of the odd cells."""
        found = [(piece.start, piece.either.get(mark, NONE) if mark else piece.odd) for piece in self.pieces]
        return np.concatenate([NONE, *(start + rows for start, rows in found if rows.size)])

    def numbers(self, decimal: str) -> Floats:
        """Give up the values. A mark other than `decimal` in a cell such as 1,234 parts the thousands."""
        self._fill(self.size)
        values = np.frombuffer(self._values)
        thousands = self.positions(OTHER[decimal])
        values[thousands] = np.round(values[thousands] * 1000)
        return values

    def has_text(self) -> bool:
        """False if some cells were kept only as numbers."""
        return all(piece.text is not None for piece in self.pieces)

    def text(self) -> pa.ChunkedArray:
        for piece in self.pieces:
            piece.text = trimmed(piece.text, self.missing)
        return pa.chunked_array([piece.text for piece in self.pieces], pa.string())


def _doubtful(values: Floats, mark: str, ends: Indices, data: Any) -> Indices:
    """Among bare numbers, the positions of those that fit EITHER."""
    rows = np.flatnonzero((np.abs(values) >= 1) & (np.abs(values) < 1000) & (np.diff(ends) > 4))
    last = ends[rows + 1]
    return rows[(data[last - 4] == ord(mark)) & (np.maximum(data[last - 3], data[last - 2]) <= ord("9"))]


def _swap(cells: pa.Array, old: str, new: str) -> pa.Array:
    return pc.replace_substring(cells, old, new)


def _shows_numbers(cells: pa.Array) -> bool:
    """Whether a few cells, spread over the piece, hold any number or truth value, or nothing at all."""
    filled, absent = cells.drop_null() if cells.null_count else cells, True
    for row in range(0, len(filled), max(1, len(filled) // SAMPLE)):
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


def _with_points(cells: pa.Array) -> pa.Array:
    valid, offsets, data = cells.buffers()
    swapped = pa.py_buffer(data.to_pybytes().replace(b",", b"."))
    return pa.Array.from_buffers(cells.type, len(cells), [valid, offsets, swapped], offset=cells.offset)
