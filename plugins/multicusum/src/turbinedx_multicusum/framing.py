"""Cut a stream of records into frames that never span a gap."""

import math
from abc import abstractmethod
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from turbinedx.plugin import (
    Clock,
    Column,
    Context,
    Floats,
    FrameExtractor,
    Record,
    RunningState,
    Table,
    Unusable,
    renamed,
)


@dataclass(frozen=True)
class FrameRow:
    """One row. The stream moves on by `used` samples, and the frame began `start` samples in.

    `undecided` says why the row, though valid, cannot show health.
    """

    used: int
    start: float
    values: Floats
    arrays: Mapping[str, Floats] = field(default_factory=dict)
    undecided: str = ""


@dataclass(frozen=True)
class RejectedSamples:
    """The next `used` samples give no row, for this `reason`."""

    used: int
    reason: str


@renamed("Stream")
class FramingState(RunningState):
    waiting: Floats | None = None  # the samples of the part-filled frame
    sample_rate: float | None = None
    end: float = 0.0  # the time just after the latest sample
    last_frame: float = -math.inf
    undecided: str = ""


class FramingExtractor(FrameExtractor):
    """The base of the extractors that work on frames. It keeps the part-filled frame, and reports what is left out."""

    signal_kind = "current"

    @abstractmethod
    def channels(self, state: Any, record: Record, context: Context) -> Floats:
        """The samples to cut, or an `InputError` if the record has the wrong channels."""

    @abstractmethod
    def columns(self, state: Any, unit: str) -> dict[str, Column]:
        """The columns, in the order of a frame's values."""

    @abstractmethod
    def next_frame(
        self, state: Any, samples: Floats, sample_rate: float, context: Context
    ) -> FrameRow | RejectedSamples | None:
        """The frame or the rejected samples that `samples` begin with, or None while they are too few.

        More samples must not change the answer.

        It may change `state` only when it returns a frame.
        """

    def undecided(self, state: FramingState) -> str | None:
        return state.undecided or None

    def step(self, state: FramingState, record: Record, context: Context) -> tuple[FramingState, Table]:
        samples, rate = np.asarray(self.channels(state, record, context), dtype=float), record.sample_rate
        timed = record.clock.kind != "steps"
        # Records with no time are laid end to end on the time axis, but never joined.
        time, clock = (record.time, record.clock) if timed else (state.end, Clock("elapsed"))
        if time <= state.last_frame:
            raise Unusable("it starts before the last frame of the record before it. Check the records' times.")
        waiting = state.waiting
        same_format = waiting is not None and waiting.shape[1:] == samples.shape[1:] and rate == state.sample_rate
        joined = timed and same_format and abs(time - state.end) < 1 / rate
        if not joined and waiting is not None and len(waiting):
            context.count("part-filled frames were left out, since a frame never spans a gap between records")
        state.waiting, state.sample_rate, state.end = None, rate, time + len(samples) / rate

        stream = np.concatenate([waiting, samples]) if joined and waiting is not None else samples
        position, frames, times = 0, [], []
        refused: Counter[str] = Counter()
        while piece := self.next_frame(state, stream[position:], rate, context):
            if isinstance(piece, FrameRow):
                frames.append(piece)
                times.append(time + (position - (len(stream) - len(samples)) + piece.start) / rate)
            else:
                refused[piece.reason] += piece.used
            position += piece.used
            state.undecided = (
                piece.undecided if isinstance(piece, FrameRow) else f"the latest current is left out: {piece.reason}"
            )

        if refused and not frames:
            raise Unusable(f"{refused.most_common(1)[0][0]}.")
        for reason, count in refused.items():
            context.count(f"s of current were left out: {reason}", math.ceil(count / rate))
        if not (frames or joined):
            context.warn(
                "a record is shorter than a frame, so it gives a row only if the next follows with no gap. "
                "Record for longer, or lower frame_cycles."
            )
        state.waiting = stream[position:].copy()
        if not frames:
            return state, Table.of({}, [], clock)
        state.last_frame = times[-1]
        columns = self.columns(state, record.unit)
        values = dict(zip(columns, np.array([frame.values for frame in frames]).T, strict=True))
        arrays = {name: np.array([frame.arrays[name] for frame in frames]) for name in frames[0].arrays}
        return state, Table.of(values, times, clock, columns, arrays)
