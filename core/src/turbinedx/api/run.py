"""Checking, running and resuming a spec."""

from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from typing import Any

from turbinedx.api.results import Results
from turbinedx.api.session import Session
from turbinedx.data.documents import RUN, Document, Event, Run
from turbinedx.data.types import Location
from turbinedx.data.wording import listed, plural
from turbinedx.engine.execute import Pipeline
from turbinedx.engine.result import Result, RunMode
from turbinedx.engine.used_rows import RESTART_ADVICE
from turbinedx.errors import InputError, TurbinedxError
from turbinedx.spec.fingerprint import changed_files, changed_settings, files_read_by_stages, versions
from turbinedx.spec.overrides import Overrides
from turbinedx.spec.plan import Plan, SpecLike
from turbinedx.store import locks
from turbinedx.store.reader import Store, open_store
from turbinedx.store.writer import RunWriter, writing


def check(spec: SpecLike, *, input: Location = None, set: Overrides = (), registry: Location = None) -> dict[str, Any]:
    """Check a spec without reading its data, and return it with every default and preset written out."""
    plan = Session(registry=registry).plan(spec, input, set)
    plan.read_learnt_files()
    return plan.resolved


def run(
    spec: SpecLike,
    *,
    input: Location = None,
    set: Overrides = (),
    resume: bool = False,
    restart: bool = False,
    jobs: int = 1,
    scheduler: str | None = None,
    store: Location = None,
    registry: Location = None,
    progress: bool = False,
) -> Results:
    """Run a spec (a file, or the same as Python data) and store its results.

    If some assets fail, the status is "partial". If all do, the error is raised.
    """
    with Session(store, registry, jobs, scheduler, progress) as session, ExitStack() as stack:
        plan = session.plan(spec, input, set)
        plan.read_learnt_files()
        workers, opened = session.runner.workers, stack.enter_context(open_store(store, create=True))
        if resume or restart:
            try:
                stack.enter_context(locks.hold(opened.database, f"spec/{plan.spec.name}"))
            except locks.Busy:
                raise TurbinedxError(f'another process is resuming "{plan.spec.name}". This one did nothing.') from None
        earlier = _run_to_resume(opened, plan) if resume and not restart else None
        writer = stack.enter_context(writing(opened, plan, RUN, earlier["run"] if earlier else None))
        before = opened.document(writer.run) if earlier else None
        saver = _ResultSaver(writer, plan, before)
        saver.save(Pipeline(plan, RunMode(growing=resume or restart, resumable=True), writer, workers).results())
        document = opened.document(writer.run)
    # A call that did not finish has not reported the events that it stored.
    reported = before["events"] if before and earlier and earlier["status"] in ("done", "partial") else []
    known = {_event_key(event) for event in reported}
    active = [event for event in document["events"] if event["end"] is None or _event_key(event) not in known]
    remarks = [message for message in saver.remarks if message not in document["warnings"]]
    return Results(document | {"warnings": document["warnings"] + remarks}, store, active, not writer.changed, registry)


def _event_key(event: Event) -> tuple[Any, ...]:
    return event["asset"], event["detector"], event["row"], event["severity"], event["kind"]


def _run_to_resume(store: Store, plan: Plan) -> Run | None:
    candidates = [(run, _spec_changes(store, run, plan)) for run in store.resumable(plan.spec.name)]
    used = [(run, changed) for run, changed in candidates if store.has_state(run["run"])]
    path = plan.resolved["source"].get("path")
    in_place = [run for run, changed in candidates if not changed and run["spec"]["source"].get("path") == path]
    # The data may have moved, since what was used is checked by content.
    if same := in_place or [run for run, changed in used if not changed]:
        return same[0]
    if not used:
        return None
    run, changed = used[0]
    keys = "; ".join(f"{key} is now {value}" for key, value in changed.items())
    raise InputError(
        f"the spec changed since run {run['run']}: {keys}.\n  Histories are not mixed. Undo the change, or start "
        "a new history with --restart."
    )


def _spec_changes(store: Store, run: Run, plan: Plan) -> dict[str, Any]:
    """How the spec, or a file that it names, differs from a run's."""
    if run["spec"] != plan.resolved and (settings := changed_settings(run["spec"], plan)):
        return settings
    if not any(map(files_read_by_stages, plan.all_plans)):
        return {}
    return dict(changed_files(run["spec"], store.document(run["run"])["provenance"]["inputs"], plan))


@dataclass
class _ResultSaver:
    """Stores each asset as it is done. With a farm-wide stage, the parts depend on each other, so all go at once."""

    writer: RunWriter
    plan: Plan
    before: Document | None
    remarks: list[str] = field(default_factory=list)  # warnings of this call that are not stored
    recomputed: dict[str, str] = field(default_factory=dict)  # the reason, by part

    def save(self, results: Iterable[Result]) -> None:
        writer = self.writer
        had_failed = writer.store.failures(writer.run)
        unsaved: list[Result] = []
        failed: list[Result] = []
        succeeded = 0
        for result in results:
            self.remarks += [] if result.fresh else result.warnings
            succeeded += bool(result.asset and not result.error)
            if result.key == "source":
                source = replace(result, fresh=True)
            elif result.error:
                failed.append(result)
            elif result.fresh or result.key in had_failed:
                self.recomputed |= {result.key: result.recomputed} if result.recomputed else {}
                unsaved.append(result)
            if unsaved and not self.plan.farm_wide:
                writer.save([unsaved.pop()])
        # Stop a resumed farm if a turbine newly fails: the farm would advance without its rows, and never get them.
        new_failure = any(result.key not in had_failed for result in failed)
        if failed and (not succeeded or (self.plan.farm_wide and writer.resumed and new_failure)):
            first = failed[0]
            more = f"\n  That was {first.asset}, the first of {len(failed)} assets that failed." if failed[1:] else ""
            more += "".join(f"\n  The source warned: {message}" for message in source.warnings[:3])
            raise first.exception(more)
        if self.plan.farm_wide and (lost := [result.asset for result in unsaved if result.key in had_failed]):
            raise InputError(f"{lost[0]} failed earlier, and the farm went on without it. {RESTART_ADVICE}")
        unsaved += [result for result in failed if had_failed.get(result.key) != result.error]
        if unsaved or writer.changed or not self.before or self.before["status"] not in ("done", "partial"):
            writer.save([*unsaved, source])
            status = "partial" if writer.store.failures(writer.run) else "done"
            writer.finish(status, spec=self.plan.resolved, versions=self._versions())
        for reason in dict.fromkeys(self.recomputed.values()):
            names = [key.partition("/")[2] for key, why in self.recomputed.items() if why == reason]
            self.remarks.append(f"recomputed {plural(len(names), 'part')} from the source ({listed(names)}): {reason}.")

    def _versions(self) -> dict[str, str]:
        """Every version that has worked on the run, oldest first."""
        merged = dict(self.before["provenance"]["versions"]) if self.before else {}
        all_recomputed = bool(self.recomputed) and set(self.writer.parts()) <= {"source", *self.recomputed}
        for package, version in versions(self.plan).items():
            history = merged[package].split(", ") if package in merged else []
            if history and history[-1] != version:
                past = "was" if all_recomputed else "earlier rows were worked by"
                self.remarks.append(f"{package} is now {version}, and {past} {history[-1]}.")
            merged[package] = ", ".join(history if history[-1:] == [version] else [*history, version])
        return merged
