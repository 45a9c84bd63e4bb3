"""Read COMTRADE (IEEE C37.111): a .cfg file with its .dat, or one .cff. Only the analogue channels are read."""

import math
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from turbinedx.plugin import Unusable
from turbinedx_formats.text.header import distinct_names
from turbinedx_formats.text.other_formats import COMTRADE
from turbinedx_formats.waveforms.content import FileContent, truncated_error
from turbinedx_formats.waveforms.limits import MAX_CHANNELS, check_unpacked, check_variable_count

SECTION = re.compile(rb"--- ?file type: ?(\w+)[^\n]*\n", re.I)
# The last two lines of a file of 2013. The first gives the offset of its times from UTC.
TIME_CODE = re.compile(r"\n *([-+]?)(\d\d?)(?:h(\d\d))? *,[^\n,]*\n *[0-9A-Fa-f] *, *\d\s*$")
COMPANION_SUFFIXES = (".dat", ".hdr", ".inf")


def data_file(configuration: Path) -> Path | None:
    candidates = (configuration.with_suffix(ending) for ending in (".dat", ".DAT", ".Dat"))
    return next((path for path in candidates if path.is_file()), None)


def configuration_of(path: Path) -> Path | None:
    """The .cfg file that this one belongs to, if it is of a COMTRADE record."""
    for ending in (".cfg", ".CFG") if path.suffix.lower() in COMPANION_SUFFIXES else ():
        with suppress(OSError), path.with_suffix(ending).open("rb") as file:
            if re.match(COMTRADE, file.read(1024)):
                return path.with_suffix(ending)
    return None


def read(path: Path, content: FileContent) -> None:
    import comtrade

    text, data = _parts(path)
    counts = re.match(r"[^\n]*\n *\d+ *, *(\d+) ?A *, *(\d+)", text, re.I)
    check_variable_count(int(counts[1]) + int(counts[2]) if counts else MAX_CHANNELS)
    configuration = comtrade.Cfg(ignore_warnings=True)
    configuration.read(text)
    count = configuration.sample_rates[-1][1]
    if count * max(configuration.analog_count, 1) > len(data):  # the library would fill the rest with zeros
        raise truncated_error(f"its .dat file is too small for {count:,} samples")
    check_unpacked(8 * count * (configuration.analog_count + configuration.status_count))
    record = comtrade.Comtrade(use_numpy_arrays=True, use_double_precision=True, ignore_warnings=True)
    record.read(text, data.decode("latin-1").rstrip("\x1a\r\n ") if configuration.ft.upper() == "ASCII" else data)
    if count > 1 and not record.time[-1]:
        raise truncated_error(
            f"its .dat file has {np.flatnonzero(record.time).max(initial=0) + 1:,} of {count:,} samples"
        )
    width = {"BINARY": 2, "BINARY32": 4, "FLOAT32": 4}.get(configuration.ft.upper(), 0)
    row_bytes = 8 + width * configuration.analog_count + 2 * math.ceil(configuration.status_count / 16)
    if (stored_count := len(data) // row_bytes if width else len(data.rstrip(b"\x1a\r\n ").splitlines())) > count:
        content.warnings.append(
            f"its data has {stored_count:,} samples, and only the {count:,} that it states are read"
        )
    names = distinct_names([channel.name for channel in configuration.analog_channels])
    for name, channel, values in zip(names, configuration.analog_channels, record.analog, strict=True):
        content.add_values((name,), values)
        content.describe((name,), {"unit": channel.uu})
        if channel.pors.upper() == "S" and channel.secondary:  # to be warned of, and not applied
            content.describe((name,), {"scale (secondary to primary)": channel.primary / channel.secondary})
    rates = {rate for rate, _ in configuration.sample_rates}
    if len(rates) > 1:
        listed = " and ".join(f"{rate:g}" for rate in sorted(rates))
        raise Unusable(f"it was recorded at several rates ({listed} Hz). Export it at one.")
    if not configuration.timestamp_critical:
        content.describe((), {"sample rate (Hz)": rates.pop()})
    else:
        content.add_values(("time (s)",), record.time)
    content.describe((), {"start": _start(configuration, text)})


def _parts(path: Path) -> tuple[str, bytes]:
    """The configuration, and the data."""
    check_unpacked(8 * path.stat().st_size)
    first, *rest = SECTION.split(path.read_bytes(), maxsplit=4)
    if rest:
        sections = {name.upper(): body for name, body in zip(rest[::2], rest[1::2], strict=True)}
        first, data = sections[b"CFG"], sections.get(b"DAT", b"")
    elif other := data_file(path):
        check_unpacked(8 * other.stat().st_size)
        data = other.read_bytes()
    else:
        raise Unusable("it describes a COMTRADE record, whose .dat file is not beside it.", cut=True)
    try:
        return first.decode("utf-8-sig"), data
    except UnicodeDecodeError:
        return first.decode("cp1252", "replace"), data


def _start(configuration: Any, text: str) -> str:
    start = configuration.start_timestamp
    if 1 < start.year < 100:  # as the standard of 1991 writes it
        start = start.replace(year=start.year + (1900 if start.year >= 70 else 2000))
    zone = TIME_CODE.search(text) if configuration.rev_year == "2013" else None
    return str(start.isoformat()) + (f"{zone[1] or '+'}{int(zone[2]):02}:{zone[3] or '00'}" if zone else "")
