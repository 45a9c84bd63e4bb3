"""The `power-loss` detector: turbines that make less power than their power curve predicts."""

import math
from collections.abc import Mapping
from dataclasses import field
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import numpy as np

from turbinedx.plugin import Context, Example, FarmReview, Figure, Floats, Mask, Table, renamed, setting
from turbinedx_behaviour.curve import PowerCurve, at_standard_density
from turbinedx_behaviour.daily import DailyDetector, DailyState, column_of
from turbinedx_behaviour.days import DAY, DayRows
from turbinedx_behaviour.farm import DailyValues
from turbinedx_behaviour.figures import power_figures
from turbinedx_behaviour.loss_period import LossPeriod
from turbinedx_behaviour.neighbours import FarmComparison
from turbinedx_behaviour.sensor_offset import SensorOffset, shifts_from_neighbours
from turbinedx_behaviour.simulate import small_farm
from turbinedx_behaviour.turbine import DailyResiduals, DailyTurbineState
from turbinedx_behaviour.units import air_temperature, in_megawatts

MAX_WIND, MIN_MEAN_WIND = 70.0, 3.5  # m/s
MIN_RUNNING_SECONDS = 3 * 3600.0  # s of a day at partial load
MIN_WIND_SECONDS = 0.85 * DAY  # of a day, for a mean wind that can be compared with the neighbours'
MIN_BINS = 4
# The baseline's errors are cross-validated. Its days are dealt to the folds in blocks of FOLD_DAYS.
FOLDS, FOLD_DAYS = 4, 5
RECENT_DAYS = 14  # drawn beside the power curve


class DayPowerSummary(NamedTuple):
    """One day's details. The energies are in the power's unit times hours, over the rows of free running."""

    ambient: float
    wind: float  # the logarithm of its mean
    made: float
    expected: float


@renamed(
    "PowerTurbine",
    renewed="restart_day",
    operation="curtailment",
    air="ambient_offset",
    air_shift="ambient_shift",
    witness="wind_offset",
    spell="loss_period",
)
class PowerTurbineState(DailyTurbineState):
    curve: PowerCurve | None = None
    recent: list[Floats] = field(default_factory=list)  # the latest days' rows
    wind_offset: SensorOffset = field(default_factory=SensorOffset)
    loss_period: LossPeriod = field(default_factory=LossPeriod)


class PowerLoss(DailyDetector):
    """Finds turbines that make less power than their own power curve and their neighbours predict.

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
    sensor_advice = "Check the anemometer, or add the date of its exchange to `maintenance`"

    wind: str = setting(..., "Column of wind speed, in m/s")
    ambient: str | None = setting(None, "Column of outdoor temperature, which gives the air's density")
    pitch: str | None = setting(None, "Column of blade pitch in degrees, which shows curtailment")
    limit: float = setting(3.0, "Smallest loss to raise; a noisy baseline raises it", unit="%", gt=0, le=50)

    @classmethod
    def example(cls, folder: Path) -> Example:
        return Example({"wind": "wind", "power": "power", "ambient": "ambient", "baseline": "4 weeks"}, small_farm())

    def new_turbine(self) -> PowerTurbineState:
        return PowerTurbineState()

    def channels(self, table: Table) -> list[str]:
        names = {key: getattr(self, key) for key in ("power", "wind", "ambient", "pitch")}
        return [column_of(table, name, key) for key, name in names.items() if name][:1]

    def min_allowances(self, channels: list[str]) -> Floats:
        return np.array([self.limit])

    def read(self, turbine: PowerTurbineState, table: Table, channels: list[str], context: Context) -> list[Floats]:
        turbine.unit, wind, absent = table.about(self.power).unit, table[self.wind], np.full(len(table), np.nan)
        impossible = (wind < 0) | (wind > MAX_WIND)
        context.count("wind speeds are impossible (a fill value?), and are left out", int(impossible.sum()))
        if not self.ambient:
            context.note("with no `ambient` column, warm air can pass for a small loss on a turbine without neighbours")
        ambient = air_temperature(table, self.ambient, context) if self.ambient else absent
        return [
            table[self.power],
            np.where(impossible, np.nan, wind),
            ambient,
            table[self.pitch] if self.pitch else absent,
        ]

    def summarise(
        self, turbine: PowerTurbineState, rows: DayRows, running_freely: Mask, context: Context
    ) -> tuple[list[Any], Floats]:
        """A day's sample is the wind, power and pitch of its usable rows, and the length of a row in hours."""
        power, wind, ambient, pitch = rows.values
        repeated = rows.changes[1] == 0
        stuck = np.repeat(rows.count(repeated) > rows.counts / 2, rows.counts)
        mean_wind = rows.mean(wind, ~stuck, MIN_WIND_SECONDS)
        frozen = (rows.count(rows.changes[2] > 0) == 0) & (rows.count(rows.changes[2] == 0) > 1)
        context.count("days have an outdoor temperature that stands still, and are left out", int(frozen.sum()))
        ambient = np.where(np.repeat(frozen, rows.counts), np.nan, ambient)
        mean_ambient = rows.mean(ambient, running_freely, MIN_RUNNING_SECONDS)
        wind = at_standard_density(wind, ambient) if self.ambient else wind
        context.count(
            "rows lack a wind speed or a temperature, and are left out", int((running_freely & np.isnan(wind)).sum())
        )
        context.count(
            "rows repeat the wind speed before them, and are left out", int((running_freely & repeated).sum())
        )
        usable, hours = running_freely & np.isfinite(wind) & ~repeated, rows.steps / 3600
        counts = rows.count(usable).astype(int)
        days = np.split(np.array([wind, power, pitch], np.float32)[:, usable], counts.cumsum()[:-1], axis=1)
        details = np.c_[
            mean_ambient, np.log(np.where(mean_wind >= MIN_MEAN_WIND, mean_wind, np.nan)), np.zeros((len(days), 2))
        ]
        enough = counts * rows.steps >= MIN_RUNNING_SECONDS
        return [
            (day.copy(), float(hours[day_index])) if enough[day_index] else None for day_index, day in enumerate(days)
        ], details

    def learn(self, turbine: PowerTurbineState, days: list[Any], context: Context) -> Floats:
        turbine.curve, errors = _fit_curve(days), np.full((len(days), 1), np.nan)
        folds = np.arange(len(days)) // FOLD_DAYS % FOLDS
        for in_fold in (folds == fold for fold in range(FOLDS) if turbine.curve):
            training, left_out = (
                [day for day, chosen in zip(days, mask, strict=True) if chosen] for mask in (~in_fold, in_fold)
            )
            errors[in_fold, 0] = _compare_with_curve(_fit_curve(training) or turbine.curve, left_out, context)[0]
        return errors

    def residuals(self, turbine: PowerTurbineState, days: list[Any], details: Floats, context: Context) -> Floats:
        turbine.recent = [*turbine.recent, *(rows for rows, _ in days)][-RECENT_DAYS:]
        loss_and_energy = _compare_with_curve(turbine.curve, days, context)
        details[:, -2:] = loss_and_energy[1:].T
        return loss_and_energy[:1].T

    def describe(self, channel: str, excess: float) -> str:
        return f"{channel} is {abs(excess):.1f}% {'lower' if excess >= 0 else 'higher'} than expected"

    def judge(
        self,
        state: DailyState,
        days: dict[str, DailyResiduals],
        comparisons: dict[str, FarmComparison],
        context: Context,
    ) -> dict[str, Table]:
        wind_shifts = shifts_from_neighbours(
            {name: state.turbines[name].wind_offset for name in days},
            {
                name: DailyValues(turbine_days.day_numbers, turbine_days.details[:, 1:2])
                for name, turbine_days in days.items()
            },
            {name: turbine_days.training for name, turbine_days in days.items()},
        )
        tables = {}
        for name, turbine_days in days.items():
            losses, allowances = (series[:, 0] for series in comparisons[name])
            daily = np.c_[losses, allowances, wind_shifts[name]].tolist()
            for day_index in np.flatnonzero(np.isfinite(losses)).tolist():
                self._judge_day(state, name, turbine_days, day_index, daily[day_index], context)
            values = {"loss": losses, "limit": allowances, "wind_shift": 100 * np.expm1(wind_shifts[name])}
            tables[name] = state.turbines[name].statistics(turbine_days, values, "%", state.calendar.clock)
        return tables

    def _judge_day(
        self,
        state: DailyState,
        name: str,
        turbine_days: DailyResiduals,
        day_index: int,
        day: list[float],
        context: Context,
    ) -> None:
        turbine: PowerTurbineState = state.turbines[name]
        (excess,), (loss, allowance, shift), details = (
            turbine.excesses,
            day,
            DayPowerSummary(*turbine_days.details[day_index].tolist()),
        )
        turbine.add(0, int(turbine_days.day_numbers[day_index]), loss, allowance)
        period = turbine.loss_period = turbine.loss_period if excess.evidence and excess.days > 1 else LossPeriod()
        farms_loss = float(turbine_days.residuals[day_index, 0]) - loss
        period.add(details.expected * (1 - farms_loss / 100) - details.made, shift)
        if not excess.open or period.explained_by_anemometer(excess.mean):
            context.release("loss", name)
        elif loss > allowance / 2 and period.has_enough_wind_days(excess.days):
            assert turbine.curve is not None
            energy = max(period.energy, 0) * in_megawatts(turbine.unit, turbine.curve.rated)
            message = (
                f"{excess.mean:.1f}% under its power curve since {state.calendar.show(excess.since)}, which is "
                f"{energy:,.{1 if energy >= 1 else 3}f} MWh so far{period.caveat}"
            )
            context.hold(
                "loss", turbine_days.rows[day_index], turbine_days.times[day_index], self.name, "warning", message, name
            )

    def why_not_judged(self, state: DailyState, turbine: PowerTurbineState) -> str:
        (excess,), advice = turbine.excesses, self.sensor_advice
        if excess.open and turbine.loss_period.explained_by_anemometer(excess.mean):
            percent = 100 * math.expm1(turbine.loss_period.shift)
            return f"its wind reads {percent:.0f}% high, so its power curve is off. {advice}"
        if excess.open and not turbine.loss_period.has_enough_wind_days(excess.days):
            return f"it is {excess.mean:.0f}% under its power curve, and the anemometer is not yet ruled out"
        if (share := turbine.curtailment.curtailed_share) and not excess.open:
            return f"it was held below its rating for {share:.0%} of four weeks. Check that this was ordered"
        return super().why_not_judged(state, turbine)

    def event_title(self, kind: str) -> str:
        return "lost power"

    def figures(self, review: FarmReview) -> list[Figure]:
        curves = {
            name: (turbine.curve, turbine.recent) for name, turbine in review.state.turbines.items() if turbine.curve
        }
        units = {name: turbine.unit for name, turbine in review.state.turbines.items()}
        return power_figures(review, self.limit, curves, units)


def _fit_curve(days: list[tuple[Floats, float]]) -> PowerCurve | None:
    curve = PowerCurve.of(*np.hstack([rows for rows, _ in days]).astype(float))
    return curve if len(curve.wind) >= MIN_BINS else None


def _compare_with_curve(curve: PowerCurve | None, days: list[tuple[Floats, float]], context: Context) -> Floats:
    """Each day's loss at partial load, in percent, and the energy that it made and should have made."""
    if curve is None:
        return np.full((3, len(days)), np.nan)
    wind, power, pitch = np.hstack([rows for rows, _ in days]).astype(float)
    hours, starts = np.array([step for _, step in days]), np.cumsum([0, *(rows.shape[1] for rows, _ in days[:-1])])
    expected, pitched = curve.expected(wind), curve.pitched_out(wind, pitch)
    context.count("rows have their blades pitched out, as under curtailment, and are left out", int(pitched.sum()))
    running_freely = ~pitched & (power < 2 * curve.rated)
    partial = running_freely & curve.partial_load(expected)

    def energy(values: Floats | float, selected: Mask) -> Floats:
        return np.add.reduceat(np.where(selected, values, 0), starts) * hours

    expected_energy = np.where(3600 * energy(1.0, partial) >= MIN_RUNNING_SECONDS, energy(expected, partial), np.nan)
    return np.array(
        [
            100 * (1 - energy(power, partial) / expected_energy),
            energy(power, running_freely),
            energy(expected, running_freely),
        ]
    )
