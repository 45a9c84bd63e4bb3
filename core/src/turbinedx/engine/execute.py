"""The pipeline: the source, then each asset's stages, meeting wherever a stage needs the whole farm."""

import itertools
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from turbinedx.data.record import RecordRef
from turbinedx.data.table import Table
from turbinedx.engine.asset import Task, failure, work
from turbinedx.engine.blame import blame
from turbinedx.engine.farm import work_farm
from turbinedx.engine.intake import is_unchanged
from turbinedx.engine.ledger import START_ANEW, new_rows
from turbinedx.engine.result import History, Mode, NoHistory, Result
from turbinedx.engine.workers import Workers
from turbinedx.errors import InputError, unknown
from turbinedx.roles.context import Context
from turbinedx.roles.detector import FarmDetector
from turbinedx.roles.feature import FarmExtractor
from turbinedx.roles.source import RecordSource, TableSource
from turbinedx.spec.plan import Plan

Feed = Iterable[tuple[str, Table | Sequence[RecordRef]]]


@dataclass
class Pipeline:
    plan: Plan
    mode: Mode = field(default_factory=Mode)
    history: History = field(default_factory=NoHistory)
    workers: Workers = field(default_factory=Workers)

    def results(self, features: Mapping[str, Table] | None = None) -> Iterator[Result]:
        """Each part's result as it is done, and the source's last.

        `features` are tables from an earlier pass, which then stand in for the source and the features.
        """
        plan = self.plan
        if features is not None:
            yield from self._final(features.items(), slice(sys.maxsize, None), from_source=False)
            return
        context = Context(plan.spec.name, "source", plan.spec.seed, growing=self.mode.growing)
        feed, start, seen = self._source(context), 0, set()
        for use in plan.uses("features", FarmExtractor):
            stop = int(use.key.partition(".")[2])
            tables: dict[str, Table] = {}
            for result in self._assets(feed, slice(start, stop), from_source=start == 0):
                seen.add(result.asset)
                tables |= result.onward
                result.onward = {}
                yield result
            farm = work_farm(plan, use, tables, self.mode, self.history)
            feed, start = sorted(farm.onward.items()), stop + 1
            yield farm
        for result in self._final(feed, slice(start, None), from_source=start == 0):
            seen.add(result.asset)
            yield result
        for asset in sorted(set(plan.spec.assets) - seen) if seen - {""} else []:
            context.warn(f"overrides are not used: {unknown('asset', asset, sorted(seen - {''}), 'In the data')}")
        source = Result("source", fresh=False)
        source.take_log(context)
        yield source

    def _source(self, context: Context) -> Feed:
        source = self.plan.source
        with blame(self.plan, "source", context):
            if isinstance(source, RecordSource):
                yield from source.index(context).items()
                return
            assert isinstance(source, TableSource)
            for asset, table in source.tables(context):
                if not (np.isfinite(table.times).all() and (np.diff(table.times) >= 0).all()):
                    raise ValueError(f"the rows of {asset} are not in time order")
                yield asset, table

    def _final(self, feed: Feed, features: slice, from_source: bool) -> Iterator[Result]:
        tables: dict[str, Table] = {}
        detectors = [] if self.mode.features_only else self.plan.uses("detect", FarmDetector)
        for result in self._assets(feed, features, from_source):
            if detectors:
                tables |= result.onward
            yield result
        for use in detectors:
            yield work_farm(self.plan, use, tables, self.mode, self.history)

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
        absent = {key for key in self.history.parts() if key.startswith(prefix)} if from_source else set()
        for asset, data in feed:
            absent.discard(prefix + asset)
            yield self._task(prefix + asset, asset, data, features, from_source)
        for key in sorted(absent):
            yield failure(
                key, key.removeprefix(prefix), InputError(f"all the data that was used is gone. {START_ANEW}")
            )

    def _task(
        self, key: str, asset: str, data: Table | Sequence[RecordRef], features: slice, from_source: bool
    ) -> Task | Result:
        """The work that an asset needs, or its result if it needs none."""
        saved = self.history.state(key) or {}
        if isinstance(data, Table) and from_source:
            try:
                data, saved["ledger"] = new_rows(data, saved.get("ledger"))
            except InputError as error:
                return failure(key, asset, error)
        idle = not len(data) if isinstance(data, Table) else is_unchanged(data, saved.get("intake"))
        if idle and "rows" in saved:
            return Result(key, asset, fresh=False)
        plan = self.plan.for_asset(asset)
        return Task(key, plan, asset, data, features, self.mode, saved, self.history.series(key))
