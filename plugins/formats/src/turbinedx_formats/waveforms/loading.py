"""Loading a run of one asset's records, with one file open at a time."""

import os
import threading
from dataclasses import replace
from functools import cache, cached_property
from pathlib import Path

from turbinedx.plugin import Context, InputError, Record, Unusable
from turbinedx_formats.waveforms.catalogue import Place
from turbinedx_formats.waveforms.layout import Layout, first_unit
from turbinedx_formats.waveforms.limits import MOST_VALUES
from turbinedx_formats.waveforms.metadata import plain
from turbinedx_formats.waveforms.readers import open_file
from turbinedx_formats.waveforms.records import make_record
from turbinedx_formats.waveforms.settings import WaveformSettings


class _Held(threading.local):
    """The file whose records are not all read yet. It outlives a call, as a worker gets them a few at a time."""

    identity: object = None
    layout: Layout | None = None

    def open(self, place: Place, settings: WaveformSettings) -> Layout:
        # A forked process must not share the position in its parent's file.
        identity = os.getpid(), place.file, settings
        if self.layout is None or self.identity != identity:
            self.close()
            content = open_file(place.file.path, settings)
            with content.resources as unless_kept:
                self.identity, self.layout = identity, Layout(content, settings)
                content.resources = unless_kept.pop_all()
        return self.layout

    def close(self) -> None:
        if self.layout:
            self.layout.content.resources.close()
        self.layout = None


_held = _Held()


class Loader:
    def __init__(self, settings: WaveformSettings, first: Place, context: Context) -> None:
        self.settings, self.peers, self.context = settings, first.peers, context
        self.fits = cache(self._fits)
        for (name, own), common in zip(settings.schedule.items(), first.schedule, strict=True):
            if own != common:
                raise InputError("is shared by all assets. Set it once, in the source.", name)

    def record(self, place: Place) -> Record | Unusable:
        try:
            if place.problem:
                raise place.problem.error()
            layout = _held.open(place, self.settings)
            record = make_record(layout, place.row, place.piece, self.context)
            self._check_unit(layout, place)
            if place.conditions:
                record = place.conditions.given_to(record, self.context)
            offset = 0.0 if place.clock.kind == "steps" else record.time
            return replace(record, time=place.time + offset, clock=place.clock)
        except Unusable as reason:
            return Unusable(str(reason), reason.cut)  # its traceback would keep the samples alive
        except InputError as error:
            if self._others_fit(place):
                return Unusable(str(error))
            _held.close()
            raise InputError(f"{place.key}: {error}", error.setting) from error
        finally:
            if place.last:
                _held.close()

    def _others_fit(self, place: Place) -> bool:
        return any(self.fits(peer) for peer in self.peers if peer != place.file.path)

    def _fits(self, path: Path) -> bool:
        try:
            with open_file(path, self.settings) as content:
                layout = Layout(content, self.settings)
                if layout.length * len(layout.channels) > MOST_VALUES:
                    return bool(layout.rate())
                return bool(make_record(layout, 0 if layout.rows else None, None, Context()))
        except (Unusable, InputError):
            return False

    def _check_unit(self, layout: Layout, place: Place) -> None:
        """A change from g to m/s² would look like damage."""
        if not layout.unit_mark or self.settings.unit or (place.file.path == self.peers[0] and not place.unit):
            return
        if (first := place.unit or self._first_unit) and plain(first) != plain(layout.unit_mark):
            raise Unusable(
                f'its unit is "{layout.unit_mark}", and that of the first record is "{first}". '
                "Convert one. If they are the same unit, state it as `unit`."
            )

    @cached_property
    def _first_unit(self) -> str:
        return first_unit(self.peers, self.settings)
