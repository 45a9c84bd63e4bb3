"""Turn one asset's waveform records, in order, into tables of features, and skip those that cannot be used."""

import hashlib
import itertools
import statistics
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import field, replace

import numpy as np

from turbinedx.engine.reading import ExtractedRecord, RecordBatch, copy_log, extract_records, extract_with_workers
from turbinedx.engine.result import Result, RunMode
from turbinedx.engine.stage import StageRunner
from turbinedx.engine.used_rows import RESTART_ADVICE
from turbinedx.engine.workers import Workers
from turbinedx.plugin import Features, InputError, RecordRef, RecordSource, RunningState, Table, Unusable, renamed
from turbinedx.roles.context import Context, StageLog
from turbinedx.roles.feature import FrameExtractor, RecordExtractor
from turbinedx.spec.plan import Plan

RECORDS_PER_TABLE = 32
UNUSABLE_RECORDS = 3  # so many at the end leave an asset unjudged
USUAL_RECORDS = 21  # the usual RMS is the median of the first so many, or of the latest if that is lower


def is_unchanged(refs: Sequence[RecordRef], used: list[list[str]]) -> bool:
    """Whether these are exactly the records already used, going by their stamps."""
    return [[ref.key, ref.stamp] for ref in refs] == [entry[:2] for entry in used]


@renamed("turbinedx.engine.intake:IntakeState")
class RecordProcessorState(RunningState):
    """The archive's snapshots hold its fields by name, so those names are fixed."""

    first_levels: list[float] = field(default_factory=list)  # the RMS of the first records that were kept
    latest_levels: list[float] = field(default_factory=list)
    time: float | None = None  # of the last record that was kept, on a clock of the kind `clock`
    clock: str = ""
    frames: int = 0
    kept: int = 0
    last_kept: int = -1
    waiting: int = 0  # files at the end that may still be being written
    log: StageLog | None = None


class RecordProcessor:
    """Checks an asset's records, and turns them into rows.

    `earlier` has the key, stamp and digest of each record that earlier runs used, and `used` those of this state.
    They differ when the asset is recomputed: the earlier records must then still be there, and are all read again.
    """

    def __init__(
        self,
        plan: Plan,
        asset: str,
        stages: Sequence[StageRunner],
        saved: RecordProcessorState | None,
        earlier: list[list[str]],
        mode: RunMode,
    ) -> None:
        self.plan, self.asset, self.mode = plan, asset, mode
        self.state, self.earlier, self.used = saved or RecordProcessorState(), earlier, list(earlier) if saved else []
        self.context = Context(asset, "source", plan.spec.seed, self.state.log, mode.growing)
        self.stages = {stage.use.key: stage for stage in stages}
        self.framer = next((stage for stage in stages if isinstance(stage.use.component, FrameExtractor)), None)
        self.waiting: list[ExtractedRecord] = []
        self.fresh = False

    @property
    def rows(self) -> int:
        """How many rows there are so far, skipped ones included."""
        return self.state.frames if self.framer else len(self.used)

    def tables(self, extracted: Iterable[ExtractedRecord]) -> Iterator[Table]:
        """The rows of these records, which follow those already used."""
        records = filter(self._accept, self._finished(extracted))
        if self.framer:
            yield from self._frames(self.framer, records)
        else:
            while batch := list(itertools.islice(records, RECORDS_PER_TABLE)):
                yield self._table(batch)
        # Several truncated files change the verdict, although none of them is used.
        self.fresh |= len(self.waiting) >= UNUSABLE_RECORDS and len(self.waiting) != self.state.waiting
        self.state.waiting = len(self.waiting)
        if self.mode.conclude and not self.state.kept and (self.used or not self.mode.growing):
            reasons = self.context.warnings + self.unfinished
            raise InputError("no record could be used: " + ("\n  ".join(reasons[:3]) or "there are none."))

    @property
    def unfinished(self) -> list[str]:
        outcome = "waits for the next run" if self.mode.growing else "is skipped"
        return [f"{r.key} {outcome}: {r.problem or 'its last line has no line end'}" for r in self.waiting]

    @property
    def undecided(self) -> list[str]:
        count = len(self.used) - 1 - self.state.last_kept + len(self.waiting)
        if count < UNUSABLE_RECORDS:
            return []
        yet = " yet" if self.mode.growing and count == len(self.waiting) else ""
        return [f"the last {count:,} records could not be used{yet}; the warnings say why"]

    def conclude(self, result: Result) -> RecordProcessorState:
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
            raise InputError(
                f"records that were already used are gone: {len(gone):,}, such as {gone[0]}. {RESTART_ADVICE}"
            )
        for ref, (key, *_) in zip(refs, used, strict=False):
            if ref.key != key:
                what = "changed its place" if ref.key in known else "arrived late"
                raise InputError(f"{ref.key} {what}: it comes before {key}, which was already used. {RESTART_ADVICE}")
        touched = [row for row, entry in enumerate(used) if refs[row].stamp != entry[1]]
        for batch in RecordBatch(self.plan, self.asset, 0, [], growing=False, extract=False).for_rows(refs, touched):
            for record in extract_records(batch):
                if record.digest != used[record.row][2]:
                    also = ", or what a table says of its time," if record.has_conditions else ""
                    raise InputError(f"{record.key}{also} changed after it was used. {RESTART_ADVICE}")
                used[record.row][1] = record.stamp

    def read_new(self, refs: Sequence[RecordRef], workers: Workers) -> Iterator[ExtractedRecord]:
        """Given all the asset's records, check those already used, and read the new ones."""
        self._check_used(refs)
        first = len(self.used)
        batch = RecordBatch(self.plan, self.asset, first, refs[first:], self.mode.growing)
        if workers.count > 1 and self.plan.uses("features", RecordExtractor) and not self.framer:
            yield from extract_with_workers([batch], workers)
        else:
            yield from workers.progress(extract_records(batch), len(batch.refs), "records")

    def _finished(self, records: Iterable[ExtractedRecord]) -> Iterator[ExtractedRecord]:
        """Hold back the files at the end that may still be being written."""
        for record in records:
            if not record.cut:
                yield from self.waiting
                self.waiting = []
            if record.cut or (record.unfinished and self.mode.growing and record.row >= len(self.earlier)):
                self.waiting.append(record)
            else:
                yield record

    def _accept(self, record: ExtractedRecord) -> bool:
        state = self.state
        self.fresh = True
        self.used.append([record.key, record.stamp, record.digest])
        copy_log(record.logs["source"], self.context)
        if problem := self._stopped(record) or record.problem or self._out_of_order(record):
            self._skip(record, problem)
            return False
        for key, log in record.logs.items():
            if key != "source":
                copy_log(log, self.stages[key].context)
        assert record.level is not None
        state.first_levels = [*state.first_levels, record.level][:USUAL_RECORDS]
        state.latest_levels = [*state.latest_levels, record.level][-USUAL_RECORDS:]
        state.time, state.clock, state.last_kept = record.time, record.clock.kind, record.row
        state.kept += 1
        return True

    def _skip(self, record: ExtractedRecord, problem: str) -> None:
        self.context.warn(f"record {record.row} ({record.key}) is skipped: {problem}")

    def _stopped(self, record: ExtractedRecord) -> str:
        assert isinstance(self.plan.source, RecordSource)
        if record.level is None or not self.state.first_levels:
            return ""
        usual = min(statistics.median(self.state.first_levels), statistics.median(self.state.latest_levels))
        if record.level >= self.plan.source.stopped_below * usual:
            return ""
        return (
            f"its RMS is {record.level / usual:.1%} of the usual, so the machine is stopped or the sensor is off. "
            "To keep such records, lower source.stopped_below."
        )

    def _out_of_order(self, record: ExtractedRecord) -> str:
        if self.state.time is None:
            return ""
        if record.clock.kind != self.state.clock:
            return f'its time is of the kind "{record.clock.kind}", and earlier ones are "{self.state.clock}"'
        if record.time < self.state.time:
            return f"its time, {record.clock.show(record.time)}, is before that of the record before it"
        return ""

    def _merged_features(self, record: ExtractedRecord) -> Features:
        """All extractors' features. A name that is taken gets its extractor's label in front."""
        merged: dict[str, dict[str, object]] = {"values": {}, "columns": {}, "arrays": {}}
        for key, features in record.features.items():
            clash = set(features.values) & set(merged["values"]) or set(features.arrays) & set(merged["arrays"])
            prefix = f"{self.stages[key].use.label}." if clash else ""
            for part, entries in merged.items():
                entries |= {prefix + name: value for name, value in getattr(features, part).items()}
        return Features(**merged)  # type: ignore[arg-type]

    def _table(self, records: Sequence[ExtractedRecord]) -> Table:
        rows = [self._merged_features(record) for record in records]
        names = dict.fromkeys(name for row in rows for name in row.values)
        table = Table.of(
            {name: [row.values.get(name, np.nan) for row in rows] for name in names},
            [record.time for record in records],
            records[0].clock,
            {name: column for row in rows for name, column in row.columns.items()},
            {name: np.stack([row.arrays[name] for row in rows]) for name in rows[0].arrays},
        )
        return replace(table, rows=np.array([record.row for record in records]))

    def _frames(self, framer: StageRunner, records: Iterable[ExtractedRecord]) -> Iterator[Table]:
        """Each frame also gets the features of the record that completes it."""
        for record in records:
            if record.frames is None:
                framer.context.row = self.state.frames
                try:
                    record.frames = framer.step(record.waveform)
                except Unusable as reason:
                    record.frames = f"{framer.use.label}: {reason}"
            if not isinstance(frames := record.frames, Table):
                self._skip(record, str(frames))
                self.state.kept -= 1
                continue
            if len(frames):
                if (features := self._merged_features(record)).values:
                    values = {name: np.full(len(frames), value) for name, value in features.values.items()}
                    frames = frames.add(values, features.columns)
                yield replace(frames, rows=self.state.frames + np.arange(len(frames)))
                self.state.frames += len(frames)
