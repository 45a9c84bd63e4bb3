"""The archive of a waveform source. It stores each record's extracted features, and not its samples."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from turbinedx.data.codec import encode
from turbinedx.engine.asset import AssetData, failed_result
from turbinedx.engine.failures import explaining_errors
from turbinedx.engine.reading import ArchivedRecords
from turbinedx.engine.stage import StageState
from turbinedx.engine.workers import Workers
from turbinedx.history.archive import WHOLE_ROW, Archive
from turbinedx.history.read_jobs import ReadJob, ReadResult, run_read_job, to_stored
from turbinedx.history.record_entries import RecordEntry, count_finished, increasing_times
from turbinedx.history.record_update import RecordUpdate, load_records, load_snapshot
from turbinedx.plugin import Clock, InputError, RecordRef, RecordSource


class RecordArchive(Archive):
    """An asset's `index` has these keys, and is stored as JSON.

    recipe     its `extraction_fingerprint`
    entries    the fields of each `RecordEntry`
    snapshots  the counts of records after which the frame extractor's state is stored, under the kind "framing"
    gone       the number of records whose files are gone
    """

    def _collect(self, workers: Workers) -> None:
        assert isinstance(self.plan.source, RecordSource)
        with explaining_errors(self.plan, "source", self.context):
            listed = self.plan.source.index(self.context)
        assets = [*listed, *sorted(self.assets.keys() - listed.keys())]
        updates = (self._update(asset, listed.get(asset, [])) for asset in assets)
        framed = []
        for update in self._run_jobs(updates, RecordUpdate.read_job, len(assets), workers):
            self._check_same_site(update.asset, update.compared, update.differing, len(update.old))
            if update.fingerprint["framer"]:
                framed.append(update)
            else:
                self._save_update(update)
        for update in self._run_jobs(framed, RecordUpdate.frame_job, len(framed), workers):
            self._save_update(update)

    def batches(self, asset: str, first_row: int, cut_times: Sequence[float]) -> Iterator[tuple[AssetData, int]]:
        index = self.assets[asset]["index"]
        entries, tags = [RecordEntry(*fields) for fields in index["entries"]], index["recipe"]["tags"]
        finished, framer = count_finished(entries), None
        if index["snapshots"]:
            framer = encode(StageState(*load_snapshot(self.kept_values, asset, max(index["snapshots"]))[1:]))
        cuts = np.searchsorted(increasing_times(entries[:finished]), cut_times).clip(first_row).tolist()
        for start, stop in itertools.pairwise([first_row, *cuts, len(entries)]):
            stored = load_records(self.kept_values, asset, dict(enumerate(entries[start:stop], start)), tags)
            records = [record for record, _ in stored.values()]
            for record in records[max(finished - start, 0) :]:
                record.cut, record.unfinished = entries[record.row].cut, entries[record.row].unfinished
            yield ArchivedRecords(records, framer), min(stop, finished)

    def _update(self, asset: str, refs: Sequence[RecordRef]) -> RecordUpdate:
        archived = self.assets.get(asset)
        index, latest = (archived["index"], self._latest_plausible(self.clock(asset))) if archived else (None, math.inf)
        return RecordUpdate(self.plan.for_asset(asset), self.kept_values, asset, index, refs, latest)

    def _drop_data(self, asset: str) -> None:
        index = self.assets[asset]["index"]
        for entry in index["entries"]:
            self.kept_values.drop("record", f"{asset}/{RecordEntry(*entry).number}")
        for position in index["snapshots"]:
            self.kept_values.drop("framing", f"{asset}/{position}")

    def _run_jobs(
        self, updates: Iterable[RecordUpdate], job_of: Callable[[RecordUpdate], ReadJob], count: int, workers: Workers
    ) -> Iterator[RecordUpdate]:
        """Run each update's job, and yield those that succeed. With few assets, workers share an asset's records."""

        def prepared() -> Iterator[tuple[RecordUpdate, ReadJob]]:
            for update in updates:
                try:
                    yield update, job_of(update)
                except InputError as error:
                    self.failures[update.asset] = failed_result("", update.asset, error)

        pairs, submitted = itertools.tee(prepared())
        jobs = (job for _, job in submitted if job.batches)
        few_assets = count < max(2, workers.count)
        results = (run_read_job(job, workers) for job in jobs) if few_assets else workers.map(run_read_job, jobs)
        for update, job in pairs:
            result = next(results) if job.batches else ReadResult()
            if result.failure:
                self.failures[update.asset] = result.failure
                continue
            update.add_result(result)
            if error := update.reused_name_error():
                self.failures[update.asset] = failed_result("", update.asset, error)
            else:
                yield update

    def _save_update(self, update: RecordUpdate) -> None:
        asset, old, new = update.asset, update.old, update.entries
        if not new:
            return
        if update.gone > update.index["gone"]:
            self.context.note("records that are gone stay in the history")
        before, after = increasing_times(old), increasing_times(new)
        timed = [record for record in update.extracted.values() if record.digest]
        clock = timed[-1].clock if timed else self.clock(asset) if old else Clock()
        archived = self._get_or_add(asset, clock, timed[0].time if timed else 0.0)
        if (row := update.first_change()) is not None:
            time = min(before[row : row + 1] + after[row : row + 1])
            self.note_change(asset, WHOLE_ROW, time, update.describe_change(row))
        known, ends = {entry.digest for entry in old}, [*after[1:], math.inf]
        for record in timed if old else ():
            if record.digest not in known and not (update.new_source and record.time <= before[-1]):
                # Its frames may reach up to the next record.
                archived["fresh"].append((record.time, math.nextafter(ends[record.row], -math.inf)))
        for row, record in update.extracted.items():
            self.kept_values.put("record", f"{asset}/{new[row].number}", to_stored(record, update.fingerprint["tags"]))
        for number in {entry.number for entry in old} - {entry.number for entry in new}:
            self.kept_values.drop("record", f"{asset}/{number}")
        for position in set(update.index["snapshots"]) - update.snapshots.keys():
            self.kept_values.drop("framing", f"{asset}/{position}")
        for position, data in update.snapshots.items():
            if data:
                self.kept_values.put("framing", f"{asset}/{position}", np.frombuffer(data, np.uint8))
        archived["last"], archived["recent"] = after[max(count_finished(new), 1) - 1], []
        archived["index"] = {
            "recipe": update.fingerprint,
            "entries": [list(vars(entry).values()) for entry in new],
            "snapshots": list(update.snapshots),
            "gone": update.gone,
        }
        self._save_asset(asset, np.unique([entry.time for entry in new if entry.time is not None]))
