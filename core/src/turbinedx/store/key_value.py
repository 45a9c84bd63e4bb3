"""Values that a run keeps beside its results, such as a history's data and its checkpoints."""

import json
import zlib
from collections.abc import Collection, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, field
from typing import Any

import sqlalchemy as sa

from turbinedx.data.codec import decode, encode
from turbinedx.data.table import Table
from turbinedx.store.database import Database
from turbinedx.store.tables import kept, series

BLOCK_ROWS = 4096  # an update usually rewrites only the last block of a series
MAX_NAMES = 500  # in one query


@dataclass
class KeyValueStore:
    """A run's values by kind and name. They hold plain data alone, so that every later release can read them.

    A value is written with the codec, and an *index* as JSON, which is much faster for many small items.
    Changes wait for the end of `writing`, which stores all or none.
    """

    database: Database
    run: int
    connection: sa.Connection | None = None  # a caller's open transaction, in place of its own
    _pending: dict[tuple[str, str], bytes | None] = field(default_factory=dict)

    def values(self, kind: str, names: Collection[str]) -> dict[str, Any]:
        return {name: decode(data) for name, data in self._read(kind, list(names))}

    def indexes(self, kind: str) -> dict[str, Any]:
        return {name: json.loads(zlib.decompress(data)) for name, data in self._read(kind, None)}

    def index(self, kind: str, name: str = "") -> Any:
        return next((json.loads(zlib.decompress(data)) for _, data in self._read(kind, [name])), None)

    def put(self, kind: str, name: str, value: Any) -> None:
        self._pending[kind, name] = encode(value)

    def put_index(self, kind: str, name: str, index: Any) -> None:
        self._pending[kind, name] = zlib.compress(json.dumps(index).encode(), 1)

    def drop(self, kind: str, name: str) -> None:
        self._pending[kind, name] = None

    def commit(self) -> None:
        with self.writing():
            pass

    @contextmanager
    def writing(self) -> Iterator[sa.Connection]:
        try:
            with self._transaction(write=True) as connection:
                yield connection
                keys = [{"run": self.run, "kind": kind, "name": name} for kind, name in self._pending]
                if keys:
                    delete = sa.text("DELETE FROM kept WHERE run = :run AND kind = :kind AND name = :name")
                    connection.execute(delete, keys)
                pairs = zip(keys, self._pending.values(), strict=True)
                if new := [key | {"data": data} for key, data in pairs if data]:
                    connection.execute(kept.insert(), new)
        finally:
            self._pending = {}

    def splice(self, connection: sa.Connection, series_key: tuple[str, str, str], keep: int, new: Table) -> None:
        """Cut the series of this part, asset and name down to `keep` rows, and add the `new` ones."""
        columns = dict(zip(("run", "part", "asset", "name"), (self.run, *series_key), strict=True))
        where = [series.c[key] == value for key, value in columns.items()]
        first, rest = divmod(keep, BLOCK_ROWS)
        if rest:
            data = connection.execute(sa.select(series.c.data).where(*where, series.c.block == first)).scalar_one()
            new = Table.join([decode(data).take(slice(rest)), new])
        connection.execute(series.delete().where(*where, series.c.block >= first))
        for block, start in enumerate(range(0, len(new), BLOCK_ROWS), first):
            data = encode(new.take(slice(start, start + BLOCK_ROWS)))
            connection.execute(series.insert(), columns | {"block": block, "data": data})

    def _transaction(self, write: bool) -> AbstractContextManager[sa.Connection]:
        return nullcontext(self.connection) if self.connection else self.database.transaction(write)

    def _read(self, kind: str, names: list[str] | None) -> list[Any]:
        query = sa.select(kept.c.name, kept.c.data).where(kept.c.run == self.run, kept.c.kind == kind)
        chunks = [] if names is None else [names[i : i + MAX_NAMES] for i in range(0, len(names), MAX_NAMES)]
        queries = [query] if names is None else [query.where(kept.c.name.in_(chunk)) for chunk in chunks]
        with self._transaction(write=False) as connection:
            return [row for statement in queries for row in connection.execute(statement)]
