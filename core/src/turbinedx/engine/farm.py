"""A stage that sees all assets together."""

import time
from collections.abc import Mapping
from dataclasses import replace

from turbinedx.engine.result import Mode, Result, Series
from turbinedx.engine.saved import SavedPart, pack
from turbinedx.engine.stage import Running, metric, tell_apart
from turbinedx.plugin import FarmDetector, FarmReview, Table
from turbinedx.spec.plan import Plan, Use


def work_farm(
    key: str, plan: Plan, use: Use, tables: Mapping[str, Table], mode: Mode, saved: SavedPart, past: Series
) -> Result:
    tables = {asset: tables[asset] for asset in sorted(tables) if len(tables[asset])}
    started = time.process_time()
    stage = Running(plan, use, "", saved.state(), mode)
    stage.clock = next((table.clock for table in tables.values()), stage.clock)
    stage.context.maintenance = lambda asset: plan.for_asset(asset).renewals(stage.clock)
    detector = isinstance(use.component, FarmDetector)
    tables = {asset: table.without_truth() if detector else table for asset, table in tables.items()}
    outputs: dict[str, Table] = stage.step(tables) if tables else {}
    result = Result(key, recomputed=saved.outdated, onward={} if detector else outputs)
    result.read = stage.read.union(*(table.names for table in outputs.values()))
    if mode.detail:
        result.metrics.append(metric(plan.spec.name, "seconds", time.process_time() - started, ""))
    result.series = {(asset, use.key): replace(table, arrays={}) for asset, table in outputs.items() if len(table)}
    result.state = pack(plan, stage.save()) if mode.resumable else None
    if mode.conclude:
        _conclude(stage, result, past)
    return result


def _conclude(stage: Running, result: Result, past: Series) -> None:
    """The state is packed by now, so what this changes in it is not kept."""
    plan, use = stage.plan, stage.use
    if not use.component.renews and any(plan.for_asset(asset).maintenance for asset in ["", *plan.spec.assets]):
        stage.context.warn("it takes no notice of maintenance, and keeps what it has learnt")
    stage.call("look_ahead", stage.state, stage.context)
    whole: dict[str, list[Table]] = {}
    for (asset, _), table in [*past.items(), *result.series.items()]:
        whole.setdefault(asset, []).append(table)
    review = FarmReview(stage.state, {asset: Table.join(whole[asset]) for asset in sorted(whole)}, stage.context.events)
    stage.conclude(result, review, stage.clock)
    reasons = stage.call("undecided", stage.state)
    result.assets = {asset: {"undecided": [f"{use.label}: {why}"]} for asset, why in reasons.items()}
    for asset, turbines in stage.call("made_of", stage.state).items():
        result.assets.setdefault(asset, {"undecided": []})["made_of"] = list(turbines)
    result.metrics = tell_apart(result.metrics)
