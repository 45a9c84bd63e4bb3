"""The detector `power-cusum`."""

import math
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from turbinedx.plugin import (
    SECONDS,
    Clock,
    Context,
    Example,
    Figure,
    Floats,
    Indices,
    InputError,
    Review,
    State,
    Table,
    TimeUnit,
    setting,
)
from turbinedx_multicusum import baseline
from turbinedx_multicusum.figures import statistic_figure
from turbinedx_multicusum.lines import Lines
from turbinedx_multicusum.naming import name_faults
from turbinedx_multicusum.watching import Tags, Watcher, gather, log_sum, matrix

DEFAULT_DAYS, DEFAULT_ROWS = 365, 1e6
CEILING = 2.0  # times the alarm level: the statistic stops here, so that an alarm can end after a repair
RELEASE = 0.5  # share of the way from the statistic's rest to the alarm level, below which an alarm ends
MEMORY = 0.9  # of the running mean that ranks lines by strength
STEADY_LINE = 0.75  # share of a bin's healthy power that must lie above the floor to be worth a warning


class PowerCusum(Watcher):
    """A CUSUM on each line's power against a frozen healthy baseline, over several sizes of change.

    The opening rows must be healthy. They are marked `learning`, and raise nothing. After them it finds a rise
    of about two thirds in power or more, the sooner the larger it is. Both sidebands of a line count together.
    Where one defect could explain the lines of two faults, only the stronger is named, with a warning. Prefer
    it to `multi-cusum` wherever there is a healthy period to learn from.
    """

    name = "power-cusum"

    baseline: int = setting(100, "Healthy opening rows to learn from", unit="rows", ge=10, le=10_000)
    false_alarm_every: float | None = setting(
        None, "Least mean time between false alarms; by default a year, or a million rows if they have no times", gt=0
    )
    unit: TimeUnit | Literal["rows"] = setting("d", "Unit of false_alarm_every")
    changes: list[Annotated[float, Field(gt=1)]] = setting(
        [3.0, 8.0, 30.0], "Factors of rise in power to look for", min_length=1, max_length=20
    )
    quantity: Literal["amplitude", "power"] = setting("amplitude", "What the columns hold; amplitudes are squared")

    def step(self, state: State, table: Table, context: Context) -> tuple[State, Table]:
        names, tags = self.watched(state, table)
        lines = Lines(names, tags)
        labels = [columns[0] for columns in lines.names]
        if self.false_alarm_every and self.unit != "rows" and table.clock.kind == "steps":
            raise InputError(f'is "{self.unit}", but the rows have no times. Set it to rows.', "unit")
        totals, learning = np.full((len(table), len(lines.kinds)), np.nan), np.zeros(len(table), bool)
        for index, powers in enumerate(self._powers(table, names, tags)):
            if "baseline" not in state:
                learning[index] = True
                self._learn(state, lines, powers, table.times[index], table.clock, context)
                continue
            ratios = baseline.ratios(state["baseline"], powers, lines)
            judged = np.isfinite(ratios * state["baseline"]["shape"])
            self.note_unjudged(state, judged, labels, context)
            totals[index], leaders = self._accumulate(state, lines, ratios, judged)
            rising = leaders[self._high(state, lines, totals[index])]
            ranked = rising[np.argsort(-state["strength"][rising], kind="stable")].tolist()
            name_faults(state["open"], lines, ranked, ratios, table.rows[index], table.times[index], context)
        statistics = {f"log_{kind}": column for kind, column in zip(lines.kinds, totals.T, strict=True)}
        return state, table.keep().add({**statistics, "learning": learning})

    def _powers(self, table: Table, names: list[str], tags: list[Tags]) -> Floats:
        """Shaped (rows, 3, columns): each column's power, its noise floor's and its carrier's, or else NaN."""
        wanted = [names, *([tag.get(key, "") for tag in tags] for key in ("floor", "carrier"))]
        present = list(dict.fromkeys([*names, *sorted({*wanted[1], *wanted[2]} & set(table.names))]))
        place = {name: index for index, name in enumerate(present)}
        values = np.column_stack([matrix(table, present), np.full(len(table), np.nan)])
        if self.quantity == "power" and (values < 0).any():
            row, column = np.argwhere(values < 0)[0]
            raise InputError(
                f'column "{present[column]}" is negative in row {table.rows[row]}, so it is no power. Use amplitude.',
                "quantity",
            )
        picked = values[:, np.array([[place.get(name, -1) for name in part] for part in wanted])]
        return np.ascontiguousarray(picked if self.quantity == "power" else picked**2)

    def _learn(self, state: State, lines: Lines, powers: Floats, time: float, clock: Clock, context: Context) -> None:
        healthy, times = state.setdefault("healthy", []), state.setdefault("times", [])
        if np.isfinite(powers[0]).any():
            healthy.append(powers.copy())
            times.append(float(time))
        else:
            context.count("rows had no values, and were left out of the baseline")
        state["learning"] = f"learning its baseline ({len(healthy)} of {self.baseline} rows)"
        if len(healthy) < self.baseline:
            return
        count = len(lines.names)
        rows = self._rows_between_alarms(float(np.median(np.diff(state.pop("times")))), clock)
        learnt = baseline.learn(np.array(state.pop("healthy")), lines)
        state.update(
            baseline=learnt,
            learning=None,
            # While healthy, the sum of all the statistics grows by at most their number in a row (Lemma 1).
            limit=math.log(rows * len(self.changes) * max(1, lines.counts[lines.faults].sum())),
            logs=np.zeros((count, len(self.changes))),
            strength=np.ones(count),
            open={},
        )
        steady = np.nan_to_num(lines.mean(learnt["steady"]))
        for kind, members in zip(lines.kinds, lines.members, strict=True):
            line = members[gather(steady, members, 0).argmax()]
            if steady[line] > STEADY_LINE and not any(lines.tags[line][0].get(key) for key in ("overlaps", "control")):
                context.warn(
                    f"the baseline already holds a line in the {kind} window ({lines.describe(line)}), so only its "
                    "growth can raise an alarm. Check that the bearing was healthy in the opening rows."
                )

    def _rows_between_alarms(self, interval: float, clock: Clock) -> float:
        if self.false_alarm_every and self.unit == "rows":
            rows = self.false_alarm_every
        elif clock.kind == "steps" or not interval:
            return DEFAULT_ROWS
        elif self.false_alarm_every:
            rows = self.false_alarm_every * SECONDS[self.unit] / interval
        else:
            return max(DEFAULT_DAYS * SECONDS["d"] / interval, self.baseline)
        if rows < 10:
            raise InputError(f"asks for a false alarm every {rows:.2g} rows. Allow 10 at least.", "false_alarm_every")
        return rows

    def _accumulate(
        self, state: State, lines: Lines, ratios: Floats, judged: NDArray[np.bool]
    ) -> tuple[Floats, Indices]:
        """Take in a row. Return each kind's log statistic, and its leading line."""
        changes, logs = np.array(self.changes), state["logs"]
        # The log likelihood ratio of a Gamma power whose mean has grown by each factor.
        gains = state["baseline"]["shape"][:, None] * (ratios[:, None] * (1 - 1 / changes) - np.log(changes))
        logs = np.where(judged[:, None], np.maximum(logs, 0) + gains, logs)
        by_line = gather(log_sum(logs), lines.members, -np.inf)
        totals = log_sum(by_line)
        state["logs"] = logs - np.maximum(totals - CEILING * state["limit"], 0)[lines.kind_of_line, None]
        state["strength"] = np.where(judged, MEMORY * state["strength"] + (1 - MEMORY) * ratios, state["strength"])
        leaders = lines.members[np.arange(len(totals)), by_line.argmax(axis=1)]
        return np.minimum(totals, CEILING * state["limit"]), leaders

    def _high(self, state: State, lines: Lines, totals: Floats) -> Indices:
        """The kinds whose statistic calls for an alarm. One that has an alarm keeps it down to a lower level."""
        limit, rest = state["limit"], np.log(lines.counts * len(self.changes))
        alarmed = [kind in state["open"] for kind in lines.kinds]
        return np.flatnonzero(lines.faults & (totals >= np.where(alarmed, rest + RELEASE * (limit - rest), limit)))

    def figures(self, review: Review) -> list[Figure]:
        if "limit" not in review.state:
            return []
        lines = Lines(*self.watched(review.state, review.features))
        limits = {kind: review.state["limit"] for kind, fault in zip(lines.kinds, lines.faults, strict=True) if fault}
        return [statistic_figure(self.name, review.statistics, limits)]

    @classmethod
    def example(cls, folder: Path) -> Example:
        amplitudes = np.random.default_rng(0).rayleigh(size=(4, 120))
        amplitudes[1, 60:70] += 5
        table = Table.of({f"line_{index}": values for index, values in enumerate(amplitudes)})
        return Example({"columns": "line_*", "baseline": 40}, table)
