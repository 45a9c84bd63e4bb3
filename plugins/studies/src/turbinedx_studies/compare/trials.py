"""Running every repeat of every variant. Repeat r uses the seed plus r, so all variants see the same data."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from turbinedx.host import Alternatives, FeatureTables, Node, Result, Runner, raise_failure, true_states
from turbinedx.plugin import TurbinedxError
from turbinedx_studies.compare.job import Job, can_stack, run_job
from turbinedx_studies.compare.variants import Entry

FEATURE_STAGES = ("name", "seed", "source", "features", "maintenance", "assets")  # all that the features depend on
MOST_IN_JOB = 200  # runs, or repeats of variants that stack
MOST_ROWS_IN_JOB = 50_000


@dataclass
class Trials:
    """With `same_data`, only the methods' seeds change. With `time_all`, nothing is stacked."""

    entries: list[Entry]
    axes: Sequence[Alternatives]
    repeats: int
    cloud_row: int | None
    reference: Node | None  # the many-particle filter, if one is to be added
    runner: Runner
    same_data: bool = False
    time_all: bool = False
    messages: list[Result] = field(default_factory=list)  # of the sources and features

    def run(self) -> None:
        """Fill in the entries, and add the references to them."""
        groups: dict[str, list[int]] = defaultdict(list)
        for index, entry in enumerate(self.entries):
            if entry.plan:
                groups[entry.plan.fingerprint(*FEATURE_STAGES)].append(index)
        jobs = (job for group in groups.values() for job in self._jobs(group))
        done = (trial for outcomes in self.runner.workers.map(run_job, jobs) for trial in outcomes)
        for repeat, index, outcome in self.runner.workers.progress(
            done, None if self.reference else self._total, "runs"
        ):
            entry = self.entries[index]
            if isinstance(outcome, TurbinedxError):
                entry.error = entry.error or (type(outcome)(f"in repeat {repeat}: {outcome}") if repeat else outcome)
                continue
            entry.picture = entry.picture or outcome.picture
            entry.stack_failure = entry.stack_failure or outcome.stack_failure
            for name, value in outcome.metrics.items():
                if name not in entry.metrics:
                    entry.metrics[name] = np.full(self.repeats, np.nan)
                entry.metrics[name][repeat] = value

    @property
    def _total(self) -> int:
        return self.repeats * sum(entry.plan is not None for entry in self.entries)

    def _jobs(self, group: list[int]) -> Iterator[Job]:
        plan = self.entries[group[0]].plan
        assert plan is not None
        try:
            first = self.runner.features(plan, figures=True, detail=True)
            raise_failure(first.results)
        except TurbinedxError as error:
            for index in group:
                self.entries[index].error = error
            return
        self.messages += first.results
        group = group + (self._references(group, first) if self.reference else [])
        plans = {index: each for index in group if (each := self.entries[index].plan)}
        fixed = self.same_data or not any(result.seeded for result in first.results)
        for index in group:
            self.entries[index].fixed_data = fixed
        time_features = any(axis.path.startswith("features") for axis in self.axes)
        stacking = [index for index in group if not self.time_all and can_stack(plans[index])]
        rest, count = [index for index in group if index not in stacking], self.runner.workers.count
        most = min(MOST_IN_JOB, max(1, MOST_ROWS_IN_JOB // sum(map(len, first.tables.values()))))
        runs = min(most, math.ceil(len(rest) * self.repeats / (24 * count)))
        shapes = [
            (stacking, min(most, math.ceil(self.repeats / count)), len(stacking)),
            (rest, runs // max(len(rest), 1), runs),  # whole repeats share their data
        ]
        for indexes, length, width in shapes:
            for start in range(0, self.repeats, max(length, 1)) if indexes else ():
                repeats = range(start, min(start + max(length, 1), self.repeats))
                for some in (indexes[at : at + width] for at in range(0, len(indexes), width)):
                    own, shared = {index: plans[index] for index in some}, first if fixed or not start else None
                    yield Job(repeats, own, shared, fixed, indexes is stacking, self.cloud_row, time_features)

    def _references(self, group: list[int], first: FeatureTables) -> list[int]:
        """A many-particle entry for each model whose truth the simulation gives."""
        added: dict[str, int] = {}
        for entry in [self.entries[index] for index in group]:
            plan = entry.plan
            if not (plan and plan.spec.track and plan.source.simulated):
                continue
            model = repr(plan.resolved["track"]["model"])
            if model in added or not true_states(next(iter(first.tables.values())), plan.spec.track.model.state_names):
                continue
            own = [axis.key for axis in self.axes if not axis.path.startswith(("track.filter", "detect", "forecast"))]
            reference = Entry({key: entry.settings[key] for key in own}, reference=True)
            try:
                reference.plan = plan.edited({"track.filter": self.reference, "detect": None, "forecast": None})
            except TurbinedxError as error:
                self.messages.append(Result("reference", warnings=[f"there is no many-particle reference: {error}"]))
                continue
            added[model] = len(self.entries)
            self.entries.append(reference)
        return list(added.values())
