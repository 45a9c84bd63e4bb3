"""Update one spec's history: archive its new data, and bring its results up to date."""

from collections.abc import Collection
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from turbinedx.data.documents import MONITOR, Recomputed, Run
from turbinedx.engine.execute import warn_about_spec
from turbinedx.engine.failures import print_if_debugging
from turbinedx.engine.result import Result
from turbinedx.engine.workers import Workers
from turbinedx.history.archive import Archive
from turbinedx.history.records import RecordArchive
from turbinedx.history.replay import Replay
from turbinedx.history.rows import RowArchive
from turbinedx.plugin import Context, RecordSource, TurbinedxError
from turbinedx.spec.fingerprint import changed_settings
from turbinedx.spec.plan import Plan
from turbinedx.store.key_value import KeyValueStore
from turbinedx.store.reader import Store
from turbinedx.store.tables import runs
from turbinedx.store.writer import RunWriter, hold_run, run_columns, writing
from turbinedx.store.writer import now as real_time


@dataclass
class SpecUpdate:
    """What happened when a history was updated.

    name, file  of the spec
    now         the time that was taken as the present
    run         the number of the run that holds the history, if there is one
    warnings    those that are new
    errors      why the spec failed, under "", or why each asset did
    """

    name: str
    file: str | None
    now: datetime
    run: int | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    errors: dict[str, TurbinedxError] = field(default_factory=dict)
    recomputed: list[Recomputed] = field(default_factory=list)
    forgotten: set[str] = field(default_factory=set)
    any_up_to_date: bool = False  # of the assets


def update_history(update: SpecUpdate, store: Store, plan: Plan, workers: Workers, forget: Collection[str]) -> None:
    """Do the work, and fill in `update`. The history is the monitored run with the plan's name, or a new one."""
    histories = store.runs(runs.c.kind == MONITOR)
    number = next((run["run"] for run in histories if run["name"] == update.name), None)
    with writing(store, plan, MONITOR, number) as writer:
        update.run, writer.resumed = writer.run, True
        writer.save([])
        old_warnings = set(store.document(writer.run)["warnings"])
        context = Context(update.name, "source", plan.spec.seed, growing=True)
        archive_class = RecordArchive if isinstance(plan.source, RecordSource) else RowArchive
        try:
            archive = archive_class(plan, KeyValueStore(store.database, writer.run), context, update.now)
            for asset in sorted(archive.assets.keys() & forget):
                archive.forget(asset)
                update.forgotten.add(asset)
                context.note(f"what was kept of {asset} is forgotten, and only files that are still there count")
            _collect_and_replay(update, archive, writer, workers, histories)
        except TurbinedxError as error:
            print_if_debugging(error)
            update.errors[""] = error
            _finish(update, writer)
        else:
            source = Result("source")
            source.take_log(context)
            writer.save([source])
            _finish(update, writer, **run_columns(plan))
        new_warnings = [warning for warning in store.document(writer.run)["warnings"] if warning not in old_warnings]
    update.notes += context.notes
    update.warnings += list(dict.fromkeys([*context.warnings, *new_warnings]))


def record_failure(update: SpecUpdate, store: Store, run: int, error: TurbinedxError) -> None:
    """Mark a history as failed, because its spec can no longer be read."""
    update.run, update.errors[""] = run, error
    with hold_run(store.database, run):
        _finish(update, RunWriter(store, run))


def _collect_and_replay(
    update: SpecUpdate, archive: Archive, writer: RunWriter, workers: Workers, histories: list[Run]
) -> None:
    plan, is_new = archive.plan, not archive.assets
    archive.collect(workers)
    if is_new and archive.assets:
        update.notes.append("this is a new history, whose baselines are learnt from the first rows that are there now")
        update.warnings += [
            f'it was monitored as "{run["name"]}" before, and now learns its baselines again. To go on with '
            f"that history, set name: {run['name']}, and delete run {writer.run}. If not, delete run {run['run']}"
            for run in histories
            if run["run"] != writer.run and _is_same_spec(run, plan, update.file)
        ]
    if plan.spec.expect_every and not all(archive.clock(asset).dated for asset in archive.assets):
        archive.context.warn("expect_every has no effect, as the data has no dates")
    replay = Replay(archive, writer, workers)
    update.recomputed = replay.recomputed
    replay.run()
    formed = [key.partition("/")[2] for key in writer.parts()]  # by a farm-wide stage, such as pairs of turbines
    warn_about_spec(plan, {*archive.assets, *formed} & {*archive.assets, *plan.spec.assets}, archive.context)
    update.errors |= {asset: result.exception() for asset, result in replay.failures.items()}
    update.any_up_to_date = bool(archive.assets.keys() - replay.failures.keys())


def _is_same_spec(run: Run, plan: Plan, file: str | None) -> bool:
    """Whether a history of another name came from this file, or has the same source, features and detectors."""
    if file and run["summary"].get("monitor", {}).get("spec") == file:
        return True
    same_source = run["spec"]["source"] == plan.resolved["source"]
    return same_source and not any(
        key.startswith(("features", "detect")) for key in changed_settings(run["spec"], plan)
    )


def _finish(update: SpecUpdate, writer: RunWriter, **columns: Any) -> None:
    error = update.errors.get("")
    status = "failed" if error else "partial" if update.errors else "done"
    summary = {"monitor": {"finished": real_time(), "now": update.now.isoformat(), "spec": update.file}}
    writer.finish(status, str(error) if error else None, summary=summary, **columns)
