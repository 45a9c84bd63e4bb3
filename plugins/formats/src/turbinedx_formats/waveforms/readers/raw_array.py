"""Read part of an array that is stored as raw bytes in a file."""

import math
from dataclasses import dataclass
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from turbinedx_formats.waveforms.content import Slices, truncated_error
from turbinedx_formats.waveforms.limits import check_unpacked

BLOCK_BYTES = 2**22  # bytes read at a time


@dataclass(frozen=True)
class RawArray:
    """An array at `offset` in a file. Unlike a memory map, it keeps nothing in memory and needs no real file."""

    file: IO[bytes]
    offset: int
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    fortran: bool = False

    def __call__(self, key: Slices) -> NDArray[Any]:
        lengths = [len(range(length)[part]) for length, part in zip(self.shape, key, strict=True)]
        check_unpacked(math.prod(lengths) * self.dtype.itemsize)
        out = np.empty(lengths, self.dtype, order="F" if self.fortran else "C")
        if not self.shape:
            self._fill(out.reshape(1), self.offset, (1,), (slice(None),))
        elif self.fortran:
            self._fill(out.T, self.offset, self.shape[::-1], key[::-1])
        else:
            self._fill(out, self.offset, self.shape, key)
        return out

    def _fill(self, out: NDArray[Any], offset: int, shape: tuple[int, ...], key: Slices) -> None:
        rows, size = range(shape[0])[key[0]], math.prod(shape[1:]) * self.dtype.itemsize
        if size > BLOCK_BYTES and len(shape) > 1:
            for i, row in enumerate(rows):
                self._fill(out[i], offset + row * size, shape[1:], key[1:])
            return
        step = max(1, BLOCK_BYTES // size)
        self.file.seek(offset + rows.start * size)
        for i in range(0, len(rows), step):
            count = min(step, len(rows) - i)
            data = self.file.read(count * size)
            if len(data) < count * size:
                raise truncated_error("it ends inside an array")
            out[i : i + count] = np.frombuffer(data, self.dtype).reshape(count, *shape[1:])[(slice(None), *key[1:])]
