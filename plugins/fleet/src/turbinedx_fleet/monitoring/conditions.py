"""Conditions that need attention although no detector raised them, such as stale data, due maintenance or a failure."""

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
# Maintenance stays due until its date is so many times the notice away, so that a wavering date is reported once.
DUE_HYSTERESIS = 2.0


class Condition(TypedDict):
    asset: str
    kind: str
    severity: str | None
    time: ShownTime | None
    message: str


def asset_setting(spec: Mapping[str, Any], asset: str, key: str) -> Any:
    """A top-level setting of the spec, or the asset's override of it."""
    return spec.get("assets", {}).get(asset, {}).get(key, spec.get(key))


def find_conditions(
    document: Document, feeds: Mapping[str, FeedStatus], now: datetime, before: list[Condition]
) -> list[Condition]:
    """The conditions that hold now. `before` are those that held at the last check for news."""
    spec, conditions = document["provenance"]["spec"], []
    if document["error"]:
        conditions.append(Condition(asset="", kind=FAILED, severity=None, time=None, message=document["error"]))
    conditions += [
        Condition(asset=asset_info["asset"], kind=FAILED, severity=None, time=None, message=asset_info["error"])
        for asset_info in document["assets"]
        if asset_info["error"]
    ]
    for asset, feed in feeds.items():
        conditions += _stale_conditions(asset, feed, asset_setting(spec, asset, "expect_every"), now)
    units = {asset_info["asset"]: asset_info["time_unit"] for asset_info in document["assets"]}
    for asset, forecast in {forecast["asset"]: forecast for forecast in document["forecasts"]}.items():
        reported = [
            condition for condition in before if condition["asset"] == asset and condition["kind"] in (DUE, NO_LIFE)
        ]
        conditions += _life_conditions(
            forecast, seconds_of(asset_setting(spec, asset, "notice")), units[asset], now, reported
        )
    return conditions


def stale_by_asset(document: Document, conditions: Sequence[Condition]) -> dict[str, list[str]]:
    """Why each asset's data is stale. An asset that is made of turbines, such as a pair, is stale if any of them is.

    If a stale turbine is not known to belong to any asset, all assets count as stale, since any may depend on it.
    """
    reasons, names = defaultdict(list), [asset_info["asset"] for asset_info in document["assets"]]
    assets_of_turbine = defaultdict(list)
    for asset_info in document["assets"]:
        for turbine in asset_info.get("made_of", [asset_info["asset"]]):
            assets_of_turbine[turbine].append(asset_info["asset"])
    for condition in (condition for condition in conditions if condition["kind"] == STALE):
        turbine, message = condition["asset"], condition["message"]
        for name in assets_of_turbine[turbine] or names:
            reasons[name].append(message if name == turbine else f"{turbine}: {message}")
    return dict(reasons)


def _stale_conditions(asset: str, feed: FeedStatus, expected: str | None, now: datetime) -> Iterator[Condition]:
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


def _life_conditions(
    forecast: Forecast, notice: float, unit: str | None, now: datetime, reported: list[Condition]
) -> list[Condition]:
    """The conditions that a forecast gives. `reported` are those that the asset had at the last check."""
    asset, due, state = forecast["asset"], forecast["maintain_by"], forecast["condition"]
    goal = f"{forecast['threshold']:g} {forecast['column_unit']}".strip()
    was_due = [condition for condition in reported if condition["kind"] == DUE]
    if state == "at-threshold":
        message = f"{forecast['column']} has reached {goal}"
        return [
            *was_due,
            Condition(asset=asset, kind=NO_LIFE, severity="alarm", time=forecast["time"], message=message),
        ]
    if state in ("withheld", "unobserved"):  # no life is given, which does not clear a condition
        return reported
    if due is None or state not in ("degrading", "forecast") or not (isinstance(due, str) or unit):
        return []
    if isinstance(due, str):
        clock = Clock("utc" if due.endswith("Z") else "local")
        left = clock.parse(due) - clock.time_of(now)
    else:
        left = (due - float(forecast["time"] or 0)) * SECONDS[unit or "s"]
    if left > notice * (DUE_HYSTERESIS if was_due else 1):
        return []
    risk = f"{100 * forecast['risk']:g}%"
    message = f"{maintain_by(due, unit)} to keep the risk that {forecast['column']} reaches {goal} under {risk}"
    return [Condition(asset=asset, kind=DUE, severity="warning", time=due, message=message)]
