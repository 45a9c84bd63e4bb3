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
from turbinedx_fleet.monitoring.outbox import NewsState, reminder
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
            states = {run["run"]: NewsState.read(transaction, run["run"]) for run in runs}
            in_advance = until is not None and not any(_open_kinds(asset, kind, state) for state in states.values())
            changed: list[Ack] = []
            for document in _with_asset(documents, asset):
                run = document["run"]
                earlier = [
                    active
                    for active in active_acks(transaction, run)
                    if active["asset"] == asset and kind in (None, active["kind"])
                ]
                if undo:
                    changed += _undo(transaction, run, earlier, states[run], who)
                elif new_acks := (_expected_kinds if in_advance else _open_kinds)(asset, kind, states[run]):
                    for replaced in earlier:
                        end_ack(transaction, replaced, timestamp(), who)
                    transaction.insert(
                        "acks", run, new_acks, asset=asset, who=who, made=timestamp(), until=until, note=note
                    )
                    changed += active_acks(transaction, run)[-len(new_acks) :]
                store_verdicts(transaction, document, states[run])
            if not changed:
                still_open = [problem for state in states.values() for problem in state.open]
                raise InputError(_no_change_message(asset, kind, undo, still_open))
    return changed


def _with_asset(documents: list[Document], asset: str) -> list[Document]:
    """The histories that have this asset. An asset that none has is an error."""
    names = [{asset_info["asset"] for asset_info in document["assets"]} for document in documents]
    if not any(asset in of_spec for of_spec in names):
        raise InputError(unknown("asset", asset, sorted(set().union(*names)), "Monitored"))
    return [document for document, of_spec in zip(documents, names, strict=True) if asset in of_spec]


def _user() -> str:
    with suppress(KeyError, OSError, ImportError):
        return getpass.getuser()
    raise InputError("your name is not known here. Give it with --by.")


def _open_kinds(asset: str, kind: str | None, state: NewsState) -> list[dict[str, Any]]:
    """For each kind and subject that is open on an asset, its worst severity."""
    problems = [problem for problem in state.open if problem["asset"] == asset and kind in (None, problem["kind"])]
    problems.sort(key=lambda problem: problem["severity"] == "alarm")
    worst = {(problem["kind"], problem["subject"]): problem["severity"] for problem in problems}
    return [{"kind": name, "subject": subject, "severity": severity} for (name, subject), severity in worst.items()]


def _expected_kinds(asset: str, kind: str | None, state: NewsState) -> list[dict[str, Any]]:
    """What to acknowledge in advance, for a kind that is not open.

    It is empty if the spec has never raised that kind.
    """
    seen = [tracked.event for tracked in state.events if tracked.event["kind"] == kind]
    if not seen and kind not in (STALE, DUE, NO_LIFE):
        return []
    is_alarm = kind == NO_LIFE or any(event["severity"] == "alarm" for event in seen if event["asset"] == asset)
    return [{"kind": kind, "subject": None, "severity": "alarm" if is_alarm else "warning"}]


def _undo(transaction: Transaction, run: int, acks: list[Ack], state: NewsState, who: str) -> list[Ack]:
    """End these acknowledgements. News that one of them silenced has paged nobody, so a reminder is added for it."""
    when = timestamp()
    for undone in acks:
        end_ack(transaction, undone, when, who)
        silenced = transaction.rows("news", run, ack=undone["id"])
        if silenced and (problem := state.worst_covered_by(undone)):
            row = reminder(problem, f"{who} took back its acknowledgement")
            transaction.insert("news", run, [row], found=when)
    return [undone | {"ended": when, "ended_by": who} for undone in acks]


def _no_change_message(asset: str, kind: str | None, undo: bool, problems: list[Mapping[str, Any]]) -> str:
    """The error message for a call that changed nothing."""
    what = f"{kind} " if kind else ""
    if undo:
        return f"{asset} has no {what}acknowledgement to undo. `turbinedx status` shows those that stand."
    if kind and (kinds := sorted({problem["kind"] for problem in problems if problem["asset"] == asset})):
        return f"{asset} has {unknown('open event of a kind', kind, kinds, 'Open')}"
    return f"{asset} has no open {what}event to acknowledge. `turbinedx status` shows what is open."
