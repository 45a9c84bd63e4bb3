"""Estimates the shaft's speed from the vibration, given a rough value: first how it changes, then its mean."""

from collections.abc import Sequence

import numpy as np

from turbinedx.plugin import Shaft
from turbinedx_bearinglife.machine import MachineKinematics
from turbinedx_bearinglife.mean_speed import SpeedBasis, SpeedEstimate, mean_speed
from turbinedx_bearinglife.spectrogram import revolution_count
from turbinedx_bearinglife.spectrum import ComplexArray
from turbinedx_bearinglife.speed_tracking import track_speed
from turbinedx_bearinglife.tones import CarrierSpectrum

MIN_SHARPNESS_GAIN = 1.3  # a changing speed is accepted if it makes the lines this many times as sharp
NEW_LINE_SHARPNESS = 2.0  # the sharpness of one line at 30 times the floor, or of three at 8
RESIDUAL_SHARE = 0.1  # of the sharpness of steady lines may remain beside their peaks once those are removed
MAX_SLIP_VARIATION = 0.006  # the speed's relative standard deviation, above which moving lines are not only slipping
MIN_TESTED_ORDER = 5  # lower lines stay sharp under a change of speed that smears a fault's harmonics
TESTED_LINES = 6


def find_speed(carriers: Sequence[ComplexArray], steady: Shaft, machine: MachineKinematics) -> SpeedEstimate:
    """Estimate a record's speed. `steady` is the shaft's angle at the given speed.

    `carriers` are the low bins of the signal and of an envelope, over the time that `steady` covers.
    """
    seconds = float(steady.times[-1])
    tones = [CarrierSpectrum(bins, seconds, steady) for bins in carriers]
    constant = mean_speed(tones, steady, machine)
    if constant.basis > SpeedBasis.STATED and _clearly_steady(tones[-1]):
        return constant
    # Sharp lines may be the mains or another machine, under which the shaft's own lines move.
    moving = [carrier.without_sharp_lines() for carrier in tones]
    seems_steady = constant.basis > SpeedBasis.STATED or sum(len(carrier.steady_lines) for carrier in tones) >= 2
    if shaft := track_speed(moving, steady, _frame_revolutions(revolution_count(steady), machine.meshes), seems_steady):
        followed = [CarrierSpectrum(bins, seconds, shaft) for bins in carriers]
        tracked = mean_speed(followed, shaft, machine)
        if _is_better(tracked, constant, moving):
            return tracked
    return constant if seems_steady else SpeedEstimate(steady, SpeedBasis.LOST)


def _is_better(tracked: SpeedEstimate, constant: SpeedEstimate, moving: Sequence[ComplexArray]) -> bool:
    """Whether the `tracked` speed explains the lines better than a `constant` one.

    `moving` are the carriers without the lines that are sharp at a constant speed.
    """
    tracked_sharpness, constant_sharpness = (
        np.array([carrier.sharpness for carrier in speed.carriers]) for speed in (tracked, constant)
    )
    if tracked_sharpness.sum() > max(1, MIN_SHARPNESS_GAIN * constant_sharpness.sum()):
        return True
    # Steady tones of other machines may outweigh the shaft's. They are seldom in the envelope as well.
    shaft = tracked.shaft
    speeds = np.diff(shaft.revolutions) / np.diff(shaft.times)
    if speeds.std() < MAX_SLIP_VARIATION * speeds.mean():
        return False
    if tracked_sharpness[-1] > max(NEW_LINE_SHARPNESS, 2 * constant_sharpness[-1]):
        return True
    smeared = (
        2 * tracked_sharpness.sum() < constant_sharpness.sum() and 2 * tracked_sharpness[-1] < constant_sharpness[-1]
    )
    if smeared or (tracked.odds < constant.odds and tracked.basis != SpeedBasis.MESH):
        return False
    new_sharpness = sum(CarrierSpectrum(bins, float(shaft.times[-1]), shaft).sharpness for bins in moving)
    return bool(new_sharpness > NEW_LINE_SHARPNESS + RESIDUAL_SHARE * constant_sharpness.sum())


def _frame_revolutions(revolutions: float, meshes: Sequence[float]) -> float:
    """Revolutions in a frame: enough to separate the lines, and few enough for the speed to change little."""
    shortest = min(4, revolutions / 5, *(max(1, 128 / mesh) for mesh in meshes))
    return float(np.clip(revolutions / 20, shortest, 8))


def _clearly_steady(envelope: CarrierSpectrum) -> bool:
    """Whether the highest lines are sharp, at orders where a change of speed would show.

    The signal's own lines cannot say so, since any number of them may be another machine's.
    """
    lines = envelope.lines
    testable = ~envelope.is_mains[lines] & (lines * envelope.spectra.spacing >= MIN_TESTED_ORDER)
    tested = envelope.sharp[testable][:TESTED_LINES]
    return len(tested) == TESTED_LINES and tested.mean() >= 0.8
