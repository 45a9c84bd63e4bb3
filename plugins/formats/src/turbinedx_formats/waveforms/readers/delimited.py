"""Read delimited text or a worksheet with a row for each sample. Columns with no header are named by their index."""

import re
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from turbinedx.plugin import Floats, InputError, Unusable
from turbinedx_formats.tables.workbook import is_workbook, read_workbook
from turbinedx_formats.text.dates import read_clocks, read_dates
from turbinedx_formats.text.decode import blocks
from turbinedx_formats.text.delimited import read_text
from turbinedx_formats.text.header import TableHead
from turbinedx_formats.text.limits import MAX_EXPANSION
from turbinedx_formats.text.sheet import FileOptions, Sheet
from turbinedx_formats.text.unpack import TruncatedFileError, unpacked
from turbinedx_formats.waveforms.content import ArrayKind, Fetch, FileContent, truncated_error
from turbinedx_formats.waveforms.limits import MAX_UNPACKED_BYTES, check_unpacked
from turbinedx_formats.waveforms.metadata import SECONDS, normalised
from turbinedx_formats.waveforms.readers.preamble import preamble_attributes, settings_columns
from turbinedx_formats.waveforms.settings import WaveformSettings

HEAD_LINES = 3000
MAX_NON_SAMPLE_ROWS = 3  # at each end
OPTIONAL_COLUMN = re.compile(r"X_Value.*|Comment|column \d+")  # columns that an instrument may leave empty
INSTRUMENT_PREAMBLE = re.compile("LabVIEW Measurement|Data info")  # how the exports of LabVIEW and Dewesoft begin
MEMORY_PER_BYTE = 4  # bytes of memory for a byte of text, at worst


def read(path: Path, content: FileContent, settings: WaveformSettings, head_only: bool) -> None:
    encoding = None if head_only else settings.encoding  # the opening is decoded already
    options = FileOptions(settings.delimiter, settings.decimal, encoding, settings.header_line)
    workbook = is_workbook(path)
    with (
        _head_copy(path, settings.encoding) if head_only and not workbook else _size_checked(path) as file,
        _as_file_errors(file),
    ):
        sheet = read_workbook(file, options, settings.worksheet, ()) if workbook else read_text(file, options)
        _check_rows(sheet, content, path.name)
        content.decimal, content.has_start = sheet.decimal, any(map(INSTRUMENT_PREAMBLE.match, sheet.head.preamble[:1]))
        _add_columns(sheet, content, None if settings.date_format == "epoch" else settings.date_format)


@contextmanager
def _as_file_errors(path: Path) -> Iterator[None]:
    """Turn an error that no setting can mend into `Unusable`. The file's name is removed, since the caller adds it."""
    try:
        yield
    except InputError as error:
        message = re.sub(r"^(\d+:)", r"line \1", str(error).removeprefix(f"{path}:").lstrip())
        if error.setting:
            raise InputError(message, error.setting) from error
        raise Unusable(message, cut=isinstance(error, TruncatedFileError)) from error


@contextmanager
def _head_copy(path: Path, encoding: str | None) -> Iterator[Path]:
    """A temporary file that holds the first lines, as UTF-8."""
    with _as_file_errors(path):
        lines = next(blocks(path, encoding, lambda _: None), b"").split(b"\n", HEAD_LINES)
    with tempfile.TemporaryDirectory() as folder:
        opening = Path(folder) / "opening"
        opening.write_bytes(b"\n".join(lines[:HEAD_LINES]) + b"\n")
        yield opening


@contextmanager
def _size_checked(path: Path) -> Iterator[Path]:
    """The file itself, once it is known to fit in memory when decompressed."""
    size = path.stat().st_size
    check_unpacked(size * MEMORY_PER_BYTE)
    if size * MEMORY_PER_BYTE * MAX_EXPANSION > MAX_UNPACKED_BYTES and not is_workbook(path):
        size = 0
        with _as_file_errors(path):
            for piece in unpacked(path):
                size += len(piece)
                check_unpacked(size * MEMORY_PER_BYTE)
    yield path


def _check_rows(sheet: Sheet, content: FileContent, name: str) -> None:
    """Refuse a file that has lost a row, since every later sample would be at the wrong time."""
    warnings = [re.sub(rf"^{re.escape(sheet.where)}:(\d+):", r"line \1:", warning) for warning in sheet.warnings]
    steps = np.diff(sheet.lines)
    broken = len(steps) and steps.min() != steps.max()
    if broken and sheet.dropped > (sheet.ending == "cut"):
        several = "It starts another recording. Save each to a file of its own"
        advice = (
            several
            if re.search(r'"(Channels|Data info|Data\d+)\b', sheet.first_bad_row)
            else "Samples are lost. Export it again"
        )
        raise Unusable(f"line {sheet.first_bad_row}. {advice}.")
    if broken:
        line = sheet.lines[np.argmax(steps > steps.min())] + 1
        warnings.append(f"lines with no samples are passed over, from line {line}. The rest is read as unbroken.")
    if damaged := [cell for cell in sheet.head.header if re.search(r"(?<!\S)[-+]?\d+[.,．]\d{2,}$", cell)]:
        warnings.append(f'the line with "{damaged[0][:40]}" is taken as the header. If it has samples, mend it.')
    if sheet.ending == "cut":
        content.truncation = truncated_error("its last line lacks some columns")
    content.unfinished = sheet.ending == "open"
    # A cell that is no number makes the record unusable, which says enough.
    redundant = "is not a number" if settings_columns(sheet.head) else "read as missing"
    content.warnings += [
        f"{name}: {warning}" for warning in warnings if redundant not in warning or "formula" in warning
    ]


def _add_columns(sheet: Sheet, content: FileContent, date_format: str | None) -> None:
    if len(sheet.lines) < 2:
        raise Unusable(f"it has {len(sheet.lines)} rows of numbers, and needs one for each sample.", cut=True)
    columns = [_column(sheet, name, date_format) for name in sheet.columns]
    names = [name if sheet.head.has_header else str(sheet.head.names.index(name)) for name in sheet.columns]
    settings_count = settings_columns(sheet.head)
    empty = [kind == "number" and np.isnan(values).all() for kind, values in columns]
    # A named channel with no values stays one, so that a dead sensor is not passed over.
    unused = [
        is_empty and bool(OPTIONAL_COLUMN.fullmatch(name)) for name, is_empty in zip(sheet.columns, empty, strict=True)
    ]
    used = [
        index
        for index in range(settings_count, len(columns))
        if not (unused[index] and (settings_count or sheet.head.has_header))
    ]
    _find_time_axis(sheet.head, columns, names, used)
    rows = _sample_rows([columns[index] for index in used] or columns)
    if left_out := [*sheet.lines[: rows.start], *sheet.lines[rows.stop :]]:
        lines = ", ".join(map(str, left_out))
        content.warnings.append(f"lines with no time or no number, above or below the samples, are left out: {lines}")
    of_file, by_column = preamble_attributes(sheet.head)
    if "Delta_X" in of_file and 0 in used:  # LabVIEW may round it to six decimals, which its times make up for
        del of_file["Delta_X"]
    elif re.fullmatch(r"0[.,]000\d\d[1-46-9]", of_file.get("Delta_X", "")):
        content.warnings.append("Delta_X is rounded to six decimals, so the rate may be 1% off. Give sample_rate.")
    content.describe((), of_file)
    for index, (written, name, (kind, values)) in enumerate(zip(sheet.columns, names, columns, strict=True)):
        size = rows.stop - rows.start if index in used else 0
        content.add(
            (name,), (size,), kind, _fetch(values[rows]), "holds the instrument's settings" * (index < settings_count)
        )
        content.describe((name,), by_column.get(sheet.head.names.index(written), {}))
        if written in sheet.head.units:
            content.describe((name,), {"unit": sheet.head.units[written]})


def _find_time_axis(head: TableHead, columns: list[tuple[ArrayKind, Any]], names: list[str], used: list[int]) -> None:
    """Join or rename the columns that hold the samples' times, where their names alone do not tell."""
    kinds, unit = [kind for kind, _ in columns], SECONDS.get(normalised(head.units.get(names[0], "")))
    if "seconds" in kinds and "local" in kinds:  # the date, and the time of day
        day, hour = kinds.index("local"), kinds.index("seconds")
        if not (np.nan_to_num(columns[day][1]) % 86400).any():
            columns[day] = columns[hour] = "local", columns[day][1] + columns[hour][1]
    elif not head.has_header and {kinds[index] for index in used} == {"number"} and len(used) > 1:
        if not used[0] and (seconds := _time_of_day([values for _, values in columns])) is not None:
            columns[:4], names[0] = [("seconds", seconds)] * 4, "time"
        elif _rises(columns[used[0]][1]):
            names[used[0]] = "time"
    elif unit and kinds[0] == "number" and _rises(columns[0][1]):
        columns[0] = "seconds", unit * columns[0][1]


def _sample_rows(columns: Sequence[tuple[ArrayKind, Any]]) -> slice:
    """All but a few rows at the ends that are no samples, such as one of units or of totals."""
    times = [values for kind, values in columns if kind not in ("number", "text")]
    numbers = times or [values for kind, values in columns if kind == "number"]
    count = len(columns[0][1])
    filled = np.flatnonzero(np.logical_or.reduce([~np.isnan(values) for values in numbers]))
    if len(filled) < 2 or filled[0] > MAX_NON_SAMPLE_ROWS or filled[-1] < count - 1 - MAX_NON_SAMPLE_ROWS:
        return slice(0, count)
    return slice(int(filled[0]), int(filled[-1]) + 1)


def _fetch(values: Any) -> Fetch:
    return lambda key: values[key[0]]


def _column(sheet: Sheet, name: str, date_format: str | None) -> tuple[ArrayKind, Any]:
    cells: Any = sheet.columns[name]
    if isinstance(cells, np.ndarray):
        return "number", cells
    if sheet.head.kinds.get(name) == "clock":
        return "seconds", read_clocks(cells)
    if sheet.head.kinds.get(name) != "date":
        return "text", cells
    dates = read_dates(cells, date_format, lambda row: f"line {sheet.lines[row]}")
    if date_format and np.isnan(dates.seconds).all():  # the format is that of the files' names
        dates = read_dates(cells, None, lambda row: f"line {sheet.lines[row]}")
    return "utc" if dates.zoned.any() else "local", dates.seconds


def _time_of_day(columns: Sequence[Floats]) -> Floats | None:
    """The seconds, if the rows open with an hour, a minute, a second and a microsecond that move on as a clock's."""
    if len(columns) < 5:
        return None
    for values, limit in zip(columns, (24, 60, 61, 1e6 + 1), strict=False):
        if not ((values >= 0) & (values < limit) & (values == np.floor(values))).all():
            return None
    seconds = 3600 * columns[0] + 60 * columns[1] + columns[2] + columns[3] / 1e6
    return seconds if np.mean(np.diff(seconds) > 0) > 0.9 else None


def _rises(values: Floats) -> bool:
    steps = np.diff(values)
    return len(steps) >= 16 and bool((steps >= 0).all() and np.mean(steps > 0) > 0.1)
