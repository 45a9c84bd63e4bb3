"""Finding a spec's news, and holding it until it has been told."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, cast

import sqlalchemy as sa

from turbinedx.data.clock import Clock
from turbinedx.data.documents import Ack, Document, Event, News
from turbinedx.data.wording import moment
from turbinedx.monitoring.acks import covers, end_ack, has_passed, standing_acks
from turbinedx.monitoring.archive import on_clock
from turbinedx.monitoring.conditions import DUE, FAILED, NO_LIFE, STALE, Condition, conditions, own_setting
from turbinedx.monitoring.news import Item, Known, compare
from turbinedx.monitoring.passes import FARM
from turbinedx.store import tables
from turbinedx.store.documents import read_rows
from turbinedx.store.shelf import Shelf
from turbinedx.store.writer import insert_rows
from turbinedx.store.writer import now as real_time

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
    def of(cls, shelf: Shelf) -> "Knowledge":
        kept = shelf.index("known") or {"events": [], "conditions": []}
        return cls([Known(*each) for each in kept["events"]], kept["conditions"])

    @property
    def open(self) -> list[Mapping[str, Any]]:
        """All that can be acknowledged."""
        lasting = [each | {"subject": ""} for each in self.conditions if each["severity"]]
        return [*(known.event for known in self.events if known.open), *lasting]

    def gravest_under(self, ack: Ack) -> Mapping[str, Any] | None:
        covered = (each for each in self.open if covers(ack, each))
        return max(covered, key=lambda each: each["severity"] == "alarm", default=None)


def find_news(connection: sa.Connection, shelf: Shelf, document: Document, now: datetime) -> Knowledge:
    """Add the news to the outbox. The caller's transaction also stores the new knowledge."""
    before, untold = Knowledge.of(shelf), shelf.index("untold") or {"edited": [], "fresh": {}}
    read = {name for head in shelf.indexes("head").values() for name in head["read"]}
    after = Knowledge([], conditions(document, shelf.indexes("feed"), read, now, before.conditions))
    by_asset: dict[str, tuple[list[Known], list[Event]]] = defaultdict(lambda: ([], []))
    for known in before.events:
        by_asset[known.event["asset"]][0].append(known)
    for event in read_rows(connection, tables.events, shelf.run, tables.events.c.severity != "info", also=["subject"]):
        by_asset[event["asset"]][1].append(event)
    failed, rows = {each["asset"] for each in after.conditions if each["kind"] == FAILED}, []
    for asset, (known_events, events) in sorted(by_asset.items()):
        if asset in failed and known_events:  # a farm goes on without it, which clears nothing
            after.events += known_events
            continue
        units = [unit for unit in (asset, FARM) if unit in untold["edited"]]
        fresh = [span for unit in units for span in untold["fresh"].get(unit, [])] if units else None
        known_now, items = compare(known_events, events, fresh)
        after.events += known_now
        rows += [_of_event(item, events, _unit(document)) for item in items]
    rows += _of_conditions(before.conditions, after.conditions)
    rows += _reminders(connection, document, after, rows, now)
    insert_rows(connection, tables.news, rows, run=shelf.run, found=real_time())
    events_known = [[known.event, known.told, known.withdrawn] for known in after.events]
    shelf.put_index("known", "", {"events": events_known, "conditions": after.conditions})
    shelf.drop("untold", "")
    return after


def read_news(connection: sa.Connection, run: int, spec: str, since: str = "") -> dict[int, tuple[News, int | None]]:
    """What is untold, or else all that was found `since` a time: by number, with any acknowledgement that covers it."""
    acks, found = standing_acks(connection, run), {}
    keys = News.__annotations__.keys() - {"spec", "acknowledged", "found"}
    which = tables.news.c.found >= since if since else tables.news.c.told.is_(None)
    for row in read_rows(connection, tables.news, run, which, also=("id", "subject")):
        ack = next((ack["id"] for ack in acks if row["change"] in PAGING and covers(ack, row)), None)
        news = {"spec": spec, **{key: row[key] for key in row if key in keys}, "acknowledged": ack is not None}
        found[row["id"]] = cast(News, news | {"found": row["found"]} if since else news), ack
    return found


def mark_told(connection: sa.Connection, acks: Mapping[int, int | None]) -> None:
    """`acks` has the acknowledgement that kept each piece quiet."""
    for number, ack in acks.items():
        connection.execute(tables.news.update().where(tables.news.c.id == number).values(told=real_time(), ack=ack))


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
    connection: sa.Connection, document: Document, now_known: Knowledge, news: list[dict[str, Any]], now: datetime
) -> list[dict[str, Any]]:
    """End the acknowledgements whose time is up, and tell again of what they covered."""
    found: list[dict[str, Any]] = []
    acks = standing_acks(connection, document["run"])
    lasting = [ack for ack in acks if not has_passed(ack["until"], now)]
    for ack in acks:
        covered = now_known.gravest_under(ack)
        changes = {row["change"] for row in [*news, *found] if covers(ack, row)}
        if ack not in lasting:
            end_ack(connection, ack, real_time(), "its date")
            if covered and not changes & set(PAGING) and not any(covers(other, covered) for other in lasting):
                found.append(reminder(covered, f"{ack['who']} acknowledged it only until {ack['until']}"))
        elif any(covers(ack, row) and _ended_by_maintenance(row, document, now) for row in news):
            end_ack(connection, ack, real_time(), "maintenance")
        elif ack["until"] is None and (not covered or ("cleared" in changes and changes & set(PAGING))):
            end_ack(connection, ack, real_time(), "the end of the event")
        elif ack["until"] is None and covered and covered["severity"] != ack["severity"]:
            connection.execute(tables.acks.update().where(tables.acks.c.id == ack["id"]).values(severity="warning"))
    return found


def _ended_by_maintenance(news: Mapping[str, Any], document: Document, now: datetime) -> bool:
    if news["change"] not in ("cleared", "withdrawn") or not isinstance(news["time"], str) or "start_s" not in news:
        return False
    spec, clock = document["provenance"]["spec"], Clock("utc" if news["time"].endswith("Z") else "local")
    dates = [*spec["maintenance"], *own_setting(spec, news["asset"], "maintenance")]
    return any(news["start_s"] < clock.parse(date) <= on_clock(now, clock) for date in dates)
