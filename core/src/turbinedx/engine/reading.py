"""Loading records and extracting their rows. It has no state, so any process can do any run of records."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from turbinedx.engine.failures import explaining_errors
from turbinedx.plugin import TRUTH, Clock, Column, Features, Record, RecordRef, RecordSource, Table, Unusable
from turbinedx.roles.context import Context, Log
from turbinedx.roles.feature import FrameExtractor, RecordExtractor
from turbinedx.spec.plan import Plan


@dataclass
class Reading:
    """One record, boiled down. `problem` says why it cannot be used. `logs` are messages by stage key.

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
    logs: dict[str, Log] = field(default_factory=dict)
    record: Record | None = None  # kept only for a frame extractor
    refused_by: str = ""
    frames: Table | str | None = None


@dataclass(frozen=True)
class Held:
    """Records that were read before, and the frame extractor's state after the last of all, if there is one."""

    readings: Sequence[Reading] = ()
    framer: bytes | None = None

    def __len__(self) -> int:
        return len(self.readings)


@dataclass(frozen=True)
class Batch:
    plan: Plan
    asset: str
    first_row: int
    refs: Sequence[RecordRef]
    growing: bool
    extract: bool = True
    known: Mapping[int, Reading] = field(
        default_factory=dict
    )  # by row. If the record is the same, so are its features.

    def split(self, size: int) -> Iterator["Batch"]:
        for start in range(0, len(self.refs), size):
            rows = range(self.first_row + start, self.first_row + start + size)
            known = {row: self.known[row] for row in rows if row in self.known} if self.known else {}
            yield replace(self, first_row=rows[0], refs=self.refs[start : start + size], known=known)


def read_all(batch: Batch) -> list[Reading]:
    """Without the waveforms."""
    return [replace(reading, record=None) for reading in read(batch)]


def read(batch: Batch) -> Iterator[Reading]:
    plan = batch.plan
    assert isinstance(plan.source, RecordSource)
    context = Context(batch.asset, "source", plan.spec.seed, growing=batch.growing)
    records = plan.source.load(batch.refs, context)
    for row, ref in enumerate(batch.refs, batch.first_row):
        context.row = row
        reading = Reading(row, ref.key, ref.stamp)
        with explaining_errors(plan, "source", context):
            record = next(records)
        reading.logs["source"] = _drain(context)
        if isinstance(record, Unusable):
            reading.problem, reading.cut = str(record), record.cut
        else:
            reading.time, reading.clock, reading.unfinished = record.time, record.clock, record.unfinished
            reading.digest, reading.has_conditions = _digest(record), bool(record.conditions.values)
            if batch.extract:
                _extract(batch, record, reading)
        yield reading


def _extract(batch: Batch, record: Record, reading: Reading) -> None:
    plan = batch.plan
    if not (record.samples.size and np.isfinite(record.samples).all()):
        reading.problem = "it is empty, or has samples that are not finite numbers"
        return
    reading.level = float(np.sqrt(record.samples.var(axis=0).mean()))
    if values := {**record.conditions.values, **record.truth}:
        columns = {**record.conditions.columns, **dict.fromkeys(record.truth, Column(group=TRUTH))}
        reading.features["source"] = Features(values, columns)
    if plan.uses("features", FrameExtractor):
        reading.record = record
    known = batch.known.get(reading.row)
    for use in plan.uses("features", RecordExtractor):
        if known and known.digest == reading.digest and use.key in known.features:
            reading.features[use.key], reading.logs[use.key] = known.features[use.key], known.logs[use.key]
            continue
        context = Context(batch.asset, f"{use.label}/{reading.row}", plan.spec.seed, growing=batch.growing)
        context.row = reading.row
        try:
            with explaining_errors(plan, use.key, context):
                found = use.component.extract(record, context)
                reading.features[use.key] = replace(found, values={k: float(v) for k, v in found.values.items()})
        except Unusable as reason:
            reading.problem, reading.refused_by = f"{use.label}: {reason}", use.key
            return
        reading.logs[use.key] = _drain(context)


def _digest(record: Record) -> str:
    digest = hashlib.sha256(np.ascontiguousarray(record.samples).data if record.samples.size else b"")
    digest.update(repr((float(record.sample_rate), float(record.time), record.rpm and float(record.rpm))).encode())
    if record.shaft:
        digest.update(record.shaft.times.tobytes() + record.shaft.revolutions.tobytes())
    if record.conditions.values:
        digest.update(repr(dict(record.conditions.values)).encode())
    return digest.hexdigest()[:16]


def _drain(context: Context) -> Log:
    """What was told to the context since the last call."""
    log = context.save()
    told = log.copy()
    log.update({"warnings": [], "notes": [], "counts": {}})
    return told


def retell(told: Log, context: Context) -> None:
    """Pass on what `_drain` took."""
    for message in told["warnings"]:
        context.warn(message)
    for message in told["notes"]:
        context.note(message)
    for what, number in told["counts"].items():
        context.count(what, number)
    if told.get("seeded"):
        context.save()["seeded"] = True
