"""Read WAV files. Whole-number samples are given as fractions of full scale, from -1 to 1."""

import io
import struct
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from turbinedx.plugin import Unusable
from turbinedx_formats.waveforms.content import Fetch, FileContent, truncated_error
from turbinedx_formats.waveforms.readers.raw_array import RawArray

UNKNOWN_SIZE = 0xFFFFFFFF  # the size that a program writes when it cannot go back to fill it in
UNCOMPRESSED_FORMATS = (1, 3, 0xFFFE)  # whole numbers, floats, and either in the extensible header
MAX_CHUNKS = 1000


def read(path: Path, content: FileContent) -> None:
    from scipy.io import wavfile

    file = content.resources.enter_context(path.open("rb"))
    order, form, offset, size = _chunks(file, path.stat().st_size, content)
    code, channels, _, _, frame = struct.unpack_from(f"{order}HHIIH", form)
    if code not in UNCOMPRESSED_FORMATS:
        raise Unusable(f"its samples are compressed (format {code}). Save it as a PCM or floating-point WAV file.")
    # SciPy tells the type of the samples from a copy of the header, whose sizes are right.
    body = b"WAVEfmt " + struct.pack(f"{order}I", len(form)) + form + b"data" + struct.pack(f"{order}I", 2 * frame)
    start = (b"RIFF" if order == "<" else b"RIFX") + struct.pack(f"{order}I", len(body) + 2 * frame)
    rate, sample = wavfile.read(io.BytesIO(start + body + bytes(2 * frame)))
    shape, width = (size // frame, channels), frame // channels
    stored: Fetch = RawArray(file, offset, shape, sample.dtype)
    if width != sample.dtype.itemsize:
        stored = _widened(RawArray(file, offset, shape, np.dtype((np.void, width))), sample.dtype, order)
    content.describe((), {"sample rate": rate})
    if sample.dtype.kind != "f":
        content.notes.append("WAV samples are shares of full scale. Give `scale` and `unit` to calibrate them.")
    for column in range(channels):
        content.add((str(column),), shape[:1], "number", _channel(stored, column))


def _chunks(file: IO[bytes], length: int, content: FileContent) -> tuple[str, bytes, int, int]:
    """The byte order, the format chunk, and the offset and size of the samples.

    The file counts as complete if either the RIFF size or the data size agrees with its length.
    """
    opening = file.read(12)
    order, form, rf64_size = ">" if opening.startswith(b"RIFX") else "<", b"", None
    (riff_size,) = struct.unpack_from(f"{order}I", opening, 4)
    for _ in range(MAX_CHUNKS):
        if len(header := file.read(8)) < 8:
            raise truncated_error("it ends before its samples begin")
        name, size = struct.unpack(f"{order}4sI", header)
        if name == b"data":
            break
        after, body = file.tell() + size + size % 2, file.read(min(size, 64))
        form = body[: len(body) // 2 * 2] if name == b"fmt " else form
        riff_size, rf64_size = struct.unpack_from("<QQ", body) if name == b"ds64" else (riff_size, rf64_size)
        file.seek(after)
    else:
        raise ValueError("it has no chunk of samples")
    offset, size = file.tell(), size if rf64_size is None else rf64_size
    if 0 < size <= length - offset:
        file.seek(offset + size + size % 2)
        if len(following := file.read(8)) == 8 and not following[:4].replace(b" ", b"").isalnum():
            content.warnings.append(f"{length - offset - size:,} bytes follow the samples that its header counts")
        return order, form, offset, size
    if abs(riff_size + 8 - length) > 1 and size != UNKNOWN_SIZE:
        unset = "its header has no length yet, as when it is still being recorded"
        raise truncated_error(f"it has {length:,} of {offset + size:,} bytes" if size else unset)
    content.warnings.append("its header has a wrong size for the samples, so all that the file holds are read")
    return order, form, offset, length - offset


def _widened(raw: RawArray, dtype: np.dtype[Any], order: str) -> Fetch:
    """Samples of 24 bits or the like, as the high bytes of a wider number."""

    def fetch(key: tuple[slice, ...]) -> NDArray[Any]:
        narrow, width = raw(key), raw.dtype.itemsize
        wide = np.zeros((*narrow.shape, dtype.itemsize), np.uint8)
        wide[..., slice(-width, None) if order == "<" else slice(width)] = narrow[..., None].view(np.uint8)
        return wide.view(dtype)[..., 0]

    return fetch


def _channel(stored: Fetch, column: int) -> Fetch:
    return lambda key: _to_full_scale(stored((key[0], slice(column, column + 1))))


def _to_full_scale(samples: NDArray[Any]) -> NDArray[Any]:
    if samples.dtype.kind == "f":
        return samples
    fractions = samples / 2.0 ** (8 * samples.dtype.itemsize - 1)
    return np.subtract(fractions, 1, out=fractions) if samples.dtype.kind == "u" else fractions
