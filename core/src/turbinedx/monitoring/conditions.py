"""What needs attention although no detector raised it: a stopped feed, a date that has come near, a failure."""

import re
import statistics
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from datetime import datetime
from itertools import pairwise
from typing import Any, TypedDict

from turbinedx.data.clock import SECONDS, Clock
from turbinedx.data.documents import Document, Forecast, ShownTime
from turbinedx.data.periods import seconds_of
from turbinedx.data.wording import listed, moment, number
from turbinedx.monitoring.archive import AHEAD_S, Feed, on_clock
from turbinedx.verdict import STALE_AFTER, STALE_STEPS, maintain_by

STALE, NO_LIFE, DUE, FAILED = "stale-data", "no-life-left", "maintenance-due", "failed"
DUE_UNTIL = 2.0  # times the notice, so that a date which wavers around it is told once


class Condition(TypedDict):
    asset: str
    kind: str
    severity: str | None
    time: ShownTime | None
    message: str


def own_setting(spec: Mapping[str, Any], asset: str, key: str) -> Any:
    return spec.get("assets", {}).get(asset, {}).get(key, spec.get(key))


def conditions(
    document: Document, feeds: Mapping[str, Feed], read: Collection[str], now: datetime, before: list[Condition]
) -> list[Condition]:
    """`read` are the columns that the stages use."""
    spec, found = document["provenance"]["spec"], []
    if document["error"]:
        found.append(Condition(asset="", kind=FAILED, severity=None, time=None, message=document["error"]))
    found += [
        Condition(asset=about["asset"], kind=FAILED, severity=None, time=None, message=about["error"])
        for about in document["assets"]
        if about["error"]
    ]
    for asset, feed in feeds.items():
        found += _stale(asset, feed, read, own_setting(spec, asset, "expect_every"), now)
    units = {about["asset"]: about["time_unit"] for about in document["assets"]}
    for asset, forecast in {forecast["asset"]: forecast for forecast in document["forecasts"]}.items():
        told = [each for each in before if each["asset"] == asset and each["kind"] in (DUE, NO_LIFE)]
        found += _life(forecast, seconds_of(own_setting(spec, asset, "notice")), units[asset], now, told)
    return found


def stale_by_asset(document: Document, found: Sequence[Condition]) -> dict[str, list[str]]:
    """Why each asset's data has stopped. An asset that is made of turbines, such as a pair, stops with any of them."""
    names, reasons = [about["asset"] for about in document["assets"]], defaultdict(list)
    known = set(names)
    for each in (each for each in found if each["kind"] == STALE):
        if (feed := each["asset"]) in known:
            reasons[feed].append(each["message"])
            continue
        part = re.compile(rf"(?<![^\W_]){re.escape(feed)}(?![^\W_])")
        for name in [name for name in names if part.search(name)] or names:
            reasons[name].append(f"{feed}: {each['message']}")
    return reasons


def _stale(asset: str, feed: Feed, read: Collection[str], expected: str | None, now: datetime) -> Iterator[Condition]:
    clock = Clock(*feed["clock"])
    if not clock.dated:
        return
    time = on_clock(now, clock)
    times = [each for each in feed["recent"] if each <= time + AHEAD_S]
    usual = statistics.median([after - before for before, after in pairwise(times)] or [0.0])
    limit = seconds_of(expected) if expected else max(STALE_STEPS * usual, STALE_AFTER.total_seconds())
    used = {name: last for name, last in feed["filled"].items() if name in read}
    every = f"and some is expected every {expected or f'{number(limit / 86400, 2)} d'}"
    if feed["leap"] and feed["leap"][0] <= time + AHEAD_S < feed["leap"][1]:
        last, wrong = feed["leap"]
        message = (
            f"its data leaps from {moment(clock.show(last))} to {moment(clock.show(wrong))}, which is ahead of the "
            "clock, so its verdict is in doubt. Correct or remove that file"
        )
    elif times and time - (last := times[-1]) > limit:
        message = f"no data since {moment(clock.show(last))}, {every}"
    elif used and time - (last := max(used.values())) > limit:
        message = f"no value of {listed(sorted(used))} since {moment(clock.show(last))}, {every}"
    else:
        return
    yield Condition(asset=asset, kind=STALE, severity="warning", time=clock.show(last), message=message)


def _life(forecast: Forecast, notice: float, unit: str | None, now: datetime, told: list[Condition]) -> list[Condition]:
    asset, due, state = forecast["asset"], forecast["maintain_by"], forecast["condition"]
    goal = f"{forecast['threshold']:g} {forecast['column_unit']}".strip()
    was_due = [each for each in told if each["kind"] == DUE]
    if state == "at-threshold":
        message = f"{forecast['column']} has reached {goal}"
        return [
            *was_due,
            Condition(asset=asset, kind=NO_LIFE, severity="alarm", time=forecast["time"], message=message),
        ]
    if state in ("withheld", "unobserved"):  # no life is given, which is no all-clear
        return told
    if due is None or state not in ("degrading", "forecast") or not (isinstance(due, str) or unit):
        return []
    if isinstance(due, str):
        clock = Clock("utc" if due.endswith("Z") else "local")
        left = clock.parse(due) - on_clock(now, clock)
    else:
        left = (due - float(forecast["time"] or 0)) * SECONDS[unit or "s"]
    if left > notice * (DUE_UNTIL if was_due else 1):
        return []
    risk = f"{100 * forecast['risk']:g}%"
    message = f"{maintain_by(due, unit)} to keep the risk that {forecast['column']} reaches {goal} under {risk}"
    return [Condition(asset=asset, kind=DUE, severity="warning", time=due, message=message)]
