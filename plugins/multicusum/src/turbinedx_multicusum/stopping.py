"""The base of the paper's stopping rules: a statistic for each fault, and an alarm when it reaches A (Eq. 25)."""

import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import Field

from turbinedx.plugin import (
    Context,
    Example,
    Figure,
    Floats,
    Indices,
    InputError,
    Mask,
    Review,
    RunningState,
    Table,
    Variant,
    renamed,
    setting,
)
from turbinedx_multicusum import gamma
from turbinedx_multicusum.columns import (
    ColumnDetector,
    Tags,
    WatchedColumns,
    by_kind,
    caveat,
    cleaned,
    describe,
    gather,
    log_sum,
    matrix,
    padded,
)
from turbinedx_multicusum.figures import statistic_figure
from turbinedx_multicusum.tradeoffs import tradeoff_figures

Shape = Annotated[float, Field(gt=0, lt=gamma.MAX_SHAPE)]
LOG_LIMIT = 300  # the square of a larger amplitude overflows
# From a row's log amplitudes: each candidate's log statistic, and whether it was judged. None while learning.
RowUpdate = Callable[[Floats], tuple[Floats, Mask] | None]


@dataclass(frozen=True)
class CandidateGroups:
    """The candidates, grouped by kind of fault.

    `members` holds each kind's candidates, padded with -1. `shapes` is None unless they are known.
    """

    names: list[str]
    tags: list[Tags]
    kinds: list[str]
    members: Indices
    sizes: Indices
    controls: Indices
    shapes: Floats | None


@renamed(standing="persistent_line")
class StoppingState(RunningState):
    columns: WatchedColumns = field(default_factory=WatchedColumns)
    logs: Floats = field(default_factory=lambda: np.empty(0))  # each candidate's log statistic
    peaks: Floats = field(default_factory=lambda: np.empty(0))  # the highest that it has been
    raised: Mask = field(default_factory=lambda: np.empty(0, bool))  # by kind
    learning: str | None = None  # how far the first estimates have come, in words
    # For a rule that estimates shapes: the latest rows, shaped (rows, candidates), as they came and after Eq. 6.
    amplitudes: Floats | None = None
    normalised: Floats | None = None
    over_floor: Floats | None = None  # a running mean of each line's power over the noise floor's
    persistent_line: str | None = None  # a message about a line that such a rule takes for healthy


class StoppingRule(ColumnDetector):
    """Subclasses give each candidate's statistic, and may say how a fault's candidates combine."""

    state_version = 2

    threshold: float | None = setting(None, "Alarm level A; by default from false_alarm, by Theorem 1", gt=1)
    false_alarm: float = setting(0.01, "Chance of a false alarm before the fault, for each kind", gt=0, lt=1)
    mean_onset: float = setting(1000.0, "Expected wait for a fault, in Theorems 1 and 2", unit="rows", ge=1)
    shape: Shape | list[Shape] | None = setting(
        None, "Known healthy Gamma shape of columns with unit energy: one for all, or one for each"
    )
    logarithms: bool = setting(False, "The columns hold natural logarithms of amplitudes")

    @abstractmethod
    def updater(self, state: StoppingState, groups: CandidateGroups) -> RowUpdate:
        """A function that updates `state` with one row."""

    def combine(self, logs: Floats) -> Floats:
        """Each kind's log statistic, from its candidates', shaped (kinds, candidates)."""
        return log_sum(logs)

    def candidate_groups(self, names: list[str], tags: list[Tags]) -> CandidateGroups:
        kinds = by_kind(tags)
        if isinstance(self.shape, list) and len(self.shape) != len(names):
            raise InputError(f"has {len(self.shape)} values for {len(names)} columns. Give one for each.", "shape")
        known = self.shape or ([tag["shape"] for tag in tags] if all("shape" in tag for tag in tags) else None)
        return CandidateGroups(
            names,
            tags,
            list(kinds),
            padded(kinds.values()),
            np.array([len(group) for group in kinds.values()]),
            np.array([bool(tags[group[0]].get("control")) for group in kinds.values()]),
            None if known is None else np.full(len(names), known, dtype=float),
        )

    def thresholds(self, groups: CandidateGroups) -> Floats:
        """A for each kind."""
        if self.threshold:
            return np.full(len(groups.kinds), self.threshold)
        return self.mean_onset * groups.sizes / self.false_alarm

    def log_amplitudes(self, table: Table, groups: CandidateGroups) -> Floats:
        """Shaped (rows, candidates), with NaN for a missing or zero amplitude."""
        values = matrix(table, groups.names)
        logged = np.array([self.logarithms or bool(tag.get("log")) for tag in groups.tags])
        wrong = np.where(logged, values > LOG_LIMIT, (values < 0) | (values > math.exp(LOG_LIMIT)))
        if wrong.any():
            row, column = np.argwhere(wrong)[0]
            raise InputError(
                f'column "{groups.names[column]}" is {values[row, column]:g} in row {table.rows[row]}, which is no '
                f"{'logarithm of an ' if logged[column] else ''}amplitude. Check columns and logarithms.",
                "columns",
            )
        if logged.all():
            return values
        return np.where(logged, values, np.log(np.where(values > 0, values, np.nan)))

    def start(self, context: Context) -> StoppingState:
        return StoppingState()

    def step(self, state: StoppingState, table: Table, context: Context) -> tuple[StoppingState, Table]:
        groups = self.candidate_groups(*self.watched(state.columns, table))
        limits, update = np.log(self.thresholds(groups)), self.updater(state, groups)
        if not state.logs.size:
            state.logs, state.peaks = np.full((2, len(groups.names)), -np.inf)
            state.raised = np.zeros(len(groups.kinds), bool)
        totals, learning = np.full((len(table), len(groups.kinds)), np.nan), np.zeros(len(table), bool)
        removed_lines = cleaned(groups.tags)
        removed_lines = (
            np.isfinite(matrix(table, groups.names)) & removed_lines
            if removed_lines.any()
            else np.zeros((len(table), 1), bool)
        )
        for index, values in enumerate(self.log_amplitudes(table, groups)):
            updated = update(values)
            if updated is None:
                learning[index] = True
                continue
            state.logs, judged = updated
            state.peaks = np.maximum(state.peaks, state.logs)
            state.columns.note_unjudged(judged | removed_lines[index], groups.names, context)
            totals[index] = self.combine(gather(state.logs, groups.members, -np.inf))
            for kind in np.flatnonzero((totals[index] >= limits) & ~state.raised):
                if groups.controls[kind]:  # a false alarm, to be counted: start again
                    state.logs[groups.members[kind, : groups.sizes[kind]]] = -np.inf
                    continue
                state.raised[kind] = True
                name, message = (
                    groups.kinds[kind],
                    self._message(state, groups, kind, totals[index, kind], limits[kind]),
                )
                context.hold(name, table.rows[index], table.times[index], name, "alarm", message)
        # A stopping rule cannot see a fault end: the sliding estimates take a lasting line for the new normal.
        for kind in np.flatnonzero(state.raised):
            name, message = groups.kinds[kind], self._message(state, groups, kind, totals[-1, kind], limits[kind])
            context.hold(name, table.rows[-1], table.times[-1], name, "alarm", message)
        totals[np.isinf(totals)] = np.nan
        statistics = {f"log_{kind}": column for kind, column in zip(groups.kinds, totals.T, strict=True)}
        return state, table.keep().add({**statistics, "learning": learning})

    def _message(self, state: StoppingState, groups: CandidateGroups, kind: np.intp, total: float, limit: float) -> str:
        if not total >= limit:
            now = (
                f"is back at {total:.1f}, under its alarm level of {limit:.1f}"
                if np.isfinite(total)
                else "has no value"
            )
            return f"the log statistic {now}. {self.name} cannot see a fault end, so its alarm stays open"
        leader = groups.members[kind, gather(state.logs, groups.members[kind], -np.inf).argmax()]
        return (
            f"{self.name} is led by {describe([groups.names[leader]], [groups.tags[leader]])}; log statistic "
            f"{total:.1f}, alarm at {limit:.1f}{caveat(groups.tags[leader])}"
        )

    def undecided(self, state: StoppingState) -> str | None:
        return state.learning or state.persistent_line or state.columns.unjudged

    def groups_of_review(self, review: Review) -> CandidateGroups:
        state: StoppingState = review.state
        return self.candidate_groups(*self.watched(state.columns, review.features))

    def bounds(self, groups: CandidateGroups) -> dict[str, float]:
        """The theorems that hold for this rule, where they say anything."""
        threshold, candidates = self.thresholds(groups).mean(), groups.sizes.mean()
        bound = gamma.false_alarm_bound(threshold, candidates, self.mean_onset)
        return {"false_alarm_bound": bound} if groups.shapes is not None and bound < 1 else {}

    def metrics(self, review: Review) -> dict[str, float]:
        groups, scores = self.groups_of_review(review), super().metrics(review)
        if scores:
            scores |= self.bounds(groups)
        controls = [f"log_{kind}" for kind, control in zip(groups.kinds, groups.controls, strict=True) if control]
        logs = matrix(review.statistics, controls)
        if judged := np.isfinite(logs).sum():
            scores["false_alarm_ratio"] = np.sum(logs >= np.log(self.thresholds(groups))[groups.controls]) / judged
        return scores

    def figures(self, review: Review) -> list[Figure]:
        groups = self.groups_of_review(review)
        limits = zip(groups.kinds, np.log(self.thresholds(groups)), groups.controls, strict=True)
        return [
            statistic_figure(
                self.name, review.statistics, {kind: level for kind, level, control in limits if not control}
            )
        ]

    def comparison_figures(self, variants: Sequence[Variant]) -> list[Figure]:
        return tradeoff_figures(variants)

    @classmethod
    def example(cls, folder: Path) -> Example:
        amplitudes = np.random.default_rng(0).rayleigh(size=(4, 160))
        amplitudes[1, 60:] += 8
        table = Table.of({f"line_{index}": values for index, values in enumerate(amplitudes)})
        return Example({"columns": "line_*", "threshold": 500}, table)
