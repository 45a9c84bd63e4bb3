"""The `sibling-weibull` feature: a weekly Weibull fit of each pair's wind-speed difference (Eqs. 1 to 4)."""

from collections.abc import Mapping
from dataclasses import field
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
from pydantic import model_validator

from turbinedx.plugin import (
    Bars,
    Column,
    Context,
    Example,
    FarmExtractor,
    FarmReview,
    Figure,
    Floats,
    InputError,
    Line,
    RunningState,
    Table,
    TableSource,
    renamed,
    setting,
)
from turbinedx_sibling import weibull
from turbinedx_sibling.faultlog import FaultLog, ReportedWeeks, faulty_status
from turbinedx_sibling.layout import FarmLayout, Pair
from turbinedx_sibling.scada import WIND_TOLERANCE, ScadaSettings, SiblingFarmState, repeating, wind_speed
from turbinedx_sibling.simulate import small_farm
from turbinedx_sibling.weeks import FarmWeek, TurbineReadings, WeeklyCalendar

MIN_COVERAGE = 0.5
MAX_ZERO_SHARE = 0.25  # beyond this share, leaving zeros out would add a third to the mean difference
MAX_TURBINES_WITHOUT_LAYOUT = 12  # turbines; their pairs grow with the square
COLUMNS = {
    "scale": Column("m/s"),
    "shape": Column(),
    "area": Column(),
    "enough_data": Column(),
    "samples": Column(),
    "zeros": Column(),
    "wind": Column("m/s"),
    "frozen": Column(),
    "faulty": Column(),
}


class WeekFit(NamedTuple):
    """A week's fit and the histogram of its differences, from 0 to `end`, for the figures."""

    week: str
    heights: Floats
    end: float
    scale: float
    shape: float
    area: float


class PairState(RunningState):
    turbines: Pair
    rows: int = 0
    latest: WeekFit | None = None
    worst: WeekFit | None = None


@renamed("PairsState")
class SiblingWeibullState(SiblingFarmState):
    pairs: dict[str, PairState] = field(default_factory=dict)
    names: list[str] = field(default_factory=list)  # the turbines that were last paired up
    log: dict[str, ReportedWeeks] = field(default_factory=dict)


class SiblingWeibull(ScadaSettings, FarmExtractor):
    """Weekly Weibull fit of the wind-speed difference between sibling turbines.

    Each turbine is paired with its nearest neighbour, or as listed. The pair "A/B" becomes an asset, with a row
    for each complete week, stamped with its Monday (in UTC, if the data has a zone).

    scale, shape, area  the fit and the normalised area under its CDF. Exact zeros are left out of the fit.
    enough_data         false if under half of the week is there, or over a quarter of its differences are zero.
                        The three above are then empty, and no detector judges the week.
    samples, zeros      intervals that both turbines have, and how many of them differ by exactly zero
    wind                the higher of the two mean speeds
    frozen              the share of intervals in which one sensor repeats itself, for the one that does so more
    faulty              the share in which the status column or the event log calls either turbine faulty
    """

    name = "sibling-weibull"

    status: str | None = setting(None, "Column of each turbine's status, for the week flags of weibull-circle")
    normal: list[str] = setting([], "The values of the status column that mean no fault")
    event_log: TableSource | None = setting(
        None, "Log of the turbines' faults, for the week flags of weibull-circle", use="event-log"
    )

    @model_validator(mode="after")
    def _status_has_meaning(self) -> Self:
        if bool(self.status) != bool(self.normal):
            raise ValueError(
                "`status` and `normal` go together: name the column, and list its values that mean no fault."
            )
        return self

    @classmethod
    def example(cls, folder: Path) -> Example:
        return Example({"wind": "wind"}, small_farm())

    def start(self, context: Context) -> SiblingWeibullState:
        return SiblingWeibullState()

    def step(
        self, state: SiblingWeibullState, tables: Mapping[str, Table], context: Context
    ) -> tuple[SiblingWeibullState, dict[str, Table]]:
        layout, calendar = self._layout(state, tables, context), WeeklyCalendar(state.calendar, 60.0 * self.interval)
        log = FaultLog(self.event_log, state.log, context) if self.event_log else None
        if log:
            log.check_unchanged(calendar)
        if layout.given:
            planned = layout.listed or layout.pairs(list(layout.positions))
            context.note(f"the {layout.noun} gives {len(planned)} pairs: {', '.join(map('/'.join, planned))}")
        weekly_rows: dict[str, list[Floats]] = {}
        for week in calendar.feed({name: self._read(table, context) for name, table in tables.items()}, context):
            if not week.number:
                self._check_siblings(layout, calendar, context)
            if week.names != state.names:
                self._pair_up(state, week, layout, context)
            faulty = week.values[1] if self.status else np.zeros_like(week.values[0])
            faulty = np.fmax(faulty, log.faulty(week, calendar, context) if log else 0)
            for asset, row in _fit_week(state.pairs, week, faulty, calendar, context).items():
                weekly_rows.setdefault(asset, []).append(row)
        state.undecided = _unjudged(state.pairs, sorted(calendar.turbines), layout)
        return state, {asset: _table(rows, state.pairs[asset], calendar) for asset, rows in weekly_rows.items()}

    def undecided(self, state: SiblingWeibullState) -> dict[str, str]:
        return state.undecided

    def made_of(self, state: SiblingWeibullState) -> dict[str, list[str]]:
        return {name: list(pair.turbines) for name, pair in state.pairs.items()}

    def figures(self, review: FarmReview) -> list[Figure]:
        figures = []
        state: SiblingWeibullState = review.state
        for asset, pair in state.pairs.items():
            if pair.worst and pair.latest:
                figures.append(_histogram(asset, "Week with the smallest area", pair.worst))
                if pair.latest.week != pair.worst.week:
                    figures.append(_histogram(asset, "Latest week", pair.latest))
        return figures

    def _read(self, table: Table, context: Context) -> TurbineReadings:
        channels = [wind_speed(table, self.wind, context)]
        if self.status:
            channels.append(faulty_status(table, self.status, self.normal, context))
        return TurbineReadings(table, np.array(channels))

    def _pair_up(self, state: SiblingWeibullState, week: FarmWeek, layout: FarmLayout, context: Context) -> None:
        """Pair the turbines seen so far. A pair, once made, stays."""
        if not layout.given and len(week.names) > MAX_TURBINES_WITHOUT_LAYOUT:
            raise InputError(
                f"{len(week.names)} turbines are too many to pair each with every other. "
                "Give `siblings`: a layout file, or a list of pairs."
            )
        state.names = week.names
        for pair in layout.pairs(week.names):
            state.pairs.setdefault("/".join(pair), PairState(pair))
        if absent := sorted(set(layout.positions) - set(week.names)):
            context.note(f"{len(absent)} turbines of the layout have no data yet, so the others pair without them")


def _fit_week(
    pairs: dict[str, PairState], week: FarmWeek, faulty: Floats, calendar: WeeklyCalendar, context: Context
) -> dict[str, Floats]:
    """Each pair's time and then its values, in the order of COLUMNS."""
    if not pairs:
        return {}
    position = {name: index for index, name in enumerate(week.names)}
    sides = np.array([[position[name] for name in pair.turbines] for pair in pairs.values()]).T
    speeds = week.values[0][sides]  # (2, pairs, intervals)
    differences = np.abs(speeds[0] - speeds[1])  # Eq. 1
    differences[differences < WIND_TOLERANCE] = 0
    present = ~np.isnan(differences)
    samples, zeros = present.sum(axis=1), (differences == 0).sum(axis=1)
    covered = samples >= MIN_COVERAGE * len(week.times)
    enough = covered & (zeros <= MAX_ZERO_SHARE * samples)
    scale, shape = weibull.fit(np.where(enough[:, None], differences, np.nan))
    area, share = weibull.area(scale, shape), 1 / np.where(samples, samples, np.nan)
    wind = speeds.sum(axis=2, where=present).max(axis=0) * share
    frozen = (repeating(week.values[0])[sides] & present).sum(axis=2).max(axis=0) * share
    faults = faulty[sides].max(axis=0).sum(axis=1, where=present) * share
    context.count("differences are exactly zero, and are left out of the fits", int(zeros[enough].sum()))
    context.count("pair-weeks have under half their data, and are not judged", int((~covered).sum()))
    context.count(
        "pair-weeks are not judged, as over a quarter of their differences are zero (a copied or coarse signal?)",
        int((covered & ~enough).sum()),
    )
    for index, pair in enumerate(pairs.values()):
        if enough[index]:
            fitted = differences[index][differences[index] > 0]
            heights, edges = np.histogram(fitted, 40, (0, fitted.max()), density=True)
            fit = WeekFit(calendar.show(week.times[0]), heights, edges[-1], scale[index], shape[index], area[index])
            pair.latest, pair.worst = fit, min(pair.worst or fit, fit, key=lambda kept: kept.area)
        pair.rows += 1
    start = np.full(len(pairs), week.times[0])
    return dict(zip(pairs, np.c_[start, scale, shape, area, enough, samples, zeros, wind, frozen, faults], strict=True))


def _table(rows: list[Floats], pair: PairState, calendar: WeeklyCalendar) -> Table:
    times, *series = np.array(rows).T
    types = {"enough_data": bool, "samples": int, "zeros": int}
    values = {name: column.astype(types.get(name, float)) for name, column in zip(COLUMNS, series, strict=True)}
    return Table.of(values, times, calendar.clock, COLUMNS, first_row=pair.rows - len(rows))


def _unjudged(existing: dict[str, PairState], turbines: list[str], layout: FarmLayout) -> dict[str, str]:
    """The pairs that have no row yet, and the turbines that are in no pair."""
    few = layout.given or len(turbines) <= MAX_TURBINES_WITHOUT_LAYOUT
    pairs: list[Pair] = layout.listed or (layout.pairs(turbines) if few else [])
    reasons = {
        "/".join(pair): "no complete week of both turbines yet" for pair in pairs if "/".join(pair) not in existing
    }
    for name in sorted(set(turbines) - {name for pair in pairs for name in pair}):
        reasons[name] = "it has no sibling" if layout.includes(name) else f"it is missing from the {layout.noun}"
    return reasons


def _histogram(asset: str, title: str, week: WeekFit) -> Figure:
    """The paper's Figs. 1 and 2."""
    edges = np.linspace(0, week.end, len(week.heights) + 1)
    x, scale, shape = np.linspace(edges[1] / 2, edges[-1], 120), week.scale, week.shape
    return Figure(
        f"{title}: from {week.week.removesuffix(' 00:00')}",
        [
            Bars(edges, week.heights, "measured", "muted"),
            Line(x, weibull.density(x, scale, shape), "fitted density"),
            Line(x, weibull.cdf(x, scale, shape), "fitted CDF", dashed=True),
        ],
        "wind-speed difference (m/s)",
        "density (s/m) and probability",
        f"Scale {scale:.2f} m/s, shape {shape:.2f}, area {week.area:.4f}. Siblings that agree rise early.",
        asset=asset,
    )
