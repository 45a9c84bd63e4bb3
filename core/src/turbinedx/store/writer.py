"""Writing runs. Only the coordinating process does it."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa

from turbinedx.data.codec import encode
from turbinedx.engine.result import Result, RunHistory, Series
from turbinedx.errors import InputError, TurbinedxError
from turbinedx.spec.fingerprint import versions
from turbinedx.spec.plan import Plan
from turbinedx.store import locks, tables
from turbinedx.store.database import Database
from turbinedx.store.documents import write_verdicts
from turbinedx.store.reader import Store
from turbinedx.store.tables import parts, runs

CHUNK_ROWS = 100_000
RUN_LOCK_WAIT_S = 1.0  # a reader may hold the lock for a moment, to see whether the run is alive


def now() -> str:
    return datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def run_columns(plan: Plan) -> dict[str, Any]:
    """What a run's row says of its plan."""
    columns = {"name": plan.spec.name, "seed": plan.spec.seed, "simulated": plan.simulated}
    return columns | {"spec": plan.resolved, "versions": versions(plan)}


@dataclass
class RunWriter(RunHistory):
    """Writes a run whose lock this process holds, and reads that run's history."""

    store: Store
    run: int
    resumed: bool = False
    changed: bool = False

    def parts(self) -> list[str]:
        query = sa.select(parts.c.part).where(parts.c.run == self.run, parts.c.state.is_not(None))
        with self.store.database.transaction() as connection:
            return list(connection.scalars(query))

    def state(self, key: str) -> bytes | None:
        if not self.resumed:
            return None
        return self.store.database.scalar(sa.select(parts.c.state).where(*self._rows(parts, key)))

    def series(self, key: str) -> Series:
        return self.store.series(self.run, part=key) if self.resumed else {}

    def save(self, results: Iterable[Result]) -> None:
        """Store parts, all or none. A part that failed keeps what it had, and gains its error."""
        with self.store.database.transaction(write=True) as connection:
            self._update(connection, status="running", finished=None, error=None)
            for result in results:
                self.save_part(connection, result)
        self.changed = True

    def finish(self, status: str, error: str | None = None, **values: Any) -> None:
        with self.store.database.transaction(write=True) as connection:
            self._update(connection, status=status, finished=now(), error=error, **values)
            write_verdicts(connection, runs.c.id == self.run)

    def keep_only(self, connection: sa.Connection, keys: Collection[str]) -> None:
        """Delete every other part."""
        for key in set(connection.scalars(sa.select(parts.c.part).where(parts.c.run == self.run))) - set(keys):
            for table in (parts, tables.events, tables.forecasts, tables.metrics, tables.series):
                connection.execute(table.delete().where(*self._rows(table, key)))

    def _update(self, connection: sa.Connection, **values: Any) -> None:
        connection.execute(runs.update().where(runs.c.id == self.run).values(**values))

    def _rows(self, table: sa.Table, key: str) -> tuple[Any, ...]:
        return table.c.run == self.run, table.c.part == key

    def save_part(self, connection: sa.Connection, result: Result) -> None:
        owner = {"run": self.run, "part": result.key}
        values: dict[str, Any] = {"asset": result.asset, "error": result.error}
        if result.fresh and result.error is None:
            values |= {name: getattr(result, name) for name in ("assets", "warnings", "notes", "inputs")}
            values |= {"state": result.state or encode(None), "charts": encode(result.charts)}
            for table in (tables.events, tables.forecasts, tables.metrics):
                connection.execute(table.delete().where(*self._rows(table, result.key)))
                insert_rows(connection, table, getattr(result, table.name), **owner)
            delete_series = tables.series.delete().where(*self._rows(tables.series, result.key))
            if result.recomputed:
                connection.execute(delete_series)
            for _, name in result.revised:
                connection.execute(delete_series.where(tables.series.c.name == name))
            for (asset, name), series in (result.series | result.revised).items():
                for start in range(0, len(series), CHUNK_ROWS):
                    data = encode(series.take(slice(start, start + CHUNK_ROWS)))
                    connection.execute(tables.series.insert().values(**owner, asset=asset, name=name, data=data))
        if not connection.execute(parts.update().where(*self._rows(parts, result.key)).values(values)).rowcount:
            connection.execute(parts.insert().values(**owner, **values))


def insert_rows(connection: sa.Connection, table: sa.Table, rows: Sequence[Mapping[str, Any]], **owner: Any) -> None:
    def stored(key: str, value: Any) -> Any:
        if isinstance(value, float) and not math.isfinite(value):
            return None
        return str(value) if key in tables.TIMES and value is not None else value

    if rows:
        keys = [column.key for column in table.columns if column.key not in ("id", *owner)]
        connection.execute(table.insert(), [owner | {key: stored(key, row.get(key)) for key in keys} for row in rows])


@contextmanager
def writing(store: Store, plan: Plan, kind: str, resume: int | None = None) -> Iterator[RunWriter]:
    """Start a run, or resume one. If the block fails, the run is marked as failed or interrupted."""
    database = store.database
    with ExitStack() as stack:
        if resume is None:
            with database.transaction(write=True) as connection:
                columns = {"kind": kind, "status": "running", "started": now(), "summary": {}} | run_columns(plan)
                insert = runs.insert().values(columns)
                run = connection.execute(insert.returning(runs.c.id)).scalar_one()
                # Before the commit, so that nobody sees the run without its lock and takes it for dead.
                stack.enter_context(hold_run(database, run))
        else:
            run = resume
            stack.enter_context(hold_run(database, run))
        writer = RunWriter(store, run, resumed=resume is not None)
        try:
            yield writer
        except BaseException as error:
            if writer.changed or not writer.resumed:
                with suppress(TurbinedxError):  # a store that cannot be written shows the run as interrupted
                    failed = isinstance(error, Exception)
                    writer.finish("failed" if failed else "interrupted", str(error) if failed else None)
            raise


@contextmanager
def hold_run(database: Database, run: int) -> Iterator[None]:
    try:
        with locks.hold(database, f"run/{run}", RUN_LOCK_WAIT_S):
            yield
    except locks.Busy:
        raise TurbinedxError(f"run {run} is still going in another process. Try again when it has finished.") from None


def delete_runs(store: Store, numbers: Sequence[int]) -> None:
    """Delete runs and all their results, all or none."""
    if missing := set(numbers) - {run["run"] for run in store.runs()}:
        raise InputError(f"{store.database.name} has no run {min(missing)}. `turbinedx runs` lists them.")
    with store.database.transaction(write=True) as connection:
        for number in numbers:
            with hold_run(store.database, number):
                connection.execute(runs.delete().where(runs.c.id == number))
    for number in numbers:
        locks.remove(store.database, f"run/{number}")
