"""Check a version 5 MAT file before SciPy reads it.

SciPy trusts the sizes and types that a file states, so a damaged one can exhaust the memory or crash the
process. The layout is that of MathWorks' "MAT-File Format", chapter 1.
"""

import math
import struct
import zlib
from typing import IO

from turbinedx_formats.waveforms.content import truncated_error
from turbinedx_formats.waveforms.limits import MAX_VARIABLES, check_unpacked, check_variable_count

HEADER_BYTES, BLOCK_BYTES, MAX_LABEL_BYTES = 128, 2**20, 2**21
MATRIX, COMPRESSED = 14, 15
DATA_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
CELL, STRUCT, OBJECT, CHAR, SPARSE, FUNCTION, OPAQUE = 1, 2, 3, 4, 5, 16, 17
COMPLEX = 0x800


def readable_variables(file: IO[bytes], size: int) -> tuple[list[str], list[str]]:
    """The names of the variables that are safe to load, and of those that are MATLAB objects."""
    if size < HEADER_BYTES:
        raise truncated_error("it ends inside its header")
    order = "<" if file.read(HEADER_BYTES).endswith(b"IM") else ">"
    checker, start = _MatVariableChecker(file, order), HEADER_BYTES
    names: tuple[list[str], list[str]] = [], []
    while start < size:
        file.seek(start)
        kind, length = struct.unpack(order + "II", file.read(8).ljust(8, b"\0"))
        if start + 8 + length > size:
            raise truncated_error(f"it has {size:,} bytes, and a variable ends at {start + 8 + length:,}")
        name, loadable = checker.variable(start, length, kind == COMPRESSED)
        if name:  # the workspace of MATLAB's objects has none
            names[not loadable].append(name)
        start += 8 + length
    return names


class _MatVariableChecker:
    """Checks the sizes and types of one variable after another, and keeps none of their data."""

    def __init__(self, file: IO[bytes], order: str) -> None:
        self.file, self.order = file, order
        self.unpacked = self.matrices = self.position = self.bytes_left = 0
        self.inflater: zlib._Decompress | None = None

    def variable(self, start: int, length: int, compressed: bool) -> tuple[str, bool]:
        self.file.seek(start + 8 * compressed)
        self.inflater = zlib.decompressobj() if compressed else None
        self.position, self.bytes_left = 0, length + 8 * (not compressed)
        return self._matrix(0)

    def _matrix(self, depth: int) -> tuple[str, bool]:
        kind, length = struct.unpack(self.order + "II", self._read_bytes(8))
        _require(kind == MATRIX)
        self.matrices += 1
        check_variable_count(self.matrices // 10, depth)  # a list of dates is one variable, and a matrix for each
        if not depth:
            self.unpacked += length
            check_unpacked(self.unpacked)
        if not length:
            return "", False
        end = self.position + length
        flags, _ = struct.unpack(self.order + "II", self._element(keep=True))
        form = flags & 0xFF
        if form == OPAQUE:
            name = self._element(keep=True)
            if depth:
                self._element(), self._element(), self._matrix(depth + 1)
        else:
            dimensions = self._element(keep=True)
            shape = struct.unpack(f"{self.order}{len(dimensions) // 4}i", dimensions)
            _require(1 <= len(shape) <= 32 and min(shape) >= 0)
            name = self._element(keep=True)
            self._body(form, math.prod(shape), bool(flags & COMPLEX), depth)
        _require(not depth or self.position == end)
        return name.decode("latin-1"), form not in (OBJECT, FUNCTION, OPAQUE)

    def _body(self, form: int, count: int, is_complex: bool, depth: int) -> None:
        if form in (CELL, STRUCT, OBJECT, FUNCTION):
            fields = 1
            if form == OBJECT:
                self._element()
            if form in (STRUCT, OBJECT):
                (width,) = struct.unpack(self.order + "i", self._element(keep=True))
                _require(width > 0)
                fields = len(self._element(keep=True)) // width
            check_variable_count(count // 10)
            for _ in range(1 if form == FUNCTION else count * fields):
                self._matrix(depth + 1)
            return
        _require(CHAR <= form < FUNCTION)
        before = self.position
        for _ in range((3 if form == SPARSE else 1) + (is_complex and form != CHAR)):
            self._element()
        # SciPy fills in text that has a size and no data.
        _require(form == SPARSE or count <= max(self.position - before, MAX_VARIABLES))

    def _element(self, keep: bool = False) -> bytes:
        tag = self._read_bytes(8)
        kind, length = struct.unpack(self.order + "II", tag)
        if kind >> 16:  # up to four bytes share the tag
            _require(kind & 0xFFFF in DATA_TYPES and kind >> 16 <= 4)
            return tag[4 : 4 + (kind >> 16)]
        _require(kind in DATA_TYPES and not (keep and length > MAX_LABEL_BYTES))
        padded = length + -length % 8
        if keep:
            return self._read_bytes(padded)[:length]
        check_unpacked(self.position + length)
        for done in range(0, length, BLOCK_BYTES):
            self._read_bytes(min(BLOCK_BYTES, length - done))
        self._read_bytes(padded - length)
        return b""

    def _read_bytes(self, count: int) -> bytes:
        data = b""
        while len(data) < count:
            packed = self.inflater.unconsumed_tail if self.inflater else b""
            if not packed:
                packed = self.file.read(min(self.bytes_left, BLOCK_BYTES // 16 if self.inflater else count))
                self.bytes_left -= len(packed)
            more = self.inflater.decompress(packed, count - len(data)) if self.inflater else packed
            _require(bool(more or packed))
            data += more
        self.position += count
        return data


def _require(condition: bool) -> None:
    if not condition:
        raise ValueError("a variable's sizes or types do not add up")
