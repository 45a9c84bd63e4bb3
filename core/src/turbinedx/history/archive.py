"""The archive: a stored copy of a source's data, so that the original files may be moved away or deleted."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any, NamedTuple, TypedDict

import numpy as np

from turbinedx.engine.asset import AssetData
from turbinedx.engine.result import Result
from turbinedx.engine.workers import Workers
from turbinedx.plugin import Clock, Context, Floats, InputError
from turbinedx.spec.plan import Plan
from turbinedx.store.key_value import KeyValueStore

WHOLE_ROW = ""  # in place of a column, for rows that were added or removed
RECENT_TIMES = 50
MAX_AHEAD_S = 86400.0  # a row further ahead of the clock has a wrong date
LONG_GAP_S = 30 * 86400.0
NEW_HISTORY = "give the spec another name, which starts a new history and learns its baselines again"

TimeSpan = tuple[float, float]


class DataChange(NamedTuple):
    """The earliest time at which the data differs from what the results used. `why` is empty for appended rows.

    It is `patched` if no stage uses its column, and the stored features already have the new values.
    """

    time: float
    why: str = ""
    patched: bool = False


class ArchivedAsset(TypedDict):
    """A summary of one asset's archived data. It is stored as JSON, under the kind "feed"."""

    clock: tuple[Any, Any]  # its kind and unit
    last: float  # the time of the latest row
    recent: list[float]  # the latest times that have a value
    leap: TimeSpan | None  # the times before and after the latest long gap
    filled: dict[str, float]  # by column of a table, the time of its latest value
    changed: dict[str, DataChange]  # by column, the earliest change that the results do not yet include
    fresh: list[TimeSpan]  # the times of new and changed rows
    index: Any  # where its data is stored, in a form that depends on the kind of archive


class Archive(ABC):
    """`collect` stores the source's present data: each asset in its own transaction, and the source's memory last.

    So after an interrupted update, the next one only reads some data a second time.
    """

    def __init__(self, plan: Plan, kept_values: KeyValueStore, context: Context, now: datetime) -> None:
        self.plan, self.kept_values, self.context, self.now = plan, kept_values, context, now
        self.assets: dict[str, ArchivedAsset] = kept_values.indexes("feed")
        for archived in self.assets.values():
            archived["changed"] = {column: DataChange(*change) for column, change in archived["changed"].items()}
        self.source_state: dict[str, Any] = kept_values.index("source") or {}
        self.failures: dict[str, Result] = {}  # by asset
        # The time of the latest row of any asset, before this update.
        self.previous_end = max((archived["last"] for archived in self.assets.values()), default=None)
        self.path = plan.resolved["source"].get("path")
        self.moved = self.source_state.get("path", self.path) != self.path
        self.recognised = False  # whether any data is the same as before, so that this is the same site
        context.memory = self.source_state.setdefault("memory", {})

    def collect(self, workers: Workers) -> None:
        self._collect(workers)
        if self.moved and self.recognised:
            self.context.note(f"the source has moved to {self.path}, and its data is recognised by content")
        elif self.moved:
            self.context.warn(
                f"the source has moved to {self.path}, which has none of the data that was read before. It is taken "
                "to be the same site"
            )
        self.kept_values.put_index("source", "", self.source_state | {"path": self.path})
        self.kept_values.commit()

    def drop(self, asset: str) -> None:
        self._drop_data(asset)
        self.kept_values.drop("feed", asset)
        for group, status in self.kept_values.indexes("head").items():
            if asset in status["taken"]:  # its checkpoints are invalid, even if it comes back
                self.kept_values.put_index("head", group, status | {"made": status["made"] | {"dropped": asset}})
        del self.assets[asset]

    def forget(self, asset: str) -> None:
        """Delete all stored data of an asset, and make the source deliver again what it still has."""
        self.drop(asset)
        self.source_state["memory"].pop(asset, None)
        self.kept_values.put_index("source", "", self.source_state)
        self.kept_values.commit()

    @abstractmethod
    def _drop_data(self, asset: str) -> None: ...

    @abstractmethod
    def _collect(self, workers: Workers) -> None: ...

    @abstractmethod
    def batches(self, asset: str, first_row: int, cut_times: Sequence[float]) -> Iterator[tuple[AssetData, int]]:
        """Yield the rows from `first_row` on, split before each of `cut_times`, each batch with the next row number."""

    def clock(self, asset: str) -> Clock:
        return Clock(*self.assets[asset]["clock"])

    def note_change(self, asset: str, column: str, time: float, why: str) -> None:
        """Record a change to a column. If an earlier one is recorded, that stays, and is no longer `patched`."""
        changed, change = self.assets[asset]["changed"], DataChange(time, why)
        earlier = changed.get(column, change)
        changed[column] = (earlier if earlier.time <= time else change)._replace(patched=False)

    def _get_or_add(self, asset: str, clock: Clock, first: float) -> ArchivedAsset:
        """An asset's summary, which is added if it is new.

        Only a new asset's rows after `previous_end` count as `fresh`. In a history's first update, none do.
        """
        if asset not in self.assets:
            why = "" if self.previous_end is None else f"{asset} is new"
            fresh = [] if self.previous_end is None else [(self.previous_end, math.inf)]
            changed = {WHOLE_ROW: DataChange(first, why)}
            self.assets[asset] = ArchivedAsset(
                clock=("", ""), last=first, recent=[], leap=None, filled={}, changed=changed, fresh=fresh, index=None
            )
            if why:
                self.context.note(f"{why}, and its baselines are learnt from {clock.show(first)} on")
        self.assets[asset]["clock"] = clock.kind, clock.unit
        return self.assets[asset]

    def _save_asset(self, asset: str, times: Floats) -> None:
        """Store an asset's summary, with its pending data. `times` are those of its latest rows that have a value."""
        archived = self.assets[asset]
        earlier = [time for time in archived["recent"] if not len(times) or time < times[0]]
        joined = np.r_[earlier[-1:], times]
        if (gaps := np.flatnonzero(np.diff(joined) > LONG_GAP_S)).size:
            archived["leap"] = float(joined[gaps[-1]]), float(joined[gaps[-1] + 1])
        elif archived["leap"] and len(times) and archived["leap"][1] >= times[0]:
            archived["leap"] = None
        archived["recent"] = [*earlier, *times[-RECENT_TIMES:].tolist()][-RECENT_TIMES:]
        self.kept_values.put_index("feed", asset, archived)
        self.kept_values.commit()

    def _latest_plausible(self, clock: Clock) -> float:
        return clock.time_of(self.now) + MAX_AHEAD_S if clock.dated else math.inf

    def _check_same_site(self, asset: str, compared: int, differing: int, stored: int) -> None:
        """Refuse another site's data. Of the `stored` rows, `compared` came again, and a few may be `differing`."""
        self.recognised |= 2 * differing < compared
        if self.moved and not self.recognised and 4 * differing > stored:
            raise InputError(
                f"{self.path} has other data for {asset} than {self.source_state['path']} had, so it seems to be "
                f"another site. To monitor it, {NEW_HISTORY}. If it is a correction, put it at the old path."
            )
