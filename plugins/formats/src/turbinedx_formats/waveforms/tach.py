"""Compute the shaft angle from a tachometer's pulse times, pulse waveform or speed."""

import numpy as np

from turbinedx.plugin import Context, Floats, Shaft, Unusable

MAX_INTERVAL_RATIO = (
    1.4  # an interval further than this factor from its neighbours' median has a lost or an extra pulse
)
NEIGHBOURS = 9
MAX_IRREGULAR_SHARE = 0.1  # of the intervals


def from_speed(rpm: Floats, times: Floats, seconds: float) -> Shaft:
    """Integrate the speeds at `times`. The first and the last hold up to the record's ends."""
    if not np.isfinite(rpm).all():
        raise Unusable("its speed channel has missing values.")
    rpm = -rpm if np.median(rpm) < 0 else rpm  # the sign only tells the direction
    if (rpm <= 0).any():
        raise Unusable("its speed channel shows the shaft stopped or turning back.")
    knots = np.concatenate([[0.0], times[(times > 0) & (times < seconds)], [seconds]])
    hertz = np.interp(knots, times, rpm) / 60
    return Shaft(knots, np.concatenate([[0.0], np.cumsum(np.diff(knots) * (hertz[1:] + hertz[:-1]) / 2)]))


def pulse_times(signal: Floats, sample_rate: float) -> Floats:
    """When the signal rises through its middle, to a fraction of a sample.

    It must pass from the lowest third of its range to the highest, so noise on an edge makes no second pulse.
    """
    if not np.isfinite(signal).all():
        raise Unusable("its tachometer channel has missing values.")
    # Up to two outliers at each end do not set the range.
    outliers = min(2, len(signal) // 100)
    low, high = np.partition(signal, [outliers, len(signal) - 1 - outliers])[[outliers, -1 - outliers]]
    middle, third = (low + high) / 2, (high - low) / 3
    outside_middle = np.flatnonzero((signal < low + third) | (signal > high - third))
    up = signal[outside_middle] > middle
    arrivals = outside_middle[1:][up[1:] & ~up[:-1]]
    crossings = np.flatnonzero((signal[:-1] <= middle) & (signal[1:] > middle))
    before = crossings[np.searchsorted(crossings, arrivals) - 1]
    return (before + (middle - signal[before]) / (signal[before + 1] - signal[before])) / sample_rate


def from_pulses(times: Floats, pulses_per_rev: float, seconds: float, context: Context) -> Shaft:
    """Count the pulses within the record. A few lost or extra ones are bridged, and counted in a warning."""
    from scipy.ndimage import median_filter

    times = times[(times >= 0) & (times <= seconds)]
    if len(times) < 3:
        raise Unusable(
            f"its tachometer has {len(times)} pulses within the record. The shaft is stopped, or `tach` is wrong: "
            "pulse-times are seconds from the first sample."
        )
    intervals = np.diff(times)
    if (intervals < 0).any():
        raise Unusable("its pulse times do not rise. If the channel is the pulses' waveform, set tach.kind to pulses.")
    local_median = median_filter(intervals, min(NEIGHBOURS, len(intervals)), mode="mirror")
    irregular = (intervals >= MAX_INTERVAL_RATIO * local_median) | (intervals <= local_median / MAX_INTERVAL_RATIO)
    regular = np.flatnonzero(~(np.append(irregular, False) | np.append(False, irregular)))
    if irregular.mean() > MAX_IRREGULAR_SHARE or len(regular) < 3:
        raise Unusable(f"{irregular.mean():.0%} of its tachometer's pulses come at uneven times. Check the sensor.")
    bridged = np.diff(regular) > 1
    before, after = intervals[np.maximum(regular[:-1] - 1, 0)], np.append(intervals, local_median[-1])[regular[1:]]
    spans = np.diff(times[regular]) / ((before + after) / 2)
    counts = np.where(bridged, np.round(spans), 1)
    if (bridged & ((np.abs(spans - counts) > 0.25) | (counts < 1) | (counts > NEIGHBOURS))).any():
        raise Unusable("its tachometer has a gap in which the pulses cannot be counted. Check the sensor.")
    context.count("lost or extra tachometer pulses were bridged from their neighbours", int(bridged.sum()))
    return Shaft(times[regular], np.concatenate([[0.0], np.cumsum(counts)]) / pulses_per_rev)
