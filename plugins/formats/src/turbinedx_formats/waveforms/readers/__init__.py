"""Open a waveform file with the reader for its format. Its first bytes choose the reader, whatever its name."""

import math
import re
from collections.abc import Callable
from pathlib import Path

from turbinedx.plugin import Unusable
from turbinedx_formats.text.other_formats import COMTRADE
from turbinedx_formats.waveforms.content import FileContent, as_unusable, truncated_error
from turbinedx_formats.waveforms.limits import check_density
from turbinedx_formats.waveforms.readers import comtrade, delimited, hdf5, mat, npy, parquet, tdms, uff, wav
from turbinedx_formats.waveforms.scaling import unpack_stated
from turbinedx_formats.waveforms.settings import WaveformSettings

TEXT = "text"
# Each format's opening bytes, its usual endings, and its reader.
FORMATS: dict[str, tuple[bytes, str, Callable[[Path, FileContent], None]]] = {
    "MAT v7.3": (rb"MATLAB 7\.3", "", hdf5.read_matlab),
    "MAT": (rb"MATLAB 5|.{124}(\x00\x01IM|\x01\x00MI)", ".mat", mat.read),
    "HDF5": (rb"(.{512}|.{1024}|.{2048})?\x89HDF\r\n\x1a\n", ".h5 .hdf5", hdf5.read),
    "NPY": (rb"\x93NUMPY", ".npy", npy.read_array),
    "NPZ": (rb"PK\x03\x04.{26}[^\x00]{1,255}?\.npy", ".npz", npy.read_archive),
    "WAV": (rb"(RIFF|RIFX|RF64).{4}WAVE", ".wav", wav.read),
    "TDMS": (rb"TDSm", ".tdms", tdms.read),
    "Parquet": (rb"PAR1", ".parquet", parquet.read),
    "UFF": (rb"(\xef\xbb\xbf)?\s*    -1 *\r?\n +[1-9][0-9]{1,3}(b| *\r?\n)", ".uff .unv", uff.read),
    "COMTRADE": (COMTRADE, ".cff", comtrade.read),
}
FORMAT_SUFFIXES = {ending for _, endings, _ in FORMATS.values() for ending in endings.split()}
READABLE_IN_PIECES = {"MAT v7.3", "HDF5", "NPY", "NPZ", "WAV", "TDMS", "Parquet"}  # the others are read whole
SIGNATURE_BYTES = 2056
MIN_FILE_BYTES = 128  # bytes by which every format has said what it is


def form_of(path: Path) -> str:
    with as_unusable("data"), path.open("rb") as file:
        opening = file.read(SIGNATURE_BYTES)
    if not opening:
        raise truncated_error("it is empty")
    for form, (magic, _, _) in FORMATS.items():
        if re.match(magic, opening, re.DOTALL):
            return form
    for form, (_, endings, _) in FORMATS.items():
        if path.suffix.lower() in endings.split():
            if len(opening) < MIN_FILE_BYTES:
                raise truncated_error(f"it has only {len(opening)} bytes")
            hint = " If it is of version 4, save it again as version 7." if form == "MAT" else ""
            raise Unusable(f"it is named like a {form} file, and does not start like one.{hint}")
    return TEXT


def open_file(path: Path, settings: WaveformSettings, head_only: bool = False) -> FileContent:
    """Open a file of any format, or raise `Unusable`. With `head_only`, only the first rows of a text file are read."""
    content = FileContent(form_of(path))
    try:
        with as_unusable(content.form):
            if content.form == TEXT:
                delimited.read(path, content, settings, head_only)
            else:
                FORMATS[content.form][2](path, content)
            unpack_stated(content, settings.scale)
            check_density(max((math.prod(array.shape) for array in content.arrays), default=0), path.stat().st_size)
    except BaseException:
        content.resources.close()
        raise
    return content
