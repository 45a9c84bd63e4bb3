"""Opening a store, and reading runs from it."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import sqlalchemy as sa

from turbinedx.data.codec import decode
from turbinedx.data.table import Table
from turbinedx.data.types import State
from turbinedx.engine.result import Series
from turbinedx.errors import InputError
from turbinedx.store import locks, tables
from turbinedx.store.database import Database
from turbinedx.store.migrate import upgrade
from turbinedx.store.tables import parts, runs

JSON_FORMAT = 1


@contextmanager
def open_store(location: str | Path | None, create: bool = False) -> Iterator["Store"]:
    database = Database(location)
    if not (create or database.exists):
        raise InputError(f"there is no store {database.name}. Run a spec first, or give --store.")
    try:
        upgrade(database)
        yield Store(database)
    finally:
        database.engine.dispose()


@dataclass(frozen=True)
class Store:
    database: Database

    def runs(self, *where: sa.ColumnElement[bool]) -> list[State]:
        """Runs, oldest first. One whose process has died is "interrupted"."""
        with self.database.transaction() as connection:
            found = [
                dict(row) for row in connection.execute(runs.select().where(*where).order_by(runs.c.id)).mappings()
            ]
        for run in found:
            run["run"] = run.pop("id")
            if run["status"] == "running" and not locks.is_held(self.database, f"run/{run['run']}"):
                # It may have finished since it was read.
                status = self.database.scalar(sa.select(runs.c.status).where(runs.c.id == run["run"]))
                run["status"] = "interrupted" if status == "running" else status
        return found

    def run(self, number: int) -> State:
        found = self.runs(runs.c.id == number) if 0 < number < 2**31 else []
        if not found:
            raise InputError(f"{self.database.name} has no run {number}. `turbinedx runs` lists them.")
        return found[0]

    def resumable(self, name: str) -> list[State]:
        """The runs of a spec, newest first. `has_state` says whether each got as far as storing any."""
        found = self.runs(runs.c.name == name, runs.c.kind == "run")[::-1]
        for run in found:
            stored = sa.select(parts.c.id).where(parts.c.run == run["run"], parts.c.state.is_not(None))
            run["has_state"] = self.database.scalar(stored.limit(1)) is not None
        return found

    def failures(self, number: int) -> dict[str, str]:
        """The error of each part that has one."""
        query = sa.select(parts.c.part, parts.c.error).where(parts.c.run == number, parts.c.error.is_not(None))
        with self.database.transaction() as connection:
            return {row.part: row.error for row in connection.execute(query)}

    def document(self, number: int) -> State:
        """A run's results, as `--json` prints them."""
        run = self.run(number)
        light = [column for column in parts.c if column.key not in ("state", "charts")]
        with self.database.transaction() as connection:
            found = connection.execute(sa.select(*light).where(parts.c.run == number)).mappings()
            pieces = sorted(found, key=lambda part: (part["part"] != "source", part["part"]))
            events, forecasts, metrics, compared = (
                _rows(connection, table, number)
                for table in (tables.events, tables.forecasts, tables.metrics, tables.comparisons)
            )
        document = {
            "format": JSON_FORMAT,
            **{key: run[key] for key in ("run", "name", "kind", "status", "error", "simulated")},
            "warnings": [message for part in pieces for message in part["warnings"] or []],
            "notes": [message for part in pieces for message in part["notes"] or []],
            "assets": _assets(pieces),
            "events": sorted(
                events, key=lambda event: (event["asset"], event["start_s"], event["detector"], event["kind"])
            ),
            "forecasts": sorted(forecasts, key=lambda forecast: (forecast["asset"], forecast["row"])),
            "metrics": sorted(metrics, key=lambda metric: (metric["asset"], metric["name"])),
            **run["summary"],
        }
        if run["kind"] == "compare":
            reference = [row.pop("reference") for row in compared]
            document["rows"] = [row for row, apart in zip(compared, reference, strict=True) if not apart]
            document["reference"] = [row for row, apart in zip(compared, reference, strict=True) if apart]
        inputs = {name: digest for part in pieces for name, digest in (part["inputs"] or {}).items()}
        about = {key: run[key] for key in ("started", "finished", "seed", "versions", "spec")}
        return document | {"provenance": {**about, "inputs": inputs}}

    def series(self, number: int, name: str | None = None, part: str | None = None) -> Series:
        """Stored tables by asset and name, each joined from its chunks."""
        table, chunks = tables.series, defaultdict(list)
        query = sa.select(table.c.asset, table.c.name, table.c.data).where(table.c.run == number)
        for column, wanted in ((table.c.name, name), (table.c.part, part)):
            query = query if wanted is None else query.where(column == wanted)
        with self.database.transaction() as connection:
            for asset, found, data in connection.execute(query.order_by(table.c.id)):
                chunks[asset, found].append(decode(data))
        return {key: Table.join(chunks.pop(key)) for key in sorted(chunks)}

    def charts(self, number: int, assets: Sequence[str]) -> list[State]:
        """The figures about these assets, and about the whole run."""
        wanted = ["", *assets]
        query = sa.select(parts.c.charts).where(parts.c.run == number, parts.c.asset.in_(wanted))
        with self.database.transaction() as connection:
            stored = connection.scalars(query.order_by(parts.c.part)).all()
        return [chart for data in stored if data for chart in decode(data) if chart["asset"] in wanted]


def _rows(connection: sa.Connection, table: sa.Table, number: int) -> list[State]:
    keys = tables.fields(table)
    query = sa.select(*(table.c[key] for key in keys)).where(table.c.run == number).order_by(table.c.id)
    rows = [dict(zip(keys, row, strict=True)) for row in connection.execute(query)]
    for row in rows:
        for key in tables.TIMES:
            if row.get(key) is not None:
                with suppress(ValueError):
                    row[key] = float(row[key])
    return rows


def _assets(pieces: Sequence[sa.RowMapping]) -> list[State]:
    assets: dict[str, State] = defaultdict(
        lambda: {"rows": 0, "first": None, "last": None, "time_unit": None, "undecided": [], "error": None}
    )
    for part in pieces:
        for name, about in (part["assets"] or {}).items():
            assets[name] |= {**about, "undecided": assets[name]["undecided"] + about["undecided"]}
        if part["error"]:
            assets[part["asset"]]["error"] = part["error"]
    return [{"asset": name, **assets[name]} for name in sorted(assets)]
