"""What needs attention although no detector raised it: a stopped feed, a date that has come near, a failure."""

import statistics
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from itertools import pairwise
from typing import Any, TypedDict

from turbinedx.host import FeedStatus
from turbinedx.plugin import SECONDS, Clock, Forecast, seconds_of
from turbinedx.results import STALE_AFTER, STALE_STEPS, Document, ShownTime, listed, maintain_by, moment, number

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


def find_conditions(
    document: Document, feeds: Mapping[str, FeedStatus], now: datetime, before: list[Condition]
) -> list[Condition]:
    """Those that hold now. `before` are those that held when news was last looked for."""
    spec, found = document["provenance"]["spec"], []
    if document["error"]:
        found.append(Condition(asset="", kind=FAILED, severity=None, time=None, message=document["error"]))
    found += [
        Condition(asset=about["asset"], kind=FAILED, severity=None, time=None, message=about["error"])
        for about in document["assets"]
        if about["error"]
    ]
    for asset, feed in feeds.items():
        found += _stale(asset, feed, own_setting(spec, asset, "expect_every"), now)
    units = {about["asset"]: about["time_unit"] for about in document["assets"]}
    for asset, forecast in {forecast["asset"]: forecast for forecast in document["forecasts"]}.items():
        told = [each for each in before if each["asset"] == asset and each["kind"] in (DUE, NO_LIFE)]
        found += _life(forecast, seconds_of(own_setting(spec, asset, "notice")), units[asset], now, told)
    return found


def stale_by_asset(document: Document, conditions: Sequence[Condition]) -> dict[str, list[str]]:
    """Why each asset's data has stopped. An asset that is made of turbines, such as a pair, stops with any of them.

    A turbine that belongs to no asset, as far as is known, may be behind any of them.
    """
    reasons, names = defaultdict(list), [about["asset"] for about in document["assets"]]
    formed_with = defaultdict(list)
    for about in document["assets"]:
        for turbine in about.get("made_of", [about["asset"]]):
            formed_with[turbine].append(about["asset"])
    for condition in (condition for condition in conditions if condition["kind"] == STALE):
        turbine, message = condition["asset"], condition["message"]
        for name in formed_with[turbine] or names:
            reasons[name].append(message if name == turbine else f"{turbine}: {message}")
    return dict(reasons)


def _stale(asset: str, feed: FeedStatus, expected: str | None, now: datetime) -> Iterator[Condition]:
    clock, used = feed.clock, feed.last_values
    if not clock.dated:
        return
    time = clock.time_of(now)
    times = [recent for recent in feed.recent if recent <= time + feed.most_ahead]
    usual = statistics.median([after - before for before, after in pairwise(times)] or [0.0])
    limit = seconds_of(expected) if expected else max(STALE_STEPS * usual, STALE_AFTER.total_seconds())
    every = f"and some is expected every {expected or f'{number(limit / 86400, 2)} d'}"
    if feed.long_gap and feed.long_gap[0] <= time + feed.most_ahead < feed.long_gap[1]:
        last, wrong = feed.long_gap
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
        left = clock.parse(due) - clock.time_of(now)
    else:
        left = (due - float(forecast["time"] or 0)) * SECONDS[unit or "s"]
    if left > notice * (DUE_UNTIL if was_due else 1):
        return []
    risk = f"{100 * forecast['risk']:g}%"
    message = f"{maintain_by(due, unit)} to keep the risk that {forecast['column']} reaches {goal} under {risk}"
    return [Condition(asset=asset, kind=DUE, severity="warning", time=due, message=message)]
