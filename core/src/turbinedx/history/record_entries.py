"""The ordered list of an asset's waveform records, including those whose files are gone."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from turbinedx.data.record import RecordRef


@dataclass
class RecordEntry:
    """One record, whose features are stored under `number`. Other fields are as in `RecordRef` and `ExtractedRecord`.

    `seed_and_row` is set if its features used random draws. It is stored as a list, so the order of fields is fixed.
    """

    number: int
    key: str = ""
    stamp: str = ""
    place: Any = None
    digest: str = ""
    problem: str = ""
    cut: bool = False
    unfinished: bool = False
    time: float | None = None
    seed_and_row: str = ""

    @property
    def content(self) -> tuple[object, ...]:
        return self.digest, self.problem, self.cut, self.unfinished


RecordMatch = tuple[RecordEntry | None, RecordRef | None]  # a new record has no entry, and a removed file has no ref


def match_records(entries: Sequence[RecordEntry], refs: Sequence[RecordRef], by_place: bool) -> list[RecordMatch]:
    """Pair stored entries with present files, in order. Match by place if there is one, as a name may be reused."""

    def identities(records: Iterable[RecordEntry | RecordRef]) -> list[tuple[object, int]]:
        counts: Counter[object] = Counter()
        numbered: list[tuple[object, int]] = []
        for record in records:
            name = tuple(record.place) if by_place and record.place else record.key
            counts[name] += 1
            numbered.append((name, counts[name]))
        return numbered

    positions = dict(zip(identities(entries), range(len(entries)), strict=True))
    matches = [positions.pop(identity, None) for identity in identities(refs)]
    # A truncated file has no place, so match it by its key.
    unmatched = {entries[index].key: index for index in positions.values()}
    for position, ref in enumerate(refs):
        if matches[position] is None and ref.key in unmatched and not (ref.place and entries[unmatched[ref.key]].place):
            matches[position] = unmatched.pop(ref.key)
    gone = sorted(set(range(len(entries))) - set(matches), reverse=True)
    bounds, bound = [], len(entries)  # for each ref, the old position of the next one that is known
    for match in reversed(matches):
        bounds.append(bound := bound if match is None else match)
    pairs: list[RecordMatch] = []
    for ref, match, bound in zip(refs, matches, reversed(bounds), strict=True):
        while gone and gone[-1] < bound and (match is not None or not _precedes(ref, entries[gone[-1]])):
            pairs.append((entries[gone.pop()], None))
        pairs.append((None if match is None else entries[match], ref))
    return pairs + [(entries[index], None) for index in reversed(gone)]


def _precedes(ref: RecordRef, entry: RecordEntry) -> bool:
    return bool(ref.place and entry.place and ref.place < tuple(entry.place))


def count_finished(entries: Sequence[RecordEntry]) -> int:
    """The number of records before those at the end that may still be being written."""
    count = len(entries)
    while count and entries[count - 1].cut:
        count -= 1
    return count - bool(count and entries[count - 1].unfinished)


def increasing_times(entries: Sequence[RecordEntry]) -> list[float]:
    """A strictly increasing time for each record. One with no time, or out of order, comes just after the last."""
    times, time = [], -math.inf
    for entry in entries:
        times.append(time := max(math.nextafter(time, math.inf), -math.inf if entry.time is None else entry.time))
    return times
