"""The feature extractor `sequence-components`."""

from pathlib import Path
from typing import Literal

import numpy as np

from turbinedx.plugin import Clock, Column, Context, Example, Floats, InputError, Record, setting
from turbinedx_multicusum.framing import Frame, Framer, Refusal
from turbinedx_multicusum.screening import STOPPED, flaw, too_slow

FEWEST_SAMPLES = 8  # in a cycle
GRID_TOLERANCE = 0.03
LINE_OVER_NOISE = 15  # in power, over the median bin
# Rows give the zero, the a-b-c and the a-c-b sequence (Fortescue).
SEQUENCES = np.exp(2j * np.pi / 3 * np.outer([0, 1, 2], [0, 1, 2])) / 3


class SequenceComponents(Framer):
    """Positive and negative sequence of three phase currents at the grid frequency, one row a frame.

    Shorted stator turns raise the negative sequence. So do an unbalanced grid and unequal sensors, so take the
    alarm level from the healthy machine. The columns are `positive_sequence` and `negative_sequence` (peak
    amplitudes) and their ratio, `unbalance`, which is missing while the generator has almost no load.
    """

    name = "sequence-components"

    grid_frequency: float = setting(..., "Nominal frequency of the currents", unit="Hz", gt=0)
    frame_cycles: int = setting(10, "Length of a frame", unit="grid cycles", ge=4, le=100_000)
    phase_order: Literal["auto", "abc", "acb"] = setting(
        "auto", "Order in which the three channels peak; auto takes the larger sequence as the positive one"
    )

    def channels(self, record: Record) -> Floats:
        if record.samples.shape[1] != 3:
            raise InputError(
                f"needs three phase currents, and the record has {record.samples.shape[1]} channels. "
                "List the three in source.channel."
            )
        return record.samples

    def columns(self, unit: str) -> dict[str, Column]:
        amplitude = Column(unit, "sequences")
        return {"positive_sequence": amplitude, "negative_sequence": amplitude, "unbalance": Column()}

    def cut(self, samples: Floats, sample_rate: float, context: Context) -> Frame | Refusal | None:
        period = sample_rate / self.grid_frequency
        if period < FEWEST_SAMPLES:
            return Refusal(len(samples), too_slow(FEWEST_SAMPLES)) if len(samples) else None
        size = round(self.frame_cycles * period)
        if len(samples) < size:
            return None
        phases = np.ascontiguousarray(samples[:size].T)
        if reason := next(filter(None, map(flaw, phases)), ""):
            return Refusal(size, reason)
        taper = np.hanning(size + 1)[:-1]
        tapered = (phases - np.average(phases, axis=1, weights=taper)[:, None]) * taper
        power = np.sum(np.abs(np.fft.rfft(tapered)) ** 2, axis=0)
        line = self._grid_line(power)
        loaded = _share(power, round(line)) > 0.5
        if reason := self._no_grid_line(power, line, loaded):
            return Refusal(size, reason)
        phasors = 2 * np.sum(tapered * np.exp(-2j * np.pi * line * np.arange(size) / size), axis=1) / taper.sum()
        positive, negative = self._sequences(phasors, loaded, context)
        values = np.array([positive, negative, negative / positive if loaded and positive else np.nan])
        return Frame(
            size, 0, values, undecided="" if loaded else "the generator has almost no load, which hides shorted turns"
        )

    def _grid_line(self, power: Floats) -> float:
        """The grid's place in the spectrum, in bins. It is sought near nominal: at no load other lines are larger."""
        low, high = self.frame_cycles * (1 - GRID_TOLERANCE), self.frame_cycles * (1 + GRID_TOLERANCE)
        peak = round(low) + int(power[round(low) : round(high) + 1].argmax())
        left, middle, right = np.sqrt(power[peak - 1 : peak + 2]) + np.finfo(float).tiny
        return float(np.clip(peak + 2 * (right - left) / (left + 2 * middle + right), low, high))  # for a Hann taper

    def _no_grid_line(self, power: Floats, line: float, loaded: bool) -> str:
        largest = int(power.argmax())
        beside = loaded and max(power[round(line) - 1], power[round(line) + 1]) > 1.2 * power[round(line)]
        if beside or (abs(largest - line) > 1 and largest > 1 and _share(power, largest) > 0.8):
            return f"the current is not at {self.grid_frequency:g} Hz. Check grid_frequency and source.sample_rate"
        # At no load the grid line may sink into the noise, but its low harmonics still stand out.
        low = power[2 : 8 * self.frame_cycles]
        return "" if low.max() > LINE_OVER_NOISE * np.median(low) else STOPPED

    def _sequences(self, phasors: Floats, loaded: bool, context: Context) -> tuple[float, float]:
        zero, abc, acb = np.abs(np.sum(SEQUENCES * phasors, axis=1))
        if not loaded:
            context.count("frames have almost no load, so they say little about shorted turns")
        elif zero > 0.25 * max(abc, acb):
            context.warn("the three currents do not sum to zero. Check each sensor's polarity and scale.")
        reverse = acb > abc if self.phase_order == "auto" else self.phase_order == "acb"
        if loaded and self.phase_order == "auto" and reverse:
            context.warn("the channels peak in the order a, c, b, so that is taken as the positive sequence.")
        elif loaded and reverse != (acb > abc):
            context.warn(f"the negative sequence is the larger one. Check that phase_order is {self.phase_order}.")
        return (acb, abc) if reverse else (abc, acb)

    @classmethod
    def example(cls, folder: Path) -> Example:
        phase = 2 * np.pi * (np.arange(3000)[:, None] / 20 - np.arange(3) / 3)
        currents = np.sin(phase) * [1, 1, 0.9] + 0.01 * np.random.default_rng(0).standard_normal(phase.shape)
        records = [Record(part, 1000.0, i / 2, Clock("elapsed")) for i, part in enumerate(np.split(currents, 6))]
        return Example({"grid_frequency": 50}, records)


def _share(power: Floats, peak: int) -> float:
    """The share of all power that lies in one line."""
    return float(power[peak - 1 : peak + 2].sum() / power.sum())
