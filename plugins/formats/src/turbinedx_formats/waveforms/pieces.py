"""Cut a waveform file into several records: by `record_length`, at its bursts, or because it is too long for one."""

from collections.abc import Iterator
from dataclasses import replace

from turbinedx.plugin import Context, InputError, Unusable
from turbinedx_formats.waveforms.asset_files import WaveformFile
from turbinedx_formats.waveforms.layout import FileLayout
from turbinedx_formats.waveforms.limits import MAX_RECORDS, MAX_VALUES
from turbinedx_formats.waveforms.location import FileProblem, RecordLocation
from turbinedx_formats.waveforms.readers import READABLE_IN_PIECES, form_of
from turbinedx_formats.waveforms.settings import WaveformSettings

PIECE_VALUES = 2**22  # values in each record of a file that is too long to be one


def may_need_splitting(file: WaveformFile, settings: WaveformSettings, single_file: bool) -> bool:
    """Whether `record_length` is set, or the file may be too long for one record and can be read in pieces."""
    may_be_long = single_file or file.size > 2 * MAX_VALUES
    return bool(settings.record_length) or (may_be_long and form_of(file.path) in READABLE_IN_PIECES)


def cut_into_pieces(
    layout: FileLayout, location: RecordLocation, split: bool, context: Context
) -> Iterator[RecordLocation]:
    """The records in one row or file. Bursts are always separated. Anything else stays whole unless `split`."""
    length, seconds = layout.length, layout.settings.record_length
    if len(layout.bursts) > 1 and not location.problem:
        yield from _pieces_of_bursts(layout, location, context)
        return
    if location.problem or not split or not (seconds or length * len(layout.channels) > MAX_VALUES):
        yield location
        return
    size = (
        round(min(seconds * layout.rate(location.row)[0], 2**62)) if seconds else PIECE_VALUES // len(layout.channels)
    )
    if size < 2 or length // size * (layout.rows or 1) > MAX_RECORDS:
        raise InputError(f"records of {size:,} samples are too short for its {length:,}.", "record_length")
    if length < size:
        raise Unusable(f"it has {length:,} samples, and record_length asks for {size:,}.", cut=True)
    # A shorter record's features are not comparable, and in a growing file it would change.
    end = length - length % size if seconds or layout.content.truncation else length
    context.count("samples at the end of a file do not fill a record, and are left out", length - end)
    if not seconds:
        context.note(f"a long file is read as records of {size:,} samples. `record_length` sets their length.")
    step = 1 / layout.rate(location.row)[0] if layout.settings.scada else 0.0
    for start in range(0, end, size):
        yield replace(location, piece=(start, min(start + size, end)), offset=start * step)
    if layout.content.truncation:
        yield replace(location, piece=(end, length), problem=FileProblem.of(layout.content.truncation))


def _pieces_of_bursts(layout: FileLayout, location: RecordLocation, context: Context) -> Iterator[RecordLocation]:
    """Each burst is a record, or is cut into records by itself."""
    seconds, rate, edges = layout.settings.record_length, layout.rate()[0], [*layout.bursts, layout.length]
    for (first, start), end in zip(layout.bursts.items(), edges[1:], strict=True):
        size = max(2, round(min(seconds * rate, 2**62))) if seconds else end - first
        context.count("samples at the end of a burst do not fill a record, and are left out", (end - first) % size)
        for sample in range(first, end - size + 1, size):
            if layout.content.truncation and not seconds and end == layout.length:
                location = replace(location, problem=FileProblem.of(layout.content.truncation))
            yield replace(location, piece=(sample, sample + size), offset=start + (sample - first) / rate)
