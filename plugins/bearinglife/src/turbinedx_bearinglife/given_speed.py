"""Chooses the shaft speed that the analysis starts from: the tachometer's, the spec's or the source's."""

import numpy as np

from turbinedx.plugin import Context, InputError, Record, Shaft, Unusable
from turbinedx_bearinglife.spectrogram import shaft_hz

MIN_DISAGREEMENT = 0.005  # a third of the slip that a fault line is allowed


def given_shaft(
    record: Record, rpm: float | None, gear_ratio: float, tolerance: float, context: Context
) -> tuple[Shaft, bool]:
    """The angle of the bearing's shaft within the record, and whether a tachometer measured it.

    A tachometer wins over `rpm`, unless `tolerance` is 0. `rpm` wins over the speed that the source states.
    """
    seconds = len(record.samples) / record.sample_rate
    if record.shaft is not None and (tolerance or rpm is None):
        measured = _tachometer_shaft(record.shaft, seconds, context)
        if rpm and abs(60 * shaft_hz(measured) / rpm - 1) > 2 * tolerance:
            context.count(
                f"records have a tachometer speed far from rpm ({rpm:g}). The tachometer wins; check its pulses_per_rev"
            )
        return Shaft(measured.times, measured.revolutions * gear_ratio), True
    if record.shaft is not None:
        context.warn("rpm is set and exact, so the tachometer is not used. Remove rpm to follow the measured speed.")
    if rpm and record.rpm is not None and abs(record.rpm - rpm) > max(tolerance, MIN_DISAGREEMENT) * rpm:
        context.warn(
            f"rpm is {rpm:g}, and the source states {record.rpm:.4g}. The spec wins; remove rpm to use the source's."
        )
    speed = rpm or record.rpm
    if speed is None:
        raise InputError(
            "needs the shaft speed. Set rpm here, or give the source a tachometer (source.tach) or source.scada.", "rpm"
        )
    if np.isnan(speed):
        raise Unusable("no speed is known for its time")
    if not 0 < speed < np.inf:
        raise Unusable(f"its speed is {speed:g} rpm, so the shaft is not turning forwards")
    return Shaft(np.array([0.0, seconds]), np.array([0.0, seconds * speed / 60 * gear_ratio])), False


def _tachometer_shaft(shaft: Shaft, seconds: float, context: Context) -> Shaft:
    inside = (shaft.times >= 0) & (shaft.times <= seconds)
    times, revolutions = shaft.times[inside], shaft.revolutions[inside]
    if len(times) < 2 or revolutions[-1] <= revolutions[0]:
        raise Unusable("the tachometer shows no turning within the record. Its times count from the first sample")
    if times[-1] - times[0] < 0.8 * seconds:
        context.count("records are analysed only in part, as the tachometer covers under 80% of them")
    return Shaft(times, revolutions)


def cut_at_time(shaft: Shaft, seconds: float) -> Shaft:
    """The shaft's angle up to this time."""
    if shaft.times[-1] <= seconds or shaft.times[0] >= seconds:
        return shaft
    times = np.r_[shaft.times[shaft.times < seconds], seconds]
    return Shaft(times, np.asarray(np.interp(times, shaft.times, shaft.revolutions)))
