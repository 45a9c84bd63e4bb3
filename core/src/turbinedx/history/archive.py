"""What is kept of a source, so that its files may be archived."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any, NamedTuple, TypedDict

import numpy as np

from turbinedx.engine.asset import Data
from turbinedx.engine.result import Result
from turbinedx.engine.workers import Workers
from turbinedx.plugin import Clock, Context, Floats, InputError
from turbinedx.spec.plan import Plan
from turbinedx.store.key_value import KeyValueStore

ROWS = ""  # in place of a column, for a change to the rows themselves
RECENT_TIMES = 50
AHEAD_S = 86400.0  # a row further ahead of the clock has a wrong date
LEAP_S = 30 * 86400.0
NEW_HISTORY = "give the spec another name, which starts a new history and learns its baselines again"

Span = tuple[float, float]


class Change(NamedTuple):
    """The earliest time at which the data differs from what was worked on. `why` is empty for rows that only follow.

    It is `patched` if nothing uses its column, and the stored features have the new values.
    """

    time: float
    why: str = ""
    patched: bool = False


class Feed(TypedDict):
    """One asset's data. `changed` is by column, and `fresh` are the times of new and changed rows."""

    clock: tuple[Any, Any]
    last: float
    recent: list[float]  # the latest times that have a value
    leap: Span | None  # the times around the latest long gap between them
    filled: dict[str, float]  # by column of a table, the time of its latest value
    changed: dict[str, Change]
    fresh: list[Span]
    index: Any  # the archive's own


class Archive(ABC):
    """`collect` takes in what the source has now. Each asset is stored by itself, and the source's memory last.

    So a night that is cut short only finds some of its data again.
    """

    def __init__(self, plan: Plan, kept_values: KeyValueStore, context: Context, now: datetime) -> None:
        self.plan, self.kept_values, self.context, self.now = plan, kept_values, context, now
        self.feeds: dict[str, Feed] = kept_values.indexes("feed")
        for feed in self.feeds.values():
            feed["changed"] = {column: Change(*change) for column, change in feed["changed"].items()}
        self.known: dict[str, Any] = kept_values.index("source") or {}
        self.failures: dict[str, Result] = {}  # by asset
        self.reach = max((feed["last"] for feed in self.feeds.values()), default=None)  # before this night
        self.path = plan.resolved["source"].get("path")
        self.moved = self.known.get("path", self.path) != self.path
        self.recognised = False  # whether any data is known to be as it was
        context.memory = self.known.setdefault("memory", {})

    def collect(self, workers: Workers) -> None:
        self._collect(workers)
        if self.moved and self.recognised:
            self.context.note(f"the source has moved to {self.path}, and its data is recognised by content")
        elif self.moved:
            self.context.warn(
                f"the source has moved to {self.path}, which has none of the data that was read before. It is taken "
                "to be the same site"
            )
        self.kept_values.put_index("source", "", self.known | {"path": self.path})
        self.kept_values.commit()

    def drop(self, asset: str) -> None:
        self._drop_data(asset)
        self.kept_values.drop("feed", asset)
        for unit, head in self.kept_values.indexes("head").items():
            if asset in head["taken"]:  # its checkpoints are void, even if it comes back
                self.kept_values.put_index("head", unit, head | {"made": head["made"] | {"dropped": asset}})
        del self.feeds[asset]

    def forget(self, asset: str) -> None:
        """Drop all that is kept of an asset, and have the source deliver what it still has."""
        self.drop(asset)
        self.known["memory"].pop(asset, None)
        self.kept_values.put_index("source", "", self.known)
        self.kept_values.commit()

    @abstractmethod
    def _drop_data(self, asset: str) -> None: ...

    @abstractmethod
    def _collect(self, workers: Workers) -> None: ...

    @abstractmethod
    def pieces(self, asset: str, taken: int, marks: Sequence[float]) -> Iterator[tuple[Data, int]]:
        """The data after the first `taken` rows, cut before each of these times, and the rows taken after each."""

    def clock(self, asset: str) -> Clock:
        return Clock(*self.feeds[asset]["clock"])

    def _feed(self, asset: str, clock: Clock, first: float) -> Feed:
        """An asset's feed. A new one has only this night's rows as `fresh`, and on the first night none."""
        if asset not in self.feeds:
            why = "" if self.reach is None else f"{asset} is new"
            fresh = [] if self.reach is None else [(self.reach, float("inf"))]
            changed = {ROWS: Change(first, why)}
            self.feeds[asset] = Feed(
                clock=("", ""), last=first, recent=[], leap=None, filled={}, changed=changed, fresh=fresh, index=None
            )
            if why:
                self.context.note(f"{why}, and its baselines are learnt from {clock.show(first)} on")
        self.feeds[asset]["clock"] = clock.kind, clock.unit
        return self.feeds[asset]

    def _store(self, asset: str, times: Floats) -> None:
        """`times` are the latest that have a value."""
        feed = self.feeds[asset]
        earlier = [time for time in feed["recent"] if not len(times) or time < times[0]]
        joined = np.r_[earlier[-1:], times]
        if (leaps := np.flatnonzero(np.diff(joined) > LEAP_S)).size:
            feed["leap"] = float(joined[leaps[-1]]), float(joined[leaps[-1] + 1])
        elif feed["leap"] and len(times) and feed["leap"][1] >= times[0]:
            feed["leap"] = None
        feed["recent"] = [*earlier, *times[-RECENT_TIMES:].tolist()][-RECENT_TIMES:]
        self.kept_values.put_index("feed", asset, feed)
        self.kept_values.commit()

    def _latest_plausible(self, clock: Clock) -> float:
        return clock.time_of(self.now) + AHEAD_S if clock.dated else math.inf

    def _check_same_site(self, asset: str, compared: int, differing: int, stored: int) -> None:
        """Of the `stored` rows, those `compared` are there again. A few that differ are a correction."""
        self.recognised |= 2 * differing < compared
        if self.moved and not self.recognised and 4 * differing > stored:
            raise InputError(
                f"{self.path} has other data for {asset} than {self.known['path']} had, so it seems to be another "
                f"site. To monitor it, {NEW_HISTORY}. If it is a correction, put it at the old path."
            )


def note_change(feed: Feed, column: str, change: Change) -> None:
    known = feed["changed"].get(column, change)
    feed["changed"][column] = (known if known.time <= change.time else change)._replace(patched=False)
