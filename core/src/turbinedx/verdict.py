"""Each asset's answer in plain words, and the fleet ranked by urgency."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from typing import Any

from turbinedx.data.documents import Asset, Document, Event, Forecast, ShownTime
from turbinedx.data.wording import moment, number, percent, plural, seconds

# Most urgent first. OK is said only where something looked and found nothing.
LEVELS = ("ALARM", "WARNING", "FAILED", "DEGRADING", "FORECAST", "NOT JUDGED", "INFO", "CLEARED", "OK", "DONE")
SEVERITIES = ("alarm", "warning", "info")
STALE_STEPS, STALE_AFTER = 3, timedelta(days=2)

Finding = tuple[str, str]  # a level, and the reason for it


def with_verdicts(
    document: Document, more: Mapping[str, list[Finding]] | None = None, why_ok: Mapping[str, str] | None = None
) -> list[Asset]:
    """The assets of a run, each with its `verdict` and the `reasons` for it.

    `monitor` has `more` findings by asset. It holds the data against the clock, and not against the other assets'.
    `why_ok` has the reason to give for an asset in which nothing is found, in place of "no event in 80 rows".
    """
    events, forecasts = defaultdict(list), _latest_forecasts(document)
    for event in document["events"]:
        events[event["asset"]].append(event)
    lagging = _lagging(document["assets"]) if more is None else {}
    has_detector = bool(document["provenance"]["spec"]["detect"])
    judged = []
    for about in document["assets"]:
        name = about["asset"]
        found = _findings(about, events[name], forecasts.get(name), lagging.get(name))
        if more and more.get(name):
            found = sorted(found + more[name], key=lambda finding: LEVELS.index(finding[0]))
        found = found or [_silent(about, has_detector, (why_ok or {}).get(name))]
        level = min((level for level, _ in found), key=LEVELS.index)
        found.sort(key=lambda finding: finding[0] != level)  # the first reason is the one for the verdict
        judged.append(about | {"verdict": level, "reasons": [reason for _, reason in found]})
    return judged


def by_urgency(document: Document) -> list[Asset]:
    """The assets that have a verdict, ranked by it and then by the 5% quantile of their life."""
    lives = {
        name: seconds(forecast["p05"], forecast["unit"])
        for name, forecast in _latest_forecasts(document).items()
        if forecast["condition"] != "no-degradation"
    }
    judged = [about for about in document["assets"] if about["verdict"]]
    return sorted(judged, key=lambda a: (LEVELS.index(a["verdict"]), lives.get(a["asset"], math.inf), a["asset"]))


def _latest_forecasts(document: Document) -> dict[str, Forecast]:
    return {forecast["asset"]: forecast for forecast in document["forecasts"]}


def _lagging(assets: list[Asset]) -> dict[str, str]:
    """An asset whose data has stopped, while others' goes on, is no longer judged."""

    def date(time: object) -> datetime:
        return datetime.fromisoformat(str(time)).replace(tzinfo=None)

    dated = [about for about in assets if isinstance(about["last"], str)]
    latest = max((about["last"] for about in dated), key=date, default="")
    reasons = {}
    for about in dated:
        step = (date(about["last"]) - date(about["first"])) / max(about["rows"] - 1, 1)
        if date(latest) - date(about["last"]) > max(STALE_STEPS * step, STALE_AFTER):
            reasons[about["asset"]] = f"no data since {moment(about['last'])}; others reach {moment(latest)}"
    return reasons


def tally(assets: Sequence[Mapping[str, Any]]) -> str:
    levels = [about["verdict"] for about in assets]
    counts = ", ".join(f"{levels.count(level)} {level.lower()}" for level in LEVELS if level in levels)
    return f"{plural(len(assets), 'asset')}: {counts}"


def _findings(about: Asset, events: list[Event], forecast: Forecast | None, lag: str | None) -> list[Finding]:
    unit = about["time_unit"]
    found = _open_events(events, unit)
    if about["error"]:
        stale = " What else is shown is from earlier data." if about["rows"] else ""
        found.append(("FAILED", about["error"] + stale))
    found += [("NOT JUDGED", reason) for reason in [*about["undecided"], lag] if reason]
    if forecast:
        found += _life(forecast, about)
    if ended := [event for event in events if event["end"] is not None and event["severity"] != "info"]:
        last = max(ended, key=lambda event: event["last_s"])
        start, end = moment(last["time"], unit=unit), moment(last["end"], unit=unit)
        span = f"at {start}" if start == end else f"from {start} to {end}"
        found.append(("CLEARED", f"{plural(len(ended), 'event')} ended, most recently {last['title']} {span}"))
    return found


def _open_events(events: list[Event], unit: str | None) -> list[Finding]:
    """The gravest open events of each kind, with their latest evidence."""
    found: list[Finding] = []
    shown: dict[tuple[str, str], str] = {}
    for event in sorted(events, key=lambda event: (SEVERITIES.index(event["severity"]), event["start_s"])):
        outranked = event["severity"] == "info" and any(detector == event["detector"] for detector, _ in shown)
        kind = event["detector"], event["kind"]
        if event["end"] is None and not outranked and shown.setdefault(kind, event["severity"]) == event["severity"]:
            evidence = event["message"] if event["latest"] in (None, event["message"]) else f"latest: {event['latest']}"
            since = moment(event["time"], event["row"], unit)
            found.append((event["severity"].upper(), f"{event['title']} since {since} ({evidence})"))
    return found


def _silent(about: Asset, has_detector: bool, why_ok: str | None) -> Finding:
    rows = plural(about["rows"], "row") + (f", up to {moment(about['last'])}" if isinstance(about["last"], str) else "")
    if not has_detector:
        return "DONE", f"{rows}; the spec has no detector or forecast"
    return "OK", why_ok or f"no event in {rows}"


def _life(forecast: Forecast, about: Asset) -> list[Finding]:
    unit, condition = forecast["unit"], forecast["condition"]
    level = f"{forecast['threshold']:g} {forecast['column_unit']}".strip()
    goal = f"{forecast['column']} reaches {level}"
    old = forecast["time"] != about["last"]
    when = f", as forecast at {moment(forecast['time'], forecast['row'], about['time_unit'])}" if old else ""
    low, middle, high = (number(life, 2) for life in (forecast["p05"], forecast["p50"], forecast["p95"]))
    basis = [forecast["basis"]] if forecast["basis"] else []
    if condition == "withheld":
        return [] if about["undecided"] and not old else [("NOT JUDGED", f"the model gives no life{when}")]
    if condition == "learning" or (not forecast["horizon"] and condition != "at-threshold"):
        return [("NOT JUDGED", line) for line in [f"too few rows for a forecast{when}", *basis]]
    if condition == "at-threshold":
        return [("ALARM", f"no life left: {forecast['column']} has reached {level}{when}")]
    horizon = f"{number(forecast['horizon'], 2)} {unit}"
    beyond = f"{percent(forecast['beyond_horizon'] or 0)} of futures outlast the horizon of {horizon}"
    if middle:
        interval = f"{low} to {high} {unit}" if high else f"{low} {unit} to beyond the horizon; {beyond}"
        line = f"remaining life {middle} {unit} (90%: {interval}) until {goal}{when}"
    else:
        soonest = f"; 5% of them end within {low} {unit}" if low else ""
        line = f"remaining life until {goal} is beyond the horizon{when} ({beyond}{soonest})"
    if condition == "unobserved":
        return [("NOT JUDGED", f"the latest rows have no value of {forecast['column']}; by prediction alone, {line}")]
    lines = [about["remark"], line] if "remark" in about and not old else [line]
    if chances := [
        f"{_chance(c['chance'], forecast)} within {c['within']:g} {unit}"
        for c in forecast["chances"]
        if c["chance"] is not None
    ]:
        lines.append(f"chance of reaching it: {', '.join(chances)}")
    if condition == "no-degradation":
        when = when or f" up to {moment(forecast['time'], forecast['row'], about['time_unit'])}"
        seen = f"no degradation seen in {forecast['column']}{when}"
        if old:
            return [("NOT JUDGED", f"{seen}; forecast.at leaves out the later rows")]
        # The model's life for a healthy asset rests on its age alone, and is not shown.
        return [("OK", line) for line in [seen, *(lines if forecast["method"] else []), *basis]]
    if (due := forecast["maintain_by"]) is not None:
        lines.append(f"{maintain_by(due, about['time_unit'])} to keep the risk under {100 * forecast['risk']:g}%")
    return [(condition.upper(), line) for line in lines + basis]


def _chance(chance: float, forecast: Forecast) -> str:
    """A healthy asset's chances are small, and a fleet's history can tell them apart."""
    precise = forecast["method"] and forecast["condition"] == "no-degradation" and chance < 0.1
    return percent(chance) if not precise else "under 0.1%" if chance < 1e-3 else f"{100 * chance:.2g}%"


def maintain_by(due: ShownTime, unit: str | None) -> str:
    return f"maintain by {moment(due if isinstance(due, str) else float(f'{due:.5g}'), unit=unit)}"
