"""Each turbine's verdict: in one monitored spec, and across all."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from typing import Any

from turbinedx.data.clock import Clock
from turbinedx.data.documents import Ack, Asset, Detail, Document, Monitored, News, SiteDocument, Standing
from turbinedx.data.periods import seconds_of
from turbinedx.data.wording import moment
from turbinedx.monitoring.acks import covers, in_words, standing_acks
from turbinedx.monitoring.archive import on_clock
from turbinedx.monitoring.conditions import STALE, stale_by_asset
from turbinedx.monitoring.details import details, revisions, warnings_by_asset
from turbinedx.monitoring.outbox import Knowledge, read_news
from turbinedx.store.documents import JSON_FORMAT, read_document
from turbinedx.store.reader import Store
from turbinedx.store.shelf import Shelf
from turbinedx.store.tables import runs
from turbinedx.verdict import LEVELS, STALE_AFTER, Finding, with_verdicts

RECENT = timedelta(days=7)
CLEARED_FOR = timedelta(days=30)  # after which an event that ended no longer shows in the verdict


def in_spec(document: Document, known: Knowledge, acks: Sequence[Ack], lapse: str = "") -> list[Asset]:
    """The verdicts of a run, with what only `monitor` knows. `lapse` says why it is all out of date."""
    events = document["events"]
    if "monitor" in document:
        since = on_clock(datetime.fromisoformat(document["monitor"]["now"]) - CLEARED_FOR, Clock("utc"))
        events = [event for event in events if not isinstance(event["end"], str) or event["last_s"] >= since]
    more: dict[str, list[Finding]] = defaultdict(list)
    for asset, reasons in stale_by_asset(document, known.conditions).items():
        more[asset] += [("WARNING", f"{STALE}: {reason}") for reason in reasons]
    for about in document["assets"]:
        more[about["asset"]] += [("FAILED", document["error"])] if document["error"] else []
        more[about["asset"]] += [("NOT JUDGED", lapse)] if lapse else []
    assets = with_verdicts(document | {"events": events}, more)
    earlier = Counter(event["asset"] for event in document["events"]) - Counter(event["asset"] for event in events)
    for about in assets:
        if (count := earlier[about["asset"]]) and about["reasons"][0].startswith("no event in"):
            about["reasons"][0] = f"no event in the last {CLEARED_FOR.days} days, and {count:,} before them"
        own = [ack for ack in acks if ack["asset"] == about["asset"]]
        about["reasons"] += [in_words(ack) for ack in own if any(covers(ack, thing) for thing in known.open)]
    return assets


def site(store: Store, detailed: bool = False) -> SiteDocument:
    found: dict[str, list[tuple[int, str, Asset]]] = defaultdict(list)
    own_details: dict[str, dict[str, Detail]] = {}
    monitored = []
    for run in store.runs(runs.c.kind == "monitor"):
        shelf = Shelf(store.database, run["run"])
        known = Knowledge.of(shelf)
        with store.database.transaction() as connection:
            document, acks = read_document(connection, run), standing_acks(connection, run["run"])
            revised = revisions(connection, document) if detailed else {}
        night = document.get("monitor", {})
        judged = in_spec(document, known, acks, _lapse(night.get("finished"), run["spec"].get("expect_every")))
        for about in judged:
            found[about["asset"]].append((LEVELS.index(str(about["verdict"])), run["name"], about))
        entry = Monitored(
            name=run["name"],
            run=run["run"],
            status=run["status"],
            error=run["error"],
            finished=night.get("finished"),
            simulated=run["simulated"],
        )
        if detailed:
            own_details[run["name"]] = details(document, judged, known, acks, revised)
            kept: Any = shelf.index("about") or {"signal": "scada", "advice": {}}  # none if it has never been read
            entry.update(kept)
            entry.update(
                {"now": night.get("now"), "warnings": warnings_by_asset(document)[""], "revision": revised[""]}
            )
        monitored.append(entry)
    assets = [_across(name, sorted(own, key=lambda each: each[:2])) for name, own in found.items()]
    for each in assets if detailed else []:
        each["details"] = [own_details[spec][each["asset"]] for spec in each["specs"]]
    return SiteDocument(
        format=JSON_FORMAT,
        finished=max(filter(None, (each["finished"] for each in monitored)), default=None),
        assets=sorted(assets, key=lambda each: (LEVELS.index(each["verdict"]), each["asset"])),
        runs=monitored,
    )


def recent_news(store: Store, document: SiteDocument) -> list[News]:
    """That of the week before `monitor` last finished."""
    latest = datetime.fromisoformat(document["finished"]) if document["finished"] else datetime.now(UTC)
    since = f"{latest - RECENT:%Y-%m-%dT%H:%M:%SZ}"
    with store.database.transaction() as connection:
        found = (read_news(connection, run["run"] or 0, run["name"], since) for run in document["runs"])
        return [news for of_spec in found for news, _ in of_spec.values()]


def _across(name: str, specs: list[tuple[int, str, Asset]]) -> Standing:
    reasons = [f"{spec}: {reason}" for _, spec, about in specs for reason in about["reasons"]]
    return Standing(asset=name, verdict=LEVELS[specs[0][0]], reasons=reasons, specs=[spec for _, spec, _ in specs])


def _lapse(finished: str | None, expected: str | None) -> str:
    """A monitor that has stopped finds nothing, and that must not read as OK."""
    if finished is None:
        return "monitor has not yet finished this spec"
    allowed = max(STALE_AFTER.total_seconds(), seconds_of(expected or "0 s"))
    late = (datetime.now(UTC) - datetime.fromisoformat(finished)).total_seconds() > allowed
    return f"monitor has not finished this spec since {moment(finished)}" if late else ""
