import numpy as np
import pytest

import turbinedx

PRESETS = ["exponential-pf-paper", "anfis-pf-paper", "epf-paper"]
ROWS = np.arange(100)
# Starts at 0 and rises by exactly 1 in each step, whatever is observed.
RAMP = {
    "use": "linear-gaussian",
    "transition": [[1, 1], [0, 1]],
    "sensor": [[1, 0]],
    "initial_mean": [0, 1],
    "initial_variance": 0,
    "process_variance": 0,
}
FIXED = {"model": RAMP, "filter": {"use": "epf", "particles": 10}}


def metrics(results):
    return dict(zip(results.metrics.name, results.metrics.value, strict=True))


def test_equation_24_runs_on_past_the_threshold(track):
    values = np.where(ROWS <= 40, ROWS + 0.5, 2 * ROWS - 40)
    scores = metrics(track(values, FIXED, threshold=50, at=[40]))
    assert scores["e1"] == pytest.approx(0.5)
    assert scores["e2"] == pytest.approx(np.arange(1, 60).mean())
    # The trailing median of five reaches 50 at row 47, and the ramp does at row 50.
    assert scores["actual_life_at_40"] == 7
    assert scores["life_error_at_40"] == pytest.approx(3)


def test_e2_stops_at_the_horizon_and_at_maintenance(track):
    values = np.where(ROWS <= 40, ROWS, 2 * ROWS - 40)
    assert metrics(track(values, FIXED, threshold=500, at=[40], horizon=9))["e2"] == pytest.approx(5)
    renewed = {"use": "anfis-pf-paper", "maintenance": ["60"]}
    whole, cut = (metrics(track(values[:rows], renewed, threshold=500, at=[40])) for rows in (100, 60))
    assert whole["e2"] == cut["e2"]


def test_nothing_is_scored_against_a_future_that_the_data_lacks(track):
    scores = metrics(track(ROWS + 0.5, FIXED, threshold=500))
    assert scores["e1"] == pytest.approx(0.5)
    assert not [name for name in scores if name == "e2" or "life" in name]


def test_the_plain_forecast_is_the_bootstrap_filters(track):
    lives = []
    for name in ("epf", "bootstrap"):
        filter = {"use": name, "resampler": "systematic"}
        forecasts = track(ROWS / 10, {"model": "exponential", "filter": filter}, threshold=15).forecasts
        lives.append(forecasts[["p05", "p50", "p95"]].to_numpy())
    assert np.array_equal(*lives)


def test_self_weighting_narrows_the_interval(track):
    model, widths = RAMP | {"process_variance": [[4, 0], [0, 0]]}, []
    for weighted in (False, True):
        filter = {"use": "epf", "particles": 200, "self_weighted": weighted}
        forecast = track(ROWS, {"model": model, "filter": filter}, threshold=200, horizon=300, step=1).forecasts.iloc[0]
        assert 70 < forecast.p50 < 140
        widths.append(forecast.p95 - forecast.p05)
    assert widths[1] < widths[0] / 4


@pytest.mark.parametrize("preset", PRESETS)
def test_the_presets_follow_a_smoothed_trend(track, preset):
    values = np.exp(np.arange(200) / 100) + 0.1 * np.random.default_rng(0).standard_normal(200)
    smooth = [{"use": "butterworth", "column": "level"}]
    results = track(values, {"use": preset, "column": "level_smooth"}, None, smooth, threshold=6, at=[150], horizon=50)
    assert metrics(results)["e1"] < 0.25
    if preset != "exponential-pf-paper":  # whose one curve for life collapses
        assert metrics(results)["e2"] < np.abs(values[151:] - values[150]).mean() / 2


def test_table_three_on_the_turbine(data, specs):
    """The README's findings, and its figures within the scatter of ten repeats."""
    results = turbinedx.compare(
        specs / "trend-life.yaml",
        input=data / "lives" / "wind-turbine.csv",
        set={"forecast": {"threshold": 0.097, "at": [30], "samples": 200}},
        vary={"track": PRESETS},
        repeats=10,
    )
    e1, e2, distinct = (
        [row["mean"] for row in results.json["rows"] if row["metric"] == name]
        for name in ("e1", "e2", "distinct_particles")
    )
    assert e1 == pytest.approx([0.0096, 0.0114, 0.0117], rel=0.1)
    assert e2 == pytest.approx([0.052, 0.025, 0.025], rel=0.2)
    assert distinct == pytest.approx([33, 19, 81], rel=0.1)
