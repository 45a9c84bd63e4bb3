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

    `monitor` has `more` findings by asset. It compares the data's age with the clock, and not with other assets.
    `why_ok` has the reason to give for an asset in which nothing is found, in place of "no event in 80 rows".
    """
    events, forecasts = defaultdict(list), _latest_forecasts(document)
    for event in document["events"]:
        events[event["asset"]].append(event)
    stale_reasons = _stale_assets(document["assets"]) if more is None else {}
    has_detector = bool(document["provenance"]["spec"]["detect"])
    judged = []
    for asset in document["assets"]:
        name = asset["asset"]
        findings = _findings(asset, events[name], forecasts.get(name), stale_reasons.get(name))
        if more and more.get(name):
            findings = sorted(findings + more[name], key=lambda finding: LEVELS.index(finding[0]))
        findings = findings or [_no_findings(asset, has_detector, (why_ok or {}).get(name))]
        level = min((level for level, _ in findings), key=LEVELS.index)
        findings.sort(key=lambda finding: finding[0] != level)  # the first reason is the one for the verdict
        judged.append(asset | {"verdict": level, "reasons": [reason for _, reason in findings]})
    return judged


def by_urgency(document: Document) -> list[Asset]:
    """The assets that have a verdict, ranked by it and then by the 5% quantile of their life."""
    lives = {
        name: seconds(forecast["p05"], forecast["unit"])
        for name, forecast in _latest_forecasts(document).items()
        if forecast["condition"] != "no-degradation"
    }
    judged = [asset for asset in document["assets"] if asset["verdict"]]
    return sorted(judged, key=lambda a: (LEVELS.index(a["verdict"]), lives.get(a["asset"], math.inf), a["asset"]))


def _latest_forecasts(document: Document) -> dict[str, Forecast]:
    return {forecast["asset"]: forecast for forecast in document["forecasts"]}


def _stale_assets(assets: list[Asset]) -> dict[str, str]:
    """By asset, why it is no longer judged: its data has stopped while that of the others goes on."""

    def date(time: object) -> datetime:
        return datetime.fromisoformat(str(time)).replace(tzinfo=None)

    dated = [asset for asset in assets if isinstance(asset["last"], str)]
    latest = max((asset["last"] for asset in dated), key=date, default="")
    reasons = {}
    for asset in dated:
        step = (date(asset["last"]) - date(asset["first"])) / max(asset["rows"] - 1, 1)
        if date(latest) - date(asset["last"]) > max(STALE_STEPS * step, STALE_AFTER):
            reasons[asset["asset"]] = f"no data since {moment(asset['last'])}; others reach {moment(latest)}"
    return reasons


def tally(assets: Sequence[Mapping[str, Any]]) -> str:
    levels = [asset["verdict"] for asset in assets]
    counts = ", ".join(f"{levels.count(level)} {level.lower()}" for level in LEVELS if level in levels)
    return f"{plural(len(assets), 'asset')}: {counts}"


def _findings(asset: Asset, events: list[Event], forecast: Forecast | None, stale_reason: str | None) -> list[Finding]:
    unit = asset["time_unit"]
    findings = _open_events(events, unit)
    if asset["error"]:
        stale = " What else is shown is from earlier data." if asset["rows"] else ""
        findings.append(("FAILED", asset["error"] + stale))
    findings += [("NOT JUDGED", reason) for reason in [*asset["undecided"], stale_reason] if reason]
    if forecast:
        findings += _life_findings(forecast, asset)
    if ended := [event for event in events if event["end"] is not None and event["severity"] != "info"]:
        last = max(ended, key=lambda event: event["last_s"])
        start, end = moment(last["time"], unit=unit), moment(last["end"], unit=unit)
        span = f"at {start}" if start == end else f"from {start} to {end}"
        findings.append(("CLEARED", f"{plural(len(ended), 'event')} ended, most recently {last['title']} {span}"))
    return findings


def _open_events(events: list[Event], unit: str | None) -> list[Finding]:
    """The most severe open events of each kind, with their latest evidence."""
    findings: list[Finding] = []
    shown: dict[tuple[str, str], str] = {}
    for event in sorted(events, key=lambda event: (SEVERITIES.index(event["severity"]), event["start_s"])):
        outranked = event["severity"] == "info" and any(detector == event["detector"] for detector, _ in shown)
        kind = event["detector"], event["kind"]
        if event["end"] is None and not outranked and shown.setdefault(kind, event["severity"]) == event["severity"]:
            evidence = event["message"] if event["latest"] in (None, event["message"]) else f"latest: {event['latest']}"
            since = moment(event["time"], event["row"], unit)
            findings.append((event["severity"].upper(), f"{event['title']} since {since} ({evidence})"))
    return findings


def _no_findings(asset: Asset, has_detector: bool, why_ok: str | None) -> Finding:
    rows = plural(asset["rows"], "row") + (f", up to {moment(asset['last'])}" if isinstance(asset["last"], str) else "")
    if not has_detector:
        return "DONE", f"{rows}; the spec has no detector or forecast"
    return "OK", why_ok or f"no event in {rows}"


def _life_findings(forecast: Forecast, asset: Asset) -> list[Finding]:
    unit, condition = forecast["unit"], forecast["condition"]
    level = f"{forecast['threshold']:g} {forecast['column_unit']}".strip()
    goal = f"{forecast['column']} reaches {level}"
    old = forecast["time"] != asset["last"]
    when = f", as forecast at {moment(forecast['time'], forecast['row'], asset['time_unit'])}" if old else ""
    low, middle, high = (number(life, 2) for life in (forecast["p05"], forecast["p50"], forecast["p95"]))
    basis = [forecast["basis"]] if forecast["basis"] else []
    if condition == "withheld":
        return [] if asset["undecided"] and not old else [("NOT JUDGED", f"the model gives no life{when}")]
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
    lines = [asset["remark"], line] if "remark" in asset and not old else [line]
    known = [(item["chance"], item["within"]) for item in forecast["chances"] if item["chance"] is not None]
    if chances := [f"{_chance(chance, forecast)} within {within:g} {unit}" for chance, within in known]:
        lines.append(f"chance of reaching it: {', '.join(chances)}")
    if condition == "no-degradation":
        when = when or f" up to {moment(forecast['time'], forecast['row'], asset['time_unit'])}"
        seen = f"no degradation seen in {forecast['column']}{when}"
        if old:
            return [("NOT JUDGED", f"{seen}; forecast.at leaves out the later rows")]
        # The model's life for a healthy asset rests on its age alone, and is not shown.
        return [("OK", line) for line in [seen, *(lines if forecast["method"] else []), *basis]]
    if (due := forecast["maintain_by"]) is not None:
        lines.append(f"{maintain_by(due, asset['time_unit'])} to keep the risk under {100 * forecast['risk']:g}%")
    return [(condition.upper(), line) for line in lines + basis]


def _chance(chance: float, forecast: Forecast) -> str:
    """A healthy asset's chances are small, and a fleet's history can tell them apart."""
    precise = forecast["method"] and forecast["condition"] == "no-degradation" and chance < 0.1
    return percent(chance) if not precise else "under 0.1%" if chance < 1e-3 else f"{100 * chance:.2g}%"


def maintain_by(due: ShownTime, unit: str | None) -> str:
    return f"maintain by {moment(due if isinstance(due, str) else float(f'{due:.5g}'), unit=unit)}"
