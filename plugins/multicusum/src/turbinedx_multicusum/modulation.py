"""Demodulate a frame of current, and take the spectrum of its modulation in orders of the shaft."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from turbinedx.plugin import Floats
from turbinedx_multicusum.synchronous import ResampledCurrent

TAPER = 0.1  # share of a frame that is tapered at each end
Complexes = NDArray[np.complexfloating[Any, Any]]


class Modulation(NamedTuple):
    """The fundamental's peak amplitude, and all else, shifted so that the fundamental would lie at 0 Hz.

    `envelopes` is shaped (2, samples). The first is of the resampled current. Following the phase turns a single
    line near the fundamental into a pair, so the second has the quick changes of phase put back.
    """

    level: float
    envelopes: Complexes


class ModulationSpectrum(NamedTuple):
    """Peak amplitudes. A negative index is an offset below the fundamental."""

    lines: Floats  # by point
    sides: Floats  # the same, from the second envelope
    whole_orders: Floats  # by order: those that were taken out of both


def demodulate(frame: ResampledCurrent, nearest: float, steady_supply: bool = False) -> Modulation:
    """Divide out changes of load, and take out the fundamental, or with `steady_supply` all its harmonics too.

    Changes count as load if they are well slower than `nearest`, the least offset from the fundamental that matters,
    in bins. Otherwise a gust would smear each steady harmonic over the candidates beside it. The fundamental's
    leakage would bury lines 70 dB below it, or else need a full taper, which loses a third of the sensitivity.
    """
    cycles, per_cycle = frame.current.shape
    phasor, centres = np.exp(-2j * np.pi * np.arange(per_cycle) / per_cycle), np.arange(cycles) + 0.5
    place = np.arange(frame.current.size).reshape(cycles, per_cycle) / per_cycle
    amplitudes = -2 * np.mean(frame.current * phasor.imag, axis=1)
    load = np.maximum(_low_pass(amplitudes, nearest), amplitudes.min() / 2)  # a polynomial overshoots a large step
    level = float(amplitudes.mean())
    remainder = level * (frame.current / np.interp(place + 0.5 / per_cycle, centres, load) + phasor.imag)
    remainder -= np.average(remainder, axis=0, weights=_taper(cycles)) if steady_supply else remainder.mean()

    starts = np.append(frame.positions[:, 0], 2 * frame.positions[-1, -1] - frame.positions[-1, -2])
    steady = _low_pass(starts, nearest)
    steady += _low_pass(starts - steady, nearest)
    delay = (frame.positions - np.interp(place, np.arange(cycles + 1), steady)) / np.diff(steady)[:, None]
    # sin(x + φ) is sin x + φ cos x, and a cycle that comes late has a negative φ.
    both = np.array([remainder, remainder - 2 * np.pi * level * delay * phasor.real])
    return Modulation(level, (both * phasor).reshape(2, -1))


def _low_pass(values: Floats, nearest: float) -> Floats:
    """The slow part of the values. The filter passes 1% at `nearest` bins.

    It works on what is left after a polynomial fit, which keeps the ends unbiased.
    """
    from scipy.ndimage import gaussian_filter1d

    places = np.arange(len(values))
    trend = np.polynomial.Polynomial.fit(places, values, 4)(places)
    return trend + gaussian_filter1d(values - trend, 3 * len(values) / (2 * np.pi * nearest), truncate=6)


def remove_sideband_pair(modulation: Modulation, phases: Floats) -> Modulation:
    """Take out the pair of sidebands whose phase is given for each sample, in turns."""
    wave, envelopes = np.exp(2j * np.pi * phases), modulation.envelopes
    for side in (wave, wave.conj()):
        envelopes = envelopes - np.average(envelopes / side, axis=1, weights=_taper(len(wave)))[:, None] * side
    return modulation._replace(envelopes=envelopes)


def follow_shaft(modulation: Modulation, turns: Floats, max_samples: int, per_turn: int) -> Modulation:
    """Resample the envelopes at equal steps of the shaft's angle. `turns` is that angle at each sample."""
    from scipy.interpolate import make_interp_spline

    spline = make_interp_spline(turns - turns[0], modulation.envelopes, axis=1)
    return modulation._replace(
        envelopes=spline(np.arange(min(max_samples, int((turns[-1] - turns[0]) * per_turn))) / per_turn)
    )


def spectrum(envelopes: Complexes, points: int, per_turn: int | None) -> ModulationSpectrum:
    """The spectrum, zero-padded to `points`.

    Given `per_turn`, the samples in a turn of the shaft, all that repeats in each turn is taken out.
    """
    from scipy import fft

    size, whole_orders = envelopes.shape[1], np.empty(0)
    taper = _taper(size)
    tapered = envelopes * taper
    if per_turn:
        turns = math.ceil(size / per_turn)

        def fold(values: NDArray[Any]) -> NDArray[Any]:
            return np.pad(values, [(0, 0), (0, turns * per_turn - size)]).reshape(-1, turns, per_turn).sum(axis=1)

        average = fold(tapered) / fold(taper[None])
        tapered -= np.tile(average, turns)[:, :size] * taper
        whole_orders = 2 * np.abs(fft.fft(average[0])) / per_turn
    lines, sides = np.abs(fft.fft(tapered, points)) * (2 / taper.sum())
    return ModulationSpectrum(lines, sides, whole_orders)


@lru_cache(maxsize=4)
def _taper(size: int) -> Floats:
    place = (np.arange(size) + 0.5) / size
    return np.sin(np.pi / 2 * np.minimum(np.minimum(place, 1 - place) / TAPER, 1)) ** 2
