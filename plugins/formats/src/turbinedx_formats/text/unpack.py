"""Read a file's bytes, and decompress them if the content shows that they are compressed."""

import bz2
import gzip
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any, BinaryIO

import pyarrow as pa

from turbinedx.plugin import InputError
from turbinedx_formats.text.limits import UNCHECKED_BYTES, check_unpacked
from turbinedx_formats.text.other_formats import describe_archive

PIECE_BYTES = 2**18
SUSPECT_EXPANSION = 20


class TruncatedFileError(InputError):
    """The file ends early: it was truncated, or is still being written."""


def unpacked(path: Path) -> Iterator[bytes]:
    """The file's decompressed content, in small pieces."""
    buffered: list[bytes] = []
    try:
        with ExitStack() as stack:
            raw = stack.enter_context(path.open("rb"))
            stream, size = stack.enter_context(_decompressing_stream(raw, path)), 0
            # On a truncated file, read1 returns the data before the break, and fails only on the next call.
            read = stream.read1 if isinstance(stream, gzip.GzipFile | bz2.BZ2File | lzma.LZMAFile) else stream.read
            while piece := read(PIECE_BYTES):
                size += len(piece)
                packed = size if stream is raw else raw.tell()
                check_unpacked(path, size, packed)
                buffered.append(piece)
                # Hold back content that seems about to exceed the limit, so that no time is spent on parsing it.
                if size > UNCHECKED_BYTES or size < SUSPECT_EXPANSION * packed:
                    yield from buffered
                    buffered = []
        yield from buffered
    except EOFError:
        yield from buffered
        raise TruncatedFileError(f"{path}: the compressed file is truncated. Copy or export it again.") from None
    except (OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError, ValueError) as error:
        reason = getattr(error, "strerror", None) or f"it is damaged: {error}"
        raise InputError(f"{path}: cannot be read ({reason}). Check the file, or export it again.") from None


def _decompressing_stream(raw: BinaryIO, path: Path) -> Any:
    start = raw.read(10)
    raw.seek(0)
    if start.startswith(b"\x1f\x8b"):
        return gzip.GzipFile(fileobj=raw)
    if start.startswith(b"BZh") and start[4:] == b"1AY&SY":
        return bz2.BZ2File(raw)
    if start.startswith(b"\xfd7zXZ"):
        return lzma.LZMAFile(raw)
    if start.startswith(b"\x28\xb5\x2f\xfd"):
        return pa.CompressedInputStream(raw, "zstd")
    if not start.startswith(b"PK\x03\x04"):
        return raw
    if not zipfile.is_zipfile(raw):
        raise EOFError
    archive = zipfile.ZipFile(raw)
    members = [info for info in archive.infolist() if not (info.is_dir() or info.filename.startswith("__MACOSX/"))]
    if len(members) != 1:
        raise InputError(f"{path}: {describe_archive([info.filename for info in members])}")
    return archive.open(members[0])
