"""The `normal-behaviour` feature."""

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
    setting,
)
from turbinedx_behaviour.placing import at_setting
from turbinedx_behaviour.regression import Conditions, Layout, Regression, ordinary
from turbinedx_behaviour.trailing import Trailing
from turbinedx_behaviour.units import is_temperature

LAGS = (2.0, 5.0, 12.0, 30.0, 80.0, 200.0)  # rows
LEAST_ROWS, MOST_ROWS = 20, 20_000
PLAINLY_BETTER = 0.9  # of the errors, for the additive form where nothing says that the level is a temperature
STANDSTILL = 0.2  # of the typical level. Where less vibration is expected, damage does not show.
UNJUDGED_ROWS, RECENT_ROWS = 10, 50  # so many at the end, or most of the recent ones, leave the asset not judged
DRAWN_COLUMNS = 6


class Behaviour(RunningState):
    """How one column follows the conditions. If it is `multiplicative`, the regression is of its logarithm."""

    regression: Regression
    multiplicative: bool
    typical: float

    @classmethod
    def of(cls, inputs: Floats, levels: Floats, layout: Layout, multiplicative: bool) -> tuple["Behaviour", float]:
        """Also its usual error on rows that were left out, in the level's unit."""
        regression, errors = Regression.fit(inputs, np.log(levels) if multiplicative else levels, layout)
        behaviour = cls(regression, multiplicative, 0.0)
        behaviour.typical = float(np.median(behaviour.expected(inputs)))
        return behaviour, float(
            np.median(np.abs(levels * np.expm1(-errors.clip(min=-30)) if multiplicative else errors))
        )

    def expected(self, inputs: Floats) -> Floats:
        levels = self.regression.expected(inputs)
        return np.exp(levels.clip(-300, 300)) if self.multiplicative else levels

    def corrected(self, levels: Floats, expected: Floats) -> Floats:
        return levels * (self.typical / expected) if self.multiplicative else levels - expected + self.typical


class NormalState(RunningState):
    baseline: Baseline
    trailing: Trailing
    rows: int = 0
    conditions: Conditions | None = None
    behaviours: dict[str, Behaviour] = field(default_factory=dict)
    unlearnt: list[str] = field(default_factory=list)  # the columns that had too few values
    judged: list[bool] = field(default_factory=list)  # of the recent rows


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
    baseline: Annotated[RowCount, Field(ge=LEAST_ROWS)] | Period = setting(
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

    def start(self, context: Context) -> NormalState:
        return NormalState(Baseline(self.baseline, LEAST_ROWS, MOST_ROWS), Trailing(LAGS))

    def step(self, state: NormalState, table: Table, context: Context) -> tuple[NormalState, Table]:
        names, given = self._names(table)
        now = np.array([table[name] for name in given])
        inputs = np.vstack([now, state.trailing.means(state.rows + np.arange(len(table), dtype=float), now)])
        state.rows += len(table)
        first = 0 if state.conditions else self._learn(state, inputs, table, names, len(given), context)
        expected, corrected = np.full((2, len(names), len(table)), np.nan)
        if state.conditions and first < len(table):
            later = inputs[:, first:]
            known, missing = state.conditions.hold(later), np.isnan(now[:, first:]).any(axis=0)
            judged = np.zeros(later.shape[1], bool)
            for index, name in enumerate(names):
                if behaviour := state.behaviours.get(name):
                    usual = behaviour.expected(np.where(known, later, 0))
                    inside = known[behaviour.regression.used].all(axis=0)
                    inside &= not behaviour.multiplicative or usual >= STANDSTILL * behaviour.typical
                    expected[index, first:] = np.where(inside, usual, np.nan)
                    corrected[index] = behaviour.corrected(table[name], expected[index])
                    judged |= inside
            context.count("rows lack one of the given columns, and are not judged", int(missing.sum()))
            outside = "rows lie outside the conditions that were learnt, or at a standstill, and are not judged"
            context.count(outside, int((~judged & ~missing).sum()))
            state.judged = [*state.judged, *judged[-RECENT_ROWS:].tolist()][-RECENT_ROWS:]
        values, columns = {}, {}
        for group, levels in (("expected", expected), ("corrected", corrected)):
            for name, own in zip(names, levels, strict=True):
                values[f"{name}_{group}"], columns[f"{name}_{group}"] = own, Column(table.about(name).unit, group)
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
        self, state: NormalState, inputs: Floats, table: Table, names: list[str], given: int, context: Context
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
        learnt, layout = np.array(state.baseline.take()).T, Layout(given, lags=given)
        sound = ordinary(learnt[: len(inputs)])
        context.count(
            "rows of the baseline have wild conditions (a fill value?), and are left out", int((~sound).sum())
        )
        seen, columns = np.split(learnt[:, sound], [len(inputs)])
        state.conditions = Conditions.of(seen[:given]).with_lags(len(LAGS))
        for name, levels in zip(names, columns, strict=True):
            present = np.isfinite(levels)
            if present.sum() < LEAST_ROWS:
                state.unlearnt.append(name)
                continue
            found = self._behaviour(seen[:, present], levels[present], layout, table, name)
            state.behaviours[name] = found
            form = "multiplicative" if found.multiplicative else "additive"
            lags = ", with lags" * bool(found.regression.used[given:].any())
            context.note(f"{name} is corrected to a typical level of {found.typical:.4g} ({form}{lags})")
        return taken

    def _behaviour(self, inputs: Floats, levels: Floats, layout: Layout, table: Table, name: str) -> Behaviour:
        positive = levels > 0
        if self.form == "multiplicative":
            if positive.sum() < LEAST_ROWS:
                raise InputError(f"is multiplicative, and {name} is seldom above 0. Set it to additive.", "form")
            return Behaviour.of(inputs[:, positive], levels[positive], layout, True)[0]
        added, error = Behaviour.of(inputs, levels, layout, False)
        if self.form == "additive" or is_temperature(table, name) or (levels < 0).any() or positive.sum() < LEAST_ROWS:
            return added
        scaled, scaled_error = Behaviour.of(inputs[:, positive], levels[positive], layout, True)
        return added if error < (PLAINLY_BETTER - 2 / len(levels) ** 0.5) * scaled_error else scaled

    def undecided(self, state: NormalState) -> str | None:
        if not state.conditions:
            return "no row has come since its baseline" if state.baseline.complete else state.baseline.status
        if state.unlearnt:
            return f"its baseline has under {LEAST_ROWS} values of {', '.join(state.unlearnt)}. Set a longer one"
        unjudged = state.judged.count(False)
        if unjudged >= UNJUDGED_ROWS and (2 * unjudged > len(state.judged) or not any(state.judged[-UNJUDGED_ROWS:])):
            return (
                f"{unjudged} of the last {len(state.judged)} rows lack their conditions, or lie outside those that "
                "were learnt. If the turbine is running, set a baseline that holds them"
            )
        return None

    def figures(self, review: Review) -> list[Figure]:
        state: NormalState = review.state
        table, figures = review.features, []
        for name, behaviour in list(state.behaviours.items())[:DRAWN_COLUMNS]:
            levels, expected, unit = table[name], table[f"{name}_expected"], table.about(name).unit
            layers = [Line(table.times, levels, "observed"), Line(table.times, expected, "expected")]
            scaled, title = behaviour.multiplicative, f"{name}, observed and expected"
            figures.append(
                Figure(title, layers, y_label=labelled(name, unit), log_y=scaled and not (levels <= 0).any())
            )
            residual = Points(table.times, 100 * (levels / expected - 1) if scaled else levels - expected)
            label = labelled("above expected", "%" if scaled else unit)
            caption = "What the conditions do not explain. The baseline, and rows that are not judged, are left out."
            figures.append(Figure(f"Residual of {name}", [residual, Rule(0.0)], y_label=label, caption=caption))
        return figures
