"""Complex Morlet wavelet envelopes (Eq. 3), computed in the frequency domain."""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from turbinedx.plugin import Floats
from turbinedx_bearinglife.spectrum import ComplexArray

# The classical Morlet wavelet: its centre frequency is six times the standard deviation of its Gaussian band.
QUALITY_FACTOR = 6.0
BAND_DEVIATIONS = 3.5  # standard deviations kept on each side of the centre; 1e-6 of the band's power lies outside


def envelopes(signal: Floats, centres: Floats, modulation: float | None = None) -> Iterator[Floats]:
    """The squared modulus of the wavelet coefficients at each centre frequency, in the signal's unit squared.

    Frequencies are in cycles a sample. A tone of amplitude A at a centre gives A². Each envelope spans the whole
    signal, taken as periodic, with only as many samples as it needs to be free of aliases up to the frequency
    `modulation`, by default all that the band holds. That is the saving over a convolution: one forward transform,
    and a short one back for each scale.
    """
    from scipy import fft

    bins = fft.rfft(np.asarray(signal, np.float32), norm="forward")
    for centre in centres:
        band = morlet_band(bins, len(signal), float(centre))
        yield squared_envelope(band, len(band) if modulation is None else math.ceil(modulation * len(signal)))


def morlet_band(bins: ComplexArray, samples: int, centre: float) -> ComplexArray:
    """The bins that a wavelet passes, times its gain. `bins` is the transform of a signal of length `samples`."""
    first, gain = _gain(samples, centre)
    return bins[first : first + len(gain)] * gain


def squared_envelope(band: ComplexArray, top: int) -> Floats:
    """The squared envelope of the signal in these neighbouring bins, free of aliases up to `top` cycles a record."""
    from scipy import fft

    analytic = fft.ifft(band, fft.next_fast_len(max(len(band), top) + top + 1, real=True), norm="forward")
    return analytic.real**2 + analytic.imag**2


@lru_cache(maxsize=32)
def _gain(samples: int, centre: float) -> tuple[int, Floats]:
    """The first frequency bin of a wavelet, and its gain from there on."""
    middle, width = centre * samples, centre * samples / QUALITY_FACTOR
    first = math.ceil(middle - BAND_DEVIATIONS * width)
    bins = np.arange(first, min(int(middle + BAND_DEVIATIONS * width), samples // 2) + 1)
    return first, (2 * np.exp(-0.5 * ((bins - middle) / width) ** 2)).astype(np.float32)
