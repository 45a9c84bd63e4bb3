"""One asset's waveform records, in order, to tables of features."""

import hashlib
import itertools
import math
import statistics
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import field, replace

import numpy as np

from turbinedx.engine.ledger import START_ANEW
from turbinedx.engine.reading import Batch, Reading, read, read_all, retell
from turbinedx.engine.result import Mode, Result
from turbinedx.engine.stage import Running
from turbinedx.engine.workers import Workers
from turbinedx.plugin import Features, InputError, RecordRef, RecordSource, RunningState, Table, Unusable
from turbinedx.roles.context import Context, Log
from turbinedx.roles.feature import FrameExtractor, RecordExtractor
from turbinedx.spec.plan import Plan

RECORDS_PER_TABLE = 32
UNUSABLE_RECORDS = 3  # so many at the end leave an asset unjudged
USUAL_RECORDS = 21  # the usual RMS is the median of the first so many, or of the latest if that is lower


def is_unchanged(refs: Sequence[RecordRef], used: list[list[str]]) -> bool:
    """Whether these are exactly the records already used, going by their stamps."""
    return [[ref.key, ref.stamp] for ref in refs] == [entry[:2] for entry in used]


class IntakeState(RunningState):
    first_levels: list[float] = field(default_factory=list)  # the RMS of the first records that were kept
    latest_levels: list[float] = field(default_factory=list)
    time: float | None = None  # of the last one kept, on a clock of the kind `clock`
    clock: str = ""
    frames: int = 0
    kept: int = 0
    last_kept: int = -1
    waiting: int = 0  # files at the end that may still be being written
    log: Log | None = None


class Intake:
    """`earlier` has the key, stamp and digest of each record that earlier runs used, and `used` those of this state.

    They differ when the asset is recomputed: the earlier ones must then still be there, and are all read again.
    """

    def __init__(
        self,
        plan: Plan,
        asset: str,
        stages: Sequence[Running],
        saved: IntakeState | None,
        earlier: list[list[str]],
        mode: Mode,
    ) -> None:
        self.plan, self.asset, self.mode = plan, asset, mode
        self.state, self.earlier, self.used = saved or IntakeState(), earlier, list(earlier) if saved else []
        self.context = Context(asset, "source", plan.spec.seed, self.state.log, mode.growing)
        self.stages = {stage.use.key: stage for stage in stages}
        self.framer = next((stage for stage in stages if isinstance(stage.use.component, FrameExtractor)), None)
        self.waiting: list[Reading] = []
        self.fresh = False

    @property
    def rows(self) -> int:
        """How many rows there are so far, skipped ones included."""
        return self.state.frames if self.framer else len(self.used)

    def tables(self, found: Iterable[Reading]) -> Iterator[Table]:
        """The rows of these records, which follow those already used."""
        readings = filter(self._admit, self._settled(found))
        if self.framer:
            yield from self._frames(self.framer, readings)
        else:
            while batch := list(itertools.islice(readings, RECORDS_PER_TABLE)):
                yield self._table(batch)
        # A pile of cut files is news, although none of them is used.
        self.fresh |= len(self.waiting) >= UNUSABLE_RECORDS and len(self.waiting) != self.state.waiting
        self.state.waiting = len(self.waiting)
        if self.mode.conclude and not self.state.kept and (self.used or not self.mode.growing):
            reasons = self.context.warnings + self.unfinished
            raise InputError("no record could be used: " + ("\n  ".join(reasons[:3]) or "there are none."))

    @property
    def unfinished(self) -> list[str]:
        fate = "waits for the next run" if self.mode.growing else "is skipped"
        return [f"{r.key} {fate}: {r.problem or 'its last line has no line end'}" for r in self.waiting]

    @property
    def undecided(self) -> list[str]:
        count = len(self.used) - 1 - self.state.last_kept + len(self.waiting)
        if count < UNUSABLE_RECORDS:
            return []
        yet = " yet" if self.mode.growing and count == len(self.waiting) else ""
        return [f"the last {count:,} records could not be used{yet}; the warnings say why"]

    def conclude(self, result: Result) -> IntakeState:
        used, kept = self.used, self.state.kept
        result.take_log(self.context, self.asset)
        result.warnings += [f"{self.asset}: {message}" for message in self.unfinished]
        result.notes.append(f"{self.asset}: records read: {len(used):,}, skipped: {len(used) - kept:,}")
        digest = hashlib.sha256("".join(entry[2] for entry in used).encode()).hexdigest()
        result.inputs[f"{self.asset}: {len(used):,} records"] = digest
        self.state.log = self.context.save()
        return self.state

    def _check_used(self, refs: Sequence[RecordRef]) -> None:
        used = self.earlier
        present, known = {ref.key for ref in refs}, {entry[0] for entry in used}
        if gone := [entry[0] for entry in used if entry[0] not in present]:
            raise InputError(f"records that were already used are gone: {len(gone):,}, such as {gone[0]}. {START_ANEW}")
        for ref, (key, *_) in zip(refs, used, strict=False):
            if ref.key != key:
                what = "changed its place" if ref.key in known else "arrived late"
                raise InputError(f"{ref.key} {what}: it comes before {key}, which was already used. {START_ANEW}")
        touched = [row for row, entry in enumerate(used) if refs[row].stamp != entry[1]]
        for _, stretch in itertools.groupby(enumerate(touched), lambda pair: pair[1] - pair[0]):
            rows = [row for _, row in stretch]
            batch = Batch(self.plan, self.asset, rows[0], refs[rows[0] : rows[-1] + 1], False, extract=False)
            for reading in read(batch):
                if reading.digest != used[reading.row][2]:
                    also = ", or what a table says of its time," if reading.has_conditions else ""
                    raise InputError(f"{reading.key}{also} changed after it was used. {START_ANEW}")
                used[reading.row][1] = reading.stamp

    def read(self, refs: Sequence[RecordRef], workers: Workers) -> Iterator[Reading]:
        """Of all the asset's records, those that are new."""
        self._check_used(refs)
        first = len(self.used)
        whole = Batch(self.plan, self.asset, first, refs[first:], self.mode.growing)
        readings: Iterable[Reading] = read(whole)
        if workers.count > 1 and self.plan.uses("features", RecordExtractor) and not self.framer:
            size = min(RECORDS_PER_TABLE, math.ceil(len(whole.refs) / (4 * workers.count))) or 1
            readings = itertools.chain.from_iterable(workers.map(read_all, whole.split(size)))
        yield from workers.progress(readings, len(whole.refs), "records")

    def _settled(self, readings: Iterable[Reading]) -> Iterator[Reading]:
        """Hold back the files at the end that may still be being written."""
        for reading in readings:
            if not reading.cut:
                yield from self.waiting
                self.waiting = []
            if reading.cut or (reading.unfinished and self.mode.growing and reading.row >= len(self.earlier)):
                self.waiting.append(reading)
            else:
                yield reading

    def _admit(self, reading: Reading) -> bool:
        state = self.state
        self.fresh = True
        self.used.append([reading.key, reading.stamp, reading.digest])
        retell(reading.logs["source"], self.context)
        if problem := self._stopped(reading) or reading.problem or self._out_of_order(reading):
            self._skip(reading, problem)
            return False
        for key, told in reading.logs.items():
            if key != "source":
                retell(told, self.stages[key].context)
        assert reading.level is not None
        state.first_levels = [*state.first_levels, reading.level][:USUAL_RECORDS]
        state.latest_levels = [*state.latest_levels, reading.level][-USUAL_RECORDS:]
        state.time, state.clock, state.last_kept = reading.time, reading.clock.kind, reading.row
        state.kept += 1
        return True

    def _skip(self, reading: Reading, problem: str) -> None:
        self.context.warn(f"record {reading.row} ({reading.key}) is skipped: {problem}")

    def _stopped(self, reading: Reading) -> str:
        assert isinstance(self.plan.source, RecordSource)
        if reading.level is None or not self.state.first_levels:
            return ""
        usual = min(statistics.median(self.state.first_levels), statistics.median(self.state.latest_levels))
        if reading.level >= self.plan.source.stopped_below * usual:
            return ""
        return (
            f"its RMS is {reading.level / usual:.1%} of the usual, so the machine is stopped or the sensor is off. "
            "To keep such records, lower source.stopped_below."
        )

    def _out_of_order(self, reading: Reading) -> str:
        if self.state.time is None:
            return ""
        if reading.clock.kind != self.state.clock:
            return f'its time is of the kind "{reading.clock.kind}", and earlier ones are "{self.state.clock}"'
        if reading.time < self.state.time:
            return f"its time, {reading.clock.show(reading.time)}, is before that of the record before it"
        return ""

    def _merged(self, reading: Reading) -> Features:
        """All extractors' features. A name that is taken gets its extractor's label in front."""
        merged: dict[str, dict[str, object]] = {"values": {}, "columns": {}, "arrays": {}}
        for key, found in reading.features.items():
            clash = set(found.values) & set(merged["values"]) or set(found.arrays) & set(merged["arrays"])
            prefix = f"{self.stages[key].use.label}." if clash else ""
            for part, entries in merged.items():
                entries |= {prefix + name: value for name, value in getattr(found, part).items()}
        return Features(**merged)  # type: ignore[arg-type]

    def _table(self, readings: Sequence[Reading]) -> Table:
        rows = [self._merged(reading) for reading in readings]
        names = dict.fromkeys(name for row in rows for name in row.values)
        table = Table.of(
            {name: [row.values.get(name, np.nan) for row in rows] for name in names},
            [reading.time for reading in readings],
            readings[0].clock,
            {name: column for row in rows for name, column in row.columns.items()},
            {name: np.stack([row.arrays[name] for row in rows]) for name in rows[0].arrays},
        )
        return replace(table, rows=np.array([reading.row for reading in readings]))

    def _frames(self, framer: Running, readings: Iterable[Reading]) -> Iterator[Table]:
        """Each frame also gets the features of the record that completes it."""
        for reading in readings:
            if reading.frames is None:
                framer.context.row = self.state.frames
                try:
                    reading.frames = framer.step(reading.record)
                except Unusable as reason:
                    reading.frames = f"{framer.use.label}: {reason}"
            if not isinstance(frames := reading.frames, Table):
                self._skip(reading, str(frames))
                self.state.kept -= 1
                continue
            if len(frames):
                if (own := self._merged(reading)).values:
                    frames = frames.add({name: np.full(len(frames), v) for name, v in own.values.items()}, own.columns)
                yield replace(frames, rows=self.state.frames + np.arange(len(frames)))
                self.state.frames += len(frames)
