"""`running-hot` and `power-loss` on measured farms, and the default life model under a changing load.

It counts what the detectors raise by themselves, and how soon they find a fault that is put into the data. La Haute
Borne is ENGIE's, and the daily means are EDP's.
"""

import copy
import re
import tempfile
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from pages import data, publish
from running import run

from turbinedx.plugin import Context
from turbinedx.testing import build

DAY, WATCHED = 86400, 28
HAUTE_BORNE = {"power": "P_avg", "speed": "Ds_avg", "ambient": "Ot_avg", "baseline": {"until": "2017-01-01"}}
HAUTE_BORNE["columns"] = ["Gb1t_avg", "Gb2t_avg", "Gost_avg", "Db1t_avg", "Db2t_avg", "Dst_avg", "Rbt_avg"]
EDP = {"power": "Grd_Prod_Pwr_Avg", "speed": "Gen_RPM_Avg", "ambient": "Amb_Temp_Avg"}
EDP["columns"] = ["Gear_*_Temp_Avg", "Gen_Bear*_Temp_Avg", "Gen_Phase1_Temp_Avg", "HVTrafo_Phase2_Temp_Avg"]
EDP["columns"] += ["Hyd_Oil_Temp_Avg"]
POWER = {"wind": "Ws_avg", "power": "P_avg", "ambient": "Ot_avg", "pitch": "Ba_avg"}
# The start of the columns' names for each component in EDP's log.
LOGGED = {
    "GEARBOX": "Gear",
    "GENERATOR": "Gen",
    "GENERATOR_BEARING": "Gen",
    "TRANSFORMER": "HV",
    "HYDRAULIC_GROUP": "Hyd",
}


def read(path, time, asset):
    return dict(build("source/table", path=str(data() / path), time=time, asset=asset).tables(Context()))


def between(farm, start, stop):
    parts = {name: table.take(slice(*table.times.searchsorted([start, stop]))) for name, table in farm.items()}
    return {name: part for name, part in parts.items() if len(part)}


def untouched(detector, farm):
    """Its events, the turbine-years that could be judged, and the first of those days."""
    context = Context()
    tables = detector.step(detector.start(context), farm, context)[1].values()
    judged = [t.times[np.isfinite(t.frame.filter(like="limit")).any(axis=1)] for t in tables]
    return context.events, sum(map(len, judged)) / 365, np.concatenate(judged).min()


def subject(event):
    """An event's turbine, and its column if it has one of its own."""
    return event["asset"], event["message"].split()[0] if event["kind"] != "power-loss" else ""


def trials(detector, farm, changes, every, days=WATCHED):
    """For each date, turbine and change to a column: the date, the events that name it, and new ones elsewhere.

    A trial needs rows on half of the days watched, and no event that is already open on that turbine's column.
    """
    context, (known, _, first) = Context(), untouched(detector, farm)
    state, done, last = detector.start(context), -np.inf, max(table.times[-1] for table in farm.values())
    for date in np.arange(first, last - days * DAY, every * DAY):
        if before := between(farm, done, date):
            state, _ = detector.step(state, before, context)
        done, ahead = date, between(farm, date, date + days * DAY)
        already = {subject(event) for event in context.events if event["end"] is None}
        anyway = {subject(event) for event in known if abs(event["time"] - date) < 2 * days * DAY}
        for name, (column, change) in product(ahead, changes):
            target = name, column * (detector.name == "running-hot")
            if len(np.unique(ahead[name].times // DAY)) >= days / 2 and target not in already:
                trial = Context(saved=copy.deepcopy(context.save()))
                changed = ahead | {name: ahead[name].add({column: change(ahead[name][column])})}
                detector.step(copy.deepcopy(state), changed, trial)
                new = trial.events[len(context.events) :]
                named = [event for event in new if subject(event) == target and event["kind"] == detector.name]
                yield date, named, [event for event in new if event["asset"] != name and subject(event) not in anyway]


def found(title, outcomes):
    outcomes = list(outcomes)
    delays = np.array([(named[0]["time"] - date) / DAY if named else np.inf for date, named, _ in outcomes])
    count = int(np.isfinite(delays).sum())
    share = f"{count} of {len(delays)} ({count / len(delays):.0%})"
    return [title, share, f"{np.median(delays):.0f}", sum(bool(added) for *_, added in outcomes)]


def shown(time):
    return f"{pd.Timestamp(time, unit='s'):%-d %b %Y}"


def logged_failures(events, first):
    """Each entry of EDP's log, and the events on that component that were open in the 60 days up to it."""
    rows, explained = [], []
    for entry in pd.read_csv(data() / "edp-daily-2016/failures.csv", parse_dates=["Timestamp"]).itertuples():
        time = entry.Timestamp.timestamp()
        own = [e for e in events if e["asset"] == entry.Turbine_ID and e["message"].startswith(LOGGED[entry.Component])]
        near = [e for e in own if e["time"] <= time + 7 * DAY and e["last"] >= time - 60 * DAY]
        explained += near
        seen = [
            f"`{e['kind']}` in {e['message'].split()[0].removesuffix('_Temp_Avg')}, "
            + (f"{(time - e['time']) / DAY:.0f} d before" if e["time"] + DAY < time else "only with or after it")
            for e in near
        ]
        rows.append(
            [
                entry.Turbine_ID,
                shown(time),
                entry.Remarks.split(".")[0],
                "; ".join(seen) or ("nothing" if time > first else "in the baseline"),
            ]
        )
    return rows, explained


def heat():
    farm = read("la-haute-borne-temperatures/scada.parquet", "Date_time", "Wind_turbine_name")
    edp = read("edp-daily-2016/scada.parquet", "Timestamp", "Turbine_ID")
    gearboxes = ["Gear_Bear_Temp_Avg", "Gear_Oil_Temp_Avg"]
    cases = [
        ("La Haute Borne, baseline up to 2017", farm, HAUTE_BORNE, HAUTE_BORNE["columns"][:3], 7),
        ("EDP, baseline of 13 weeks", edp, EDP | {"baseline": "13 weeks"}, gearboxes, 10),
        ("EDP, baseline of 26 weeks", edp, EDP | {"baseline": "26 weeks"}, gearboxes, 10),
    ]
    steps, alarms = [], []
    for title, tables, settings, columns, every in cases:
        detector = build("detector/running-hot", **settings)
        changes = [(column, lambda values: values + 5) for column in columns]
        steps.append(found(title, trials(detector, tables, changes, every)))
        events, years, first = untouched(detector, tables)
        if tables is edp:
            log, explained = logged_failures(events, first)
        else:
            autumn = [e for e in events if re.search("(Aug|Sep|Oct|Nov) 2017", shown(e["time"]))]
            explained = [e for e in autumn if e["asset"] == "R80711" and e["message"].startswith(("Gb", "Gost"))]
        if "13 weeks" in title:
            publish("hot-edp", ["Turbine", "Date", "Logged", "Seen"], log)
        others = [e for e in events if e not in explained]
        alarms.append([title, f"{years:.2f}", len(events) - len(others), len(others), f"{len(others) / years:.1f}"])
    alone = [t for name in edp for t in trials(detector, {name: edp[name]}, changes, every)]
    steps.append(found("The same, each turbine alone", alone))
    publish(
        "hot-steps",
        ["Farm", "Found within 28 days", "Median delay (days)", "Trials that add an event elsewhere"],
        steps,
    )
    publish(
        "hot-alarms",
        ["Farm", "Turbine-years judged", "Events at a known fault", "Other events", "Those, per turbine-year"],
        alarms,
    )


def power():
    farm = read("la-haute-borne/scada.csv.gz", "Date_time", "Wind_turbine_name")
    daily = {}
    for name, table in farm.items():
        means = table.frame.groupby(table.times // DAY * DAY).mean()
        daily[name] = table.of({key: column.to_numpy() for key, column in means.items()}, means.index, table.clock)
    cases = [
        ("Ten-minute rows", [farm], POWER),
        ("Without `ambient` and `pitch`", [farm], {"wind": "Ws_avg", "power": "P_avg"}),
        ("Baseline of 26 weeks", [farm], POWER | {"baseline": "26 weeks"}),
        ("Each turbine alone", [{name: table} for name, table in farm.items()], POWER),
        ("Daily means", [daily], POWER),
    ]
    rows, loss = [], [("P_avg", lambda values: 0.92 * values)]
    for title, farms, settings in cases:
        detector = build("detector/power-loss", **settings)
        plain = [untouched(detector, each) for each in farms]
        events, years = sum(len(each[0]) for each in plain), sum(each[1] for each in plain)
        rows.append(
            [*found(title, (t for each in farms for t in trials(detector, each, loss, 11))), f"{events} in {years:.1f}"]
        )
    header = ["La Haute Borne", "Found within 28 days", "Median delay (days)", "Trials that add an event elsewhere"]
    publish("power-steps", [*header, "Events in turbine-years of untouched data"], rows)
    detector, rows = build("detector/power-loss", **POWER), []
    for factor in (0.92, 1.04, 1.08):
        outcomes = list(trials(detector, farm, [("Ws_avg", lambda values, f=factor: f * values)], 23, 84))
        lasting = sum(any(e["last"] - e["time"] > 14 * DAY for e in named) for _, named, _ in outcomes)
        rows.append([factor, len(outcomes), sum(bool(named) for _, named, _ in outcomes), lasting])
    publish(
        "power-anemometer",
        ["Wind scaled by", "Trials", "With a `power-loss`", "With one that lasts over 14 days"],
        rows,
    )


def share(forecasts, condition):
    conditions = [each["condition"] for each in forecasts if each["condition"] != "learning"]
    return f"{conditions.count(condition) / len(conditions):.0%}"


def lives():
    """The default life model on levels that follow the load, with and without `normal-behaviour`."""
    spec, cases = data().parent / "specs/field/load-corrected.yaml", {}
    for path in sorted(data().glob("trends/windy-*.csv")):
        forecast = {"threshold": float(5 * pd.read_csv(path)["level"].median()), "every": 1, "samples": 200}
        corrected = {"source.path": str(path), "forecast": forecast}
        cases[f"`{path.stem}`, corrected"] = run(spec, set=corrected)
        cases[f"`{path.stem}`, raw"] = run(spec, set=corrected | {"features": [], "track.column": "level"})
    path, names = data() / "edp-daily-2016/scada.parquet", {"time": "Timestamp", "asset": "Turbine_ID"}
    with tempfile.TemporaryDirectory() as folder:
        alone = Path(folder, "alone.parquet")
        pd.read_parquet(path)[[*names.values(), "Gear_Bear_Temp_Avg"]].to_parquet(alone)
        for title, each in (
            ("EDP's gearbox bearings against 85 °C, raw", path),
            ("The same, with no other column", alone),
        ):
            source, forecast = (
                {"use": "table", "path": str(each), **names},
                {"threshold": 85, "every": 2, "samples": 200},
            )
            cases[title] = run({"source": source, "track": {"column": "Gear_Bear_Temp_Avg"}, "forecast": forecast})
    conditions = ["no-degradation", "withheld", "forecast", "degrading"]
    rows = [[title, *(share(found["forecasts"], each) for each in conditions)] for title, found in cases.items()]
    publish("life-under-load", ["Healthy level", *(f"`{each}`" for each in conditions)], rows)
    rows = []
    for case in pd.read_csv(data() / "fleets/paderborn/cases.csv").itertuples():
        path = data() / "fleets/paderborn" / case.file
        at = [round(case.onset_row + (case.end_row - case.onset_row) * k / 10) for k in range(1, 10)]
        overrides = {"source.path": str(path), "forecast": {"threshold": case.threshold, "unit": "s", "at": at}}
        low, high = (
            pd.DataFrame(run(spec, set=overrides)["forecasts"])[["p05", "p95"]]
            .astype(float)
            .fillna(np.inf)
            .to_numpy()
            .T
        )
        times = pd.read_csv(path)["elapsed_s"].to_numpy()
        truth = times[case.end_row] - times[at]
        rows.append([path.stem, f"{((low <= truth) & (truth <= high)).sum()} of 9"])
    publish("life-corrected", ["Paderborn bearing", "90% intervals that held the true life"], rows)


if __name__ == "__main__":
    heat()
    power()
    lives()
