"""How soon sibling-drift names a turbine whose wind speed is scaled, from every date after the baseline.

Each turbine of La Haute Borne (ENGIE) is scaled by 0.92 and 1.08, from dates some days apart, which go round the
days of the week. The delay runs to the end of the week that raises the event, which is when a user can know.
Then the same on simulated farms.
"""

import copy

import numpy as np
from pages import data, publish

from turbinedx.plugin import Context
from turbinedx.testing import build

DAY, WEEK = 86400, 7 * 86400
WATCHED = 6 * WEEK


def between(farm, start, stop):
    return {name: table.take(slice(*table.times.searchsorted([start, stop]))) for name, table in farm.items()}


def drifts(context):
    return [event for event in context.events if event["kind"] == "anemometer-drift"]


def sweep(title, farm, every_days=11, **settings):
    detector, context = build("detector/sibling-drift", **settings), Context()
    state, wind = detector.start(context), settings["wind"]
    times = next(iter(farm.values())).times
    delays, blamed_others, done = [], 0, -np.inf
    for date in np.arange(times[0] + 26 * WEEK, times[-1] - 4 * WEEK, every_days * DAY):
        state, _ = detector.step(state, between(farm, done, date), context)
        done, ahead = date, between(farm, date, date + WATCHED)
        for name in list(farm)[:4]:
            for factor in (0.92, 1.08):
                trial = Context(saved=copy.deepcopy(context.save()))
                scaled = ahead | {name: ahead[name].add({wind: factor * ahead[name][wind]})}
                detector.step(copy.deepcopy(state), scaled, trial)
                new = drifts(trial)[len(drifts(context)) :]
                named = [event["time"] + WEEK - date for event in new if event["asset"] == name]
                delays.append(min(named, default=np.inf) / DAY)
                blamed_others += any(event["asset"] != name for event in new)
    detector.step(state, between(farm, done, np.inf), context)
    days = np.array(delays)
    worst = f"{days.max():.0f}" if days.max() < np.inf else f"{np.isinf(days).sum()} not named in six weeks"
    named = f"{(days <= 21).sum():,} of {len(days):,}"
    return [title, named, f"{np.median(days):.0f}", worst, blamed_others, len(drifts(context))]


def lose_power(farm, **settings):
    """A turbine that makes a fifth less power has a shifted power curve, and no drift."""
    detector, power, severities = build("detector/sibling-drift", **settings), settings["power"], []
    for name, table in farm.items():
        for week in range(26, 100, 8):
            context, lost = Context(), table.times >= table.times[0] + week * WEEK
            weaker = farm | {name: table.add({power: np.where(lost, 0.8, 1) * table[power]})}
            detector.step(detector.start(context), weaker, context)
            severities.append({event["severity"] for event in drifts(context)})
    alarms, warnings = (sum(level in found for found in severities) for level in ("alarm", "warning"))
    publish(
        "sibling-power", ["Trials", "With a drift alarm", "With a drift warning"], [[len(severities), alarms, warnings]]
    )


if __name__ == "__main__":
    path = data() / "la-haute-borne" / "scada.csv.gz"
    real = dict(build("source/table", path=str(path), time="Date_time", asset="Wind_turbine_name").tables(Context()))
    rows = [
        sweep("La Haute Borne", real, 3, wind="Ws_avg", power="P_avg"),
        sweep("La Haute Borne, without `power`", real, wind="Ws_avg"),
        sweep("Three of its turbines", dict(sorted(real.items())[:3]), wind="Ws_avg", power="P_avg"),
    ]
    for turbines in (3, 6, 20):
        simulated = dict(build("source/simulate-farm", assets=turbines).tables(Context(seed=turbines)))
        rows.append(sweep(f"Simulated, {turbines} turbines", simulated, 25, wind="wind", power="power"))
    header = [
        "Farm",
        "Named within 21 days",
        "Median delay (days)",
        "Longest delay (days)",
        "Trials that name another turbine",
        "Drift events on the untouched farm",
    ]
    publish("sibling-drift", header, rows)
    publish("sibling-drift-measured", header[:4], [row[:4] for row in rows[:3]])
    lose_power(real, wind="Ws_avg", power="P_avg")
