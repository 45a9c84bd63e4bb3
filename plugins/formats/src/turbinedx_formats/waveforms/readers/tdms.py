"""National Instruments' TDMS, read by channel and scaled as the file says."""

import logging
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from turbinedx.plugin import Unusable
from turbinedx_formats.waveforms.content import KINDS, Content, Key, cut_short
from turbinedx_formats.waveforms.limits import check_tree

LEAD_IN, BIG_ENDIAN = 28, 1 << 6
NO_START = np.datetime64("1971")  # LabVIEW writes its epoch, 1904, where it has no time


def read(path: Path, content: Content) -> None:
    from nptdms import TdmsFile

    file, size = content.resources.enter_context(path.open("rb")), path.stat().st_size
    if whole := _segments(file, size):
        content.cut = cut_short("it ends inside a segment") if whole < size else None
    else:
        raise cut_short("it ends inside its first segment")
    file.seek(0)
    with _complaints() as complaints:
        tdms = TdmsFile.open(file)  # given a path, it would trust an index file that may be stale
    content.warnings += [] if content.cut else [f"the TDMS library says: {message}" for message in complaints]
    check_tree(sum(1 + len(group) for group in tdms.groups()))
    content.describe((), tdms.properties, utc=True)
    for group in tdms.groups():
        content.describe((group.name,), group.properties, utc=True)
        for channel in group.channels():
            _add(content, (group.name, channel.name), channel)


def _segments(file: IO[bytes], size: int) -> int:
    """Where the last whole segment ends."""
    start = 0
    while len(lead_in := file.read(LEAD_IN)) == LEAD_IN:
        if not lead_in.startswith(b"TDSm"):
            raise ValueError(f"no segment starts at byte {start:,}")
        length, described = struct.unpack((">" if lead_in[4] & BIG_ENDIAN else "<") + "QQ", lead_in[12:])
        if start + LEAD_IN + length > size:
            break
        if described > length:
            raise ValueError(f"the segment at byte {start:,} is shorter than its own description")
        start = file.seek(start + LEAD_IN + length)
    return start


def _add(content: Content, address: tuple[str, str], channel: Any) -> None:
    properties = dict(channel.properties)
    if properties.get("wf_increment") == 1:  # LabVIEW's default
        del properties["wf_increment"]
    start = properties.pop("wf_start_time", None)
    if isinstance(start, np.datetime64) and start > NO_START:
        properties["wf_start_time"] = start + np.timedelta64(round(properties.get("wf_start_offset", 0) * 1e6), "us")
    content.describe(address, properties, utc=True)
    with _complaints() as complaints:
        code = channel.dtype.kind if len(channel) else "f"
    problem = ""
    if complaints:
        problem = f"cannot be scaled ({complaints[0]})"
    elif code == "c" or str(properties.get("wf_xunit_string", "")).lower() in ("hz", "order", "orders"):
        problem = "is a spectrum, not a waveform. Export the time history"

    def fetch(key: Key) -> NDArray[Any]:
        wanted = range(len(channel))[key[0]]
        values = channel.read_data(wanted.start, len(wanted))
        if len(values) != len(wanted):
            raise Unusable(f'"{channel.name}" has fewer samples than the file says.')
        return values

    kind = "utc" if code == "M" else "text" if code == "O" else KINDS.get(code, "number")
    content.add(address, (len(channel),), kind, fetch, problem)


@contextmanager
def _complaints() -> Iterator[list[str]]:
    """Collect the warnings that the library would print."""
    from nptdms.log import log_manager

    heard: list[str] = []

    def hear(record: logging.LogRecord) -> bool:
        heard.append(record.getMessage())
        return False

    log_manager.console_handler.addFilter(hear)
    try:
        yield heard
    finally:
        log_manager.console_handler.removeFilter(hear)
