"""Tracks the changes of speed within a record, from the spectral lines that move with the speed.

When the speed rises by 1%, so does every line of the shaft, the gears and the bearing. On a logarithmic axis of
frequency, the whole pattern of lines only shifts. So the lines need not be identified. Each short frame is aligned
with the others, and then the lines' phases give the angle to a small part of a turn.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from turbinedx.plugin import Floats, Indices, Shaft
from turbinedx_bearinglife.spectrogram import equal_angle_times, is_peak, revolution_count
from turbinedx_bearinglife.spectrum import ComplexArray, hann, noise_floor, oversampled

LOG_STEP = 0.004  # between points of the logarithmic frequency axis
MAX_LOG_RANGE = 0.44  # between the slowest and fastest frame, in logarithms: 20% to each side of the mean, and a margin
MAX_LOG_JUMP = 0.08  # from one frame to the next
MIN_FRAMES = 8
SHORT_RECORD_FRAMES = 24  # with so few, a change of speed that moves no line within them smears no fault line either
LOWEST_POINT = 8  # of a frame's spectrum; the lower ones follow the level of the signal
MAX_ANGLE_ERROR = 0.006  # revolutions, which cost a line at order 20 a quarter of its height
MAX_MISSING_SHARE = 0.2  # of the frames may lack the lines


def track_speed(
    carriers: Sequence[ComplexArray], steady: Shaft, frame: float, seems_steady: bool = False
) -> Shaft | None:
    """The shaft's angle, with the mean speed of `steady`, or None if no line can be followed.

    `carriers` are the low bins of signals that may hold lines, over the time that `steady` covers. A frame spans
    about `frame` revolutions. If other lines make it seem steady, a short record is given up unless one clearly moves.
    """
    count = round(2 * revolution_count(steady) / frame) - 1  # they overlap by half
    carriers = [bins for bins in carriers if len(bins) > LOWEST_POINT * count]
    if count < MIN_FRAMES or not carriers:
        return None
    frames = [_steady_frames(bins, count) for bins in carriers]
    if seems_steady and count <= SHORT_RECORD_FRAMES and not any(map(_has_moving_line, frames)):
        return None
    signals = [(oversampled(bins, 6), len(bins)) for bins in carriers]
    shaft, middles = steady, np.arange(1, count + 1) / (count + 1)
    shifts = _log_speed_shifts(frames, MAX_LOG_RANGE, against_all=False)
    # A line that moves quickly is smeared within a frame. In the next pass, at equal angles, it is less so.
    steep = np.abs(np.diff(shifts)).max() > MAX_LOG_JUMP / 4
    for against_all in (False, True) if steep else (True,):
        shaft = _integrate_speed(shaft, middles, np.exp(shifts))
        shifts = _log_speed_shifts([_frames(*signal, shaft, count) for signal in signals], MAX_LOG_JUMP, against_all)
    shaft = _integrate_speed(shaft, middles, np.exp(shifts))
    for _ in range(2):
        lines, cycles = _stationary_lines([_frames(*signal, shaft, count) for signal in signals])
        if not cycles.size:
            return None
        shaft = _integrate_speed(shaft, (middles[1:] + middles[:-1]) / 2, _speed_errors(lines, cycles))
    power = np.square(np.abs(lines)).sum(axis=1) - len(cycles)
    if power.mean() < _min_line_power(count) or np.quantile(power, MAX_MISSING_SHARE) < 0.2 * np.median(power):
        return None
    # Lines of low order may show the speed well enough for themselves, yet leave the angle too rough for a fault line.
    orders = cycles * (count + 1) / revolution_count(steady)
    error = 1 / (2 * np.pi * math.sqrt(2 * (np.square(np.abs(lines)).mean(axis=0) * orders**2).sum()))
    return shaft if error <= MAX_ANGLE_ERROR else None


def _has_moving_line(frames: ComplexArray) -> bool:
    """Whether most frames have a line at a place where most others have none."""
    power = np.square(np.abs(frames[:, LOWEST_POINT:]))
    highest = np.sort((power / np.maximum(np.sort(power, axis=0)[len(power) // 2], 1)).max(axis=1))
    return bool(highest[len(highest) // 2] >= _min_line_power(len(power)))


def _min_line_power(frames: int) -> float:
    """The power that all lines need together, over that of noise, to exceed what a path fitted to noise gathers.

    With few frames, some bins of noise have a high mean by chance.
    """
    return 4 + 60 / frames


def _steady_frames(bins: ComplexArray, count: int) -> ComplexArray:
    from scipy import fft

    values = fft.irfft(bins, _hop_length(len(bins), count) * (count + 1), norm="forward")
    return _frame_spectra(values, len(bins), count)


def _frames(signal: Floats, bins: int, shaft: Shaft, count: int) -> ComplexArray:
    """The spectra of `count` frames of a signal, sampled at equal angles of this shaft."""
    positions = equal_angle_times(shaft, _hop_length(bins, count) * (count + 1)) * (len(signal) / shaft.times[-1])
    return _frame_spectra(_interpolate(signal, positions), bins, count)


def _hop_length(bins: int, count: int) -> int:
    from scipy import fft

    return int(fft.next_fast_len(math.ceil(2.4 * bins / (count + 1)), real=True))


def _frame_spectra(values: Floats, bins: int, count: int) -> ComplexArray:
    """The spectra of `count` short frames, shaped (frames, points), with two points a bin and a noise power of 1."""
    from scipy import fft

    halves = values.reshape(count + 1, -1)
    windows = np.concatenate([halves[:-1], halves[1:]], axis=1) * hann(2 * halves.shape[1])
    spectra = fft.rfft(windows, 2 * windows.shape[1])[:, : int(3.6 * bins) // (count + 1)]
    sampled = np.sort(np.abs(spectra[:: max(count // 15, 1)]), axis=0)
    spectra *= 1 / (noise_floor(sampled[len(sampled) // 2], 64) + np.float32(1e-20))
    # A shock raises a whole frame, which must not be taken for lines.
    level = np.sort(np.abs(spectra[:, ::3]))
    return spectra * (np.float32(math.sqrt(math.log(2))) / np.maximum(level[:, level.shape[1] // 2, None], 1))


def _interpolate(values: Floats, positions: Floats) -> Floats:
    """Linear interpolation along the last axis."""
    left = positions.astype(np.intp)
    before, after = values.take(left, axis=-1, mode="clip"), values.take(left + 1, axis=-1, mode="clip")
    return before + (after - before) * (positions - left).astype(np.float32)


def _log_speed_shifts(frames: Sequence[ComplexArray], max_range: float, against_all: bool) -> Floats:
    """The logarithm of each frame's speed, apart from a constant. The values differ by at most `max_range`.

    With `against_all`, each frame is compared with the sum of all others, which lifts faint lines out of the noise.
    That needs frames that are already nearly aligned.
    """
    from scipy import fft

    max_shift = round(max_range / LOG_STEP)
    pattern = np.hstack([np.pad(_log_spectra(spectra), ((0, 0), (0, max_shift))) for spectra in frames])
    size = fft.next_fast_len(pattern.shape[1], real=True)
    transforms = fft.rfft(pattern, size)
    if against_all:
        template = transforms.sum(axis=0) - transforms
    else:  # use the frame near the middle that has the strongest lines
        edge = len(pattern) // 4
        template = transforms[edge + np.square(pattern[edge:-edge]).sum(axis=1).argmax()]
    match = fft.irfft(transforms * template.conj(), size)
    scores = np.c_[match[:, -max_shift - 1 :], match[:, : max_shift + 2]]
    path = _best_path(scores[:, 1:-1])
    low, top, high = (scores[np.arange(len(path)), path + step] for step in range(3))
    between_points = np.clip((high - low) / np.maximum(4 * top - 2 * (low + high), 1e-9), -0.5, 0.5)
    return LOG_STEP * (path - max_shift + between_points)


def _log_spectra(frames: ComplexArray) -> Floats:
    """Each frame's lines on the logarithmic axis. Their logarithm keeps one strong line from outweighing many."""
    points = np.exp(np.arange(math.log(LOWEST_POINT), math.log(frames.shape[1] - 1), LOG_STEP))
    heights = np.log(np.maximum(np.abs(frames), np.float32(1.3)))
    heights -= heights.mean(axis=1, keepdims=True)
    # A low bin covers many steps of the axis, and must count only once. A line near the top may move out of sight.
    top_taper = np.minimum(np.log(points[-1] / points) / (MAX_LOG_RANGE / 2), 1)
    weights = np.sqrt(np.minimum(points * LOG_STEP / 2, 1)) * top_taper
    return _interpolate(heights, points) * weights.astype(np.float32)


def _best_path(scores: Floats) -> Indices:
    """Each frame's shift, by Viterbi's method: the highest sum of `scores` (frames, shifts), less a jump penalty."""
    jump = round(MAX_LOG_JUMP / LOG_STEP)
    scores = scores / (np.median(scores.max(axis=1) - scores.mean(axis=1)) + np.float32(1e-20))
    penalty = (np.arange(-jump, jump + 1, dtype=np.float32) / jump) ** 2
    totals = np.full((len(scores), scores.shape[1] + 2 * jump), -np.inf, np.float32)
    earlier = sliding_window_view(totals, scores.shape[1], axis=1)
    totals[0, jump:-jump] = scores[0]
    for frame in range(1, len(scores)):
        totals[frame, jump:-jump] = scores[frame] + (earlier[frame - 1] - penalty[:, None]).max(axis=0)
    path = [int(totals[-1].argmax()) - jump]
    for frame in range(len(scores) - 2, -1, -1):
        path.append(path[-1] + int((earlier[frame, :, path[-1]] - penalty).argmax()) - jump)
    return np.array(path[::-1])


def _stationary_lines(frames: Sequence[ComplexArray]) -> tuple[ComplexArray, Floats]:
    """The lines that stay in place, shaped (frames, lines), and the cycles of each from one frame to the next."""
    lines, cycles = [], []
    for spectra in frames:
        power = np.square(np.abs(spectra)).mean(axis=0)
        points = np.flatnonzero((is_peak(power) & (power >= 2.5 + 20 / len(spectra)))[LOWEST_POINT:]) + LOWEST_POINT
        lines.append(spectra[:, points])
        cycles.append(points / 4)
    return np.hstack(lines), np.concatenate(cycles)


def _speed_errors(lines: ComplexArray, cycles: Floats) -> Floats:
    """The true speed over the assumed one, between each two frames, from how far the lines' phases advance."""
    advance = lines[1:] * lines[:-1].conj()
    advance /= np.sqrt(np.abs(advance)) + 1e-20
    error = np.zeros(len(advance))
    for _ in range(2):
        residual = advance * np.exp(-2j * np.pi * error[:, None] * cycles)
        total = residual.sum(axis=0)
        # A line that keeps step with the others counts the most. A pair of lines in one bin counts little.
        agreement = np.abs(total) / np.abs(residual).sum(axis=0)
        weights = np.abs(residual) / np.abs(residual).mean(axis=0) * cycles**2 * agreement**2 / (1.002 - agreement**2)
        error += np.average(np.angle(residual * total.conj()) / (2 * np.pi * cycles), axis=1, weights=weights + 1e-20)
    return 1 + error


def _integrate_speed(shaft: Shaft, shares: Floats, factors: Floats) -> Shaft:
    """The angle if the speed is `factors` times the shaft's, at these shares of its angle. The mean speed stays."""
    from scipy import ndimage

    count = 16 * len(shares)
    between = np.interp((np.arange(count) + 0.5) / count, shares, np.arange(len(shares)))
    angles = np.r_[0, np.cumsum(ndimage.map_coordinates(factors, [between], order=3, mode="nearest"))]
    return Shaft(np.r_[equal_angle_times(shaft, count), shaft.times[-1]], angles / angles[-1] * revolution_count(shaft))
