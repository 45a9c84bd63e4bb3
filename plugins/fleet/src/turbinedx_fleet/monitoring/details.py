"""What a dashboard needs of a monitored spec, beyond its verdicts."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from turbinedx.host import Plan
from turbinedx.plugin import RecordSource
from turbinedx.results import Asset, Document
from turbinedx_fleet.monitoring.acks import covers
from turbinedx_fleet.monitoring.conditions import own_setting
from turbinedx_fleet.monitoring.documents import Ack, Detail
from turbinedx_fleet.monitoring.outbox import Knowledge

SIGNALS = ("vibration", "current", "scada")


def about_spec(plan: Plan) -> dict[str, Any]:
    """What only the spec's plugins know. It is kept each night, so that it can be read without them."""
    named = [signal for signal in SIGNALS if signal in re.findall("[a-z]+", plan.spec.name.lower())]
    served = [part.signal_kind for part in plan.components.values() if part.signal_kind in SIGNALS]
    usual = "vibration" if isinstance(plan.source, RecordSource) else "scada"
    uses = (use for own in plan.all_plans for use in own.uses("detect"))
    return {
        "signal": plan.spec.signal or [*named, *served, usual][0],
        "advice": {use.label: dict(use.component.event_advice) for use in uses},
    }


def split_warning(warning: str, assets: Collection[str]) -> tuple[str, str]:
    """The asset that a warning is about, whose name begins it, and the rest. It is "" for any other warning."""
    for colon in re.finditer(": ", warning):
        if warning[: colon.start()] in assets:
            return warning[: colon.start()], warning[colon.end() :]
    return "", warning


def warnings_by_asset(document: Document) -> dict[str, list[str]]:
    """Those that are about no one asset are under ""."""
    names, by_asset = {about["asset"] for about in document["assets"]}, defaultdict(list)
    for warning in document["warnings"]:
        by_asset[split_warning(warning, names)[0]].append(warning)
    return by_asset


def details(
    document: Document,
    assets: Sequence[Asset],
    known: Knowledge,
    acks: Sequence[Ack],
    stale: Collection[str],
    warnings: Mapping[str, list[str]],
    revised: Mapping[str, str],
) -> dict[str, Detail]:
    spec, events = document["provenance"]["spec"], defaultdict(list)
    for event in document["events"]:
        events[event["asset"]].append(event)
    forecasts = {forecast["asset"]: forecast for forecast in document["forecasts"]}
    opened = defaultdict(list)
    for thing in known.open:
        opened[thing["asset"]].append(any(covers(ack, thing) for ack in acks))

    def detail(name: str, about: Asset) -> Detail:
        of_track = spec["assets"].get(name, {}).get("track.maintenance", (spec["track"] or {}).get("maintenance", []))
        return Detail(
            spec=document["name"],
            verdict=str(about["verdict"]),
            reasons=about["reasons"],
            last=about["last"],
            time_unit=about["time_unit"],
            stale=name in stale,
            events=events[name],
            forecast=forecasts.get(name),
            maintenance=sorted({*spec["maintenance"], *own_setting(spec, name, "maintenance"), *of_track}),
            acks=[ack for ack in acks if ack["asset"] == name],
            acknowledged=sum(opened[name]),
            unacknowledged=opened[name].count(False) + (name in stale and not opened[name]),
            warnings=warnings[name],
            revision=revised[name],
        )

    return {about["asset"]: detail(about["asset"], about) for about in assets}
