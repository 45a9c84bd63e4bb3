"""The `power-cusum` detector: a CUSUM on each line's power against a healthy baseline."""

import math
from dataclasses import field
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from turbinedx.plugin import (
    SECONDS,
    Baseline,
    Clock,
    Context,
    Duration,
    Episode,
    Example,
    Figure,
    Floats,
    Indices,
    InputError,
    Mask,
    Period,
    Review,
    RowCount,
    RunningState,
    Table,
    TimeUnit,
    cusum_step,
    renamed,
    seconds_of,
    setting,
)
from turbinedx_multicusum.columns import ColumnDetector, Tags, WatchedColumns, gather, log_sum, with_references
from turbinedx_multicusum.fault_events import update_events
from turbinedx_multicusum.figures import statistic_figure
from turbinedx_multicusum.healthy_power import HealthyPower, learn
from turbinedx_multicusum.lines import SpectralLines

MIN_ROWS, MAX_ROWS = 10, 10_000  # of a baseline
DEFAULT_DAYS, DEFAULT_ROWS = 365, 1e6
CEILING = 2.0  # times the alarm level: the statistic stops here, so that an alarm can end after a repair
RELEASE = 0.5  # share of the way from the statistic's resting level to the alarm level, below which an alarm ends
FORGETTING_FACTOR = 0.9  # of the running mean that ranks lines by strength
STEADY_LINE = 1.5  # times the floor's power, beyond what chance adds: a line that the baseline should not hold


@renamed("Cusums")
class LineCusums(RunningState):
    """The evidence of a rise in each line, against its healthy power."""

    healthy: HealthyPower
    limit: float  # the alarm level of a kind's log statistic
    logs: Floats  # shaped (lines, changes)
    strength: Floats  # a running mean of each line's power over the healthy one


@renamed("PowerState", held="baseline_line")
class PowerCusumState(RunningState):
    baseline: Baseline  # of times and powers
    columns: WatchedColumns = field(default_factory=WatchedColumns)
    cusums: LineCusums | None = None
    baseline_line: str | None = None  # a message about a fault's line that is already in the baseline
    episodes: dict[str, Episode] = field(default_factory=dict)  # the open ones, by kind


class PowerCusum(ColumnDetector):
    """A CUSUM on each line's power against a frozen healthy baseline, over several sizes of change.

    The baseline must be healthy. Its rows are marked `learning`, and raise nothing. If they hold a fault's line,
    the asset is not judged. After them it finds a rise of about two thirds in power or more, the sooner the larger it
    is. Both sidebands of a line count together. Where one defect could explain the lines of two faults, only the
    stronger is named, with a warning. With no healthy period to learn from, use `impulse`.
    """

    name = "power-cusum"
    state_version = 2

    baseline: Annotated[RowCount, Field(ge=MIN_ROWS, le=MAX_ROWS)] | Period = setting(
        100, "The healthy period: opening rows, a duration or dates"
    )
    false_alarm_every: Annotated[float, Field(gt=0)] | Duration | None = setting(
        None,
        "Least mean time between false alarms, as in 90 d; by default a year, or a million rows if they have no times",
    )
    unit: TimeUnit | Literal["rows"] = setting("d", "Unit of false_alarm_every, where that is a plain number")
    changes: list[Annotated[float, Field(gt=1)]] = setting(
        [3.0, 8.0, 30.0], "Factors of rise in power to look for", min_length=1, max_length=20
    )
    quantity: Literal["amplitude", "power"] = setting("amplitude", "What the columns hold; amplitudes are squared")

    def start(self, context: Context) -> PowerCusumState:
        return PowerCusumState(Baseline(self.baseline, MIN_ROWS, MAX_ROWS))

    def step(self, state: PowerCusumState, table: Table, context: Context) -> tuple[PowerCusumState, Table]:
        names, tags = self.watched(state.columns, table)
        lines = SpectralLines(names, tags)
        labels = [columns[0] for columns in lines.names]
        if self._seconds_between_alarms is not None and table.clock.kind == "steps":
            if isinstance(self.false_alarm_every, str):
                raise InputError(
                    "needs times, and the rows have none. Give a number, with unit: rows.", "false_alarm_every"
                )
            raise InputError(f'is "{self.unit}", but the rows have no times. Set it to rows.', "unit")
        totals, learning = np.full((len(table), len(lines.kinds)), np.nan), np.zeros(len(table), bool)
        for index, powers in enumerate(self._powers(table, names, tags)):
            row, time = table.rows[index], float(table.times[index])
            learning[index] = not state.cusums and self._learn(state, lines, powers, time, table.clock, context)
            if learning[index] or not (cusums := state.cusums):
                continue
            ratios = cusums.healthy.ratios(powers, lines)
            judged = np.isfinite(ratios * cusums.healthy.shape)
            state.columns.note_unjudged(judged, labels, context)
            totals[index], leaders = self._accumulate(cusums, lines, ratios, judged)
            alarmed = [kind in state.episodes for kind in lines.kinds]
            rising = leaders[self._alarming_kinds(cusums.limit, alarmed, lines, totals[index])]
            ranked = rising[np.argsort(-cusums.strength[rising], kind="stable")].tolist()
            update_events(state.episodes, lines, ranked, ratios, row, time, context)
        statistics = {f"log_{kind}": column for kind, column in zip(lines.kinds, totals.T, strict=True)}
        return state, table.keep().add({**statistics, "learning": learning})

    def undecided(self, state: PowerCusumState) -> str | None:
        return state.baseline_line or state.columns.unjudged if state.cusums else state.baseline.status

    def _powers(self, table: Table, names: list[str], tags: list[Tags]) -> Floats:
        """Shaped (rows, 3, columns): each column's power, its noise floor's and its carrier's, or else NaN."""
        values = with_references(table, names, tags)
        if self.quantity == "power" and (values[:, 0] < 0).any():
            row, column = np.argwhere(values[:, 0] < 0)[0]
            raise InputError(
                f'column "{names[column]}" is negative in row {table.rows[row]}, so it is no power. Use amplitude.',
                "quantity",
            )
        return values if self.quantity == "power" else values**2

    def _learn(
        self, state: PowerCusumState, lines: SpectralLines, powers: Floats, time: float, clock: Clock, context: Context
    ) -> bool:
        """Offer a row to the baseline, and say whether it belongs there."""
        usable = np.isfinite(powers[0]).any()
        within = state.baseline.offer((time, powers.copy()) if usable else None, time, clock)
        context.count("rows had no values, and were left out of the baseline", within and not usable)
        if state.baseline.complete:
            state.cusums = self._first_cusums(state.baseline, lines, clock)
            state.baseline_line = self._line_in_baseline(state.cusums.healthy, lines, state.baseline.usable)
            if state.baseline_line:
                context.warn(f"{state.baseline_line}.")
        return within

    def _first_cusums(self, baseline: Baseline, lines: SpectralLines, clock: Clock) -> LineCusums:
        times, powers = zip(*baseline.take(), strict=True)
        rows = self._rows_between_alarms(float(np.median(np.diff(times))) / baseline.stride, clock, baseline.usable)
        # While healthy, the sum of all the statistics grows by at most their number in a row (Lemma 1).
        limit = math.log(rows * len(self.changes) * max(1, lines.counts[lines.faults].sum()))
        count = len(lines.names)
        return LineCusums(learn(np.array(powers), lines), limit, np.zeros((count, len(self.changes))), np.ones(count))

    def _line_in_baseline(self, healthy: HealthyPower, lines: SpectralLines, rows: int) -> str | None:
        over_floor = lines.mean(1 / np.maximum(1 - healthy.steady, 1e-12))
        line = lines.strongest_line(over_floor, STEADY_LINE + 6 / math.sqrt(rows))
        return line and (
            f"the baseline already holds {line}, so only its growth can raise an alarm. Inspect the bearing, or "
            "choose a baseline in which it was healthy"
        )

    @property
    def _seconds_between_alarms(self) -> float | None:
        """None if the setting is left out, or counts rows."""
        every = self.false_alarm_every
        if isinstance(every, str):
            return seconds_of(every)
        return every * SECONDS[self.unit] if every and self.unit != "rows" else None

    def _rows_between_alarms(self, interval: float, clock: Clock, baseline_rows: int) -> float:
        if isinstance(self.false_alarm_every, float) and self.unit == "rows":
            rows = self.false_alarm_every
        elif clock.kind == "steps" or not interval:
            return DEFAULT_ROWS
        elif (seconds := self._seconds_between_alarms) is not None:
            rows = seconds / interval
        else:
            return max(DEFAULT_DAYS * SECONDS["d"] / interval, baseline_rows)
        if rows < 10:
            raise InputError(f"asks for a false alarm every {rows:.2g} rows. Allow 10 at least.", "false_alarm_every")
        return rows

    def _accumulate(
        self, cusums: LineCusums, lines: SpectralLines, ratios: Floats, judged: Mask
    ) -> tuple[Floats, Indices]:
        """Take in a row. Return each kind's log statistic, and its leading line."""
        changes = np.array(self.changes)
        # The log likelihood ratio of a Gamma power whose mean has grown by each factor.
        gains = cusums.healthy.shape[:, None] * (ratios[:, None] * (1 - 1 / changes) - np.log(changes))
        logs = cusum_step(cusums.logs, gains)
        by_line = gather(log_sum(logs), lines.members, -np.inf)
        totals = log_sum(by_line)
        cusums.logs = logs - np.maximum(totals - CEILING * cusums.limit, 0)[lines.kind_of_line, None]
        cusums.strength = np.where(
            judged, FORGETTING_FACTOR * cusums.strength + (1 - FORGETTING_FACTOR) * ratios, cusums.strength
        )
        leaders = lines.members[np.arange(len(totals)), by_line.argmax(axis=1)]
        return np.minimum(totals, CEILING * cusums.limit), leaders

    def _alarming_kinds(self, limit: float, alarmed: list[bool], lines: SpectralLines, totals: Floats) -> Indices:
        """The kinds whose statistic calls for an alarm. One that has an alarm keeps it down to a lower level."""
        rest = np.log(lines.counts * len(self.changes))
        return np.flatnonzero(lines.faults & (totals >= np.where(alarmed, rest + RELEASE * (limit - rest), limit)))

    def figures(self, review: Review) -> list[Figure]:
        state: PowerCusumState = review.state
        if not state.cusums:
            return []
        lines = SpectralLines(*self.watched(state.columns, review.features))
        limits = {kind: state.cusums.limit for kind, fault in zip(lines.kinds, lines.faults, strict=True) if fault}
        return [statistic_figure(self.name, review.statistics, limits)]

    @classmethod
    def example(cls, folder: Path) -> Example:
        amplitudes = np.random.default_rng(0).rayleigh(size=(4, 120))
        amplitudes[1, 60:70] += 5
        table = Table.of({f"line_{index}": values for index, values in enumerate(amplitudes)})
        return Example({"columns": "line_*", "baseline": 40}, table)
