"""The scale-by-order spectrogram: envelopes, resampled at equal shaft angles (section 3.1)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from turbinedx.plugin import Floats, Indices, Mask, Shaft
from turbinedx_bearinglife.envelopes import QUALITY, morlet_band, squared_envelope
from turbinedx_bearinglife.spectrum import Complexes, Spectrum, hann, interpolated, noise_floor
from turbinedx_bearinglife.whitened import Whitened

PADDING = 2  # points for each resolved bin, so that a line between two bins loses at most 4%
FLOOR_BINS = 60
LINE = 4.0  # Rayleigh noise passes this many times its median in one bin of 65,000
# A band passes a modulation at four of its standard deviations with a gain of 2%. Beyond, it holds only beats.
PASSED_DEVIATIONS = 4.0
LEAST_DEPTH = 1e-3  # of an envelope's mean. A signal of pure tones has no noise, and its rounding errors are not lines.
# Sound bearings modulate a whitened envelope by a few percent, which enough samples would lift out of any noise.
SOUND_DEPTH = 0.011
LONG_REVOLUTIONS = 150
WEAKEST_FACTOR = 2.5  # a family's typical height is at most this many times its weakest harmonic's


@dataclass(frozen=True)
class Spectrogram:
    """Amplitude spectra against shaft order, shaped (bands, orders).

    floor    the local median of each spectrum, which is its noise
    level    each signal's mean, shaped (bands, 1)
    speed    the shaft's mean speed, in Hz
    reach    the highest order that each band passes
    signals  what was transformed, at equal angles of `shaft`
    """

    amplitude: Floats
    floor: Floats
    level: Floats
    revolutions: float
    speed: float
    reach: Floats
    signals: Floats
    shaft: Shaft

    @classmethod
    def of(cls, values: Floats, bins: int, shaft: Shaft, reach: Floats, depth: float = LEAST_DEPTH) -> "Spectrogram":
        """The first `bins` of signals that are sampled at equal angles, under a Hann window.

        The floor is at least `depth` times a signal's mean.
        """
        from scipy import fft

        revolutions, speed = turns(shaft)
        window = hann(values.shape[1])
        area = (len(window) - 1) / 2
        mean = np.einsum("ij,j", values, window)[:, None] / area
        padded = np.zeros((len(values), PADDING * len(window)), np.float32)
        np.multiply(values - mean, window, out=padded[:, : len(window)])
        amplitude = np.abs(fft.rfft(padded)[:, : PADDING * bins]) * (2 / area)
        amplitude[:, 0] = 0.0
        floor = noise_floor(amplitude, PADDING * max(math.ceil(revolutions), FLOOR_BINS))
        least = np.maximum(depth * np.abs(mean), 1e-5 * amplitude.max(axis=1, keepdims=True)) + np.float32(1e-12)
        return cls(amplitude, np.maximum(floor, least), mean, revolutions, speed, reach, values, shaft)

    @cached_property
    def steady(self) -> bool:
        """Whether the speed changes so little that the mains frequency keeps one order."""
        lag = self.shaft.times - self.shaft.revolutions / turns(self.shaft)[1]  # in seconds, behind a steady shaft
        return bool(lag.max() - lag.min() < 0.01)

    @cached_property
    def swing(self) -> float:
        """The range of the speed, as a share of its mean."""
        if len(self.shaft.times) == 2:
            return 0.0
        spans = _sixteenths(self.shaft)
        return float(np.ptp(spans.mean() / spans))

    @cached_property
    def spacing(self) -> float:
        return 1 / (PADDING * self.revolutions)

    @cached_property
    def orders(self) -> Floats:
        return np.arange(self.amplitude.shape[1]) * self.spacing

    @cached_property
    def prominence(self) -> Floats:
        """Amplitude over the floor, and zero beyond a band's reach."""
        heights = self.amplitude / self.floor
        for band, end in zip(heights, self.orders.searchsorted(self.reach, "right").tolist(), strict=True):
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
        """Of the families at these orders, (bands, trials): a geometric mean, held down by the weakest line."""
        lines = self.prominence.take(self.index(np.arange(1, count + 1)[:, None] * trials), axis=1)
        return np.minimum(lines.prod(axis=1) ** np.float32(1 / count), WEAKEST_FACTOR * lines.min(axis=1))

    def against_time(self, band: int) -> "Spectrogram":
        """One band's spectrum if the shaft were steady. What follows the clock, and not the shaft, is sharp there."""
        from scipy import fft

        times, angles, own = self.shaft.times, self.shaft.revolutions, slice(band, band + 1)
        moments = np.linspace(times[0], times[-1], self.signals.shape[1], endpoint=False)
        shares = np.interp(moments, times, (angles - angles[0]) / (angles[-1] - angles[0]))
        values = interpolated(fft.rfft(self.signals[own], norm="forward"), shares)
        steady = Shaft(times[[0, -1]], np.array([0, self.revolutions]))
        timed = Spectrogram.of(values, self.amplitude.shape[1] // PADDING, steady, self.reach[own])
        return replace(timed, floor=self.floor[own])

    def faster(self, factor: float) -> "Spectrogram":
        """The same spectra, if the shaft really turned this many times as fast."""
        if factor == 1:
            return self
        return replace(
            self, revolutions=self.revolutions * factor, speed=self.speed * factor, reach=self.reach / factor
        )


def length_factor(revolutions: float) -> float:
    """How much higher a line must be in a long record, since its prominence grows with the root of the length."""
    return math.sqrt(max(1.0, revolutions / LONG_REVOLUTIONS))


def mains_present(spectra: Spectrogram, frequencies: Sequence[float]) -> list[float]:
    """Those of these frequencies, in Hz, for which the spectra have a line at one, two or three times it."""
    if not spectra.steady:
        return []
    points = spectra.index(np.array([[hz, 2 * hz, 3 * hz] for hz in frequencies]) / spectra.speed)
    lines = spectra.prominence.take(points, axis=1).max(axis=(0, 2))
    return [hz for hz, height in zip(frequencies, lines.tolist(), strict=True) if height >= LINE]


def on_mains(spectra: Spectrogram, orders: Floats, frequencies: Sequence[float]) -> Mask:
    """Which orders lie at the first 20 harmonics of one of these mains frequencies, which are held to 0.2%."""
    found, hertz = np.zeros(len(orders), bool), orders * spectra.speed
    for hz in frequencies:
        nearest = np.rint(hertz / hz).clip(1, 20) * hz
        found |= np.abs(hertz - nearest) <= 0.002 * hertz + spectra.speed / spectra.revolutions
    return found


def is_peak(values: Floats) -> Mask:
    """Which points, along the last axis, lie above both neighbours."""
    peaks = np.zeros(values.shape, bool)
    peaks[..., 1:-1] = (values[..., 1:-1] > values[..., :-2]) & (values[..., 1:-1] >= values[..., 2:])
    return peaks


def turns(shaft: Shaft) -> tuple[float, float]:
    """How many revolutions the shaft makes, and its mean speed in Hz."""
    revolutions = float(shaft.revolutions[-1] - shaft.revolutions[0])
    return revolutions, revolutions / float(shaft.times[-1] - shaft.times[0])


def equal_angles(shaft: Shaft, count: int) -> Floats:
    """The times at which the shaft passes so many evenly spaced angles."""
    angles = np.arange(count) * ((shaft.revolutions[-1] - shaft.revolutions[0]) / count) + shaft.revolutions[0]
    return np.interp(angles, shaft.revolutions, shaft.times)


def _sixteenths(shaft: Shaft) -> Floats:
    """The seconds that each sixteenth of the shaft's turns takes."""
    return np.diff(equal_angles(shaft, 16), append=shaft.times[-1])


def bins_up_to(top: float, shaft: Shaft) -> int:
    """How many bins hold the orders up to `top`, with room for their floor."""
    return math.ceil(top * turns(shaft)[0]) + FLOOR_BINS


def wavelet_spectrogram(spectrum: Spectrum, shaft: Shaft, frequencies: Floats, top: float) -> Spectrogram:
    """Of the squared wavelet envelopes at these centres in Hz, up to the order `top`, in units of the variance."""
    from scipy import fft

    speed, bins = turns(shaft)[1], bins_up_to(top, shaft)
    # The fastest sixteenth of the turns sets how much of each envelope must be kept.
    briefest = _sixteenths(shaft).min()
    kept = math.ceil(min(bins / 16 / briefest * spectrum.seconds, spectrum.samples / 2))
    centres = frequencies * spectrum.seconds / spectrum.samples
    bands = (morlet_band(spectrum.bins, spectrum.samples, float(centre)) for centre in centres)
    slow = np.array([fft.rfft(squared_envelope(band, kept), norm="forward")[:kept] for band in bands])
    reach = np.minimum(PASSED_DEVIATIONS * frequencies / QUALITY / speed, top)
    return Spectrogram.of(by_angle(slow, spectrum.seconds, shaft, bins), bins, shaft, reach)


def whitened_spectrogram(whitened: Whitened, shaft: Shaft, top: float) -> Spectrogram:
    """Of envelopes that are already at equal angles of this shaft."""
    revolutions, bins = turns(shaft)[0], whitened.slow.shape[1]
    reach = np.minimum(0.9 * whitened.widths / revolutions, top)  # a band holds no modulation beyond its width
    depth = SOUND_DEPTH / length_factor(revolutions)
    return Spectrogram.of(_waves(whitened.slow, bins), bins, shaft, reach, depth)


def by_angle(slow: Complexes, seconds: float, shaft: Shaft, bins: int) -> Floats:
    """The signals with these transforms, at enough equal angles for so many bins."""
    from scipy import fft

    if is_steady(shaft, seconds):
        return _waves(slow, bins)
    return interpolated(slow, equal_angles(shaft, fft.next_fast_len(3 * bins, real=True)) / seconds)


def is_steady(shaft: Shaft, seconds: float) -> bool:
    """Whether equal angles are equal times throughout, so that nothing needs resampling."""
    return len(shaft.times) == 2 and shaft.times[0] == 0 and shaft.times[1] == seconds


def _waves(slow: Complexes, bins: int) -> Floats:
    from scipy import fft

    return fft.irfft(slow, fft.next_fast_len(2 * max(bins, slow.shape[1]) + 8, real=True), norm="forward")
