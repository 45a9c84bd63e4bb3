"""Read Universal File Format, dataset 58, as text or binary. Each dataset is one channel."""

import re
import tempfile
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from turbinedx.plugin import Unusable
from turbinedx_formats.waveforms.content import Fetch, FileContent, truncated_error
from turbinedx_formats.waveforms.limits import check_unpacked, check_variable_count
from turbinedx_formats.waveforms.sampling import simplest_number

GENERAL, TIME_RESPONSE, TIME = 0, 1, 17
REAL = (2, 4)
FUNCTIONS = {
    2: "an auto spectrum",
    3: "a cross spectrum",
    4: "a frequency response",
    6: "a coherence",
    9: "a power spectral density",
    12: "a spectrum",
}
MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
DATASET = re.compile(
    rb"(?P<header>    -1 *\r?\n +58(?P<binary>b)?[^\n]*\n(?:[^\n]*\n){11})"
    rb"(?(binary)|(?P<values>(?:(?!    -1\s)[^\n]*\n)*+))"
)
DIRECTIONS = {1: "X", 2: "Y", 3: "Z", 4: "RX", 5: "RY", 6: "RZ"}


def read(path: Path, content: FileContent) -> None:
    import pyuff

    size = path.stat().st_size
    check_unpacked(size * 4)  # the library holds the file, and each value as a Python number
    with path.open("rb") as file:
        file.seek(max(0, size - 256))
        if not re.search(rb"    -1( *[\r\n][\s\x1a]*| {74,})?\Z", file.read()):
            raise truncated_error("its last dataset is not closed")
    uff = pyuff.UFF(filename=str(_as_standard(path, content)))
    numbers = [number for number, kind in enumerate(uff.get_set_types()) if kind == 58]
    check_variable_count(len(numbers))
    if not numbers:
        raise Unusable("it has no dataset 58, which is where a UFF file keeps waveforms.")
    headers = [uff.read_sets(number, header_only=True) for number in numbers]
    for number, header, name in zip(numbers, headers, _names(headers), strict=True):
        shape, time_unit = (header["num_pts"],), _label(header["abscissa_axis_units_lab"]) or "s"
        if shape[0] < 0:
            raise ValueError(f"a dataset has {shape[0]} points")
        problem = _problem(header)
        content.add((name,), shape, "number", _fetch(uff, number, "data"), problem)
        content.describe((name,), {"unit": _label(header["ordinate_axis_units_lab"]), "start": _date(header["id3"])})
        if problem:
            continue
        if not header["abscissa_spacing"]:
            content.add((name, f"time ({time_unit})"), shape, "number", _fetch(uff, number, "x"))
        elif header["abscissa_inc"] > 0:  # it has six digits
            period = 1 / simplest_number(1 / header["abscissa_inc"], 5e-6)
            content.describe((name,), {f"sample period ({time_unit})": period})


def _as_standard(path: Path, content: FileContent) -> Path:
    """The file, or a copy in the one form that the library reads: UTF-8, no padding, and E before each exponent."""

    def standardise(dataset: re.Match[bytes]) -> bytes:
        header, values = re.sub(rb"(?<=\d{4})[Dd](?=[-+]\d\d)", b"E", dataset["header"]), dataset["values"] or b""
        try:
            header.decode()
        except UnicodeDecodeError:
            header = header.decode("cp1252", "replace").encode()
        values = re.sub(rb" +(?=\r?\n)", b"", values.translate(bytes.maketrans(b"Dd", b"EE")))
        return header + re.sub(rb"(?<=\d)\d(?=[-+]\d{3}(?![\d.]))", b"E", values)  # Fortran writes 1.2345-100

    written = path.read_bytes()
    if (standard := DATASET.sub(standardise, written)) == written:
        return path
    copy = Path(content.resources.enter_context(tempfile.TemporaryDirectory()), "standard.uff")
    copy.write_bytes(standard)
    return copy


def _problem(header: Mapping[str, Any]) -> str:
    function = header["func_type"]
    timed = function == TIME_RESPONSE or (function == GENERAL and header["abscissa_spec_data_type"] == TIME)
    if timed and header["ord_data_type"] in REAL:
        return ""
    what = FUNCTIONS.get(function, "complex" if timed else f"a function of type {function}")
    return f"is {what}: a spectrum or other result, not a waveform. Export the time history"


def _label(label: str) -> str:
    return "" if label.strip().upper() == "NONE" else label.strip()


def _names(headers: list[Any]) -> list[str]:
    """Each dataset's response point or title, with its node and direction, and then its index, if those repeat."""
    names = [_label(header["rsp_ent_name"]) or _label(header["id1"]) for header in headers]
    points = [
        f"{h.get('rsp_node', 0)}{'-' if h.get('rsp_dir', 0) < 0 else '+'}{DIRECTIONS.get(abs(h.get('rsp_dir', 0)), '')}"
        for h in headers
    ]
    for marks in ([point.rstrip("+") for point in points], [f"#{i}" for i in range(len(names))]):
        uses = Counter(names)
        names = [n if n and uses[n] == 1 else f"{n} {mark}".strip() for n, mark in zip(names, marks, strict=True)]
    return names


def _date(text: str) -> str:
    """The standard's "18-Apr-16 13:49:58" in ISO form. Any other text stays as it is."""
    match = re.fullmatch(r"(\d\d?)-(\w{3})-(\d\d|\d{4}) +(\d\d:\d\d:\d\d)", text.strip())
    if not match or match[2].lower() not in MONTHS:
        return text
    year = int(match[3]) + (0 if len(match[3]) == 4 else 1900 if int(match[3]) >= 70 else 2000)
    return f"{year}-{MONTHS.index(match[2].lower()) + 1:02}-{int(match[1]):02}T{match[4]}"


def _fetch(uff: Any, number: int, part: str) -> Fetch:
    cached: list[Any] = []

    def fetch(key: tuple[slice, ...]) -> Any:
        if not cached:
            dataset = uff.read_sets(number)
            if len(dataset[part]) < dataset["num_pts"]:
                raise Unusable(f"a dataset has {len(dataset[part]):,} of its {dataset['num_pts']:,} samples.")
            cached.append(np.asarray(dataset[part][: dataset["num_pts"]]))  # some writers fill up the last line
        return cached[0][key]

    return fetch
