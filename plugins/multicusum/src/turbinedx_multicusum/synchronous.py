"""Resample a current at equal steps of its own phase (section III-A)."""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from turbinedx.plugin import Floats

MARGIN = 8  # cycles needed on each side of a frame: the look-ahead
PHASE_CYCLES = 12  # length of the filter that measures the phase
PHASE_BAND = 0.3  # its cut-off, as a share of the fundamental
KNOT_CYCLES, GRID_KNOT_CYCLES = 8, 20
ROLL_OFF = 3  # width of the anti-alias filter's edge, in multiples of the fundamental


class ResampledCurrent(NamedTuple):
    """A frame at equal steps of its own phase. Both are shaped (cycles, samples a cycle)."""

    current: Floats
    positions: Floats  # in the record's samples


def resample(signal: Floats, marks: Floats, highest: float, steady: bool = False) -> ResampledCurrent:
    """The current at equal steps of its own phase, less a margin at each end.

    `marks` are the rough starts of consecutive cycles, in samples. Everything up to `highest` times the
    fundamental is kept. A smooth curve through the marks gives a first resampling. The phase error left in it
    is measured by complex demodulation, and taken out of the second. A grid's phase is `steady`, and is followed
    only slowly, so that a line near the fundamental does not move it.
    """
    from scipy import interpolate, ndimage

    per_cycle = 32 * math.ceil((highest + ROLL_OFF) / 8)  # the paper's 1920 Hz at 60 Hz, or a multiple
    cycles = np.arange(marks.size, dtype=float)
    knots = np.linspace(0, cycles[-1], marks.size // KNOT_CYCLES)
    rough = interpolate.make_lsq_spline(cycles, marks, np.pad(knots, 3, "edge"))
    spline, stretch = _band_limited(signal, np.diff(rough(cycles)).min(), highest, per_cycle)

    def read(positions: Floats) -> Floats:
        return ndimage.map_coordinates(spline, [positions * stretch], prefilter=False, mode="mirror")

    phases = np.arange((marks.size - 1) * per_cycle + 1) / per_cycle
    lags = np.arange(PHASE_CYCLES * per_cycle + 1) / per_cycle - PHASE_CYCLES / 2
    kernel = np.sinc(2 * PHASE_BAND * lags) * np.kaiser(lags.size, 8) * np.exp(-2j * np.pi * lags)
    stretches = sliding_window_view(read(rough(phases)), lags.size)[::per_cycle]
    # A sine that rises through zero at the mark has no error.
    error = np.unwrap(np.angle(1j * np.einsum("ij,j", stretches, kernel))) / (2 * np.pi)
    centres = cycles[PHASE_CYCLES // 2 : -PHASE_CYCLES // 2]
    measured = centres + error
    if steady:
        knots = np.linspace(measured[0], measured[-1], max(2, marks.size // GRID_KNOT_CYCLES))
        exact = interpolate.make_lsq_spline(measured, rough(centres), np.pad(knots, 3, "edge"))
    else:
        exact = interpolate.make_interp_spline(measured, rough(centres))
    positions = exact(phases[MARGIN * per_cycle : -MARGIN * per_cycle - 1])
    return ResampledCurrent(read(positions).reshape(-1, per_cycle), positions.reshape(-1, per_cycle))


def _band_limited(signal: Floats, period: float, highest: float, per_cycle: int) -> tuple[Floats, float]:
    """Cubic spline coefficients of the low-passed signal, and how many of them there are to a sample.

    Without the filter, noise and converter ripple would fold onto the sidebands.
    """
    from scipy import fft, ndimage

    size = fft.next_fast_len(signal.size, real=True)
    new_size = fft.next_fast_len(math.ceil(size * per_cycle / period), real=True)
    lines = fft.rfft(signal - signal.mean(), size)[: new_size // 2]
    edge = np.clip((np.arange(lines.size) * period / size - highest) / ROLL_OFF, 0, 1)
    smooth = fft.irfft(lines * np.cos(np.pi / 2 * edge) ** 2, new_size) * (new_size / size)
    return ndimage.spline_filter1d(smooth), new_size / size
