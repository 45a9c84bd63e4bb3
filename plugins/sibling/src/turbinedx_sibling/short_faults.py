"""Find the faults that show within hours: missing data, a stuck or low anemometer, and a stop."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from turbinedx.plugin import WHOLE_FARM, Context, Episode, Floats, Mask, Severity, middle_values
from turbinedx_sibling.neighbours import FarmNeighbours
from turbinedx_sibling.scada import last_readings, repeating
from turbinedx_sibling.weeks import FarmWeek, WeeklyCalendar

MIN_COMPARABLE_WIND = 4.0  # m/s; below it cups stall, and ratios of speeds mean little
WORKING_WIND = 5.0  # m/s; far enough over cut-in that a turbine in a wake runs too
LOW_WIND_RATIO, RECOVERED_WIND_RATIO = 0.65, 0.8  # of the neighbours' wind
WAKE_POWER_RATIO = 0.6  # of the neighbours' power; a truly low wind gives less, unless they are at full power
CALM = 1.0  # m/s, in which no turbine runs
IDLE_POWER_RATIO = 0.01  # of the neighbours' power
RECOVERY = 3600.0  # s of healthy readings that end an episode


class FaultSymptom(NamedTuple):
    """Evidence of one fault, shaped (turbines, intervals). An interval that is neither `bad` nor `good` says nothing.

    `describe` gives its message for a turbine and an interval, and `recovery` is the seconds of `good` that end it.
    `similar` marks more intervals, which count only in deciding whether most of the farm shows the fault.
    """

    kind: str
    severity: Severity
    bad: Mask
    good: Mask
    describe: Callable[[int, int], str]
    recovery: float = RECOVERY
    similar: Mask | bool = False

    def with_farm(self, present: Mask) -> "FaultSymptom":
        """With a last row for the whole farm, which takes over the intervals in which most turbines show it."""
        shows = (self.bad | self.similar) & present
        showing, count = shows.sum(axis=0), present.sum(axis=0)
        farm_wide = (2 * showing > count) & (count >= 2)
        mostly_good = 2 * (self.good & present).sum(axis=0) >= count

        def describe(turbine: int, interval: int) -> str:
            if turbine < len(self.bad):
                return self.describe(turbine, interval)
            example = self.describe(int(shows[:, interval].argmax()), interval)
            return (
                f"on {showing[interval]} of {count[interval]} turbines at once, so look for a common cause ({example})"
            )

        bad, good = np.vstack([self.bad & ~farm_wide, farm_wide]), np.vstack([self.good, mostly_good & ~farm_wide])
        return self._replace(bad=bad, good=good, describe=describe)


class ShortFault(Episode):
    since: float = 0.0  # the time of its first bad interval


def find_symptoms(
    wind: Floats,
    power: Floats | None,
    previous_wind: Floats,
    neighbours: FarmNeighbours,
    drifting: Mask,
    idle_rows: Mask,
) -> dict[str, FaultSymptom]:
    """The symptoms of each short fault, from wind and power shaped (turbines, intervals).

    `previous_wind` is each turbine's last reading before these, and `drifting` marks those with a drift event.
    `idle_rows` says of each interval whether the farm has by then had rows from turbines that were not running. Many
    exports have none, and then a calm is a gap.
    """
    repeats, missing = repeating(wind, previous_wind), np.isnan(wind)
    # The lower median, so that one neighbour that reads high makes no other look low.
    neighbour_wind = middle_values(neighbours.values(np.where(repeats & (wind > 0), np.nan, wind)), axis=1)[0]
    unstuck_wind = middle_values(neighbours.values(np.where(repeats, np.nan, wind)), axis=1)[0]
    low = (unstuck_wind >= MIN_COMPARABLE_WIND) & (wind < LOW_WIND_RATIO * unstuck_wind) & ~repeats & ~drifting[:, None]
    recovered = (unstuck_wind >= MIN_COMPARABLE_WIND) & (wind >= RECOVERED_WIND_RATIO * unstuck_wind) | drifting[
        :, None
    ]

    becalmed = ~idle_rows & (
        np.where(np.isnan(neighbour_wind), last_readings(wind, previous_wind)[:, :-1], neighbour_wind) < WORKING_WIND
    )

    def reads_low(turbine: int, interval: int) -> str:
        one_neighbour = neighbours.has_one_neighbour(neighbours.names[turbine])
        cause = "; with one neighbour, blame cannot be placed" if one_neighbour else ", as with icing"
        return (
            f"reads {wind[turbine, interval]:.1f} m/s against {unstuck_wind[turbine, interval]:.1f} m/s nearby{cause}"
        )

    symptoms = {
        "wind": FaultSymptom(
            "no-data", "warning", missing & ~becalmed, ~missing, lambda *_: "no wind speed", recovery=0
        ),
        "stuck": FaultSymptom(
            "anemometer-stuck",
            "alarm",
            repeats & (np.fmax(neighbour_wind, wind) >= MIN_COMPARABLE_WIND),
            ~repeats & ~missing,
            lambda turbine, interval: f"reads a constant {wind[turbine, interval]:.2f} m/s",
            recovery=0,
            similar=repeats & (wind >= CALM),
        ),
    }
    if power is not None:
        neighbour_powers = neighbours.values(power)
        neighbour_power = np.maximum(middle_values(neighbour_powers, axis=1)[0], 0)
        running = power > IDLE_POWER_RATIO * neighbour_power
        should_run = (neighbour_powers > 0).any(axis=1) & (unstuck_wind >= WORKING_WIND)
        should_run |= (neighbour_power > 0) & (np.minimum(wind, unstuck_wind) >= MIN_COMPARABLE_WIND)
        low &= ~(running & (power < WAKE_POWER_RATIO * neighbour_power))
        symptoms["power"] = FaultSymptom(
            "no-data", "warning", np.isnan(power) & ~missing, ~np.isnan(power), lambda *_: "no power value", recovery=0
        )
        symptoms["stopped"] = FaultSymptom(
            "stopped",
            "alarm",
            (power <= IDLE_POWER_RATIO * neighbour_power) & should_run,
            running,
            lambda turbine, interval: (
                f"no power while its neighbours produce in {unstuck_wind[turbine, interval]:.1f} m/s"
            ),
        )
    return symptoms | {"low": FaultSymptom("reads-low", "warning", low, recovered, reads_low)}


def idle(wind: Floats, power: Floats | None) -> Mask:
    """The intervals in which half of the turbines have a row although they are not running."""
    return np.asarray((wind < CALM if power is None else power <= 0).mean(axis=0) >= 0.5)


def update_events(
    faults: dict[str, dict[str, ShortFault]],
    symptoms: dict[str, FaultSymptom],
    week: FarmWeek,
    calendar: WeeklyCalendar,
    persistence: float,
    context: Context,
) -> None:
    """Raise an event once a symptom has been bad for `persistence` seconds in all, and end it on a recovery.

    A recovery also starts the count again. `faults` holds those that are under way, by symptom and turbine.
    """
    times, names = week.times[week.new], [*week.names, WHOLE_FARM]
    rows = np.vstack([week.rows, week.rows.max(axis=0)])[:, week.new]
    # Before its first row, and while its rows are awaited, a turbine is not silent.
    present = (times >= np.array([calendar.first_time(name) for name in week.names])[:, None]) & ~week.awaited[
        :, week.new
    ]
    symptoms = {
        key: symptom._replace(bad=symptom.bad & present).with_farm(present) for key, symptom in symptoms.items()
    }
    changes: list[tuple[int, int, str, float | None]] = []
    for key, symptom in symptoms.items():
        under_way = faults.setdefault(key, {})
        needed, recovery = (max(1, round(seconds / calendar.interval)) for seconds in (persistence, symptom.recovery))
        followed = np.array([name in under_way for name in names])
        for turbine in np.flatnonzero(symptom.bad.any(axis=1) | followed).tolist():
            name = names[turbine]
            fault = under_way.pop(name, None) or ShortFault(key, needed, recovery, cumulative=True)
            for interval, change in fault.scan(symptom.bad[turbine], symptom.good[turbine]):
                if change == "begins":
                    fault.since = float(times[interval])
                else:
                    changes.append((interval, turbine, key, None if change == "ends" else fault.since))
            if fault.faulty_rows:
                under_way[name] = fault
    for interval, turbine, key, since in sorted(changes, key=lambda change: change[:3]):
        symptom, name = symptoms[key], names[turbine]
        if since is None:
            context.release(key, name)
        else:
            message = f"{symptom.describe(turbine, interval)}; began {calendar.show(since)}"
            context.hold(key, rows[turbine, interval], times[interval], symptom.kind, symptom.severity, message, name)
