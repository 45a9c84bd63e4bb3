"""One column, gathered piece by piece, as numbers in any common notation or else as text."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from turbinedx.plugin import Floats, Indices
from turbinedx_formats.text.cells import DECIMAL, EITHER, GROUPING, MISSING, PADDING, WHOLE, kind_of

OTHER = {".": ",", ",": "."}
SAMPLE = 16
# A few garbled cells are accidents. More than this share is a notation that is not understood.
MOST_GARBLED = 0.01
_EITHER = re.compile(EITHER)
_DECIMAL = {mark: re.compile(pattern) for mark, pattern in DECIMAL.items()}


def matches(cells: pa.Array, pattern: str) -> Any:
    """A mask of the cells that fit the pattern from end to end."""
    return pc.match_substring_regex(cells, f"^(?:{pattern})$").fill_null(False).to_numpy(zero_copy_only=False)


def floats(cells: pa.Array) -> Floats:
    """Correctly rounded, with NaN for null."""
    return pc.cast(cells, pa.float64(), safe=False).to_numpy(zero_copy_only=False)


def trimmed(cells: pa.Array, missing: Collection[str] = ()) -> pa.Array:
    """Text without padding, and null where it is empty or one of `missing`."""
    cells = pc.utf8_trim(cells, PADDING)
    absent = pc.is_in(cells, pa.array(["", *missing]))
    return pc.if_else(absent, None, cells) if absent.true_count else cells


@dataclass
class Piece:
    """Some rows of a column. Only what a later decision may need is kept.

    values  with any 1.234 or 1,234 read as a little over one; None until text is parsed
    text    if not all cells are numbers
    either  for each mark, the positions of cells such as 1.234
    odd     the positions of cells that are neither numbers nor missing
    """

    size: int
    values: Floats | None = None
    text: pa.Array | None = None
    either: dict[str, Indices] = field(default_factory=dict)
    odd: Indices = field(default_factory=lambda: np.empty(0, int))


class ColumnReader:
    """`marks` holds the decimal marks that the cells have proved. `missing` are texts that mean no value."""

    def __init__(self, as_text: bool, decimal: str | None, missing: Collection[str]) -> None:
        self.as_text, self.missing = as_text, missing
        self.marks = {decimal} if decimal else set()
        self.pieces: list[Piece] = []
        self.example = ""  # a cell such as 1,234

    def add(self, cells: pa.Array) -> None:
        """Take the next rows: text with null where it is empty, or numbers."""
        piece = Piece(len(cells))
        self.pieces.append(piece)
        if not pa.types.is_string(cells.type):
            piece.values = floats(cells)
        elif self.as_text or cells.null_count == len(cells):
            piece.text = cells
        elif "number" not in (kinds := set(map(kind_of, sample := _sample(cells)))) and kinds != {"missing"}:
            piece.text = cells
            if all(word.lower() in ("true", "false") for word in sample):
                self._parse(piece, cells)
        else:
            if not self.marks:
                self.marks = _proved(sample)
            piece.values = self._quickly(cells)
            if piece.values is None:
                self._parse(piece, cells)

    def _quickly(self, cells: pa.Array) -> Floats | None:
        """Bare numbers in the column's known notation."""
        data = cells.buffers()[2].to_pybytes() if self.marks != {"."} else b""
        if b"." in data or (b"," in data and self.marks != {","}):
            return None
        if b"," in data:
            buffers = [*cells.buffers()[:2], pa.py_buffer(data.replace(b",", b"."))]
            cells = pa.Array.from_buffers(cells.type, len(cells), buffers, offset=cells.offset)
        try:
            return floats(cells)
        except pa.ArrowInvalid:
            return None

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
        piece.values, piece.odd = values[codes], np.flatnonzero(odd[codes])
        piece.text = cells if piece.odd.size else None
        for mark, fits in ((".", points & either), (",", commas & either)):
            if fits.any():
                piece.either[mark] = np.flatnonzero(fits[codes])
                self.example = words[int(fits.argmax())].as_py()

    def is_numeric(self) -> bool:
        """Whether numbers outweigh text. An empty column counts as numbers."""
        if self.as_text:
            return False
        if not any(piece.text is not None and piece.text.null_count < piece.size for piece in self.pieces):
            return True
        if all(piece.values is None for piece in self.pieces):
            return False
        for piece in self.pieces:
            if piece.values is None:
                self._parse(piece, piece.text)
        odd = self.odd_cells()
        garbled = pc.match_substring_regex(odd, r"\p{Nd}").combine_chunks().true_count
        return len(odd) <= self.count() and garbled <= MOST_GARBLED * self.count()

    def count(self) -> int:
        """How many cells are numbers."""
        return sum(int(np.count_nonzero(~np.isnan(p.values))) for p in self.pieces if p.values is not None)

    def odd_cells(self) -> pa.ChunkedArray:
        found = [piece.text.take(piece.odd) for piece in self.pieces if piece.text is not None]
        return pa.chunked_array(found, pa.string())

    def positions(self, mark: str | None = None) -> Indices:
        """The rows of the cells such as 1.234 with this mark, or else of the odd cells."""
        starts = np.cumsum([0] + [piece.size for piece in self.pieces])
        found = (piece.either.get(mark, piece.odd[:0]) if mark else piece.odd for piece in self.pieces)
        return np.concatenate([starts[:0], *(start + rows for start, rows in zip(starts, found, strict=False))])

    def numbers(self, decimal: str) -> Floats:
        """All the values. A mark other than `decimal` in a cell such as 1,234 parts the thousands."""
        parts = [np.full(p.size, np.nan) if p.values is None else p.values for p in self.pieces]
        values = np.concatenate([np.empty(0), *parts])
        thousands = self.positions(OTHER[decimal])
        values[thousands] = np.round(values[thousands] * 1000)
        return values

    def text(self) -> pa.ChunkedArray | None:
        """All the cells, or None if some were kept only as numbers."""
        if any(piece.text is None for piece in self.pieces):
            return None
        for piece in self.pieces:
            piece.text = trimmed(piece.text, self.missing)
        return pa.chunked_array([piece.text for piece in self.pieces], pa.string())


def _swap(cells: pa.Array, old: str, new: str) -> pa.Array:
    return pc.replace_substring(cells, old, new)


def _sample(cells: pa.Array) -> list[str]:
    filled = cells.drop_null()
    return filled.take(np.arange(0, len(filled), max(1, len(filled) // SAMPLE))).to_pylist()


def _proved(sample: Sequence[str]) -> set[str]:
    plain = [cell.lower() for cell in sample if not _EITHER.fullmatch(cell)]
    return {mark for mark, pattern in _DECIMAL.items() if any(map(pattern.fullmatch, plain))}
