"""A record's Fourier transform, and what is done to it: its noise floor, whitening, and resampling."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from turbinedx.plugin import Floats

Complexes = NDArray[np.complex64]

TAPER = 0.02  # of the record at each end. Without it, the jump from the last sample to the first is an impact.
FLOOR_BINS = 256
WHITE_CEILING = 1.5  # times the floor, which one bin of noise in five passes
TONE = 6.0  # times the floor, which noise never passes
GREATEST_GAIN = 1000.0  # what lies further below the mean floor is rounding error, and is not raised to it


class Spectrum(NamedTuple):
    """`bins` is the transform of `samples` values over `seconds`, which were first divided by their `spread`.

    Single precision halves every cost, and is safe in any unit once the signal has unit variance.
    """

    bins: Complexes
    samples: int
    seconds: float
    spread: float
    resampled: bool = False

    @classmethod
    def of(cls, signal: Floats, sample_rate: float) -> "Spectrum":
        """The signal must not be constant. A few last samples are left out, for a length that transforms quickly."""
        from scipy import fft

        centred = signal[: fft.prev_fast_len(len(signal))] - signal.mean()
        spread = math.sqrt(np.einsum("i,i", centred, centred) / len(centred)) or 1.0
        values = np.multiply(centred, 1 / spread, out=np.empty(len(centred), np.float32), casting="same_kind")
        ramp = hann(2 * int(TAPER * len(values)) + 2)
        values[: len(ramp) // 2] *= ramp[: len(ramp) // 2]
        values[-len(ramp) // 2 :] *= ramp[len(ramp) // 2 :]
        return cls(fft.rfft(values, norm="forward"), len(values), len(values) / sample_rate, spread)

    def whitened(self) -> Complexes:
        """The bins with resonances levelled and tones removed, so that impacts are what stands out.

        Cepstrum pre-whitening gives every bin the size 1. This leaves the smaller bins their share of the floor,
        since raising them adds only noise. It puts a strong tone far below the noise, since even small ones beat.
        """
        size = np.abs(self.bins) + np.float32(1e-20)
        floor = noise_floor(size, FLOOR_BINS)
        least = floor.mean() / GREATEST_GAIN + np.float32(1e-12)
        # Beyond a filter's cut-off, a resampled signal holds only the errors of resampling, which follow the gears.
        bins = self.bins * (floor >= least) if self.resampled else self.bins
        floor = np.maximum(floor, least)
        return bins * (np.minimum(1, TONE * floor / size) / np.maximum(size, WHITE_CEILING * floor))

    def at_times(self, times: Floats) -> "Spectrum":
        """The spectrum of the signal's values at these times, taken as evenly spaced.

        Steady tones are cut down first, since they would be spread over many bins, where nothing can remove them.
        """
        size = np.abs(self.bins) + np.float32(1e-20)
        quiet = self.bins * np.minimum(1, TONE * noise_floor(size, FLOOR_BINS) / size)
        values = interpolated(quiet, times / self.seconds)
        return Spectrum.of(values, len(times) / (times[-1] - times[0]))._replace(resampled=True)


@lru_cache(maxsize=16)
def hann(length: int) -> Floats:
    """The window, which must not be changed."""
    return np.hanning(length).astype(np.float32)


def noise_floor(sizes: Floats, width: int) -> Floats:
    """The local median along the last axis: that of each block of about `width` points, joined by straight lines."""
    points = sizes.shape[-1]
    count = max(points // width, 1)
    width = points // count
    # Neighbouring points are nearly alike, so every second one tells as much.
    blocks = np.sort(sizes[..., : count * width].reshape(*sizes.shape[:-1], count, width)[..., ::2], axis=-1)
    medians = blocks[..., blocks.shape[-1] // 2]
    floor, first = np.empty_like(sizes), width // 2
    last = first + (count - 1) * width
    floor[..., :first], floor[..., last:] = medians[..., :1], medians[..., -1:]
    rises = (medians[..., 1:] - medians[..., :-1])[..., None] * (np.arange(width, dtype=sizes.dtype) / width)
    floor[..., first:last] = (medians[..., :-1, None] + rises).reshape(*sizes.shape[:-1], -1)
    return floor


def oversampled(bins: Complexes, factor: float) -> Floats:
    """The signals with these transforms, with at least `factor` samples for each bin."""
    from scipy import fft

    return fft.irfft(bins, fft.next_fast_len(int(factor * bins.shape[-1]), real=True), norm="forward")


def interpolated(bins: Complexes, shares: Floats) -> Floats:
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
