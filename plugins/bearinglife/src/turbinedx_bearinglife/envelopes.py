"""Complex Morlet wavelet envelopes (Eq. 3), computed in the frequency domain."""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from turbinedx.plugin import Floats

# The classical Morlet wavelet: its centre frequency is six times the standard deviation of its Gaussian band.
QUALITY = 6.0
REACH = 3.5  # standard deviations kept on each side of the centre; 1e-6 of the band's power lies outside


def envelopes(signal: Floats, centres: Floats, modulation: float | None = None) -> Iterator[Floats]:
    """The squared modulus of the wavelet coefficients at each centre frequency, in the signal's unit squared.

    Frequencies are in cycles a sample. A tone of amplitude A at a centre gives A². Each envelope spans the whole
    signal, taken as periodic, with only as many samples as it needs to be free of aliases up to the frequency
    `modulation`, by default all that the band holds. That is the saving over a convolution: one forward transform,
    and a short one back for each scale.
    """
    from scipy import fft

    spectrum = fft.rfft(np.asarray(signal, np.float32), norm="forward")
    for centre in centres:
        first, gain = _band(len(signal), float(centre))
        top = len(gain) if modulation is None else math.ceil(modulation * len(signal))
        size = fft.next_fast_len(max(len(gain), top) + top + 1)
        coefficients = fft.ifft(spectrum[first : first + len(gain)] * gain, size, norm="forward")
        yield coefficients.real**2 + coefficients.imag**2


@lru_cache(maxsize=32)
def _band(samples: int, centre: float) -> tuple[int, Floats]:
    """The first frequency bin of a wavelet, and its gain from there on."""
    middle, width = centre * samples, centre * samples / QUALITY
    bins = np.arange(math.ceil(middle - REACH * width), min(int(middle + REACH * width), samples // 2) + 1)
    return math.ceil(middle - REACH * width), (2 * np.exp(-0.5 * ((bins - middle) / width) ** 2)).astype(np.float32)
