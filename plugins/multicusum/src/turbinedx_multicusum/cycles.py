"""Find the cycles of a current whose frequency is unknown and changing."""

from typing import NamedTuple

import numpy as np

from turbinedx.plugin import Floats
from turbinedx_multicusum.framing import RejectedSamples
from turbinedx_multicusum.screening import STOPPED, undersampled_reason, unusable_reason

OPENING_S = (0.25, 16.0)  # the shortest and longest stretch in which the fundamental is sought
OPENING_CYCLES = 12
HYSTERESIS = 0.25  # of the opening amplitude
MAX_PERIOD_RATIO = 1.3  # no rotor changes its speed by this factor from one cycle to the next
CYCLES_LOST = "the current stops or jumps, so its cycles cannot be followed"


class Fundamental(NamedTuple):
    """The fundamental at the start of a stretch. Its period is in samples."""

    period: float
    amplitude: float
    offset: float


def find_cycles(signal: Floats, sample_rate: float, count: int, shortest: float) -> Floats | RejectedSamples | None:
    """The rough positions, in samples, at which the first `count` cycles begin. None if there are too few.

    `shortest` is the fewest samples that a cycle may have.
    """
    fundamental = _estimate_fundamental(signal, sample_rate)
    if not isinstance(fundamental, Fundamental):
        return fundamental
    if fundamental.period < shortest:
        return RejectedSamples(round(OPENING_CYCLES * fundamental.period), undersampled_reason(shortest))
    search_length = round(1.2 * count * fundamental.period)
    while True:
        marks, last_position = _rising_crossings(signal[:search_length], fundamental)
        marks = marks[:count]
        # An unfinished cycle counts once it is overdue, as it would when it ended.
        periods = np.diff(marks if marks.size == count else np.append(marks, last_position))
        growth = periods / np.append(fundamental.period, periods[:-1])
        irregular = (growth > MAX_PERIOD_RATIO) | (
            (growth < 1 / MAX_PERIOD_RATIO) & (np.arange(periods.size) < marks.size - 1)
        )
        if irregular.any():
            return RejectedSamples(round(marks[irregular.argmax()] + fundamental.period), CYCLES_LOST)
        if marks.size == count:
            return (
                marks if periods.min() >= shortest else RejectedSamples(round(marks[-1]), undersampled_reason(shortest))
            )
        if not marks.size:
            return RejectedSamples(round(OPENING_CYCLES * fundamental.period), STOPPED)
        if search_length >= signal.size:
            return None
        search_length *= 2


def _estimate_fundamental(signal: Floats, sample_rate: float) -> Fundamental | RejectedSamples | None:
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
            if reason := unusable_reason(stretch) or ("" if steady else STOPPED):
                return RejectedSamples(size, reason)
            return Fundamental(size / peak, 2 * np.sqrt(line / (size * np.sum(taper**2))), offset)
        size *= 2
    return None


def _rising_crossings(signal: Floats, fundamental: Fundamental) -> tuple[Floats, float]:
    """Where the smoothed signal rises through a Schmitt trigger, and the last position that it covers."""
    width = max(1, round(fundamental.period / 4))
    total = np.concatenate([[0.0], np.cumsum(signal - fundamental.offset)])
    smooth = (total[width:] - total[:-width]) / (width * HYSTERESIS * fundamental.amplitude)
    side = (smooth > 1).astype(np.int8) - (smooth < -1)
    entries = np.append(0, np.flatnonzero(side[1:] != side[:-1]) + 1)
    entries = entries[side[entries] != 0]
    rises = entries[1:][np.diff(side[entries]) > 0]
    lag = (width - 1) / 2
    return rises - (smooth[rises] - 1) / (smooth[rises] - smooth[rises - 1]) + lag, smooth.size - 1 + lag
