"""Finding a spec's news, and holding it until it has been told."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, cast

from turbinedx.host import Transaction
from turbinedx.plugin import Clock
from turbinedx.results import Document, Event, moment
from turbinedx_fleet.monitoring.acks import active_acks, covers, end_ack, has_passed
from turbinedx_fleet.monitoring.conditions import DUE, FAILED, NO_LIFE, STALE, Condition, find_conditions, own_setting
from turbinedx_fleet.monitoring.documents import Ack, News
from turbinedx_fleet.monitoring.news import Item, Known, compare
from turbinedx_fleet.monitoring.times import timestamp

PAGING = ("raised", "worse", "due", "reminder")  # the changes that `--fail-on` counts
FIRST_CHANGE = {FAILED: "failed", DUE: "due"}
ALL_CLEAR = {
    FAILED: "it no longer fails",
    STALE: "data is coming again",
    NO_LIFE: "the level is no longer at its threshold",
    DUE: "maintenance is no longer due within the notice",
}


@dataclass
class Knowledge:
    """What has been put in the outbox so far. It is kept apart from the results, so that recomputing repeats none."""

    events: list[Known]
    conditions: list[Condition]

    @classmethod
    def read(cls, transaction: Transaction, run: int) -> "Knowledge":
        kept = transaction.state(run, "known") or {"events": [], "conditions": []}
        return cls([Known(*each) for each in kept["events"]], kept["conditions"])

    @property
    def open(self) -> list[Mapping[str, Any]]:
        """All that can be acknowledged."""
        lasting = [each | {"subject": ""} for each in self.conditions if each["severity"]]
        return [*(known.event for known in self.events if known.open), *lasting]

    def gravest_under(self, ack: Ack) -> Mapping[str, Any] | None:
        covered = (each for each in self.open if covers(ack, each))
        return max(covered, key=lambda each: each["severity"] == "alarm", default=None)


def find_news(transaction: Transaction, document: Document, now: datetime) -> Knowledge:
    """Add the news to the outbox. The caller's transaction also stores the new knowledge."""
    run = document["run"]
    before = Knowledge.read(transaction, run)
    after = Knowledge([], find_conditions(document, transaction.feeds(run), now, before.conditions))
    by_asset: dict[str, tuple[list[Known], list[Event]]] = defaultdict(lambda: ([], []))
    for known in before.events:
        by_asset[known.event["asset"]][0].append(known)
    for event in transaction.rows("events", run):
        del event["id"]
        if event["severity"] != "info":
            by_asset[event["asset"]][1].append(event)
    edits = transaction.take_edits(run, list(by_asset))
    failed, rows = {each["asset"] for each in after.conditions if each["kind"] == FAILED}, []
    for asset, (known_events, events) in sorted(by_asset.items()):
        if asset in failed and known_events:  # a farm goes on without it, which clears nothing
            after.events += known_events
            continue
        known_now, items = compare(known_events, events, edits.get(asset))
        after.events += known_now
        rows += [_of_event(item, events, _unit(document)) for item in items]
    rows += _of_conditions(before.conditions, after.conditions)
    rows += _reminders(transaction, document, after, rows, now)
    transaction.insert("news", run, rows, found=timestamp())
    events_known = [[known.event, known.told, known.withdrawn] for known in after.events]
    transaction.set_state(run, "known", {"events": events_known, "conditions": after.conditions})
    return after


def read_news(transaction: Transaction, run: int, spec: str, since: str = "") -> dict[int, tuple[News, int | None]]:
    """What is untold, or else all that was found `since` a time: by number, with any acknowledgement that covers it."""
    acks, found = active_acks(transaction, run), {}
    keys = News.__annotations__.keys() - {"spec", "acknowledged", "found"}
    for row in transaction.rows("news", run, {"found": since}) if since else transaction.rows("news", run, told=None):
        ack = next((ack["id"] for ack in acks if row["change"] in PAGING and covers(ack, row)), None)
        news = {"spec": spec, **{key: row[key] for key in row if key in keys}, "acknowledged": ack is not None}
        found[row["id"]] = cast(News, news | {"found": row["found"]} if since else news), ack
    return found


def mark_told(transaction: Transaction, acks: Mapping[int, int | None]) -> None:
    """`acks` has the acknowledgement that kept each piece quiet."""
    for number, ack in acks.items():
        transaction.update("news", number, told=timestamp(), ack=ack)


def reminder(thing: Mapping[str, Any], why: str) -> dict[str, Any]:
    what = f"{thing.get('title', thing['kind'])} is still open ({thing.get('latest') or thing['message']})"
    return {**thing, "change": "reminder", "message": f"{what}, and {why}"}


def _unit(document: Document) -> str | None:
    return next((about["time_unit"] for about in document["assets"] if about["rows"]), None)


def _of_event(item: Item, events: Sequence[Event], unit: str | None) -> dict[str, Any]:
    change, event = item
    start, end = moment(event["time"], event["row"], unit), moment(event["end"], unit=unit)
    if change == "withdrawn":
        message = f"{event['title']} of {start} ({event['message']}) is no longer found, now that it is recomputed"
    elif event["end"] is None:
        message = f"{event['title']} since {start} ({event['latest'] or event['message']})"
    else:
        message = f"{event['title']} from {start} to {end}, now over ({event['message']})"
    thing = event["detector"], event["subject"]
    still_open = {e["severity"] for e in events if e["end"] is None and (e["detector"], e["subject"]) == thing}
    if change in ("cleared", "withdrawn") and event["severity"] == "alarm" and still_open == {"warning"}:
        message += "; its warning is still open"
    return {**event, "change": change, "message": message}


def _of_conditions(before: list[Condition], after: list[Condition]) -> Iterator[dict[str, Any]]:
    old, new = ({(each["asset"], each["kind"]): each for each in some} for some in (before, after))
    for key, each in new.items():
        if key not in old:
            message = each["message"] if each["kind"] in FIRST_CHANGE else f"{each['kind']}: {each['message']}"
            yield {**each, "subject": "", "change": FIRST_CHANGE.get(each["kind"], "raised"), "message": message}
    for key, each in old.items():
        if key not in new:
            yield {**each, "subject": "", "change": "cleared", "message": ALL_CLEAR[each["kind"]]}


def _reminders(
    transaction: Transaction, document: Document, now_known: Knowledge, news: list[dict[str, Any]], now: datetime
) -> list[dict[str, Any]]:
    """End the acknowledgements whose time is up, and tell again of what they covered."""
    found: list[dict[str, Any]] = []
    acks = active_acks(transaction, document["run"])
    lasting = [ack for ack in acks if not has_passed(ack["until"], now)]
    for ack in acks:
        covered = now_known.gravest_under(ack)
        changes = {row["change"] for row in [*news, *found] if covers(ack, row)}
        if ack not in lasting:
            end_ack(transaction, ack, timestamp(), "its date")
            if covered and not changes & set(PAGING) and not any(covers(other, covered) for other in lasting):
                found.append(reminder(covered, f"{ack['who']} acknowledged it only until {ack['until']}"))
        elif any(covers(ack, row) and _ended_by_maintenance(row, document, now) for row in news):
            end_ack(transaction, ack, timestamp(), "maintenance")
        elif ack["until"] is None and (not covered or ("cleared" in changes and changes & set(PAGING))):
            end_ack(transaction, ack, timestamp(), "the end of the event")
        elif ack["until"] is None and covered and covered["severity"] != ack["severity"]:
            transaction.update("acks", ack["id"], severity="warning")
    return found


def _ended_by_maintenance(news: Mapping[str, Any], document: Document, now: datetime) -> bool:
    if news["change"] not in ("cleared", "withdrawn") or not isinstance(news["time"], str) or "start_s" not in news:
        return False
    spec, clock = document["provenance"]["spec"], Clock("utc" if news["time"].endswith("Z") else "local")
    dates = [*spec["maintenance"], *own_setting(spec, news["asset"], "maintenance")]
    return any(news["start_s"] < clock.parse(date) <= clock.time_of(now) for date in dates)
