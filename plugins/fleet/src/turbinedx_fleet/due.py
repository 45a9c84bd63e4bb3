"""The "maintain by" dates of a site, and their places on a timeline."""

from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from turbinedx.plugin import SECONDS
from turbinedx_fleet.words import amount, day, parsed

SPANS_D = (30, 60, 120, 180, 360)  # each has six even ticks
TICKS = 6


class DueDate(NamedTuple):
    """A "maintain by" date of one turbine in one spec.

    `days` has the days from today to that date, to the median and to the 95% point. It is None for data without dates.
    """

    asset: str
    spec: str
    text: str
    life: str
    stale: bool
    passed: bool
    days: tuple[float, float, float] | None


def due_of(asset: str, part: Mapping[str, Any], today: datetime) -> DueDate | None:
    """The date to show for a turbine in one spec, if there is one.

    A healthy asset's date depends on its age alone, and a withheld forecast has no date, so neither is shown.
    """
    forecast = part["forecast"]
    if not forecast or forecast["condition"] not in ("degrading", "forecast", "at-threshold"):
        return None
    if forecast["maintain_by"] is None:
        return None
    unit, forecast_time, due = forecast["unit"], parsed(forecast["time"]), parsed(forecast["maintain_by"])
    low, middle, high = (forecast[key] for key in ("p05", "p50", "p95"))
    passed = due < today if due else forecast["maintain_by"] < (part["last"] or 0)
    if forecast["condition"] == "at-threshold":
        passed = False  # the alarm already says so
        text, life = "now", "no life left"
    else:
        text = day(forecast["maintain_by"], part["time_unit"]) + " (passed)" * passed
        interval = f"90%: {amount(low)} to {amount(high)}" if high else f"95%: over {amount(low)}" if low else ""
        life = f"{amount(middle)} {unit} left" if middle else "the median is beyond the horizon"
        life += f" ({interval} {unit})" if interval else ""
        if today - forecast_time > timedelta(days=1) if forecast_time else forecast["time"] != part["last"]:
            life = f"as of {day(forecast['time'], part['time_unit'])}, {life}"
    if not (forecast_time and due):
        return DueDate(asset, part["spec"], text, life, part["stale"], passed, None)
    start = (forecast_time - today) / timedelta(days=1)
    median, latest = (
        float("inf") if quantile is None else start + quantile * SECONDS[unit] / SECONDS["d"]
        for quantile in (middle, high)
    )
    days = (due - today) / timedelta(days=1), median, latest
    return DueDate(asset, part["spec"], text, life, part["stale"], passed, days)


class Timeline(NamedTuple):
    """The due dates on an axis that starts today and is `span` days long."""

    dues: list[DueDate]
    today: datetime
    span: float

    @classmethod
    def of(cls, assets: Sequence[Mapping[str, Any]], today: datetime) -> "Timeline":
        dues = [
            due for turbine in assets for part in turbine["details"] if (due := due_of(turbine["asset"], part, today))
        ]
        dues.sort(key=lambda due: due.days or (float("inf"),))
        days_needed = max(
            (max(due.days[0], min(due.days[1], 3 * due.days[0] + 30)) for due in dues if due.days), default=0
        )
        return cls(dues, today, next((span for span in SPANS_D if span > days_needed), SPANS_D[-1]))

    def place(self, days: float) -> float:
        """The position of a day on the axis, in percent of the width."""
        return round(100 * min(max(days / self.span, 0), 1), 1)

    def ticks(self) -> list[tuple[float, str]]:
        days = (self.span * tick / TICKS for tick in range(TICKS))
        dates = ((offset, self.today + timedelta(days=offset)) for offset in days)
        return [(self.place(offset), f"{date.day} {date:%b}") for offset, date in dates]
