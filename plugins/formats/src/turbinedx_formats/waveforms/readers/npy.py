"""Read NumPy's NPY and NPZ files. Arrays of Python objects are pickles, and are never read."""

import functools
import math
import warnings
import zipfile
from pathlib import Path
from typing import IO

from numpy.lib import format as npy

from turbinedx.plugin import Unusable
from turbinedx_formats.waveforms.content import ALL, Address, FileContent, truncated_error
from turbinedx_formats.waveforms.limits import check_variable_count
from turbinedx_formats.waveforms.readers.raw_array import RawArray

MAX_HEADER_BYTES = 2**16
READ_WHOLE_BYTES = 2**26  # bytes up to which an array in an archive is read whole, so that its checksum is tested first
PICKLED = "holds pickled Python objects, which are never loaded. Save it as an array of numbers or text"


def read_array(path: Path, content: FileContent) -> None:
    _add(content, (), content.resources.enter_context(path.open("rb")), path.stat().st_size)


def read_archive(path: Path, content: FileContent) -> None:
    if not zipfile.is_zipfile(path):
        raise truncated_error("the list of its arrays, which comes last, is missing")
    archive = content.resources.enter_context(zipfile.ZipFile(path))
    check_variable_count(len(archive.infolist()))
    for member in archive.infolist():
        if not member.filename.endswith(".npy"):
            continue
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):  # the others unpack without bound
            raise Unusable("it is compressed in a way that NumPy does not write. Save it with numpy.savez.")
        address = tuple(member.filename.removesuffix(".npy").split("/"))
        _add(content, address, content.resources.enter_context(archive.open(member)), member.file_size)


def _add(content: FileContent, address: Address, file: IO[bytes], size: int) -> None:
    is_version_1 = npy.read_magic(file) == (1, 0)
    offset = int.from_bytes(file.read(2 if is_version_1 else 4), "little") + file.tell()
    if size < offset:
        raise truncated_error("it ends inside its header")
    if offset > MAX_HEADER_BYTES:
        raise ValueError(f"its header has {offset:,} bytes")
    file.seek(npy.MAGIC_LEN)
    with warnings.catch_warnings(action="ignore"):  # of a header that Python 2 wrote
        shape, fortran, dtype = npy.read_array_header_1_0(file) if is_version_1 else npy.read_array_header_2_0(file)
    if min(shape, default=0) < 0:
        raise ValueError(f"an array has the shape {shape}")
    raw = RawArray(file, offset, shape, dtype, fortran)
    if dtype.hasobject:
        content.add(address or ("data",), (0,), "number", raw, PICKLED)
        return
    wanted = offset + math.prod(shape) * dtype.itemsize
    if size < wanted:
        raise truncated_error(f"it has {size:,} of {wanted:,} bytes")
    whole = functools.cache(lambda: raw((ALL,) * len(shape)))
    fetch = (lambda key: whole()[key]) if address and size <= READ_WHOLE_BYTES else raw
    if dtype.itemsize:
        content.add_typed(address or (() if dtype.names else ("data",)), shape, dtype, fetch)
