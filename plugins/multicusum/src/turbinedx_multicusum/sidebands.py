"""The feature extractor `current-sidebands`."""

import math
from functools import cache
from pathlib import Path
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from turbinedx.plugin import (
    Bearing,
    Clock,
    Column,
    Context,
    Example,
    Figure,
    Floats,
    HeatMap,
    Record,
    Review,
    setting,
)
from turbinedx_multicusum.candidates import FUNDAMENTAL, Candidates
from turbinedx_multicusum.cycles import find_cycles
from turbinedx_multicusum.framing import Frame, Framer, Refusal, Stream
from turbinedx_multicusum.screening import flaw
from turbinedx_multicusum.synchronous import MARGIN, resample, spectrum

NEAREST_BINS = 6  # any nearer to the fundamental, a line is lost in the changes of load
SHOWN_LINES = 200


class CurrentSidebands(Framer):
    """Amplitudes at the bearing-fault sidebands of a synchronous generator's current, one row a frame.

    The current is resampled at equal steps of its own phase, so the speed may wander and no tachometer is
    needed. A frame is reported 9 cycles after its end at the latest. It continues into the next record only
    if no time lies between the two. The group "sidebands" holds peak amplitudes around f1 ± k·f for each fault.
    The current's frequency must follow the shaft, which that of a doubly fed or induction generator does not.
    """

    name = "current-sidebands"

    pole_pairs: int = setting(..., "Cycles of the current in one turn of the shaft", ge=1, le=1000)
    bearing: Bearing = setting(..., "The bearing on that shaft")
    frame_cycles: int = setting(600, "Length of a frame", unit="cycles of the current", ge=50, le=100_000)
    harmonics: int = setting(1, "Multiples of each fault frequency to watch (k)", ge=1, le=10)
    half_width: int = setting(5, "Least reach of a window on each side of its centre", unit="FFT bins", ge=0, le=500)
    tolerance: float = setting(0.02, "Share of a fault frequency by which its line may be off", ge=0, le=0.2)
    candidates_per_bin: int = setting(2, "With 1, a line between two bins loses half its power", ge=1, le=4)
    roller_formula: Literal["textbook", "paper"] = setting(
        "textbook", "The spin frequency and its double, or the paper's Eq. 4, which has the diameters upside down"
    )
    reference_frequency: float = setting(60.0, "The fundamental at which frequencies are quoted", unit="Hz", gt=0)
    control_windows: int = setting(0, "Fault-free windows to add, on which detectors count false alarms", ge=0, le=50)

    @model_validator(mode="after")
    def _resolvable(self) -> Self:
        if self.roller_formula == "paper" and not self.bearing.rollers:
            raise ValueError("the paper's roller formula needs the bearing's geometry. Give it, or use textbook.")
        kind, order = min(self.orders().items(), key=lambda item: item[1])
        if self.frame_cycles < (needed := math.ceil(NEAREST_BINS * self.pole_pairs / order)):
            raise ValueError(
                f"a frame of {self.frame_cycles} cycles cannot tell the {kind} sidebands from the fundamental. "
                f"Raise frame_cycles to {needed} at least."
            )
        return self

    def orders(self) -> dict[str, float]:
        """Each fault's events for a revolution (Eqs. 1 to 4)."""
        bearing, orders = self.bearing, self.bearing.orders()
        if self.roller_formula == "paper" and bearing.roller_diameter and bearing.pitch_diameter:
            ratio = bearing.roller_diameter / bearing.pitch_diameter
            orders["roller"] = ratio * (1 - (ratio * math.cos(math.radians(bearing.contact_angle))) ** 2)
        return orders

    def start(self, context: Context) -> Stream:
        shaft = self.reference_frequency / self.pole_pairs
        listed = ", ".join(f"{kind} {order * shaft:.2f} Hz" for kind, order in self.orders().items())
        context.note(f"fault frequencies at a fundamental of {self.reference_frequency:g} Hz: {listed}")
        if overlaps := dict.fromkeys(f"{name} overlaps {what}" for (name, _), what in _plan(self).clashes.items()):
            context.warn(
                f"the window for {', and that for '.join(overlaps)}. Those bins are kept: a baseline absorbs "
                "a steady harmonic, but a line that grows there may have either cause."
            )
        return super().start(context)

    def channels(self, record: Record) -> Floats:
        return record.signal

    def columns(self, unit: str) -> dict[str, Column]:
        return _plan(self).columns(unit)

    def cut(self, samples: Floats, sample_rate: float, context: Context) -> Frame | Refusal | None:
        plan = _plan(self)
        marks = find_cycles(samples, sample_rate, self.frame_cycles + 2 * MARGIN + 1, max(8, 2.5 * plan.highest))
        if not isinstance(marks, np.ndarray):
            return marks
        stretch = samples[: math.ceil(marks[-1])]
        # The next frame's margin opens just before the trough that arms its first mark.
        before, first = marks[self.frame_cycles - 1 : self.frame_cycles + 1]
        used = round(first - 0.6 * (first - before))
        if reason := flaw(stretch):
            return Refusal(used, reason)
        fundamental, lines = spectrum(resample(stretch, marks, plan.highest), plan.per_bin, plan.nearest)
        pooled = math.ceil(plan.highest * plan.carrier / SHOWN_LINES)
        shown = lines[: SHOWN_LINES * pooled].reshape(SHOWN_LINES, pooled).max(axis=1)
        return Frame(used, marks[MARGIN], plan.read(fundamental, lines), {"current_spectrum": shown.astype(np.float32)})

    def figures(self, review: Review) -> list[Figure]:
        sample, plan = review.sample, _plan(self)
        if "current_spectrum" not in sample.arrays or FUNDAMENTAL not in sample.names:
            return []
        step = math.ceil(plan.highest * plan.carrier / SHOWN_LINES) * self.reference_frequency / plan.carrier
        decibels = 20 * np.log10(np.maximum(sample.arrays["current_spectrum"].T / sample[FUNDAMENTAL], 1e-12))
        # Changes of load tower over the faults, and would take up the whole scale.
        decibels = np.clip(decibels, *(np.median(decibels) + np.array([-5, 15])))
        return [
            Figure(
                "Spectrum of the resampled current",
                [HeatMap(sample.rows, (np.arange(SHOWN_LINES) + 0.5) * step, decibels, "dB re the fundamental")],
                "frame",
                f"frequency (Hz, at a fundamental of {self.reference_frequency:g} Hz)",
                "The fundamental is taken out. A bearing fault shows as a pair of lines, one on each side of it.",
            )
        ]

    @classmethod
    def example(cls, folder: Path) -> Example:
        time = np.arange(24_000) / 2000
        angle = 10 * time + np.sin(time)
        current = (1 + 0.01 * np.cos(2 * np.pi * 3.03 * angle)) * np.sin(12 * np.pi * angle)
        current += 0.01 * np.random.default_rng(0).standard_normal(time.size)
        records = [
            Record(part[:, None], 2000.0, 2.0 * i, Clock("elapsed")) for i, part in enumerate(np.split(current, 6))
        ]
        return Example({"pole_pairs": 6, "frame_cycles": 120, "bearing": {"inner": 4.97, "outer": 3.03}}, records)


@cache
def _plan(settings: CurrentSidebands) -> Candidates:
    orders = []
    for kind, order in settings.orders().items():
        multiples = set(range(1, settings.harmonics + 1))
        if settings.roller_formula == "textbook":  # also where a defect strikes more than once in each turn of its part
            strikes = round(settings.bearing.fault_orders()[kind] / order)
            multiples |= {strikes * multiple for multiple in multiples}
        orders += [(kind, order, multiple) for multiple in sorted(multiples)]
    return Candidates(
        tuple(orders),
        settings.pole_pairs,
        settings.frame_cycles,
        settings.candidates_per_bin,
        settings.half_width,
        settings.tolerance,
        settings.control_windows,
        settings.reference_frequency,
    )
