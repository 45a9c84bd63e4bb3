"""Interpret one open file under the settings: its channels, records, sample rate and times."""

import math
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path

import numpy as np

from turbinedx.plugin import SECONDS, Floats, InputError, Unusable, unknown
from turbinedx_formats.waveforms import metadata
from turbinedx_formats.waveforms.channels import Channel, channels_of, choose, matching
from turbinedx_formats.waveforms.content import Attribute, FileContent, LazyArray
from turbinedx_formats.waveforms.limits import MAX_CHANNELS, MAX_RECORDS
from turbinedx_formats.waveforms.metadata import ArrayMetadata, MetadataValue, is_time, scope
from turbinedx_formats.waveforms.readers import open_file
from turbinedx_formats.waveforms.sampling import AxisSpacing, simplest_number, spacing
from turbinedx_formats.waveforms.settings import WaveformSettings
from turbinedx_formats.waveforms.times import EPOCH_SECONDS, RecordTimes, TimeParser

RATE_TOLERANCE = 1e-3  # sample rates this close are the same one, rounded
MAX_COLUMNS_AS_CHANNELS = 64  # beside a longer list of times, up to this many columns are channels, not samples
RATE_FIT_SAMPLES = 2**16  # samples of a time axis that give the rate, so that it stays the same as the file grows


class FileLayout:
    """Which arrays of a file are the channels, the tachometer and the times.

    Raises `InputError` where the settings do not fit the file.
    """

    def __init__(self, content: FileContent, settings: WaveformSettings) -> None:
        self.content, self.settings = content, settings
        self.times = self._time_variable(settings.time_variable) if settings.time_variable else None
        time_count = self.times.shape[0] if isinstance(self.times, LazyArray) else None
        stacked = settings.stacked or any(holds_records(array, time_count) for array in content.arrays)
        self.all_channels = channels_of(content, stacked, time_count if stacked else None)
        self.tach = self._tach()
        wanted = settings.channel if isinstance(settings.channel, list) else [settings.channel]
        taken = [channel for channel in self.all_channels if channel == self.tach or channel.array is self.times]
        self.channels = [
            channel
            for entry in wanted
            for channel in choose(self.all_channels, entry, "channel", taken, form=content.form)
        ]
        self.first = self.channels[0]
        self.length, self.rows = self.first.length, self.first.rows
        self._check(time_count)
        self.axis = self.axis_of(self.first)
        if not self.axis:
            self._refuse_spectrum()

    @property
    def bursts(self) -> dict[int, float]:
        """The first sample and the start in seconds of each separately recorded burst, if there are several."""
        return self.content.bursts.get(self.first.array.address, {})

    def metadata(self, channel: Channel, row: int | None = None) -> ArrayMetadata:
        return ArrayMetadata(self.content, channel.array, row, self.rows)

    @cached_property
    def unit(self) -> str:
        """The file's unit for the channels, if they share one."""
        units = {self.metadata(channel).unit() for channel in self.channels}
        return units.pop() if len(units) == 1 else ""

    @property
    def unit_label(self) -> str:
        """The text that must be the same in every record: the unit, or else a bracketed word that may be a unit."""
        return self.unit or metadata.split_unit(self.first.array.address[-1])[1]

    def axis_of(self, channel: Channel) -> LazyArray | None:
        """The array with a time for each of the channel's samples."""
        if isinstance(self.times, LazyArray) and self.rows is None and self.times.shape == (channel.length,):
            return self.times
        address = channel.array.address
        axes = [a for a in self._axes if a.shape == (channel.length,) and address[: len(scope(a))] == scope(a)]
        return max(axes, key=lambda axis: len(scope(axis)), default=None)

    def seconds_in(self, times: LazyArray) -> float | None:
        """The seconds in one unit of an array of times, if the file or the settings say."""
        if times.kind != "number":
            return 1.0
        given = SECONDS.get(self.settings.time_unit or "") if self.times is None or times is self.times else None
        return ArrayMetadata(self.content, times).seconds() or given

    def axis_times(self, axis: LazyArray, span: slice) -> Floats:
        if axis.kind == "text":
            return TimeParser(self.settings).from_text(axis.read(span), axis.name).seconds
        values = axis.read(span).astype(float)
        if axis.kind == "seconds" and len(values):  # a time of day starts again at midnight
            values += 86400 * np.cumsum(np.diff(values, prepend=values[0]) < -86000)
        return values * (self.seconds_in(axis) or 1.0)

    def rates(self, channel: Channel, row: int | None = None) -> list[MetadataValue]:
        """Every sample rate that the file gives for a channel."""
        stated, axis = self.metadata(channel, row).sample_rates(), self.axis_of(channel)
        if axis is None:
            return stated
        rate = (self.spacing if axis is self.axis else self._spacing(axis)).rate
        if rate and (self.seconds_in(axis) or rate >= metadata.MIN_UNLABELLED_RATE):
            stated.append(MetadataValue(simplest_number(rate, 1e-9), axis.name))
        return stated

    @cached_property
    def spacing(self) -> AxisSpacing:
        return self._spacing(self.axis) if self.axis else AxisSpacing()

    def rate(self, row: int | None = None) -> tuple[float, list[MetadataValue]]:
        """The sample rate to use in Hz, and the rates that the file states."""
        rates_by_array = [self.rates(channel, row) for channel in {c.array: c for c in self.channels}.values()]
        firsts = [rates[0].value for rates in rates_by_array if rates]
        if firsts and not math.isclose(min(firsts), max(firsts), rel_tol=RATE_TOLERANCE):
            raise InputError(
                f"the channels have different sample rates, {min(firsts):g} and {max(firsts):g} Hz.", "channel"
            )
        stated = next(filter(None, rates_by_array), [])
        if self.settings.sample_rate:
            return self.settings.sample_rate, stated
        if not stated:
            raise self._no_rate_error()
        if any(not math.isclose(other.value, stated[0].value, rel_tol=RATE_TOLERANCE) for other in stated):
            each_rate = " and ".join(f'{other.value:g} Hz by "{other.name}"' for other in stated)
            raise InputError(f"its sample rate is {each_rate}. Give the right one as `sample_rate`.", "sample_rate")
        return stated[0].value, stated

    def starts(self, time_parser: TimeParser) -> RecordTimes | None:
        """The start time of each row, or of the whole file. None if the file states none."""
        if isinstance(self.times, LazyArray):
            return self._read_times(self.times, slice(None) if self.rows else slice(1), time_parser)
        if self.times is not None:
            name = str(self.settings.times)
            unit = metadata.seconds_in_name(name) or SECONDS.get(self.settings.time_unit or "")
            if isinstance(self.times, str):
                return time_parser.from_text(np.array([self.times]), name)
            return time_parser.from_numbers(np.array([self.times]), unit, name)
        if self.rows:
            return None
        if self.axis and (self.axis.kind in ("utc", "local") or _is_epoch(self.axis_times(self.axis, slice(1))[0])):
            return self._read_times(self.axis, slice(1), time_parser)
        any_form = self.settings.times == "file" or self.content.has_start
        for start in self.metadata(self.first).starts():
            if isinstance(start, str) and (start_time := time_parser.from_stated_start(start, any_form)):
                return start_time
            if isinstance(start, float) and _is_epoch(start):
                return time_parser.from_numbers(np.array([start]), 1.0, "")
        return None

    @cached_property
    def _axes(self) -> list[LazyArray]:
        return [a for a in self.content.arrays if a.kind != "text" and a.shape != (self.rows,) and is_time(a)]

    @cached_property
    def speeds(self) -> Channel | None:
        """The one channel that is called rpm, and lies beside the waveform."""
        same_shape = (c for c in self.all_channels if c.array.shape == self.first.array.shape and c.column is None)
        rpm_channels = [channel for channel in same_shape if metadata.is_rpm(channel.array)]
        return rpm_channels[0] if len(rpm_channels) == 1 else None

    def _read_times(self, times: LazyArray, span: slice, time_parser: TimeParser) -> RecordTimes:
        values = times.read(span)
        if times.kind == "text":
            return time_parser.from_text(values, times.name)
        if times.kind in ("utc", "local"):
            return time_parser.from_seconds(values, times.kind == "utc")
        return time_parser.from_numbers(values.astype(float), self.seconds_in(times), times.name)

    def _spacing(self, axis: LazyArray) -> AxisSpacing:
        return spacing(self.axis_times(axis, slice(RATE_FIT_SAMPLES)))

    def _no_rate_error(self) -> Exception:
        unparsed = self.metadata(self.first).unparsed_rates()
        why = f"it states {unparsed[0]}, which is not understood" if unparsed else "it states no sample rate"
        if self.axis and self.spacing.problem:
            return Unusable(f'its time axis "{self.axis.name}" {self.spacing.problem}, so it gives no sample rate.')
        if self.axis and self.spacing.rate:
            why += f', and "{self.axis.name}" has no unit, which `time_unit` can give'
        elif self.axis:
            why += f', and the times in "{self.axis.name}" are too coarse to give one'
        return InputError(f"{why}. Add `sample_rate`, in Hz: it is never guessed.", "sample_rate")

    def _time_variable(self, wanted: str) -> LazyArray | Attribute:
        known: dict[tuple[str, ...], LazyArray | Attribute] = {
            (*group, name): value
            for group, attributes in self.content.attributes.items()
            for name, value in attributes.items()
        }
        known |= {array.address: array for array in self.content.arrays if len(array.shape) == 1}
        matches = [known[address] for address in matching(list(known), wanted)]
        if len(matches) > 1:
            raise InputError(f'"{wanted}" matches {len(matches)} variables. Give the whole name.', "times")
        if not matches:
            names = [self.content.separator.join(address) for address in known]
            raise InputError(unknown("variable", wanted, names, "In the file"), "times")
        if isinstance(matches[0], LazyArray) and (matches[0].problem or not matches[0].shape[0]):
            raise InputError(f'"{matches[0].name}" {matches[0].problem or "is empty"}.', "times")
        return matches[0]

    def _tach(self) -> Channel | None:
        if not self.settings.tach:
            return None
        chosen = choose(self.all_channels, self.settings.tach.channel, "tach.channel", times=True)
        if len(chosen) > 1:
            raise InputError(f"must be one channel, and is {len(chosen)}, such as {chosen[0].name}.", "tach.channel")
        return chosen[0]

    def _refuse_spectrum(self) -> None:
        for other in self.content.arrays:
            is_sibling = other.shape == (self.length,) and other.address[:-1] == self.first.array.address[:-1]
            if (
                is_sibling
                and metadata.is_frequency(other)
                and (np.diff(other.read(slice(RATE_FIT_SAMPLES)).astype(float)) > 0).all()
            ):
                reason = f'is a spectrum over "{other.name}", not a waveform. Export the time history.'
                raise InputError(f'"{self.first.name}" {reason}', "channel")

    def _check(self, time_count: int | None) -> None:
        first, shape = self.first, self.first.array.shape
        if len(self.channels) > MAX_CHANNELS:
            raise InputError(f"{len(self.channels):,} channels are chosen, and the limit is {MAX_CHANNELS}.", "channel")
        for other in self.channels:
            if (other.length, other.rows) != (self.length, self.rows):
                sizes = f'"{first.name}" has {self.length:,} samples and "{other.name}" has {other.length:,}'
                raise InputError(f"{sizes}. Choose channels that were recorded together.", "channel")
        if len(set(self.channels)) < len(self.channels):
            raise InputError("a channel is chosen twice.", "channel")
        if (self.rows or 0) > MAX_RECORDS:
            raise Unusable(f"it has {self.rows:,} records, and the limit is {MAX_RECORDS:,}. Split it.")
        if self.settings.time_variable and time_count != self.rows and (self.rows or time_count != self.length):
            sizes = f'has {time_count or 1:,} times, and "{first.array.name}" is {" × ".join(map(str, shape))}'
            raise InputError(f'"{self.settings.times}" {sizes}. It needs one for each record or sample.', "times")
        if self.rows is None and (times := record_times(self.content, first.array)):
            raise InputError(
                f'"{first.array.name}" seems to hold {times.shape[0]:,} records, one for each of "{times.name}". '
                f"Add `times: {times.name}`.",
                "times",
            )


def holds_records(array: LazyArray, times: int | None) -> bool:
    """Whether a list of this many times gives one time for each record in the array, and not for each sample."""
    if times is None or len(array.shape) < 2 or times not in array.shape:
        return False
    return len(array.shape) > 2 or times < max(array.shape) or min(array.shape) > MAX_COLUMNS_AS_CHANNELS


def record_times(content: FileContent, array: LazyArray) -> LazyArray | None:
    """A variable that looks like the times of the array's records."""
    return next((times for times in content.arrays if is_time(times) and holds_records(array, times.shape[0])), None)


def _is_epoch(seconds: float) -> bool:
    return EPOCH_SECONDS[0] <= seconds < EPOCH_SECONDS[1]


def first_unit(files: Sequence[Path], settings: WaveformSettings) -> str:
    """The unit that the first file states, or the second if the first cannot be read."""
    for path in files[:2]:
        with suppress(Unusable, InputError), open_file(path, settings, head_only=True) as content:
            return FileLayout(content, settings).unit_label
    return ""
