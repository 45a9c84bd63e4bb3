"""Running every repeat of every variant. Repeat r uses the seed plus r, so all variants see the same data."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from turbinedx.host import Alternatives, FeatureTables, Node, Result, Runner, raise_failure, true_states
from turbinedx.plugin import TurbinedxError
from turbinedx_studies.compare.job import TrialJob, can_stack, run_job
from turbinedx_studies.compare.variants import ComparedVariant

FEATURE_STAGES = ("name", "seed", "source", "features", "maintenance", "assets")  # all that the features depend on
MAX_IN_JOB = 200  # runs, or repeats of variants that stack
MAX_ROWS_IN_JOB = 50_000


@dataclass
class TrialRunner:
    """Splits a comparison into jobs, runs them, and collects the results in the variants.

    With `same_data`, only the methods' seeds change between repeats. With `time_all`, nothing is stacked.
    """

    variants: list[ComparedVariant]
    axes: Sequence[Alternatives]
    repeats: int
    cloud_row: int | None
    reference: Node | None  # the many-particle filter, if one is to be added
    runner: Runner
    same_data: bool = False
    time_all: bool = False
    messages: list[Result] = field(default_factory=list)  # of the sources and features

    def run(self) -> None:
        """Fill in each variant's metrics, and append the many-particle references to the variants."""
        groups: dict[str, list[int]] = defaultdict(list)
        for index, variant in enumerate(self.variants):
            if variant.plan:
                groups[variant.plan.fingerprint(*FEATURE_STAGES)].append(index)
        jobs = (job for group in groups.values() for job in self._jobs(group))
        done = (trial for outcomes in self.runner.workers.map(run_job, jobs) for trial in outcomes)
        for repeat, index, outcome in self.runner.workers.progress(
            done, None if self.reference else self._total, "runs"
        ):
            variant = self.variants[index]
            if isinstance(outcome, TurbinedxError):
                variant.error = variant.error or (
                    type(outcome)(f"in repeat {repeat}: {outcome}") if repeat else outcome
                )
                continue
            variant.figure_data = variant.figure_data or outcome.figure_data
            variant.stack_failure = variant.stack_failure or outcome.stack_failure
            for name, value in outcome.metrics.items():
                if name not in variant.metrics:
                    variant.metrics[name] = np.full(self.repeats, np.nan)
                variant.metrics[name][repeat] = value

    @property
    def _total(self) -> int:
        return self.repeats * sum(variant.plan is not None for variant in self.variants)

    def _jobs(self, group: list[int]) -> Iterator[TrialJob]:
        """The jobs for a group of variants that have the same features, which are given by their positions."""
        plan = self.variants[group[0]].plan
        assert plan is not None
        try:
            first = self.runner.features(plan, figures=True, detail=True)
            raise_failure(first.results)
        except TurbinedxError as error:
            for index in group:
                self.variants[index].error = error
            return
        self.messages += first.results
        group = group + (self._references(group, first) if self.reference else [])
        plans = {index: variant_plan for index in group if (variant_plan := self.variants[index].plan)}
        fixed = self.same_data or not any(result.seeded for result in first.results)
        for index in group:
            self.variants[index].fixed_data = fixed
        time_features = any(axis.path.startswith("features") for axis in self.axes)
        stacking = [index for index in group if not self.time_all and can_stack(plans[index])]
        unstacked, workers = [index for index in group if index not in stacking], self.runner.workers.count
        max_repeats = min(MAX_IN_JOB, max(1, MAX_ROWS_IN_JOB // sum(map(len, first.tables.values()))))
        runs = min(max_repeats, math.ceil(len(unstacked) * self.repeats / (24 * workers)))
        shapes = [
            (stacking, min(max_repeats, math.ceil(self.repeats / workers)), len(stacking)),
            (unstacked, runs // max(len(unstacked), 1), runs),  # whole repeats share their data
        ]
        for indexes, job_repeats, job_variants in shapes:
            for start in range(0, self.repeats, max(job_repeats, 1)) if indexes else ():
                repeats = range(start, min(start + max(job_repeats, 1), self.repeats))
                for in_job in (
                    indexes[offset : offset + job_variants] for offset in range(0, len(indexes), job_variants)
                ):
                    job_plans, shared = {index: plans[index] for index in in_job}, first if fixed or not start else None
                    yield TrialJob(
                        repeats, job_plans, shared, fixed, indexes is stacking, self.cloud_row, time_features
                    )

    def _references(self, group: list[int], first: FeatureTables) -> list[int]:
        """Add a many-particle variant for each model whose true states the simulation gives.

        Returns their positions.
        """
        added: dict[str, int] = {}
        for variant in [self.variants[index] for index in group]:
            plan = variant.plan
            if not (plan and plan.spec.track and plan.source.simulated):
                continue
            model = repr(plan.resolved["track"]["model"])
            if model in added or not true_states(next(iter(first.tables.values())), plan.spec.track.model.state_names):
                continue
            keys = [axis.key for axis in self.axes if not axis.path.startswith(("track.filter", "detect", "forecast"))]
            reference = ComparedVariant({key: variant.settings[key] for key in keys}, reference=True)
            try:
                reference.plan = plan.edited({"track.filter": self.reference, "detect": None, "forecast": None})
            except TurbinedxError as error:
                self.messages.append(Result("reference", warnings=[f"there is no many-particle reference: {error}"]))
                continue
            added[model] = len(self.variants)
            self.variants.append(reference)
        return list(added.values())
