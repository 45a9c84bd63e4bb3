"""Which turbine is wrong, and how: each against its neighbours and its own baseline."""

import math
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from turbinedx.plugin import (
    Column,
    Context,
    Example,
    FarmDetector,
    FarmReview,
    Figure,
    Floats,
    Severity,
    State,
    Table,
    setting,
)
from turbinedx_sibling import episodes, gains
from turbinedx_sibling.blame import Evidence, extend, finding, persists, weigh
from turbinedx_sibling.farm_map import drift_figures
from turbinedx_sibling.layout import Layout
from turbinedx_sibling.neighbours import Neighbours
from turbinedx_sibling.scada import Mask, ScadaSettings, active_power, carried, wind_speed
from turbinedx_sibling.simulate import small_farm
from turbinedx_sibling.weeks import Calendar, Readings, Week

SHIFTS = ("drift", "wind_shift", "curve_shift", "limit")
COLUMNS = dict.fromkeys(SHIFTS, Column("%"))


class SiblingDrift(ScadaSettings, FarmDetector):
    """Names the turbine whose anemometer drifts, sticks or reads low, or that stops or falls silent.

    anemometer-drift  for two weeks running, its wind has shifted against its neighbours' since the baseline. It is
                      an alarm if its power curve has shifted too, which tells a drift from a wake. It is a warning
                      without that, or if blame cannot be placed, as with two turbines.
    anemometer-stuck  it repeats one value, outside a calm
    reads-low         it reads under 65% of its neighbours' wind, as with icing
    stopped           it makes no power while its neighbours do, in a wind that is enough
    no-data           its wind speed or power is missing

    The last four need no baseline. A layout gives each turbine its five nearest neighbours. The statistic has a row
    for each week, in percent: `wind_shift`, `curve_shift`, the better of the two as `drift`, and its `limit`.
    """

    name = "sibling-drift"

    power: str | None = setting(
        None, "Column of active power, in any unit; without it, no stop is found and a drift is only a warning"
    )
    baseline_weeks: int = setting(26, "Opening weeks in which the anemometers are taken as right", ge=2, le=520)
    drift: float = setting(4.0, "Smallest drift to raise; a noisy baseline raises the limit", unit="%", gt=0, le=50)
    episode_hours: float = setting(6.0, "Evidence needed for each of the other kinds", unit="h", ge=0.5, le=1000)

    @classmethod
    def example(cls, folder: Path) -> Example:
        return Example({"wind": "wind", "power": "power", "baseline_weeks": 3}, small_farm())

    def start(self, context: Context) -> State:
        return {"calendar": {}, "episodes": {}, "links": {}, "turbines": {}, "undecided": {}}

    def step(self, state: State, tables: Mapping[str, Table], context: Context) -> tuple[State, dict[str, Table]]:
        layout = self._layout(state, tables, context)
        calendar = Calendar(state["calendar"], 60.0 * self.interval, prompt=True)
        if not self.power:
            context.note("with no `power` column, stops are not looked for, and a lasting wake can pass for drift")
        found: dict[str, list[list[float]]] = {}
        neighbours: Neighbours | None = None
        for week in calendar.feed({name: self._read(table, context) for name, table in tables.items()}, context):
            if neighbours is None or neighbours.names != week.names:
                neighbours = Neighbours(layout, week.names)
            if not week.number:
                self._check_siblings(layout, calendar, context)
                if len(week.names) == 2:
                    context.warn("with only two turbines, blame for a difference in wind speed cannot be placed")
            fresh = {"wind": math.nan, "weeks": 0, "before": None, "spell": None, "drift": None, "doubt": ""}
            turbines = [state["turbines"].setdefault(name, dict(fresh)) for name in week.names]
            self._follow_episodes(state, turbines, week, neighbours, calendar, context)
            if week.complete:
                for name, row in zip(week.names, self._judge(state, turbines, week, neighbours, context), strict=True):
                    found.setdefault(name, []).append(row)
        reasons = {name: self._doubt(state, name, layout, calendar) for name in sorted(calendar.turbines)}
        state["undecided"] = {name: reason for name, reason in reasons.items() if reason}
        return state, {name: _table(rows, state["turbines"][name], calendar) for name, rows in found.items()}

    def undecided(self, state: State) -> dict[str, str]:
        return state["undecided"]

    def _read(self, table: Table, context: Context) -> Readings:
        power = [active_power(table, self.power, context)] if self.power else []
        return Readings(table, np.array([wind_speed(table, self.wind, context), *power]))

    def _follow_episodes(
        self,
        state: State,
        turbines: list[State],
        week: Week,
        neighbours: Neighbours,
        calendar: Calendar,
        context: Context,
    ) -> None:
        values = week.values[:, :, week.new]
        before = np.array([turbine["wind"] for turbine in turbines])
        signs = episodes.signs(values[0], values[1] if self.power else None, before, neighbours, _blamed(turbines))
        for turbine, speed in zip(turbines, carried(values[0], before)[:, -1], strict=True):
            turbine["wind"] = float(speed)
        # Before its first row, a turbine is not silent.
        born = np.array([calendar.born(name) for name in week.names])
        signs["wind"].bad[week.times[week.new] < born[:, None]] = False
        episodes.follow(state["episodes"], signs, week, calendar, self.episode_hours, context)

    def _judge(
        self, state: State, turbines: list[State], week: Week, neighbours: Neighbours, context: Context
    ) -> list[list[float]]:
        """Raise and end drift events. Return each turbine's time, whether it is in training, and its SHIFTS."""
        limit = math.log1p(self.drift / 100)
        ratios = gains.measure(week.values[0], week.values[1] if self.power else None, neighbours)
        shifts, scatter = gains.against_baselines(state["links"], ratios, neighbours, self.baseline_weeks)
        training, rows = np.isnan(scatter[0]).all(axis=1), []
        for index, now in enumerate(weigh(shifts, scatter, neighbours, _blamed(turbines), limit)):
            turbine, name, judged = turbines[index], week.names[index], not math.isnan(now.wind)
            turbine["weeks"] += 1
            if judged:
                _update(turbine, now, limit, name, int(week.rows[index, 0]), week.times[0], context)
            elif not neighbours.of[name]:
                turbine["doubt"] = "it has no neighbour to be compared with"
            elif training[index]:
                seen = f"{turbine['weeks']} of {self.baseline_weeks} weeks"
                few = "too few weeks could be compared with a neighbour"
                turbine["doubt"] = f"learning its baseline ({seen if turbine['weeks'] <= self.baseline_weeks else few})"
            else:
                turbine["doubt"] = "in the latest week it ran too little beside a sound neighbour to judge drift"
            values = [now.shift, now.wind, now.curve, now.limit if judged else math.nan]
            rows.append([week.times[0], training[index], *(100 * math.expm1(value) for value in values)])
        return rows

    def _doubt(self, state: State, name: str, layout: Layout, calendar: Calendar) -> str:
        if not layout.holds(name):
            return f"it is missing from the {layout.noun}"
        if not state["turbines"].get(name, {}).get("weeks"):
            return "no complete week yet"
        held, laggard = calendar.unsettled(name)
        if held >= 3600 * self.episode_hours:
            return f"its last {held / 3600:.0f} h wait for the rows of {laggard}"
        return state["turbines"][name]["doubt"]

    def figures(self, review: FarmReview) -> list[Figure]:
        return drift_figures(review, self.drift)


def _blamed(turbines: list[State]) -> Mask:
    return np.array([bool(turbine["drift"] and turbine["drift"]["placed"]) for turbine in turbines])


def _update(turbine: State, now: Evidence, limit: float, name: str, row: int, time: float, context: Context) -> None:
    """Move one turbine's drift event on by a week that could be judged."""
    before = Evidence(*turbine["before"]) if turbine["before"] else None
    spell = extend(turbine["spell"], now)
    drift, found = turbine["drift"], finding(before, now, spell, limit) if before else None
    renewed = drift and found and (found["sign"] != drift["sign"] or found["sure"] > drift["sure"])
    if drift and before and (renewed or not (found or persists(drift, before) or persists(drift, now))):
        context.release("drift", name)
        drift = None
    drift = drift or found
    if drift and (found or persists(drift, now)):
        severity: Severity = "alarm" if drift["sure"] else "warning"
        context.hold("drift", row, time, "anemometer-drift", severity, _evidence(drift, now), name)
    turbine.update(before=list(now), spell=spell, drift=drift, doubt="" if drift else _misgiving(now, limit))


def _evidence(drift: State, week: Evidence) -> str:
    size = 100 * math.expm1(week.curve if drift["witness"] == "curve" else week.wind)
    message = f"reads {abs(size):.1f}% {'high' if size > 0 else 'low'} against its neighbours and its baseline"
    if not drift["placed"]:
        return f"{message}; blame cannot be placed, as too few neighbours agree with each other"
    if drift["witness"] == "curve":
        doubt = "power curve, but the wind bears it out only in part, so it may have lost power instead"
        return f"{message}, by {'both wind and power curve' if drift['sure'] else doubt}"
    if not week.has_curve:
        return f"{message}, by wind alone, which a lasting wake can also cause"
    return f"{message}, but its power curve does not bear that out, so the wind itself may have changed"


def _misgiving(week: Evidence, limit: float) -> str:
    """Why a week that raised nothing is still no sign of health."""
    if abs(week.shift) >= week.limit:
        shifted = f"{'power curve' if week.has_curve else 'wind'} is {100 * math.expm1(week.shift):+.1f}% off in speed"
        cause = "; lost power would look the same" if week.has_curve and week.shift > 0 else ""
        return f"its {shifted} in the latest week, which is not confirmed as drift{cause}"
    if week.limit > 2 * limit:
        return f"its baseline is too noisy to show a drift under {100 * math.expm1(week.limit):.0f}%"
    return ""


def _table(rows: list[list[float]], turbine: State, calendar: Calendar) -> Table:
    times, training, *shifts = np.array(rows).T
    values: dict[str, Floats] = {**dict(zip(SHIFTS, shifts, strict=True)), "training": training.astype(bool)}
    return Table.of(values, times, calendar.clock, COLUMNS, first_row=turbine["weeks"] - len(rows))
