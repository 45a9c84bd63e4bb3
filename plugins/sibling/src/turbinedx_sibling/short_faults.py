"""Faults that show within hours: no data, a stuck or low anemometer, and a stop."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from turbinedx.plugin import Context, Episode, Floats, Mask, Severity, middle_values
from turbinedx_sibling.neighbours import Neighbours
from turbinedx_sibling.scada import repeating
from turbinedx_sibling.weeks import Calendar, Week

BREEZE = 4.0  # m/s; below it cups stall, and ratios of speeds mean little
WORKING_WIND = 5.0  # m/s; far enough over cut-in that a turbine in a wake runs too
LOW, RECOVERED = 0.65, 0.8  # of the neighbours' wind
WAKED = 0.6  # of the neighbours' power; a wind that is truly LOW gives less, unless they are at full power
IDLE = 0.01  # of the neighbours' power
RECOVERY = 3600.0  # s of sound readings that end an episode


class Sign(NamedTuple):
    """Evidence of one fault, shaped (turbines, intervals). An interval that is neither `bad` nor `good` says nothing.

    `describe` words it for a turbine and an interval, and `recovery` is the seconds of `good` that end it.
    """

    kind: str
    severity: Severity
    bad: Mask
    good: Mask
    describe: Callable[[int, int], str]
    recovery: float = RECOVERY


class ShortFault(Episode):
    since: float = 0.0  # the time of its first bad interval


def signs(
    wind: Floats, power: Floats | None, before: Floats, neighbours: Neighbours, drifting: Mask
) -> dict[str, Sign]:
    """`before` is each turbine's last wind before these, and `drifting` marks those with a drift event."""
    repeats, missing = repeating(wind, before), np.isnan(wind)
    # The lower median, so that one neighbour that reads high makes no other look low.
    around = middle_values(neighbours.values(np.where(repeats & (wind > 0), np.nan, wind)), axis=1)[0]
    moving = middle_values(neighbours.values(np.where(repeats, np.nan, wind)), axis=1)[0]
    low = (moving >= BREEZE) & (wind < LOW * moving) & ~repeats & ~drifting[:, None]
    level = (moving >= BREEZE) & (wind >= RECOVERED * moving) | drifting[:, None]

    def reads_low(turbine: int, at: int) -> str:
        lone = neighbours.lone(neighbours.names[turbine])
        cause = "; with one neighbour, blame cannot be placed" if lone else ", as with icing"
        return f"reads {wind[turbine, at]:.1f} m/s against {moving[turbine, at]:.1f} m/s nearby{cause}"

    found = {
        "wind": Sign("no-data", "warning", missing, ~missing, lambda *_: "no wind speed", recovery=0),
        "stuck": Sign(
            "anemometer-stuck",
            "alarm",
            repeats & (np.fmax(around, wind) >= BREEZE),
            ~repeats & ~missing,
            lambda turbine, at: f"reads a constant {wind[turbine, at]:.2f} m/s",
            recovery=0,
        ),
    }
    if power is not None:
        nearby = neighbours.values(power)
        usual = np.maximum(middle_values(nearby, axis=1)[0], 0)
        running = power > IDLE * usual
        should_run = (nearby > 0).any(axis=1) & (moving >= WORKING_WIND)
        should_run |= (usual > 0) & (np.minimum(wind, moving) >= BREEZE)
        low &= ~(running & (power < WAKED * usual))
        found["power"] = Sign(
            "no-data", "warning", np.isnan(power) & ~missing, ~np.isnan(power), lambda *_: "no power value", recovery=0
        )
        found["stopped"] = Sign(
            "stopped",
            "alarm",
            (power <= IDLE * usual) & should_run,
            running,
            lambda turbine, at: f"no power while its neighbours produce in {moving[turbine, at]:.1f} m/s",
        )
    return found | {"low": Sign("reads-low", "warning", low, level, reads_low)}


def follow(
    faults: dict[str, dict[str, ShortFault]],
    found: dict[str, Sign],
    week: Week,
    calendar: Calendar,
    persistence: float,
    context: Context,
) -> None:
    """Raise an event once a sign has been bad for `persistence` seconds in all without a recovery, and end it on one.

    `faults` has those that are under way, by sign and turbine.
    """
    times, rows = week.times[week.new], week.rows[:, week.new]
    changes: list[tuple[int, int, str, float | None]] = []
    for key, sign in found.items():
        under_way = faults.setdefault(key, {})
        needed, recovery = (max(1, round(seconds / calendar.interval)) for seconds in (persistence, sign.recovery))
        followed = np.array([name in under_way for name in week.names])
        for turbine in np.flatnonzero(sign.bad.any(axis=1) | followed).tolist():
            name = week.names[turbine]
            fault = under_way.pop(name, None) or ShortFault(key, needed, recovery, cumulative=True)
            for at, change in fault.scan(sign.bad[turbine], sign.good[turbine]):
                if change == "begins":
                    fault.since = float(times[at])
                else:
                    changes.append((at, turbine, key, None if change == "ends" else fault.since))
            if fault.faulty_rows:
                under_way[name] = fault
    for at, turbine, key, since in sorted(changes, key=lambda change: change[:3]):
        sign, name = found[key], week.names[turbine]
        if since is None:
            context.release(key, name)
        else:
            message = f"{sign.describe(turbine, at)}; began {calendar.show(since)}"
            context.hold(key, rows[turbine, at], times[at], sign.kind, sign.severity, message, name)
