"""Reading records for the archive, in any process, and the form in which a reading is kept."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from turbinedx.data.codec import encode
from turbinedx.engine.asset import failure
from turbinedx.engine.intake import RECORDS_PER_TABLE, Intake, IntakeState
from turbinedx.engine.reading import Batch, Reading, read, read_all
from turbinedx.engine.result import Mode, Result
from turbinedx.engine.stage import Running, StageState
from turbinedx.engine.workers import Workers
from turbinedx.plugin import Column, Features, FrameExtractor, RecordExtractor, TurbinedxError

KEPT_FIELDS = ("digest", "problem", "time", "clock", "level", "frames")


def kept_form(reading: Reading, tags: Mapping[str, str]) -> dict[str, Any]:
    """`tags` name each extractor's work by its key, and stay the same when it moves in the spec."""
    features = {
        tags[key]: [own.values, {name: vars(column) for name, column in own.columns.items()}, own.arrays]
        for key, own in reading.features.items()
    }
    logs = {tags[key]: log for key, log in reading.logs.items()}
    more = {"features": features, "logs": logs, "refused_by": tags.get(reading.refused_by, "")}
    return {name: getattr(reading, name) for name in KEPT_FIELDS} | more


def from_kept(kept: dict[str, Any], tags: Mapping[str, str], row: int, key: str) -> tuple[Reading, bool]:
    """The reading, and whether it has the work of all these extractors."""
    reading = Reading(row, key, "", **{name: kept[name] for name in KEPT_FIELDS})
    reading.logs = {use: kept["logs"][tag] for use, tag in tags.items() if tag in kept["logs"]}
    for use, tag in tags.items():
        if tag in kept["features"]:
            values, columns, arrays = kept["features"][tag]
            reading.features[use] = Features(values, {name: Column(**c) for name, c in columns.items()}, arrays)
    if kept["problem"] and not kept["refused_by"]:
        return reading, True
    lacking = [use for use in tags if use != "source" and use not in reading.features]
    if lacking and tags[lacking[0]] == kept["refused_by"]:
        return replace(reading, refused_by=lacking[0]), True
    return replace(reading, problem=""), not lacking


@dataclass(frozen=True)
class Job:
    """One asset's records. With `frame`, they are one run, which goes on from a `snapshot` of the framing.

    `keep` are the numbers of records after which to take one. There is also one after the last that is used.
    """

    asset: str
    batches: Sequence[Batch]
    frame: bool = False
    snapshot: Any = None
    keep: frozenset[int] = frozenset()


@dataclass
class Done:
    readings: list[Reading] = field(default_factory=list)
    snapshots: dict[int, bytes] = field(default_factory=dict)
    failure: Result | None = None


def work(job: Job, workers: Workers | None = None) -> Done:
    try:
        if job.frame:
            return _framed(job)
        workers, total = workers or Workers(), sum(len(batch.refs) for batch in job.batches)
        size = min(RECORDS_PER_TABLE, math.ceil(total / (4 * workers.count))) if workers.count > 1 else total
        found = workers.map(read_all, (part for batch in job.batches for part in batch.split(size)))
        return Done(list(workers.progress(itertools.chain.from_iterable(found), total, "records")))
    except TurbinedxError as error:
        return Done(failure=failure("", job.asset, error))


def _framed(job: Job) -> Done:
    (batch,), done, mode = job.batches, Done(), Mode(growing=True, conclude=False)
    plan, (intake_state, *framer) = batch.plan, job.snapshot or [None]
    stages = [
        Running(
            plan,
            use,
            job.asset,
            StageState(*framer) if framer and isinstance(use.component, FrameExtractor) else None,
            mode,
        )
        for use in plan.uses("features", RecordExtractor | FrameExtractor)
    ]
    intake = Intake(plan, job.asset, stages, IntakeState(**intake_state) if intake_state else None, [], mode)

    def snapshot() -> None:
        assert intake.framer is not None
        state = [vars(intake.state), intake.framer.state, intake.framer.context.save()]
        done.snapshots[batch.first_row + len(intake.used)] = encode(state)

    def readings() -> Iterator[Reading]:
        freed = 0
        for reading in read(batch):
            done.readings.append(reading)
            yield reading
            for used in done.readings[freed : len(intake.used)]:
                used.record, freed = None, freed + 1
            if batch.first_row + len(intake.used) in job.keep:
                snapshot()

    for _ in intake.tables(readings()):
        pass
    snapshot()
    done.readings = [replace(reading, record=None) for reading in done.readings]
    return done
