"""Opening a store, and reading runs from it."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import sqlalchemy as sa

from turbinedx.data.codec import decode
from turbinedx.data.documents import Chart, Document, Run
from turbinedx.engine.result import Series
from turbinedx.plugin import InputError, Table
from turbinedx.store import locks, tables
from turbinedx.store.database import Database, ReadOnlyStore
from turbinedx.store.documents import read_document, read_runs
from turbinedx.store.migrate import readable_copy, upgrade
from turbinedx.store.tables import parts, runs


@contextmanager
def open_store(location: str | Path | None, create: bool = False) -> Iterator["Store"]:
    database = Database(location)
    if not (create or database.exists):
        raise InputError(f"there is no store {database.name}. Run a spec first, or give --store.")
    with ExitStack() as stack:
        stack.callback(database.engine.dispose)
        try:
            upgrade(database)
        except ReadOnlyStore:
            if create or not database.sqlite:
                raise
            database = stack.enter_context(readable_copy(database))
        yield Store(database)


@dataclass(frozen=True)
class Store:
    database: Database

    def runs(self, *where: sa.ColumnElement[bool]) -> list[Run]:
        """Runs, oldest first. One whose process has died is "interrupted"."""
        with self.database.transaction() as connection:
            stored_runs = read_runs(connection, *where)
        for run in stored_runs:
            if run["status"] == "running" and not locks.is_held(self.database, f"run/{run['run']}"):
                # It may have finished since it was read.
                status = self.database.scalar(sa.select(runs.c.status).where(runs.c.id == run["run"]))
                run["status"] = "interrupted" if status == "running" else status
        return stored_runs

    def run(self, number: int) -> Run:
        matches = self.runs(runs.c.id == number) if 0 < number < 2**31 else []
        if not matches:
            raise InputError(f"{self.database.name} has no run {number}. `turbinedx runs` lists them.")
        return matches[0]

    def resumable(self, name: str) -> list[Run]:
        """The runs of a spec, newest first."""
        return self.runs(runs.c.name == name, runs.c.kind == "run")[::-1]

    def has_state(self, number: int) -> bool:
        """Whether any part of a run has a stored state."""
        stored = sa.select(parts.c.id).where(parts.c.run == number, parts.c.state.is_not(None))
        return self.database.scalar(stored.limit(1)) is not None

    def failures(self, number: int) -> dict[str, str]:
        """The error of each part that has one."""
        query = sa.select(parts.c.part, parts.c.error).where(parts.c.run == number, parts.c.error.is_not(None))
        with self.database.transaction() as connection:
            return {row.part: row.error for row in connection.execute(query)}

    def document(self, number: int) -> Document:
        """A run's results, as `--json` prints them."""
        run = self.run(number)
        with self.database.transaction() as connection:
            return read_document(connection, run)

    def series(self, number: int, name: str | None = None, part: str | None = None) -> Series:
        """Stored tables by asset and name, each joined from its chunks."""
        table, chunks = tables.series, defaultdict(list)
        query = sa.select(table.c.asset, table.c.name, table.c.data).where(table.c.run == number)
        for column, wanted in ((table.c.name, name), (table.c.part, part)):
            query = query if wanted is None else query.where(column == wanted)
        with self.database.transaction() as connection:
            for asset, series_name, data in connection.execute(query.order_by(table.c.id)):
                chunks[asset, series_name].append(decode(data))
        return {key: Table.join(chunks.pop(key)) for key in sorted(chunks)}

    def charts(self, number: int, assets: Sequence[str]) -> list[Chart]:
        """The figures about these assets, and about the whole run."""
        wanted = ["", *assets]
        query = sa.select(parts.c.charts).where(parts.c.run == number, parts.c.asset.in_(wanted))
        with self.database.transaction() as connection:
            stored = connection.scalars(query.order_by(parts.c.part)).all()
        return [chart for data in stored if data for chart in decode(data) if chart["asset"] in wanted]
