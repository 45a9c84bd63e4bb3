"""Make a `Record` from part of an open file, and check its samples, rate and time axis."""

import itertools
import math

import numpy as np

from turbinedx.plugin import Context, Floats, InputError, Record, Shaft, Unusable, held_share
from turbinedx_formats.text.fill_values import likely_fill_values
from turbinedx_formats.waveforms import tach
from turbinedx_formats.waveforms.channels import Channel
from turbinedx_formats.waveforms.content import ALL
from turbinedx_formats.waveforms.layout import RATE_TOLERANCE, FileLayout
from turbinedx_formats.waveforms.limits import MAX_VALUES
from turbinedx_formats.waveforms.metadata import RPM, normalised
from turbinedx_formats.waveforms.sampling import CHECKED_SAMPLES, spacing

STEADY_SPEED_RANGE = 0.005  # the range of a speed that counts as constant, as a share of its mean
MIN_FILL_DEVIATIONS = 30  # a likely fill value is reported if it exceeds this many standard deviations


def make_record(layout: FileLayout, row: int | None, piece: tuple[int, int] | None, context: Context) -> Record:
    """The record in a row of the file, in all of it, or in a piece. Its time counts from the row's or file's start."""
    settings, content = layout.settings, layout.content
    if content.truncation and not piece:
        raise content.truncation
    if layout.bursts and not piece:
        raise Unusable(
            f"it holds {len(layout.bursts):,} bursts, each with its own start. Set `times: file` to read them."
        )
    span = slice(*(piece or (0, layout.length)))
    if span.stop > layout.length or (row or 0) >= (layout.rows or 1):
        raise Unusable("the file became shorter during the run.", cut=True)
    samples = read_samples(layout, row, span)
    if problem := sample_problem(samples, layout.channels, settings.stopped_below > 0):
        raise Unusable(problem)
    rate = _rate(layout, row, context)
    _warn_of_suspect_samples(samples, layout.channels, context)
    _warn_of_unused_attributes(layout, context)
    if settings.scale != 1:
        with np.errstate(over="ignore"):  # the core skips a record that is not finite
            samples *= settings.scale
    for note in content.notes:
        context.note(note)
    for warning in content.warnings:
        context.warn(warning)
    return Record(
        samples,
        rate,
        _offset(layout, span, rate, context),
        channels=tuple(channel.name for channel in layout.channels),
        unit=_unit(layout, context),
        shaft=_shaft(layout, row, span, rate, context),
        rpm=_rpm(layout, row, span, context),
        unfinished=content.unfinished and span.stop == layout.length,
    )


def read_samples(layout: FileLayout, row: int | None, span: slice) -> Floats:
    """The chosen channels' samples, shaped (samples, channels)."""
    count, width = span.stop - span.start, len(layout.channels)
    if count * width > MAX_VALUES:
        raise Unusable(
            f"it has {count * width:,} samples, and the limit for one record is {MAX_VALUES:,}. "
            "Set `record_length` to read it in shorter records."
        )
    samples, filled = np.empty((count, width)), 0
    for _, same_array in itertools.groupby(layout.channels, lambda channel: channel.array):
        first, *others = same_array
        columns = [channel.column or 0 for channel in (first, *others)]
        values = first.read(row, span, slice(min(columns), max(columns) + 1))
        for column in columns:
            with np.errstate(all="ignore"):
                samples[:, filled] = values[:, column - min(columns)]
            filled += 1
    return samples


def sample_problem(samples: Floats, channels: list[Channel], stopped: bool = True) -> str:
    """Why nothing should be concluded from these samples. Empty if they are usable."""
    for signal, channel in zip(samples.T, channels, strict=True):
        # Squares of anything larger overflow in the features.
        if not (signal.min() > -1e60 and signal.max() < 1e60):
            bad = ~(np.abs(signal) < 1e60)
            where = f"{bad.sum():,} missing or infinite values, the first at sample {bad.argmax():,}"
            return f'"{channel.name}" has {where}.'
        if share := held_share(signal[:CHECKED_SAMPLES]):
            return (
                f'{share:.0%} of the samples of "{channel.name}" repeat the one before, so it is undersampled: it was '
                f"measured at about 1/{1 / (1 - share):.0f} of the rate at which it was written. Record it again."
            )
    if stopped and (samples.min(axis=0) == samples.max(axis=0)).all():
        return "its samples are all the same, so the machine is stopped or the sensor is off."
    return ""


def _warn_of_suspect_samples(samples: Floats, channels: list[Channel], context: Context) -> None:
    for signal, channel in zip(samples.T, channels, strict=True):
        if len(signal) > 16 and (np.diff(signal[:CHECKED_SAMPLES]) > 0).all():
            context.warn(f'"{channel.name}" only rises, as a time or a count does. Check `channel`.')
        for fill in likely_fill_values(signal[:CHECKED_SAMPLES]):
            others = signal[signal != fill]
            if (
                others.size and abs(fill) > MIN_FILL_DEVIATIONS * others.std()
            ):  # a shock may reach such a number by chance
                context.warn(f'{fill:g} in "{channel.name}" is read as a sample. It may stand for a lost one.')
        if len(signal) >= 1000 and not signal[-len(signal) // 10 :].any() and signal[: len(signal) // 10].all():
            context.count("records end in a long run of zeros, as when a logger fills up a short recording")
            return


def _warn_of_unused_attributes(layout: FileLayout, context: Context) -> None:
    for metadata in map(layout.metadata, {channel.array: channel for channel in layout.channels}.values()):
        for stated in metadata.unapplied_factors() if layout.settings.scale == 1 else ():
            context.warn(f"the file states {stated}, which is not applied. If the samples need it, set `scale`.")
        for stated in metadata.unparsed_rates():
            context.warn(f"the file states {stated}, which is not understood.")


def _rpm(layout: FileLayout, row: int | None, span: slice, context: Context) -> float | None:
    """The speed that the file states, or that of a steady channel called rpm."""
    if file_value := layout.metadata(layout.first, row).rpm():
        return file_value.value
    if layout.tach or not layout.speeds:
        return None
    speeds = _values(layout.speeds, row, span)
    if np.ptp(speeds) <= STEADY_SPEED_RANGE * speeds.mean():
        return float(speeds.mean())
    context.note(f'the speed varies. To follow it, add `tach: {{channel: "{layout.speeds.name}", kind: speed}}`')
    return None


def _rate(layout: FileLayout, row: int | None, context: Context) -> float:
    rate, file_rates = layout.rate(row)
    agreeing = [file_value for file_value in file_rates if math.isclose(file_value.value, rate, rel_tol=RATE_TOLERANCE)]
    if file_rates and not agreeing:
        context.warn(
            f'sample_rate is {rate:g} Hz, but the file says {file_rates[0].value:.5g} Hz ("{file_rates[0].name}"). '
            "Every frequency is wrong if the file is right: remove sample_rate to use the file's."
        )
    elif not layout.settings.sample_rate:
        unitless = layout.axis and agreeing[0].name == layout.axis.name and not layout.seconds_in(layout.axis)
        context.note(
            f'the sample rate is {rate:.5g} Hz, from "{agreeing[0].name}"' + (", in seconds" if unitless else "")
        )
    return rate


def _unit(layout: FileLayout, context: Context) -> str:
    given, scale = layout.settings.unit, layout.settings.scale
    if given and layout.unit and abs(scale) == 1 and normalised(given) != normalised(layout.unit):
        context.warn(f'unit is "{given}", but the file says "{layout.unit}". Nothing is converted: `scale` does that.')
    if not layout.unit and len({layout.metadata(channel).unit() for channel in layout.channels} - {""}) > 1:
        context.warn("the chosen channels have different units.")
    return given or (layout.unit if abs(scale) == 1 else "")


def _offset(layout: FileLayout, span: slice, rate: float, context: Context) -> float:
    """The seconds from the first sample to this span's, which a gap in the time axis makes longer."""
    axis = layout.axis
    if layout.bursts:
        first = max(sample for sample in layout.bursts if sample <= span.start)
        return layout.bursts[first] + (span.start - first) / rate
    if axis is None:
        return span.start / rate
    starts = range(span.start, span.stop, CHECKED_SAMPLES)  # in blocks that overlap, to spare the memory
    blocks = (layout.axis_times(axis, slice(start, min(start + CHECKED_SAMPLES + 1, span.stop))) for start in starts)
    for start, times in zip(starts, blocks, strict=True):
        if reason := spacing(times, start).problem:
            problem = f'time axis "{axis.name}" {reason}'
            if not layout.settings.sample_rate or times[-1] < times[0]:
                raise Unusable(f"its {problem}. Samples are lost or out of order.")
            context.count(f'records have an uneven time axis "{axis.name}", and are read as even at sample_rate')
            break
    if span.start and layout.spacing.rate:
        axis_rate = layout.spacing.rate
        ends = [layout.axis_times(axis, slice(sample, sample + 1))[0] for sample in (0, span.start)]
        lost = (ends[1] - ends[0]) * axis_rate - span.start
        if abs(lost) > 2 * layout.spacing.tolerance_s * axis_rate:
            return (span.start + lost) / rate
    return span.start / rate


def _shaft(layout: FileLayout, row: int | None, span: slice, rate: float, context: Context) -> Shaft | None:
    channel, settings = layout.tach, layout.settings.tach
    if channel is None or settings is None:
        return None
    start, seconds = span.start / rate, (span.stop - span.start) / rate
    factor = RPM.get(normalised(layout.metadata(channel).unit()), 1.0)
    if row is not None and channel.rows != layout.rows:
        if settings.kind != "speed" or channel.array.shape != (layout.rows,):
            raise InputError(f'"{channel.name}" needs a row for each of the {layout.rows:,} records.', "tach.channel")
        return tach.from_speed(factor * _values(channel, None, slice(row, row + 1)), np.zeros(1), seconds)
    if settings.kind == "pulse-times":
        return tach.from_pulses(
            _pulse_times(layout, channel, row, rate) - start, settings.pulses_per_rev, seconds, context
        )
    tach_rate = settings.sample_rate or (rate if channel.length == layout.length else _tach_rate(layout, channel, row))
    if not math.isclose(channel.length / tach_rate, layout.length / rate, rel_tol=0.05, abs_tol=1.5 / tach_rate):
        lasts = (
            f"lasts {channel.length / tach_rate:.4g} s at {tach_rate:g} Hz, "
            f"and the waveform {layout.length / rate:.4g} s"
        )
        raise InputError(f'the tachometer "{channel.name}" {lasts}. Give its rate as tach.sample_rate.', "tach")
    first = min(math.floor(start * tach_rate), channel.length - 1)
    values = _values(channel, row, slice(first, math.ceil((start + seconds) * tach_rate) + 1))
    if settings.kind == "speed":
        return tach.from_speed(factor * values, (first + np.arange(len(values))) / tach_rate - start, seconds)
    return tach.from_pulses(
        tach.pulse_times(values, tach_rate) + first / tach_rate - start, settings.pulses_per_rev, seconds, context
    )


def _tach_rate(layout: FileLayout, channel: Channel, row: int | None) -> float:
    rates = layout.rates(channel, row)
    return rates[0].value if rates else layout.rate(row)[0]


def _pulse_times(layout: FileLayout, channel: Channel, row: int | None, rate: float) -> Floats:
    """The tachometer's pulse times, in seconds from the first sample."""
    times = _values(channel, row, ALL)
    # Rows of unequal length are filled up with zeros or NaN.
    times = times[: np.flatnonzero(np.nan_to_num(times)).max(initial=0) + 1] * (layout.metadata(channel).seconds() or 1)
    if layout.axis:
        first_time = layout.axis_times(layout.axis, slice(1))[0]
        if first_time - 1 / rate <= times[0] and times[-1] <= first_time + (layout.length + 1) / rate:
            return times - first_time
    if times[-1] > 2 * layout.length / rate:
        lasts = f"reach {times[-1]:.6g}, and the waveform lasts {layout.length / rate:.4g} s"
        raise InputError(f'the pulse times in "{channel.name}" {lasts}. They must be seconds from its start.', "tach")
    return times


def _values(channel: Channel, row: int | None, span: slice) -> Floats:
    if len(range(channel.length)[span]) > MAX_VALUES:
        raise Unusable(f'"{channel.name}" has more than {MAX_VALUES:,} samples, which is the limit for one record.')
    with np.errstate(all="ignore"):
        values = channel.read(row, span)[:, 0].astype(float)
    return np.where(np.abs(values) < 1e60, values, np.nan)
