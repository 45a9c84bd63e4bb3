"""The `band-levels` feature: RMS acceleration and velocity of a vibration record, in given frequency bands."""

import math
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import field_validator

from turbinedx.plugin import Column, Context, Example, Features, Floats, InputError, Record, RecordExtractor, setting

GROUP = "band levels"
GRAVITY, INCH = 9.80665, 0.0254
ACCELERATIONS = {
    "g": GRAVITY,
    "mg": GRAVITY / 1000,
    "m/s2": 1.0,
    "cm/s2": 0.01,
    "mm/s2": 0.001,
    "in/s2": INCH,
}  # in m/s²
VELOCITIES = {"m/s": 1.0, "mm/s": 0.001, "in/s": INCH, "ips": INCH}  # in m/s
WINDOW_CYCLES = 40  # of a band's lower edge, in each window if the record is long enough
MIN_CYCLES = 4  # with fewer, what lies below the band leaks into it
SAMPLES_AT_ONCE = 2**22  # bounds the memory that a long record takes


class BandLevels(RecordExtractor):
    """RMS acceleration (m/s²) and velocity (mm/s) of each record, in stated bands.

    These are the levels that ISO 20816-21 compares with limits, which are not supplied: give yours to `threshold`.
    The record's unit must be an acceleration or a velocity, such as g, m/s² or mm/s. The band from 10 to 1000 Hz
    gives `acceleration_10_1000` and `velocity_10_1000`. The columns form the group "band levels".

    A level is the root of the power between the band's edges, by Welch's method with Hann windows. It is empty if
    the record is sampled too slowly for the band, or holds under 4 cycles of its lower edge.
    """

    name = "band-levels"

    bands: list[tuple[float, float]] = setting([(10.0, 1000.0)], "Each band's lower and upper edge", unit="Hz")

    @field_validator("bands")
    @classmethod
    def _rising(cls, bands: list[tuple[float, float]]) -> list[tuple[float, float]]:
        if not (bands and all(0 < low < high for low, high in bands)):
            raise ValueError("needs bands above 0, each with its lower edge first, as in [[0.1, 10], [10, 1000]].")
        return bands

    @classmethod
    def example(cls, folder: Path) -> Example:
        noise = np.random.default_rng(0).standard_normal((6, 4096, 1))
        return Example(data=[Record(samples, 4096.0, float(time), unit="g") for time, samples in enumerate(noise)])

    def extract(self, record: Record, context: Context) -> Features:
        factor, is_velocity = _in_si(record.unit)
        signal, rate, values, columns = factor * (record.signal - record.signal.mean()), record.sample_rate, {}, {}
        for low, high in self.bands:
            levels = math.nan, math.nan
            if high > rate / 2:
                context.count(
                    f"records hold nothing above {rate / 2:g} Hz, so no level up to {high:g} Hz. Lower the band"
                )
            elif len(signal) / rate * low < MIN_CYCLES:
                context.count(f"records last under {MIN_CYCLES / low:g} s, so no level from {low:g} Hz. Raise the band")
            else:
                hertz, power = _band_power(signal, rate, low, high)
                radians = 2 * np.pi * hertz
                squared_acceleration = power * radians**2 if is_velocity else power
                levels = (
                    math.sqrt(squared_acceleration.sum()),
                    1000 * math.sqrt((squared_acceleration / radians**2).sum()),
                )
            for quantity, level, unit in zip(("acceleration", "velocity"), levels, ("m/s²", "mm/s"), strict=True):
                name = f"{quantity}_{low:g}_{high:g}"
                values[name], columns[name] = level, Column(unit, GROUP)
        return Features(values, columns)


def _in_si(unit: str) -> tuple[float, bool]:
    """The factor to m/s² or m/s, and whether the unit is a velocity."""
    normalised = "".join(unit.lower().split()).replace("²", "2").replace("^", "").replace("**", "").replace("sec", "s")
    normalised = normalised.replace("/s/s", "/s2").replace("s-2", "/s2").replace("s⁻2", "/s2").replace("·", "")
    if normalised not in ACCELERATIONS | VELOCITIES:
        state = f'is "{unit}"' if unit else "is not known"
        raise InputError(
            f"needs the signal's unit, which {state}. Set source.unit to g, mg, m/s², mm/s², mm/s, m/s or in/s, and "
            "source.scale if the samples must be converted, as from volts."
        )
    return (ACCELERATIONS | VELOCITIES)[normalised], normalised in VELOCITIES


def _band_power(signal: Floats, rate: float, low: float, high: float) -> tuple[Floats, Floats]:
    """The frequencies of the band's bins, and the mean square in each. A bin across an edge counts in part."""
    from scipy import fft

    length = fft.prev_fast_len(min(len(signal), math.ceil(WINDOW_CYCLES * rate / low)), real=True)
    # The squares of Hann windows that overlap by three quarters add up to a constant, except at the record's ends.
    starts = np.linspace(0, len(signal) - length, math.ceil(4 * (len(signal) - length) / length) + 1).astype(int)
    windows, taper, power = sliding_window_view(signal, length), np.hanning(length + 1)[:-1], np.zeros(length // 2 + 1)
    for batch in np.array_split(starts, min(len(starts), math.ceil(len(starts) * length / SAMPLES_AT_ONCE))):
        power += np.square(np.abs(fft.rfft(windows[batch] * taper))).sum(axis=0)
    hertz, width = np.arange(len(power)) * rate / length, rate / length
    share = (np.minimum(hertz + width / 2, high) - np.maximum(hertz - width / 2, low)) / width
    return hertz[share > 0], (share * power)[share > 0] * 2 / (len(starts) * length * np.square(taper).sum())
