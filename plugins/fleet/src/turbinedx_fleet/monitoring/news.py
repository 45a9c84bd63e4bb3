"""Finding news: how the present events differ from those at the last check.

Recomputing may move an event, split it or join it to another. It is then still the same event, and no news.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, NamedTuple

from turbinedx.results import Event

Span = tuple[float, float]  # the first and the last time


@dataclass(frozen=True)
class TrackedEvent:
    """An event as it was at the last check for news. `reported` says whether it has ever been news.

    An event that recomputing no longer finds is `withdrawn`. It is kept, in case it comes back.
    """

    event: Event
    reported: bool
    withdrawn: bool = False

    @property
    def open(self) -> bool:
        return self.event["end"] is None and not self.withdrawn


class EventChange(NamedTuple):
    """`change` is "raised", "worse", "cleared" or "withdrawn"."""

    change: str
    event: Event


def compare(
    known: Sequence[TrackedEvent], events: Sequence[Event], fresh: Sequence[Span] | None
) -> tuple[list[TrackedEvent], list[EventChange]]:
    """Compare one asset's events with those that are `known`. Returns the events to track from now on, and the changes.

    After the past was edited, `fresh` has the time spans of new data. Events that ended outside them are no news.
    """
    old_matches: dict[int, list[TrackedEvent]] = defaultdict(list)
    new_matches: dict[int, list[Event]] = defaultdict(list)
    for old_index, new_index in sorted(_pairs(known, events)):
        old_matches[new_index].append(known[old_index])
        new_matches[old_index].append(events[new_index])
    tracked, changes = [], []
    for index, event in enumerate(events):
        if event["end"] is None:
            raised = not any(old.open for old in old_matches[index])
        else:
            recent = fresh is None or any(
                event["start_s"] <= last and first <= event["last_s"] for first, last in fresh
            )
            raised = recent and not old_matches[index]
        changes += [EventChange("raised", event)] * raised
        tracked.append(TrackedEvent(event, raised or any(old.reported for old in old_matches[index])))
    for index, old in enumerate(known):
        if not new_matches[index]:
            tracked.append(replace(old, withdrawn=True))
            if old.open or (old.reported and not old.withdrawn and fresh is None):
                changes.append(EventChange("withdrawn", old.event))
        elif old.open and all(event["end"] is not None for event in new_matches[index]):
            changes.append(EventChange("cleared", max(new_matches[index], key=lambda event: event["last_s"])))
    changes.sort(key=lambda item: (item.change == "raised", item.event["start_s"]))  # so the present state comes last
    return tracked, list(_merge_severities(changes, [old.event for old in known if old.open]))


def _pairs(known: Sequence[TrackedEvent], events: Sequence[Event]) -> set[tuple[int, int]]:
    """Pairs of the positions of a known event and a present one that are the same event."""
    unmoved = {_identity(old.event): index for index, old in enumerate(known)}
    pairs = {(unmoved[key], index) for index, event in enumerate(events) if (key := _identity(event)) in unmoved}

    def unpaired() -> tuple[list[int], list[int]]:
        current = {index for index, old in enumerate(known) if not old.withdrawn}
        return sorted(current - {old for old, _ in pairs}), sorted(set(range(len(events))) - {new for _, new in pairs})

    old_indexes, new_indexes = unpaired()
    moved = [*product(old_indexes, range(len(events))), *product(range(len(known)), new_indexes)]
    pairs |= {
        (old, new) for old, new in moved if _overlap(was := known[old].event, events[new]) and _alike(was, events[new])
    }
    # What was open and is open again has not ended, even if it now begins later.
    still_open = ((old, new) for old, new in product(*unpaired()) if known[old].open and events[new]["end"] is None)
    return pairs | {(old, new) for old, new in still_open if _alike(known[old].event, events[new])}


def _identity(event: Event) -> tuple[Any, ...]:
    return event["detector"], event["subject"], event["severity"], event["start_s"]


def _alike(old: Event, new: Event) -> bool:
    """Whether two events can be the same one.

    Either the kind or the detector may differ, since a detector may refine a kind and a spec may rename a detector.
    """
    named = old["kind"] == new["kind"] or old["detector"] == new["detector"]
    return named and (old["subject"], old["severity"]) == (new["subject"], new["severity"])


def _overlap(old: Event, new: Event) -> bool:
    return old["start_s"] <= new["last_s"] and new["start_s"] <= old["last_s"]


def _merge_severities(items: list[EventChange], were_open: list[Event]) -> Iterator[EventChange]:
    """Report a problem once, although its warning and its alarm are two events."""

    def subject_of(event: Event) -> tuple[str, str]:
        return event["detector"], event["subject"]

    before = {(subject_of(event), event["severity"]) for event in were_open}
    ended = {subject_of(event) for change, event in items if change != "raised"}
    for change, event in items:
        if event["severity"] == "alarm":
            worse = (subject_of(event), "warning") in before and subject_of(event) not in ended
            yield EventChange("worse" if worse else change, event)
            continue
        alarms = [
            item for item in items if item.event["severity"] == "alarm" and subject_of(item.event) == subject_of(event)
        ]
        same = [alarm for alarm in alarms if alarm.change == change]
        alarm_open = any(alarm.change == "raised" and alarm.event["end"] is None for alarm in alarms)
        if change != "raised":
            outranked = bool(same) or alarm_open
        elif event["end"] is None:
            outranked = alarm_open or (subject_of(event), "alarm") in before
        else:
            outranked = alarm_open or any(_overlap(alarm.event, event) for alarm in same)
        if not outranked:
            yield EventChange(change, event)
