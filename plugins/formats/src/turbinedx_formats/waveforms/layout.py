"""One open file, as the settings read it: its channels, records, sample rate and times."""

import math
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path

import numpy as np

from turbinedx.plugin import SECONDS, Floats, InputError, Unusable, unknown
from turbinedx_formats.waveforms import metadata
from turbinedx_formats.waveforms.channels import Channel, channels_of, choose, matching
from turbinedx_formats.waveforms.content import Array, Content, Fact
from turbinedx_formats.waveforms.limits import MOST_CHANNELS, MOST_RECORDS
from turbinedx_formats.waveforms.metadata import Metadata, MetadataValue, is_time, scope
from turbinedx_formats.waveforms.readers import open_file
from turbinedx_formats.waveforms.sampling import Spacing, simplest, spacing
from turbinedx_formats.waveforms.settings import WaveformSettings
from turbinedx_formats.waveforms.times import EPOCH_SECONDS, Calendar, Times

AGREE = 1e-3  # sample rates this close are the same one, rounded
FEW_COLUMNS = 64  # beside a longer list of times, so many columns are channels, not the samples of records
FITTED = 2**16  # samples of a time axis that give the rate, so that it stays as the file grows


class Layout:
    """Raises `InputError` where the settings do not fit the file."""

    def __init__(self, content: Content, settings: WaveformSettings) -> None:
        self.content, self.settings = content, settings
        self.times = self._time_variable(settings.time_variable) if settings.time_variable else None
        listed = self.times.shape[0] if isinstance(self.times, Array) else None
        stacked = settings.stacked or any(holds_records(array, listed) for array in content.arrays)
        self.all = channels_of(content, stacked, listed if stacked else None)
        self.tach = self._tach()
        wanted = settings.channel if isinstance(settings.channel, list) else [settings.channel]
        taken = [channel for channel in self.all if channel == self.tach or channel.array is self.times]
        self.channels = [
            channel for entry in wanted for channel in choose(self.all, entry, "channel", taken, form=content.form)
        ]
        self.first = self.channels[0]
        self.length, self.rows = self.first.length, self.first.rows
        self._check(listed)
        self.axis = self.axis_of(self.first)
        if not self.axis:
            self._refuse_spectrum()

    @property
    def bursts(self) -> dict[int, float]:
        """The first sample and the start of each stretch that was recorded by itself, if there are several."""
        return self.content.bursts.get(self.first.array.address, {})

    def metadata(self, channel: Channel, row: int | None = None) -> Metadata:
        return Metadata(self.content, channel.array, row, self.rows)

    @cached_property
    def unit(self) -> str:
        """The file's unit for the channels, if they share one."""
        units = {self.metadata(channel).unit() for channel in self.channels}
        return units.pop() if len(units) == 1 else ""

    @property
    def unit_mark(self) -> str:
        """What must be the same in every record: the unit, or else a bracket that may be an unknown one."""
        return self.unit or metadata.split_unit(self.first.array.address[-1])[1]

    def axis_of(self, channel: Channel) -> Array | None:
        """The array with a time for each of the channel's samples."""
        if isinstance(self.times, Array) and self.rows is None and self.times.shape == (channel.length,):
            return self.times
        address = channel.array.address
        axes = [a for a in self._axes if a.shape == (channel.length,) and address[: len(scope(a))] == scope(a)]
        return max(axes, key=lambda axis: len(scope(axis)), default=None)

    def seconds_in(self, times: Array) -> float | None:
        """The seconds in one unit of an array of times, if the file or the settings say."""
        if times.kind != "number":
            return 1.0
        given = SECONDS.get(self.settings.time_unit or "") if self.times is None or times is self.times else None
        return Metadata(self.content, times).seconds() or given

    def axis_times(self, axis: Array, span: slice) -> Floats:
        if axis.kind == "text":
            return Calendar(self.settings).of_text(axis.read(span), axis.name).seconds
        values = axis.read(span).astype(float)
        if axis.kind == "seconds" and len(values):  # a time of day starts again at midnight
            values += 86400 * np.cumsum(np.diff(values, prepend=values[0]) < -86000)
        return values * (self.seconds_in(axis) or 1.0)

    def rates(self, channel: Channel, row: int | None = None) -> list[MetadataValue]:
        """Every sample rate that the file gives for a channel."""
        found, axis = self.metadata(channel, row).sample_rates(), self.axis_of(channel)
        if axis is None:
            return found
        rate = (self.spacing if axis is self.axis else self._spacing(axis)).rate
        if rate and (self.seconds_in(axis) or rate >= metadata.SURELY_A_RATE):
            found.append(MetadataValue(simplest(rate, 1e-9), axis.name))
        return found

    @cached_property
    def spacing(self) -> Spacing:
        return self._spacing(self.axis) if self.axis else Spacing()

    def rate(self, row: int | None = None) -> tuple[float, list[MetadataValue]]:
        """The sample rate to use, and what the file says of it."""
        each = [self.rates(channel, row) for channel in {c.array: c for c in self.channels}.values()]
        firsts = [found[0].value for found in each if found]
        if firsts and not math.isclose(min(firsts), max(firsts), rel_tol=AGREE):
            raise InputError(
                f"the channels have different sample rates, {min(firsts):g} and {max(firsts):g} Hz.", "channel"
            )
        found = next(filter(None, each), [])
        if self.settings.sample_rate:
            return self.settings.sample_rate, found
        if not found:
            raise self._no_rate()
        if any(not math.isclose(other.value, found[0].value, rel_tol=AGREE) for other in found):
            said = " and ".join(f'{other.value:g} Hz by "{other.name}"' for other in found)
            raise InputError(f"its sample rate is {said}. Give the right one as `sample_rate`.", "sample_rate")
        return found[0].value, found

    def starts(self, calendar: Calendar) -> Times | None:
        """When each of its rows starts, or the file itself, if it says."""
        if isinstance(self.times, Array):
            return self._dated(self.times, slice(None) if self.rows else slice(1), calendar)
        if self.times is not None:
            name = str(self.settings.times)
            unit = metadata.seconds_in_name(name) or SECONDS.get(self.settings.time_unit or "")
            if isinstance(self.times, str):
                return calendar.of_text(np.array([self.times]), name)
            return calendar.of_numbers(np.array([self.times]), unit, name)
        if self.rows:
            return None
        if self.axis and (self.axis.kind in ("utc", "local") or _is_epoch(self.axis_times(self.axis, slice(1))[0])):
            return self._dated(self.axis, slice(1), calendar)
        any_form = self.settings.times == "file" or self.content.has_start
        for start in self.metadata(self.first).starts():
            if isinstance(start, str) and (found := calendar.of_stated(start, any_form)):
                return found
            if isinstance(start, float) and _is_epoch(start):
                return calendar.of_numbers(np.array([start]), 1.0, "")
        return None

    @cached_property
    def _axes(self) -> list[Array]:
        return [a for a in self.content.arrays if a.kind != "text" and a.shape != (self.rows,) and is_time(a)]

    @cached_property
    def speeds(self) -> Channel | None:
        """The one channel that is called rpm, and lies beside the waveform."""
        beside = (c for c in self.all if c.array.shape == self.first.array.shape and c.column is None)
        found = [channel for channel in beside if metadata.is_rpm(channel.array)]
        return found[0] if len(found) == 1 else None

    def _dated(self, times: Array, span: slice, calendar: Calendar) -> Times:
        values = times.read(span)
        if times.kind == "text":
            return calendar.of_text(values, times.name)
        if times.kind in ("utc", "local"):
            return calendar.of_seconds(values, times.kind == "utc")
        return calendar.of_numbers(values.astype(float), self.seconds_in(times), times.name)

    def _spacing(self, axis: Array) -> Spacing:
        return spacing(self.axis_times(axis, slice(FITTED)))

    def _no_rate(self) -> Exception:
        unread = self.metadata(self.first).unread_rates()
        why = f"it states {unread[0]}, which is not understood" if unread else "it states no sample rate"
        if self.axis and self.spacing.flaw:
            return Unusable(f'its time axis "{self.axis.name}" {self.spacing.flaw}, so it gives no sample rate.')
        if self.axis and self.spacing.rate:
            why += f', and "{self.axis.name}" has no unit, which `time_unit` can give'
        elif self.axis:
            why += f', and the times in "{self.axis.name}" are too coarse to give one'
        return InputError(f"{why}. Add `sample_rate`, in Hz: it is never guessed.", "sample_rate")

    def _time_variable(self, wanted: str) -> Array | Fact:
        known: dict[tuple[str, ...], Array | Fact] = {
            (*group, name): value for group, facts in self.content.facts.items() for name, value in facts.items()
        }
        known |= {array.address: array for array in self.content.arrays if len(array.shape) == 1}
        found = [known[address] for address in matching(list(known), wanted)]
        if len(found) > 1:
            raise InputError(f'"{wanted}" matches {len(found)} variables. Give the whole name.', "times")
        if not found:
            names = [self.content.separator.join(address) for address in known]
            raise InputError(unknown("variable", wanted, names, "In the file"), "times")
        if isinstance(found[0], Array) and (found[0].problem or not found[0].shape[0]):
            raise InputError(f'"{found[0].name}" {found[0].problem or "is empty"}.', "times")
        return found[0]

    def _tach(self) -> Channel | None:
        if not self.settings.tach:
            return None
        found = choose(self.all, self.settings.tach.channel, "tach.channel", times=True)
        if len(found) > 1:
            raise InputError(f"must be one channel, and is {len(found)}, such as {found[0].name}.", "tach.channel")
        return found[0]

    def _refuse_spectrum(self) -> None:
        for other in self.content.arrays:
            beside = other.shape == (self.length,) and other.address[:-1] == self.first.array.address[:-1]
            if beside and metadata.is_frequency(other) and (np.diff(other.read(slice(FITTED)).astype(float)) > 0).all():
                reason = f'is a spectrum over "{other.name}", not a waveform. Export the time history.'
                raise InputError(f'"{self.first.name}" {reason}', "channel")

    def _check(self, listed: int | None) -> None:
        first, shape = self.first, self.first.array.shape
        if len(self.channels) > MOST_CHANNELS:
            raise InputError(
                f"{len(self.channels):,} channels are chosen, and the limit is {MOST_CHANNELS}.", "channel"
            )
        for other in self.channels:
            if (other.length, other.rows) != (self.length, self.rows):
                sizes = f'"{first.name}" has {self.length:,} samples and "{other.name}" has {other.length:,}'
                raise InputError(f"{sizes}. Choose channels that were recorded together.", "channel")
        if len(set(self.channels)) < len(self.channels):
            raise InputError("a channel is chosen twice.", "channel")
        if (self.rows or 0) > MOST_RECORDS:
            raise Unusable(f"it has {self.rows:,} records, and the limit is {MOST_RECORDS:,}. Split it.")
        if self.settings.time_variable and listed != self.rows and (self.rows or listed != self.length):
            sizes = f'has {listed or 1:,} times, and "{first.array.name}" is {" × ".join(map(str, shape))}'
            raise InputError(f'"{self.settings.times}" {sizes}. It needs one for each record or sample.', "times")
        if self.rows is None and (times := record_times(self.content, first.array)):
            raise InputError(
                f'"{first.array.name}" seems to hold {times.shape[0]:,} records, one for each of "{times.name}". '
                f"Add `times: {times.name}`.",
                "times",
            )


def holds_records(array: Array, times: int | None) -> bool:
    """Whether so many times are those of the array's records, not of its samples."""
    if times is None or len(array.shape) < 2 or times not in array.shape:
        return False
    return len(array.shape) > 2 or times < max(array.shape) or min(array.shape) > FEW_COLUMNS


def record_times(content: Content, array: Array) -> Array | None:
    """A variable that looks like the times of the array's records."""
    return next((times for times in content.arrays if is_time(times) and holds_records(array, times.shape[0])), None)


def _is_epoch(seconds: float) -> bool:
    return EPOCH_SECONDS[0] <= seconds < EPOCH_SECONDS[1]


def first_unit(files: Sequence[Path], settings: WaveformSettings) -> str:
    """The unit that the first file states, or the second if the first cannot be read."""
    for path in files[:2]:
        with suppress(Unusable, InputError), open_file(path, settings, glance=True) as content:
            return Layout(content, settings).unit_mark
    return ""
