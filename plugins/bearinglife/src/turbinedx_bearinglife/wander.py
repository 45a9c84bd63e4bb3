"""How the speed changes within a record, from the lines that move with it.

When the speed rises by 1%, so does every line of the shaft, the gears and the bearing. On a logarithmic axis of
frequency, the whole pattern of lines only shifts. So the lines need no names: each short frame is aligned with the
others, and then the lines' phases give the angle to a small part of a turn.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from turbinedx.plugin import Floats, Indices, Shaft
from turbinedx_bearinglife.spectrogram import equal_angles, is_peak, turns
from turbinedx_bearinglife.spectrum import Complexes, hann, noise_floor, oversampled

STEP = 0.004  # of the logarithmic axis
WIDEST = 0.44  # between the slowest and fastest frame, in logarithms: 20% to each side of the mean, and a margin
STEEPEST = 0.08  # from one frame to the next
FEWEST_FRAMES = 8
FEW_FRAMES = 24  # with so few, a change of speed that moves no line within them smears no fault either
LOWEST_POINT = 8  # of a frame's spectrum; the lower ones follow the level of the signal
ANGLE_ERROR = 0.006  # revolutions, which cost a line at order 20 a quarter of its height
LOST_SHARE = 0.2  # of the frames may lack the lines


def follow(carriers: Sequence[Complexes], steady: Shaft, frame: float, seems_steady: bool = False) -> Shaft | None:
    """The shaft's angle, with the mean speed of `steady`, or None if no line can be followed.

    `carriers` are the low bins of signals that may hold lines, over the time that `steady` covers. A frame spans
    about `frame` revolutions. If other lines make it seem steady, a short record is given up unless one plainly moves.
    """
    count = round(2 * turns(steady)[0] / frame) - 1  # they overlap by half
    carriers = [bins for bins in carriers if len(bins) > LOWEST_POINT * count]
    if count < FEWEST_FRAMES or not carriers:
        return None
    frames = [_steady_frames(bins, count) for bins in carriers]
    if seems_steady and count <= FEW_FRAMES and not any(map(_has_moving_line, frames)):
        return None
    waves = [(oversampled(bins, 6), len(bins)) for bins in carriers]
    shaft, middles = steady, np.arange(1, count + 1) / (count + 1)
    shifts = _aligned(frames, WIDEST, with_all=False)
    # A line that moves quickly is smeared within a frame. In the next pass, at equal angles, it is less so.
    steep = np.abs(np.diff(shifts)).max() > STEEPEST / 4
    for with_all in (False, True) if steep else (True,):
        shaft = _integrated(shaft, middles, np.exp(shifts))
        shifts = _aligned([_frames(*wave, shaft, count) for wave in waves], STEEPEST, with_all)
    shaft = _integrated(shaft, middles, np.exp(shifts))
    for _ in range(2):
        lines, cycles = _lines([_frames(*wave, shaft, count) for wave in waves])
        if not cycles.size:
            return None
        shaft = _integrated(shaft, (middles[1:] + middles[:-1]) / 2, _speed_errors(lines, cycles))
    power = np.square(np.abs(lines)).sum(axis=1) - len(cycles)
    if power.mean() < _needed(count) or np.quantile(power, LOST_SHARE) < 0.2 * np.median(power):
        return None
    # Low lines may show the speed well enough for themselves, and yet leave the angle too rough for a fault's.
    orders = cycles * (count + 1) / turns(steady)[0]
    error = 1 / (2 * np.pi * math.sqrt(2 * (np.square(np.abs(lines)).mean(axis=0) * orders**2).sum()))
    return shaft if error <= ANGLE_ERROR else None


def _has_moving_line(frames: Complexes) -> bool:
    """Whether most frames have a line at a place where most others have none."""
    power = np.square(np.abs(frames[:, LOWEST_POINT:]))
    highest = np.sort((power / np.maximum(np.sort(power, axis=0)[len(power) // 2], 1)).max(axis=1))
    return bool(highest[len(highest) // 2] >= _needed(len(power)))


def _needed(frames: int) -> float:
    """The power of all lines together, over that of noise, that a path fitted to noise does not gather.

    With few frames, some bins of noise have a high mean by chance.
    """
    return 4 + 60 / frames


def _steady_frames(bins: Complexes, count: int) -> Complexes:
    from scipy import fft

    return _spectra(fft.irfft(bins, _hop(len(bins), count) * (count + 1), norm="forward"), len(bins), count)


def _frames(wave: Floats, bins: int, shaft: Shaft, count: int) -> Complexes:
    """At equal angles of this shaft."""
    positions = equal_angles(shaft, _hop(bins, count) * (count + 1)) * (len(wave) / shaft.times[-1])
    return _spectra(_between(wave, positions), bins, count)


def _hop(bins: int, count: int) -> int:
    from scipy import fft

    return int(fft.next_fast_len(math.ceil(2.4 * bins / (count + 1)), real=True))


def _spectra(values: Floats, bins: int, count: int) -> Complexes:
    """Of `count` short frames, (frames, points). There are two points a bin, and noise has a power of 1."""
    from scipy import fft

    halves = values.reshape(count + 1, -1)
    windows = np.concatenate([halves[:-1], halves[1:]], axis=1) * hann(2 * halves.shape[1])
    spectra = fft.rfft(windows, 2 * windows.shape[1])[:, : int(3.6 * bins) // (count + 1)]
    some = np.sort(np.abs(spectra[:: max(count // 15, 1)]), axis=0)
    spectra *= 1 / (noise_floor(some[len(some) // 2], 64) + np.float32(1e-20))
    # A shock raises a whole frame, which must not pass for lines.
    level = np.sort(np.abs(spectra[:, ::3]))
    return spectra * (np.float32(math.sqrt(math.log(2))) / np.maximum(level[:, level.shape[1] // 2, None], 1))


def _between(values: Floats, positions: Floats) -> Floats:
    """Linear interpolation along the last axis."""
    left = positions.astype(np.intp)
    before, after = values.take(left, axis=-1, mode="clip"), values.take(left + 1, axis=-1, mode="clip")
    return before + (after - before) * (positions - left).astype(np.float32)


def _aligned(frames: Sequence[Complexes], widest: float, with_all: bool) -> Floats:
    """Each frame's logarithmic speed, apart from a constant. They differ by at most `widest`.

    Frames that are nearly aligned can be compared `with_all` the others, which lifts faint lines out of the noise.
    """
    from scipy import fft

    reach = round(widest / STEP)
    pattern = np.hstack([np.pad(_pattern(each), ((0, 0), (0, reach))) for each in frames])
    size = fft.next_fast_len(pattern.shape[1], real=True)
    transforms = fft.rfft(pattern, size)
    if with_all:
        template = transforms.sum(axis=0) - transforms
    else:  # the frame near the middle that has most to show
        edge = len(pattern) // 4
        template = transforms[edge + np.square(pattern[edge:-edge]).sum(axis=1).argmax()]
    match = fft.irfft(transforms * template.conj(), size)
    scores = np.c_[match[:, -reach - 1 :], match[:, : reach + 2]]
    path = _best_path(scores[:, 1:-1])
    low, top, high = (scores[np.arange(len(path)), path + step] for step in range(3))
    return STEP * (path - reach + np.clip((high - low) / np.maximum(4 * top - 2 * (low + high), 1e-9), -0.5, 0.5))


def _pattern(frames: Complexes) -> Floats:
    """Each frame's lines on the logarithmic axis. Their logarithm keeps one strong line from outweighing many."""
    points = np.exp(np.arange(math.log(LOWEST_POINT), math.log(frames.shape[1] - 1), STEP))
    heights = np.log(np.maximum(np.abs(frames), np.float32(1.3)))
    heights -= heights.mean(axis=1, keepdims=True)
    # A low bin covers many steps of the axis, and must count only once. A line near the top may move out of sight.
    weights = np.sqrt(np.minimum(points * STEP / 2, 1)) * np.minimum(np.log(points[-1] / points) / (WIDEST / 2), 1)
    return _between(heights, points) * weights.astype(np.float32)


def _best_path(scores: Floats) -> Indices:
    """Each frame's shift, by Viterbi's method: the highest sum of `scores` (frames, shifts), less a toll on jumps."""
    jump = round(STEEPEST / STEP)
    scores = scores / (np.median(scores.max(axis=1) - scores.mean(axis=1)) + np.float32(1e-20))
    toll = (np.arange(-jump, jump + 1, dtype=np.float32) / jump) ** 2
    totals = np.full((len(scores), scores.shape[1] + 2 * jump), -np.inf, np.float32)
    earlier = sliding_window_view(totals, scores.shape[1], axis=1)
    totals[0, jump:-jump] = scores[0]
    for frame in range(1, len(scores)):
        totals[frame, jump:-jump] = scores[frame] + (earlier[frame - 1] - toll[:, None]).max(axis=0)
    path = [int(totals[-1].argmax()) - jump]
    for frame in range(len(scores) - 2, -1, -1):
        path.append(path[-1] + int((earlier[frame, :, path[-1]] - toll).argmax()) - jump)
    return np.array(path[::-1])


def _lines(frames: Sequence[Complexes]) -> tuple[Complexes, Floats]:
    """The lines that stand still in these frames, (frames, lines), and their cycles from one frame to the next."""
    lines, cycles = [], []
    for each in frames:
        power = np.square(np.abs(each)).mean(axis=0)
        points = np.flatnonzero((is_peak(power) & (power >= 2.5 + 20 / len(each)))[LOWEST_POINT:]) + LOWEST_POINT
        lines.append(each[:, points])
        cycles.append(points / 4)
    return np.hstack(lines), np.concatenate(cycles)


def _speed_errors(lines: Complexes, cycles: Floats) -> Floats:
    """The true speed over the assumed one, between each two frames, from how far the lines' phases advance."""
    advance = lines[1:] * lines[:-1].conj()
    advance /= np.sqrt(np.abs(advance)) + 1e-20
    error = np.zeros(len(advance))
    for _ in range(2):
        left = advance * np.exp(-2j * np.pi * error[:, None] * cycles)
        usual = left.sum(axis=0)
        # A line that keeps step with the others counts the most. A pair of lines in one bin counts little.
        agreement = np.abs(usual) / np.abs(left).sum(axis=0)
        weights = np.abs(left) / np.abs(left).mean(axis=0) * cycles**2 * agreement**2 / (1.002 - agreement**2)
        error += np.average(np.angle(left * usual.conj()) / (2 * np.pi * cycles), axis=1, weights=weights + 1e-20)
    return 1 + error


def _integrated(shaft: Shaft, shares: Floats, factors: Floats) -> Shaft:
    """The angle if the speed is `factors` times the shaft's, at these shares of its angle. The mean speed stays."""
    from scipy import ndimage

    count = 16 * len(shares)
    between = np.interp((np.arange(count) + 0.5) / count, shares, np.arange(len(shares)))
    angles = np.r_[0, np.cumsum(ndimage.map_coordinates(factors, [between], order=3, mode="nearest"))]
    return Shaft(np.r_[equal_angles(shaft, count), shaft.times[-1]], angles / angles[-1] * turns(shaft)[0])
