"""Some repeats of some variants, in any process."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from turbinedx.host import FeatureTables, Plan, Runner, raise_failure, true_states
from turbinedx.plugin import Plain, TurbinedxError
from turbinedx_studies.compare.stacks import stack_size
from turbinedx_studies.compare.tracking_only import (
    Metrics,
    StackFailed,
    TrackingOnlyTrial,
    TrialData,
    lay_out,
    only_tracks,
)
from turbinedx_studies.evaluate.backtest import Backtest

MOST_DRAWN = 24  # variants
TIMED = 8  # the first repeats of a variant that stacks run alone, so that its time is taken like any other's


class TrialResult(NamedTuple):
    """One repeat of one variant. The first has a `picture`, which is what there is to draw."""

    metrics: Metrics
    picture: Plain
    stack_failure: str = ""


Outcome = TrialResult | TurbinedxError


@dataclass(frozen=True)
class Job:
    """The variants have the same features. `first` holds those of repeat 0, which all use if the data is `fixed`."""

    repeats: range
    plans: dict[int, Plan]
    first: FeatureTables | None
    fixed: bool
    stacking: bool
    cloud_row: int | None
    time_features: bool


def can_stack(plan: Plan) -> bool:
    return bool(only_tracks(plan) and plan.spec.track and stack_size(plan.spec.track.model, plan.spec.track.filter) > 1)


def run_job(job: Job) -> list[tuple[int, int, Outcome]]:
    """Each repeat and variant, with its outcome. A variant stops at its first error.

    The variants take turns, so that a machine whose speed drifts does not favour one.
    """
    data, outcomes = _Data(job), list[tuple[int, int, Outcome]]()
    drawn = range(MOST_DRAWN if 0 in job.repeats else 0)
    going = {index: _outcomes(job, data, plan, index in drawn) for index, plan in job.plans.items()}
    for repeat in job.repeats:
        for index, own in list(going.items()):
            try:
                outcomes.append((repeat, index, next(own)))
            except TurbinedxError as error:
                outcomes.append((repeat, index, error))
                del going[index]
    return outcomes


class _Data:
    """Each repeat's data, made once for all the variants."""

    def __init__(self, job: Job) -> None:
        self.job = job
        self._prepared = {0: job.first} if job.first else {}
        self._laid: dict[tuple[int, str], list[TrialData]] = {}

    def prepared(self, plan: Plan, repeat: int) -> FeatureTables:
        repeat = 0 if self.job.fixed else repeat
        if repeat not in self._prepared:
            self._prepared[repeat] = Runner().repeat_features(plan, repeat)
        raise_failure(self._prepared[repeat].results)
        return self._prepared[repeat]

    def laid(self, plan: Plan, repeat: int, reading: str) -> list[TrialData]:
        """`reading` is equal for plans that read a table alike."""
        key = 0 if self.job.fixed else repeat, reading
        if key not in self._laid:
            self._laid[key] = lay_out(plan, self.prepared(plan, repeat).tables)
        return self._laid[key]


def _outcomes(job: Job, data: _Data, plan: Plan, drawn: bool) -> Iterator[TrialResult]:
    if not (plan.spec.track and only_tracks(plan)):
        for repeat in job.repeats:
            yield _trial(job, _reseeded(plan, repeat), data.prepared(plan, repeat), drawn and not repeat)
        return
    picture = _trial(job, plan, data.prepared(plan, 0), drawn).picture if drawn else {}
    bare, reading = TrackingOnlyTrial(plan), repr(plan.resolved["track"] | {"filter": None})
    stacked: dict[int, list[Metrics]] = defaultdict(list)
    later = [repeat for repeat in job.repeats if job.stacking and repeat >= TIMED]
    stack_failure = ""
    for repeat in job.repeats:
        if [repeat] == later[:1]:
            try:
                trials = [(other, each) for other in later for each in data.laid(plan, other, reading)]
                for (other, _), metrics in zip(trials, bare.stacked(trials) or [], strict=False):
                    stacked[other].append(metrics)
            except StackFailed as failure:
                stack_failure = str(failure)
            except TurbinedxError:
                pass  # the repeat that has no data fails in its turn
        found = stacked.pop(repeat, None) or _alone(job, data, bare, repeat, reading)
        yield TrialResult(_summed_up(job, data.prepared(plan, repeat), found), {} if repeat else picture, stack_failure)


def _reseeded(plan: Plan, repeat: int) -> Plan:
    return plan.edited({"seed": plan.spec.seed + repeat}, "--repeats") if repeat else plan


def _alone(job: Job, data: _Data, bare: TrackingOnlyTrial, repeat: int, reading: str) -> list[Metrics]:
    laid = data.laid(bare.plan, repeat, reading)
    try:
        return [bare.alone(repeat, each) for each in laid]
    except TurbinedxError:
        _trial(job, _reseeded(bare.plan, repeat), data.prepared(bare.plan, repeat), False)  # whose error names the row
        raise


def _summed_up(job: Job, prepared: FeatureTables, found: Sequence[Metrics]) -> Metrics:
    """The mean of each metric over the assets, and the sum of any `seconds`."""
    values = defaultdict(list)
    timed = any("seconds" in each for each in found)
    for result in prepared.results:
        for each in result.metrics:
            if each["name"] != "seconds" or (timed and job.time_features):
                values[each["name"]].append(each["value"])
    for name, value in (pair for each in found for pair in each.items()):
        values[name].append(value)
    known = {name: kept for name, some in values.items() if (kept := [v for v in some if not math.isnan(v)])}
    return {name: sum(some) / (1 if name == "seconds" else len(some)) for name, some in known.items()}


def _trial(job: Job, plan: Plan, prepared: FeatureTables, drawn: bool) -> TrialResult:
    asset, table = next(iter(prepared.tables.items()))
    cloud_row = int(table.rows[3 * len(table) // 4]) if job.cloud_row is None else job.cloud_row
    options: dict[str, Any] = {"figures": drawn, "detail": True, "cloud_row": cloud_row if drawn else None}
    if plan.spec.forecast:
        results = list(Backtest(plan, prepared.tables).results(Runner(), **options))
    else:
        results = list(Runner().run(plan, prepared.tables, **options))
    raise_failure(results)
    metrics = _summed_up(job, prepared, [{each["name"]: each["value"]} for done in results for each in done.metrics])
    if plan.spec.detect:
        metrics["events"] = sum(event["severity"] != "info" for result in results for event in result.events)
    if not drawn:
        return TrialResult(metrics, {})
    picture: Plain = {
        "charts": [
            chart for result in prepared.results + results for chart in result.charts if chart["asset"] in ("", asset)
        ],
        "warnings": [message for result in results for message in result.warnings],
    }
    if plan.spec.track and (estimates := results[0].series.get((asset, "estimates"))):
        name = plan.spec.track.model.state_names[0]
        truth = true_states(table, (name,)).get(name)
        kept = estimates.keep([name, "level", "observed", "distinct_particles"])
        picture |= {"estimates": kept, "name": name, "truth": truth, "cloud": results[0].cloud, "cloud_row": cloud_row}
    return TrialResult(metrics, picture)
