"""The outbox: finding a spec's news, and keeping it until it has been reported."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, cast

from turbinedx.host import Transaction
from turbinedx.plugin import Clock
from turbinedx.results import Document, Event, moment
from turbinedx_fleet.monitoring.acks import active_acks, covers, end_ack, has_passed
from turbinedx_fleet.monitoring.conditions import DUE, FAILED, NO_LIFE, STALE, Condition, asset_setting, find_conditions
from turbinedx_fleet.monitoring.documents import Ack, News
from turbinedx_fleet.monitoring.news import EventChange, TrackedEvent, compare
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
class NewsState:
    """The events and conditions as they were at the last check for news.

    They are stored apart from the results, so that recomputing does not repeat any news.
    """

    events: list[TrackedEvent]
    conditions: list[Condition]

    @classmethod
    def read(cls, transaction: Transaction, run: int) -> "NewsState":
        kept = transaction.state(run, "known") or {"events": [], "conditions": []}
        return cls([TrackedEvent(*values) for values in kept["events"]], kept["conditions"])

    @property
    def open(self) -> list[Mapping[str, Any]]:
        """The open events and conditions, which are all that can be acknowledged."""
        conditions = [condition | {"subject": ""} for condition in self.conditions if condition["severity"]]
        return [*(tracked.event for tracked in self.events if tracked.open), *conditions]

    def worst_covered_by(self, ack: Ack) -> Mapping[str, Any] | None:
        """The most severe open event or condition that an acknowledgement covers."""
        covered = (problem for problem in self.open if covers(ack, problem))
        return max(covered, key=lambda problem: problem["severity"] == "alarm", default=None)


def find_news(transaction: Transaction, document: Document, now: datetime) -> NewsState:
    """Add a run's news to the outbox, and store and return the new state, all in the caller's transaction."""
    run = document["run"]
    before = NewsState.read(transaction, run)
    after = NewsState([], find_conditions(document, transaction.feeds(run), now, before.conditions))
    by_asset: dict[str, tuple[list[TrackedEvent], list[Event]]] = defaultdict(lambda: ([], []))
    for tracked in before.events:
        by_asset[tracked.event["asset"]][0].append(tracked)
    for event in transaction.rows("events", run):
        del event["id"]
        if event["severity"] != "info":
            by_asset[event["asset"]][1].append(event)
    edits = transaction.take_edits(run, list(by_asset))
    failed, rows = {condition["asset"] for condition in after.conditions if condition["kind"] == FAILED}, []
    for asset, (known_events, events) in sorted(by_asset.items()):
        if asset in failed and known_events:  # the farm went on without it, which does not clear its events
            after.events += known_events
            continue
        known_now, changes = compare(known_events, events, edits.get(asset))
        after.events += known_now
        rows += [_event_news(item, events, _time_unit(document)) for item in changes]
    rows += _condition_news(before.conditions, after.conditions)
    rows += _reminders(transaction, document, after, rows, now)
    transaction.insert("news", run, rows, found=timestamp())
    events_known = [[tracked.event, tracked.reported, tracked.withdrawn] for tracked in after.events]
    transaction.set_state(run, "known", {"events": events_known, "conditions": after.conditions})
    return after


def read_news(transaction: Transaction, run: int, spec: str, since: str = "") -> dict[int, tuple[News, int | None]]:
    """The news that is not yet reported, or else all that was found `since` a time.

    It is keyed by id, and each piece comes with the id of any acknowledgement that covers it.
    """
    acks, by_id = active_acks(transaction, run), {}
    keys = News.__annotations__.keys() - {"spec", "acknowledged", "found"}
    for row in transaction.rows("news", run, {"found": since}) if since else transaction.rows("news", run, told=None):
        ack = next((ack["id"] for ack in acks if row["change"] in PAGING and covers(ack, row)), None)
        news = {"spec": spec, **{key: row[key] for key in row if key in keys}, "acknowledged": ack is not None}
        by_id[row["id"]] = cast(News, news | {"found": row["found"]} if since else news), ack
    return by_id


def mark_reported(transaction: Transaction, acks: Mapping[int, int | None]) -> None:
    """Mark news as reported. `acks` maps the id of each piece to the acknowledgement that silenced it, or None."""
    for number, ack in acks.items():
        transaction.update("news", number, told=timestamp(), ack=ack)


def reminder(problem: Mapping[str, Any], why: str) -> dict[str, Any]:
    what = f"{problem.get('title', problem['kind'])} is still open ({problem.get('latest') or problem['message']})"
    return {**problem, "change": "reminder", "message": f"{what}, and {why}"}


def _time_unit(document: Document) -> str | None:
    return next((asset_info["time_unit"] for asset_info in document["assets"] if asset_info["rows"]), None)


def _event_news(item: EventChange, events: Sequence[Event], unit: str | None) -> dict[str, Any]:
    change, event = item
    start, end = moment(event["time"], event["row"], unit), moment(event["end"], unit=unit)
    if change == "withdrawn":
        message = f"{event['title']} of {start} ({event['message']}) is no longer found, now that it is recomputed"
    elif event["end"] is None:
        message = f"{event['title']} since {start} ({event['latest'] or event['message']})"
    else:
        message = f"{event['title']} from {start} to {end}, now over ({event['message']})"
    subject = event["detector"], event["subject"]
    still_open = {
        other["severity"]
        for other in events
        if other["end"] is None and (other["detector"], other["subject"]) == subject
    }
    if change in ("cleared", "withdrawn") and event["severity"] == "alarm" and still_open == {"warning"}:
        message += "; its warning is still open"
    return {**event, "change": change, "message": message}


def _condition_news(before: list[Condition], after: list[Condition]) -> Iterator[dict[str, Any]]:
    old, new = (
        {(condition["asset"], condition["kind"]): condition for condition in conditions}
        for conditions in (before, after)
    )
    for key, condition in new.items():
        if key not in old:
            message = (
                condition["message"]
                if condition["kind"] in FIRST_CHANGE
                else f"{condition['kind']}: {condition['message']}"
            )
            yield {
                **condition,
                "subject": "",
                "change": FIRST_CHANGE.get(condition["kind"], "raised"),
                "message": message,
            }
    for key, condition in old.items():
        if key not in new:
            yield {**condition, "subject": "", "change": "cleared", "message": ALL_CLEAR[condition["kind"]]}


def _reminders(
    transaction: Transaction, document: Document, state: NewsState, news: list[dict[str, Any]], now: datetime
) -> list[dict[str, Any]]:
    """End the acknowledgements that are over. Returns a reminder for each expired one whose problem is still open."""
    reminders: list[dict[str, Any]] = []
    acks = active_acks(transaction, document["run"])
    unexpired = [ack for ack in acks if not has_passed(ack["until"], now)]
    for ack in acks:
        covered = state.worst_covered_by(ack)
        changes = {row["change"] for row in [*news, *reminders] if covers(ack, row)}
        if ack not in unexpired:
            end_ack(transaction, ack, timestamp(), "its date")
            if covered and not changes & set(PAGING) and not any(covers(other, covered) for other in unexpired):
                reminders.append(reminder(covered, f"{ack['who']} acknowledged it only until {ack['until']}"))
        elif any(covers(ack, row) and _ended_by_maintenance(row, document, now) for row in news):
            end_ack(transaction, ack, timestamp(), "maintenance")
        elif ack["until"] is None and (not covered or ("cleared" in changes and changes & set(PAGING))):
            end_ack(transaction, ack, timestamp(), "the end of the event")
        elif ack["until"] is None and covered and covered["severity"] != ack["severity"]:
            transaction.update("acks", ack["id"], severity="warning")
    return reminders


def _ended_by_maintenance(news: Mapping[str, Any], document: Document, now: datetime) -> bool:
    if news["change"] not in ("cleared", "withdrawn") or not isinstance(news["time"], str) or "start_s" not in news:
        return False
    spec, clock = document["provenance"]["spec"], Clock("utc" if news["time"].endswith("Z") else "local")
    dates = [*spec["maintenance"], *asset_setting(spec, news["asset"], "maintenance")]
    return any(news["start_s"] < clock.parse(date) <= clock.time_of(now) for date in dates)
