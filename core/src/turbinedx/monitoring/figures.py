"""A monitored run's figures. They cover its whole history, so they are made when asked for, and not each night."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from turbinedx.catalog.catalog import Catalog
from turbinedx.data.documents import Chart, Document
from turbinedx.engine.execute import Pipeline
from turbinedx.engine.result import Mode
from turbinedx.errors import TurbinedxError
from turbinedx.monitoring.checkpoints import made_with
from turbinedx.monitoring.passes import FARM
from turbinedx.notation.node import Node
from turbinedx.spec.plan import Plan
from turbinedx.store.reader import Store
from turbinedx.store.shelf import Shelf
from turbinedx.store.writer import Writer


@dataclass
class _Parts(Writer):
    wanted: Sequence[str] = ()

    def parts(self) -> list[str]:
        return list(self.wanted)


def charts(store: Store, document: Document, assets: Sequence[str], catalog: Catalog) -> list[Chart]:
    """The figures about these assets, and about the whole run. Why any is missing is added to the warnings."""
    wanted, found = ["", *assets], []
    try:
        plan = Plan(Node.of(document["provenance"]["spec"], "the stored spec", Path.cwd()), catalog)
        keys = []
        for unit, head in Shelf(store.database, document["run"]).indexes("head").items():
            now = made_with(plan if unit == FARM else plan.for_asset(unit)) if unit in wanted else head["made"]
            if now["states"] != head["made"]["states"] or not _holds(now["spec"], head["made"]["spec"]):
                document["warnings"].append(_outdated(unit))
            else:
                keys += [key for key in head["parts"] if key.startswith("farm/") or key.partition("/")[2] in assets]
        for result in Pipeline(plan, Mode(again=True), _Parts(store, document["run"], True, wanted=keys)).flow([]):
            document["warnings"] += [f"{result.asset} has no figures: {result.error}"] if result.error else []
            if result.recomputed:
                document["warnings"].append(_outdated(result.asset))
            found += result.charts
    except TurbinedxError as error:
        document["warnings"].append(f"there are no figures: {error}")
    return [chart for chart in found if chart["asset"] in wanted]


def _outdated(asset: str) -> str:
    return f"{asset or 'the farm'} has no figures until monitor has recomputed it"


def _holds(new: Any, old: Any) -> bool:
    """Whether two specs are equal, but for settings that an upgrade has added."""
    if isinstance(new, dict) and isinstance(old, dict):
        return all(key in new and _holds(new[key], item) for key, item in old.items())
    if isinstance(new, list) and isinstance(old, list) and len(new) == len(old):
        return all(map(_holds, new, old))
    return bool(new == old)
