"""The mean speed from a fault's own line, where nothing else gives it."""

from dataclasses import replace

import numpy as np

from turbinedx_bearinglife.causes import Causes
from turbinedx_bearinglife.machine import HARMONICS, Machine
from turbinedx_bearinglife.mean_speed import LIKELY, Basis, Speed
from turbinedx_bearinglife.spectrogram import LINE, Spectrogram


def from_fault_line(speed: Speed, spectra: Spectrogram, machine: Machine) -> Speed | None:
    """The speed that puts the strongest family at a part's order. None if there is no family, or it fits two parts."""
    (lowest, highest), slip = machine.speed_range, machine.slip
    height, order, band, tallest = LINE, 0.0, 0, spectra.prominence.max(axis=0)
    for part, own in machine.orders.items():
        # A family is no higher than its highest line, and most windows hold none.
        ends = np.outer([lowest * (1 - slip), highest * (1 + slip)], own * np.arange(1, HARMONICS[part] + 1))
        first, last = (ends / spectra.spacing).astype(int).tolist()
        if all(tallest[start : stop + 2].max(initial=0) <= LINE for start, stop in zip(first, last, strict=True)):
            continue
        trials = np.arange(own * lowest * (1 - slip), own * highest * (1 + slip), spectra.spacing / HARMONICS[part])
        scores = spectra.typical_height(trials, HARMONICS[part])
        if scores.max() > height:
            band, best = divmod(int(scores.argmax()), len(trials))
            height, order = float(scores.max()), float(trials[best])
    parts = machine.parts_that_fit(order)
    modulated = [part for part in parts if Causes(spectra, machine).has_sidebands(part, order, band)]
    if len(modulated or parts) != 1:
        return None
    factor = order / machine.orders[(modulated or parts)[0]]
    speed = replace(speed, odds=LIKELY * len(modulated))  # sidebands count against a rival speed
    if abs(factor - 1) <= slip:
        return speed
    if abs(factor / speed.likely - 1) > slip:  # the shaft's faint harmonics say otherwise
        return None
    return replace(speed, factor=factor, basis=Basis.FAULT_LINE)
