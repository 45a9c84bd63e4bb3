"""The `sequence-components` feature: the positive and negative sequence of three phase currents."""

from dataclasses import field
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, field_validator

from turbinedx.plugin import Clock, Column, Context, Example, Floats, InputError, Record, match_column, renamed, setting
from turbinedx_multicusum.framing import FrameRow, FramingExtractor, FramingState, RejectedSamples
from turbinedx_multicusum.screening import MIN_SAMPLES_PER_CYCLE, STOPPED, undersampled_reason, unusable_reason
from turbinedx_multicusum.supply import AdmittanceEstimator, SequencePhasors

GRID_TOLERANCE = 0.03
LINE_OVER_NOISE = 15  # in power, over the median bin
# Rows give the zero, the a-b-c and the a-c-b sequence (Fortescue).
SEQUENCES = np.exp(2j * np.pi / 3 * np.outer([0, 1, 2], [0, 1, 2])) / 3


MAY_BE_SUPPLY = "an unbalanced supply may be the cause. Add the voltages to tell it from shorted turns"
LEARNT = "the supply's part is taken out with a learnt impedance. Give negative_impedance to be sure"


@renamed("SequenceStream")
class SequenceState(FramingState):
    voltages: bool | None = None  # whether the records have them
    supply: AdmittanceEstimator = field(default_factory=AdmittanceEstimator)


class SequenceComponents(FramingExtractor):
    """Positive and negative sequence of three phase currents at the grid frequency, one row a frame.

    Shorted stator turns raise the negative sequence. So do an unbalanced grid and unequal sensors, so take the
    alarm level from the healthy machine. The columns are `positive_sequence` and `negative_sequence` (peak
    amplitudes) and their ratio, `unbalance`, which is missing while the generator has almost no load.

    With three voltages, the part that the supply explains is taken out of both, and goes to `supply_current`.
    `supply_unbalance` is the voltages' own ratio. Without them, an event says that the supply may be its cause.
    """

    name = "sequence-components"
    state_version = 2

    grid_frequency: float = setting(..., "Nominal frequency of the currents", unit="Hz", gt=0)
    frame_cycles: int = setting(10, "Length of a frame", unit="grid cycles", ge=4, le=100_000)
    phase_order: Literal["auto", "abc", "acb"] = setting(
        "auto", "Order in which the three channels peak; auto takes the larger sequence as the positive one"
    )
    voltages: Annotated[list[str], Field(min_length=3, max_length=3)] | None = setting(
        None,
        "Those of the source's channels that hold the voltages to neutral. Of six channels, by default the last three",
    )
    negative_impedance: Annotated[list[float], Field(min_length=2, max_length=2)] | None = setting(
        None,
        "The healthy machine's negative-sequence resistance and reactance, for currents counted into it. By default "
        "it is learnt from changes of the supply, or from the first frame, which must then be healthy",
        unit="Ω",
    )

    @field_validator("negative_impedance")
    @classmethod
    def _not_zero(cls, impedance: list[float] | None) -> list[float] | None:
        if impedance and not any(impedance):
            raise ValueError("cannot be 0. Give the resistance and the reactance, or leave it out.")
        return impedance

    def start(self, context: Context) -> SequenceState:
        return SequenceState()

    def channels(self, state: SequenceState, record: Record, context: Context) -> Floats:
        """The three currents, and then any voltages."""
        count, names = record.samples.shape[1], list(record.channels)
        if count != 6 and (self.voltages or self.negative_impedance or count != 3):
            raise InputError(
                f"needs three phase currents{' and three voltages' if self.voltages or self.negative_impedance else ''}"
                f", and the record has {count} channels. List them in source.channel, with any voltages last."
            )
        if state.voltages == (count == 3):
            raise InputError("some records have voltages and others do not. List the same channels for all of them.")
        state.voltages = count == 6
        if not self.voltages:
            if state.voltages:
                context.note(f"the last three channels are taken as the voltages: {', '.join(names[3:])}")
            return record.samples
        try:
            last = [names.index(match_column(name, names)) for name in self.voltages]
        except InputError as error:
            raise InputError(str(error), "voltages") from None
        if len(set(last)) < 3:
            raise InputError("names one channel twice. Give one for each phase.", "voltages")
        return record.samples[:, [index for index in range(6) if index not in last] + last]

    def columns(self, state: SequenceState, unit: str) -> dict[str, Column]:
        caveat = "" if self.negative_impedance else LEARNT if state.voltages else MAY_BE_SUPPLY
        tags = {"caveat": caveat} if caveat else {}
        return {
            "positive_sequence": Column(unit, "sequences"),
            "negative_sequence": Column(unit, "sequences", tags),
            "unbalance": Column(tags=tags),
        } | ({"supply_current": Column(unit), "supply_unbalance": Column()} if state.voltages else {})

    def next_frame(
        self, state: SequenceState, samples: Floats, sample_rate: float, context: Context
    ) -> FrameRow | RejectedSamples | None:
        period = sample_rate / self.grid_frequency
        if period < MIN_SAMPLES_PER_CYCLE:
            return RejectedSamples(len(samples), undersampled_reason(MIN_SAMPLES_PER_CYCLE)) if len(samples) else None
        size = round(self.frame_cycles * period)
        if len(samples) < size:
            return None
        phases = np.ascontiguousarray(samples[:size].T)
        if reason := next(filter(None, map(unusable_reason, phases[:3])), ""):
            return RejectedSamples(size, reason)
        if any(map(unusable_reason, phases[3:])):
            return RejectedSamples(size, "a voltage is missing, clipped or undersampled")
        taper = np.hanning(size + 1)[:-1]
        tapered = (phases - np.average(phases, axis=1, weights=taper)[:, None]) * taper
        power = np.sum(np.abs(np.fft.rfft(tapered[:3])) ** 2, axis=0)
        line = self._grid_line(power)
        loaded = _share(power, round(line)) > 0.5
        if reason := self._no_grid_line(power, line, loaded):
            return RejectedSamples(size, reason)
        phasors = 2 * np.sum(tapered * np.exp(-2j * np.pi * line * np.arange(size) / size), axis=1) / taper.sum()
        forward, backward = SEQUENCES[[2, 1] if self._reversed(phasors[:3], loaded, context) else [1, 2]]
        positive, negative, supply = abs(forward @ phasors[:3]), backward @ phasors[:3], []
        undecided = "" if loaded else "the generator has almost no load, which hides shorted turns"
        if state.voltages:
            voltage, unbalance = forward @ phasors[3:], backward @ phasors[3:]
            if abs(unbalance) >= abs(voltage):
                return RejectedSamples(
                    size, "the voltages and the currents peak in different orders. Check their channels"
                )
            rotation = abs(voltage) / voltage
            frame = SequencePhasors(abs(voltage), positive, unbalance * rotation, negative * rotation)
            driven, untrusted = self._supply_current(state.supply, frame, loaded, context)
            negative, undecided = frame.current - driven, undecided or untrusted
            supply = [abs(driven), abs(unbalance / voltage)]
        values = [positive, abs(negative), abs(negative) / positive if loaded and positive else np.nan, *supply]
        return FrameRow(size, 0, np.array(values), undecided=undecided)

    def _supply_current(
        self, supply: AdmittanceEstimator, frame: SequencePhasors, loaded: bool, context: Context
    ) -> tuple[complex, str]:
        """The negative-sequence current that the supply explains, and any reason not to trust that."""
        if self.negative_impedance:
            driven = frame.voltage / complex(*self.negative_impedance)
            if abs(frame.current + driven) < abs(frame.current - driven) / 4:
                context.warn("the currents seem to be counted out of the machine. If so, negate negative_impedance.")
            return driven, ""
        if loaded:
            supply.learn(frame)
        if supply.assumed:
            context.warn(
                "the supply was unbalanced from the start, so the machine is taken to have been healthy in the first "
                "frame. Give negative_impedance to find turns that were shorted before it."
            )
        return frame.voltage * (supply.admittance or 0), supply.undecided()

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

    def _reversed(self, phasors: Floats, loaded: bool, context: Context) -> bool:
        """Whether the currents peak in the order a, c, b."""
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
        return bool(reverse)

    @classmethod
    def example(cls, folder: Path) -> Example:
        phase = 2 * np.pi * (np.arange(3000)[:, None] / 20 - np.arange(3) / 3)
        currents = np.sin(phase) * [1, 1, 0.9] + 0.01 * np.random.default_rng(0).standard_normal(phase.shape)
        records = [Record(part, 1000.0, i / 2, Clock("elapsed")) for i, part in enumerate(np.split(currents, 6))]
        return Example({"grid_frequency": 50}, records)


def _share(power: Floats, peak: int) -> float:
    """The share of all power that lies in one line."""
    return float(power[peak - 1 : peak + 2].sum() / power.sum())
