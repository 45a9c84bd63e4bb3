"""`monitor`: the nightly run. It updates each spec's history, and tells what is new."""

import glob
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

from turbinedx.host import Busy, Catalog, Location, Session, SpecLike, SpecUpdate
from turbinedx.plugin import Dashboard, InputError, TurbinedxError
from turbinedx_fleet.monitoring.details import spec_facts
from turbinedx_fleet.monitoring.documents import MonitoredSpec, News
from turbinedx_fleet.monitoring.outbox import find_news, mark_reported, read_news
from turbinedx_fleet.monitoring.text import digest
from turbinedx_fleet.monitoring.times import parsed_time
from turbinedx_fleet.monitoring.verdicts import site, store_verdicts
from turbinedx_fleet.status import Site

NO_PLUGIN = "{} needs a plugin that brings it, such as turbinedx-fleet. See that `turbinedx plugins` lists no fault."


def monitor(
    *specs: SpecLike,
    notify: str | Sequence[str] = (),
    now: str | datetime | None = None,
    forget: str | Sequence[str] = (),
    dashboard: Location = None,
    jobs: int = 1,
    scheduler: str | None = None,
    store: Location = None,
    registry: Location = None,
    progress: bool = False,
    show: Callable[[Site], None] | None = None,
) -> Site:
    """Bring each spec's own history up to date, and return the news with every turbine's verdict.

    A spec or an asset that fails is listed under "errors", and the others go on. The news counts as told once `show`
    has returned and the digest has gone to the `notify` URLs. Until then, every call returns it again.
    Of the turbines in `forget`, all data is dropped that is no longer in the source. The pages in the folder
    `dashboard` are refreshed last, so that nothing about them can hold up the news.
    """
    if not specs:
        raise InputError("give at least one spec to monitor.")
    if any("://" in str(spec) for spec in specs if not isinstance(spec, Mapping)):  # it may hold a secret
        raise InputError("a URL is given in place of a spec. Put --notify before each URL.")
    forget = [forget] if isinstance(forget, str) else forget
    time = datetime.now().astimezone() if now is None else parsed_time(now, "--now")
    time = time if time.tzinfo else time.replace(tzinfo=UTC)
    with Session(store, registry, jobs, scheduler, progress) as session:
        send = _sender([notify] if isinstance(notify, str) else notify, session.catalog)
        write_dashboard = _dashboard_writer(dashboard, session.catalog)
        session.open(create=True)
        updates: list[SpecUpdate] = []
        for spec in _unique_specs(specs):
            updates.append(_update(session, spec, time, forget, updates))
        with session.transaction() as transaction:
            pending = {
                number: with_ack
                for update in updates
                if update.run
                for number, with_ack in read_news(transaction, update.run, update.name).items()
            }
        result = _result(session, updates, [news for news, _ in pending.values()])
        for asset in sorted(set(forget).difference(*(update.forgotten for update in updates))):
            result.json["warnings"].append(f"--forget {asset}: these specs have no such turbine.")
        if show:
            show(result)
        try:
            if send and not all(news["acknowledged"] for news in result.news):
                send(*digest(result.json))
        except TurbinedxError as error:
            result.json["errors"].append(f"{error} The news will be told again.")
        else:
            with session.transaction(write=True) as transaction:
                mark_reported(transaction, {number: ack for number, (_, ack) in pending.items()})
    unread = [f"{update.name}: {update.errors['']}" for update in updates if _failed_without_history(update)]
    try:
        if dashboard and write_dashboard:
            write_dashboard(Path(dashboard), store, session.catalog.path, unread)
    except TurbinedxError as error:
        result.json["errors"].append(f"--dashboard: {error}")
    return result


def _sender(urls: Sequence[str], catalog: Catalog) -> Callable[[str, str], None] | None:
    if not (urls := [url for url in urls if url.strip()]):
        return None
    senders = (notifier(urls) for notifiers in catalog.hook("turbinedx_notifiers") for notifier in notifiers)
    if send := next(filter(None, senders), None):
        return send
    raise InputError(NO_PLUGIN.format("--notify"))


def _dashboard_writer(folder: Location, catalog: Catalog) -> Dashboard | None:
    if folder is None:
        return None
    if not str(folder).strip():
        raise InputError("--dashboard is empty. Give a folder, or leave it out.")
    if writers := catalog.hook("turbinedx_dashboard"):
        return writers[0]
    raise InputError(NO_PLUGIN.format("--dashboard"))


def _unique_specs(specs: Sequence[SpecLike]) -> Iterator[SpecLike]:
    """Each spec once, with wildcards expanded, since a Windows shell leaves that to the program."""
    seen = set()
    for spec in specs:
        if isinstance(spec, Mapping):
            yield spec
            continue
        matches = [] if Path(spec).exists() else sorted(glob.glob(str(spec)))  # noqa: PTH207
        for name in matches or [str(spec)]:
            if Path(name).resolve() not in seen:
                seen.add(Path(name).resolve())
                yield name


def _update(
    session: Session, spec: SpecLike, now: datetime, forget: Sequence[str], earlier: list[SpecUpdate]
) -> SpecUpdate:
    """Update one spec's history, and find its news. The result has no `run` if no history could be opened."""
    file = None if isinstance(spec, Mapping) else str(Path(spec).resolve())
    try:
        plan = session.plan(spec)
        name, work = plan.spec.name, partial(session.update, plan, now, forget, file)
    except TurbinedxError as error:
        runs = [
            run for run in session.runs("monitor") if file and run["summary"].get("monitor", {}).get("spec") == file
        ]
        if not runs:
            return SpecUpdate(Path(file or "pipeline").stem, file, now, errors={"": error})
        plan, name, work = None, runs[-1]["name"], partial(session.update_failed, runs[-1], error, now, file)
    if same_name := next((other for other in earlier if other.name == name and other.run), None):
        clash = InputError(
            f"{file or 'a spec'} has the same name as {same_name.file or 'another'}. Give each its own name."
        )
        return SpecUpdate(name, file, now, errors={"": clash})
    try:
        update = work()
    except Busy:
        return SpecUpdate(
            name, file, now, errors={"": Busy("another process is monitoring it. This one left it alone.")}
        )
    run = next(run for run in session.runs("monitor") if run["run"] == update.run)
    with session.transaction(write=True) as transaction:
        if plan:
            transaction.set_state(run["run"], "about", spec_facts(plan))
        document = transaction.document(run)
        store_verdicts(transaction, document, find_news(transaction, document, now))
    return update


def _failed_without_history(update: SpecUpdate) -> bool:
    """Whether a spec failed and has no history. The store cannot record that, so it is news every time.

    A spec that another process is monitoring has not failed.
    """
    return update.run is None and not isinstance(update.errors[""], Busy)


def _result(session: Session, updates: list[SpecUpdate], news: list[News]) -> Site:
    document = site(session)
    stored = {run["run"]: run for run in document["runs"]}
    document["runs"] = []
    for update in updates:
        error = str(update.errors.get("", ""))
        without_run = MonitoredSpec(
            name=update.name, run=None, status="failed", error=error, finished=None, simulated=False
        )
        document["runs"].append(stored.get(update.run, without_run))
        if _failed_without_history(update):
            news.append(
                News(
                    spec=update.name,
                    asset="",
                    change="failed",
                    kind="failed",
                    subject="",
                    severity=None,
                    time=None,
                    end=None,
                    message=error,
                    acknowledged=False,
                )
            )
    document["news"] = news
    document["recomputed"] = [entry for update in updates for entry in update.recomputed]
    document["notes"] = [f"{update.name}: {note}" for update in updates for note in update.notes]
    document["warnings"] = [f"{update.name}: {warning}" for update in updates for warning in update.warnings]
    errors = [(update.name, asset, error) for update in updates for asset, error in update.errors.items()]
    document["errors"] = [": ".join(filter(None, (name, asset, str(error)))) for name, asset, error in errors]
    refused = bool(errors) and all(isinstance(error, InputError) for *_, error in errors)
    return Site(document, bad_input=refused and not any(update.any_up_to_date for update in updates))
