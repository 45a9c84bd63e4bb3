"""The list of an asset's records, those that are gone included."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from turbinedx.data.record import RecordRef


@dataclass
class Entry:
    """One record. Its reading is kept under `number`. The rest is as in `RecordRef` and `Reading`.

    `drawn` tells the seed and row that its features depend on, if they do.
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
    drawn: str = ""

    @property
    def content(self) -> tuple[object, ...]:
        return self.digest, self.problem, self.cut, self.unfinished


Slot = tuple[Entry | None, RecordRef | None]  # with no entry it is new, and with no ref it is gone


def arranged(entries: Sequence[Entry], refs: Sequence[RecordRef], by_place: bool) -> list[Slot]:
    """All the records in order. They are told apart by place if they have one, since a name may be used again."""

    def identities(records: Iterable[Entry | RecordRef]) -> list[tuple[object, int]]:
        counts: Counter[object] = Counter()
        found: list[tuple[object, int]] = []
        for record in records:
            name = tuple(record.place) if by_place and record.place else record.key
            counts[name] += 1
            found.append((name, counts[name]))
        return found

    known = dict(zip(identities(entries), range(len(entries)), strict=True))
    matches = [known.pop(identity, None) for identity in identities(refs)]
    # A file that is cut has no place until it is whole, or has lost it.
    spare = {entries[index].key: index for index in known.values()}
    for at, ref in enumerate(refs):
        if matches[at] is None and ref.key in spare and not (ref.place and entries[spare[ref.key]].place):
            matches[at] = spare.pop(ref.key)
    gone = sorted(set(range(len(entries))) - set(matches), reverse=True)
    bounds, bound = [], len(entries)  # for each ref, the old position of the next one that is known
    for match in reversed(matches):
        bounds.append(bound := bound if match is None else match)
    slots: list[Slot] = []
    for ref, match, bound in zip(refs, matches, reversed(bounds), strict=True):
        while gone and gone[-1] < bound and (match is not None or not _precedes(ref, entries[gone[-1]])):
            slots.append((entries[gone.pop()], None))
        slots.append((None if match is None else entries[match], ref))
    return slots + [(entries[index], None) for index in reversed(gone)]


def _precedes(ref: RecordRef, entry: Entry) -> bool:
    return bool(ref.place and entry.place and ref.place < tuple(entry.place))


def settled(entries: Sequence[Entry]) -> int:
    """How many come before those at the end that may still be being written."""
    count = len(entries)
    while count and entries[count - 1].cut:
        count -= 1
    return count - bool(count and entries[count - 1].unfinished)


def moments(entries: Sequence[Entry]) -> list[float]:
    """A rising time for each. One that has none, or is out of order, comes just after the one before."""
    found, time = [], -math.inf
    for entry in entries:
        found.append(time := max(math.nextafter(time, math.inf), -math.inf if entry.time is None else entry.time))
    return found
