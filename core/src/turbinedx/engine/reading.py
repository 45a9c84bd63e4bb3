"""Load waveform records and extract their features. This keeps no state, so any process can do any batch."""

import hashlib
import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from turbinedx.engine.failures import explaining_errors
from turbinedx.engine.workers import Workers
from turbinedx.plugin import TRUTH, Clock, Column, Features, Record, RecordRef, RecordSource, Table, Unusable
from turbinedx.roles.context import Context, StageLog
from turbinedx.roles.feature import FrameExtractor, RecordExtractor
from turbinedx.spec.plan import Plan

MAX_RECORDS_PER_JOB = 32


@dataclass
class ExtractedRecord:
    """One record's features. `problem` says why it cannot be used. `logs` are messages by stage key.

    `refused_by` is the key of the extractor that found the problem, if one did. `frames` are the rows that a frame
    extractor made of it, or why it made none.
    """

    row: int
    key: str
    stamp: str
    digest: str = ""
    problem: str = ""
    cut: bool = False
    unfinished: bool = False
    has_conditions: bool = False
    time: float = 0.0
    clock: Clock = field(default_factory=Clock)
    level: float | None = None
    features: dict[str, Features] = field(default_factory=dict)
    logs: dict[str, StageLog] = field(default_factory=dict)
    waveform: Record | None = None  # kept only for a frame extractor
    refused_by: str = ""
    frames: Table | str | None = None


@dataclass(frozen=True)
class ArchivedRecords:
    """Records from a monitored history's archive, and any frame extractor's state after the archive's last record."""

    records: Sequence[ExtractedRecord] = ()
    framer: bytes | None = None

    def __len__(self) -> int:
        return len(self.records)


@dataclass(frozen=True)
class RecordBatch:
    """Consecutive records of one asset, from `first_row` on. Without `extract`, they are only loaded and hashed."""

    plan: Plan
    asset: str
    first_row: int
    refs: Sequence[RecordRef]
    growing: bool
    extract: bool = True
    known: Mapping[int, ExtractedRecord] = field(default_factory=dict)  # by row, features to reuse if unchanged

    def for_rows(self, refs: Sequence[RecordRef | None], rows: Sequence[int]) -> list["RecordBatch"]:
        """A batch like this one for each consecutive stretch of these sorted rows. `refs` has those of all rows."""
        groups = itertools.groupby(enumerate(rows), lambda pair: pair[1] - pair[0])
        runs = ([row for _, row in group] for _, group in groups)
        return [replace(self, first_row=run[0], refs=[ref for row in run if (ref := refs[row])]) for run in runs]

    def split(self, size: int) -> Iterator["RecordBatch"]:
        for start in range(0, len(self.refs), size):
            rows = range(self.first_row + start, self.first_row + start + size)
            known = {row: self.known[row] for row in rows if row in self.known} if self.known else {}
            yield replace(self, first_row=rows[0], refs=self.refs[start : start + size], known=known)


def extract_with_workers(batches: Sequence[RecordBatch], workers: Workers) -> Iterable[ExtractedRecord]:
    """Share the records among the workers, and give them in order, without their waveforms."""
    total = sum(len(batch.refs) for batch in batches)
    size = min(MAX_RECORDS_PER_JOB, math.ceil(total / (4 * workers.count))) if workers.count > 1 else total
    chunks = workers.map(_without_waveforms, (part for batch in batches for part in batch.split(size or 1)))
    return workers.progress(itertools.chain.from_iterable(chunks), total, "records")


def _without_waveforms(batch: RecordBatch) -> list[ExtractedRecord]:
    return [replace(record, waveform=None) for record in extract_records(batch)]


def extract_records(batch: RecordBatch) -> Iterator[ExtractedRecord]:
    plan = batch.plan
    assert isinstance(plan.source, RecordSource)
    context = Context(batch.asset, "source", plan.spec.seed, growing=batch.growing)
    records = plan.source.load(batch.refs, context)
    for row, ref in enumerate(batch.refs, batch.first_row):
        context.row = row
        record = ExtractedRecord(row, ref.key, ref.stamp)
        with explaining_errors(plan, "source", context):
            waveform = next(records)
        record.logs["source"] = _take_log(context)
        if isinstance(waveform, Unusable):
            record.problem, record.cut = str(waveform), waveform.cut
        else:
            record.time, record.clock, record.unfinished = waveform.time, waveform.clock, waveform.unfinished
            record.digest, record.has_conditions = _digest(waveform), bool(waveform.conditions.values)
            if batch.extract:
                _extract(batch, waveform, record)
        yield record


def _extract(batch: RecordBatch, waveform: Record, record: ExtractedRecord) -> None:
    plan = batch.plan
    if not (waveform.samples.size and np.isfinite(waveform.samples).all()):
        record.problem = "it is empty, or has samples that are not finite numbers"
        return
    record.level = float(np.sqrt(waveform.samples.var(axis=0).mean()))
    if values := {**waveform.conditions.values, **waveform.truth}:
        columns = {**waveform.conditions.columns, **dict.fromkeys(waveform.truth, Column(group=TRUTH))}
        record.features["source"] = Features(values, columns)
    if plan.uses("features", FrameExtractor):
        record.waveform = waveform
    known = batch.known.get(record.row)
    for use in plan.uses("features", RecordExtractor):
        if known and known.digest == record.digest and use.key in known.features:
            record.features[use.key], record.logs[use.key] = known.features[use.key], known.logs[use.key]
            continue
        context = Context(batch.asset, f"{use.label}/{record.row}", plan.spec.seed, growing=batch.growing)
        context.row = record.row
        try:
            with explaining_errors(plan, use.key, context):
                row = use.component.extract(waveform, context)
                record.features[use.key] = replace(row, values={k: float(v) for k, v in row.values.items()})
        except Unusable as reason:
            record.problem, record.refused_by = f"{use.label}: {reason}", use.key
            return
        record.logs[use.key] = _take_log(context)


def _digest(waveform: Record) -> str:
    digest = hashlib.sha256(np.ascontiguousarray(waveform.samples).data if waveform.samples.size else b"")
    rpm = waveform.rpm and float(waveform.rpm)
    digest.update(repr((float(waveform.sample_rate), float(waveform.time), rpm)).encode())
    if waveform.shaft:
        digest.update(waveform.shaft.times.tobytes() + waveform.shaft.revolutions.tobytes())
    if waveform.conditions.values:
        digest.update(repr(dict(waveform.conditions.values)).encode())
    return digest.hexdigest()[:16]


def _take_log(context: Context) -> StageLog:
    """Remove and return the messages that the context has gained since the last call."""
    log = context.save()
    messages = log.copy()
    log.update({"warnings": [], "notes": [], "counts": {}})
    return messages


def copy_log(messages: StageLog, context: Context) -> None:
    """Add the messages from `_take_log` to another context."""
    for message in messages["warnings"]:
        context.warn(message)
    for message in messages["notes"]:
        context.note(message)
    for what, number in messages["counts"].items():
        context.count(what, number)
    if messages.get("seeded"):
        context.save()["seeded"] = True
