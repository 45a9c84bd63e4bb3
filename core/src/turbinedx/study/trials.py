"""Running every repeat of every variant. Repeat r uses the seed plus r, so all variants see the same data."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from turbinedx.data.types import Plain
from turbinedx.engine.execute import Pipeline
from turbinedx.engine.result import Mode, Result
from turbinedx.engine.track_review import truths
from turbinedx.engine.workers import Workers
from turbinedx.errors import TurbinedxError
from turbinedx.notation.node import Node
from turbinedx.spec.plan import Plan
from turbinedx.study.backtest import Backtest
from turbinedx.study.prepared import Prepared, features_identity, prepare, raise_failure
from turbinedx.study.variants import Axis, Entry

MOST_DRAWN = 24  # variants
MOST_IN_JOB = 200
Outcome = tuple[dict[str, float], Plain] | TurbinedxError


@dataclass(frozen=True)
class Job:
    """Trials, as (repeat, variant), of variants with the same features. `first` holds those of repeat 0."""

    trials: list[tuple[int, int]]
    plans: dict[int, Plan]
    first: Prepared | None
    cloud_row: int | None
    time_features: bool


@dataclass
class Trials:
    entries: list[Entry]
    axes: Sequence[Axis]
    repeats: int
    cloud_row: int | None
    reference: bool
    workers: Workers
    messages: list[Result] = field(default_factory=list)  # of the sources and features

    def run(self) -> None:
        """Fill in the entries, and add the references to them."""
        groups: dict[str, list[int]] = defaultdict(list)
        for index, entry in enumerate(self.entries):
            if entry.plan:
                groups[features_identity(entry.plan)].append(index)
        jobs = (job for group in groups.values() for job in self._jobs(group))
        done = (trial for outcomes in self.workers.map(run_job, jobs) for trial in outcomes)
        for repeat, index, outcome in self.workers.progress(done, None if self.reference else self._total, "runs"):
            entry = self.entries[index]
            if isinstance(outcome, TurbinedxError):
                entry.error = entry.error or (type(outcome)(f"in repeat {repeat}: {outcome}") if repeat else outcome)
            else:
                entry.repeats.append(outcome[0])
                entry.picture = entry.picture or outcome[1]

    @property
    def _total(self) -> int:
        return self.repeats * sum(entry.plan is not None for entry in self.entries)

    def _jobs(self, group: list[int]) -> Iterator[Job]:
        plan = self.entries[group[0]].plan
        assert plan is not None
        try:
            first = prepare(plan, Mode(detail=True), self.workers)
            raise_failure(first.results)
        except TurbinedxError as error:
            for index in group:
                self.entries[index].error = error
            return
        self.messages += first.results
        group = group + (self._references(group, first) if self.reference else [])
        plans = {index: plan for index in group if (plan := self.entries[index].plan)}
        trials = [(repeat, index) for repeat in range(self.repeats) for index in group]
        size = min(MOST_IN_JOB, math.ceil(len(trials) / (24 * self.workers.count)))
        size = size if size < len(group) else size - size % len(group)  # whole repeats share their data
        time_features = any(axis.path.startswith("features") for axis in self.axes)
        for start in range(0, len(trials), size):
            some = trials[start : start + size]
            shared = first if some[0][0] == 0 or not first.seeded else None
            yield Job(some, {index: plans[index] for _, index in some}, shared, self.cloud_row, time_features)

    def _references(self, group: list[int], first: Prepared) -> list[int]:
        """A many-particle entry for each model whose truth the simulation gives."""
        added: dict[str, int] = {}
        for entry in [self.entries[index] for index in group]:
            plan = entry.plan
            if not (plan and plan.spec.track and plan.source.simulated):
                continue
            model, best = repr(plan.resolved["track"]["model"]), plan.catalog.registry.defaults.get("reference")
            if (
                model in added
                or not best
                or not truths(next(iter(first.tables.values())), plan.spec.track.model.state_names)
            ):
                continue
            own = [axis.key for axis in self.axes if not axis.path.startswith(("track.filter", "detect", "forecast"))]
            reference = Entry({key: entry.settings[key] for key in own}, reference=True)
            nothing = best.holding("null")
            try:
                reference.plan = plan.edited([("track.filter", best), ("detect", nothing), ("forecast", nothing)])
            except TurbinedxError as error:
                self.messages.append(Result("reference", warnings=[f"there is no many-particle reference: {error}"]))
                continue
            added[model] = len(self.entries)
            self.entries.append(reference)
        return list(added.values())


def run_job(job: Job) -> list[tuple[int, int, Outcome]]:
    outcomes: list[tuple[int, int, Outcome]] = []
    prepared, prepared_for = job.first, 0
    for repeat, index in job.trials:
        plan = job.plans[index]
        if repeat:
            plan = plan.edited([("seed", Node.of(plan.spec.seed + repeat, "--repeats", plan.root.base))])
        try:
            if prepared is None or (prepared.seeded and prepared_for != repeat):
                prepared, prepared_for = prepare(plan, Mode(figures=False, detail=True), Workers()), repeat
            raise_failure(prepared.results)
            outcomes.append((repeat, index, _trial(job, plan, prepared, drawn=repeat == 0 and index < MOST_DRAWN)))
        except TurbinedxError as error:
            outcomes.append((repeat, index, error))
    return outcomes


def _trial(job: Job, plan: Plan, prepared: Prepared, drawn: bool) -> Outcome:
    asset, table = next(iter(prepared.tables.items()))
    cloud_row = int(table.rows[3 * len(table) // 4]) if job.cloud_row is None else job.cloud_row
    mode = Mode(figures=drawn, detail=True, cloud_row=cloud_row if drawn else None)
    if plan.spec.forecast:
        results = list(Backtest(plan, prepared.tables).results(mode, Workers()))
    else:
        results = list(Pipeline(plan, mode).results(prepared.tables))
    raise_failure(results)
    values = defaultdict(list)
    for result in prepared.results + results:
        for metric in result.metrics:
            if not math.isnan(metric["value"]):
                values[metric["name"]].append(metric["value"])
    metrics = {name: sum(found) / len(found) for name, found in values.items()}
    timed = prepared.results + results if job.time_features else results
    metrics["seconds"] = sum(m["value"] for result in timed for m in result.metrics if m["name"] == "seconds")
    if plan.spec.detect:
        metrics["events"] = sum(event["severity"] != "info" for result in results for event in result.events)
    if not drawn:
        return metrics, {}
    picture: Plain = {
        "charts": [
            chart for result in prepared.results + results for chart in result.charts if chart["asset"] in ("", asset)
        ],
        "warnings": [message for result in results for message in result.warnings],
    }
    if plan.spec.track and (estimates := results[0].series.get((asset, "estimates"))):
        name = plan.spec.track.model.state_names[0]
        truth = truths(table, (name,)).get(name)
        kept = estimates.keep([name, "level", "observed", "distinct_particles"])
        picture |= {"estimates": kept, "name": name, "truth": truth, "cloud": results[0].cloud, "cloud_row": cloud_row}
    return metrics, picture
