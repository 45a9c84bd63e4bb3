"""One spec's night: collect its data, bring its results up to date, and put its news in the outbox."""

import os
import traceback
from collections.abc import Collection
from dataclasses import dataclass, field
from datetime import datetime

from turbinedx.data.documents import Recomputed, Run
from turbinedx.engine.execute import warn_of_spec
from turbinedx.engine.result import Result
from turbinedx.engine.workers import Workers
from turbinedx.errors import TurbinedxError
from turbinedx.monitoring.acks import standing_acks
from turbinedx.monitoring.archive import Archive
from turbinedx.monitoring.details import about_spec
from turbinedx.monitoring.outbox import find_news
from turbinedx.monitoring.records import RecordArchive
from turbinedx.monitoring.replay import Replay
from turbinedx.monitoring.rows import RowArchive
from turbinedx.monitoring.standing import in_spec
from turbinedx.roles.context import Context
from turbinedx.roles.source import RecordSource
from turbinedx.spec.plan import Plan
from turbinedx.store.documents import read_document, read_runs, replace_verdicts
from turbinedx.store.reader import Store
from turbinedx.store.shelf import Shelf
from turbinedx.store.tables import runs
from turbinedx.store.writer import Writer, hold_run, versions, writing
from turbinedx.store.writer import now as real_time


@dataclass
class Night:
    """`file` is the spec's. `errors` has why the spec failed, under "", or why each asset did."""

    store: Store
    name: str
    file: str | None
    now: datetime
    run: int | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    errors: dict[str, TurbinedxError] = field(default_factory=dict)
    recomputed: list[Recomputed] = field(default_factory=list)
    forgotten: set[str] = field(default_factory=set)
    worked: bool = False  # whether any asset is up to date

    def work(self, plan: Plan, workers: Workers, forget: Collection[str]) -> None:
        others = self.store.runs(runs.c.kind == "monitor")
        self.run = next((run["run"] for run in others if run["name"] == self.name), None)
        with writing(self.store, plan, "monitor", self.run) as writer:
            self.run, writer.resumed = writer.run, True
            writer.save([])
            said = set(self.store.document(writer.run)["warnings"])
            context = Context(self.name, "source", plan.spec.seed, growing=True)
            kind = RecordArchive if isinstance(plan.source, RecordSource) else RowArchive
            made = {}
            try:
                archive = kind(plan, Shelf(self.store.database, writer.run), context, self.now)
                for asset in sorted(archive.feeds.keys() & forget):
                    archive.forget(asset)
                    self.forgotten.add(asset)
                    context.note(f"what was kept of {asset} is forgotten, and only files that are still there count")
                archive.shelf.put_index("about", "", about_spec(plan))
                self._update(archive, writer, workers, others)
                simulated = plan.spec.simulated or plan.source.simulated
                made = {
                    "spec": plan.resolved,
                    "versions": versions(plan),
                    "seed": plan.spec.seed,
                    "simulated": simulated,
                }
            except TurbinedxError as error:
                if os.environ.get("TURBINEDX_DEBUG"):
                    traceback.print_exception(error)
                self.errors[""] = error
            source = Result("source")
            source.take_log(context)
            writer.save([source] if made else [])
            warnings = self._finish(writer, **made)
        self.notes += context.notes
        self.warnings += list(dict.fromkeys([*context.warnings, *(each for each in warnings if each not in said)]))

    def fail(self, error: TurbinedxError) -> None:
        """For a spec that cannot be read."""
        self.errors[""] = error
        if self.run is not None:
            with hold_run(self.store.database, self.run):
                self._finish(Writer(self.store, self.run))

    def _update(self, archive: Archive, writer: Writer, workers: Workers, others: list[Run]) -> None:
        plan, first = archive.plan, not archive.feeds
        archive.collect(workers)
        if first and archive.feeds:
            self._tell_of_new_history(archive, others)
        if plan.spec.expect_every and not all(archive.clock(asset).dated for asset in archive.feeds):
            archive.context.warn("expect_every has no effect, as the data has no dates")
        replay = Replay(archive, writer, workers)
        self.recomputed = replay.recomputed
        replay.run()
        made_up = [key.partition("/")[2] for key in writer.parts()]  # such as pairs of turbines
        warn_of_spec(plan, {*archive.feeds, *made_up} & {*archive.feeds, *plan.spec.assets}, archive.context)
        self.errors |= {asset: result.exception() for asset, result in replay.failures.items()}
        self.worked = bool(archive.feeds.keys() - replay.failures.keys())

    def _tell_of_new_history(self, archive: Archive, others: list[Run]) -> None:
        self.notes.append("this is a new history, whose baselines are learnt from the first rows that are there now")
        for run in (run for run in others if run["run"] != self.run):
            same_work = all(run["spec"][key] == archive.plan.resolved[key] for key in ("source", "features", "detect"))
            if same_work or (self.file and run["summary"].get("monitor", {}).get("spec") == self.file):
                self.warnings.append(
                    f'it was monitored as "{run["name"]}" before, and now learns its baselines again. To go on with '
                    f"that history, set name: {run['name']}, and delete run {self.run}. If not, delete run {run['run']}"
                )

    def _finish(self, writer: Writer, **made: object) -> list[str]:
        """Returns the run's warnings."""
        status = "failed" if "" in self.errors else "partial" if self.errors else "done"
        about = {"finished": real_time(), "now": self.now.isoformat(), "spec": self.file}
        error = str(self.errors[""]) if "" in self.errors else None
        writer.finish(status, error, summary={"monitor": about}, **made)
        shelf = Shelf(self.store.database, writer.run)
        with shelf.writing() as connection:
            document = read_document(connection, *read_runs(connection, runs.c.id == writer.run))
            known = find_news(connection, shelf, document, self.now)
            replace_verdicts(connection, writer.run, in_spec(document, known, standing_acks(connection, writer.run)))
        return document["warnings"]
