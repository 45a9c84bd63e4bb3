"""After maintenance, an asset is judged as if its data began there."""

import numpy as np
import pandas as pd
import pytest

import turbinedx

HOT = {"use": "running-hot", "columns": ["gearbox"], "power": "power", "ambient": "ambient", "baseline": "13 weeks"}
LOSS = {"use": "power-loss", "wind": "wind", "power": "power", "ambient": "ambient", "baseline": "13 weeks"}
DRIFT = {"use": "sibling-drift", "wind": "wind", "power": "power", "baseline": {"until": "2024-04-01"}}


def verdicts(results):
    return {each["asset"]: each["verdict"] for each in results.json["assets"]}


@pytest.mark.parametrize("baseline", [30, "30 d", {"until": "2024-01-31"}])
def test_baselines_and_tracking_start_again_and_events_end(baseline):
    days = np.arange(200)
    level = np.random.default_rng(0).normal(1, 0.03, 200) * np.where(days < 100, 1 + (days - 60).clip(0) / 20, 1.5)
    frame = pd.DataFrame({"time": pd.date_range("2024-01-01", periods=200), "rms": level})
    frame.to_csv("all.csv", index=False)
    frame[100:].to_csv("later.csv", index=False)

    def run(source, baseline, **more):
        index = {"use": "health-index", "columns": "rms", "baseline": baseline}
        track = {"column": "rms", "filter": {"use": "bootstrap", "particles": 200}}
        spec = {"source": source, "features": [index], "detect": ["health-levels"], "track": track}
        return turbinedx.run(spec | {"forecast": {"threshold": 6, "every": 50, "samples": 50}} | more)

    renewed, alone = run("all.csv", baseline, maintenance=["2024-04-10"]), run("later.csv", 30)
    np.testing.assert_array_equal(renewed.table("features").health_index[100:], alone.table("features").health_index)
    assert {event["end"][:10] for event in renewed.json["events"] if event["severity"] == "alarm"} == {"2024-04-09"}
    assert renewed.json["forecasts"][-1]["condition"] == "no-degradation"
    assert (verdicts(renewed), verdicts(run("all.csv", baseline))) == ({"pipeline": "CLEARED"}, {"pipeline": "ALARM"})


def test_an_assets_dates_add_to_the_specs(fleet):
    sets = {"maintenance": ["2024-01-02"], "assets": {"B": {"maintenance": ["2024-01-03"]}}}
    tracks = {"track.maintenance": ["2024-01-02"], "assets": {"B": {"track.maintenance": ["2024-01-02", "2024-01-03"]}}}
    found, expected, plain = (turbinedx.run("fleet.yaml", set=each).table("estimates") for each in (sets, tracks, {}))
    assert found.equals(expected)
    assert not found.equals(plain)


@pytest.mark.parametrize(
    ("source", "fault", "detector"),
    [
        ("simulate-temperatures", {"fault": "gearbox", "size": 10}, HOT),
        ("simulate-temperatures", {"fault": "power-loss", "size": 12}, LOSS),
        ("simulate-farm", {"fault": "anemometer-drift"}, DRIFT),
    ],
)
def test_a_farm_wide_detector_learns_one_turbine_again(source, fault, detector, as_whole):
    def spec(weeks, dates=("2024-06-05",)):
        faults = [{"turbine": "T02", "onset": "15 weeks", **fault}]
        data = {"use": source, "weeks": weeks, "faults": faults}
        return {"source": data, "detect": [detector], "assets": {"T02": {"maintenance": list(dates)}}}

    def night(*arguments):
        site = turbinedx.monitor(spec(*arguments), now="2024-06-01")
        return site, verdicts(as_whole(site, spec(*arguments)))

    assert night(24, ())[1]["T02"] in ("WARNING", "ALARM")
    site, found = night(24)
    assert "the maintenance of T02" in site.json["recomputed"][0]["reason"]
    assert [(each["asset"], each["change"]) for each in site.news] == [("T02", "cleared")]
    assert found == {"T01": "OK", "T02": "NOT JUDGED", "T03": "OK", "T04": "OK"}
    turbinedx.report(1, "learning.html")
    assert night(40)[1] == found | {"T02": "CLEARED"}


def test_a_farm_wide_stage_that_cannot_start_again_says_so():
    spec = {"source": {"use": "simulate-farm", "weeks": 2}, "features": [{"use": "sibling-weibull", "wind": "wind"}]}
    warnings = turbinedx.run(spec | {"maintenance": ["2024-01-05"]}).json["warnings"]
    assert any("takes no notice of maintenance" in warning for warning in warnings)


def test_a_date_that_is_none_is_placed(fleet, cli):
    assert "maintenance.0" in cli("run", "fleet.yaml", "--set", "maintenance=[3/4/2024]", code=2).stderr
