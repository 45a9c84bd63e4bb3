"""Load a sequence of one asset's records, with one file open at a time."""

import os
import threading
from dataclasses import replace
from functools import cache, cached_property
from pathlib import Path

from turbinedx.plugin import Context, InputError, Record, Unusable
from turbinedx_formats.waveforms.layout import FileLayout, first_unit
from turbinedx_formats.waveforms.limits import MAX_VALUES
from turbinedx_formats.waveforms.location import RecordLocation
from turbinedx_formats.waveforms.metadata import normalised
from turbinedx_formats.waveforms.readers import open_file
from turbinedx_formats.waveforms.records import make_record
from turbinedx_formats.waveforms.settings import WaveformSettings


class _OpenFileCache(threading.local):
    """Keeps a file open until all its records are read, since a worker asks for them a few at a time."""

    identity: object = None
    layout: FileLayout | None = None

    def open(self, location: RecordLocation, settings: WaveformSettings) -> FileLayout:
        # A forked process must not share the position in its parent's file.
        identity = os.getpid(), location.file, settings
        if self.layout is None or self.identity != identity:
            self.close()
            content = open_file(location.file.path, settings)
            with content.resources as close_on_error:
                self.identity, self.layout = identity, FileLayout(content, settings)
                content.resources = close_on_error.pop_all()
        return self.layout

    def close(self) -> None:
        if self.layout:
            self.layout.content.resources.close()
        self.layout = None


_open_file_cache = _OpenFileCache()


class RecordLoader:
    """Reads records. An error in the settings is raised, and a fault in one file only makes its records `Unusable`."""

    def __init__(self, settings: WaveformSettings, first: RecordLocation, context: Context) -> None:
        self.settings, self.sample_files, self.context = settings, first.sample_files, context
        self.is_readable = cache(self._is_readable)
        for (name, asset_value), shared_value in zip(settings.schedule.items(), first.schedule, strict=True):
            if asset_value != shared_value:
                raise InputError("is shared by all assets. Set it once, in the source.", name)

    def record(self, location: RecordLocation) -> Record | Unusable:
        try:
            if location.problem:
                raise location.problem.error()
            layout = _open_file_cache.open(location, self.settings)
            record = make_record(layout, location.row, location.piece, self.context)
            self._check_unit(layout, location)
            if location.conditions:
                record = location.conditions.apply_to(record, self.context)
            offset = 0.0 if location.clock.kind == "steps" else record.time
            return replace(record, time=location.time + offset, clock=location.clock)
        except Unusable as reason:
            return Unusable(str(reason), reason.cut)  # its traceback would keep the samples alive
        except InputError as error:
            if self._other_files_readable(location):
                return Unusable(str(error))
            _open_file_cache.close()
            raise InputError(f"{location.key}: {error}", error.setting) from error
        finally:
            if location.last_in_file:
                _open_file_cache.close()

    def _other_files_readable(self, location: RecordLocation) -> bool:
        return any(self.is_readable(other_file) for other_file in self.sample_files if other_file != location.file.path)

    def _is_readable(self, path: Path) -> bool:
        try:
            with open_file(path, self.settings) as content:
                layout = FileLayout(content, self.settings)
                if layout.length * len(layout.channels) > MAX_VALUES:
                    return bool(layout.rate())
                return bool(make_record(layout, 0 if layout.rows else None, None, Context()))
        except (Unusable, InputError):
            return False

    def _check_unit(self, layout: FileLayout, location: RecordLocation) -> None:
        """Refuse a record whose unit differs from the first record's.

        A change from g to m/s² would look like damage.
        """
        if (
            not layout.unit_label
            or self.settings.unit
            or (location.file.path == self.sample_files[0] and not location.unit)
        ):
            return
        if (first := location.unit or self._first_unit) and normalised(first) != normalised(layout.unit_label):
            raise Unusable(
                f'its unit is "{layout.unit_label}", and that of the first record is "{first}". '
                "Convert one. If they are the same unit, state it as `unit`."
            )

    @cached_property
    def _first_unit(self) -> str:
        return first_unit(self.sample_files, self.settings)
