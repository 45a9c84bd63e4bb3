"""Faults that show within hours: no data, a stuck or low anemometer, and a stop."""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from turbinedx.plugin import Context, Floats, Severity, State
from turbinedx_sibling.neighbours import Neighbours, middle
from turbinedx_sibling.scada import Mask, repeating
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


def signs(
    wind: Floats, power: Floats | None, before: Floats, neighbours: Neighbours, drifting: Mask
) -> dict[str, Sign]:
    """`before` is each turbine's last wind before these, and `drifting` marks those with a drift event."""
    repeats, missing = repeating(wind, before), np.isnan(wind)
    # The lower median, so that one neighbour that reads high makes no other look low.
    around = middle(neighbours.values(np.where(repeats & (wind > 0), np.nan, wind)), axis=1)[0]
    moving = middle(neighbours.values(np.where(repeats, np.nan, wind)), axis=1)[0]
    low = (moving >= BREEZE) & (wind < LOW * moving) & ~repeats & ~drifting[:, None]
    level = (moving >= BREEZE) & (wind >= RECOVERED * moving) | drifting[:, None]

    def reads_low(turbine: int, at: int) -> str:
        lone = neighbours.lone(neighbours.names[turbine])
        doubt = "; with one neighbour, blame cannot be placed" if lone else ", as with icing"
        return f"reads {wind[turbine, at]:.1f} m/s against {moving[turbine, at]:.1f} m/s nearby{doubt}"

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
        usual = np.maximum(middle(nearby, axis=1)[0], 0)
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
    state: State, found: dict[str, Sign], week: Week, calendar: Calendar, hours: float, context: Context
) -> None:
    """Raise an event once a sign has been bad for `hours` in all without a recovery, and end it on one."""
    times, rows = week.times[week.new], week.rows[:, week.new]
    needed = max(1, round(hours * 3600 / calendar.interval))
    changes: list[tuple[int, int, str, float | None]] = []
    for key, sign in found.items():
        tallies, recovery = state.setdefault(key, {}), max(1, round(sign.recovery / calendar.interval))
        for turbine in np.flatnonzero(
            sign.bad.any(axis=1) | np.array([name in tallies for name in week.names])
        ).tolist():
            name = week.names[turbine]
            tally = tallies.pop(name, {"bad": 0, "good": 0, "since": 0.0})
            for at, holds in _advance(tally, sign.bad[turbine], sign.good[turbine], times, needed, recovery):
                changes.append((at, turbine, key, tally["since"] if holds else None))
            if tally["bad"]:
                tallies[name] = tally
    for at, turbine, key, since in sorted(changes, key=lambda change: change[:3]):
        sign, name = found[key], week.names[turbine]
        if since is None:
            context.release(key, name)
        else:
            message = f"{sign.describe(turbine, at)}; began {calendar.show(since)}"
            context.hold(key, rows[turbine, at], times[at], sign.kind, sign.severity, message, name)


def _advance(
    tally: State, bad: Mask, good: Mask, times: Floats, needed: int, recovery: int
) -> Iterator[tuple[int, bool]]:
    """Take one turbine's runs of bad and good. Yield intervals at which its event holds (true) or ends (false)."""
    telling = np.flatnonzero(bad | good)
    if not telling.size:
        return
    edges = [0, *(np.flatnonzero(np.diff(bad[telling])) + 1).tolist(), len(telling)]
    for start, stop in pairwise(edges):
        if bad[telling[start]]:
            if not tally["bad"]:
                tally["since"] = float(times[telling[start]])
            raised = start + max(needed - tally["bad"], 1) - 1
            tally.update(bad=tally["bad"] + stop - start, good=0)
            if raised < stop:
                yield int(telling[raised]), True
                yield int(telling[stop - 1]), True
        else:
            ended = start + recovery - tally["good"] - 1
            tally["good"] += stop - start
            if tally["bad"] and ended < stop:
                if tally["bad"] >= needed:
                    yield int(telling[ended]), False
                tally["bad"] = 0
