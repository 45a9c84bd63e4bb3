"""`ack`: acknowledging a turbine's open events, so that they stop paging."""

import getpass
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from turbinedx.host import Location, Session, Transaction
from turbinedx.plugin import InputError, unknown
from turbinedx.results import Document
from turbinedx_fleet.monitoring.acks import active_acks, end_ack
from turbinedx_fleet.monitoring.conditions import DUE, NO_LIFE, STALE
from turbinedx_fleet.monitoring.documents import Ack
from turbinedx_fleet.monitoring.outbox import Knowledge, reminder
from turbinedx_fleet.monitoring.times import parsed_time, timestamp
from turbinedx_fleet.monitoring.verdicts import store_verdicts
from turbinedx_fleet.status import monitored_runs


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
    with Session(store) as session:
        runs = monitored_runs(session)
        with session.transaction(write=True) as transaction:
            documents = [transaction.document(run) for run in runs]
            known = {run["run"]: Knowledge.read(transaction, run["run"]) for run in runs}
            in_advance = until is not None and not any(_open(asset, kind, of_spec) for of_spec in known.values())
            changed: list[Ack] = []
            for document in _with_asset(documents, asset):
                run = document["run"]
                earlier = [
                    a for a in active_acks(transaction, run) if a["asset"] == asset and kind in (None, a["kind"])
                ]
                if undo:
                    changed += _undo(transaction, run, earlier, known[run], who)
                elif things := (_expected if in_advance else _open)(asset, kind, known[run]):
                    for replaced in earlier:
                        end_ack(transaction, replaced, timestamp(), who)
                    transaction.insert(
                        "acks", run, things, asset=asset, who=who, made=timestamp(), until=until, note=note
                    )
                    changed += active_acks(transaction, run)[-len(things) :]
                store_verdicts(transaction, document, known[run])
            if not changed:
                still_open = [thing for of_spec in known.values() for thing in of_spec.open]
                raise InputError(_nothing(asset, kind, undo, still_open))
    return changed


def _with_asset(documents: list[Document], asset: str) -> list[Document]:
    """The histories that have this asset. An asset that none has is an error."""
    names = [{about["asset"] for about in document["assets"]} for document in documents]
    if not any(asset in of_spec for of_spec in names):
        raise InputError(unknown("asset", asset, sorted(set().union(*names)), "Monitored"))
    return [document for document, of_spec in zip(documents, names, strict=True) if asset in of_spec]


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


def _undo(transaction: Transaction, run: int, acks: list[Ack], known: Knowledge, who: str) -> list[Ack]:
    """What was raised under an acknowledgement has paged nobody yet, so it becomes news."""
    when = timestamp()
    for each in acks:
        end_ack(transaction, each, when, who)
        quiet = transaction.rows("news", run, ack=each["id"])
        if quiet and (thing := known.gravest_under(each)):
            row = reminder(thing, f"{who} took back its acknowledgement")
            transaction.insert("news", run, [row], found=when)
    return [each | {"ended": when, "ended_by": who} for each in acks]


def _nothing(asset: str, kind: str | None, undo: bool, things: list[Mapping[str, Any]]) -> str:
    what = f"{kind} " if kind else ""
    if undo:
        return f"{asset} has no {what}acknowledgement to undo. `turbinedx status` shows those that stand."
    if kind and (kinds := sorted({each["kind"] for each in things if each["asset"] == asset})):
        return f"{asset} has {unknown('open event of a kind', kind, kinds, 'Open')}"
    return f"{asset} has no open {what}event to acknowledge. `turbinedx status` shows what is open."
