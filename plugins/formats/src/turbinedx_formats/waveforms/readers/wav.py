"""WAV. Whole-number samples are given as shares of full scale, from -1 to 1."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from turbinedx_formats.waveforms.content import Content, Fetch, cut_short
from turbinedx_formats.waveforms.limits import check_unpacked
from turbinedx_formats.waveforms.readers.packed import Packed


def read(path: Path, content: Content) -> None:
    from scipy.io import wavfile

    file, size = content.resources.enter_context(path.open("rb")), path.stat().st_size
    _check_length(file.read(28), size)
    stored: Fetch
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", wavfile.WavFileWarning)  # of chunks that hold no samples
        try:
            rate, mapped = wavfile.read(path, mmap=True)
            shape, dtype = (len(mapped), mapped[0].size), mapped.dtype
            stored = Packed(file, mapped.offset, shape, dtype)
        except ValueError as error:
            if "container size" not in str(error):
                raise
            check_unpacked(size * 4 / 3)  # 24-bit samples cannot be mapped
            rate, whole = wavfile.read(path)
            whole = whole.reshape(len(whole), -1)
            shape, dtype, stored = whole.shape, whole.dtype, whole.__getitem__
    content.describe((), {"sample rate": rate})
    if dtype.kind != "f":
        content.notes.append("WAV samples are shares of full scale. Give `scale` and `unit` to calibrate them.")
    for column in range(shape[1]):
        content.add((str(column),), shape[:1], "number", _channel(stored, column))


def _check_length(header: bytes, size: int) -> None:
    length = header[20:28] if header.startswith(b"RF64") else header[4:8]
    wanted = 8 + int.from_bytes(length, "big" if header.startswith(b"RIFX") else "little")
    if wanted <= 44 < size:
        raise cut_short("its header has no length yet, as when it is still being recorded")
    if size < wanted - 1:  # some writers leave out the last byte of padding
        raise cut_short(f"it has {size:,} of {wanted:,} bytes")


def _channel(stored: Fetch, column: int) -> Fetch:
    return lambda key: _shares(stored((key[0], slice(column, column + 1))))


def _shares(samples: NDArray[Any]) -> NDArray[Any]:
    if samples.dtype.kind == "f":
        return samples
    shares = samples / 2.0 ** (8 * samples.dtype.itemsize - 1)
    return np.subtract(shares, 1, out=shares) if samples.dtype.kind == "u" else shares
