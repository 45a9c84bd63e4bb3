"""The pipeline: the source, then each asset's stages, meeting wherever a stage needs the whole farm."""

import itertools
import sys
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from turbinedx.engine.asset import Data, Task, failure, work
from turbinedx.engine.failures import explaining_errors
from turbinedx.engine.farm import work_farm
from turbinedx.engine.intake import is_unchanged
from turbinedx.engine.ledger import START_ANEW, Changed, checked_ledger
from turbinedx.engine.locate import Locator
from turbinedx.engine.reading import Held
from turbinedx.engine.result import History, Mode, Result
from turbinedx.engine.saved import SavedPart, unpack
from turbinedx.engine.stage import reviews_history
from turbinedx.engine.workers import Workers
from turbinedx.plugin import AssetDetector, Context, FarmDetector, FarmExtractor, InputError, Table, unknown
from turbinedx.roles.source import RecordSource, TableSource
from turbinedx.spec.plan import Plan, Use

Feed = Iterable[tuple[str, Data]]


@dataclass
class Pipeline:
    plan: Plan
    mode: Mode = field(default_factory=Mode)
    history: History = field(default_factory=History)
    workers: Workers = field(default_factory=Workers)
    _farm_outdated: str = ""
    _taken_up: set[str] = field(default_factory=set)  # the parts that have had work

    def results(self, features: Mapping[str, Table] | None = None) -> Iterator[Result]:
        """Each part's result as it is done, and the source's last.

        `features` are tables from an earlier pass, which then stand in for the source and the features.
        """
        plan = self.plan
        if features is not None:
            yield from self._final(features.items(), slice(sys.maxsize, None), from_source=False)
            return
        context = Context(plan.spec.name, "source", plan.spec.seed, growing=self.mode.growing)
        if plan.farm_wide:  # its parts hand rows on to each other, so if one must be recomputed, all must
            self._farm_outdated = next(
                filter(None, (self._stored(key).outdated for key in sorted(self.history.parts()))), ""
            )
        seen = set()
        for result in self.flow(self._source(context), from_source=True):
            seen.add(result.asset)
            yield result
        warn_of_spec(plan, seen - {""}, context)
        if self._farm_outdated:  # what the new pass no longer gives must not stay behind
            left = set(self.history.parts()) - self._taken_up - {"source"}
            yield from (Result(key, recomputed=self._farm_outdated) for key in sorted(left))
        source = Result("source", fresh=False)
        source.take_log(context)
        yield source

    def flow(self, feed: Feed, from_source: bool = False) -> Iterator[Result]:
        """Each part's result. Data `from_source` is all there is, and any other is only what is new."""
        start = 0
        for use in self.plan.uses("features", FarmExtractor):
            stop = int(use.key.partition(".")[2])
            tables: dict[str, Table] = {}
            for result in self._assets(feed, slice(start, stop), from_source and start == 0):
                tables |= result.onward
                result.onward = {}
                yield result
            farm = self._farm(use, tables)
            feed, start = sorted(farm.onward.items()), stop + 1
            yield farm
        yield from self._final(feed, slice(start, None), from_source and start == 0)

    def _source(self, context: Context) -> Feed:
        source = self.plan.source
        if not isinstance(source, RecordSource):
            yield from source_tables(self.plan, context)
            return
        with explaining_errors(self.plan, "source", context):
            yield from source.index(context).items()

    def _final(self, feed: Feed, features: slice, from_source: bool) -> Iterator[Result]:
        tables: dict[str, Table] = {}
        detectors = [] if self.mode.features_only or self.mode.model_only else self.plan.uses("detect", FarmDetector)
        for result in self._assets(feed, features, from_source):
            if detectors:
                tables |= result.onward
            yield result
        for use in detectors:
            yield self._farm(use, tables)

    def _farm(self, use: Use, tables: Mapping[str, Table]) -> Result:
        key = f"farm/{use.key}"
        if not any(map(len, tables.values())) and not (self.mode.again and key in self.history.parts()):
            return Result(key, fresh=False)
        self._taken_up.add(key)
        saved = self._saved(key)
        past = self.history.series(key) if saved.packed and reviews_history([use], self.mode) else {}
        return work_farm(key, self.plan, use, tables, self.mode, saved, past)

    def _assets(self, feed: Feed, features: slice, from_source: bool) -> Iterator[Result]:
        tasks = self._tasks(feed, features, from_source)
        first = list(itertools.islice(tasks, max(2, self.workers.count)))
        few_records = len(first) < self.workers.count and isinstance(self.plan.source, RecordSource)
        if len(first) == 1 or few_records:  # spread each asset's records instead
            yield from (work(task, self.workers) for task in first)
        else:
            everything = itertools.chain(first, tasks)
            yield from self.workers.progress(self.workers.map(work, everything), None, "assets")

    def _tasks(self, feed: Feed, features: slice, from_source: bool) -> Iterator[Task | Result]:
        prefix = "asset/" if features.stop is None else f"before-features.{features.stop}/"
        absent = {key for key in self.history.parts() if key.startswith(prefix)}
        for asset, data in feed:
            absent.discard(prefix + asset)
            yield self._task(prefix + asset, asset, data, features, from_source)
        for key in sorted(absent):
            asset = key.removeprefix(prefix)
            if from_source:
                self._taken_up.add(key)
                yield failure(key, asset, InputError(f"all the data that was used is gone. {START_ANEW}"))
            elif self.mode.again:
                yield self._task(key, asset, Table.join([]), features, from_source)

    def _task(self, key: str, asset: str, data: Data, features: slice, from_source: bool) -> Task | Result:
        """The work that an asset needs, or its result if it needs none."""
        self._taken_up.add(key)
        saved = self._saved(key)
        if isinstance(data, Table) and from_source:
            try:
                ledger = checked_ledger(data, saved.ledger)
            except Changed as change:
                return failure(key, asset, self._locator.explained(change, asset, data, self.history.series(key)))
            except InputError as error:
                return failure(key, asset, error)
            if saved.packed and saved.ledger:
                data = data.take(slice(saved.ledger["rows"], None))
            saved = replace(saved, ledger=ledger)
        idle = not len(data) if isinstance(data, Table | Held) else is_unchanged(data, saved.records)
        if idle and saved.packed and not self.mode.again:
            return Result(key, asset, fresh=False)
        plan = self.plan.for_asset(asset)
        stages = plan.uses("features") + plan.uses("detect", AssetDetector)
        reviewed = reviews_history(stages, self.mode) or (self.mode.conclude and plan.spec.track)
        past = self.history.series(key) if saved.packed and reviewed else {}
        return Task(key, plan, asset, data, features, self.mode, saved, past)

    @cached_property
    def _locator(self) -> Locator:
        return Locator(self.plan)

    def _stored(self, key: str) -> SavedPart:
        kind, _, name = key.partition("/")
        return unpack(self.plan if kind == "farm" else self.plan.for_asset(name), self.history.state(key))

    def _saved(self, key: str) -> SavedPart:
        saved = self._stored(key)
        return replace(saved, packed=None, outdated=self._farm_outdated) if self._farm_outdated else saved


def source_tables(plan: Plan, context: Context) -> Iterator[tuple[str, Table]]:
    assert isinstance(plan.source, TableSource)
    with explaining_errors(plan, "source", context):
        for asset, table in plan.source.tables(context):
            yield asset, in_order(asset, table)


def in_order(asset: str, table: Table) -> Table:
    if not (np.isfinite(table.times).all() and (np.diff(table.times) >= 0).all()):
        raise ValueError(f"the rows of {asset} are not in time order")
    return table


def warn_of_spec(plan: Plan, assets: Collection[str], context: Context) -> None:
    """Of a spec that may have been misread, and of overrides for assets that are not in the data."""
    if plan.root.warning:
        context.warn(plan.root.warning)
    for asset in sorted(set(plan.spec.assets) - set(assets)) if assets else []:
        context.warn(f"overrides are not used: {unknown('asset', asset, sorted(assets), 'In the data')}")
