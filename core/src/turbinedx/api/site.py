"""The state of a monitored site, and acknowledging what is open."""

import getpass
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from turbinedx.api.arguments import Location, parsed_time
from turbinedx.data.documents import Ack, News, Run, SiteDocument
from turbinedx.display.site_text import labelled_news, news_text, status_text
from turbinedx.errors import InputError, unknown
from turbinedx.monitoring.acks import end_ack, standing_acks
from turbinedx.monitoring.conditions import DUE, NO_LIFE, STALE
from turbinedx.monitoring.outbox import Knowledge, reminder
from turbinedx.monitoring.standing import in_spec, recent_news, site
from turbinedx.store import tables
from turbinedx.store.documents import read_document, replace_verdicts
from turbinedx.store.reader import Store, open_store
from turbinedx.store.shelf import Shelf
from turbinedx.store.writer import insert_rows, now


@dataclass(frozen=True, repr=False)
class Site:
    """Each turbine's verdict across all monitored specs. Printing it gives them, after any news.

    json       everything, as `--json` prints it
    bad_input  from `monitor`: whether nothing could be done, for a fault in the specs or the data
    """

    json: SiteDocument
    bad_input: bool = False

    @property
    def news(self) -> list[News]:
        return self.json.get("news", [])

    def __repr__(self) -> str:
        if "news" not in self.json:
            return status_text(self.json)
        return f"{news_text(self.news) or 'No news.'}\n\n{status_text(self.json, every_asset=False)}"


def status(*, details: bool = False, store: Location = None) -> Site:
    """One verdict for each turbine, worst first, as `monitor` last left it.

    With `details`, its `json` also has each spec's events, forecast and acknowledgements, and the recent news.
    """
    with open_store(store) as opened:
        _monitored(opened)
        document = site(opened, details)
        if details:
            document["recent"] = labelled_news(recent_news(opened, document))
        return Site(document)


def ack(
    asset: str,
    *,
    kind: str | None = None,
    until: str | None = None,
    note: str = "",
    by: str | None = None,
    undo: bool = False,
    store: Location = None,
) -> list[Ack]:
    """Acknowledge an asset's open events, or those of one kind, or `undo` that. Returns what was made or undone.

    They stay in the verdict, and page again if they grow worse or `until` passes. Up to then, one that comes back is
    covered too. With no date, the acknowledgement ends with its event.
    """
    if undo and (until or note):
        raise InputError("--undo takes no --until or --note. Leave them out.")
    if until is not None:
        parsed = parsed_time(until, "--until")
        until = parsed.isoformat() if len(until.strip()) > len("2026-03-01") else parsed.date().isoformat()
    who = by or _user()
    with open_store(store) as opened, opened.database.transaction(write=True) as connection:
        runs = _monitored(opened)
        known = {run["run"]: Knowledge.of(Shelf(opened.database, run["run"])) for run in runs}
        documents = {run["run"]: read_document(connection, run) for run in runs}
        own = [number for number, each in documents.items() if any(about["asset"] == asset for about in each["assets"])]
        if not own:
            names = sorted({about["asset"] for each in documents.values() for about in each["assets"]})
            raise InputError(unknown("asset", asset, names, "Monitored"))
        ahead = until is not None and not any(_open(asset, kind, each) for each in known.values())
        found: list[Ack] = []
        for number in own:
            earlier = [each for each in standing_acks(connection, number) if each["asset"] == asset]
            earlier = [each for each in earlier if kind in (None, each["kind"])]
            if undo:
                found += _undo(connection, number, earlier, known[number], who)
            elif things := (_expected if ahead else _open)(asset, kind, known[number]):
                for each in earlier:
                    end_ack(connection, each, now(), who)
                about = {"asset": asset, "who": who, "made": now(), "until": until, "note": note}
                insert_rows(connection, tables.acks, things, run=number, **about)
                found += standing_acks(connection, number)[-len(things) :]
            verdicts = in_spec(documents[number], known[number], standing_acks(connection, number))
            replace_verdicts(connection, number, verdicts)
        if not found:
            raise InputError(_nothing(asset, kind, undo, [thing for each in known.values() for thing in each.open]))
    return found


def _monitored(store: Store) -> list[Run]:
    if runs := store.runs(tables.runs.c.kind == "monitor"):
        return runs
    raise InputError(
        f"{store.database.name} has no monitored spec. Run `turbinedx monitor SPEC` first, or give --store."
    )


def _user() -> str:
    with suppress(KeyError, OSError, ImportError):
        return getpass.getuser()
    raise InputError("your name is not known here. Give it with --by.")


def _open(asset: str, kind: str | None, known: Knowledge) -> list[dict[str, Any]]:
    """The kind, subject and gravest severity of what is open."""
    own = [each for each in known.open if each["asset"] == asset and kind in (None, each["kind"])]
    own.sort(key=lambda each: each["severity"] == "alarm")
    gravest = {(each["kind"], each["subject"]): each["severity"] for each in own}
    return [{"kind": name, "subject": subject, "severity": severity} for (name, subject), severity in gravest.items()]


def _expected(asset: str, kind: str | None, known: Knowledge) -> list[dict[str, Any]]:
    """The same for a kind that is not open, if the spec is known to raise it."""
    seen = [each.event for each in known.events if each.event["kind"] == kind]
    if not seen and kind not in (STALE, DUE, NO_LIFE):
        return []
    grave = kind == NO_LIFE or any(event["severity"] == "alarm" for event in seen if event["asset"] == asset)
    return [{"kind": kind, "subject": None, "severity": "alarm" if grave else "warning"}]


def _undo(connection: sa.Connection, run: int, acks: list[Ack], known: Knowledge, who: str) -> list[Ack]:
    """What was raised under an acknowledgement has paged nobody yet, so it becomes news."""
    when = now()
    for each in acks:
        end_ack(connection, each, when, who)
        quiet = connection.scalar(sa.select(tables.news.c.id).where(tables.news.c.ack == each["id"]).limit(1))
        if quiet and (thing := known.gravest_under(each)):
            row = reminder(thing, f"{who} took back its acknowledgement")
            insert_rows(connection, tables.news, [row], run=run, found=when)
    return [each | {"ended": when, "ended_by": who} for each in acks]


def _nothing(asset: str, kind: str | None, undo: bool, things: list[Mapping[str, Any]]) -> str:
    what = f"{kind} " if kind else ""
    if undo:
        return f"{asset} has no {what}acknowledgement to undo. `turbinedx status` shows those that stand."
    if kind and (kinds := sorted({each["kind"] for each in things if each["asset"] == asset})):
        return f"{asset} has {unknown('open event of a kind', kind, kinds, 'Open')}"
    return f"{asset} has no open {what}event to acknowledge. `turbinedx status` shows what is open."
