"""The nightly run of a site's specs."""

import glob
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from datetime import UTC, datetime
from pathlib import Path

from turbinedx.api.arguments import Location, parsed_time, workers_for
from turbinedx.api.site import Site
from turbinedx.catalog.catalog import Catalog
from turbinedx.data.documents import Monitored, News
from turbinedx.display.site_text import digest
from turbinedx.engine.workers import Workers, WorkersLost
from turbinedx.errors import InputError, TurbinedxError
from turbinedx.monitoring.night import Night
from turbinedx.monitoring.outbox import mark_told, read_news
from turbinedx.monitoring.standing import site
from turbinedx.spec.plan import Plan, SpecLike, read_spec
from turbinedx.store import locks
from turbinedx.store.reader import Store, open_store
from turbinedx.store.tables import runs

NEEDS_FLEET = "{} needs the plugin turbinedx-fleet. Install it, and see that `turbinedx plugins` lists no fault."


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
    catalog = Catalog(registry)
    send = _sender([notify] if isinstance(notify, str) else notify, catalog)
    draw = next((plugin.dashboard for plugin in catalog.plugins if plugin.dashboard), None)
    if dashboard is not None and not str(dashboard).strip():
        raise InputError("--dashboard is empty. Give a folder, or leave it out.")
    if dashboard and not draw:
        raise InputError(NEEDS_FLEET.format("--dashboard"))
    with ExitStack() as stack:
        workers = stack.enter_context(workers_for(jobs, scheduler, catalog, progress))
        opened = stack.enter_context(open_store(store, create=True))
        nights: list[Night] = []
        for spec in _each_once(specs):
            nights.append(night := _night(spec, catalog, opened, time, workers, forget, nights, stack))
            if isinstance(night.errors.get(""), WorkersLost):
                workers = Workers(show_progress=progress)
        with opened.database.transaction() as connection:
            untold = {
                number: found
                for night in nights
                if night.run
                for number, found in read_news(connection, night.run, night.name).items()
            }
        result = _result(opened, nights, [news for news, _ in untold.values()])
        for asset in sorted(set(forget).difference(*(night.forgotten for night in nights))):
            result.json["warnings"].append(f"--forget {asset}: these specs have no such turbine.")
        if show:
            show(result)
        try:
            if send and not all(each["acknowledged"] for each in result.news):
                send(*digest(result.json))
        except TurbinedxError as error:
            result.json["errors"].append(f"{error} The news will be told again.")
        else:
            with opened.database.transaction(write=True) as connection:
                mark_told(connection, {number: ack for number, (_, ack) in untold.items()})
    homeless = (night for night in nights if night.run is None and not isinstance(night.errors[""], locks.Busy))
    unread = [f"{night.name}: {night.errors['']}" for night in homeless]
    try:
        if dashboard and draw:
            draw(Path(dashboard), store, catalog.path, unread)
    except TurbinedxError as error:
        result.json["errors"].append(f"--dashboard: {error}")
    return result


def _sender(urls: Sequence[str], catalog: Catalog) -> Callable[[str, str], None] | None:
    if not (urls := [url for url in urls if url.strip()]):
        return None
    senders = (notifier(urls) for plugin in catalog.plugins for notifier in plugin.notifiers)
    if send := next(filter(None, senders), None):
        return send
    raise InputError(NEEDS_FLEET.format("--notify"))


def _each_once(specs: Sequence[SpecLike]) -> Iterator[SpecLike]:
    """Windows leaves a pattern to the program."""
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


def _night(
    spec: SpecLike,
    catalog: Catalog,
    store: Store,
    now: datetime,
    workers: Workers,
    forget: Sequence[str],
    done: list[Night],
    held: ExitStack,
) -> Night:
    """The spec's lock is `held` until its news is told. A night that could not take it has no `run`."""
    file = None if isinstance(spec, Mapping) else str(Path(spec).resolve())
    plan: Plan | TurbinedxError
    try:
        plan = Plan(read_spec(spec), catalog)
        night = Night(store, plan.spec.name, file, now)
    except TurbinedxError as error:
        own = [
            run
            for run in store.runs(runs.c.kind == "monitor")
            if file and run["summary"].get("monitor", {}).get("spec") == file
        ]
        plan, night = error, Night(store, own[-1]["name"] if own else Path(file or "pipeline").stem, file, now)
        night.run = own[-1]["run"] if own else None
    if not isinstance(plan, Plan) and night.run is None:
        night.errors[""] = plan
    elif twin := next((other for other in done if other.name == night.name and other.run), None):
        night.run = None
        night.errors[""] = InputError(
            f"{file or 'a spec'} has the same name as {twin.file or 'another'}. Give each its own name."
        )
    else:
        try:
            held.enter_context(locks.hold(store.database, f"monitor/{night.name}"))
        except locks.Busy:
            night.run, night.errors[""] = None, locks.Busy("another process is monitoring it. This one left it alone.")
            return night
        if isinstance(plan, Plan):
            night.work(plan, workers, forget)
        else:
            night.fail(plan)
    return night


def _result(store: Store, nights: list[Night], news: list[News]) -> Site:
    document = site(store)
    stored = {each["run"]: each for each in document["runs"]}
    document["runs"] = []
    for night in nights:
        error = str(night.errors.get("", ""))
        homeless = Monitored(name=night.name, run=None, status="failed", error=error, finished=None, simulated=False)
        document["runs"].append(stored.get(night.run, homeless))
        if night.run is None and not isinstance(night.errors[""], locks.Busy):
            news.append(
                News(
                    spec=night.name,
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
    document["recomputed"] = [each for night in nights for each in night.recomputed]
    document["notes"] = [f"{night.name}: {note}" for night in nights for note in night.notes]
    document["warnings"] = [f"{night.name}: {warning}" for night in nights for warning in night.warnings]
    errors = [(night.name, asset, error) for night in nights for asset, error in night.errors.items()]
    document["errors"] = [": ".join(filter(None, (name, asset, str(error)))) for name, asset, error in errors]
    refused = bool(errors) and all(isinstance(error, InputError) for *_, error in errors)
    return Site(document, bad_input=refused and not any(night.worked for night in nights))
