"""Decide which of an asset's waveform records must be read again, or cut into frames again."""

import hashlib
import itertools
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from turbinedx.data.codec import StoredClassChanged, decode
from turbinedx.data.wording import plural
from turbinedx.engine.reading import ExtractedRecord, RecordBatch
from turbinedx.history.archive import NEW_HISTORY
from turbinedx.history.read_jobs import ReadJob, ReadResult, from_stored
from turbinedx.history.recompute import recent_multiples
from turbinedx.history.record_entries import RecordEntry, count_finished, match_records
from turbinedx.plugin import FrameExtractor, InputError, RecordExtractor, RecordRef, RecordSource
from turbinedx.spec.fingerprint import component_fingerprint, versions
from turbinedx.spec.plan import Plan
from turbinedx.store.key_value import KeyValueStore

SNAPSHOT_STEPS = [2**power for power in range(10)]  # in records. So framing repeats at most twice what it must.


def extraction_fingerprint(plan: Plan) -> dict[str, Any]:
    """What an asset's stored features depend on. `tags` has a hash of each record extractor's settings, by its key."""
    source = plan.source
    assert isinstance(source, RecordSource)
    uses = plan.uses("features", RecordExtractor)
    tags = {use.key: hashlib.sha256(component_fingerprint(use.component).encode()).hexdigest()[:16] for use in uses}
    framers = plan.uses("features", FrameExtractor)
    return {
        "source": [component_fingerprint(source, "stopped_below"), plan.spec.seed if source.simulated else None],
        "tags": {"source": "source", **tags},
        "framer": [[component_fingerprint(use.component), source.stopped_below] for use in framers],
        "code": versions(plan),
    }


def load_records(
    kept_values: KeyValueStore, asset: str, entries: Mapping[int, RecordEntry], tags: Mapping[str, str]
) -> dict[int, tuple[ExtractedRecord, bool]]:
    """By row, each stored record, and whether it has the features of all the extractors."""
    names = {row: f"{asset}/{entry.number}" for row, entry in entries.items()}
    stored = kept_values.values("record", names.values())
    return {row: from_stored(stored[name], tags, row, entries[row].key) for row, name in names.items()}


def load_snapshot(kept_values: KeyValueStore, asset: str, position: int) -> Any:
    (data,) = kept_values.values("framing", [f"{asset}/{position}"]).values()
    return decode(data.tobytes())


class RecordUpdate:
    """Builds an asset's new list of `entries`. Run `read_job` and then any `frame_job`, and `add_result` of each.

    `extracted` has the newly read records by row. `snapshots` has those to keep, with empty data for a stored one.
    A record whose file is gone is dropped if it is the last, and is dated after the `latest` plausible time.
    """

    def __init__(
        self, plan: Plan, kept_values: KeyValueStore, asset: str, index: Any, refs: Sequence[RecordRef], latest: float
    ) -> None:
        self.plan, self.kept_values, self.asset = plan, kept_values, asset
        self.fingerprint = extraction_fingerprint(plan)  # stored in the index as "recipe"
        self.index = index or {"recipe": self.fingerprint, "entries": [], "snapshots": [], "gone": 0}
        self.old = [RecordEntry(*fields) for fields in self.index["entries"]]
        self.new_source = self._differs("source")
        pairs = match_records(self.old, refs, by_place=not self.new_source)
        # Keep no entry for a missing record that is simulated, or whose file was never complete.
        unfinished = self.old[count_finished(self.old) :]
        waiting = {id(entry) for entry in unfinished if entry.cut or self.fingerprint["framer"]}
        pairs = [(entry, ref) for entry, ref in pairs if ref or not (plan.source.simulated or id(entry) in waiting)]
        while refs and pairs[-1][0] and not pairs[-1][1] and (pairs[-1][0].time or 0) > latest:
            pairs.pop()
        numbers = itertools.count(max((entry.number for entry in self.old), default=-1) + 1)
        self.entries = [replace(entry) if entry else RecordEntry(next(numbers)) for entry, _ in pairs]
        self.refs, self.new = [ref for _, ref in pairs], {row for row, (entry, _) in enumerate(pairs) if not entry}
        self.gone = self.refs.count(None)
        self.extracted: dict[int, ExtractedRecord] = {}
        self.frames: dict[int, Any] = {}  # by row, the stored frames of the records that are read again
        self.snapshots: dict[int, bytes] = {}
        self.compared = sum(bool(entry and entry.digest and ref) for entry, ref in pairs)  # stored, and still there
        self.differing = 0
        self.replaced: list[str] = []  # the keys of undated records whose data has changed

    def read_job(self) -> ReadJob:
        """The job that reads new and changed records. With a frame extractor, new ones are left to `frame_job`."""
        kept = {row: entry for row, entry in enumerate(self.entries) if row not in self.new}
        # After an upgrade, features are made again only if that can be done for all.
        read_again = self.new_source or (self._differs("code") and not self.gone)
        stale = {row for row, entry in kept.items() if read_again and (self.refs[row] or entry.digest)}
        present = [(row, entry, ref) for row, entry in kept.items() if (ref := self.refs[row])]
        redrawn = {row for row, entry, _ in present if entry.seed_and_row not in ("", self._seed_and_row(row))}
        touched = {row for row, entry, ref in present if entry.cut or entry.stamp != ref.stamp}
        looked_up = (kept.keys() if self._differs("tags") else touched) - stale - redrawn
        entries = {row: kept[row] for row in looked_up}
        known = load_records(self.kept_values, self.asset, entries, self.fingerprint["tags"])
        stale |= {row for row, (_, complete) in known.items() if not complete}
        self._require_files(
            stale, "the spec's new source or features need", f"Undo the change, restore the files, or {NEW_HISTORY}"
        )
        for entry, ref in zip(self.entries, self.refs, strict=True):
            if ref:
                entry.key, entry.place = ref.key, ref.place
        rows = sorted(stale | redrawn | touched | (set() if self.fingerprint["framer"] else self.new))
        reusable = {row: record for row, (record, _) in known.items()}
        self.frames = {row: record.frames for row, record in reusable.items()}
        template = RecordBatch(self.plan, self.asset, 0, [], growing=True, known=reusable)
        return ReadJob(self.asset, template.for_rows(self.refs, rows))

    def frame_job(self) -> ReadJob:
        """The job that cuts frames. A frame may span records, so it starts at a snapshot before the first change."""
        from_start = self._differs("framer") or self.new_source
        changes = [0 if from_start else self.first_change(), *(row for row in self.extracted if row not in self.frames)]
        change = min((row for row in changes if row is not None), default=None)
        usable = sorted(row for row in self.index["snapshots"] if change is None or row <= change)
        start, snapshot = 0, None
        with suppress(StoredClassChanged):
            if usable:
                start, snapshot = usable[-1], load_snapshot(self.kept_values, self.asset, usable[-1])
        keep = frozenset(int(row) for row in recent_multiples(len(self.entries), SNAPSHOT_STEPS))
        self.snapshots = {row: b"" for row in usable if row == start or (row < start and row in keep)}
        if snapshot and change is None:
            return ReadJob(self.asset, [])
        what = "" if from_start or change is None else self.describe_change(change)
        self._require_files(
            set(range(start, len(self.entries))),
            f"{what}, and cutting the frames again needs" if what else "cutting the frames again needs",
            f"Undo that, restore the files, or {NEW_HISTORY}",
        )
        batch = RecordBatch(self.plan, self.asset, start, [ref for ref in self.refs[start:] if ref], growing=True)
        return ReadJob(self.asset, [batch], True, snapshot, keep)

    def add_result(self, result: ReadResult) -> None:
        self.snapshots |= result.snapshots
        frames = {} if result.snapshots else self.frames
        for record in result.records:
            entry = self.entries[row := record.row]
            if entry.digest and record.cut and not self.fingerprint["framer"]:  # it is being written again
                continue
            if entry.digest and not self.new_source and row not in self.extracted:
                self.differing += entry.digest != record.digest
                if entry.digest != record.digest and entry.time == record.time and not record.clock.dated:
                    self.replaced += [] if entry.unfinished else [entry.key]
            record.frames = frames.get(row, record.frames)
            self.extracted[row] = record
            entry.stamp, entry.digest, entry.problem = record.stamp, record.digest, record.problem
            entry.cut, entry.unfinished = record.cut, record.unfinished
            entry.time = record.time if record.digest else None
            seeded = any(log.get("seeded") for key, log in record.logs.items() if key != "source")
            entry.seed_and_row = self._seed_and_row(row) if seeded else ""

    def reused_name_error(self) -> InputError | None:
        """An error if a logger's counter restarted, as its records would replace the baseline as if corrections."""
        returned = self.gone < self.index["gone"]
        if not (self.replaced and (returned or 2 * len(self.replaced) > self.compared)):
            return None
        return InputError(
            f"{self.replaced[0]} has other data than the earlier record of that name, and no date to tell them apart. "
            "Nothing is lost. If the numbering has started again, give the new files later numbers. If they are "
            f"corrections, run monitor once with --forget {self.asset}, which learns its baselines again."
        )

    def first_change(self) -> int | None:
        pairs = itertools.zip_longest(*([entry.content for entry in entries] for entries in (self.old, self.entries)))
        return next((row for row, (old, new) in enumerate(pairs) if old != new or row in self.new), None)

    def describe_change(self, row: int) -> str:
        """Say how the record at this row changed. It is empty for a record that comes after all those already used."""
        if row >= min(count_finished(self.old), len(self.entries)):
            return ""
        return f"{self.entries[row].key} " + ("arrived late" if row in self.new else "changed")

    def _differs(self, part: str) -> bool:
        return bool(self.index["recipe"][part] != self.fingerprint[part])

    def _seed_and_row(self, row: int) -> str:
        return f"{self.plan.spec.seed}/{row}"

    def _require_files(self, rows: set[int], cause: str, mend: str) -> None:
        if gone := sorted(row for row in rows if not self.refs[row]):
            raise InputError(
                f"{cause} the waveforms of {plural(len(gone), 'record')} that are gone, such as "
                f"{self.entries[gone[0]].key}. Nothing is lost, and no new record is judged meanwhile. {mend}."
            )
