"""Holding each turbine's days against its neighbours'."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from turbinedx.plugin import Context, Floats, robust_spread
from turbinedx_behaviour.farm import Daily, Farm
from turbinedx_behaviour.turbine import LEAST_DAYS, Days, Turbine
from turbinedx_behaviour.witness import shifts

NEIGHBOURS = 2  # with so many, the farm's weather is known
LENT = 0.75  # of a turbine's own allowance is the most that the farm can add to its residual
AIR_OFF = 4.0  # K from the neighbours', at which a turbine's outdoor temperature is not believed


class Judged(NamedTuple):
    """Each is shaped (days, channels). `excess` is the residual less the farm's, and NaN where there is none."""

    excess: Floats
    allowance: Floats


def check_the_air(turbines: Mapping[str, Turbine], days: Mapping[str, Days], context: Context) -> None:
    """Take out the residuals of days on which a turbine's outdoor temperature disagrees with its neighbours'."""
    found = shifts(
        {name: turbines[name].air for name in days},
        {name: Daily(own.numbers, own.facts[:, :1]) for name, own in days.items()},
        {name: own.training for name, own in days.items()},
    )
    for name, shift in found.items():
        days[name].residuals[off := np.abs(shift) >= AIR_OFF] = np.nan
        context.count(f"days of {name} are not judged, as its outdoor temperature is unlike the farm's", int(off.sum()))
        turbines[name].air_shift = [turbines[name].air_shift, *shift[np.isfinite(shift)].tolist()][-1]


def set_allowances(
    turbines: Mapping[str, Turbine], days: Mapping[str, Days], deviations: float, floors: Floats
) -> None:
    """For the turbines that have their first days to judge.

    A turbine's errors are compared with those of the turbines whose baselines ended no later, which are known by then.
    """
    errors = {name: own.errors for name, own in sorted(turbines.items()) if own.errors}
    ends = {name: own.baseline.bounds[1] for name, own in turbines.items() if own.baseline and own.baseline.bounds}
    waiting = {name for name, own in days.items() if turbines[name].allowances is None and not own.training.all()}
    for end in sorted({ends[name] for name in waiting}):
        farm = Farm({name: own for name, own in errors.items() if ends[name] <= end})
        for name, (usual, others) in farm.others(0.0).items():
            if name in waiting and ends[name] == end:
                own = errors[name].values
                alone, helped = robust_spread(own), np.where(others >= NEIGHBOURS, own - usual, np.nan)
                enough = np.isfinite(helped).sum(axis=0) >= max(LEAST_DAYS, len(own) / 2)
                spreads = np.array([alone, np.where(enough, robust_spread(helped), alone)])
                turbines[name].allowances = np.maximum(deviations * spreads, floors)


def against_the_farm(turbines: Mapping[str, Turbine], days: Mapping[str, Days], farm: Farm) -> dict[str, Judged]:
    """Neighbours that read low, as after a service, cannot raise an event by themselves. One alone cannot hide one."""
    judged = {}
    for name, (usual, others) in farm.others(0.0).items():
        turbine, own, helped = turbines[name], days[name], others >= NEIGHBOURS
        most = LENT * turbine.daily_allowances(own, False)
        excess = own.residuals - usual.clip(-most, np.where(helped, np.inf, most))
        judged[name] = Judged(excess, turbine.daily_allowances(own, helped))
    return judged
