"""Computes the envelopes of the whitened signal, and measures how impulsive they are."""

import math
from typing import NamedTuple

import numpy as np

from turbinedx.plugin import Floats
from turbinedx_bearinglife.envelopes import squared_envelope
from turbinedx_bearinglife.spectrum import TAPER_SHARE, ComplexArray, RecordSpectrum, noise_floor

HALF_WIDTH = math.sqrt(2)  # each band is an octave wide
# An envelope is cut off at this many times its mean, which noise passes in one sample of 160,000. One huge shock
# would otherwise hide every line.
ENVELOPE_CEILING = 12.0
SEGMENTS = 16
MIN_BAND_BINS = 1024  # that a band needs for a kurtosis of each segment
NOISE_KURTOSIS = 3.0
PERIODIC_PROMINENCE = 4.0  # times the floor


class Impulsiveness(NamedTuple):
    """Kurtosis of the most impulsive whitened band. It is 3 for Gaussian noise.

    It is measured in each of 16 segments of the record, so that a level which follows the load does not count.

    highest          the kurtosis of the most impulsive segment
    sustained        the kurtosis that a quarter of the segments reach, so that one or two shocks do not count
    periodic_factor  the factor by which strictly periodic modulation, such as a gear mesh's, raises both
    frequency        the band's centre, in Hz
    cycles           how often the strongest such modulation repeats in the record
    """

    highest: float = NOISE_KURTOSIS
    sustained: float = NOISE_KURTOSIS
    periodic_factor: float = 1.0
    frequency: float = math.nan
    cycles: float = 0.0


class WhitenedEnvelopes(NamedTuple):
    """The squared envelopes of the whitened signal: one for each band, and last one for all bands together.

    low_bins  the low bins of the transform of each envelope over its mean, shaped (envelopes, bins)
    widths    the bands' widths, in bins
    """

    low_bins: ComplexArray
    widths: Floats
    impulsiveness: Impulsiveness

    @classmethod
    def of(cls, spectrum: RecordSpectrum, frequencies: Floats, kept: int) -> "WhitenedEnvelopes":
        from scipy import fft

        whitened, centres = spectrum.whitened(), frequencies * spectrum.seconds
        edges = np.array([*zip(centres, centres, strict=True), centres[[0, -1]]]) / [HALF_WIDTH, 1] * [1, HALF_WIDTH]
        edges = np.ceil(edges).astype(int).clip(1, len(whitened))
        low_bins, worst, worst_envelope, highest = [], Impulsiveness(), None, NOISE_KURTOSIS
        min_bins = min(MIN_BAND_BINS, edges[-1, 1] - edges[-1, 0])
        for (low, high), frequency in zip(edges.tolist(), [*frequencies, math.nan], strict=True):
            envelope = squared_envelope(whitened[low:high], kept)
            envelope *= len(envelope) / (np.einsum("i->", envelope) + np.float32(1e-30))
            low_bins.append(fft.rfft(np.minimum(envelope, ENVELOPE_CEILING), norm="forward")[:kept])
            if high - low >= min_bins:
                kurtosis = _kurtosis(envelope, frequency)
                highest = max(highest, kurtosis.highest)
                if kurtosis.sustained > worst.sustained:
                    worst, worst_envelope = kurtosis, envelope
        worst = worst._replace(highest=highest)
        if worst_envelope is not None and worst.sustained > 1.5 * NOISE_KURTOSIS:
            periodic_factor, cycles = _periodic_part(worst_envelope)
            worst = worst._replace(periodic_factor=periodic_factor, cycles=cycles)
        return cls(np.array(low_bins), np.ptp(edges, axis=1).astype(float), worst)

    def most_modulated(self, first: int) -> ComplexArray:
        """The envelope whose bins from `first` on hold the most power, compared with what noise would give."""
        band = (self.widths * np.square(np.abs(self.low_bins[:, first:])).sum(axis=1)).argmax()
        return self.low_bins[band, : max(int(0.8 * self.widths[band]), 2)]


def _kurtosis(envelope: Floats, frequency: float) -> Impulsiveness:
    edge = int(1.5 * TAPER_SHARE * len(envelope))
    length = (len(envelope) - 2 * edge) // SEGMENTS
    if not length:
        return Impulsiveness()
    segments = envelope[edge : edge + SEGMENTS * length].reshape(SEGMENTS, length)
    sums = np.einsum("ij->i", segments)
    # A band's own kurtosis is 1.5 times the mean square of its squared envelope, over the square of its mean.
    kurtoses = np.sort(1.5 * length * np.einsum("ij,ij->i", segments, segments) / (sums**2 + 1e-30))
    return Impulsiveness(float(kurtoses[-1]), float(kurtoses[-SEGMENTS // 4]), 1.0, frequency)


def _periodic_part(envelope: Floats) -> tuple[float, float]:
    """The factor by which periodic modulation raises the kurtosis, and the cycles of its strongest line.

    Noise whose power follows g(t), of mean 1, has mean(g²) times the kurtosis. The envelope's lines give the periodic
    g.
    """
    from scipy import fft

    sizes = np.abs(fft.rfft(envelope, norm="forward"))[SEGMENTS:]
    if not sizes.size:
        return 1.0, 0.0
    sizes *= sizes > PERIODIC_PROMINENCE * noise_floor(sizes, 256)
    return 1 + 2 * float(np.square(sizes).sum()), float(SEGMENTS + sizes.argmax())
