"""What the dashboard says in plain words: each verdict's meaning, what to check next, and dates."""

from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

SIGNALS = {"vibration": "Vibration", "current": "Current", "scada": "SCADA"}
# Most urgent first. Each has a sign beside its word, so that colour is never the only one.
VERDICTS = {
    "ALARM": ("✖", "Something is wrong, and needs attention now."),
    "WARNING": ("▲", "Something has changed, and should be looked into."),
    "FAILED": ("!", "Its data could not be worked on, so nothing new is known."),
    "DEGRADING": ("↗", "No event is open, but a level is moving toward its limit."),
    "FORECAST": ("→", "No event is open. A remaining life is given, with no word on health."),
    "NOT JUDGED": ("?", "It could not be judged. This does not mean that it is healthy."),
    "INFO": ("i", "There is something to know, which needs no action yet."),
    "CLEARED": ("↩", "There were events in the last 30 days, and all have ended."),
    "OK": ("✔", "It was checked, and nothing is found at present."),
    "DONE": ("–", "Its data was read, but the spec has no detector or forecast."),
}
SEVERITIES = ("alarm", "warning", "info")
ANY_EVENT = (
    "Look at the evidence in the figures, rule out the sensor, and confirm by inspection before you plan a repair."
)
ANY_FARM_EVENT = (
    "Most turbines show it at once. Look for a common cause: the weather, the grid, a setting or the export."
)
WHOLE_FARM = "whole farm"
BY_CONDITION = {
    "at-threshold": ("no life left", "The level has reached its limit. Confirm the reading, and inspect the part now."),
    "degrading": (
        "remaining life",
        'Plan on the "maintain by" date and not on the median, and confirm the damage before you order a crane.',
    ),
}
STALE = (
    "no new data",
    "Check the logger, its link and the export. Until data comes again, the verdict may be out of date.",
)
OVERDUE = (
    "the date has passed",
    'The life counts from the day of the forecast, and its "maintain by" date is over. Inspect the part now. If it was '
    "renewed, add that date to the spec's maintenance.",
)
BY_VERDICT = {
    "FAILED": ("failed", "Mend the file or the spec that the message names. The next night then catches up."),
    "NOT JUDGED": (
        "not judged",
        "The reason says what is missing. A new baseline needs time. If monitor has not finished, check its job.",
    ),
}


def next_steps(asset: str, part: Mapping[str, Any], run: Mapping[str, Any], overdue: bool) -> list[tuple[str, str]]:
    """What is open for a turbine in one spec, most severe first, each with what to check."""
    opened = [event for event in part["events"] if event["end"] is None]
    # The mild advice for an "info" event must not soften that for an alarm.
    opened = [event for event in opened if event["severity"] != "info"] or opened
    steps: dict[str, str] = {}
    for event in sorted(opened, key=lambda event: SEVERITIES.index(event["severity"])):
        advice = run["advice"].get(event["detector"], {}).get(event["kind"], ANY_EVENT)
        steps.setdefault(event["title"], ANY_FARM_EVENT if asset == WHOLE_FARM else advice)
    condition = part["forecast"]["condition"] if part["forecast"] else ""
    more = (
        OVERDUE if overdue else BY_CONDITION.get(condition),
        STALE if part["stale"] else None,
        BY_VERDICT.get(part["verdict"]),
    )
    return [*steps.items(), *filter(None, more)]


def parsed(time: Any) -> datetime | None:
    """A date without a time zone, in UTC if it had a zone. It is None for a time that is a plain number."""
    try:
        date = datetime.fromisoformat(time) if isinstance(time, str) and "-" in time[1:] else None
    except ValueError:
        return None
    return date and (date.astimezone(UTC) if date.tzinfo else date).replace(tzinfo=None)


def day(time: Any, unit: str | None = None) -> str:
    if date := parsed(time):
        return f"{date.day} {date:%b %Y}"
    return "" if time is None else f"time {float(f'{float(time):.7g}'):,.10g} {unit or ''}".strip()


def moment(time: Any, unit: str | None = None) -> str:
    if not (date := parsed(time)):
        return day(time, unit)
    return f"{day(time)} {date:%H:%M}" + (" UTC" if datetime.fromisoformat(time).tzinfo else "")


def amount(value: float) -> str:
    rounded = float(f"{value:.2g}")
    return f"{rounded:,.0f}" if rounded >= 10 else f"{rounded:g}"
