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
WANDERING = 0.006  # the speed's relative deviation, beyond which lines that move are not merely slipping
TESTING_ORDER = 5  # lower lines stay sharp under a change of speed that smears a fault's harmonics
TESTED_LINES = 10


def find_speed(carriers: Sequence[Complexes], steady: Shaft, machine: Machine) -> Speed:
    """`carriers` are the low bins of the signal and of an envelope, over the time that `steady` covers."""
    seconds = float(steady.times[-1])
    tones = [Tones(bins, seconds, steady) for bins in carriers]
    still = mean_speed(tones, steady, machine)
    if still.basis > Basis.STATED and _plainly_steady(tones):
        return still
    # Sharp lines may be the mains or another machine, under which the shaft's own lines move.
    moving = [each.without_sharp_lines() for each in tones]
    seems_steady = still.basis > Basis.STATED or sum(len(each.steady_lines) for each in tones) >= 2
    if shaft := follow(moving, steady, _frame(turns(steady)[0], machine.meshes), seems_steady):
        followed = [Tones(bins, seconds, shaft) for bins in carriers]
        found = mean_speed(followed, shaft, machine)
        if _is_better(found, still):
            return found
    return still if seems_steady else Speed(steady, Basis.LOST)


def _is_better(found: Speed, still: Speed) -> bool:
    """Whether the lines are better explained by the speed that was followed than by a steady one."""
    gained, lost = (np.array([each.sharpness for each in speed.carriers]) for speed in (found, still))
    if gained.sum() > max(1, SHARPER * lost.sum()):
        return True
    # Steady tones of other machines may outweigh the shaft's. They are seldom in the envelope as well.
    speeds = np.diff(found.shaft.revolutions) / np.diff(found.shaft.times)
    wandering = gained.sum() > 2 and speeds.std() > WANDERING * speeds.mean()
    spoilt = 2 * gained.sum() < lost.sum() and 2 * gained[-1] < lost[-1]
    return wandering and not spoilt and (found.odds >= still.odds or found.basis == Basis.MESH)


def _frame(revolutions: float, meshes: Sequence[float]) -> float:
    """Revolutions in a frame: enough to part the lines, and few enough for the speed to change little."""
    shortest = min(4, revolutions / 5, *(max(1, 128 / mesh) for mesh in meshes))
    return float(np.clip(revolutions / 20, shortest, 8))


def _plainly_steady(carriers: Sequence[Tones]) -> bool:
    """Whether the highest lines are sharp, at orders where a change of speed would show."""
    tested = np.concatenate(
        [
            each.sharp[~each.hum[each.lines] & (each.lines * each.spectra.spacing >= TESTING_ORDER)][:TESTED_LINES]
            for each in carriers
        ]
    )
    return len(tested) >= TESTED_LINES and tested.mean() >= 0.8
