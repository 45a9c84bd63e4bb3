"""A monitored run's figures. They cover its whole history, so they are made when asked for, and not each night."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from turbinedx.catalog.catalog import Catalog
from turbinedx.data.chart import AssetCharts
from turbinedx.data.documents import Document
from turbinedx.engine.execute import Pipeline
from turbinedx.engine.result import Mode, Result
from turbinedx.errors import TurbinedxError
from turbinedx.history.passes import FARM
from turbinedx.notation.node import Node
from turbinedx.spec.fingerprint import fingerprint, why_outdated
from turbinedx.spec.plan import Plan
from turbinedx.store.key_value import KeyValueStore
from turbinedx.store.reader import Store
from turbinedx.store.writer import Writer


@dataclass
class _Parts(Writer):
    wanted: Sequence[str] = ()

    def parts(self) -> list[str]:
        return list(self.wanted)


def charts(store: Store, document: Document, assets: Sequence[str], catalog: Catalog) -> Iterator[AssetCharts]:
    """The figures about the whole run, under "", and then those of each of these assets, made one asset at a time."""
    wanted, found = dict.fromkeys(["", *assets]), {}
    try:
        plan = Plan(Node.of(document["provenance"]["spec"], "the stored spec", Path.cwd()), catalog)
        keys, outdated = _parts(store, document["run"], plan, wanted)

        def work(some: Iterable[str]) -> Iterator[Result]:
            return Pipeline(plan, Mode(again=True), _Parts(store, document["run"], True, wanted=list(some))).flow([])

        for asset in wanted:
            missing = [_outdated(unit) for unit in dict.fromkeys([asset, FARM]) if unit in outdated]
            found[asset] = AssetCharts(asset, [], missing)
        for result in work(key for key in keys if not key.startswith("asset/")):
            _add(result, found)
        yield found.pop("")
        for result in work(key for key in keys if key.startswith("asset/")):
            if result.asset in found:
                own = found.pop(result.asset)
                _add(result, {own.asset: own}, first=True)
                yield own
    except TurbinedxError as error:
        found = found or {asset: AssetCharts(asset, [], []) for asset in wanted}
        for each in found.values():
            each.missing.append(f"there are no figures: {error}")
    yield from found.values()


def _parts(store: Store, run: int, plan: Plan, wanted: Collection[str]) -> tuple[list[str], set[str]]:
    """The parts to draw from, and the units whose stored state is of another spec, file or version."""
    keys, outdated = [], set()
    for unit, head in KeyValueStore(store.database, run).indexes("head").items():
        if unit in wanted:
            own = plan if unit == FARM else plan.for_asset(unit)
            stored: Any = {key: value for key, value in head["made"].items() if key != "dropped"} | {"code": {}}
            # Any version of the code may draw from the stored states, so long as it can read them.
            if not why_outdated(stored, fingerprint(own), own):
                keys += [key for key in head["parts"] if key.startswith("farm/") or key.partition("/")[2] in wanted]
            else:
                outdated.add(unit)
    return keys, outdated


def _add(result: Result, found: Mapping[str, AssetCharts], first: bool = False) -> None:
    for asset in {chart["asset"] for chart in result.charts} & found.keys():
        place = 0 if first else len(found[asset].charts)
        found[asset].charts[place:place] = [chart for chart in result.charts if chart["asset"] == asset]
    for each in [found[result.asset]] if result.asset and result.asset in found else found.values():
        if result.error:
            each.missing.append(f"{result.asset or 'the farm'} has no figures: {result.error}")
        if result.recomputed:
            each.missing.append(_outdated(result.asset))


def _outdated(asset: str) -> str:
    return f"{asset or 'the farm'} has no figures until monitor has recomputed it"
