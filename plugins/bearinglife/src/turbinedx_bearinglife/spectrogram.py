"""Computes the scale-by-order spectrogram: the spectra of envelopes resampled at equal shaft angles (section 3.1)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from turbinedx.plugin import Floats, Indices, Mask, Shaft
from turbinedx_bearinglife.envelopes import QUALITY_FACTOR, morlet_band, squared_envelope
from turbinedx_bearinglife.spectrum import ComplexArray, RecordSpectrum, hann, interpolated, noise_floor
from turbinedx_bearinglife.whitened import WhitenedEnvelopes

PADDING = 2  # points for each resolved bin, so that a line between two bins loses at most 4%
FLOOR_BINS = 60
LINE_PROMINENCE = 4.0  # a line has at least this prominence. Rayleigh noise passes it in one bin of 65,000.
# A band passes a modulation at four of its standard deviations with a gain of 2%. Beyond, it holds only beats.
PASSED_DEVIATIONS = 4.0
# The lowest floor, as a share of an envelope's mean. A signal of pure tones has no noise, and its rounding errors must
# not count as lines.
MIN_DEPTH = 1e-3
# Healthy bearings modulate a whitened envelope by a few percent, which a long record would lift out of any noise.
HEALTHY_DEPTH = 0.011
LONG_REVOLUTIONS = 150
WEAKEST_FACTOR = 2.5  # a family's typical height is at most this many times its weakest harmonic's


@dataclass(frozen=True)
class OrderSpectrogram:
    """Amplitude spectra against shaft order, shaped (bands, orders).

    floor      the noise floor, which is the local median of each spectrum
    level      each signal's mean, shaped (bands, 1)
    speed      the shaft's mean speed, in Hz
    max_order  the highest order that each band passes
    signals    the signals that were transformed, at equal angles of `shaft`
    """

    amplitude: Floats
    floor: Floats
    level: Floats
    revolutions: float
    speed: float
    max_order: Floats
    signals: Floats
    shaft: Shaft

    @classmethod
    def of(
        cls, values: Floats, bins: int, shaft: Shaft, max_order: Floats, depth: float = MIN_DEPTH
    ) -> "OrderSpectrogram":
        """The first `bins` of signals that are sampled at equal angles, under a Hann window.

        The floor is at least `depth` times a signal's mean.
        """
        from scipy import fft

        revolutions, speed = revolution_count(shaft), shaft_hz(shaft)
        window = hann(values.shape[1])
        area = (len(window) - 1) / 2
        mean = np.einsum("ij,j", values, window)[:, None] / area
        padded = np.zeros((len(values), PADDING * len(window)), np.float32)
        np.multiply(values - mean, window, out=padded[:, : len(window)])
        amplitude = np.abs(fft.rfft(padded)[:, : PADDING * bins]) * (2 / area)
        amplitude[:, 0] = 0.0
        floor = noise_floor(amplitude, PADDING * max(math.ceil(revolutions), FLOOR_BINS))
        min_floor = np.maximum(depth * np.abs(mean), 1e-5 * amplitude.max(axis=1, keepdims=True)) + np.float32(1e-12)
        return cls(amplitude, np.maximum(floor, min_floor), mean, revolutions, speed, max_order, values, shaft)

    @cached_property
    def steady(self) -> bool:
        """Whether the speed changes so little that the mains frequency keeps one order."""
        lag = self.shaft.times - self.shaft.revolutions / shaft_hz(self.shaft)  # in seconds, behind a steady shaft
        return bool(lag.max() - lag.min() < 0.01)

    @cached_property
    def swing(self) -> float:
        """The range of the speed, as a share of its mean."""
        if len(self.shaft.times) == 2:
            return 0.0
        spans = _sixteenth_durations(self.shaft)
        return float(np.ptp(spans.mean() / spans))

    @cached_property
    def spacing(self) -> float:
        return 1 / (PADDING * self.revolutions)

    @cached_property
    def orders(self) -> Floats:
        return np.arange(self.amplitude.shape[1]) * self.spacing

    @cached_property
    def prominence(self) -> Floats:
        """Amplitude over the floor, and zero above a band's `max_order`."""
        heights = self.amplitude / self.floor
        for band, end in zip(heights, self.orders.searchsorted(self.max_order, "right").tolist(), strict=True):
            band[end:] = 0
        return heights

    @cached_property
    def excess(self) -> Floats:
        """Amplitude above the floor."""
        return np.maximum(self.amplitude - self.floor, 0.0)

    def index(self, orders: Floats) -> Indices:
        """The nearest points. An order beyond the spectrum gets the point at order 0, which is empty."""
        points = (orders / self.spacing + 0.5).astype(np.intp)
        points[points.view(np.uintp) >= self.amplitude.shape[1]] = 0  # negative ones too
        return points

    def typical_height(self, trials: Floats, count: int) -> Floats:
        """The prominence of the family of `count` harmonics at each trial order, shaped (bands, trials).

        It is the geometric mean of the lines, but at most `WEAKEST_FACTOR` times the weakest.
        """
        lines = self.prominence.take(self.index(np.arange(1, count + 1)[:, None] * trials), axis=1)
        return np.minimum(lines.prod(axis=1) ** np.float32(1 / count), WEAKEST_FACTOR * lines.min(axis=1))

    def at_steady_speed(self, band: int) -> "OrderSpectrogram":
        """One band's spectrum without order tracking. A line of fixed frequency, such as the mains', is sharp there."""
        from scipy import fft

        times, angles, rows = self.shaft.times, self.shaft.revolutions, slice(band, band + 1)
        even_times = np.linspace(times[0], times[-1], self.signals.shape[1], endpoint=False)
        shares = np.interp(even_times, times, (angles - angles[0]) / (angles[-1] - angles[0]))
        values = interpolated(fft.rfft(self.signals[rows], norm="forward"), shares)
        steady = Shaft(times[[0, -1]], np.array([0, self.revolutions]))
        steady_spectra = OrderSpectrogram.of(values, self.amplitude.shape[1] // PADDING, steady, self.max_order[rows])
        return replace(steady_spectra, floor=self.floor[rows])

    def with_speed_factor(self, factor: float) -> "OrderSpectrogram":
        """The same spectra, if the shaft really turned this many times as fast."""
        if factor == 1:
            return self
        return replace(
            self, revolutions=self.revolutions * factor, speed=self.speed * factor, max_order=self.max_order / factor
        )


def length_factor(revolutions: float) -> float:
    """How much higher a line must be in a long record, since its prominence grows with the root of the length."""
    return math.sqrt(max(1.0, revolutions / LONG_REVOLUTIONS))


def mains_present(spectra: OrderSpectrogram, frequencies: Sequence[float]) -> list[float]:
    """Those of these frequencies, in Hz, for which the spectra have a line at one, two or three times it."""
    if not spectra.steady:
        return []
    points = spectra.index(np.array([[hz, 2 * hz, 3 * hz] for hz in frequencies]) / spectra.speed)
    lines = spectra.prominence.take(points, axis=1).max(axis=(0, 2))
    return [hz for hz, height in zip(frequencies, lines.tolist(), strict=True) if height >= LINE_PROMINENCE]


def on_mains(spectra: OrderSpectrogram, orders: Floats, frequencies: Sequence[float]) -> Mask:
    """Which orders lie at the first 20 harmonics of one of these mains frequencies, which are held to 0.2%."""
    matches, hertz = np.zeros(len(orders), bool), orders * spectra.speed
    for hz in frequencies:
        nearest = np.rint(hertz / hz).clip(1, 20) * hz
        matches |= np.abs(hertz - nearest) <= 0.002 * hertz + spectra.speed / spectra.revolutions
    return matches


def is_peak(values: Floats) -> Mask:
    """Which points, along the last axis, lie above both neighbours."""
    peaks = np.zeros(values.shape, bool)
    peaks[..., 1:-1] = (values[..., 1:-1] > values[..., :-2]) & (values[..., 1:-1] >= values[..., 2:])
    return peaks


def revolution_count(shaft: Shaft) -> float:
    return float(shaft.revolutions[-1] - shaft.revolutions[0])


def shaft_hz(shaft: Shaft) -> float:
    """The shaft's mean speed, in Hz."""
    return revolution_count(shaft) / float(shaft.times[-1] - shaft.times[0])


def equal_angle_times(shaft: Shaft, count: int) -> Floats:
    """The times at which the shaft passes `count` evenly spaced angles."""
    angles = np.arange(count) * ((shaft.revolutions[-1] - shaft.revolutions[0]) / count) + shaft.revolutions[0]
    return np.interp(angles, shaft.revolutions, shaft.times)


def _sixteenth_durations(shaft: Shaft) -> Floats:
    """The seconds that each sixteenth of the shaft's turns takes."""
    return np.diff(equal_angle_times(shaft, 16), append=shaft.times[-1])


def bins_up_to(top: float, shaft: Shaft) -> int:
    """How many bins hold the orders up to `top`, with room for their floor."""
    return math.ceil(top * revolution_count(shaft)) + FLOOR_BINS


def wavelet_spectrogram(spectrum: RecordSpectrum, shaft: Shaft, frequencies: Floats, top: float) -> OrderSpectrogram:
    """The spectra of the squared wavelet envelopes up to the order `top`, in units of the signal's variance.

    `frequencies` are the bands' centres, in Hz.
    """
    from scipy import fft

    speed, bins = shaft_hz(shaft), bins_up_to(top, shaft)
    # The fastest sixteenth of the turns sets how much of each envelope must be kept.
    shortest = _sixteenth_durations(shaft).min()
    kept = math.ceil(min(bins / 16 / shortest * spectrum.seconds, spectrum.samples / 2))
    centres = frequencies * spectrum.seconds / spectrum.samples
    bands = (morlet_band(spectrum.bins, spectrum.samples, float(centre)) for centre in centres)
    low_bins = np.array([fft.rfft(squared_envelope(band, kept), norm="forward")[:kept] for band in bands])
    max_order = np.minimum(PASSED_DEVIATIONS * frequencies / QUALITY_FACTOR / speed, top)
    return OrderSpectrogram.of(resample_by_angle(low_bins, spectrum.seconds, shaft, bins), bins, shaft, max_order)


def whitened_spectrogram(whitened: WhitenedEnvelopes, shaft: Shaft, top: float) -> OrderSpectrogram:
    """The spectra, up to the order `top`, of whitened envelopes that are already at equal angles of this shaft."""
    revolutions, bins = revolution_count(shaft), whitened.low_bins.shape[1]
    max_order = np.minimum(0.9 * whitened.widths / revolutions, top)  # a band holds no modulation beyond its width
    depth = HEALTHY_DEPTH / length_factor(revolutions)
    return OrderSpectrogram.of(_time_signals(whitened.low_bins, bins), bins, shaft, max_order, depth)


def resample_by_angle(low_bins: ComplexArray, seconds: float, shaft: Shaft, bins: int) -> Floats:
    """The signals whose transforms are `low_bins`, at enough equal angles for a spectrum of `bins` bins."""
    from scipy import fft

    if is_steady(shaft, seconds):
        return _time_signals(low_bins, bins)
    return interpolated(low_bins, equal_angle_times(shaft, fft.next_fast_len(3 * bins, real=True)) / seconds)


def is_steady(shaft: Shaft, seconds: float) -> bool:
    """Whether equal angles are equal times throughout, so that nothing needs resampling."""
    return len(shaft.times) == 2 and shaft.times[0] == 0 and shaft.times[1] == seconds


def _time_signals(low_bins: ComplexArray, bins: int) -> Floats:
    from scipy import fft

    return fft.irfft(low_bins, fft.next_fast_len(2 * max(bins, low_bins.shape[1]) + 8, real=True), norm="forward")
