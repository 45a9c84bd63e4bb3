"""The `normal-behaviour` feature: correct columns for load and weather, with a model learnt from the baseline."""

from dataclasses import field
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from turbinedx.plugin import (
    Baseline,
    Column,
    Context,
    Example,
    Figure,
    Floats,
    InputError,
    Line,
    Period,
    Points,
    Review,
    RowCount,
    Rule,
    RunningState,
    Table,
    TableExtractor,
    labelled,
    renamed,
    setting,
)
from turbinedx_behaviour.regression import LearntConditions, RegressorCounts, RobustRegression, plausible_rows
from turbinedx_behaviour.setting_errors import at_setting
from turbinedx_behaviour.trailing import TrailingMeans
from turbinedx_behaviour.units import is_temperature

LAGS = (2.0, 5.0, 12.0, 30.0, 80.0, 200.0)  # rows
MIN_BASELINE_ROWS, MAX_BASELINE_ROWS = 20, 20_000
# A column that is not known to be a temperature is additive only if that leaves under this share of the error.
ADDITIVE_ERROR_RATIO = 0.9
STANDSTILL = 0.2  # share of the typical level. Where less vibration is expected, damage does not show.
UNJUDGED_ROWS, RECENT_ROWS = 10, 50  # so many at the end, or most of the recent ones, leave the asset not judged
DRAWN_COLUMNS = 6


@renamed("Behaviour")
class ColumnModel(RunningState):
    """How one column follows the conditions. If it is `multiplicative`, the regression is of its logarithm."""

    regression: RobustRegression
    multiplicative: bool
    typical: float

    @classmethod
    def of(
        cls, inputs: Floats, levels: Floats, regressors: RegressorCounts, multiplicative: bool
    ) -> tuple["ColumnModel", float]:
        """Fit the model. Also return its median error on rows that were left out, in the level's unit."""
        regression, errors = RobustRegression.fit(inputs, np.log(levels) if multiplicative else levels, regressors)
        model = cls(regression, multiplicative, 0.0)
        model.typical = float(np.median(model.expected(inputs)))
        return model, float(np.median(np.abs(levels * np.expm1(-errors.clip(min=-30)) if multiplicative else errors)))

    def expected(self, inputs: Floats) -> Floats:
        levels = self.regression.expected(inputs)
        return np.exp(levels.clip(-300, 300)) if self.multiplicative else levels

    def corrected(self, levels: Floats, expected: Floats) -> Floats:
        return levels * (self.typical / expected) if self.multiplicative else levels - expected + self.typical


@renamed("NormalState", behaviours="models")
class NormalBehaviourState(RunningState):
    baseline: Baseline
    trailing: TrailingMeans
    rows: int = 0
    conditions: LearntConditions | None = None
    models: dict[str, ColumnModel] = field(default_factory=dict)
    unlearnt: list[str] = field(default_factory=list)  # the columns that had too few values
    judged: list[bool] = field(default_factory=list)  # whether each recent row could be judged


class NormalBehaviour(TableExtractor):
    """Takes the effect of load and weather out of any columns, so that what is left is the asset's own.

    Over the baseline it learns each of `columns` from the `given` ones, by a robust ridge regression. Curves, and
    means of the last 2 to 200 rows, are used where they help on rows that were left out.

    It adds `NAME_expected`, and `NAME_corrected`: the level as it would be under the baseline's typical conditions, in
    the same unit. Give that to a threshold or a forecast. Both are empty within the baseline, and in rows whose
    conditions lie outside those that were learnt. They form the groups "expected" and "corrected".
    """

    name = "normal-behaviour"

    columns: list[str] = setting(..., "The columns to correct: names, groups or patterns", min_length=1)
    given: list[str] = setting(..., "The conditions, such as power, speed and outdoor temperature", min_length=1)
    baseline: Annotated[RowCount, Field(ge=MIN_BASELINE_ROWS)] | Period = setting(
        ..., "The healthy period. It should hold every condition that is to be judged"
    )
    form: Literal["auto", "additive", "multiplicative"] = setting(
        "auto",
        "Whether the conditions add to the level, as for a temperature, or scale it, as for vibration. By default, "
        "they add if the column is a temperature by its unit or name, goes below 0, or plainly fits better so",
    )

    @classmethod
    def example(cls, folder: Path) -> Example:
        rng = np.random.default_rng(0)
        rpm = rng.uniform(900, 1500, 120)
        level = (rpm / 1200) ** 2 * np.exp(0.02 * (np.arange(120) - 80).clip(0) + rng.normal(0, 0.03, 120))
        return Example({"columns": ["level"], "given": ["rpm"], "baseline": 40}, Table.of({"level": level, "rpm": rpm}))

    def start(self, context: Context) -> NormalBehaviourState:
        return NormalBehaviourState(Baseline(self.baseline, MIN_BASELINE_ROWS, MAX_BASELINE_ROWS), TrailingMeans(LAGS))

    def step(self, state: NormalBehaviourState, table: Table, context: Context) -> tuple[NormalBehaviourState, Table]:
        names, given = self._names(table)
        conditions = np.array([table[name] for name in given])
        inputs = np.vstack(
            [conditions, state.trailing.means(state.rows + np.arange(len(table), dtype=float), conditions)]
        )
        state.rows += len(table)
        first = 0 if state.conditions else self._learn(state, inputs, table, names, len(given), context)
        expected, corrected = np.full((2, len(names), len(table)), np.nan)
        if state.conditions and first < len(table):
            later = inputs[:, first:]
            covered, missing = state.conditions.covers(later), np.isnan(conditions[:, first:]).any(axis=0)
            judged = np.zeros(later.shape[1], bool)
            for index, name in enumerate(names):
                if model := state.models.get(name):
                    modelled = model.expected(np.where(covered, later, 0))
                    inside = covered[model.regression.used].all(axis=0)
                    inside &= not model.multiplicative or modelled >= STANDSTILL * model.typical
                    expected[index, first:] = np.where(inside, modelled, np.nan)
                    corrected[index] = model.corrected(table[name], expected[index])
                    judged |= inside
            context.count("rows lack one of the given columns, and are not judged", int(missing.sum()))
            outside = "rows lie outside the conditions that were learnt, or at a standstill, and are not judged"
            context.count(outside, int((~judged & ~missing).sum()))
            state.judged = [*state.judged, *judged[-RECENT_ROWS:].tolist()][-RECENT_ROWS:]
        values, columns = {}, {}
        for group, levels in (("expected", expected), ("corrected", corrected)):
            for name, column_levels in zip(names, levels, strict=True):
                values[f"{name}_{group}"], columns[f"{name}_{group}"] = (
                    column_levels,
                    Column(table.about(name).unit, group),
                )
        return state, table.add(values, columns)

    def _names(self, table: Table) -> tuple[list[str], list[str]]:
        with at_setting("columns"):
            names = table.choose(self.columns)
        with at_setting("given"):
            given = table.choose(self.given)
        if not (names := [name for name in names if name not in given]):
            raise InputError("holds every one of columns, and a column cannot explain itself. Take them out.", "given")
        return names, given

    def _learn(
        self,
        state: NormalBehaviourState,
        inputs: Floats,
        table: Table,
        names: list[str],
        given_count: int,
        context: Context,
    ) -> int:
        """Offer the rows to the baseline, and learn once it is complete. Returns how many of them it took."""
        rows, taken = np.vstack([inputs, *(table[name] for name in names)]).T, 0
        usable = np.asarray(np.isfinite(inputs).all(axis=0) & np.isfinite(rows[:, len(inputs) :]).any(axis=1))
        for row, time, has_values in zip(rows, table.times.tolist(), usable.tolist(), strict=True):
            if not state.baseline.offer(row.copy() if has_values else None, time, table.clock):
                break
            taken += 1
        if taken == len(table):
            return taken
        baseline_rows, regressors = np.array(state.baseline.take()).T, RegressorCounts(given_count, lags=given_count)
        plausible = plausible_rows(baseline_rows[: len(inputs)])
        context.count(
            "rows of the baseline have wild conditions (a fill value?), and are left out", int((~plausible).sum())
        )
        baseline_inputs, columns = np.split(baseline_rows[:, plausible], [len(inputs)])
        state.conditions = LearntConditions.of(baseline_inputs[:given_count]).with_lags(len(LAGS))
        for name, levels in zip(names, columns, strict=True):
            present = np.isfinite(levels)
            if present.sum() < MIN_BASELINE_ROWS:
                state.unlearnt.append(name)
                continue
            model = self._fit_column(baseline_inputs[:, present], levels[present], regressors, table, name)
            state.models[name] = model
            form = "multiplicative" if model.multiplicative else "additive"
            lags = ", with lags" * bool(model.regression.used[given_count:].any())
            context.note(f"{name} is corrected to a typical level of {model.typical:.4g} ({form}{lags})")
        return taken

    def _fit_column(
        self, inputs: Floats, levels: Floats, regressors: RegressorCounts, table: Table, name: str
    ) -> ColumnModel:
        positive = levels > 0
        if self.form == "multiplicative":
            if positive.sum() < MIN_BASELINE_ROWS:
                raise InputError(f"is multiplicative, and {name} is seldom above 0. Set it to additive.", "form")
            return ColumnModel.of(inputs[:, positive], levels[positive], regressors, True)[0]
        additive, error = ColumnModel.of(inputs, levels, regressors, False)
        if (
            self.form == "additive"
            or is_temperature(table, name)
            or (levels < 0).any()
            or positive.sum() < MIN_BASELINE_ROWS
        ):
            return additive
        multiplicative, multiplicative_error = ColumnModel.of(inputs[:, positive], levels[positive], regressors, True)
        return (
            additive
            if error < (ADDITIVE_ERROR_RATIO - 2 / len(levels) ** 0.5) * multiplicative_error
            else multiplicative
        )

    def undecided(self, state: NormalBehaviourState) -> str | None:
        if not state.conditions:
            return "no row has come since its baseline" if state.baseline.complete else state.baseline.status
        if state.unlearnt:
            return f"its baseline has under {MIN_BASELINE_ROWS} values of {', '.join(state.unlearnt)}. Set a longer one"
        unjudged = state.judged.count(False)
        if unjudged >= UNJUDGED_ROWS and (2 * unjudged > len(state.judged) or not any(state.judged[-UNJUDGED_ROWS:])):
            return (
                f"{unjudged} of the last {len(state.judged)} rows lack their conditions, or lie outside those that "
                "were learnt. If the turbine is running, set a baseline that holds them"
            )
        return None

    def figures(self, review: Review) -> list[Figure]:
        state: NormalBehaviourState = review.state
        table, figures = review.features, []
        for name, model in list(state.models.items())[:DRAWN_COLUMNS]:
            levels, expected, unit = table[name], table[f"{name}_expected"], table.about(name).unit
            layers = [Line(table.times, levels, "observed"), Line(table.times, expected, "expected")]
            scaled, title = model.multiplicative, f"{name}, observed and expected"
            figures.append(
                Figure(title, layers, y_label=labelled(name, unit), log_y=scaled and not (levels <= 0).any())
            )
            residual = Points(table.times, 100 * (levels / expected - 1) if scaled else levels - expected)
            label = labelled("above expected", "%" if scaled else unit)
            caption = "What the conditions do not explain. The baseline, and rows that are not judged, are left out."
            figures.append(Figure(f"Residual of {name}", [residual, Rule(0.0)], y_label=label, caption=caption))
        return figures
