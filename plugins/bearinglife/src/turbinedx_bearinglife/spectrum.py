"""A record's Fourier transform, with functions to estimate its noise floor, whiten it and resample it."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from turbinedx.plugin import Floats

ComplexArray = NDArray[np.complex64]

TAPER_SHARE = 0.02  # of the record at each end. Without it, the jump from the last sample to the first is an impact.
FLOOR_BINS = 256
WHITE_CEILING = 1.5  # times the noise floor; one bin of noise in five is higher
TONE_PROMINENCE = 6.0  # times the noise floor; noise is never higher
MAX_GAIN = 1000.0  # what lies further below the mean floor is rounding error, and is not raised to it


class RecordSpectrum(NamedTuple):
    """`bins` is the transform of `samples` values over `seconds`, which were first divided by their `spread`.

    Single precision halves every cost, and is safe in any unit once the signal has unit variance.
    """

    bins: ComplexArray
    samples: int
    seconds: float
    spread: float
    resampled: bool = False

    @classmethod
    def of(cls, signal: Floats, sample_rate: float) -> "RecordSpectrum":
        """The signal must not be constant. A few last samples are left out, for a length that transforms quickly."""
        from scipy import fft

        centred = signal[: fft.prev_fast_len(len(signal))] - signal.mean()
        spread = math.sqrt(np.einsum("i,i", centred, centred) / len(centred)) or 1.0
        values = np.multiply(centred, 1 / spread, out=np.empty(len(centred), np.float32), casting="same_kind")
        ramp = hann(2 * int(TAPER_SHARE * len(values)) + 2)
        values[: len(ramp) // 2] *= ramp[: len(ramp) // 2]
        values[-len(ramp) // 2 :] *= ramp[len(ramp) // 2 :]
        return cls(fft.rfft(values, norm="forward"), len(values), len(values) / sample_rate, spread)

    def whitened(self) -> ComplexArray:
        """The bins with resonances levelled and tones removed, so that impacts stand out.

        Cepstrum pre-whitening gives every bin the size 1. This differs in two ways. Small bins keep their size relative
        to the floor, since raising them adds only noise. A strong tone is put far below the noise, since even weak
        tones beat with each other.
        """
        size = np.abs(self.bins) + np.float32(1e-20)
        floor = noise_floor(size, FLOOR_BINS)
        min_floor = floor.mean() / MAX_GAIN + np.float32(1e-12)
        # Beyond a filter's cut-off, a resampled signal holds only the errors of resampling, which follow the gears.
        bins = self.bins * (floor >= min_floor) if self.resampled else self.bins
        floor = np.maximum(floor, min_floor)
        return bins * (np.minimum(1, TONE_PROMINENCE * floor / size) / np.maximum(size, WHITE_CEILING * floor))

    def at_times(self, times: Floats) -> "RecordSpectrum":
        """The spectrum of the signal's values at these times, taken as evenly spaced.

        Steady tones are cut down first, since they would be spread over many bins, where nothing can remove them.
        """
        size = np.abs(self.bins) + np.float32(1e-20)
        limited = self.bins * np.minimum(1, TONE_PROMINENCE * noise_floor(size, FLOOR_BINS) / size)
        values = interpolated(limited, times / self.seconds)
        return RecordSpectrum.of(values, len(times) / (times[-1] - times[0]))._replace(resampled=True)


@lru_cache(maxsize=16)
def hann(length: int) -> Floats:
    """The Hann window. The array is cached, so do not change it."""
    return np.hanning(length).astype(np.float32)


def noise_floor(sizes: Floats, width: int) -> Floats:
    """The local median along the last axis: that of each block of about `width` points, joined by straight lines."""
    points = sizes.shape[-1]
    count = max(points // width, 1)
    width = points // count
    # Neighbouring points are nearly alike, so every second one is enough.
    blocks = np.sort(sizes[..., : count * width].reshape(*sizes.shape[:-1], count, width)[..., ::2], axis=-1)
    medians = blocks[..., blocks.shape[-1] // 2]
    floor, first = np.empty_like(sizes), width // 2
    last = first + (count - 1) * width
    floor[..., :first], floor[..., last:] = medians[..., :1], medians[..., -1:]
    rises = (medians[..., 1:] - medians[..., :-1])[..., None] * (np.arange(width, dtype=sizes.dtype) / width)
    floor[..., first:last] = (medians[..., :-1, None] + rises).reshape(*sizes.shape[:-1], -1)
    return floor


def oversampled(bins: ComplexArray, factor: float) -> Floats:
    """The signals with these transforms, with at least `factor` samples for each bin."""
    from scipy import fft

    return fft.irfft(bins, fft.next_fast_len(int(factor * bins.shape[-1]), real=True), norm="forward")


def interpolated(bins: ComplexArray, shares: Floats) -> Floats:
    """The periodic signals with these transforms, at these shares of their period, along the last axis.

    It is a cubic through four points of the signal at twice its rate, which errs by 5% at 80% of the Nyquist rate.
    """
    fine = oversampled(bins, 4)
    position = shares * fine.shape[-1]
    left = position.astype(np.intp)
    t = (position - left).astype(np.float32)
    wrapped = np.concatenate([fine[..., -1:], fine, fine[..., :3]], axis=-1)
    a, b, c, d = (wrapped[..., step:].take(left, axis=-1, mode="clip") for step in range(4))
    return b + t * ((c - b) + (t - 1) * ((a - 2 * b + c) * (2 - t) + (b - 2 * c + d) * (1 + t)) / 6)
