"""What a dashboard needs of a monitored spec, beyond its verdicts."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from turbinedx.host import Plan
from turbinedx.plugin import RecordSource
from turbinedx.results import Asset, Document
from turbinedx_fleet.monitoring.acks import covers
from turbinedx_fleet.monitoring.conditions import asset_setting
from turbinedx_fleet.monitoring.documents import Ack, TurbineDetail
from turbinedx_fleet.monitoring.outbox import NewsState

SIGNALS = ("vibration", "current", "scada")


def spec_facts(plan: Plan) -> dict[str, Any]:
    """A spec's kind of signal, and its detectors' advice for each kind of event.

    Only the spec's plugins know these. They are stored at each update, so that they can be read without the plugins.
    """
    named = [signal for signal in SIGNALS if signal in re.findall("[a-z]+", plan.spec.name.lower())]
    of_components = [part.signal_kind for part in plan.components.values() if part.signal_kind in SIGNALS]
    usual = "vibration" if isinstance(plan.source, RecordSource) else "scada"
    uses = (use for asset_plan in plan.all_plans for use in asset_plan.uses("detect"))
    return {
        "signal": plan.spec.signal or [*named, *of_components, usual][0],
        "advice": {use.label: dict(use.component.event_advice) for use in uses},
    }


def split_warning(warning: str, assets: Collection[str]) -> tuple[str, str]:
    """Split a warning into the asset whose name begins it, and the rest. The asset is "" if no name begins it."""
    for colon in re.finditer(": ", warning):
        if warning[: colon.start()] in assets:
            return warning[: colon.start()], warning[colon.end() :]
    return "", warning


def warnings_by_asset(document: Document) -> dict[str, list[str]]:
    """A run's warnings, by asset. Those that are about no single asset have the key ""."""
    names, by_asset = {asset_info["asset"] for asset_info in document["assets"]}, defaultdict(list)
    for warning in document["warnings"]:
        by_asset[split_warning(warning, names)[0]].append(warning)
    return by_asset


def details(
    document: Document,
    assets: Sequence[Asset],
    state: NewsState,
    acks: Sequence[Ack],
    stale: Collection[str],
    warnings: Mapping[str, list[str]],
    revisions: Mapping[str, str],
) -> dict[str, TurbineDetail]:
    """Each asset's details in one spec."""
    spec, events = document["provenance"]["spec"], defaultdict(list)
    for event in document["events"]:
        events[event["asset"]].append(event)
    forecasts = {forecast["asset"]: forecast for forecast in document["forecasts"]}
    acknowledged = defaultdict(list)
    for problem in state.open:
        acknowledged[problem["asset"]].append(any(covers(ack, problem) for ack in acks))

    def detail(name: str, asset_info: Asset) -> TurbineDetail:
        of_track = spec["assets"].get(name, {}).get("track.maintenance", (spec["track"] or {}).get("maintenance", []))
        return TurbineDetail(
            spec=document["name"],
            verdict=str(asset_info["verdict"]),
            reasons=asset_info["reasons"],
            last=asset_info["last"],
            time_unit=asset_info["time_unit"],
            stale=name in stale,
            events=events[name],
            forecast=forecasts.get(name),
            maintenance=sorted({*spec["maintenance"], *asset_setting(spec, name, "maintenance"), *of_track}),
            acks=[ack for ack in acks if ack["asset"] == name],
            acknowledged=sum(acknowledged[name]),
            unacknowledged=acknowledged[name].count(False) + (name in stale and not acknowledged[name]),
            warnings=warnings[name],
            revision=revisions[name],
        )

    return {asset_info["asset"]: detail(asset_info["asset"], asset_info) for asset_info in assets}
