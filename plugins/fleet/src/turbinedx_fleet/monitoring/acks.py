"""Acknowledgements: what each one covers, when it ends, and how it is worded."""

from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import Any

from turbinedx.host import Transaction
from turbinedx.results import moment
from turbinedx_fleet.monitoring.documents import Ack


def active_acks(transaction: Transaction, run: int) -> list[Ack]:
    """A run's acknowledgements that have not ended."""
    return transaction.rows("acks", run, ended=None)


def end_ack(transaction: Transaction, ack: Ack, when: str, by: str) -> None:
    transaction.update("acks", ack["id"], ended=when, ended_by=by)


def covers(ack: Ack, problem: Mapping[str, Any]) -> bool:
    """Whether an acknowledgement applies to `problem`, which is an event, a condition or a piece of news."""
    worse = ack["severity"] == "warning" and problem["severity"] == "alarm"
    same = (ack["asset"], ack["kind"]) == (problem["asset"], problem["kind"])
    return same and not worse and ack["subject"] in (None, problem.get("subject", ""))


def has_passed(until: str | None, now: datetime) -> bool:
    """Whether the time `until` is over. A date with no time lasts to the end of its day."""
    if until is None:
        return False
    end = datetime.fromisoformat(until) + timedelta(days=len(until) <= len("2026-03-01"))
    return now >= (end if end.tzinfo else end.replace(tzinfo=now.tzinfo))


def ack_text(ack: Ack) -> str:
    what = ack["kind"] + (f" ({ack['subject']})" if ack["subject"] and ack["subject"] != ack["kind"] else "")
    until, note = (
        f"until {ack['until']}" if ack["until"] else "until it ends",
        f": {ack['note']}" if ack["note"] else "",
    )
    return f"{what} is acknowledged by {ack['who']} on {moment(ack['made'])}, {until}{note}"
