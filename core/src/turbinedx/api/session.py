"""A session: the registry, the workers and the store, for making plans, running them and recording the results."""

import json
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from typing import Any, Self

from turbinedx.api.results import Results, stored_results
from turbinedx.api.runner import Runner
from turbinedx.api.transaction import Transaction
from turbinedx.catalog.catalog import Catalog
from turbinedx.data.documents import MONITOR, RUN, Run
from turbinedx.data.types import Location
from turbinedx.engine.result import Result
from turbinedx.engine.workers import Workers, WorkersLost, local_workers
from turbinedx.errors import InputError, TurbinedxError
from turbinedx.history.spec_update import SpecUpdate, record_failure, update_history
from turbinedx.spec.draft import Draft
from turbinedx.spec.fingerprint import versions
from turbinedx.spec.overrides import Overrides
from turbinedx.spec.plan import Plan, SpecLike
from turbinedx.standard import load
from turbinedx.store import locks, tables
from turbinedx.store.reader import Store, open_store
from turbinedx.store.writer import RunWriter, writing
from turbinedx.text.plain import strict_json


@dataclass
class Session:
    """Use it in a `with` block. The arguments are the standard options, and nothing is opened before it is needed."""

    store: Location = None
    registry: Location = None
    jobs: int = 1
    scheduler: str | None = None
    progress: bool = False
    _resources: ExitStack = field(default_factory=ExitStack, init=False)
    _store: Store | None = field(default=None, init=False)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: Any) -> None:
        self._resources.__exit__(*error)

    @cached_property
    def catalog(self) -> Catalog:
        return Catalog(self.registry)

    @cached_property
    def runner(self) -> Runner:
        """It runs plans in the session's workers, and `runner.workers.map` runs jobs of your own there."""
        if self.scheduler is None:
            return Runner(self._resources.enter_context(local_workers(self.jobs, self.progress)))
        if self.jobs != 1:
            raise InputError("--jobs and --scheduler both say where to work. Give one.")
        cluster_workers = load("turbinedx_cluster.dask", "cluster_workers", "--scheduler")
        return Runner(self._resources.enter_context(cluster_workers(self.scheduler, self.catalog, self.progress)))

    def draft(self, spec: SpecLike, input: Location = None, set: Overrides = ()) -> Draft:
        """Read a spec, which is a file or the same as Python data, and apply `--input` and `--set`."""
        return Draft.read(spec, self.catalog, input, set)

    def plan(self, spec: SpecLike, input: Location = None, set: Overrides = ()) -> Plan:
        """The same, checked and ready to run."""
        return self.draft(spec, input, set).plan()

    def open(self, create: bool = False) -> str:
        """Open the store now, and return its name for messages. Without `create`, a missing one is an error."""
        return self._opened(create).database.name

    def runs(self, kind: str) -> list[Run]:
        """The stored runs of a kind, oldest first."""
        return self._opened().runs(tables.runs.c.kind == kind)

    @contextmanager
    def transaction(self, write: bool = False) -> Iterator[Transaction]:
        database = self._opened().database
        with database.transaction(write) as connection:
            yield Transaction(database, connection)

    @contextmanager
    def record(self, plan: Plan, kind: str) -> Iterator["RunRecord"]:
        """Start a run of your own kind. If the block fails, or leaves it unfinished, the stored run says so."""
        if kind in (RUN, MONITOR):
            raise ValueError(f'the kind "{kind}" is the core\'s own')
        with writing(self._opened(create=True), plan, kind) as writer:
            yield RunRecord(writer.run, writer, self)

    def update(self, plan: Plan, now: datetime, forget: Collection[str] = (), file: str | None = None) -> SpecUpdate:
        """Bring the history with the plan's name up to date, or start it. `file` is the spec's, to know it again.

        Of the turbines in `forget`, all stored data is dropped first. The history stays locked until the session ends.
        If another process has it, `Busy` is raised.
        """
        update = SpecUpdate(plan.spec.name, file, now)
        update_history(update, self._locked(update.name), plan, self.runner.workers, forget)
        if isinstance(update.errors.get(""), WorkersLost):  # later specs are still worked on
            self.runner = Runner(Workers(show_progress=self.progress))
        return update

    def update_failed(self, history: Run, error: TurbinedxError, now: datetime, file: str | None) -> SpecUpdate:
        """In place of `update`, for a history whose spec can no longer be read."""
        update = SpecUpdate(history["name"], file, now)
        record_failure(update, self._locked(update.name), history["run"], error)
        return update

    def _locked(self, name: str) -> Store:
        store = self._opened(create=True)
        self._resources.enter_context(locks.hold(store.database, f"monitor/{name}"))
        return store

    def _opened(self, create: bool = False) -> Store:
        if self._store is None:
            if self.jobs != 1 or self.scheduler:
                _ = self.runner  # workers start first, so that none inherits a connection or a lock
            self._store = self._resources.enter_context(open_store(self.store, create))
        return self._store


@dataclass(frozen=True)
class RunRecord:
    """A run that is being recorded, with its number."""

    run: int
    _writer: RunWriter
    _session: Session

    def save(self, results: Iterable[Result]) -> None:
        """Store results, all or none. Each replaces any with the same `key`."""
        self._writer.save(replace(result, recomputed="saved again") for result in results)

    def finish(self, summary: Mapping[str, Any], partial: bool = False, plans: Iterable[Plan] = ()) -> Results:
        """End the run. Its JSON gains the keys of the `summary`, and its provenance the versions that the `plans` use.

        Its status is "partial" if that is asked for or a saved result has an error, and otherwise "done".
        """
        store, used = self._writer.store, {package: v for plan in plans for package, v in versions(plan).items()}
        if taken := sorted(summary.keys() & store.document(self.run).keys()):
            raise ValueError(f"every run has the keys {taken}, so a summary must name its own differently")
        status = "partial" if partial or store.failures(self.run) else "done"
        columns: dict[str, Any] = {"versions": used} if used else {}
        self._writer.finish(status, summary=json.loads(json.dumps(strict_json(dict(summary)))), **columns)
        return stored_results(store.document(self.run), self._session.store, self._session.registry)
