"""Finding the cycles of a current whose frequency is unknown and wanders."""

from typing import NamedTuple

import numpy as np

from turbinedx.plugin import Floats
from turbinedx_multicusum.framing import Refusal
from turbinedx_multicusum.screening import STOPPED, flaw, too_slow

OPENING_S = (0.25, 16.0)  # the shortest and longest stretch in which the fundamental is sought
OPENING_CYCLES = 12
HYSTERESIS = 0.25  # of the opening amplitude
JOLT = 1.3  # no rotor changes its speed by this factor from one cycle to the next
LOST = "the current stops or jumps, so its cycles cannot be followed"


class Wave(NamedTuple):
    """The fundamental at the start of a stretch. Its period is in samples."""

    period: float
    amplitude: float
    offset: float


def find_cycles(signal: Floats, sample_rate: float, count: int, shortest: float) -> Floats | Refusal | None:
    """The rough positions, in samples, at which the first `count` cycles begin. None if there are too few.

    `shortest` is the fewest samples that a cycle may have.
    """
    wave = _opening(signal, sample_rate)
    if not isinstance(wave, Wave):
        return wave
    if wave.period < shortest:
        return Refusal(round(OPENING_CYCLES * wave.period), too_slow(shortest))
    reach = round(1.2 * count * wave.period)
    while True:
        marks, seen = _rises(signal[:reach], wave)
        marks = marks[:count]
        # An unfinished cycle counts once it is overdue, as it would when it ended.
        periods = np.diff(marks if marks.size == count else np.append(marks, seen))
        growth = periods / np.append(wave.period, periods[:-1])
        odd = (growth > JOLT) | ((growth < 1 / JOLT) & (np.arange(periods.size) < marks.size - 1))
        if odd.any():
            return Refusal(round(marks[odd.argmax()] + wave.period), LOST)
        if marks.size == count:
            return marks if periods.min() >= shortest else Refusal(round(marks[-1]), too_slow(shortest))
        if not marks.size:
            return Refusal(round(OPENING_CYCLES * wave.period), STOPPED)
        if reach >= signal.size:
            return None
        reach *= 2


def _opening(signal: Floats, sample_rate: float) -> Wave | Refusal | None:
    """The fundamental, from the shortest opening stretch that holds enough of its cycles."""
    size = max(64, round(OPENING_S[0] * sample_rate))
    while size <= signal.size:
        stretch, taper = signal[:size], np.hanning(size)
        offset = float(np.average(stretch, weights=taper))
        power = np.abs(np.fft.rfft((stretch - offset) * taper)) ** 2
        peak = int(power.argmax())
        if peak >= OPENING_CYCLES or size >= OPENING_S[1] * sample_rate or not np.ptp(stretch):
            line = power[round(0.75 * peak) : round(1.25 * peak) + 1].sum()
            steady = peak >= OPENING_CYCLES and line > power.sum() / 2
            if reason := flaw(stretch) or ("" if steady else STOPPED):
                return Refusal(size, reason)
            return Wave(size / peak, 2 * np.sqrt(line / (size * np.sum(taper**2))), offset)
        size *= 2
    return None


def _rises(signal: Floats, wave: Wave) -> tuple[Floats, float]:
    """Where the smoothed signal rises through a Schmitt trigger, and the last position that it covers."""
    width = max(1, round(wave.period / 4))
    total = np.concatenate([[0.0], np.cumsum(signal - wave.offset)])
    smooth = (total[width:] - total[:-width]) / (width * HYSTERESIS * wave.amplitude)
    side = (smooth > 1).astype(np.int8) - (smooth < -1)
    entries = np.append(0, np.flatnonzero(side[1:] != side[:-1]) + 1)
    entries = entries[side[entries] != 0]
    rises = entries[1:][np.diff(side[entries]) > 0]
    lag = (width - 1) / 2
    return rises - (smooth[rises] - 1) / (smooth[rises] - smooth[rises - 1]) + lag, smooth.size - 1 + lag
