"""Jobs that read waveform records for the archive, in any process, and the form in which their features are stored."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from turbinedx.data.codec import encode
from turbinedx.engine.asset import failed_result
from turbinedx.engine.reading import ExtractedRecord, RecordBatch, extract_records, extract_with_workers
from turbinedx.engine.record_processor import RecordProcessor, RecordProcessorState
from turbinedx.engine.result import Result, RunMode
from turbinedx.engine.stage import StageRunner, StageState
from turbinedx.engine.workers import Workers
from turbinedx.plugin import Column, Features, FrameExtractor, RecordExtractor, TurbinedxError

STORED_FIELDS = ("digest", "problem", "time", "clock", "level", "frames")


def to_stored(record: ExtractedRecord, tags: Mapping[str, str]) -> dict[str, Any]:
    """A record as plain data. `tags` maps each extractor's key to a hash of its settings, which survives reordering."""
    features = {
        tags[key]: [row.values, {name: vars(column) for name, column in row.columns.items()}, row.arrays]
        for key, row in record.features.items()
    }
    logs = {tags[key]: log for key, log in record.logs.items()}
    more = {"features": features, "logs": logs, "refused_by": tags.get(record.refused_by, "")}
    return {name: getattr(record, name) for name in STORED_FIELDS} | more


def from_stored(stored: dict[str, Any], tags: Mapping[str, str], row: int, key: str) -> tuple[ExtractedRecord, bool]:
    """The inverse of `to_stored`, and whether the record has the features of all the extractors in `tags`."""
    record = ExtractedRecord(row, key, "", **{name: stored[name] for name in STORED_FIELDS})
    record.logs = {stage_key: stored["logs"][tag] for stage_key, tag in tags.items() if tag in stored["logs"]}
    for stage_key, tag in tags.items():
        if tag in stored["features"]:
            values, columns, arrays = stored["features"][tag]
            record.features[stage_key] = Features(values, {name: Column(**c) for name, c in columns.items()}, arrays)
    if stored["problem"] and not stored["refused_by"]:
        return record, True
    lacking = [stage_key for stage_key in tags if stage_key != "source" and stage_key not in record.features]
    if lacking and tags[lacking[0]] == stored["refused_by"]:
        return replace(record, refused_by=lacking[0]), True
    return replace(record, problem=""), not lacking


@dataclass(frozen=True)
class ReadJob:
    """Read one asset's records. With `frame`, they are consecutive, and frame extraction continues from `snapshot`.

    A new snapshot is taken after each count of records in `snapshot_after`, and after the last record that is used.
    """

    asset: str
    batches: Sequence[RecordBatch]
    frame: bool = False
    snapshot: Any = None
    snapshot_after: frozenset[int] = frozenset()


@dataclass
class ReadResult:
    records: list[ExtractedRecord] = field(default_factory=list)
    snapshots: dict[int, bytes] = field(default_factory=dict)
    failure: Result | None = None


def run_read_job(job: ReadJob, workers: Workers | None = None) -> ReadResult:
    try:
        if job.frame:
            return _read_frames(job)
        return ReadResult(list(extract_with_workers(job.batches, workers or Workers())))
    except TurbinedxError as error:
        return ReadResult(failure=failed_result("", job.asset, error))


def _read_frames(job: ReadJob) -> ReadResult:
    (batch,), result, mode = job.batches, ReadResult(), RunMode(growing=True, conclude=False)
    plan, (processor_state, *framer_state) = batch.plan, job.snapshot or [{}]
    saved = {use.key: StageState(*framer_state) for use in plan.uses("features", FrameExtractor) if framer_state}
    uses = plan.uses("features", RecordExtractor | FrameExtractor)
    stages = [StageRunner(plan, use, job.asset, saved.get(use.key), mode) for use in uses]
    processor = RecordProcessor(plan, job.asset, stages, RecordProcessorState(**processor_state), [], mode)

    def snapshot() -> None:
        assert processor.framer is not None
        state = [vars(processor.state), processor.framer.state, processor.framer.context.save()]
        result.snapshots[batch.first_row + len(processor.used)] = encode(state)

    def records() -> Iterator[ExtractedRecord]:
        freed = 0
        for record in extract_records(batch):
            result.records.append(record)
            yield record
            for used in result.records[freed : len(processor.used)]:
                used.waveform, freed = None, freed + 1
            if batch.first_row + len(processor.used) in job.snapshot_after:
                snapshot()

    for _ in processor.tables(records()):
        pass
    snapshot()
    result.records = [replace(record, waveform=None) for record in result.records]
    return result
