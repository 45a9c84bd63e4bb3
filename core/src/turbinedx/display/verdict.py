"""Each asset's answer in plain words, and the fleet ranked by urgency."""

import math
from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime, timedelta

from turbinedx.data.types import State
from turbinedx.display.wording import moment, number, percent, plural, seconds

# Most urgent first. OK is said only where something looked and found nothing.
LEVELS = ("ALARM", "WARNING", "FAILED", "DEGRADING", "FORECAST", "NOT JUDGED", "INFO", "CLEARED", "OK", "DONE")
SEVERITIES = ("alarm", "warning", "info")
STALE_STEPS, STALE_AFTER = 3, timedelta(days=2)
PARTS = ("inner-race", "outer-race", "roller", "cage")


@dataclass(frozen=True)
class Verdict:
    asset: str
    level: str
    lines: list[str]
    life_s: float


def verdicts(document: State) -> list[Verdict]:
    events, forecasts = defaultdict(list), {}
    for event in document["events"]:
        events[event["asset"]].append(event)
    for forecast in document["forecasts"]:
        forecasts[forecast["asset"]] = forecast
    watched = bool(document["provenance"]["spec"]["detect"])
    assets = {name: {"asset": name} for name in events}
    assets |= {about["asset"]: about for about in _with_lag(document["assets"])}
    found = [_verdict(about, events[name], forecasts.get(name), watched) for name, about in assets.items()]
    return sorted(found, key=lambda verdict: (LEVELS.index(verdict.level), verdict.life_s, verdict.asset))


def _with_lag(assets: list[State]) -> list[State]:
    """An asset whose data has stopped, while others' goes on, is no longer judged."""

    def date(text: str) -> datetime:
        return datetime.fromisoformat(text).replace(tzinfo=None)

    dated = [about for about in assets if isinstance(about["last"], str)]
    latest = max((about["last"] for about in dated), key=date, default="")
    reasons = {}
    for about in dated:
        step = (date(about["last"]) - date(about["first"])) / max(about["rows"] - 1, 1)
        if date(latest) - date(about["last"]) > max(STALE_STEPS * step, STALE_AFTER):
            reasons[about["asset"]] = [f"no data since {moment(about['last'])}; others reach {moment(latest)}"]
    return [about | {"undecided": about["undecided"] + reasons.get(about["asset"], [])} for about in assets]


def tally(ranked: list[Verdict]) -> str:
    levels = [verdict.level for verdict in ranked]
    counts = ", ".join(f"{levels.count(level)} {level.lower()}" for level in LEVELS if level in levels)
    return f"{plural(len(ranked), 'asset')}: {counts}"


def _verdict(about: State, events: list[State], forecast: State | None, watched: bool) -> Verdict:
    found: list[tuple[str, str]] = []
    shown: set[tuple[str, str]] = set()
    unit = about.get("time_unit")
    for event in sorted(events, key=lambda event: (SEVERITIES.index(event["severity"]), event["start_s"])):
        outranked = event["severity"] == "info" and any(detector == event["detector"] for detector, _ in shown)
        if event["end"] is None and (event["detector"], event["kind"]) not in shown and not outranked:
            shown.add((event["detector"], event["kind"]))
            found.append(
                (
                    event["severity"].upper(),
                    f"{_kind(event)} since {moment(event['time'], event['row'], unit)} ({event['message']})",
                )
            )
    if about.get("error"):
        stale = " What else is shown is from earlier data." if about["rows"] else ""
        found.append(("FAILED", about["error"] + stale))
    found += [("NOT JUDGED", reason) for reason in about.get("undecided", [])]
    if forecast:
        found += _life(forecast, about)
    if ended := [event for event in events if event["end"] is not None and event["severity"] != "info"]:
        last = max(ended, key=lambda event: event["last_s"])
        start, end = (moment(last[key], unit=unit) for key in ("time", "end"))
        span = f"at {start}" if start == end else f"from {start} to {end}"
        found.append(("CLEARED", f"{plural(len(ended), 'event')} ended, most recently {_kind(last)} {span}"))
    if not found:
        rows = plural(about.get("rows", 0), "row")
        rows += f", up to {moment(about['last'])}" if isinstance(about.get("last"), str) else ""
        found.append(
            ("OK", f"no event in {rows}") if watched else ("DONE", f"{rows}; the spec has no detector or forecast")
        )
    level = min((level for level, _ in found), key=LEVELS.index)
    life = (
        seconds(forecast["p05"], forecast["unit"])
        if forecast and forecast["condition"] != "no-degradation"
        else math.inf
    )
    return Verdict(about["asset"], level, [line for _, line in found], life)


def _kind(event: State) -> str:
    return f"{event['kind']} fault" if event["kind"] in PARTS else event["kind"]


def _life(forecast: State, about: State) -> list[tuple[str, str]]:
    unit, condition = forecast["unit"], forecast["condition"]
    level = f"{forecast['threshold']:g} {forecast['column_unit']}".strip()
    goal = f"{forecast['column']} reaches {level}"
    old = forecast["time"] != about.get("last")
    when = f", as forecast at {moment(forecast['time'], forecast['row'], about.get('time_unit'))}" if old else ""
    low, middle, high = (number(forecast[key], 2) for key in ("p05", "p50", "p95"))
    if condition == "learning" or (not forecast["horizon"] and condition != "at-threshold"):
        return [("NOT JUDGED", f"too few rows for a forecast{when}")]
    if condition == "at-threshold":
        return [("ALARM", f"no life left: {forecast['column']} has reached {level}{when}")]
    horizon = f"{number(forecast['horizon'], 2)} {unit}"
    beyond = f"{percent(forecast['beyond_horizon'])} of futures outlast the horizon of {horizon}"
    if middle:
        interval = f"{low} to {high} {unit}" if high else f"{low} {unit} to beyond the horizon; {beyond}"
        line = f"remaining life {middle} {unit} (90%: {interval}) until {goal}{when}"
    else:
        soonest = f"; 5% of them end within {low} {unit}" if low else ""
        line = f"remaining life until {goal} is beyond the horizon{when} ({beyond}{soonest})"
    if condition == "unobserved":
        return [("NOT JUDGED", f"the latest rows have no value of {forecast['column']}; by prediction alone, {line}")]
    if condition == "no-degradation":
        when = when or f" up to {moment(forecast['time'], forecast['row'], about.get('time_unit'))}"
        seen = f"no degradation seen in {forecast['column']}{when}"
        return [("NOT JUDGED", f"{seen}; forecast.at leaves out the later rows") if old else ("OK", seen)]
    lines = [line]
    if chances := [
        f"{percent(c['chance'])} within {c['within']:g} {unit}" for c in forecast["chances"] if c["chance"] is not None
    ]:
        lines.append(f"chance of reaching it: {', '.join(chances)}")
    if (due := forecast["maintain_by"]) is not None:
        due = moment(due if isinstance(due, str) else float(f"{due:.5g}"), unit=about.get("time_unit"))
        lines.append(f"maintain by {due} to keep the risk under {100 * forecast['risk']:g}%")
    return [(condition.upper(), line) for line in lines]
