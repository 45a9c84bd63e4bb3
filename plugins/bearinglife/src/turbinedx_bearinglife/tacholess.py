"""The shaft's speed from the vibration itself, given a rough value: first how it changes, then its mean."""

from collections.abc import Sequence

import numpy as np

from turbinedx.plugin import Shaft
from turbinedx_bearinglife.machine import Machine
from turbinedx_bearinglife.mean_speed import Basis, Speed, mean_speed
from turbinedx_bearinglife.spectrogram import turns
from turbinedx_bearinglife.spectrum import Complexes
from turbinedx_bearinglife.tones import Tones
from turbinedx_bearinglife.wander import follow

SHARPER = 1.3  # the gain in sharp lines for which a changing speed is believed
NEW_LINES = 2.0  # the sharpness of one line at 30 times the floor, or of three at 8
LEFT_OVER = 0.1  # of the sharpness of steady lines may remain in their skirts once they are cut down
WANDERING = 0.006  # the speed's relative deviation, beyond which lines that move are not merely slipping
TESTING_ORDER = 5  # lower lines stay sharp under a change of speed that smears a fault's harmonics
TESTED_LINES = 6


def find_speed(carriers: Sequence[Complexes], steady: Shaft, machine: Machine) -> Speed:
    """`carriers` are the low bins of the signal and of an envelope, over the time that `steady` covers."""
    seconds = float(steady.times[-1])
    tones = [Tones(bins, seconds, steady) for bins in carriers]
    still = mean_speed(tones, steady, machine)
    if still.basis > Basis.STATED and _plainly_steady(tones[-1]):
        return still
    # Sharp lines may be the mains or another machine, under which the shaft's own lines move.
    moving = [each.without_sharp_lines() for each in tones]
    seems_steady = still.basis > Basis.STATED or sum(len(each.steady_lines) for each in tones) >= 2
    if shaft := follow(moving, steady, _frame(turns(steady)[0], machine.meshes), seems_steady):
        followed = [Tones(bins, seconds, shaft) for bins in carriers]
        found = mean_speed(followed, shaft, machine)
        if _is_better(found, still, moving):
            return found
    return still if seems_steady else Speed(steady, Basis.LOST)


def _is_better(found: Speed, still: Speed, moving: Sequence[Complexes]) -> bool:
    """Whether the lines are better explained by the speed that was followed than by a steady one.

    `moving` are the carriers without the lines that are sharp at a steady speed.
    """
    gained, lost = (np.array([each.sharpness for each in speed.carriers]) for speed in (found, still))
    if gained.sum() > max(1, SHARPER * lost.sum()):
        return True
    # Steady tones of other machines may outweigh the shaft's. They are seldom in the envelope as well.
    shaft = found.shaft
    speeds = np.diff(shaft.revolutions) / np.diff(shaft.times)
    if speeds.std() < WANDERING * speeds.mean():
        return False
    if gained[-1] > max(NEW_LINES, 2 * lost[-1]):
        return True
    spoilt = 2 * gained.sum() < lost.sum() and 2 * gained[-1] < lost[-1]
    if spoilt or (found.odds < still.odds and found.basis != Basis.MESH):
        return False
    new = sum(Tones(bins, float(shaft.times[-1]), shaft).sharpness for bins in moving)
    return bool(new > NEW_LINES + LEFT_OVER * lost.sum())


def _frame(revolutions: float, meshes: Sequence[float]) -> float:
    """Revolutions in a frame: enough to part the lines, and few enough for the speed to change little."""
    shortest = min(4, revolutions / 5, *(max(1, 128 / mesh) for mesh in meshes))
    return float(np.clip(revolutions / 20, shortest, 8))


def _plainly_steady(envelope: Tones) -> bool:
    """Whether the highest lines are sharp, at orders where a change of speed would show.

    The signal's own lines cannot say so, since any number of them may be another machine's.
    """
    lines = envelope.lines
    tested = envelope.sharp[~envelope.hum[lines] & (lines * envelope.spectra.spacing >= TESTING_ORDER)][:TESTED_LINES]
    return len(tested) == TESTED_LINES and tested.mean() >= 0.8
