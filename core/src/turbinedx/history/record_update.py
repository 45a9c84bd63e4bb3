"""Which of an asset's records must be read, or framed, again."""

import hashlib
import itertools
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from turbinedx.data.codec import ChangedLayout, decode
from turbinedx.data.wording import plural
from turbinedx.engine.reading import Batch, Reading
from turbinedx.history.archive import NEW_HISTORY
from turbinedx.history.entries import Entry, arranged, settled
from turbinedx.history.passes import ladder
from turbinedx.history.readings import Done, Job, from_kept
from turbinedx.plugin import FrameExtractor, InputError, RecordExtractor, RecordRef, RecordSource
from turbinedx.spec.fingerprint import component_fingerprint, versions
from turbinedx.spec.plan import Plan
from turbinedx.store.key_value import KeyValueStore

SNAPSHOT_STEPS = [2**power for power in range(10)]  # records. Framing goes back at most twice as far as it must.


def recipe(plan: Plan) -> dict[str, Any]:
    """What an asset's readings depend on. `tags` has a name for each record extractor's work, by its key."""
    source = plan.source
    assert isinstance(source, RecordSource)
    uses = plan.uses("features", RecordExtractor)
    tags = {use.key: hashlib.sha256(component_fingerprint(use.component).encode()).hexdigest()[:16] for use in uses}
    framers = [
        [component_fingerprint(use.component), source.stopped_below] for use in plan.uses("features", FrameExtractor)
    ]
    return {
        "source": [component_fingerprint(source, "stopped_below"), plan.spec.seed if source.simulated else None],
        "tags": {"source": "source", **tags},
        "framer": framers,
        "code": versions(plan),
    }


def kept_readings(
    kept_values: KeyValueStore, asset: str, entries: Mapping[int, Entry], tags: Mapping[str, str]
) -> dict[int, tuple[Reading, bool]]:
    """By row, each reading and whether it is complete."""
    names = {row: f"{asset}/{entry.number}" for row, entry in entries.items()}
    found = kept_values.values("record", names.values())
    return {row: from_kept(found[name], tags, row, entries[row].key) for row, name in names.items()}


def kept_snapshot(kept_values: KeyValueStore, asset: str, position: int) -> Any:
    (data,) = kept_values.values("framing", [f"{asset}/{position}"]).values()
    return decode(data.tobytes())


class RecordUpdate:
    """`entries` become the asset's new list, as the jobs `reading` and `framing` are done and their results taken.

    `read` has the new readings by row. `snapshots` has those to keep, with no data for one that is stored.
    A record that is gone is not kept if it is the last, and dated after the `latest` plausible time.
    """

    def __init__(
        self, plan: Plan, kept_values: KeyValueStore, asset: str, index: Any, refs: Sequence[RecordRef], latest: float
    ) -> None:
        self.plan, self.kept_values, self.asset, self.recipe = plan, kept_values, asset, recipe(plan)
        self.index = index or {"recipe": self.recipe, "entries": [], "snapshots": [], "gone": 0}
        self.old = [Entry(*each) for each in self.index["entries"]]
        self.new_source = self._differs("source")
        slots = arranged(self.old, refs, by_place=not self.new_source)
        # A simulation archives nothing, and a file that was never whole has given nothing.
        waiting = {id(entry) for entry in self.old[settled(self.old) :] if entry.cut or self.recipe["framer"]}
        slots = [(entry, ref) for entry, ref in slots if ref or not (plan.source.simulated or id(entry) in waiting)]
        while refs and slots[-1][0] and not slots[-1][1] and (slots[-1][0].time or 0) > latest:
            slots.pop()
        numbers = itertools.count(max((entry.number for entry in self.old), default=-1) + 1)
        self.entries = [replace(entry) if entry else Entry(next(numbers)) for entry, _ in slots]
        self.refs, self.new = [ref for _, ref in slots], {row for row, (entry, _) in enumerate(slots) if not entry}
        self.gone = self.refs.count(None)
        self.read: dict[int, Reading] = {}
        self.frames: dict[int, Any] = {}  # the stored ones, of the records that are read again
        self.snapshots: dict[int, bytes] = {}
        self.compared = sum(bool(entry and entry.digest and ref) for entry, ref in slots)  # known, and still there
        self.differing = 0
        self.replaced: list[str] = []  # records with no date of their own, whose data is other than it was

    def reading(self) -> Job:
        """Records that a frame extractor has yet to see are left to `framing`."""
        kept = {row: entry for row, entry in enumerate(self.entries) if row not in self.new}
        # After an upgrade, features are made again only if that can be done for all.
        afresh = self.new_source or (self._differs("code") and not self.gone)
        stale = {row for row, entry in kept.items() if afresh and (self.refs[row] or entry.digest)}
        redrawn = {row for row, entry in kept.items() if entry.drawn not in ("", self._draw(row)) and self.refs[row]}
        touched = {
            row for row, entry in kept.items() if (ref := self.refs[row]) and (entry.cut or entry.stamp != ref.stamp)
        }
        looked_up = (kept.keys() if self._differs("tags") else touched) - stale - redrawn
        known = kept_readings(self.kept_values, self.asset, {row: kept[row] for row in looked_up}, self.recipe["tags"])
        stale |= {row for row, (_, complete) in known.items() if not complete}
        self._need(
            stale, "the spec's new source or features need", f"Undo the change, restore the files, or {NEW_HISTORY}"
        )
        for entry, ref in zip(self.entries, self.refs, strict=True):
            if ref:
                entry.key, entry.place = ref.key, ref.place
        self.frames = {row: reading.frames for row, (reading, _) in known.items()}
        rows = sorted(stale | redrawn | touched | (set() if self.recipe["framer"] else self.new))
        runs = (
            [row for _, row in run] for _, run in itertools.groupby(enumerate(rows), lambda pair: pair[1] - pair[0])
        )
        batches = [self._batch(run[0], run[-1] + 1) for run in runs]
        return Job(self.asset, [replace(each, known={row: pair[0] for row, pair in known.items()}) for each in batches])

    def framing(self) -> Job:
        """Frames may span records, so all after a changed one are framed again, from a snapshot before it."""
        anew = self._differs("framer") or self.new_source
        changes = [0 if anew else self.first_change(), *(row for row in self.read if row not in self.frames)]
        change = min((row for row in changes if row is not None), default=None)
        usable = sorted(each for each in self.index["snapshots"] if change is None or each <= change)
        start, snapshot = 0, None
        with suppress(ChangedLayout):
            start, snapshot = (
                (usable[-1], kept_snapshot(self.kept_values, self.asset, usable[-1])) if usable else (0, None)
            )
        keep = frozenset(int(each) for each in ladder(len(self.entries), SNAPSHOT_STEPS))
        self.snapshots = {each: b"" for each in usable if each == start or (each < start and each in keep)}
        if snapshot and change is None:
            return Job(self.asset, [])
        what = "" if anew or change is None else self.why(change)
        self._need(
            set(range(start, len(self.entries))),
            f"{what}, and cutting the frames again needs" if what else "cutting the frames again needs",
            f"Undo that, restore the files, or {NEW_HISTORY}",
        )
        return Job(self.asset, [self._batch(start, len(self.entries))], True, snapshot, keep)

    def take(self, done: Done) -> None:
        self.snapshots |= done.snapshots
        frames = {} if done.snapshots else self.frames
        for reading in done.readings:
            entry = self.entries[row := reading.row]
            if entry.digest and reading.cut and not self.recipe["framer"]:  # it is being written again
                continue
            if entry.digest and not self.new_source and row not in self.read:
                self.differing += entry.digest != reading.digest
                if entry.digest != reading.digest and entry.time == reading.time and not reading.clock.dated:
                    self.replaced += [] if entry.unfinished else [entry.key]
            reading.frames = frames.get(row, reading.frames)
            self.read[row] = reading
            entry.stamp, entry.digest, entry.problem = reading.stamp, reading.digest, reading.problem
            entry.cut, entry.unfinished = reading.cut, reading.unfinished
            entry.time = reading.time if reading.digest else None
            seeded = any(log.get("seeded") for key, log in reading.logs.items() if key != "source")
            entry.drawn = self._draw(row) if seeded else ""

    def names_reused(self) -> InputError | None:
        """When a logger's counter starts again, its records would pass for corrections, and replace the baseline."""
        returned = self.gone < self.index["gone"]
        if not (self.replaced and (returned or 2 * len(self.replaced) > self.compared)):
            return None
        return InputError(
            f"{self.replaced[0]} has other data than the earlier record of that name, and no date to tell them apart. "
            "Nothing is lost. If the numbering has started again, give the new files later numbers. If they are "
            f"corrections, run monitor once with --forget {self.asset}, which learns its baselines again."
        )

    def first_change(self) -> int | None:
        pairs = itertools.zip_longest(*([entry.content for entry in each] for each in (self.old, self.entries)))
        return next((row for row, (old, new) in enumerate(pairs) if old != new or row in self.new), None)

    def why(self, row: int) -> str:
        """In words, unless it only follows those that were used."""
        if row >= min(settled(self.old), len(self.entries)):
            return ""
        return f"{self.entries[row].key} " + ("arrived late" if row in self.new else "changed")

    def _differs(self, part: str) -> bool:
        return bool(self.index["recipe"][part] != self.recipe[part])

    def _draw(self, row: int) -> str:
        return f"{self.plan.spec.seed}/{row}"

    def _batch(self, start: int, stop: int) -> Batch:
        return Batch(self.plan, self.asset, start, [ref for ref in self.refs[start:stop] if ref], growing=True)

    def _need(self, rows: set[int], lead: str, mend: str) -> None:
        if gone := sorted(row for row in rows if not self.refs[row]):
            raise InputError(
                f"{lead} the waveforms of {plural(len(gone), 'record')} that are gone, such as "
                f"{self.entries[gone[0]].key}. Nothing is lost, and no new record is judged meanwhile. {mend}."
            )
