"""The `power-loss` detector."""

import math
from collections.abc import Mapping
from dataclasses import field
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import numpy as np

from turbinedx.plugin import Context, Example, FarmReview, Figure, Floats, Mask, Table, setting
from turbinedx_behaviour.curve import PowerCurve, at_standard_density
from turbinedx_behaviour.daily import DailyDetector, DailyState, column_of
from turbinedx_behaviour.days import DAY, Rows
from turbinedx_behaviour.farm import Daily
from turbinedx_behaviour.neighbours import Judged
from turbinedx_behaviour.pictures import power_figures
from turbinedx_behaviour.simulate import small_farm
from turbinedx_behaviour.spell import Spell
from turbinedx_behaviour.turbine import Days, Turbine
from turbinedx_behaviour.units import air_temperature, in_megawatts
from turbinedx_behaviour.witness import Witness, shifts

MOST_WIND, BREEZE = 70.0, 3.5  # m/s
LEAST_RUNNING = 3 * 3600.0  # s of a day at partial load
WHOLE_DAY = 0.85 * DAY  # for a mean wind that compares with the neighbours'
LEAST_BINS = 4
FOLDS, FOLD_DAYS = 4, 5  # the baseline's errors come from curves without each fold, which takes so many days at a time
RECENT_DAYS = 14  # are drawn


class Facts(NamedTuple):
    """Of one day. The energies are in the power's unit times hours, over the rows in which it ran freely."""

    air: float
    wind: float  # the logarithm of its mean
    made: float
    expected: float


class PowerTurbine(Turbine):
    curve: PowerCurve | None = None
    recent: list[Floats] = field(default_factory=list)  # the latest days' rows
    witness: Witness = field(default_factory=Witness)
    spell: Spell = field(default_factory=Spell)


class PowerLoss(DailyDetector):
    """Finds turbines that make less than their own power curve and their neighbours promise.

    Each turbine's curve is the median power in bins of wind, corrected for the air's density. Each day's power below
    rated wind is compared with it. Stops, curtailment and frozen values are left out. The farm's median loss is
    subtracted, and a CUSUM raises the warning `power-loss` once the rest has lasted for three days or more. Its
    allowance is the larger of `limit` and the deviation of the baseline's daily losses.

    An anemometer that reads high looks like a loss. So if the turbine's wind has risen against its neighbours', there
    is no event, and it is not judged. If most turbines lose power at once, there is one event, for the whole farm.
    The statistic has a row for each day, in percent: `loss`, its `limit`, and `wind_shift`.
    """

    name = "power-loss"
    event_advice: ClassVar[Mapping[str, str]] = {
        "power-loss": (
            "Check for a power limit that was left set, and then the yaw alignment, the pitch angles,"
            " and the blades for ice, dirt or erosion."
        ),
    }
    deviations = 1.0
    mend = "Check the anemometer, or add the date of its exchange to `maintenance`"

    wind: str = setting(..., "Column of wind speed, in m/s")
    ambient: str | None = setting(None, "Column of outdoor temperature, which gives the air's density")
    pitch: str | None = setting(None, "Column of blade pitch in degrees, which shows curtailment")
    limit: float = setting(3.0, "Smallest loss to raise; a noisy baseline raises it", unit="%", gt=0, le=50)

    @classmethod
    def example(cls, folder: Path) -> Example:
        return Example({"wind": "wind", "power": "power", "ambient": "ambient", "baseline": "4 weeks"}, small_farm())

    def new_turbine(self) -> PowerTurbine:
        return PowerTurbine()

    def channels(self, table: Table) -> list[str]:
        names = {key: getattr(self, key) for key in ("power", "wind", "ambient", "pitch")}
        return [column_of(table, name, key) for key, name in names.items() if name][:1]

    def floors(self, channels: list[str]) -> Floats:
        return np.array([self.limit])

    def read(self, turbine: PowerTurbine, table: Table, channels: list[str], context: Context) -> list[Floats]:
        turbine.unit, wind, none = table.about(self.power).unit, table[self.wind], np.full(len(table), np.nan)
        impossible = (wind < 0) | (wind > MOST_WIND)
        context.count("wind speeds are impossible (a fill value?), and are left out", int(impossible.sum()))
        if not self.ambient:
            context.note("with no `ambient` column, warm air can pass for a small loss on a turbine without neighbours")
        ambient = air_temperature(table, self.ambient, context) if self.ambient else none
        return [
            table[self.power],
            np.where(impossible, np.nan, wind),
            ambient,
            table[self.pitch] if self.pitch else none,
        ]

    def summarise(self, turbine: PowerTurbine, rows: Rows, free: Mask, context: Context) -> tuple[list[Any], Floats]:
        """A day is the wind, power and pitch of its usable rows, and the hours of a row."""
        power, wind, ambient, pitch = rows.values
        repeated = rows.changes[1] == 0
        stuck = np.repeat(rows.count(repeated) > rows.counts / 2, rows.counts)
        mean = rows.mean(wind, ~stuck, WHOLE_DAY)
        frozen = (rows.count(rows.changes[2] > 0) == 0) & (rows.count(rows.changes[2] == 0) > 1)
        context.count("days have an outdoor temperature that stands still, and are left out", int(frozen.sum()))
        ambient = np.where(np.repeat(frozen, rows.counts), np.nan, ambient)
        air = rows.mean(ambient, free, LEAST_RUNNING)
        wind = at_standard_density(wind, ambient) if self.ambient else wind
        context.count("rows lack a wind speed or a temperature, and are left out", int((free & np.isnan(wind)).sum()))
        context.count("rows repeat the wind speed before them, and are left out", int((free & repeated).sum()))
        usable, hours = free & np.isfinite(wind) & ~repeated, rows.steps / 3600
        counts = rows.count(usable).astype(int)
        days = np.split(np.array([wind, power, pitch], np.float32)[:, usable], counts.cumsum()[:-1], axis=1)
        facts = np.c_[air, np.log(np.where(mean >= BREEZE, mean, np.nan)), np.zeros((len(days), 2))]
        enough = counts * rows.steps >= LEAST_RUNNING
        return [(day.copy(), float(hours[at])) if enough[at] else None for at, day in enumerate(days)], facts

    def learn(self, turbine: PowerTurbine, days: list[Any], context: Context) -> Floats:
        turbine.curve, errors = _curve_of(days), np.full((len(days), 1), np.nan)
        folds = np.arange(len(days)) // FOLD_DAYS % FOLDS
        for own in (folds == fold for fold in range(FOLDS) if turbine.curve):
            learnt, left_out = ([day for day, chosen in zip(days, each, strict=True) if chosen] for each in (~own, own))
            errors[own, 0] = _against_curve(_curve_of(learnt) or turbine.curve, left_out, context)[0]
        return errors

    def residuals(self, turbine: PowerTurbine, days: list[Any], facts: Floats, context: Context) -> Floats:
        turbine.recent = [*turbine.recent, *(rows for rows, _ in days)][-RECENT_DAYS:]
        found = _against_curve(turbine.curve, days, context)
        facts[:, -2:] = found[1:].T
        return found[:1].T

    def describe(self, channel: str, excess: float) -> str:
        return f"{channel} is {abs(excess):.1f}% {'lower' if excess >= 0 else 'higher'} than expected"

    def judge(
        self, state: DailyState, days: dict[str, Days], judged: dict[str, Judged], context: Context
    ) -> dict[str, Table]:
        winds = shifts(
            {name: state.turbines[name].witness for name in days},
            {name: Daily(own.numbers, own.facts[:, 1:2]) for name, own in days.items()},
            {name: own.training for name, own in days.items()},
        )
        tables = {}
        for name, own in days.items():
            losses, allowances = (each[:, 0] for each in judged[name])
            daily = np.c_[losses, allowances, winds[name]].tolist()
            for at in np.flatnonzero(np.isfinite(losses)).tolist():
                self._judge_day(state, name, own, at, daily[at], context)
            values = {"loss": losses, "limit": allowances, "wind_shift": 100 * np.expm1(winds[name])}
            tables[name] = state.turbines[name].statistics(own, values, "%", state.calendar.clock)
        return tables

    def _judge_day(self, state: DailyState, name: str, own: Days, at: int, day: list[float], context: Context) -> None:
        turbine: PowerTurbine = state.turbines[name]
        (excess,), (loss, allowance, shift), facts = turbine.excesses, day, Facts(*own.facts[at].tolist())
        turbine.add(0, int(own.numbers[at]), loss, allowance)
        spell = turbine.spell = turbine.spell if excess.evidence and excess.days > 1 else Spell()
        farms_loss = float(own.residuals[at, 0]) - loss
        spell.add(facts.expected * (1 - farms_loss / 100) - facts.made, shift)
        if not excess.open or spell.blames_the_wind(excess.mean):
            context.release("loss", name)
        elif loss > allowance / 2 and spell.is_long_enough(excess.days):
            assert turbine.curve is not None
            energy = max(spell.energy, 0) * in_megawatts(turbine.unit, turbine.curve.rated)
            message = (
                f"{excess.mean:.1f}% under its power curve since {state.calendar.show(excess.since)}, which is "
                f"{energy:,.{1 if energy >= 1 else 3}f} MWh so far{spell.caveat}"
            )
            context.hold("loss", own.rows[at], own.times[at], self.name, "warning", message, name)

    def why_not_judged(self, state: DailyState, turbine: PowerTurbine) -> str:
        (excess,), mend = turbine.excesses, self.mend
        if excess.open and turbine.spell.blames_the_wind(excess.mean):
            return (
                f"its wind reads {100 * math.expm1(turbine.spell.shift):.0f}% high, so its power curve is off. {mend}"
            )
        if excess.open and not turbine.spell.is_long_enough(excess.days):
            return f"it is {excess.mean:.0f}% under its power curve, and the anemometer is not yet ruled out"
        if (share := turbine.operation.held_share) and not excess.open:
            return f"it was held below its rating for {share:.0%} of four weeks. Check that this was ordered"
        return super().why_not_judged(state, turbine)

    def event_title(self, kind: str) -> str:
        return "lost power"

    def figures(self, review: FarmReview) -> list[Figure]:
        curves = {name: (own.curve, own.recent) for name, own in review.state.turbines.items() if own.curve}
        units = {name: own.unit for name, own in review.state.turbines.items()}
        return power_figures(review, self.limit, curves, units)


def _curve_of(days: list[tuple[Floats, float]]) -> PowerCurve | None:
    curve = PowerCurve.of(*np.hstack([rows for rows, _ in days]).astype(float))
    return curve if len(curve.wind) >= LEAST_BINS else None


def _against_curve(curve: PowerCurve | None, days: list[tuple[Floats, float]], context: Context) -> Floats:
    """Each day's loss at partial load, in percent, and the energy that it made and should have made."""
    if curve is None:
        return np.full((3, len(days)), np.nan)
    wind, power, pitch = np.hstack([rows for rows, _ in days]).astype(float)
    hours, starts = np.array([step for _, step in days]), np.cumsum([0, *(rows.shape[1] for rows, _ in days[:-1])])
    expected, pitched = curve.expected(wind), curve.held_back(wind, pitch)
    context.count("rows have their blades pitched out, as under curtailment, and are left out", int(pitched.sum()))
    free = ~pitched & (power < 2 * curve.rated)
    partial = free & curve.partial_load(expected)

    def energy(values: Floats | float, among: Mask) -> Floats:
        return np.add.reduceat(np.where(among, values, 0), starts) * hours

    promised = np.where(3600 * energy(1.0, partial) >= LEAST_RUNNING, energy(expected, partial), np.nan)
    return np.array([100 * (1 - energy(power, partial) / promised), energy(power, free), energy(expected, free)])
