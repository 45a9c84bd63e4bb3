"""The angle of the bearing's shaft through a record."""

import numpy as np

from turbinedx.plugin import Context, InputError, Record, Shaft, Unusable

SPEED_TOLERANCE = 0.005  # a third of the slip that a fault line is allowed


def shaft_angle(record: Record, rpm: float | None, gear_ratio: float, context: Context) -> Shaft:
    """From `rpm`, else the tachometer, else the speed that the record states. It lies within the record."""
    seconds = len(record.samples) / record.sample_rate
    if rpm is None and record.shaft is not None:
        measured = _measured(record.shaft, seconds, context)
        return Shaft(measured.times, measured.revolutions * gear_ratio)
    if record.shaft is not None:
        context.warn("rpm is set, so the tachometer is not used. Remove rpm to follow the measured speed.")
    if rpm and record.rpm is not None and abs(record.rpm - rpm) > SPEED_TOLERANCE * rpm:
        context.warn(
            f"rpm is {rpm:g}, and a file states {record.rpm:.4g}. The spec wins; remove rpm to use the file's."
        )
    speed = rpm or record.rpm
    if speed is None:
        raise InputError("needs the shaft speed. Set rpm here, or give the source a tachometer (source.tach).", "rpm")
    if not 0 < speed < np.inf:
        raise Unusable(f"its speed is {speed:g} rpm, so the shaft is not turning forwards")
    return Shaft(np.array([0.0, seconds]), np.array([0.0, seconds * speed / 60 * gear_ratio]))


def _measured(shaft: Shaft, seconds: float, context: Context) -> Shaft:
    inside = (shaft.times >= 0) & (shaft.times <= seconds)
    times, revolutions = shaft.times[inside], shaft.revolutions[inside]
    if len(times) < 2 or revolutions[-1] <= revolutions[0]:
        raise Unusable("the tachometer shows no turning within the record. Its times count from the first sample")
    if times[-1] - times[0] < 0.8 * seconds:
        context.count("records are analysed only in part, as the tachometer covers under 80% of them")
    return Shaft(times, revolutions)
