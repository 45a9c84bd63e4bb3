"""Bringing the results up to date with the archive, from as late a point as the changes allow."""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import sqlalchemy as sa

from turbinedx.data.documents import Recomputed
from turbinedx.data.table import EVERY_COLUMN, Table
from turbinedx.engine.workers import Workers
from turbinedx.history.archive import ROWS, Archive, Change, note_change
from turbinedx.history.passes import FARM, MARK_STEPS, Head, Pass, Point, ladder, work
from turbinedx.history.rows import RowArchive
from turbinedx.plugin import FarmExtractor, InputError
from turbinedx.spec.fingerprint import Fingerprint, fingerprint, why_outdated
from turbinedx.store.writer import Writer

UNITS_PER_WORKER = 4  # are in memory at once


@dataclass
class Task:
    """A unit that needs work. It is `edited` if the cause is not only its data."""

    work: Pass
    made: Fingerprint
    maintenance: dict[str, list[float]]
    why: str = ""
    edited: bool = False


class Replay:
    """A unit's results are replaced in one transaction, and stay as they are if it fails."""

    def __init__(self, archive: Archive, writer: Writer, workers: Workers) -> None:
        self.archive, self.writer, self.workers = archive, writer, workers
        self.plan, self.kept_values = archive.plan, archive.kept_values
        self.heads: dict[str, Head] = self.kept_values.indexes("head")
        self.untold: dict[str, Any] = self.kept_values.index("untold") or {"edited": [], "fresh": {}}
        self.had_failed = {key.partition("/")[2] for key in writer.store.failures(writer.run)}
        self.failures = dict(archive.failures)
        self.recomputed: list[Recomputed] = []
        self._made: dict[int, Fingerprint] = {}

    def run(self) -> None:
        assets = list(self.archive.feeds)
        units = {FARM: assets} if self.plan.farm_wide else {asset: [asset] for asset in assets}
        for unit in self.heads.keys() - units.keys():
            self._drop_checkpoints(unit, self.heads.pop(unit)["marks"])
            self.kept_values.drop("head", unit)
        self.kept_values.commit()
        # Work may show that a stage reads a column whose change was passed over.
        while self._work_on(self.workers.progress(units.items(), len(units), "assets")):
            self.had_failed.clear()
        first = f"before-{uses[0].key}" if (uses := self.plan.uses("features", FarmExtractor)) else "asset"
        failed = {f"{first}/{asset}": result for asset, result in self.failures.items()}
        with self.kept_values.writing() as connection:
            for key, result in failed.items():
                self.writer.save_part(connection, replace(result, key=key))
            if not self.failures or self.failures.keys() < set(assets):
                parts = {"source", *failed, *(key for head in self.heads.values() for key in head["parts"])}
                self.writer.keep_only(connection, parts)

    def _work_on(self, units: Iterable[tuple[str, list[str]]]) -> bool:
        tasks = filter(None, itertools.starmap(self._task, units))
        size, again = UNITS_PER_WORKER * self.workers.count if self.workers.count > 1 else 1, False
        while batch := list(itertools.islice(tasks, size)):
            self._work(batch)
            with self.kept_values.writing() as connection:
                for task in batch:
                    again |= self._store(connection, task)
                self.kept_values.put_index("untold", "", self.untold)
        return again

    def _task(self, unit: str, assets: list[str]) -> Task | None:
        head, plan = self.heads.get(unit), self.plan if unit == FARM else self.plan.for_asset(unit)
        sound = [asset for asset in assets if asset not in self.failures]
        if not sound:
            return None
        made = self._made[id(plan)] = self._made.get(id(plan)) or fingerprint(plan)
        clock = self.archive.clock(sound[0])
        names = [*assets, *plan.spec.assets, ""] if unit == FARM else assets
        maintenance = {name: times for name in names if (times := self.plan.for_asset(name).renewals(clock))}
        outdated = why_outdated(head["made"], made, plan) if head else ""
        if outdated or not head:
            return Task(self._pass(unit, sound), made, maintenance, outdated, edited=True)
        dates = [
            Change(time, f"the maintenance of {name or 'the farm'} at {clock.show(time)} was added or removed")
            for name in sorted({*maintenance, *head["maintenance"]} & {*head["taken"], *plan.spec.assets, ""})
            for time in set(maintenance.get(name, [])) ^ set(head["maintenance"].get(name, []))
        ]
        causes = [*dates, *self._changes(sound, head)]
        causes += [Change(-math.inf, f"{name} failed") for name in head["taken"] if name not in sound]
        causes += [Change(math.inf) for asset in sound if asset in self.had_failed]
        if not causes:
            return None
        time, why, _ = min(causes)
        task = Task(self._pass(unit, sound, head, time), made, maintenance)
        if time <= head["reach"]:
            task.why = why or "rows of a turbine came after later ones of the others"
            task.edited = any(date.time <= head["reach"] for date in dates)
        return task

    def _changes(self, assets: list[str], head: Head) -> Iterator[Change]:
        for asset in assets:
            for column, change in list(self.archive.feeds[asset]["changed"].items()):
                if _is_used(column, head):
                    yield change
                elif not change.patched:
                    self._patch(asset, column, change, head)

    def _patch(self, asset: str, column: str, change: Change, head: Head) -> None:
        """Give the stored features the new values of a column that nothing uses."""
        assert isinstance(self.archive, RowArchive)
        owner, feed = (f"asset/{asset}", asset, "features"), self.archive.feeds[asset]
        stored = self.writer.store.series(self.writer.run, "features", owner[0]).get(owner[1:])
        source = self.archive.rows(asset, self.archive.row_before(asset, change.time))
        feed["changed"][column] = change._replace(patched=True)
        with self.kept_values.writing() as connection:
            if stored and column in stored.names:
                keep = int(stored.times.searchsorted(source.times[0]))
                rest = stored.take(slice(keep, None))
                # If rows have moved, the work goes back to before them, and replaces them anyway.
                values = source.frame[column].iloc[(rest.rows - source.rows[0]).clip(0, len(source) - 1)]
                self.kept_values.splice(connection, owner, keep, rest.add({column: values.to_numpy()}))
            self.kept_values.put_index("feed", asset, feed)
        self.archive.context.note(f"{change.why}. Nothing uses that column")

    def _pass(self, unit: str, assets: list[str], head: Head | None = None, change: float = -math.inf) -> Pass:
        """From the latest point before the time of this change."""
        found = Pass(unit, assets)
        if head and change > head["reach"]:
            states = {key: state for key in head["parts"] if (state := self.writer.state(key))}
            found = Pass(unit, assets, head["reach"], Point(taken=head["taken"], sizes=head["sizes"]), states)
        elif head and (marks := [mark for mark in head["marks"] if mark <= change]):
            (saved,) = self.kept_values.values("checkpoint", [f"{unit}/{max(marks)}"]).values()
            found = Pass(unit, assets, max(marks), saved["point"], {k: v.tobytes() for k, v in saved["states"].items()})
        found.marks = [mark for mark in ladder(self._reach(assets), MARK_STEPS) if mark > found.since]
        return found

    def _reach(self, assets: list[str]) -> float:
        return max(self.archive.feeds[asset]["last"] for asset in assets)

    def _work(self, tasks: list[Task]) -> None:
        try:
            work([task.work for task in tasks], self.archive, self.writer, self.workers)
        except InputError:  # a farm-wide stage may refuse rows as late, which it cannot do if it gets all at once
            (task,) = tasks
            task.work, task.why = Pass(FARM, task.work.assets), task.why or "a farm-wide stage could not go on"
            work([task.work], self.archive, self.writer, self.workers)
        for task in tasks:
            done = task.work
            if strangers := done.failures.keys() - set(done.assets):
                raise done.failures[min(strangers)].exception()
            self.failures |= done.failures
            sound = [asset for asset in done.assets if asset not in done.failures]
            if sound and (done.outdated or done.failures):  # a farm goes on as if it had never had these assets
                task.work, task.why = self._pass(done.unit, sound), done.outdated or f"{min(done.failures)} failed"
                self._work([task])

    def _store(self, connection: sa.Connection, task: Task) -> bool:
        """Returns whether the unit needs another pass."""
        done, old = task.work, self.heads.get(task.work.unit)
        if done.failures:
            return False
        afresh, kept = done.since == -math.inf, done.kept
        for result in done.results.values():
            self.writer.save_part(connection, replace(result, recomputed="from its first row" * afresh))
        stored = {(part, asset, name): size for part, asset, name, size in old["sizes"]} if old and not afresh else {}
        for owner in done.new.keys() | {owner for owner, size in stored.items() if size != kept.get(owner)}:
            self.kept_values.splice(connection, owner, kept.get(owner, 0), Table.join(done.new.get(owner, [])))
        reach = self._reach(done.assets)
        head = self.heads[done.unit] = Head(
            **done.point,
            made=task.made,
            maintenance=task.maintenance,
            reach=reach,
            marks=self._keep_checkpoints(done, old["marks"] if old else [], reach),
            parts=list(done.results),
            read=sorted(done.read.union(old["read"] if old and not afresh else ())),
        )
        self.kept_values.put_index("head", done.unit, head)
        self.untold["edited"] += [done.unit] * task.edited
        if task.why and old:
            since = None if afresh else self.archive.clock(done.assets[0]).show(done.since)
            self.recomputed.append(
                Recomputed(spec=self.plan.spec.name, assets=done.assets, since=since, reason=task.why)
            )
        return self._settle_feeds(done, head)

    def _keep_checkpoints(self, done: Pass, old: list[float], reach: float) -> list[float]:
        """Returns the marks that the unit now has."""
        staying = [mark for mark in old if mark <= done.since and mark in ladder(reach, MARK_STEPS)]
        self._drop_checkpoints(done.unit, set(old) - set(staying))
        for mark, checkpoint in done.checkpoints.items():
            self.kept_values.put("checkpoint", f"{done.unit}/{mark}", checkpoint)
        return [*staying, *done.checkpoints]

    def _settle_feeds(self, done: Pass, head: Head) -> bool:
        """Strike out the changes that this pass has dealt with. Returns whether a column with any other is now used."""
        for asset in self.failures.keys() & self.archive.feeds.keys() if done.unit == FARM else ():
            note_change(self.archive.feeds[asset], ROWS, Change(-math.inf, f"{asset} had failed"))
            self.kept_values.put_index("feed", asset, self.archive.feeds[asset])
        pending = False
        for asset in done.assets:
            feed = self.archive.feeds[asset]
            self.untold["fresh"].setdefault(done.unit, []).extend(feed["fresh"])
            passed_over = {
                name: each for name, each in feed["changed"].items() if each.patched and each.time <= done.since
            }
            feed["changed"], feed["fresh"] = passed_over, []
            pending |= any(_is_used(column, head) for column in passed_over)
            self.kept_values.put_index("feed", asset, feed)
        return pending

    def _drop_checkpoints(self, unit: str, marks: Iterable[float]) -> None:
        for mark in marks:
            self.kept_values.drop("checkpoint", f"{unit}/{mark}")


def _is_used(column: str, head: Head) -> bool:
    return column == ROWS or column in head["read"] or EVERY_COLUMN in head["read"]
