"""Bring a history's results up to date with its archive, from the latest checkpoint that the changes allow."""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import sqlalchemy as sa

from turbinedx.data.documents import Recomputed
from turbinedx.data.table import EVERY_COLUMN, Table
from turbinedx.engine.workers import Workers
from turbinedx.history.archive import WHOLE_ROW, Archive, DataChange
from turbinedx.history.recompute import FARM_GROUP, GroupRun, GroupStatus, recent_multiples, recompute, series_sizes
from turbinedx.history.rows import RowArchive
from turbinedx.plugin import FarmExtractor, InputError
from turbinedx.spec.fingerprint import Fingerprint, fingerprint, why_outdated
from turbinedx.store.writer import RunWriter

GROUPS_PER_WORKER = 4  # so many groups are in memory at once


@dataclass
class ReplayTask:
    """A group that must be computed. It is `edited` if the cause is the spec or the code, and not only new data."""

    run: GroupRun
    spec_fingerprint: Fingerprint
    maintenance: dict[str, list[float]]
    why: str = ""
    edited: bool = False


class Replay:
    """Updates each group of assets. Its results are replaced in one transaction, and stay as they are if it fails."""

    def __init__(self, archive: Archive, writer: RunWriter, workers: Workers) -> None:
        self.archive, self.writer, self.workers = archive, writer, workers
        self.plan, self.kept_values = archive.plan, archive.kept_values
        self.statuses: dict[str, GroupStatus] = self.kept_values.indexes("head")
        # For `Transaction.take_edits`: the groups recomputed for an edit of the spec, and the times of their new rows.
        self.unreported: dict[str, Any] = self.kept_values.index("untold") or {"edited": [], "fresh": {}}
        self.had_failed = {key.partition("/")[2] for key in writer.store.failures(writer.run)}
        self.failures = dict(archive.failures)
        self.recomputed: list[Recomputed] = []
        self._fingerprints: dict[int, Fingerprint] = {}

    def run(self) -> None:
        assets = list(self.archive.assets)
        groups = {FARM_GROUP: assets} if self.plan.farm_wide else {asset: [asset] for asset in assets}
        for group in self.statuses.keys() - groups.keys():
            self._drop_checkpoints(group, self.statuses.pop(group)["marks"])
            self.kept_values.drop("head", group)
        self.kept_values.commit()
        # Repeat if a stage turns out to read a column whose change was ignored.
        while self._update_groups(self.workers.progress(groups.items(), len(groups), "assets")):
            self.had_failed.clear()
        first = f"before-{uses[0].key}" if (uses := self.plan.uses("features", FarmExtractor)) else "asset"
        failed = {f"{first}/{asset}": result for asset, result in self.failures.items()}
        with self.kept_values.writing() as connection:
            for key, result in failed.items():
                self.writer.save_part(connection, replace(result, key=key))
            if not self.failures or self.failures.keys() < set(assets):
                parts = {"source", *failed, *(key for status in self.statuses.values() for key in status["parts"])}
                self.writer.keep_only(connection, parts)

    def _update_groups(self, groups: Iterable[tuple[str, list[str]]]) -> bool:
        """Compute and store the groups that need it. Returns whether any must be computed once more."""
        tasks = filter(None, itertools.starmap(self._task_for, groups))
        size, again = GROUPS_PER_WORKER * self.workers.count if self.workers.count > 1 else 1, False
        while batch := list(itertools.islice(tasks, size)):
            self._recompute(batch)
            with self.kept_values.writing() as connection:
                for task in batch:
                    again |= self._save_run(connection, task)
                self.kept_values.put_index("untold", "", self.unreported)
        return again

    def _task_for(self, group: str, assets: list[str]) -> ReplayTask | None:
        """The task that brings a group up to date, or None if it needs none."""
        status, plan = self.statuses.get(group), self.plan if group == FARM_GROUP else self.plan.for_asset(group)
        unfailed = [asset for asset in assets if asset not in self.failures]
        if not unfailed:
            return None
        spec_fingerprint = self._fingerprints[id(plan)] = self._fingerprints.get(id(plan)) or fingerprint(plan)
        clock = self.archive.clock(unfailed[0])
        names = [*assets, *plan.spec.assets, ""] if group == FARM_GROUP else assets
        maintenance = {name: times for name in names if (times := self.plan.for_asset(name).renewals(clock))}
        outdated = why_outdated(status["made"], spec_fingerprint, plan) if status else ""
        if outdated or not status:
            return ReplayTask(self._plan_run(group, unfailed), spec_fingerprint, maintenance, outdated, edited=True)
        maintenance_changes = [
            DataChange(time, f"the maintenance of {name or 'the farm'} at {clock.show(time)} was added or removed")
            for name in sorted({*maintenance, *status["maintenance"]} & {*status["taken"], *plan.spec.assets, ""})
            for time in set(maintenance.get(name, [])) ^ set(status["maintenance"].get(name, []))
        ]
        causes = [*maintenance_changes, *self._changes(unfailed, status)]
        causes += [DataChange(-math.inf, f"{name} failed") for name in status["taken"] if name not in unfailed]
        causes += [DataChange(math.inf) for asset in unfailed if asset in self.had_failed]
        if not causes:
            return None
        time, why, _ = min(causes)
        task = ReplayTask(self._plan_run(group, unfailed, status, time), spec_fingerprint, maintenance)
        if time <= status["reach"]:
            task.why = why or "rows of a turbine came after later ones of the others"
            task.edited = any(change.time <= status["reach"] for change in maintenance_changes)
        return task

    def _changes(self, assets: list[str], status: GroupStatus) -> Iterator[DataChange]:
        for asset in assets:
            for column, change in list(self.archive.assets[asset]["changed"].items()):
                if _is_used(column, status):
                    yield change
                elif not change.patched:
                    self._patch(asset, column, change, status)

    def _patch(self, asset: str, column: str, change: DataChange, status: GroupStatus) -> None:
        """Give the stored features the new values of a column that nothing uses."""
        assert isinstance(self.archive, RowArchive)
        series_key, archived = (f"asset/{asset}", asset, "features"), self.archive.assets[asset]
        stored = self.writer.store.series(self.writer.run, "features", series_key[0]).get(series_key[1:])
        source = self.archive.rows(asset, self.archive.row_before(asset, change.time))
        archived["changed"][column] = change._replace(patched=True)
        with self.kept_values.writing() as connection:
            if stored and column in stored.names:
                keep = int(stored.times.searchsorted(source.times[0]))
                rest = stored.take(slice(keep, None))
                # If rows have moved, they are recomputed and replaced anyway.
                values = source.frame[column].iloc[(rest.rows - source.rows[0]).clip(0, len(source) - 1)]
                self.kept_values.splice(connection, series_key, keep, rest.add({column: values.to_numpy()}))
            self.kept_values.put_index("feed", asset, archived)
        self.archive.context.note(f"{change.why}. Nothing uses that column")

    def _plan_run(
        self, group: str, assets: list[str], status: GroupStatus | None = None, change: float = -math.inf
    ) -> GroupRun:
        """A run that starts from the latest resume point before the time of this `change`."""
        run = GroupRun(group, assets)
        if status and change > status["reach"]:
            states = {key: state for key in status["parts"] if (state := self.writer.state(key))}
            run = GroupRun(group, assets, status["reach"], status, states)
        elif status and (times := [time for time in status["marks"] if time <= change]):
            (saved,) = self.kept_values.values("checkpoint", [f"{group}/{max(times)}"]).values()
            states = {key: state.tobytes() for key, state in saved["states"].items()}
            run = GroupRun(group, assets, max(times), saved["point"], states)
        run.checkpoint_times = [time for time in recent_multiples(self._end_time(assets)) if time > run.since]
        return run

    def _end_time(self, assets: list[str]) -> float:
        return max(self.archive.assets[asset]["last"] for asset in assets)

    def _recompute(self, tasks: list[ReplayTask]) -> None:
        try:
            recompute([task.run for task in tasks], self.archive, self.writer, self.workers)
        except InputError:  # a farm-wide stage may refuse rows as late, which it cannot do if it gets all at once
            (task,) = tasks
            task.run, task.why = GroupRun(FARM_GROUP, task.run.assets), task.why or "a farm-wide stage could not go on"
            recompute([task.run], self.archive, self.writer, self.workers)
        for task in tasks:
            run = task.run
            if unknown_assets := run.failures.keys() - set(run.assets):
                raise run.failures[min(unknown_assets)].exception()
            self.failures |= run.failures
            unfailed = [asset for asset in run.assets if asset not in run.failures]
            if unfailed and (run.outdated or run.failures):  # recompute the farm without the assets that failed
                task.run = self._plan_run(run.group, unfailed)
                task.why = run.outdated or f"{min(run.failures)} failed"
                self._recompute([task])

    def _save_run(self, connection: sa.Connection, task: ReplayTask) -> bool:
        """Store a group's new results. Returns whether it must be computed once more."""
        run, previous = task.run, self.statuses.get(task.run.group)
        if run.failures:
            return False
        from_start, kept = run.since == -math.inf, series_sizes(run.start)
        for result in run.results.values():
            self.writer.save_part(connection, replace(result, recomputed="from its first row" * from_start))
        stored = series_sizes(previous) if previous and not from_start else {}
        for key in run.new_rows.keys() | {key for key, size in stored.items() if size != kept.get(key)}:
            self.kept_values.splice(connection, key, kept.get(key, 0), Table.join(run.new_rows.get(key, [])))
        end_time = self._end_time(run.assets)
        status = self.statuses[run.group] = GroupStatus(
            **run.point,
            made=task.spec_fingerprint,
            maintenance=task.maintenance,
            reach=end_time,
            marks=self._keep_checkpoints(run, previous["marks"] if previous else [], end_time),
            parts=list(run.results),
            read=sorted(run.read.union(previous["read"] if previous and not from_start else ())),
        )
        self.kept_values.put_index("head", run.group, status)
        self.unreported["edited"] += [run.group] * task.edited
        if task.why and previous:
            since = None if from_start else self.archive.clock(run.assets[0]).show(run.since)
            name = self.plan.spec.name
            self.recomputed.append(Recomputed(spec=name, assets=run.assets, since=since, reason=task.why))
        return self._clear_changes(run, status)

    def _keep_checkpoints(self, run: GroupRun, old_times: list[float], end_time: float) -> list[float]:
        """Store the new checkpoints, and drop those no longer needed. Returns the times of all that the group has."""
        staying = [time for time in old_times if time <= run.since and time in recent_multiples(end_time)]
        self._drop_checkpoints(run.group, set(old_times) - set(staying))
        for time, checkpoint in run.checkpoints.items():
            self.kept_values.put("checkpoint", f"{run.group}/{time}", checkpoint)
        return [*staying, *run.checkpoints]

    def _clear_changes(self, run: GroupRun, status: GroupStatus) -> bool:
        """Clear the changes that this run has handled. Returns whether one that was ignored is now in a used column."""
        for asset in self.failures.keys() & self.archive.assets.keys() if run.group == FARM_GROUP else ():
            self.archive.note_change(asset, WHOLE_ROW, -math.inf, f"{asset} had failed")
            self.kept_values.put_index("feed", asset, self.archive.assets[asset])
        pending = False
        for asset in run.assets:
            archived = self.archive.assets[asset]
            self.unreported["fresh"].setdefault(run.group, []).extend(archived["fresh"])
            changes = archived["changed"].items()
            ignored = {name: change for name, change in changes if change.patched and change.time <= run.since}
            archived["changed"], archived["fresh"] = ignored, []
            pending |= any(_is_used(column, status) for column in ignored)
            self.kept_values.put_index("feed", asset, archived)
        return pending

    def _drop_checkpoints(self, group: str, times: Iterable[float]) -> None:
        for time in times:
            self.kept_values.drop("checkpoint", f"{group}/{time}")


def _is_used(column: str, status: GroupStatus) -> bool:
    return column == WHOLE_ROW or column in status["read"] or EVERY_COLUMN in status["read"]
