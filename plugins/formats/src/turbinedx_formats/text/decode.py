"""Decode a text file of any encoding and line end into blocks of UTF-8 lines."""

import codecs
import itertools
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import numpy as np

from turbinedx.plugin import InputError
from turbinedx_formats.text.limits import MAX_LINE_BYTES
from turbinedx_formats.text.other_formats import describe_other_format
from turbinedx_formats.text.unpack import TruncatedFileError, unpacked

BLOCK_BYTES = 2**21
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
CONTROL_BYTES = bytes([*range(9), *range(14, 26), *range(28, 32)])
# Python keeps a byte that is not UTF-8 as a lone surrogate.
INVALID_BYTE = re.compile("[\udc80-\udcff]")
INVALID_BYTES_AS_CP1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
NON_WESTERN_RUN = re.compile("(?=[^\0-\x7f]{3})[^\0-\x7f]{0,2}[\udc80-\udcff]")


def blocks(path: Path, encoding: str | None, warn: Callable[[str], None]) -> Iterator[bytes]:
    """Whole lines that end in a line feed. A last line with no line end comes alone, in the last block."""
    line, warned = 1, False
    for block in _whole_lines(_as_utf8(unpacked(path), path, encoding), path):
        if line == 1:
            block = block.removeprefix(codecs.BOM_UTF8)
        if not block.isascii():
            text = block.decode(errors="surrogateescape")
            if invalid := INVALID_BYTE.search(text):
                message = _code_page_warning(text, invalid.start(), path, line)
                if not warned:
                    warn(message)
                text, warned = text.translate(INVALID_BYTES_AS_CP1252), True
            block = unicodedata.normalize("NFC", text).encode()
        line += line_count(block)
        yield block


def line_count(block: bytes) -> int:
    """Count the line feeds. This is several times as fast as `bytes.count`."""
    return int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))


def _code_page_warning(text: str, position: int, path: Path, line: int) -> str:
    """The warning for text that is read as Windows-1252. Other scripts give runs of invalid bytes, and are refused."""
    advice = "Set encoding to its code page (cp1252, cp1250, cp1251, gbk, shift_jis, ...), or save it as UTF-8."
    if run := NON_WESTERN_RUN.search(text):
        line += text.count("\n", 0, run.start())
        raise InputError(f"{path}:{line}: the text is neither UTF-8 nor Western European. {advice}", setting="encoding")
    line += text.count("\n", 0, position)
    excerpt = (
        text[max(0, position - 12) : position].rpartition("\n")[2] + text[position : position + 12].partition("\n")[0]
    )
    excerpt = excerpt.translate(INVALID_BYTES_AS_CP1252)
    return f'{path}:{line}: is not UTF-8, and is read as Windows-1252 ("{excerpt}"). If that looks wrong: {advice}'


def _as_utf8(pieces: Iterator[bytes], path: Path, encoding: str | None) -> Iterator[bytes]:
    first = next(pieces, b"")
    if other := describe_other_format(first):
        raise InputError(f"{path}: {other}")
    encoding = _detect_unicode_encoding(first) or encoding or "utf-8"
    if encoding == "utf-8":
        sample = first[:4096].rstrip(b"\0")
        if len(sample) - len(sample.translate(None, CONTROL_BYTES)) > 8 + len(sample) // 20:
            raise InputError(f"{path}: is not text, nor any other form that can be read. Export it as CSV.")
        yield from itertools.chain([first], pieces)
        return
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        for piece in itertools.chain([first], pieces):
            yield decoder.decode(piece).encode()
    except UnicodeError as error:
        raise InputError(
            f"{path}: is not valid {encoding} ({error}). Correct encoding, or save it as UTF-8.", setting="encoding"
        ) from None
    if decoder.getstate()[0]:
        raise TruncatedFileError(f"{path}: is truncated in the middle of a character. Copy or export it again.")


def _detect_unicode_encoding(start: bytes) -> str | None:
    """The encoding that a byte-order mark shows, or that the zero bytes of UTF-16 show. None if there are neither."""
    for mark, name in BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return name
    even, odd = start[0:200:2], start[1:200:2]
    for name, high, low in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if high.count(0) > len(high) / 2 and not low.count(0):
            return name
    return None


def _whole_lines(pieces: Iterable[bytes], path: Path) -> Iterator[bytes]:
    """Regroup pieces of any size into blocks that end at a line end."""
    buffered: list[bytes] = []
    size = line_bytes = 0  # bytes in the buffer, and bytes since the last line end
    truncation = None
    try:
        for piece in pieces:
            ends = [position for position in (piece.find(b"\n"), piece.find(b"\r")) if position >= 0]
            if line_bytes + min(ends, default=len(piece)) > MAX_LINE_BYTES:
                raise InputError(
                    f"{path}: has a line of over {MAX_LINE_BYTES:,} bytes, which is past the limit. "
                    "Export it with one row on each line."
                )
            line_bytes = (
                len(piece) - 1 - max(piece.rfind(b"\n"), piece.rfind(b"\r")) if ends else line_bytes + len(piece)
            )
            buffered.append(piece)
            size += len(piece)
            # Each column of a block costs a little time, so long lines get larger blocks.
            full = size >= BLOCK_BYTES * min(8, 1 + 8192 // (400 * piece.count(b"\n", 0, 8192) + 1))
            # Carriage returns at the very end may be half of a line end.
            if full and (end := 1 + (piece.rfind(b"\n") if b"\n" in piece else piece.rfind(b"\r", 0, -2))):
                yield _normalise_line_ends(b"".join([*buffered[:-1], piece[:end]]))
                buffered, size = [piece[end:]], len(piece) - end
    except TruncatedFileError as error:
        truncation = error
    rest = _normalise_line_ends(b"".join(buffered))
    yield from split_off_unfinished_line(rest)
    if truncation:
        raise truncation


def split_off_unfinished_line(data: bytes) -> list[bytes]:
    """Split the data into its whole lines and its unfinished last line. An empty part is left out."""
    end = data.rfind(b"\n") + 1
    return [part for part in (data[:end], data[end:]) if part]


def _normalise_line_ends(data: bytes) -> bytes:
    if b"\r" not in data:
        return data
    codes = np.frombuffer(data, np.uint8)
    if (codes.take(np.flatnonzero(codes == ord("\r")) + 1, mode="clip") == ord("\n")).all():
        return data.replace(b"\r", b"")
    return data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
