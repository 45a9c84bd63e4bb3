"""Recompute a group of assets from a checkpoint, and save new checkpoints.

A *group* is what must be computed together: one asset, or the whole farm if a stage needs all assets at once.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, TypedDict

import numpy as np

from turbinedx.data.table import Table
from turbinedx.engine.execute import Pipeline
from turbinedx.engine.result import Result, RunHistory, RunMode, Series
from turbinedx.engine.workers import Workers
from turbinedx.history.archive import Archive
from turbinedx.spec.fingerprint import Fingerprint
from turbinedx.store.writer import RunWriter

FARM_GROUP = ""  # the name of the group that holds all assets
CHECKPOINT_STEPS_S = [86400.0 * days for days in (1, 8, 64)]

SeriesKey = tuple[str, str, str]  # the part, the asset and the name of a series


class ResumePoint(TypedDict):
    """How far a group is computed: the number of rows `taken` of each asset, and the `sizes` of its series in rows."""

    taken: dict[str, int]
    sizes: list[tuple[str, str, str, int]]


class GroupStatus(ResumePoint):
    """A group's latest resume point, and what it depends on. It is stored as JSON, under the kind "head".

    made         the fingerprint of the spec and the code
    maintenance  the times of maintenance, by asset
    reach        the time of the latest row
    marks        the times of the checkpoints. Each holds the parts' states after all rows before its time.
    parts, read  the keys of its parts, and the columns that its stages have used
    """

    made: Fingerprint
    maintenance: dict[str, list[float]]
    reach: float
    marks: list[float]
    parts: list[str]
    read: list[str]


def series_sizes(point: ResumePoint) -> dict[SeriesKey, int]:
    return {(part, asset, name): size for part, asset, name, size in point["sizes"]}


def recent_multiples(latest: float, steps: Sequence[float] = CHECKPOINT_STEPS_S) -> list[float]:
    """Where to keep checkpoints: the last two multiples of each step, so that they thin out toward the past."""
    return sorted({(math.floor(latest / step) - back) * step for step in steps for back in (0, 1)})


@dataclass
class GroupRun:
    """One computation of a group, from `start` and `states`, on the rows from `since` on. Later fields are outputs."""

    group: str
    assets: list[str]
    since: float = -np.inf
    start: ResumePoint = field(default_factory=lambda: ResumePoint(taken={}, sizes=[]))
    states: dict[str, bytes] = field(default_factory=dict)
    checkpoint_times: list[float] = field(default_factory=list)

    rows_used: dict[str, int] = field(default_factory=dict)  # by asset
    new_rows: dict[SeriesKey, list[Table]] = field(default_factory=dict)
    read: set[str] = field(default_factory=set)
    checkpoints: dict[float, Any] = field(default_factory=dict)
    results: dict[str, Result] = field(default_factory=dict)
    failures: dict[str, Result] = field(default_factory=dict)  # by asset
    outdated: str = ""  # why one of the stored states could not be used

    @property
    def point(self) -> ResumePoint:
        sizes = series_sizes(self.start)
        sizes |= {key: sizes.get(key, 0) + sum(map(len, tables)) for key, tables in self.new_rows.items()}
        taken = self.start["taken"] | self.rows_used
        return ResumePoint(taken=taken, sizes=[(*key, size) for key, size in sizes.items()])

    def add_result(self, result: Result) -> None:
        self.outdated = self.outdated or result.recomputed
        if result.error:
            self.failures[result.asset] = result
        elif result.state:
            self.states[result.key], self.results[result.key] = result.state, result
            self.read |= result.read
            for (asset, name), table in result.series.items():
                self.new_rows.setdefault((result.key, asset, name), []).append(table)
            result.series, result.onward = {}, {}


class _PendingHistory(RunHistory):
    """The history as the runs in progress see it: the stored rows that stay valid, and then their own new rows."""

    def __init__(self, runs: Sequence[GroupRun], writer: RunWriter) -> None:
        self.run_of, self.writer = {key: run for run in runs for key in run.states}, writer

    def parts(self) -> list[str]:
        return list(self.run_of)

    def state(self, key: str) -> bytes | None:
        return self.run_of[key].states[key] if key in self.run_of else None

    def series(self, key: str) -> Series:
        run = self.run_of[key]
        kept = {(asset, name): size for part, asset, name, size in run.start["sizes"] if part == key and size}
        stored = self.writer.store.series(self.writer.run, part=key) if kept else {}
        chunks = {name: [stored[name].take(slice(size))] for name, size in kept.items()}
        for (part, asset, name), tables in run.new_rows.items():
            if part == key:
                chunks.setdefault((asset, name), []).extend(tables)
        return {name: Table.join(tables) for name, tables in chunks.items()}


def recompute(runs: Sequence[GroupRun], archive: Archive, writer: RunWriter, workers: Workers) -> None:
    """Run the groups in rounds, each ending at a checkpoint. The last round is shared, and only it gives verdicts."""
    by_group = {run.group: run for run in runs}
    batches = {
        asset: archive.batches(asset, run.start["taken"].get(asset, 0), run.checkpoint_times)
        for run in runs
        for asset in run.assets
    }
    for rounds_left in range(max(len(run.checkpoint_times) for run in runs), -1, -1):
        final, inputs = not rounds_left, []
        unfailed = [run for run in runs if not (run.failures or run.outdated)]
        active = [run for run in unfailed if len(run.checkpoint_times) >= rounds_left]
        for run in active:
            for asset in run.assets:
                data, run.rows_used[asset] = next(batches[asset])
                inputs += [(asset, data)] if len(data) or final else []
        mode = RunMode(growing=True, resumable=True, figures=False, conclude=final, include_idle=final)
        pipeline = Pipeline(archive.plan, mode, _PendingHistory(active, writer), workers)
        for result in pipeline.process(inputs) if active else ():
            (by_group.get(FARM_GROUP) or by_group[result.asset]).add_result(result)
        for run in active:
            if run.states and not final:
                states = {key: np.frombuffer(state, np.uint8) for key, state in run.states.items()}
                run.checkpoints[run.checkpoint_times[-rounds_left]] = {"point": run.point, "states": states}
