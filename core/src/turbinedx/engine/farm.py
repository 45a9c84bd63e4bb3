"""Run a farm-wide stage, which sees all assets together."""

import time
from collections.abc import Mapping
from dataclasses import replace

from turbinedx.engine.result import Result, RunMode, Series
from turbinedx.engine.saved import SavedPart, pack
from turbinedx.engine.stage import StageRunner, metric, with_unique_names
from turbinedx.plugin import FarmDetector, FarmReview, Table
from turbinedx.spec.plan import ComponentUse, Plan


def run_farm_stage(
    key: str, plan: Plan, use: ComponentUse, tables: Mapping[str, Table], mode: RunMode, saved: SavedPart, past: Series
) -> Result:
    tables = {asset: tables[asset] for asset in sorted(tables) if len(tables[asset])}
    started = time.process_time()
    stage = StageRunner(plan, use, "", saved.state(), mode)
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


def _conclude(stage: StageRunner, result: Result, past: Series) -> None:
    """Add the stage's events, metrics and figures. The state is already packed, so changes to it are not stored."""
    plan, use = stage.plan, stage.use
    if not use.component.renews and any(plan.for_asset(asset).maintenance for asset in ["", *plan.spec.assets]):
        stage.context.warn("it takes no notice of maintenance, and keeps what it has learnt")
    stage.call("look_ahead", stage.state, stage.context)
    chunks: dict[str, list[Table]] = {}
    for (asset, _), table in [*past.items(), *result.series.items()]:
        chunks.setdefault(asset, []).append(table)
    tables = {asset: Table.join(chunks[asset]) for asset in sorted(chunks)}
    stage.conclude(result, FarmReview(stage.state, tables, stage.context.events), stage.clock)
    reasons = stage.call("undecided", stage.state)
    result.assets = {asset: {"undecided": [f"{use.label}: {why}"]} for asset, why in reasons.items()}
    for asset, turbines in stage.call("made_of", stage.state).items():
        result.assets.setdefault(asset, {"undecided": []})["made_of"] = list(turbines)
    result.metrics = with_unique_names(result.metrics)
