"""Estimates the mean speed from a fault's own line, when nothing else in the record gives it."""

from dataclasses import replace

import numpy as np

from turbinedx_bearinglife.causes import OtherCauses
from turbinedx_bearinglife.machine import HARMONICS, MachineKinematics
from turbinedx_bearinglife.mean_speed import LIKELY_ODDS, SpeedBasis, SpeedEstimate
from turbinedx_bearinglife.spectrogram import LINE_PROMINENCE, OrderSpectrogram


def from_fault_line(
    speed: SpeedEstimate, spectra: OrderSpectrogram, machine: MachineKinematics
) -> SpeedEstimate | None:
    """The speed that puts the strongest family at a part's order. None if there is no family, or it fits two parts."""
    (lowest, highest), slip = machine.speed_range, machine.slip
    height, order, band, tallest = LINE_PROMINENCE, 0.0, 0, spectra.prominence.max(axis=0)
    for part, nominal in machine.orders.items():
        # A family is no higher than its highest line, and most windows hold none.
        ends = np.outer([lowest * (1 - slip), highest * (1 + slip)], nominal * np.arange(1, HARMONICS[part] + 1))
        first, last = (ends / spectra.spacing).astype(int).tolist()
        if all(
            tallest[start : stop + 2].max(initial=0) <= LINE_PROMINENCE for start, stop in zip(first, last, strict=True)
        ):
            continue
        trials = np.arange(
            nominal * lowest * (1 - slip), nominal * highest * (1 + slip), spectra.spacing / HARMONICS[part]
        )
        scores = spectra.typical_height(trials, HARMONICS[part])
        if scores.max() > height:
            band, best = divmod(int(scores.argmax()), len(trials))
            height, order = float(scores.max()), float(trials[best])
    parts = machine.parts_that_fit(order)
    modulated = [part for part in parts if OtherCauses(spectra, machine).has_sidebands(part, order, band)]
    if len(modulated or parts) != 1:
        return None
    factor = order / machine.orders[(modulated or parts)[0]]
    speed = replace(speed, odds=LIKELY_ODDS * len(modulated))  # sidebands are evidence against another speed
    if abs(factor - 1) <= slip:
        return speed
    if abs(factor / speed.likely_factor - 1) > slip:  # the shaft's faint harmonics suggest another speed
        return None
    return replace(speed, factor=factor, basis=SpeedBasis.FAULT_LINE)
