"""Hindsight improves the estimates, dates the onset, and touches nothing else."""

import numpy as np
import pandas as pd
import pytest

import turbinedx
from turbinedx.catalog.catalog import Catalog
from turbinedx.engine.filter_loop import ObservationSeries
from turbinedx.host import Runner
from turbinedx.roles.context import Context
from turbinedx.spec.plan import Plan, read_spec

SMOOTH = {"track.smooth": True}


def life(onset, model="degradation", sign=1, rows=160):
    level = 1 + 0.02 * (np.arange(rows) - onset).clip(0) + np.random.default_rng(onset).normal(0, 0.03, rows)
    days = pd.date_range("2024-01-01", periods=rows)
    pd.DataFrame({"time": days, "rms": 5 + sign * level}).to_csv("life.csv", index=False)
    track = {"column": "rms", "model": model, "filter": {"use": "bootstrap", "particles": 300}, "smooth": True}
    return {"source": "life.csv", "track": track, "forecast": {"threshold": 5 + sign * 4.5, "samples": 50}}


def test_it_changes_no_event_forecast_or_filtered_estimate(fleet):
    plain, smooth = turbinedx.run("fleet.yaml"), turbinedx.run("fleet.yaml", set=SMOOTH)
    assert all(plain.json[key] == smooth.json[key] for key in ("events", "forecasts"))
    assert smooth.table("estimates")[list(plain.table("estimates"))].equals(plain.table("estimates"))
    assert any("use later rows" in note for note in smooth.json["notes"])
    assert ["onset" in each for each in smooth.json["assets"]] == [False, True, False]


def test_later_rows_revise_it_as_in_a_whole_run(fleet, outcome, as_whole):
    spec = turbinedx.check("fleet.yaml", set=SMOOTH | {"assets": {"A": {"maintenance": ["2024-01-02"]}}})
    for rows in (120, 240):
        fleet[:rows].to_csv("fleet.csv", index=False)
        resumed, site = turbinedx.run(spec, resume=True), turbinedx.monitor(spec, now="2024-01-05")
    assert outcome(resumed) == outcome(as_whole(site, spec))
    estimates = resumed.table("estimates")
    assert estimates.smoothed.isna().equals(estimates.level.isna())


@pytest.mark.parametrize(
    ("model", "onset", "sign"),
    [("degradation", 60, 1), ("degradation", 110, -1), ("exponential", 90, 1), ("paris", 80, 1)],
)
def test_the_onset_of_damage_is_dated(model, onset, sign):
    results = turbinedx.run(life(onset, model, sign))
    assert results.json["assets"][0]["onset_row"] == pytest.approx(onset, abs=5)
    assert "Onset of damage, with hindsight" in str(results)


def test_a_life_that_was_never_healthy_has_no_onset():
    results = turbinedx.run(life(0))
    assert "onset" not in results.json["assets"][0]
    assert any("no onset is dated" in note for note in results.json["notes"])


def test_a_new_gain_is_no_onset(data):
    spec = {"source": str(data / "trends/gain-up.csv"), "track": {"column": "level", "smooth": True}}
    (about,) = turbinedx.run(spec | {"forecast": {"threshold": 0.4, "samples": 50}}).json["assets"]
    assert ("remark" in about, "onset" in about) == (True, False)


@pytest.mark.parametrize("model", ["growth", "linear-gaussian"])
def test_it_comes_closer_to_a_simulated_truth(model):
    spec = {"source": {"use": "simulate", "steps": 200}, "track": {"model": model, "smooth": True}}
    metrics = turbinedx.run(spec).metrics.set_index("name").value
    assert metrics["rmse_smoothed"] < 0.9 * metrics["rmse"]


def test_past_its_memory_it_is_refused_at_once(cli, root):
    words = "--set", "track.smooth=true", "--set", "particles=5000000"
    assert "track.smooth: smoothing keeps" in cli("run", root / "examples/growth.yaml", *words, code=2).stderr


@pytest.mark.parametrize("model", ["degradation", "exponential", "linear-gaussian"])
def test_a_pass_over_a_whole_course_is_the_one_that_a_run_makes(model):
    spec = life(60, model) | {"maintenance": ["2024-04-20"]}
    pd.read_csv("life.csv").assign(rms=lambda f: f.rms.mask(f.index % 7 == 0)).to_csv("life.csv", index=False)
    plan = Plan(read_spec(spec), Catalog())
    course, track = ObservationSeries.of(plan, Runner().features(plan).tables["pipeline"]), plan.spec.track
    passed = course.follow(track.model, track.filter, Context("pipeline", "track").rng)
    expected = turbinedx.run(spec).table("estimates").log_likelihood.dropna().to_dict()
    assert {each.position: each.step.log_likelihood for each in passed} == expected
