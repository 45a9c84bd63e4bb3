"""The scale-by-order spectrogram: wavelet envelopes, resampled at equal shaft angles (section 3.1)."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from turbinedx.plugin import Floats, Indices, Shaft
from turbinedx_bearinglife.envelopes import QUALITY, envelopes

PADDING = 2  # points for each resolved bin, so that a line between two bins loses at most 4%
FLOOR_BINS = 60
# A band passes a modulation at four of its standard deviations with a gain of 2%. Beyond, it holds only beats.
PASSED_DEVIATIONS = 4.0


@dataclass(frozen=True)
class Spectrogram:
    """Amplitude spectra of the squared envelopes, shaped (bands, orders), in the signal's unit squared.

    floor        the local median of each spectrum, which is its noise
    speed        the shaft's mean speed, in Hz
    frequencies  each band's centre, in Hz
    reach        the highest order that each band passes
    """

    amplitude: Floats
    floor: Floats
    revolutions: float
    speed: float
    frequencies: Floats
    reach: Floats

    @property
    def spacing(self) -> float:
        return 1 / (PADDING * self.revolutions)

    @cached_property
    def orders(self) -> Floats:
        return np.arange(self.amplitude.shape[1]) * self.spacing

    @cached_property
    def prominence(self) -> Floats:
        """Amplitude over the floor, and zero beyond a band's reach."""
        return np.where(self.orders <= self.reach[:, None], self.amplitude / self.floor, 0.0)

    @cached_property
    def excess(self) -> Floats:
        """Amplitude above the floor."""
        return np.maximum(self.amplitude - self.floor, 0.0)

    def index(self, orders: Floats) -> Indices:
        """The nearest points. An order beyond the spectrum gets the point at order 0, which is empty."""
        points = np.rint(orders / self.spacing).astype(int)
        return np.where((points > 0) & (points < self.amplitude.shape[1]), points, 0)


def spectrogram(signal: Floats, sample_rate: float, shaft: Shaft, frequencies: Floats, top: float) -> Spectrogram:
    """The spectrogram up to the order `top`, of the stretch that `shaft` covers. The signal must not be constant."""
    from scipy import fft, ndimage

    revolutions = float(shaft.revolutions[-1] - shaft.revolutions[0])
    bins = math.ceil(top * revolutions) + FLOOR_BINS
    angles = np.linspace(shaft.revolutions[0], shaft.revolutions[-1], fft.next_fast_len(4 * bins), endpoint=False)
    times = np.interp(angles, shaft.revolutions, shaft.times)
    # The fastest sixteenth of the turns sets how much of each envelope must be kept.
    marks = np.interp(np.linspace(angles[0], shaft.revolutions[-1], 17), shaft.revolutions, shaft.times)
    modulation = min(bins / 16 / np.diff(marks).min() / sample_rate, 0.5)
    kept = math.ceil(modulation * len(signal))
    # Single precision halves the cost, and is safe in any unit once the signal has unit variance.
    spread = float(signal.std())
    bands = envelopes((signal - signal.mean()) / spread, frequencies / sample_rate, modulation)
    slow = np.array([fft.rfft(envelope, norm="forward")[:kept] for envelope in bands])
    fine = fft.irfft(slow, fft.next_fast_len(12 * kept, real=True), norm="forward")
    position = times * (sample_rate / len(signal) * fine.shape[1])
    left = position.astype(int)
    before, after = fine.take(left, axis=1, mode="wrap"), fine.take(left + 1, axis=1, mode="wrap")
    tracked = before + (after - before) * (position - left).astype(np.float32)

    window = np.hanning(len(angles)).astype(np.float32)
    power = (tracked * window).sum(axis=1, keepdims=True) / window.sum()
    spectra = fft.rfft((tracked - power) * window, PADDING * len(angles))[:, : PADDING * bins]
    amplitude = np.abs(spectra).astype(float) * (2 / float(window.sum()))
    amplitude[:, 0] = 0.0
    width = PADDING * max(math.ceil(revolutions), FLOOR_BINS) + 1
    floor = np.array([ndimage.median_filter(band, width, mode="mirror") for band in amplitude])
    # A signal of pure tones has no noise, and its rounding errors are not lines.
    floor = np.maximum(floor, 1e-3 * power + 1e-9)
    speed = revolutions / float(shaft.times[-1] - shaft.times[0])
    reach = np.minimum(PASSED_DEVIATIONS * frequencies / QUALITY / speed, top)
    return Spectrogram(amplitude * spread**2, floor * spread**2, revolutions, speed, frequencies, reach)
