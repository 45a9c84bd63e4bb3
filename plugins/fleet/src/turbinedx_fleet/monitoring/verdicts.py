"""Each turbine's verdict: in one monitored spec, and across all."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime, timedelta
from typing import Any

from turbinedx.host import Session, Transaction
from turbinedx.plugin import seconds_of
from turbinedx.results import LEVELS, STALE_AFTER, Asset, Document, moment, with_verdicts
from turbinedx_fleet.monitoring.acks import active_acks, covers, in_words
from turbinedx_fleet.monitoring.conditions import STALE, stale_by_asset
from turbinedx_fleet.monitoring.details import details, warnings_by_asset
from turbinedx_fleet.monitoring.documents import Ack, Detail, Monitored, News, SiteDocument, Standing
from turbinedx_fleet.monitoring.outbox import Knowledge, read_news
from turbinedx_fleet.monitoring.times import timestamp

JSON_FORMAT = 1
RECENT = timedelta(days=7)
CLEARED_FOR = timedelta(days=30)  # after which an event that ended no longer shows in the verdict


def in_spec(
    document: Document,
    known: Knowledge,
    acks: Sequence[Ack],
    lapse: str = "",
    stale: Mapping[str, list[str]] | None = None,
) -> list[Asset]:
    """The verdicts of a run, with what only `monitor` knows. `lapse` says why it is all out of date.

    `stale` is what `stale_by_asset` gives, if the caller has it already.
    """
    events = document["events"]
    if "monitor" in document:
        since = (datetime.fromisoformat(document["monitor"]["now"]) - CLEARED_FOR).timestamp()
        events = [event for event in events if not isinstance(event["end"], str) or event["last_s"] >= since]
    stale = stale_by_asset(document, known.conditions) if stale is None else stale
    findings = {}
    for name in (about["asset"] for about in document["assets"]):
        findings[name] = [("WARNING", f"{STALE}: {reason}") for reason in stale.get(name, [])]
        findings[name] += [("FAILED", document["error"])] if document["error"] else []
        findings[name] += [("NOT JUDGED", lapse)] if lapse else []
    older = Counter(event["asset"] for event in document["events"]) - Counter(event["asset"] for event in events)
    why_ok = {name: f"no event in the last {CLEARED_FOR.days} days, and {n:,} before them" for name, n in older.items()}
    assets = with_verdicts(document | {"events": events}, findings, why_ok)
    for about in assets:
        own = [ack for ack in acks if ack["asset"] == about["asset"]]
        about["reasons"] += [in_words(ack) for ack in own if any(covers(ack, thing) for thing in known.open)]
    return assets


def store_verdicts(transaction: Transaction, document: Document, known: Knowledge) -> None:
    """Bring the table `verdicts` up to date, for those who read it with SQL."""
    transaction.set_verdicts(document["run"], in_spec(document, known, active_acks(transaction, document["run"])))


def site(session: Session, detailed: bool = False) -> SiteDocument:
    """Each turbine across all monitored specs, worst first."""
    by_asset: dict[str, list[tuple[int, str, Asset]]] = defaultdict(list)
    spec_details: dict[str, dict[str, Detail]] = {}
    monitored = []
    for run in session.runs("monitor"):
        with session.transaction() as transaction:
            document, acks = transaction.document(run), active_acks(transaction, run["run"])
            known, spec_facts = Knowledge.read(transaction, run["run"]), transaction.state(run["run"], "about")
            revisions = transaction.revisions(document) if detailed else {}
        last_update, stale = document.get("monitor", {}), stale_by_asset(document, known.conditions)
        lapse = _lapse(last_update.get("finished"), run["spec"].get("expect_every"))
        judged = in_spec(document, known, acks, lapse, stale)
        for about in judged:
            by_asset[about["asset"]].append((LEVELS.index(str(about["verdict"])), run["name"], about))
        entry = Monitored(
            name=run["name"],
            run=run["run"],
            status=run["status"],
            error=run["error"],
            finished=last_update.get("finished"),
            simulated=run["simulated"],
        )
        if detailed:
            warnings = warnings_by_asset(document)
            spec_details[run["name"]] = details(document, judged, known, acks, stale, warnings, revisions)
            facts: Any = spec_facts or {"signal": "scada", "advice": {}}  # none if the spec has never been read
            entry.update(facts)
            entry.update({"now": last_update.get("now"), "warnings": warnings[""], "revision": revisions[""]})
        monitored.append(entry)
    assets = [_across(name, sorted(specs, key=lambda spec: spec[:2])) for name, specs in by_asset.items()]
    for asset in assets if detailed else []:
        asset["details"] = [spec_details[spec][asset["asset"]] for spec in asset["specs"]]
    return SiteDocument(
        format=JSON_FORMAT,
        finished=max(filter(None, (entry["finished"] for entry in monitored)), default=None),
        assets=sorted(assets, key=lambda asset: (LEVELS.index(asset["verdict"]), asset["asset"])),
        runs=monitored,
    )


def recent_news(session: Session, document: SiteDocument) -> list[News]:
    """That of the week before `monitor` last finished."""
    latest = datetime.fromisoformat(document["finished"]) if document["finished"] else datetime.now(UTC)
    with session.transaction() as transaction:
        by_spec = [
            read_news(transaction, run["run"] or 0, run["name"], timestamp(latest - RECENT)) for run in document["runs"]
        ]
    return [news for of_spec in by_spec for news, _ in of_spec.values()]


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
