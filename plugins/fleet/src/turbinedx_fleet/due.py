"""The "maintain by" dates of a site, and their places on a timeline."""

from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from turbinedx.plugin import SECONDS
from turbinedx_fleet.words import amount, day, parsed

SPANS_D = (30, 60, 120, 180, 360)  # each has six even ticks
TICKS = 6


class Due(NamedTuple):
    """`days` has the date, the median and the 95% point, from today. It is None for data without dates."""

    asset: str
    spec: str
    text: str
    life: str
    stale: bool
    passed: bool
    days: tuple[float, float, float] | None


def due_of(asset: str, part: Mapping[str, Any], today: datetime) -> Due | None:
    """A healthy asset's date rests on its age alone, and a withheld one has none, so neither is shown."""
    forecast = part["forecast"]
    if not forecast or forecast["condition"] not in ("degrading", "forecast", "at-threshold"):
        return None
    if forecast["maintain_by"] is None:
        return None
    unit, made, due = forecast["unit"], parsed(forecast["time"]), parsed(forecast["maintain_by"])
    low, middle, high = (forecast[key] for key in ("p05", "p50", "p95"))
    passed = due < today if due else forecast["maintain_by"] < (part["last"] or 0)
    if forecast["condition"] == "at-threshold":
        passed = False  # which the alarm says better
        text, life = "now", "no life left"
    else:
        text = day(forecast["maintain_by"], part["time_unit"]) + " (passed)" * passed
        interval = f"90%: {amount(low)} to {amount(high)}" if high else f"95%: over {amount(low)}" if low else ""
        life = f"{amount(middle)} {unit} left" if middle else "the median is beyond the horizon"
        life += f" ({interval} {unit})" if interval else ""
        if today - made > timedelta(days=1) if made else forecast["time"] != part["last"]:
            life = f"as of {day(forecast['time'], part['time_unit'])}, {life}"
    if not (made and due):
        return Due(asset, part["spec"], text, life, part["stale"], passed, None)
    start = (made - today) / timedelta(days=1)
    median, latest = (
        float("inf") if each is None else start + each * SECONDS[unit] / SECONDS["d"] for each in (middle, high)
    )
    days = (due - today) / timedelta(days=1), median, latest
    return Due(asset, part["spec"], text, life, part["stale"], passed, days)


class Timeline(NamedTuple):
    """From today, over `span` days."""

    dues: list[Due]
    today: datetime
    span: float

    @classmethod
    def of(cls, assets: Sequence[Mapping[str, Any]], today: datetime) -> "Timeline":
        dues = [due for each in assets for part in each["details"] if (due := due_of(each["asset"], part, today))]
        dues.sort(key=lambda due: due.days or (float("inf"),))
        reach = max((max(due.days[0], min(due.days[1], 3 * due.days[0] + 30)) for due in dues if due.days), default=0)
        return cls(dues, today, next((span for span in SPANS_D if span > reach), SPANS_D[-1]))

    def place(self, days: float) -> float:
        """In percent of the width."""
        return round(100 * min(max(days / self.span, 0), 1), 1)

    def ticks(self) -> list[tuple[float, str]]:
        days = (self.span * tick / TICKS for tick in range(TICKS))
        dates = ((each, self.today + timedelta(days=each)) for each in days)
        return [(self.place(each), f"{date.day} {date:%b}") for each, date in dates]
