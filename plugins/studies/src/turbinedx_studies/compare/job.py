"""One job of a comparison: some repeats of some variants, which any worker process can run."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from turbinedx.host import FeatureTables, Plan, Runner, raise_failure, source_tables, true_states
from turbinedx.plugin import Context, Plain, TableSource, TurbinedxError
from turbinedx_studies.compare.stacks import stack_size
from turbinedx_studies.compare.tracking_only import (
    Metrics,
    StackFailed,
    TrackingOnlyTrial,
    TrialData,
    only_tracks,
    read_trial_data,
)
from turbinedx_studies.evaluate.backtest import Backtest

MAX_DRAWN = 24  # variants
# So many repeats run one by one even if the variant can be stacked, so that all variants are timed in the same way.
TIMED_REPEATS = 8


class TrialResult(NamedTuple):
    """One repeat of one variant. Only the first repeat has `figure_data`, from which the figures are drawn."""

    metrics: Metrics
    figure_data: Plain
    stack_failure: str = ""


TrialOutcome = TrialResult | TurbinedxError


@dataclass(frozen=True)
class TrialJob:
    """Repeats to run for variants that have the same features. `plans` are by the variant's position.

    `first_features` are those of repeat 0. With `fixed_data`, all repeats use them.
    """

    repeats: range
    plans: dict[int, Plan]
    first_features: FeatureTables | None
    fixed_data: bool
    stacking: bool
    cloud_row: int | None
    time_features: bool


def can_stack(plan: Plan) -> bool:
    return bool(only_tracks(plan) and plan.spec.track and stack_size(plan.spec.track.model, plan.spec.track.filter) > 1)


def run_job(job: TrialJob) -> list[tuple[int, int, TrialOutcome]]:
    """Each repeat and variant, with its outcome. A variant stops at its first error.

    The variants take turns, so that a machine whose speed drifts does not favour one.
    """
    data, outcomes = _RepeatData(job), list[tuple[int, int, TrialOutcome]]()
    drawn = range(MAX_DRAWN if 0 in job.repeats else 0)
    running = {index: _variant_results(job, data, plan, index in drawn) for index, plan in job.plans.items()}
    for repeat in job.repeats:
        for index, results in list(running.items()):
            try:
                outcomes.append((repeat, index, next(results)))
            except TurbinedxError as error:
                outcomes.append((repeat, index, error))
                del running[index]
    return outcomes


class _RepeatData:
    """Each repeat's data, made once for all the variants."""

    def __init__(self, job: TrialJob) -> None:
        self.job = job
        self._features = {0: job.first_features} if job.first_features else {}
        self._trial_data: dict[tuple[int, str], list[TrialData]] = {}

    def features(self, plan: Plan, repeat: int) -> FeatureTables:
        repeat = 0 if self.job.fixed_data else repeat
        if repeat not in self._features:
            self._features[repeat] = repeat_features(plan, repeat)
        raise_failure(self._features[repeat].results)
        return self._features[repeat]

    def trial_data(self, plan: Plan, repeat: int, track_key: str) -> list[TrialData]:
        """One repeat's observations, for each asset.

        Plans that read a table in the same way have the same `track_key`.
        """
        key = 0 if self.job.fixed_data else repeat, track_key
        if key not in self._trial_data:
            self._trial_data[key] = read_trial_data(plan, self.features(plan, repeat).tables)
        return self._trial_data[key]


def _variant_results(job: TrialJob, data: _RepeatData, plan: Plan, drawn: bool) -> Iterator[TrialResult]:
    """The result of each of the job's repeats, for one variant."""
    if not (plan.spec.track and only_tracks(plan)):
        for repeat in job.repeats:
            yield _run_trial(job, _reseeded(plan, repeat), data.features(plan, repeat), drawn and not repeat)
        return
    figure_data = _run_trial(job, plan, data.features(plan, 0), drawn).figure_data if drawn else {}
    tracker, track_key = TrackingOnlyTrial(plan), repr(plan.resolved["track"] | {"filter": None})
    stacked: dict[int, list[Metrics]] = defaultdict(list)
    to_stack = [repeat for repeat in job.repeats if job.stacking and repeat >= TIMED_REPEATS]
    stack_failure = ""
    for repeat in job.repeats:
        if [repeat] == to_stack[:1]:
            try:
                trials = [
                    (other, asset_data) for other in to_stack for asset_data in data.trial_data(plan, other, track_key)
                ]
                for (other, _), metrics in zip(trials, tracker.stacked(trials) or [], strict=False):
                    stacked[other].append(metrics)
            except StackFailed as failure:
                stack_failure = str(failure)
            except TurbinedxError:
                pass  # the repeat that has no data raises this error again when it is run alone
        asset_metrics = stacked.pop(repeat, None) or _run_alone(job, data, tracker, repeat, track_key)
        yield TrialResult(
            _combined_metrics(job, data.features(plan, repeat), asset_metrics),
            {} if repeat else figure_data,
            stack_failure,
        )


def _reseeded(plan: Plan, repeat: int) -> Plan:
    return plan.edited({"seed": plan.spec.seed + repeat}, "--repeats") if repeat else plan


def _run_alone(
    job: TrialJob, data: _RepeatData, tracker: TrackingOnlyTrial, repeat: int, track_key: str
) -> list[Metrics]:
    """One repeat's metrics for each asset, without stacking."""
    all_data = data.trial_data(tracker.plan, repeat, track_key)
    try:
        return [tracker.alone(repeat, asset_data) for asset_data in all_data]
    except TurbinedxError:
        # A full run fails in the same way, and its error names the row.
        _run_trial(job, _reseeded(tracker.plan, repeat), data.features(tracker.plan, repeat), False)
        raise


def _combined_metrics(job: TrialJob, features: FeatureTables, asset_metrics: Sequence[Metrics]) -> Metrics:
    """The mean of each metric over the assets, and the sum of any `seconds`."""
    values = defaultdict(list)
    timed = any("seconds" in metrics for metrics in asset_metrics)
    for result in features.results:
        for metric in result.metrics:
            if metric["name"] != "seconds" or (timed and job.time_features):
                values[metric["name"]].append(metric["value"])
    for name, value in (pair for metrics in asset_metrics for pair in metrics.items()):
        values[name].append(value)
    known = {name: kept for name, numbers in values.items() if (kept := [v for v in numbers if not math.isnan(v)])}
    return {name: sum(numbers) / (1 if name == "seconds" else len(numbers)) for name, numbers in known.items()}


def _run_trial(job: TrialJob, plan: Plan, features: FeatureTables, drawn: bool) -> TrialResult:
    """One full run of a variant, which is back-tested if it forecasts."""
    asset, table = next(iter(features.tables.items()))
    cloud_row = int(table.rows[3 * len(table) // 4]) if job.cloud_row is None else job.cloud_row
    options: dict[str, Any] = {"figures": drawn, "detail": True, "cloud_row": cloud_row if drawn else None}
    if plan.spec.forecast:
        results = list(Backtest(plan, features.tables).results(Runner(), **options))
    else:
        results = list(Runner().run(plan, features.tables, **options))
    raise_failure(results)
    metrics = _combined_metrics(
        job, features, [{metric["name"]: metric["value"]} for result in results for metric in result.metrics]
    )
    if plan.spec.detect:
        metrics["events"] = sum(event["severity"] != "info" for result in results for event in result.events)
    if not drawn:
        return TrialResult(metrics, {})
    figure_data: Plain = {
        "charts": [
            chart for result in features.results + results for chart in result.charts if chart["asset"] in ("", asset)
        ],
        "warnings": [message for result in results for message in result.warnings],
    }
    if plan.spec.track and (estimates := results[0].series.get((asset, "estimates"))):
        name = plan.spec.track.model.state_names[0]
        truth = true_states(table, (name,)).get(name)
        kept = estimates.keep([name, "level", "observed", "distinct_particles"])
        figure_data |= {
            "estimates": kept,
            "name": name,
            "truth": truth,
            "cloud": results[0].cloud,
            "cloud_row": cloud_row,
        }
    return TrialResult(metrics, figure_data)


def repeat_features(plan: Plan, repeat: int) -> FeatureTables:
    """The features with `repeat` added to the seed. A bare table source is read directly, and gives no `results`."""
    if plan.spec.features or not isinstance(plan.source, TableSource):
        return Runner().features(plan.edited({"seed": plan.spec.seed + repeat}, "--repeats"), detail=True)
    tables = source_tables(plan, Context(plan.spec.name, "source", plan.spec.seed + repeat))
    return FeatureTables({asset: table for asset, table in tables if table}, [])
