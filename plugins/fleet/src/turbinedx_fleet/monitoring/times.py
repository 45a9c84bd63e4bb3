"""Times that a user gives to a command, and times as the store writes them."""

from datetime import UTC, datetime

from turbinedx.plugin import InputError


def parsed_time(time: str | datetime, flag: str) -> datetime:
    try:
        parsed = datetime.fromisoformat(time.strip()) if isinstance(time, str) else time
        if 1900 <= parsed.year < 9000:
            return parsed
    except ValueError:
        pass
    raise InputError(
        f"{flag} {time}: is no time between 1900 and 9000. Give an ISO date such as 2026-03-01, or 2026-03-01T06:00Z."
    )


def timestamp(moment: datetime | None = None) -> str:
    """A moment as the store writes it; by default the present, by the real clock."""
    return f"{moment or datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}"
