"""Read National Instruments' TDMS files, by channel and scaled as the file says."""

import bisect
import logging
import re
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from turbinedx.plugin import Unusable
from turbinedx_formats.waveforms.content import KINDS, FileContent, Slices, truncated_error
from turbinedx_formats.waveforms.limits import check_variable_count
from turbinedx_formats.waveforms.metadata import SECONDS, normalised, split_unit

LEAD_IN, BIG_ENDIAN = 28, 1 << 6
EPOCH = np.datetime64("1904", "us")
SEGMENT_PROPERTY = re.compile(
    rb"(?<=\0\0[^/])(?P<path>/')|wf_start_time(?:D\0\0\0|\0\0\0D)(?P<time>.{16})"
    rb"|(?<=\0\0[\0\x0b\x0c])(?P<scale>wf_increment|unit_string)(?:[\n ]\0\0\0|\0\0\0[\n ])",
    re.DOTALL,
)
SPECTRAL = ("hz", "order", "orders")
JITTER_S = 0.05  # of a clock that is read anew at each write
NO_START = np.datetime64("1971")  # LabVIEW writes its epoch, 1904, where it has no time


def read(path: Path, content: FileContent) -> None:
    from nptdms import TdmsFile

    file, size = content.resources.enter_context(path.open("rb")), path.stat().st_size
    segments = _segments(file, size)
    if whole := segments[-1].end if segments else 0:
        content.truncation = truncated_error("it ends inside a segment") if whole < size else None
    else:
        raise truncated_error("it ends inside its first segment")
    file.seek(0)
    with _library_warnings() as library_warnings:
        tdms = TdmsFile.open(file)  # given a path, it would trust an index file that may be stale
    content.warnings += (
        [] if content.truncation else [f"the TDMS library says: {message}" for message in library_warnings]
    )
    check_variable_count(sum(1 + len(group) for group in tdms.groups()))
    content.describe((), tdms.properties, utc=True)
    for group in tdms.groups():
        content.describe((group.name,), group.properties, utc=True)
        for channel in group.channels():
            _add(content, (group.name, channel.name), channel, file, segments)


class TdmsSegment(NamedTuple):
    """A segment's end in the file, and the start times and scales that it states, by channel path."""

    end: int
    starts: dict[bytes, np.datetime64]
    scales: set[tuple[bytes, bytes, bytes]]  # a path, and the name and bytes of its increment or unit


def _segments(file: IO[bytes], size: int) -> list[TdmsSegment]:
    """The segments that are complete."""
    start, segments = 0, []
    while len(lead_in := file.read(LEAD_IN)) == LEAD_IN:
        if not lead_in.startswith(b"TDSm"):
            raise ValueError(f"no segment starts at byte {start:,}")
        order = ">" if lead_in[4] & BIG_ENDIAN else "<"
        length, metadata_bytes = struct.unpack(f"{order}QQ", lead_in[12:])
        if start + LEAD_IN + length > size:
            break
        if metadata_bytes > length:
            raise ValueError(f"the segment at byte {start:,} is shorter than its own description")
        stated = _segment_properties(file.read(metadata_bytes), order)
        start = file.seek(start + LEAD_IN + length)
        segments.append(TdmsSegment(start, *stated))
    return segments


def _segment_properties(
    description: bytes, order: str
) -> tuple[dict[bytes, np.datetime64], set[tuple[bytes, bytes, bytes]]]:
    """A segment's starts and scales. The library keeps only the last that a file states."""
    starts: dict[bytes, np.datetime64] = {}
    path, scales = b"", set()
    for match in SEGMENT_PROPERTY.finditer(description):
        if match["path"]:
            (length,) = struct.unpack_from(f"{order}I", description, match.start() - 4)
            path = description[match.start() : match.start() + length]
        elif match["scale"]:
            size = (
                8
                if match["scale"] == b"wf_increment"
                else 4 + struct.unpack_from(f"{order}I", description, match.end())[0]
            )
            value = description[match.end() : match.end() + size]
            if value.strip(b"\0") and value != struct.pack(f"{order}d", 1):  # LabVIEW first writes its defaults
                scales.add((path, match["scale"], value))
        else:
            fraction, seconds = struct.unpack("<Qq", match["time"] if order == "<" else match["time"][::-1])
            if 0 < seconds < 2**33:
                starts[path] = EPOCH + np.timedelta64(seconds * 10**6 + (fraction * 10**6 + 2**63 >> 64), "us")
    return starts, scales


def _bursts(channel: Any, file: IO[bytes], segments: list[TdmsSegment], period: float) -> dict[int, np.datetime64]:
    """The first sample and the start time of each burst: a stretch that does not follow on from the one before."""
    path, ends = channel.path.encode(), [segment.end for segment in segments]
    stated = [(index, segment.starts[path]) for index, segment in enumerate(segments) if path in segment.starts]
    if len({time for _, time in stated}) < 2:
        return {}
    bursts: dict[int, np.datetime64] = {}
    latest = None
    for chunk in channel.data_chunks():  # where the library has just read tells the segment
        stated_count = bisect.bisect_right(stated, bisect.bisect_left(ends, file.tell()), key=lambda pair: pair[0])
        if not stated_count or stated[stated_count - 1][1] == latest or not len(chunk):
            continue
        latest = stated[stated_count - 1][1]
        first, began = next(reversed(bursts.items()), (0, latest))
        delay = (latest - began) / np.timedelta64(1, "s") - (chunk.offset - first) * period
        if not bursts or abs(delay) > max(2 * period, JITTER_S):
            bursts[chunk.offset if bursts else 0] = latest
    return bursts


def _add(
    content: FileContent, address: tuple[str, str], channel: Any, file: IO[bytes], segments: list[TdmsSegment]
) -> None:
    properties = dict(channel.properties)
    increment, unit = properties.pop("wf_increment", None), str(properties.get("wf_xunit_string") or "s")
    unit = split_unit(unit)[1] or unit
    seconds = SECONDS.get(normalised(unit), 1.0)
    if normalised(unit) not in (*SECONDS, *SPECTRAL):
        content.warnings += [f'the unit of time "{unit}" is not understood, and is taken as seconds'] * (
            normalised(unit) != "time"
        )
        unit = "s"
    if increment is not None and (increment, seconds) != (1, 1):  # that is LabVIEW's default
        properties["wf_increment" if unit == "s" else f"wf_increment ({unit})"] = increment
    start = properties.pop("wf_start_time", None)
    if isinstance(increment, float) and (bursts := _bursts(channel, file, segments, increment * seconds)):
        start = bursts[0]
        if len(bursts) > 1:
            content.bursts[address] = {first: (time - start) / np.timedelta64(1, "s") for first, time in bursts.items()}
    if isinstance(start, np.datetime64) and start > NO_START:
        offset = round(properties.get("wf_start_offset", 0) * seconds * 1e6)
        properties["wf_start_time"] = start + np.timedelta64(offset, "us")
    content.describe(address, properties, utc=True)
    with _library_warnings() as library_warnings:
        code = channel.dtype.kind if len(channel) else "f"
    problem, path = "", channel.path.encode()
    if library_warnings:
        problem = f"cannot be scaled ({library_warnings[0]})"
    elif code == "c" or normalised(unit) in SPECTRAL:
        problem = "is a spectrum, not a waveform. Export the time history"
    elif len(scales := {scale[1:] for segment in segments for scale in segment.scales if scale[0] == path}) > len(
        dict(scales)
    ):
        problem = "changes its sample rate or its unit within the file. Save each part to a file of its own"

    def fetch(key: Slices) -> NDArray[Any]:
        wanted = range(len(channel))[key[0]]
        values = channel.read_data(wanted.start, len(wanted))
        if len(values) != len(wanted):
            raise Unusable(f'"{channel.name}" has fewer samples than the file says.')
        return values

    kind = "utc" if code == "M" else "text" if code == "O" else KINDS.get(code, "number")
    content.add(address, (len(channel),), kind, fetch, problem)


@contextmanager
def _library_warnings() -> Iterator[list[str]]:
    """Collect the warnings that the library would print."""
    from nptdms.log import log_manager

    messages: list[str] = []

    def collect(record: logging.LogRecord) -> bool:
        messages.append(record.getMessage())
        return False

    log_manager.console_handler.addFilter(collect)
    try:
        yield messages
    finally:
        log_manager.console_handler.removeFilter(collect)
