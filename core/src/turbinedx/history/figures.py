"""The figures of a monitored run. They cover its whole history, so they are made on request and not at each update."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from turbinedx.catalog.catalog import Catalog
from turbinedx.data.chart import AssetCharts
from turbinedx.data.documents import Document
from turbinedx.engine.execute import Pipeline
from turbinedx.engine.result import Result, RunMode
from turbinedx.errors import TurbinedxError
from turbinedx.history.recompute import FARM_GROUP
from turbinedx.notation.node import Node
from turbinedx.spec.fingerprint import fingerprint, why_outdated
from turbinedx.spec.plan import Plan
from turbinedx.store.key_value import KeyValueStore
from turbinedx.store.reader import Store
from turbinedx.store.writer import RunWriter


@dataclass
class _SelectedParts(RunWriter):
    wanted: Sequence[str] = ()

    def parts(self) -> list[str]:
        return list(self.wanted)


def charts(store: Store, document: Document, assets: Sequence[str], catalog: Catalog) -> Iterator[AssetCharts]:
    """The figures about the whole run, under "", and then those of each of these assets, made one asset at a time."""
    wanted, by_asset = dict.fromkeys(["", *assets]), {}
    try:
        plan = Plan(Node.of(document["provenance"]["spec"], "the stored spec", Path.cwd()), catalog)
        keys, outdated = _drawable_parts(store, document["run"], plan, wanted)

        def draw(parts: Iterable[str]) -> Iterator[Result]:
            history = _SelectedParts(store, document["run"], True, wanted=list(parts))
            return Pipeline(plan, RunMode(include_idle=True), history).process([])

        for asset in wanted:
            missing = [_outdated_message(group) for group in dict.fromkeys([asset, FARM_GROUP]) if group in outdated]
            by_asset[asset] = AssetCharts(asset, [], missing)
        for result in draw(key for key in keys if not key.startswith("asset/")):
            _add_charts(result, by_asset)
        yield by_asset.pop("")
        for result in draw(key for key in keys if key.startswith("asset/")):
            if result.asset in by_asset:
                asset_charts = by_asset.pop(result.asset)
                _add_charts(result, {asset_charts.asset: asset_charts}, first=True)
                yield asset_charts
    except TurbinedxError as error:
        by_asset = by_asset or {asset: AssetCharts(asset, [], []) for asset in wanted}
        for asset_charts in by_asset.values():
            asset_charts.missing.append(f"there are no figures: {error}")
    yield from by_asset.values()


def _drawable_parts(store: Store, run: int, plan: Plan, wanted: Collection[str]) -> tuple[list[str], set[str]]:
    """The keys of the parts to draw, and the groups whose stored state is of another spec, file or version."""
    keys, outdated = [], set()
    for group, status in KeyValueStore(store.database, run).indexes("head").items():
        if group in wanted:
            group_plan = plan if group == FARM_GROUP else plan.for_asset(group)
            stored: Any = {key: value for key, value in status["made"].items() if key != "dropped"} | {"code": {}}
            # Any version of the code may draw from the stored states, so long as it can read them.
            if not why_outdated(stored, fingerprint(group_plan), group_plan):
                keys += [key for key in status["parts"] if key.startswith("farm/") or key.partition("/")[2] in wanted]
            else:
                outdated.add(group)
    return keys, outdated


def _add_charts(result: Result, by_asset: Mapping[str, AssetCharts], first: bool = False) -> None:
    for asset in {chart["asset"] for chart in result.charts} & by_asset.keys():
        place = 0 if first else len(by_asset[asset].charts)
        by_asset[asset].charts[place:place] = [chart for chart in result.charts if chart["asset"] == asset]
    for asset_charts in [by_asset[result.asset]] if result.asset and result.asset in by_asset else by_asset.values():
        if result.error:
            asset_charts.missing.append(f"{result.asset or 'the farm'} has no figures: {result.error}")
        if result.recomputed:
            asset_charts.missing.append(_outdated_message(result.asset))


def _outdated_message(asset: str) -> str:
    return f"{asset or 'the farm'} has no figures until monitor has recomputed it"
