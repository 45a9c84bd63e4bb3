"""Acknowledgements: who knows of what, and until when."""

from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import Any

import sqlalchemy as sa

from turbinedx.data.documents import Ack
from turbinedx.data.wording import moment
from turbinedx.store.documents import read_rows
from turbinedx.store.tables import acks


def standing_acks(connection: sa.Connection, run: int) -> list[Ack]:
    """Those that have not ended."""
    return read_rows(connection, acks, run, acks.c.ended.is_(None), also=("id", "subject"))


def end_ack(connection: sa.Connection, ack: Ack, when: str, by: str) -> None:
    connection.execute(acks.update().where(acks.c.id == ack["id"]).values(ended=when, ended_by=by))


def covers(ack: Ack, thing: Mapping[str, Any]) -> bool:
    """`thing` is an event, a condition or a piece of news."""
    worse = ack["severity"] == "warning" and thing["severity"] == "alarm"
    same = (ack["asset"], ack["kind"]) == (thing["asset"], thing["kind"])
    return same and not worse and ack["subject"] in (None, thing.get("subject", ""))


def has_passed(until: str | None, now: datetime) -> bool:
    """A date with no time lasts to the end of its day."""
    if until is None:
        return False
    end = datetime.fromisoformat(until) + timedelta(days=len(until) <= len("2026-03-01"))
    return now >= (end if end.tzinfo else end.replace(tzinfo=now.tzinfo))


def in_words(ack: Ack) -> str:
    what = ack["kind"] + (f" ({ack['subject']})" if ack["subject"] and ack["subject"] != ack["kind"] else "")
    until, note = (
        f"until {ack['until']}" if ack["until"] else "until it ends",
        f": {ack['note']}" if ack["note"] else "",
    )
    return f"{what} is acknowledged by {ack['who']} on {moment(ack['made'])}, {until}{note}"
