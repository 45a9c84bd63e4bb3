"""The pipeline: read the source, run each asset's stages, and gather all assets for each farm-wide stage."""

import itertools
import sys
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from turbinedx.engine.asset import AssetData, AssetTask, failed_result, run_asset_task
from turbinedx.engine.failures import explaining_errors
from turbinedx.engine.farm import run_farm_stage
from turbinedx.engine.locate import ChangeLocator
from turbinedx.engine.reading import ArchivedRecords
from turbinedx.engine.record_processor import is_unchanged
from turbinedx.engine.result import Result, RunHistory, RunMode
from turbinedx.engine.saved import SavedPart, unpack
from turbinedx.engine.stage import needs_stored_rows
from turbinedx.engine.used_rows import RESTART_ADVICE, UsedRowsChanged, check_used_rows
from turbinedx.engine.workers import Workers
from turbinedx.plugin import AssetDetector, Context, FarmDetector, FarmExtractor, InputError, Table, unknown
from turbinedx.roles.source import RecordSource, TableSource
from turbinedx.spec.plan import ComponentUse, Plan

AssetInputs = Iterable[tuple[str, AssetData]]


@dataclass
class Pipeline:
    """Runs a plan in parts: the source, each asset, and each farm-wide stage. Each continues from the `history`."""

    plan: Plan
    mode: RunMode = field(default_factory=RunMode)
    history: RunHistory = field(default_factory=RunHistory)
    workers: Workers = field(default_factory=Workers)
    _farm_outdated: str = ""
    _handled: set[str] = field(default_factory=set)  # the keys of the parts that this run has handled

    def results(self, features: Mapping[str, Table] | None = None) -> Iterator[Result]:
        """Each part's result as it is done, and the source's last.

        `features` are tables from an earlier pass, which then stand in for the source and the features.
        """
        plan = self.plan
        if features is not None:
            yield from self._last_stages(features.items(), slice(sys.maxsize, None), from_source=False)
            return
        context = Context(plan.spec.name, "source", plan.spec.seed, growing=self.mode.growing)
        if plan.farm_wide:  # its parts pass rows to each other, so if one must be recomputed, all must
            reasons = (self._stored(key).outdated for key in sorted(self.history.parts()))
            self._farm_outdated = next(filter(None, reasons), "")
        seen = set()
        for result in self.process(self._source(context), from_source=True):
            seen.add(result.asset)
            yield result
        warn_about_spec(plan, seen - {""}, context)
        if self._farm_outdated:  # clear the stored parts that the recomputed farm no longer has
            obsolete = set(self.history.parts()) - self._handled - {"source"}
            yield from (Result(key, recomputed=self._farm_outdated) for key in sorted(obsolete))
        source = Result("source", fresh=False)
        source.take_log(context)
        yield source

    def process(self, inputs: AssetInputs, from_source: bool = False) -> Iterator[Result]:
        """Yield each part's result. With `from_source`, the inputs are all the data, and otherwise only new data."""
        start = 0
        for use in self.plan.uses("features", FarmExtractor):
            stop = int(use.key.partition(".")[2])
            tables: dict[str, Table] = {}
            for result in self._assets(inputs, slice(start, stop), from_source and start == 0):
                tables |= result.onward
                result.onward = {}
                yield result
            farm = self._farm(use, tables)
            inputs, start = sorted(farm.onward.items()), stop + 1
            yield farm
        yield from self._last_stages(inputs, slice(start, None), from_source and start == 0)

    def _source(self, context: Context) -> AssetInputs:
        source = self.plan.source
        if not isinstance(source, RecordSource):
            yield from source_tables(self.plan, context)
            return
        with explaining_errors(self.plan, "source", context):
            yield from source.index(context).items()

    def _last_stages(self, inputs: AssetInputs, features: slice, from_source: bool) -> Iterator[Result]:
        tables: dict[str, Table] = {}
        detectors = [] if self.mode.features_only or self.mode.model_only else self.plan.uses("detect", FarmDetector)
        for result in self._assets(inputs, features, from_source):
            if detectors:
                tables |= result.onward
            yield result
        for use in detectors:
            yield self._farm(use, tables)

    def _farm(self, use: ComponentUse, tables: Mapping[str, Table]) -> Result:
        key = f"farm/{use.key}"
        if not any(map(len, tables.values())) and not (self.mode.include_idle and key in self.history.parts()):
            return Result(key, fresh=False)
        self._handled.add(key)
        saved = self._saved(key)
        past = self.history.series(key) if saved.packed and needs_stored_rows([use], self.mode) else {}
        return run_farm_stage(key, self.plan, use, tables, self.mode, saved, past)

    def _assets(self, inputs: AssetInputs, features: slice, from_source: bool) -> Iterator[Result]:
        tasks = self._tasks(inputs, features, from_source)
        first = list(itertools.islice(tasks, max(2, self.workers.count)))
        few_records = len(first) < self.workers.count and isinstance(self.plan.source, RecordSource)
        if len(first) == 1 or few_records:  # let the workers share each asset's records instead
            yield from (run_asset_task(task, self.workers) for task in first)
        else:
            all_tasks = itertools.chain(first, tasks)
            yield from self.workers.progress(self.workers.map(run_asset_task, all_tasks), None, "assets")

    def _tasks(self, inputs: AssetInputs, features: slice, from_source: bool) -> Iterator[AssetTask | Result]:
        prefix = "asset/" if features.stop is None else f"before-features.{features.stop}/"
        absent = {key for key in self.history.parts() if key.startswith(prefix)}
        for asset, data in inputs:
            absent.discard(prefix + asset)
            yield self._task(prefix + asset, asset, data, features, from_source)
        for key in sorted(absent):
            asset = key.removeprefix(prefix)
            if from_source:
                self._handled.add(key)
                yield failed_result(key, asset, InputError(f"all the data that was used is gone. {RESTART_ADVICE}"))
            elif self.mode.include_idle:
                yield self._task(key, asset, Table.join([]), features, from_source)

    def _task(self, key: str, asset: str, data: AssetData, features: slice, from_source: bool) -> AssetTask | Result:
        """The task for an asset, or its result if there is nothing to run."""
        self._handled.add(key)
        saved = self._saved(key)
        if isinstance(data, Table) and from_source:
            try:
                used_rows = check_used_rows(data, saved.used_rows)
            except UsedRowsChanged as change:
                return failed_result(key, asset, self._locator.explain(change, asset, data, self.history.series(key)))
            except InputError as error:
                return failed_result(key, asset, error)
            if saved.packed and saved.used_rows:
                data = data.take(slice(saved.used_rows["rows"], None))
            saved = replace(saved, used_rows=used_rows)
        idle = not len(data) if isinstance(data, Table | ArchivedRecords) else is_unchanged(data, saved.records)
        if idle and saved.packed and not self.mode.include_idle:
            return Result(key, asset, fresh=False)
        plan = self.plan.for_asset(asset)
        stages = plan.uses("features") + plan.uses("detect", AssetDetector)
        reviewed = needs_stored_rows(stages, self.mode) or (self.mode.conclude and plan.spec.track)
        past = self.history.series(key) if saved.packed and reviewed else {}
        return AssetTask(key, plan, asset, data, features, self.mode, saved, past)

    @cached_property
    def _locator(self) -> ChangeLocator:
        return ChangeLocator(self.plan)

    def _stored(self, key: str) -> SavedPart:
        kind, _, name = key.partition("/")
        return unpack(self.plan if kind == "farm" else self.plan.for_asset(name), self.history.state(key))

    def _saved(self, key: str) -> SavedPart:
        saved = self._stored(key)
        return replace(saved, packed=None, outdated=self._farm_outdated) if self._farm_outdated else saved


def source_tables(plan: Plan, context: Context) -> Iterator[tuple[str, Table]]:
    """The rows of each asset of a plan's table source, before any features."""
    assert isinstance(plan.source, TableSource)
    with explaining_errors(plan, "source", context):
        for asset, table in plan.source.tables(context):
            yield asset, in_order(asset, table)


def in_order(asset: str, table: Table) -> Table:
    if not (np.isfinite(table.times).all() and (np.diff(table.times) >= 0).all()):
        raise ValueError(f"the rows of {asset} are not in time order")
    return table


def warn_about_spec(plan: Plan, assets: Collection[str], context: Context) -> None:
    """Warn of a spec that may have been misread, and of overrides for assets that are not in the data."""
    if plan.root.warning:
        context.warn(plan.root.warning)
    for asset in sorted(set(plan.spec.assets) - set(assets)) if assets else []:
        context.warn(f"overrides are not used: {unknown('asset', asset, sorted(assets), 'In the data')}")
