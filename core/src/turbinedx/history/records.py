"""The records of a waveform source, kept as what the extractors made of them."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from turbinedx.data.codec import encode
from turbinedx.engine.asset import Data, failure
from turbinedx.engine.failures import explaining_errors
from turbinedx.engine.reading import Held
from turbinedx.engine.stage import StageState
from turbinedx.engine.workers import Workers
from turbinedx.history.archive import ROWS, Archive, Change, note_change
from turbinedx.history.entries import Entry, moments, settled
from turbinedx.history.readings import Done, Job, kept_form, work
from turbinedx.history.record_update import RecordUpdate, kept_readings, kept_snapshot
from turbinedx.plugin import Clock, InputError, RecordRef, RecordSource


class RecordArchive(Archive):
    def _collect(self, workers: Workers) -> None:
        assert isinstance(self.plan.source, RecordSource)
        with explaining_errors(self.plan, "source", self.context):
            listed = self.plan.source.index(self.context)
        assets = [*listed, *sorted(self.feeds.keys() - listed.keys())]
        updates = (self._update(asset, listed.get(asset, [])) for asset in assets)
        framed = []
        for update in self._after(updates, RecordUpdate.reading, len(assets), workers):
            self._check_same_site(update.asset, update.compared, update.differing, len(update.old))
            if update.recipe["framer"]:
                framed.append(update)
            else:
                self._keep(update)
        for update in self._after(framed, RecordUpdate.framing, len(framed), workers):
            self._keep(update)

    def pieces(self, asset: str, taken: int, marks: Sequence[float]) -> Iterator[tuple[Data, int]]:
        index = self.feeds[asset]["index"]
        entries, tags = [Entry(*each) for each in index["entries"]], index["recipe"]["tags"]
        whole, framer = settled(entries), None
        if index["snapshots"]:
            framer = encode(StageState(*kept_snapshot(self.kept_values, asset, max(index["snapshots"]))[1:]))
        cuts = np.searchsorted(moments(entries[:whole]), marks).clip(taken).tolist()
        for start, stop in itertools.pairwise([taken, *cuts, len(entries)]):
            found = kept_readings(self.kept_values, asset, dict(enumerate(entries[start:stop], start)), tags)
            readings = [reading for reading, _ in found.values()]
            for reading in readings[max(whole - start, 0) :]:
                reading.cut, reading.unfinished = entries[reading.row].cut, entries[reading.row].unfinished
            yield Held(readings, framer), min(stop, whole)

    def _update(self, asset: str, refs: Sequence[RecordRef]) -> RecordUpdate:
        feed = self.feeds.get(asset)
        index, latest = (feed["index"], self._latest_plausible(self.clock(asset))) if feed else (None, math.inf)
        return RecordUpdate(self.plan.for_asset(asset), self.kept_values, asset, index, refs, latest)

    def _drop_data(self, asset: str) -> None:
        index = self.feeds[asset]["index"]
        for entry in index["entries"]:
            self.kept_values.drop("record", f"{asset}/{Entry(*entry).number}")
        for position in index["snapshots"]:
            self.kept_values.drop("framing", f"{asset}/{position}")

    def _after(
        self, updates: Iterable[RecordUpdate], job_of: Callable[[RecordUpdate], Job], count: int, workers: Workers
    ) -> Iterator[RecordUpdate]:
        """Those updates whose jobs succeed. With few assets, their records are spread over the workers instead."""

        def prepared() -> Iterator[tuple[RecordUpdate, Job]]:
            for update in updates:
                try:
                    yield update, job_of(update)
                except InputError as error:
                    self.failures[update.asset] = failure("", update.asset, error)

        mine, theirs = itertools.tee(prepared())
        jobs = (job for _, job in theirs if job.batches)
        results = (work(job, workers) for job in jobs) if count < max(2, workers.count) else workers.map(work, jobs)
        for update, job in mine:
            done = next(results) if job.batches else Done()
            if done.failure:
                self.failures[update.asset] = done.failure
            else:
                update.take(done)
                if reused := update.names_reused():
                    self.failures[update.asset] = failure("", update.asset, reused)
                else:
                    yield update

    def _keep(self, update: RecordUpdate) -> None:
        asset, old, new = update.asset, update.old, update.entries
        if not new:
            return
        if update.gone > update.index["gone"]:
            self.context.note("records that are gone stay in the history")
        before, after = moments(old), moments(new)
        timed = [reading for reading in update.read.values() if reading.digest]
        clock = timed[-1].clock if timed else self.clock(asset) if old else Clock()
        feed = self._feed(asset, clock, timed[0].time if timed else 0.0)
        if (row := update.first_change()) is not None:
            note_change(feed, ROWS, Change(min(before[row : row + 1] + after[row : row + 1]), update.why(row)))
        known, ends = {entry.digest for entry in old}, [*after[1:], math.inf]
        for reading in timed if old else ():
            if reading.digest not in known and not (update.new_source and reading.time <= before[-1]):
                # Its frames may reach up to the next record.
                feed["fresh"].append((reading.time, math.nextafter(ends[reading.row], -math.inf)))
        for row, reading in update.read.items():
            self.kept_values.put("record", f"{asset}/{new[row].number}", kept_form(reading, update.recipe["tags"]))
        for number in {entry.number for entry in old} - {entry.number for entry in new}:
            self.kept_values.drop("record", f"{asset}/{number}")
        for position in set(update.index["snapshots"]) - update.snapshots.keys():
            self.kept_values.drop("framing", f"{asset}/{position}")
        for position, data in update.snapshots.items():
            if data:
                self.kept_values.put("framing", f"{asset}/{position}", np.frombuffer(data, np.uint8))
        feed["last"], feed["recent"] = after[max(settled(new), 1) - 1], []
        entries = [list(vars(entry).values()) for entry in new]
        feed["index"] = {
            "recipe": update.recipe,
            "entries": entries,
            "snapshots": list(update.snapshots),
            "gone": update.gone,
        }
        self._store(asset, np.unique([entry.time for entry in new if entry.time is not None]))
