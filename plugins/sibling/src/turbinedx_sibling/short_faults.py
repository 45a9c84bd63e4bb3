"""Faults that show within hours: no data, a stuck or low anemometer, and a stop."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from turbinedx.plugin import WHOLE_FARM, Context, Episode, Floats, Mask, Severity, middle_values
from turbinedx_sibling.neighbours import Neighbours
from turbinedx_sibling.scada import carried, repeating
from turbinedx_sibling.weeks import Calendar, Week

BREEZE = 4.0  # m/s; below it cups stall, and ratios of speeds mean little
WORKING_WIND = 5.0  # m/s; far enough over cut-in that a turbine in a wake runs too
LOW, RECOVERED = 0.65, 0.8  # of the neighbours' wind
WAKED = 0.6  # of the neighbours' power; a wind that is truly LOW gives less, unless they are at full power
CALM = 1.0  # m/s, in which no turbine runs
IDLE = 0.01  # of the neighbours' power
RECOVERY = 3600.0  # s of sound readings that end an episode


class Sign(NamedTuple):
    """Evidence of one fault, shaped (turbines, intervals). An interval that is neither `bad` nor `good` says nothing.

    `describe` words it for a turbine and an interval, and `recovery` is the seconds of `good` that end it.
    `like` marks more turbines that count when it is asked whether most of the farm shows it.
    """

    kind: str
    severity: Severity
    bad: Mask
    good: Mask
    describe: Callable[[int, int], str]
    recovery: float = RECOVERY
    like: Mask | bool = False

    def with_farm(self, present: Mask) -> "Sign":
        """With a last row for the whole farm, which takes over the intervals in which most turbines show it."""
        shows = (self.bad | self.like) & present
        showing, count = shows.sum(axis=0), present.sum(axis=0)
        wide = (2 * showing > count) & (count >= 2)
        sound = 2 * (self.good & present).sum(axis=0) >= count

        def describe(turbine: int, at: int) -> str:
            if turbine < len(self.bad):
                return self.describe(turbine, at)
            example = self.describe(int(shows[:, at].argmax()), at)
            return f"on {showing[at]} of {count[at]} turbines at once, so look for a common cause ({example})"

        bad, good = np.vstack([self.bad & ~wide, wide]), np.vstack([self.good, sound & ~wide])
        return self._replace(bad=bad, good=good, describe=describe)


class ShortFault(Episode):
    since: float = 0.0  # the time of its first bad interval


def signs(
    wind: Floats, power: Floats | None, before: Floats, neighbours: Neighbours, drifting: Mask, idle_rows: Mask
) -> dict[str, Sign]:
    """`before` is each turbine's last wind before these, and `drifting` marks those with a drift event.

    `idle_rows` says of each interval whether the farm has by then had rows from turbines that were not running.
    Many exports have none, and then a calm is a gap.
    """
    repeats, missing = repeating(wind, before), np.isnan(wind)
    # The lower median, so that one neighbour that reads high makes no other look low.
    around = middle_values(neighbours.values(np.where(repeats & (wind > 0), np.nan, wind)), axis=1)[0]
    moving = middle_values(neighbours.values(np.where(repeats, np.nan, wind)), axis=1)[0]
    low = (moving >= BREEZE) & (wind < LOW * moving) & ~repeats & ~drifting[:, None]
    level = (moving >= BREEZE) & (wind >= RECOVERED * moving) | drifting[:, None]

    becalmed = ~idle_rows & (np.where(np.isnan(around), carried(wind, before)[:, :-1], around) < WORKING_WIND)

    def reads_low(turbine: int, at: int) -> str:
        lone = neighbours.lone(neighbours.names[turbine])
        cause = "; with one neighbour, blame cannot be placed" if lone else ", as with icing"
        return f"reads {wind[turbine, at]:.1f} m/s against {moving[turbine, at]:.1f} m/s nearby{cause}"

    found = {
        "wind": Sign("no-data", "warning", missing & ~becalmed, ~missing, lambda *_: "no wind speed", recovery=0),
        "stuck": Sign(
            "anemometer-stuck",
            "alarm",
            repeats & (np.fmax(around, wind) >= BREEZE),
            ~repeats & ~missing,
            lambda turbine, at: f"reads a constant {wind[turbine, at]:.2f} m/s",
            recovery=0,
            like=repeats & (wind >= CALM),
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


def idle(wind: Floats, power: Floats | None) -> Mask:
    """The intervals in which half of the turbines have a row although they are not running."""
    return np.asarray((wind < CALM if power is None else power <= 0).mean(axis=0) >= 0.5)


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
    times, names = week.times[week.new], [*week.names, WHOLE_FARM]
    rows = np.vstack([week.rows, week.rows.max(axis=0)])[:, week.new]
    # Before its first row, and while its rows are awaited, a turbine is not silent.
    present = (times >= np.array([calendar.born(name) for name in week.names])[:, None]) & ~week.awaited[:, week.new]
    found = {key: sign._replace(bad=sign.bad & present).with_farm(present) for key, sign in found.items()}
    changes: list[tuple[int, int, str, float | None]] = []
    for key, sign in found.items():
        under_way = faults.setdefault(key, {})
        needed, recovery = (max(1, round(seconds / calendar.interval)) for seconds in (persistence, sign.recovery))
        followed = np.array([name in under_way for name in names])
        for turbine in np.flatnonzero(sign.bad.any(axis=1) | followed).tolist():
            name = names[turbine]
            fault = under_way.pop(name, None) or ShortFault(key, needed, recovery, cumulative=True)
            for at, change in fault.scan(sign.bad[turbine], sign.good[turbine]):
                if change == "begins":
                    fault.since = float(times[at])
                else:
                    changes.append((at, turbine, key, None if change == "ends" else fault.since))
            if fault.faulty_rows:
                under_way[name] = fault
    for at, turbine, key, since in sorted(changes, key=lambda change: change[:3]):
        sign, name = found[key], names[turbine]
        if since is None:
            context.release(key, name)
        else:
            message = f"{sign.describe(turbine, at)}; began {calendar.show(since)}"
            context.hold(key, rows[turbine, at], times[at], sign.kind, sign.severity, message, name)
