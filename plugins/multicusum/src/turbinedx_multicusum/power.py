"""The detector `power-cusum`."""

import math
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from turbinedx.plugin import (
    SECONDS,
    Clock,
    Context,
    Example,
    Figure,
    Floats,
    InputError,
    Review,
    State,
    Table,
    TimeUnit,
    setting,
)
from turbinedx_multicusum import baseline
from turbinedx_multicusum.figures import statistic_figure
from turbinedx_multicusum.naming import one_cause
from turbinedx_multicusum.watching import Tags, Watcher, by_kind, caveat, describe, gather, log_sum, matrix, padded

DEFAULT_DAYS, DEFAULT_ROWS = 365, 1e6
CEILING = 2.0  # times the alarm level: the statistic stops here, so that an alarm can end after a repair
RELEASE = 0.5  # share of the way from the statistic's rest to the alarm level, below which an alarm ends
MEMORY = 0.9  # of the running mean that ranks lines by strength
STEADY_LINE = 0.75  # share of a bin's healthy power that must lie above the floor to be worth a warning


class _Layout:
    """The lines, and the kinds that they belong to."""

    def __init__(self, names: list[str], tags: list[Tags]) -> None:
        self.lines = baseline.Lines.of(tags)
        self.names = [[names[i] for i in group if i >= 0] for group in self.lines.members]
        self.tags = [[tags[i] for i in group if i >= 0] for group in self.lines.members]
        self.labels = [line[0] for line in self.names]
        groups = by_kind(line[0] for line in self.tags)
        self.kinds, self.members = list(groups), padded(groups.values())
        self.faults = np.array([not self.tags[group[0]][0].get("control") for group in groups.values()])
        self.sizes = np.array([len(group) for group in groups.values()])
        self.kind_of_line = np.array([self.kinds.index(kind) for line in self.tags for kind in by_kind(line[:1])])

    def describe(self, line: int) -> str:
        return describe(self.names[line], self.tags[line])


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
        layout = _Layout(names, tags)
        if self.false_alarm_every and self.unit != "rows" and table.clock.kind == "steps":
            raise InputError(f'is "{self.unit}", but the rows have no times. Set it to rows.', "unit")
        totals, learning = np.full((len(table), len(layout.kinds)), np.nan), np.zeros(len(table), bool)
        for index, powers in enumerate(self._powers(table, names, tags)):
            if "baseline" not in state:
                learning[index] = True
                self._learn(state, layout, powers, table.times[index], table.clock, context)
                continue
            ratios = baseline.ratios(state["baseline"], powers, layout.lines)
            judged = np.isfinite(ratios * state["baseline"]["shape"])
            self.note_unjudged(state, judged, layout.labels, context)
            totals[index], leaders = self._accumulate(state, layout, ratios, judged)
            self._name(state, layout, totals[index], leaders, ratios, table.rows[index], table.times[index], context)
        statistics = {f"log_{kind}": column for kind, column in zip(layout.kinds, totals.T, strict=True)}
        return state, table.keep().add({**statistics, "learning": learning})

    def _powers(self, table: Table, names: list[str], tags: list[Tags]) -> Floats:
        """Shaped (rows, 3, columns): each column's power, its noise floor's and its carrier's, or else NaN."""
        wanted = [names, [tag.get("floor") for tag in tags], [tag.get("carrier") for tag in tags]]
        present = list(dict.fromkeys([*names, *(name for name in wanted[1] + wanted[2] if name in table.frame)]))
        place = {name: index for index, name in enumerate(present)}
        values = np.column_stack([matrix(table, present), np.full(len(table), np.nan)])
        if self.quantity == "power" and (values < 0).any():
            row, column = np.argwhere(values < 0)[0]
            raise InputError(
                f'column "{present[column]}" is negative in row {table.rows[row]}, so it is no power. Use amplitude.',
                "quantity",
            )
        picked = values[:, [[place.get(name, -1) for name in part] for part in wanted]]
        return np.ascontiguousarray(picked if self.quantity == "power" else picked**2)

    def _learn(
        self, state: State, layout: _Layout, powers: Floats, time: float, clock: Clock, context: Context
    ) -> None:
        healthy, times = state.setdefault("healthy", []), state.setdefault("times", [])
        if np.isfinite(powers[0]).any():
            healthy.append(powers.copy())
            times.append(float(time))
        else:
            context.count("rows had no values, and were left out of the baseline")
        state["learning"] = f"learning its baseline ({len(healthy)} of {self.baseline} rows)"
        if len(healthy) < self.baseline:
            return
        count = len(layout.names)
        rows = self._rows_between_alarms(float(np.median(np.diff(state.pop("times")))), clock)
        learnt = baseline.learn(np.array(state.pop("healthy")), layout.lines)
        state.update(
            baseline=learnt,
            learning=None,
            # While healthy, the sum of all the statistics grows by at most their number in a row (Lemma 1).
            limit=math.log(rows * len(self.changes) * max(1, layout.sizes[layout.faults].sum())),
            logs=np.zeros((count, len(self.changes))),
            strength=np.ones(count),
            open={},
        )
        steady = np.nan_to_num(layout.lines.mean(learnt["steady"]))
        for kind, members in zip(layout.kinds, layout.members, strict=True):
            line = members[gather(steady, members, 0).argmax()]
            if steady[line] > STEADY_LINE and not any(layout.tags[line][0].get(key) for key in ("overlaps", "control")):
                context.warn(
                    f"the baseline already holds a line in the {kind} window ({layout.describe(line)}), so only its "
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

    def _accumulate(self, state: State, layout: _Layout, ratios: Floats, judged: Floats) -> tuple[Floats, Floats]:
        """Take in a row. Return each kind's log statistic, and its leading line."""
        changes, logs = np.array(self.changes), state["logs"]
        # The log likelihood ratio of a Gamma power whose mean has grown by each factor.
        gains = state["baseline"]["shape"][:, None] * (ratios[:, None] * (1 - 1 / changes) - np.log(changes))
        logs = np.where(judged[:, None], np.maximum(logs, 0) + gains, logs)
        by_line = gather(log_sum(logs), layout.members, -np.inf)
        totals = log_sum(by_line)
        state["logs"] = logs - np.maximum(totals - CEILING * state["limit"], 0)[layout.kind_of_line, None]
        state["strength"] = np.where(judged, MEMORY * state["strength"] + (1 - MEMORY) * ratios, state["strength"])
        leaders = layout.members[np.arange(len(totals)), by_line.argmax(axis=1)]
        return np.minimum(totals, CEILING * state["limit"]), leaders

    def _name(
        self,
        state: State,
        layout: _Layout,
        totals: Floats,
        leaders: Floats,
        ratios: Floats,
        row: int,
        time: float,
        context: Context,
    ) -> None:
        """Raise, hold and end the events. `state["open"]` gives the event key of each kind that has one."""
        keys, limit = state["open"], state["limit"]
        rest = np.log(layout.sizes * len(self.changes))
        alarmed = np.array([kind in keys for kind in layout.kinds])
        high = layout.faults & (totals >= np.where(alarmed, rest + RELEASE * (limit - rest), limit))
        for index in np.flatnonzero(alarmed & ~high):
            context.release(keys.pop(layout.kinds[index]))
        named: list[int] = []
        for index in sorted(np.flatnonzero(high), key=lambda index: -state["strength"][leaders[index]]):
            kind, line = layout.kinds[index], leaders[index]
            cause = next((other for other in named if one_cause(layout.tags[leaders[other]], layout.tags[line])), None)
            if cause is None:
                named.append(index)
                continue
            stronger = layout.kinds[cause]
            context.warn(
                f"a line in the {kind} window rose too. It may be an echo of the stronger {stronger} line, so it "
                "raises no alarm of its own. Inspect both parts."
            )
            if kind in keys and stronger in keys:
                context.release(keys.pop(kind))
            elif kind in keys:
                keys[stronger] = keys.pop(kind)  # the same event, better named
        for index in named:
            kind, line = layout.kinds[index], leaders[index]
            if np.isfinite(ratios[line]) or kind not in keys:
                message = f"{layout.describe(line)}: {ratios[line]:.3g} times its healthy power"
                key = keys.setdefault(kind, f"{kind}/{row}")
                context.hold(key, row, time, kind, "alarm", message + caveat(layout.tags[line][0]))

    def figures(self, review: Review) -> list[Figure]:
        if "limit" not in review.state:
            return []
        layout = _Layout(*self.watched(review.state, review.features))
        limits = {kind: review.state["limit"] for kind, fault in zip(layout.kinds, layout.faults, strict=True) if fault}
        return [statistic_figure(self.name, review.statistics, limits)]

    @classmethod
    def example(cls, folder: Path) -> Example:
        amplitudes = np.random.default_rng(0).rayleigh(size=(4, 120))
        amplitudes[1, 60:70] += 5
        table = Table.of({f"line_{index}": values for index, values in enumerate(amplitudes)})
        return Example({"columns": "line_*", "baseline": 40}, table)
