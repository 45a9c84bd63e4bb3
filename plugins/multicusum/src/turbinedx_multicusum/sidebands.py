"""The `current-sidebands` feature: the amplitudes at the bearing-fault sidebands of a generator's current."""

import math
from dataclasses import field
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
    renamed,
    setting,
)
from turbinedx_multicusum import grid
from turbinedx_multicusum.candidates import FUNDAMENTAL, SIGNS, CandidateGrid
from turbinedx_multicusum.cycles import find_cycles
from turbinedx_multicusum.framing import FrameRow, FramingExtractor, FramingState, RejectedSamples
from turbinedx_multicusum.interference import InterferenceFilter, OperatingPoint
from turbinedx_multicusum.modulation import demodulate, follow_shaft, remove_sideband_pair, spectrum
from turbinedx_multicusum.screening import MIN_SAMPLES_PER_CYCLE, unusable_reason
from turbinedx_multicusum.synchronous import MARGIN, ResampledCurrent, resample

NEAREST_BINS = 6  # any nearer to the fundamental, a line is lost in the changes of load
SHOWN_LINES = 200


@renamed("SidebandStream", tie="grid_connection")
class SidebandState(FramingState):
    interference: InterferenceFilter | None = None
    grid_connection: grid.GridConnection = field(default_factory=grid.GridConnection)
    by_order: bool | None = None  # whether the first frame was tied to the grid, which decides the columns' names
    tachometer: bool = False  # whether the latest record had one


class CurrentSidebands(FramingExtractor):
    """Amplitudes at the bearing-fault sidebands of a synchronous generator's current, one row a frame.

    The current is resampled at equal steps of its own phase, so the speed may wander and no tachometer is
    needed. A frame is reported 9 cycles after its end at the latest. It continues into the next record only
    if no time lies between the two. The group "sidebands" holds peak amplitudes around f1 ± k·f for each fault.
    Lines at whole orders, and lines with only one sideband, are taken out.

    The current of a doubly fed or induction generator keeps the grid's frequency. It needs the shaft's speed, from
    `rpm` or the source, and is not judged without it. A frame then holds frame_cycles / pole_pairs turns at most.
    """

    name = "current-sidebands"
    state_version = 2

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
    clean: bool = setting(True, "Whether to take out lines at whole orders, and lines with only one sideband")
    rpm: float | None = setting(
        None,
        "Shaft speed of a generator tied to the grid; by default the source's. A tachometer wins",
        unit="rpm",
        gt=0,
    )
    grid_frequency: float | None = setting(
        50.0, "A current that stays at it does not follow the shaft; null if it always does", unit="Hz", gt=0
    )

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

    def start(self, context: Context) -> SidebandState:
        shaft = self.reference_frequency / self.pole_pairs
        listed = ", ".join(f"{kind} {order * shaft:.2f} Hz" for kind, order in self.orders().items())
        context.note(f"fault frequencies at a fundamental of {self.reference_frequency:g} Hz: {listed}")
        if overlaps := dict.fromkeys(
            f"{name} overlaps {what}" for (name, _), what in _candidate_grid(self).overlaps.items()
        ):
            harmonic = (
                "is taken out, and with it a fault within half a bin" if self.clean else "may be named as a fault"
            )
            context.warn(
                f"the window for {', and that for '.join(overlaps)}. A harmonic {harmonic}. "
                "A line that two windows share may have either cause."
            )
        return SidebandState()

    def channels(self, state: SidebandState, record: Record, context: Context) -> Floats:
        """The current, and beside it the shaft's speed, if that is given."""
        speed, state.tachometer = grid.shaft_speed(record, self.rpm), record.shaft is not None
        return record.signal[:, None] if speed is None else np.column_stack([record.signal, speed])

    def columns(self, state: SidebandState, unit: str) -> dict[str, Column]:
        return _candidate_grid(self).columns(unit, self.clean, bool(state.by_order), stated=not state.tachometer)

    def next_frame(
        self, state: SidebandState, samples: Floats, sample_rate: float, context: Context
    ) -> FrameRow | RejectedSamples | None:
        candidates, signal, connection = _candidate_grid(self), samples[:, 0], state.grid_connection
        cycles, tied = self.frame_cycles, False
        if samples.shape[1] > 1 and self.grid_frequency:
            probe = find_cycles(signal, sample_rate, grid.PROBE_CYCLES, MIN_SAMPLES_PER_CYCLE)
            if not isinstance(probe, np.ndarray):
                return probe
            speeds, period = samples[math.ceil(probe[MARGIN]) :, 1], float(np.diff(probe).mean())
            slipping = abs(speeds[0] * period * self.pole_pairs - 1) > grid.MIN_SLIP
            if tied := bool(connection.steady_at(probe, sample_rate, self.grid_frequency)) and (
                slipping or not connection.follows_shaft
            ):
                if not (needed := grid.cycles_for(self.frame_cycles / self.pole_pairs, speeds, period)):
                    return None
                cycles = cycles if cycles < needed < grid.MAX_SLOWDOWN * cycles else needed
        highest = 1 + candidates.highest_order * self.frame_cycles / (self.pole_pairs * cycles)
        marks = find_cycles(signal, sample_rate, cycles + 2 * MARGIN + 1, max(MIN_SAMPLES_PER_CYCLE, 2.5 * highest))
        if not isinstance(marks, np.ndarray):
            return marks
        stretch = samples[: math.ceil(marks[-1])]
        # The next frame's margin opens just before the trough that arms its first mark.
        before, first = marks[cycles - 1 : cycles + 1]
        used = round(first - 0.6 * (first - before))
        if reason := unusable_reason(stretch[:, 0]):
            return RejectedSamples(used, reason)

        steady, on_grid = connection.steady_at(marks, sample_rate, self.grid_frequency), connection.on_grid
        undecided = (
            grid.no_speed_reason(steady, self.grid_frequency)
            if steady and not (tied or connection.follows_shaft)
            else ""
        )
        connection.count(tied or bool(steady))
        state.by_order = tied if state.by_order is None else state.by_order
        if tied and not state.tachometer:
            context.warn(grid.STATED_SPEED)
        frame = resample(stretch[:, 0], marks, highest, tied)
        values, lines = self._measure(state, frame, sample_rate, stretch[:, 1] if tied else None)
        if on_grid and not (tied or steady):
            values[1:], undecided = np.nan, grid.OFF_GRID
        elif undecided and steady == self.grid_frequency:
            values[1:] = np.nan
        shown = (
            lines[np.arange(SHOWN_LINES * _points_per_line(candidates)) - candidates.carrier]
            .reshape(SHOWN_LINES, -1)
            .max(axis=1)
        )
        return FrameRow(used, marks[MARGIN], values, {"current_spectrum": shown.astype(np.float32)}, undecided)

    def _measure(
        self, state: SidebandState, frame: ResampledCurrent, sample_rate: float, speeds: Floats | None
    ) -> tuple[Floats, Floats]:
        """A frame's values and its spectrum. `speeds` are the shaft's, if the current does not follow it."""
        candidates, steps = _candidate_grid(self), frame.current.shape[1]
        modulation = demodulate(frame, candidates.nearest_bins, steady_supply=speeds is not None)
        if speeds is None:
            operation = OperatingPoint(
                self.pole_pairs, hums=grid.hum_bands(frame.positions[:, 0], sample_rate, self.pole_pairs)
            )
        else:
            turns = np.interp(frame.positions.ravel(), np.arange(len(speeds)), speeds.cumsum())
            slip = np.arange(len(turns)) / steps - self.pole_pairs * turns
            for multiple in grid.SLIP_MULTIPLES if self.clean else ():
                modulation = remove_sideband_pair(modulation, multiple * slip)
            per_turn = len(frame.current) / (turns[-1] - turns[0])
            operation = OperatingPoint(
                per_turn,
                grid.healthy_machine_bands(per_turn, self.pole_pairs, candidates.highest_order, state.tachometer),
            )
            steps = math.ceil(steps * per_turn / self.pole_pairs)
            modulation = follow_shaft(modulation, turns, self.frame_cycles * steps, self.pole_pairs * steps)
        spectra = spectrum(
            modulation.envelopes, candidates.carrier * steps, self.pole_pairs * steps if self.clean else None
        )
        floors, amplitudes = (
            candidates.floors(spectra.lines, operation.cycles_per_turn),
            spectra.lines[SIGNS * candidates.offsets],
        )
        if self.clean:
            state.interference = state.interference or InterferenceFilter.initial(candidates)
            amplitudes = state.interference.clean(candidates, spectra, floors, operation)
        return candidates.row(modulation.level, amplitudes, floors), spectra.lines

    def figures(self, review: Review) -> list[Figure]:
        sample, candidates = review.sample, _candidate_grid(self)
        if "current_spectrum" not in sample.arrays or FUNDAMENTAL not in sample.names:
            return []
        points = (np.arange(SHOWN_LINES) + 0.5) * _points_per_line(candidates)
        if any("frequency" in column.tags for column in sample.columns.values()):
            axis = points * self.reference_frequency / candidates.carrier
            label = f"frequency (Hz, at a fundamental of {self.reference_frequency:g} Hz)"
        else:
            axis, label = (points - candidates.carrier) / candidates.per_order, "distance from the fundamental (orders)"
        decibels = 20 * np.log10(np.maximum(sample.arrays["current_spectrum"].T / sample[FUNDAMENTAL], 1e-12))
        # Changes of load tower over the faults, and would take up the whole scale.
        decibels = np.clip(decibels, *(np.median(decibels) + np.array([-5, 15])))
        return [
            Figure(
                "Spectrum of the resampled current",
                [HeatMap(sample.rows, axis, decibels, "dB re the fundamental")],
                "frame",
                label,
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


def _points_per_line(candidates: CandidateGrid) -> int:
    """The points of the spectrum that are joined into one line of its figure."""
    return math.ceil((candidates.carrier + round(candidates.highest_order * candidates.per_order)) / SHOWN_LINES)


@cache
def _candidate_grid(settings: CurrentSidebands) -> CandidateGrid:
    orders = []
    for kind, order in settings.orders().items():
        multiples = set(range(1, settings.harmonics + 1))
        if settings.roller_formula == "textbook":  # also where a defect strikes more than once in each turn of its part
            strikes = round(settings.bearing.fault_orders()[kind] / order)
            multiples |= {strikes * multiple for multiple in multiples}
        orders += [(kind, order, multiple) for multiple in sorted(multiples)]
    return CandidateGrid(
        tuple(orders),
        settings.pole_pairs,
        settings.frame_cycles,
        settings.candidates_per_bin,
        settings.half_width,
        settings.tolerance,
        settings.control_windows,
        settings.reference_frequency,
    )
