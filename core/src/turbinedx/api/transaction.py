"""Reading and writing what a plugin keeps with a run: rows of the store's tables, and values of its own."""

import hashlib
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import sqlalchemy as sa

from turbinedx.data.clock import Clock
from turbinedx.data.documents import Asset, Document, Run
from turbinedx.history.archive import MAX_AHEAD_S, TimeSpan
from turbinedx.history.recompute import FARM_GROUP
from turbinedx.store.database import Database
from turbinedx.store.documents import read_document, read_rows, replace_verdicts
from turbinedx.store.key_value import KeyValueStore
from turbinedx.store.tables import metadata, parts, series
from turbinedx.store.writer import insert_rows
from turbinedx.text.plain import strict_json


class FeedStatus(NamedTuple):
    """How far one turbine's data has come in a history. Times are on its `clock`.

    recent       the latest times that have a value
    long_gap     the times before and after the latest gap of over 30 days
    last_values  the time of the latest value of each column that a stage uses
    most_ahead   the seconds by which a row may be ahead of the present, before its date counts as wrong
    """

    clock: Clock
    recent: list[float]
    long_gap: TimeSpan | None
    last_values: dict[str, float]
    most_ahead: float = MAX_AHEAD_S


@dataclass(frozen=True)
class Transaction:
    """One view of the store, whose changes are stored all or none. docs/store.md describes the tables."""

    _database: Database
    _connection: sa.Connection

    def document(self, run: Run) -> Document:
        """The results of one of `Session.runs`, as `--json` prints them."""
        return read_document(self._connection, run)

    def rows(self, table: str, run: int, at_least: Mapping[str, Any] | None = None, **equal: Any) -> list[Any]:
        """A run's rows as dicts, oldest first. Columns may be held `equal` to a value or None, or `at_least` at one."""
        stored = metadata.tables[table]
        where = [stored.c[key] == value for key, value in equal.items()]
        where += [stored.c[key] >= value for key, value in (at_least or {}).items()]
        also = [key for key in ("id", "subject") if key in stored.c]
        return read_rows(self._connection, stored, run, *where, also=also)

    def insert(self, table: str, run: int, rows: Sequence[Mapping[str, Any]], **shared: Any) -> None:
        """Add rows, which all get the `shared` values. A key that is no column is passed over."""
        insert_rows(self._connection, metadata.tables[table], rows, run=run, **shared)

    def update(self, table: str, row_id: int, **values: Any) -> None:
        stored = metadata.tables[table]
        self._connection.execute(stored.update().where(stored.c.id == row_id).values(**values))

    def set_verdicts(self, run: int, assets: Sequence[Asset]) -> None:
        """Replace a history's rows in the table `verdicts`, which the SQL views read."""
        replace_verdicts(self._connection, run, assets)

    def state(self, run: int, name: str) -> Any:
        """What `set_state` stored under this name, or None."""
        return self._values(run).index(name)

    def set_state(self, run: int, name: str, value: Any) -> None:
        """Keep JSON data with a run, until the run is deleted. Begin the name with that of your plugin."""
        values = self._values(run)
        values.put_index(name, "", strict_json(value))
        values.commit()

    def feeds(self, run: int) -> dict[str, FeedStatus]:
        """How far each turbine's data has come in a history."""
        values = self._values(run)
        used = {name for status in values.indexes("head").values() for name in status["read"]}
        statuses = {}
        for asset, archived in values.indexes("feed").items():
            last_values = {column: time for column, time in archived["filled"].items() if column in used}
            statuses[asset] = FeedStatus(Clock(*archived["clock"]), archived["recent"], archived["leap"], last_values)
        return statuses

    def take_edits(self, run: int, assets: Sequence[str]) -> dict[str, list[TimeSpan]]:
        """Which of these assets were recomputed for an edit of the spec since the last call, each with its new times.

        An event of such an asset that lies outside those times comes from the edit, and not from the machine.
        """
        pending = self.state(run, "untold") or {"edited": [], "fresh": {}}
        self.set_state(run, "untold", None)
        edits: dict[str, list[TimeSpan]] = {}
        for asset in assets:
            if groups := [group for group in (asset, FARM_GROUP) if group in pending["edited"]]:
                edits[asset] = [span for group in groups for span in pending["fresh"].get(group, [])]
        return edits

    def revisions(self, document: Document) -> dict[str, str]:
        """For each asset, and under "" for the whole farm, text that changes whenever its figures may have."""
        run = document["run"]
        hashes: dict[str, Any] = defaultdict(hashlib.sha256)
        states = sa.select(parts.c.asset, parts.c.state).where(parts.c.run == run, parts.c.state.is_not(None))
        for asset, state in self._connection.execute(states.order_by(parts.c.part)):
            hashes[asset].update(state)
        # A block of rows that changes is written anew, under a later number.
        blocks = sa.select(series.c.asset, sa.func.max(series.c.id), sa.func.sum(sa.func.length(series.c.data)))
        for asset, *written in self._connection.execute(blocks.where(series.c.run == run).group_by(series.c.asset)):
            hashes[asset].update(repr(written).encode())
        shared = hashes[""].hexdigest() + document["provenance"]["started"]
        names = ["", *(asset["asset"] for asset in document["assets"])]
        return {name: hashlib.sha256(f"{shared}{hashes[name].hexdigest()}".encode()).hexdigest()[:16] for name in names}

    def _values(self, run: int) -> KeyValueStore:
        return KeyValueStore(self._database, run, self._connection)
