"""Envelopes of the whitened signal, and how impulsive they are."""

import math
from typing import NamedTuple

import numpy as np

from turbinedx.plugin import Floats
from turbinedx_bearinglife.envelopes import squared_envelope
from turbinedx_bearinglife.spectrum import TAPER, Complexes, Spectrum, noise_floor

HALF_WIDTH = math.sqrt(2)  # each band is an octave wide
# An envelope is cut off at this many times its mean, which noise passes in one sample of 160,000. One huge shock
# would otherwise drown every line.
CEILING = 12.0
STRETCHES = 16
FEWEST_BINS = 1024  # in a band, for a kurtosis of each stretch
NOISE_KURTOSIS = 3.0
PERIODIC_LINE = 4.0  # times the floor


class Impulsiveness(NamedTuple):
    """Kurtosis of the most impulsive whitened band. It is 3 for Gaussian noise.

    It is measured in each of 16 stretches, so that a level which follows the load does not count.

    highest    of any stretch
    lasting    what a quarter of them reach, so that one or two shocks do not count
    regular    the factor by which strictly periodic modulation, such as a gear mesh's, raises both
    frequency  the band's centre, in Hz
    cycles     of the strongest such modulation, in the record
    """

    highest: float = NOISE_KURTOSIS
    lasting: float = NOISE_KURTOSIS
    regular: float = 1.0
    frequency: float = math.nan
    cycles: float = 0.0


class Whitened(NamedTuple):
    """`slow` has the low bins of each squared envelope over its mean: one for each band, and last for all together.

    `widths` are the bands' widths, in bins.
    """

    slow: Complexes
    widths: Floats
    impulsiveness: Impulsiveness

    @classmethod
    def of(cls, spectrum: Spectrum, frequencies: Floats, kept: int) -> "Whitened":
        from scipy import fft

        white, centres = spectrum.whitened(), frequencies * spectrum.seconds
        edges = np.array([*zip(centres, centres, strict=True), centres[[0, -1]]]) / [HALF_WIDTH, 1] * [1, HALF_WIDTH]
        edges = np.ceil(edges).astype(int).clip(1, len(white))
        slow, worst, roughest, highest = [], Impulsiveness(), None, NOISE_KURTOSIS
        fewest = min(FEWEST_BINS, edges[-1, 1] - edges[-1, 0])
        for (low, high), frequency in zip(edges.tolist(), [*frequencies, math.nan], strict=True):
            envelope = squared_envelope(white[low:high], kept)
            envelope *= len(envelope) / (np.einsum("i->", envelope) + np.float32(1e-30))
            slow.append(fft.rfft(np.minimum(envelope, CEILING), norm="forward")[:kept])
            if high - low >= fewest:
                found = _kurtosis(envelope, frequency)
                highest = max(highest, found.highest)
                if found.lasting > worst.lasting:
                    worst, roughest = found, envelope
        worst = worst._replace(highest=highest)
        if roughest is not None and worst.lasting > 1.5 * NOISE_KURTOSIS:
            regular, cycles = _periodic_part(roughest)
            worst = worst._replace(regular=regular, cycles=cycles)
        return cls(np.array(slow), np.ptp(edges, axis=1).astype(float), worst)

    def most_modulated(self, first: int) -> Complexes:
        """The envelope whose bins from `first` on hold the most power, compared with what noise would give."""
        band = (self.widths * np.square(np.abs(self.slow[:, first:])).sum(axis=1)).argmax()
        return self.slow[band, : max(int(0.8 * self.widths[band]), 2)]


def _kurtosis(envelope: Floats, frequency: float) -> Impulsiveness:
    edge = int(1.5 * TAPER * len(envelope))
    length = (len(envelope) - 2 * edge) // STRETCHES
    if not length:
        return Impulsiveness()
    stretches = envelope[edge : edge + STRETCHES * length].reshape(STRETCHES, length)
    sums = np.einsum("ij->i", stretches)
    # A band's own kurtosis is 1.5 times the mean square of its squared envelope, over the square of its mean.
    each = np.sort(1.5 * length * np.einsum("ij,ij->i", stretches, stretches) / (sums**2 + 1e-30))
    return Impulsiveness(float(each[-1]), float(each[-STRETCHES // 4]), 1.0, frequency)


def _periodic_part(envelope: Floats) -> tuple[float, float]:
    """Noise whose power follows g(t), of mean 1, has mean(g²) times the kurtosis. Its lines give the periodic g."""
    from scipy import fft

    sizes = np.abs(fft.rfft(envelope, norm="forward"))[STRETCHES:]
    if not sizes.size:
        return 1.0, 0.0
    sizes *= sizes > PERIODIC_LINE * noise_floor(sizes, 256)
    return 1 + 2 * float(np.square(sizes).sum()), float(STRETCHES + sizes.argmax())
