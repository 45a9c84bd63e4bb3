"""Each turbine's verdict: in one monitored spec, and across all."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime, timedelta
from typing import Any

from turbinedx.host import Session, Transaction
from turbinedx.plugin import seconds_of
from turbinedx.results import LEVELS, STALE_AFTER, Asset, Document, moment, with_verdicts
from turbinedx_fleet.monitoring.acks import ack_text, active_acks, covers
from turbinedx_fleet.monitoring.conditions import STALE, stale_by_asset
from turbinedx_fleet.monitoring.details import details, warnings_by_asset
from turbinedx_fleet.monitoring.documents import Ack, MonitoredSpec, News, SiteDocument, TurbineDetail, TurbineStatus
from turbinedx_fleet.monitoring.outbox import NewsState, read_news
from turbinedx_fleet.monitoring.times import timestamp

JSON_FORMAT = 1
RECENT = timedelta(days=7)
CLEARED_FOR = timedelta(days=30)  # after which an event that ended no longer shows in the verdict


def spec_verdicts(
    document: Document,
    state: NewsState,
    acks: Sequence[Ack],
    out_of_date: str = "",
    stale: Mapping[str, list[str]] | None = None,
) -> list[Asset]:
    """Each asset's verdict in one spec, with stale data and acknowledgements added.

    If `out_of_date` is given, it is the reason why no verdict can be trusted. `stale` is the result of
    `stale_by_asset`, if the caller has it already.
    """
    events = document["events"]
    if "monitor" in document:
        since = (datetime.fromisoformat(document["monitor"]["now"]) - CLEARED_FOR).timestamp()
        events = [event for event in events if not isinstance(event["end"], str) or event["last_s"] >= since]
    stale = stale_by_asset(document, state.conditions) if stale is None else stale
    findings = {}
    for name in (asset_info["asset"] for asset_info in document["assets"]):
        findings[name] = [("WARNING", f"{STALE}: {reason}") for reason in stale.get(name, [])]
        findings[name] += [("FAILED", document["error"])] if document["error"] else []
        findings[name] += [("NOT JUDGED", out_of_date)] if out_of_date else []
    older = Counter(event["asset"] for event in document["events"]) - Counter(event["asset"] for event in events)
    why_ok = {name: f"no event in the last {CLEARED_FOR.days} days, and {n:,} before them" for name, n in older.items()}
    assets = with_verdicts(document | {"events": events}, findings, why_ok)
    for asset_info in assets:
        asset_acks = [ack for ack in acks if ack["asset"] == asset_info["asset"]]
        asset_info["reasons"] += [
            ack_text(ack) for ack in asset_acks if any(covers(ack, problem) for problem in state.open)
        ]
    return assets


def store_verdicts(transaction: Transaction, document: Document, state: NewsState) -> None:
    """Bring the table `verdicts` up to date, for those who read it with SQL."""
    transaction.set_verdicts(document["run"], spec_verdicts(document, state, active_acks(transaction, document["run"])))


def site(session: Session, detailed: bool = False) -> SiteDocument:
    """Each turbine across all monitored specs, worst first."""
    by_asset: dict[str, list[tuple[int, str, Asset]]] = defaultdict(list)
    spec_details: dict[str, dict[str, TurbineDetail]] = {}
    monitored = []
    for run in session.runs("monitor"):
        with session.transaction() as transaction:
            document, acks = transaction.document(run), active_acks(transaction, run["run"])
            state, stored_facts = NewsState.read(transaction, run["run"]), transaction.state(run["run"], "about")
            revisions = transaction.revisions(document) if detailed else {}
        last_update, stale = document.get("monitor", {}), stale_by_asset(document, state.conditions)
        out_of_date = _out_of_date_reason(last_update.get("finished"), run["spec"].get("expect_every"))
        judged = spec_verdicts(document, state, acks, out_of_date, stale)
        for asset_info in judged:
            by_asset[asset_info["asset"]].append((LEVELS.index(str(asset_info["verdict"])), run["name"], asset_info))
        entry = MonitoredSpec(
            name=run["name"],
            run=run["run"],
            status=run["status"],
            error=run["error"],
            finished=last_update.get("finished"),
            simulated=run["simulated"],
        )
        if detailed:
            warnings = warnings_by_asset(document)
            spec_details[run["name"]] = details(document, judged, state, acks, stale, warnings, revisions)
            facts: Any = stored_facts or {"signal": "scada", "advice": {}}  # none if the spec has never been read
            entry.update(facts)
            entry.update({"now": last_update.get("now"), "warnings": warnings[""], "revision": revisions[""]})
        monitored.append(entry)
    assets = [_across_specs(name, sorted(specs, key=lambda spec: spec[:2])) for name, specs in by_asset.items()]
    for asset in assets if detailed else []:
        asset["details"] = [spec_details[spec][asset["asset"]] for spec in asset["specs"]]
    return SiteDocument(
        format=JSON_FORMAT,
        finished=max(filter(None, (entry["finished"] for entry in monitored)), default=None),
        assets=sorted(assets, key=lambda asset: (LEVELS.index(asset["verdict"]), asset["asset"])),
        runs=monitored,
    )


def recent_news(session: Session, document: SiteDocument) -> list[News]:
    """The news of the week before `monitor` last finished."""
    latest = datetime.fromisoformat(document["finished"]) if document["finished"] else datetime.now(UTC)
    with session.transaction() as transaction:
        by_spec = [
            read_news(transaction, run["run"] or 0, run["name"], timestamp(latest - RECENT)) for run in document["runs"]
        ]
    return [news for of_spec in by_spec for news, _ in of_spec.values()]


def _across_specs(name: str, specs: list[tuple[int, str, Asset]]) -> TurbineStatus:
    reasons = [f"{spec}: {reason}" for _, spec, asset_info in specs for reason in asset_info["reasons"]]
    return TurbineStatus(asset=name, verdict=LEVELS[specs[0][0]], reasons=reasons, specs=[spec for _, spec, _ in specs])


def _out_of_date_reason(finished: str | None, expected: str | None) -> str:
    """Why a spec's verdicts are out of date, or "" if they are not.

    A monitor that has stopped finds nothing, and that must not read as OK.
    """
    if finished is None:
        return "monitor has not yet finished this spec"
    allowed = max(STALE_AFTER.total_seconds(), seconds_of(expected or "0 s"))
    late = (datetime.now(UTC) - datetime.fromisoformat(finished)).total_seconds() > allowed
    return f"monitor has not finished this spec since {moment(finished)}" if late else ""
