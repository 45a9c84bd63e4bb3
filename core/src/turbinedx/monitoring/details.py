"""What a dashboard needs of a monitored spec, beyond its verdicts."""

import hashlib
import re
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import sqlalchemy as sa

from turbinedx.data.documents import Ack, Asset, Detail, Document
from turbinedx.monitoring.acks import covers
from turbinedx.monitoring.conditions import own_setting, stale_by_asset
from turbinedx.monitoring.outbox import Knowledge
from turbinedx.roles.source import RecordSource
from turbinedx.spec.plan import Plan
from turbinedx.store.tables import parts, series

SIGNALS = ("vibration", "current", "scada")


def about_spec(plan: Plan) -> dict[str, Any]:
    """What only the spec's plugins know. It is kept each night, so that it can be read without them."""
    named = [signal for signal in SIGNALS if signal in re.findall("[a-z]+", plan.spec.name.lower())]
    served = [part.signal_kind for part in plan.builder.components.values() if part.signal_kind in SIGNALS]
    usual = "vibration" if isinstance(plan.source, RecordSource) else "scada"
    uses = (use for own in (plan, *map(plan.for_asset, plan.spec.assets)) for use in own.uses("detect"))
    return {
        "signal": plan.spec.signal or [*named, *served, usual][0],
        "advice": {use.label: dict(use.component.event_advice) for use in uses},
    }


def revisions(connection: sa.Connection, document: Document) -> dict[str, str]:
    """A fingerprint of all that each asset's figures are drawn from. That of the farm-wide stages is under ""."""
    run = document["run"]
    found: dict[str, Any] = defaultdict(hashlib.sha256)
    states = sa.select(parts.c.asset, parts.c.state).where(parts.c.run == run, parts.c.state.is_not(None))
    for asset, state in connection.execute(states.order_by(parts.c.part)):
        found[asset].update(state)
    # A block of rows that changes is written anew, under a later number.
    blocks = sa.select(series.c.asset, sa.func.max(series.c.id), sa.func.sum(sa.func.length(series.c.data)))
    for asset, *written in connection.execute(blocks.where(series.c.run == run).group_by(series.c.asset)):
        found[asset].update(repr(written).encode())
    shared = found[""].hexdigest() + document["provenance"]["started"]
    names = ["", *(about["asset"] for about in document["assets"])]
    return {name: hashlib.sha256(f"{shared}{found[name].hexdigest()}".encode()).hexdigest()[:16] for name in names}


def warnings_by_asset(document: Document) -> dict[str, list[str]]:
    """A warning about one asset begins with its name. The others are under ""."""
    names, found = {about["asset"] for about in document["assets"]}, defaultdict(list)
    for warning in document["warnings"]:
        leads = (warning[: colon.start()] for colon in re.finditer(": ", warning))
        found[next((lead for lead in leads if lead in names), "")].append(warning)
    return found


def details(
    document: Document, assets: Sequence[Asset], known: Knowledge, acks: Sequence[Ack], revised: dict[str, str]
) -> dict[str, Detail]:
    spec, warnings, events = document["provenance"]["spec"], warnings_by_asset(document), defaultdict(list)
    for event in document["events"]:
        events[event["asset"]].append(event)
    forecasts = {forecast["asset"]: forecast for forecast in document["forecasts"]}
    stale, opened = stale_by_asset(document, known.conditions), defaultdict(list)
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
