"""A file's bytes, unpacked if its content shows that it is compressed."""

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
from turbinedx_formats.text.formats import several_files
from turbinedx_formats.text.limits import FREE_BYTES, check_unpacked

PIECE = 2**18
SUSPECT_EXPANSION = 20


class Cut(InputError):
    """The file ends early: it was truncated, or is still being written."""


def unpacked(path: Path) -> Iterator[bytes]:
    """The content, in small pieces."""
    held: list[bytes] = []
    try:
        with ExitStack() as stack:
            raw = stack.enter_context(path.open("rb"))
            stream, size = stack.enter_context(_opened(raw, path)), 0
            # read1 hands over what precedes a cut before it fails.
            read = stream.read1 if isinstance(stream, gzip.GzipFile | bz2.BZ2File | lzma.LZMAFile) else stream.read
            while piece := read(PIECE):
                size += len(piece)
                packed = size if stream is raw else raw.tell()
                check_unpacked(path, size, packed)
                held.append(piece)
                # No time is spent on content that seems about to pass the limit.
                if size > FREE_BYTES or size < SUSPECT_EXPANSION * packed:
                    yield from held
                    held = []
        yield from held
    except EOFError:
        yield from held
        raise Cut(f"{path}: the compressed file is truncated. Copy or export it again.") from None
    except (OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError, ValueError) as error:
        reason = getattr(error, "strerror", None) or f"it is damaged: {error}"
        raise InputError(f"{path}: cannot be read ({reason}). Check the file, or export it again.") from None


def _opened(raw: BinaryIO, path: Path) -> Any:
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
        raise InputError(f"{path}: {several_files([info.filename for info in members])}")
    return archive.open(members[0])
