"""What is news: how the events now differ from those that people know of.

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
class Known:
    """An event as it stood when news was last looked for. One that was `withdrawn` is kept, in case it comes back."""

    event: Event
    told: bool
    withdrawn: bool = False

    @property
    def open(self) -> bool:
        return self.event["end"] is None and not self.withdrawn


class Item(NamedTuple):
    change: str
    event: Event


def compare(
    known: Sequence[Known], events: Sequence[Event], fresh: Sequence[Span] | None
) -> tuple[list[Known], list[Item]]:
    """One asset's events as they are known from now on, and the news.

    After an edit, `fresh` has the times of new data. Events that ended outside it belong to the past, and are no news.
    """
    olds: dict[int, list[Known]] = defaultdict(list)
    news: dict[int, list[Event]] = defaultdict(list)
    for was, is_now in sorted(_pairs(known, events)):
        olds[is_now].append(known[was])
        news[was].append(events[is_now])
    now, items = [], []
    for index, event in enumerate(events):
        if event["end"] is None:
            raised = not any(old.open for old in olds[index])
        else:
            recent = fresh is None or any(
                event["start_s"] <= last and first <= event["last_s"] for first, last in fresh
            )
            raised = recent and not olds[index]
        items += [Item("raised", event)] * raised
        now.append(Known(event, raised or any(old.told for old in olds[index])))
    for index, old in enumerate(known):
        if not news[index]:
            now.append(replace(old, withdrawn=True))
            if old.open or (old.told and not old.withdrawn and fresh is None):
                items.append(Item("withdrawn", old.event))
        elif old.open and all(event["end"] is not None for event in news[index]):
            items.append(Item("cleared", max(news[index], key=lambda event: event["last_s"])))
    items.sort(key=lambda item: (item.change == "raised", item.event["start_s"]))  # the last word is how it is now
    return now, list(_one_for_each_thing(items, [old.event for old in known if old.open]))


def _pairs(known: Sequence[Known], events: Sequence[Event]) -> set[tuple[int, int]]:
    """The positions of a known event and a present one that are the same."""
    unmoved = {_identity(old.event): index for index, old in enumerate(known)}
    pairs = {(unmoved[key], index) for index, event in enumerate(events) if (key := _identity(event)) in unmoved}

    def unpaired() -> tuple[list[int], list[int]]:
        standing = {index for index, old in enumerate(known) if not old.withdrawn}
        return sorted(standing - {old for old, _ in pairs}), sorted(set(range(len(events))) - {new for _, new in pairs})

    olds, news = unpaired()
    moved = [*product(olds, range(len(events))), *product(range(len(known)), news)]
    pairs |= {
        (old, new) for old, new in moved if _overlap(was := known[old].event, events[new]) and _alike(was, events[new])
    }
    # What was open and is open again has not ended, even if it now begins later.
    still_open = ((old, new) for old, new in product(*unpaired()) if known[old].open and events[new]["end"] is None)
    return pairs | {(old, new) for old, new in still_open if _alike(known[old].event, events[new])}


def _identity(event: Event) -> tuple[Any, ...]:
    return event["detector"], event["subject"], event["severity"], event["start_s"]


def _alike(old: Event, new: Event) -> bool:
    """A detector may refine an event's kind, and a spec may rename a detector."""
    named = old["kind"] == new["kind"] or old["detector"] == new["detector"]
    return named and (old["subject"], old["severity"]) == (new["subject"], new["severity"])


def _overlap(old: Event, new: Event) -> bool:
    return old["start_s"] <= new["last_s"] and new["start_s"] <= old["last_s"]


def _one_for_each_thing(items: list[Item], were_open: list[Event]) -> Iterator[Item]:
    """A warning and an alarm of the same thing are two events, and people need to hear of it once."""

    def thing(event: Event) -> tuple[str, str]:
        return event["detector"], event["subject"]

    before = {(thing(event), event["severity"]) for event in were_open}
    over = {thing(event) for change, event in items if change != "raised"}
    for change, event in items:
        if event["severity"] == "alarm":
            worse = (thing(event), "warning") in before and thing(event) not in over
            yield Item("worse" if worse else change, event)
            continue
        alarms = [item for item in items if item.event["severity"] == "alarm" and thing(item.event) == thing(event)]
        same = [alarm for alarm in alarms if alarm.change == change]
        stands = any(alarm.change == "raised" and alarm.event["end"] is None for alarm in alarms)
        if change != "raised":
            outranked = bool(same) or stands
        elif event["end"] is None:
            outranked = stands or (thing(event), "alarm") in before
        else:
            outranked = stands or any(_overlap(alarm.event, event) for alarm in same)
        if not outranked:
            yield Item(change, event)
