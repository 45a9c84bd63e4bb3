"""On La Haute Borne (ENGIE) and SDWPF (Longyuan Power and Baidu)."""

import numpy as np
import pandas as pd
import pytest
from scipy.spatial import KDTree

import turbinedx
from turbinedx.plugin import Context, Table
from turbinedx.testing import build

WEEK = 7 * 86400


def day_of(time):
    return f"{pd.to_datetime(time, unit='s'):%Y-%m-%d}"


@pytest.fixture(scope="module")
def farm(data):
    path = str(data / "la-haute-borne" / "scada.csv.gz")
    tables = build("source/table", path=path, time="Date_time", asset="Wind_turbine_name").tables(Context())
    return {name: Table.of({"wind": t["Ws_avg"], "power": t["P_avg"]}, t.times, t.clock) for name, t in tables}


def test_fits_equal_the_reference(farm, pairs, data):
    reference = pd.read_csv(data / "la-haute-borne" / "weekly_weibull.csv", parse_dates=["week_start"])
    tables = pairs(farm).tables
    for pair, wanted in reference[reference.week_start < "2015-12-28"].groupby("pair"):  # the last week is cut short
        fits = tables[pair.replace("-", "/")]
        fits = fits.take(fits["enough_data"] > 0)
        assert list(pd.to_datetime(fits.times, unit="s")) == list(wanted.week_start)
        for ours, theirs in {
            "samples": "n",
            "zeros": "n_zero",
            "scale": "scale",
            "shape": "shape",
            "area": "auc",
        }.items():
            assert fits[ours] == pytest.approx(wanted[theirs].to_numpy(), abs=2e-4)


def test_the_area_test_flags_the_two_icing_weeks(farm, pairs, data):
    fits = pairs(farm, siblings=str(data / "la-haute-borne" / "layout.csv")).tables
    events = []
    for name in ("weibull-area", "weibull-circle"):
        detector = build(f"detector/{name}")
        for pair, table in fits.items():
            context = Context(pair)
            detector.step(detector.start(context), table, context)
            events += [(pair, name, day_of(event["time"]), day_of(event["end"])) for event in context.events]
    assert sorted(events) == [
        (pair, "weibull-area", week, week)
        for pair in ("R80711/R80790", "R80721/R80790")
        for week in ("2014-12-22", "2015-01-26")
    ]


def test_untouched_data_has_its_long_stops_and_no_drift(farm, drift, data):
    events = pd.DataFrame(drift(farm, baseline_weeks=26).events)
    assert set(events.kind) == {"stopped", "reads-low", "no-data"}
    labels = pd.read_csv(data / "la-haute-borne" / "inferred_events.csv")
    stops = labels[(labels.kind == "stopped") & (labels.hours > 48)]
    assert len(stops) == 4
    for stop in stops.itertuples():
        raised = pd.to_datetime(events[(events.asset == stop.turbine) & (events.kind == "stopped")].time, unit="s")
        assert raised.between(stop.start_utc, stop.end_utc).sum() == 1


@pytest.mark.parametrize(
    ("name", "factor", "week"),
    [("R80711", 0.92, 100), ("R80721", 1.08, 689 / 7), ("R80736", 1.08, 26), ("R80790", 0.92, 51)],
)
def test_a_scaled_turbine_is_named_within_three_weeks(name, factor, week, farm, drift, change):
    run = drift(change(farm, name, "wind", lambda wind: factor * wind, week), baseline_weeks=26)
    events = [event for event in run.events if event["kind"] == "anemometer-drift"]
    assert {event["asset"] for event in events} == {name}
    assert (events[-1]["severity"], events[-1]["end"]) == ("alarm", None)
    assert 0 < events[0]["time"] + WEEK - (farm[name].times[0] + week * WEEK) <= 3 * WEEK


def test_two_days_of_134_turbines_are_paired_and_not_judged(data):
    path = data / "sdwpf" / "sdwpf_baidukddcup2022_turb_location.CSV"
    source = {
        "use": "table",
        "path": str(data / "sdwpf" / "0001out.csv.gz"),
        "time": ["Day", "Tmstamp"],
        "asset": "TurbID",
    }
    features = [{"use": "sibling-weibull", "wind": "Wspd", "siblings": str(path)}]
    results = turbinedx.run({"name": "sdwpf", "source": source, "features": features, "detect": ["weibull-area"]})
    layout = pd.read_csv(path)
    names, points = np.array(layout.TurbID, str), layout[["x", "y"]].to_numpy()
    wanted = {"/".join(sorted(names[pair])) for pair in KDTree(points).query(points, 2)[1]}
    assert {asset["asset"] for asset in results.json["assets"] if asset["undecided"]} == wanted
    assert any(f"the layout gives {len(wanted)} pairs" in note for note in results.json["notes"])
