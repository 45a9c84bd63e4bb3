"""Compare each turbine's daily residuals with its neighbours', and set its allowances."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from turbinedx.plugin import Context, Floats, robust_spread
from turbinedx_behaviour.farm import DailyValues, FarmValues
from turbinedx_behaviour.sensor_offset import shifts_from_neighbours
from turbinedx_behaviour.turbine import MIN_BASELINE_DAYS, DailyResiduals, DailyTurbineState

MIN_NEIGHBOURS = 2  # needed to estimate the effect of the weather on the farm
MAX_FARM_CORRECTION = 0.75  # the most that the farm can add to a turbine's residual, as a share of its allowance
MAX_AMBIENT_SHIFT = 4.0  # K from the neighbours', at which a turbine's outdoor temperature is not trusted


class FarmComparison(NamedTuple):
    """A turbine's residuals minus the farm's, and their allowances. Shaped (days, channels), with NaN for none."""

    excess: Floats
    allowance: Floats


def mask_bad_ambient(
    turbines: Mapping[str, DailyTurbineState], days: Mapping[str, DailyResiduals], context: Context
) -> None:
    """Take out the residuals of days on which a turbine's outdoor temperature disagrees with its neighbours'."""
    ambient_shifts = shifts_from_neighbours(
        {name: turbines[name].ambient_offset for name in days},
        {
            name: DailyValues(turbine_days.day_numbers, turbine_days.details[:, :1])
            for name, turbine_days in days.items()
        },
        {name: turbine_days.training for name, turbine_days in days.items()},
    )
    for name, shift in ambient_shifts.items():
        days[name].residuals[untrusted := np.abs(shift) >= MAX_AMBIENT_SHIFT] = np.nan
        context.count(
            f"days of {name} are not judged, as its outdoor temperature is unlike the farm's", int(untrusted.sum())
        )
        turbines[name].ambient_shift = [turbines[name].ambient_shift, *shift[np.isfinite(shift)].tolist()][-1]


def set_allowances(
    turbines: Mapping[str, DailyTurbineState],
    days: Mapping[str, DailyResiduals],
    deviations: float,
    min_allowances: Floats,
) -> None:
    """Set the allowances of the turbines that now have their first days to judge.

    A turbine's errors are compared with those of the turbines whose baselines ended no later, which are known by then.
    """
    errors = {name: turbine.errors for name, turbine in sorted(turbines.items()) if turbine.errors}
    ends = {
        name: turbine.baseline.bounds[1]
        for name, turbine in turbines.items()
        if turbine.baseline and turbine.baseline.bounds
    }
    waiting = {name for name in days if turbines[name].allowances is None and not days[name].training.all()}
    for end in sorted({ends[name] for name in waiting}):
        farm = FarmValues({name: daily for name, daily in errors.items() if ends[name] <= end})
        for name, (farm_median, neighbour_count) in farm.median_of_others(0.0).items():
            if name in waiting and ends[name] == end:
                turbine_errors = errors[name].values
                spread_alone, corrected = (
                    robust_spread(turbine_errors),
                    np.where(neighbour_count >= MIN_NEIGHBOURS, turbine_errors - farm_median, np.nan),
                )
                enough = np.isfinite(corrected).sum(axis=0) >= max(MIN_BASELINE_DAYS, len(turbine_errors) / 2)
                spreads = np.array([spread_alone, np.where(enough, robust_spread(corrected), spread_alone)])
                turbines[name].allowances = np.maximum(deviations * spreads, min_allowances)


def compare_with_farm(
    turbines: Mapping[str, DailyTurbineState], days: Mapping[str, DailyResiduals], farm: FarmValues
) -> dict[str, FarmComparison]:
    """Subtract the farm's median residual from each turbine's.

    The correction is limited. So neighbours that read low, as after a service, cannot raise an event by themselves, and
    a single neighbour cannot hide one.
    """
    comparisons = {}
    for name, (farm_median, neighbour_count) in farm.median_of_others(0.0).items():
        turbine, turbine_days, has_neighbours = turbines[name], days[name], neighbour_count >= MIN_NEIGHBOURS
        max_correction = MAX_FARM_CORRECTION * turbine.daily_allowances(turbine_days, False)
        excess = turbine_days.residuals - farm_median.clip(
            -max_correction, np.where(has_neighbours, np.inf, max_correction)
        )
        comparisons[name] = FarmComparison(excess, turbine.daily_allowances(turbine_days, has_neighbours))
    return comparisons
