"""Checks of sources, feature extractors and detectors."""

import copy
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from turbinedx.plugin import (
    Context,
    Detector,
    FarmDetector,
    FarmExtractor,
    FrameExtractor,
    RecordSource,
    State,
    Table,
    Unusable,
)
from turbinedx_devkit.conformance.common import Check, ComponentChecks, difference, require, stored
from turbinedx_devkit.conformance.probes import ProbeModel, noise_records, trend

ASSET = "example"
CUTS = (0.0, 0.07, 0.31, 0.5, 0.505, 0.83, 0.99)  # shares of the data; the first cut falls after one row


class SourceChecks(ComponentChecks):
    def run_component(self, seed: int, cut: bool = False) -> Any:
        source, context = self.component.for_model(ProbeModel()), Context(ASSET, "source", seed)
        if not isinstance(source, RecordSource):
            return dict(source.tables(context))
        records = {}
        for asset, refs in source.index(context).items():
            runs = [refs[: len(refs) // 2], refs[len(refs) // 2 :]] if cut else [refs]
            loaded = [record for run in runs for record in source.load(run, Context(asset, "source", seed))]
            require(len(loaded) == len(refs), "load must yield one record, or one Unusable, for each ref.")
            records[asset] = [str(record) if isinstance(record, Unusable) else record for record in loaded]
        return records

    def checks(self) -> dict[str, Check]:
        if isinstance(self.component, RecordSource):
            return super().checks() | {"loads any run of records alike": self.any_run}
        return super().checks() | {"gives rows in time order": self.ordered}

    def any_run(self) -> None:
        where = difference(self.run_component(0), self.run_component(0, cut=True))
        require(not where, f"{where} depends on what was loaded before. Draw from context.rng_for(ref.key).")

    def ordered(self) -> None:
        for asset, table in self.run_component(0).items():
            require((np.diff(table.times) >= 0).all(), f"the times of {asset} go backward. Sort the rows by time.")


class RecordExtractorChecks(ComponentChecks):
    def run_component(self, seed: int) -> Any:
        records = copy.deepcopy(self.data or noise_records())
        return [
            self.call(self.component.extract, record, Context(ASSET, "stage", seed), watch=record) for record in records
        ]


class StageChecks(ComponentChecks):
    """Checks of a stage with state, which takes tables, tables by asset, or records."""

    def __init__(self, component: Any, data: Any) -> None:
        self.farm, self.frames = (
            isinstance(component, FarmExtractor | FarmDetector),
            isinstance(component, FrameExtractor),
        )
        if data is None:
            data = noise_records() if self.frames else {f"T{i}": trend(i) for i in range(4)} if self.farm else trend()
        if isinstance(component, Detector):
            data = {name: table.without_truth() for name, table in data.items()} if self.farm else data.without_truth()
        super().__init__(component, data)

    def checks(self) -> dict[str, Check]:
        return super().checks() | {
            "lets no later row alter earlier output": self.causal,
            "resumes exactly from a saved state": self.resumes,
        }

    def _batches(self, cuts: Sequence[float], stop: float) -> list[Any]:
        data = copy.deepcopy(self.data)
        if self.frames:
            return data[: max(1, round(stop * len(data)))]
        tables = data if self.farm else {ASSET: data}
        times = np.unique(np.concatenate([table.times for table in tables.values()]))
        edges = [-np.inf, *sorted({times[int(share * (len(times) - 1))] for share in (*cuts, stop)})]
        batches = []
        for low, high in pairwise(edges):
            parts = {name: table.take((table.times > low) & (table.times <= high)) for name, table in tables.items()}
            batches.append({name: part for name, part in parts.items() if len(part)} if self.farm else parts[ASSET])
        return batches

    def run_component(self, seed: int, cuts: Sequence[float] = (), stop: float = 1.0) -> State:
        asset = "" if self.farm else ASSET
        context = Context(asset, "stage", seed)
        outputs: dict[str, list[Table]] = defaultdict(list)
        state = self.component.start(context)
        for batch in self._batches(cuts, stop):
            state, output = self.call(self.component.step, state, batch, context, watch=batch)
            for name, table in (output if self.farm else {ASSET: output}).items():
                require(isinstance(table, Table), "step must return its state, and then its table or tables.")
                outputs[name] += [replace(table, rows=0 * table.rows) if self.frames else table] if len(table) else []
            if cuts:
                state, context = stored(state), Context(asset, "stage", seed, stored(context.save()))
        return {
            "tables": {name: Table.join(tables) for name, tables in outputs.items() if tables},
            "events": sorted(
                context.events, key=lambda event: (event["time"], event["asset"], event["severity"], event["kind"])
            ),
            "warnings": sorted(context.warnings),
            "notes": sorted(context.notes),
        }

    def causal(self) -> None:
        whole = self.run_component(0)
        mend = "Use only the rows so far: no mean of the whole batch, no centred window, no backward pass."
        for stop in (0.3, 0.7):
            part = self.run_component(0, stop=stop)
            for name, table in part["tables"].items():
                where = difference(table, whole["tables"].get(name, table.take(slice(0))).take(slice(len(table))), name)
                require(not where, f"{where} changes when later rows are added. {mend}")
            early, late = (
                {(e["asset"], e["row"], e["time"], e["severity"]) for e in run["events"]} for run in (part, whole)
            )
            if not self.farm and ASSET in part["tables"]:
                late = {event for event in late if event in early or event[1] <= part["tables"][ASSET].rows[-1]}
                require(late <= early, f"an event is raised at a row before the one that shows it. {mend}")
            require(early <= late, f"an event moves or vanishes when later rows are added. {mend}")

    def resumes(self) -> None:
        where = difference(self.run_component(0), self.run_component(0, CUTS))
        require(
            not where,
            f"{where} differs when the data comes in batches, with the state saved between them. Keep all that later "
            "rows need in the state, and use sums that do not depend on the size of a batch.",
        )
