"""Tracking and forecasting, against closed forms."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import turbinedx

DRIFT = """
class Drift(StateModel):
    '''Brownian motion with drift, which starts at its first observation.'''
    name = "drift"
    continuous = True
    rate: float = setting(1.0, "Drift")
    spread: float = setting(0.0, "Diffusion")
    noise: float = setting(1.0, "Variance")

    def initial(self, n, row, rng):
        return np.full((n, 1), row.observation[0])

    def advance(self, states, row, rng):
        return states + self.rate * row.dt + self.spread * row.dt**0.5 * rng.standard_normal(states.shape)

    def level(self, states, row):
        return states

    def log_likelihood(self, states, row):
        return normal_log_density(states[:, 0] - row.observation[0], self.noise)

@hookimpl
def turbinedx_models():
    return [Drift]
"""


@pytest.fixture
def track(local_plugin):
    local_plugin(DRIFT)

    def run(times, values, model=None, unit="s", more=None, **forecast):
        pd.DataFrame({"t": times, "x": values}).to_csv("x.csv", index=False)
        source = {"use": "table", "path": "x.csv", "time": "t"} | ({"time_unit": unit} if unit else {})
        stage = {
            "column": "x",
            "model": {"use": "drift", **(model or {})},
            "filter": {"particles": 200},
            **(more or {}),
        }
        return turbinedx.run({"source": source, "track": stage, "forecast": forecast or None})

    return run


def test_life_follows_the_inverse_gaussian_law(track):
    (found,) = track(
        [0], [0], {"spread": 2}, threshold=50, horizon=500, samples=20_000, step=0.05, within=[40], risk=0.2
    ).json["forecasts"]
    law = stats.invgauss(mu=50 / 625, scale=625)
    assert [found["p05"], found["p50"], found["p95"], found["maintain_by"]] == pytest.approx(
        law.ppf([0.05, 0.5, 0.95, 0.2]), rel=0.02
    )
    assert found["chances"] == [{"within": 40, "chance": pytest.approx(law.cdf(40), abs=0.015)}]


def test_steps_are_the_real_uneven_ones(track):
    times = np.array([0, 1, 1.5, 7, 7.1, 30])
    found = track(times, times * 3600, unit="h", threshold=100 * 3600, every=2).forecasts
    assert found.row.tolist() == [0, 2, 4, 5]
    assert found.unit.tolist() == ["h"] * 4
    assert found.p50.tolist()[2:] == pytest.approx([np.nan, 70], nan_ok=True)  # 92.9 h is past ten times 7.1 h


def test_samples_beyond_the_horizon_still_count(track):
    results = track([0], [0], {"spread": 2}, threshold=50, horizon=42, samples=20_000, step=0.05)
    (found,), law = results.json["forecasts"], stats.invgauss(mu=50 / 625, scale=625)
    assert (found["p50"], found["p95"]) == (None, None)
    assert found["p05"] == pytest.approx(law.ppf(0.05), rel=0.02)
    assert found["beyond_horizon"] == pytest.approx(law.sf(42), abs=0.02)
    assert "is beyond the horizon (69% of futures" in str(results).replace("68%", "69%").replace("70%", "69%")


def test_a_crossing_does_not_latch(track):
    found = track(range(8), 10 - np.arange(8), {"rate": -1}, threshold=7.5, direction="rising", at=[1, 7])
    assert found.forecasts.condition.tolist() == ["at-threshold", "forecast"]
    assert found.forecasts.p95[0] == 0
    assert found.forecasts.beyond_horizon[1] == 1


def test_a_falling_indicator_is_inferred_and_said(track):
    results = track(range(5), 10 - np.arange(5), {"rate": -1}, threshold=2)
    assert results.forecasts.p50[0] == pytest.approx(4)
    assert "taken to fail by falling" in results.warnings[0]


def test_a_missing_observation_is_only_predicted(track):
    results = track(range(4), [0, 1, np.nan, 3])
    assert results.table("estimates").level.tolist() == pytest.approx([0, 1, 2, 3])
    assert any("no observation" in warning for warning in results.warnings)


def test_a_forecast_with_no_recent_observation_is_not_judged(track):
    results = track(range(9), [0, 1, 2] + [np.nan] * 6, threshold=5)
    assert results.forecasts.condition[0] == "unobserved"
    assert "NOT JUDGED  the latest rows have no value of x" in str(results)


def test_the_first_step_of_a_quantised_level_is_no_outlier(track):
    assert track(range(300), [0] * 290 + [1] * 10, {"rate": 0, "spread": 0.1}).warnings == []


NOISY = 1 + 0.02 * np.random.default_rng(0).standard_normal(60)


@pytest.mark.parametrize(
    ("values", "forecast", "reason"),
    [
        (np.r_[NOISY, [NOISY[-1]] * 15], {}, "x has been stuck at"),
        (np.r_[NOISY, 0.01 * NOISY[:5]], {}, "a stopped machine or a dead sensor"),
        (NOISY, {"threshold": 0.5}, "is taken to fail by falling"),
        (NOISY, {"at": [40]}, "forecast.at leaves out the later rows"),
    ],
)
def test_what_does_not_show_health_is_not_called_healthy(track, values, forecast, reason):
    verdict = str(track(range(len(values)), values, {"use": "degradation"}, **{"threshold": 5, **forecast}))
    assert verdict.split()[1:3] == ["NOT", "JUDGED"]
    assert reason in verdict


def test_maintenance_outside_the_data_is_pointed_out(track):
    assert "maintenance at 99 lies outside" in track(range(4), range(4), more={"maintenance": [99]}).warnings[0]


def test_an_observation_far_away_gives_a_warning_and_no_nan(track):
    results = track(range(9), [0, 1, 2, 3, 1004, 5, 6, 7, 8], {"spread": 0.3}, threshold=20)
    assert "row 4: the observation 1004 is far from the track" in results.warnings[0]
    assert np.isfinite(results.table("estimates").level).all()
    assert 5 < results.forecasts.p50[0] < 20


def test_maintenance_starts_afresh(track):
    found = track(range(8), [0, 1, 2, 3, 0, 1, 2, 3], more={"maintenance": [3.5]}, threshold=10, at=[3, 7]).forecasts
    assert found.p50.tolist() == pytest.approx([7, 7])


def test_a_forecast_depends_on_no_later_row_and_no_other_forecast(track):
    values, model = np.arange(30) + np.random.default_rng(0).normal(size=30), {"spread": 1}
    whole = track(range(30), values, model, threshold=60, every=5).json["forecasts"][2]
    assert track(range(11), values[:11], model, threshold=60, at=[10]).json["forecasts"] == [whole]


def test_a_requested_row_that_was_skipped_gets_the_forecast_that_stood(local_plugin):
    local_plugin(DRIFT)
    pd.DataFrame({"t": range(6), "x": range(6), "power": [1, 1, 1, 0, 1, 0]}).to_csv("x.csv", index=False)
    results = turbinedx.run(
        {
            "source": {"use": "table", "path": "x.csv", "time": "t"},
            "features": [{"use": "operating-gate", "column": "power", "low": 0.5}],
            "track": {"column": "x", "model": "drift"},
            "forecast": {"threshold": 10, "at": [3, 5, 9]},
        }
    )
    assert results.forecasts[["row", "from_row", "p50"]].to_numpy() == pytest.approx(np.array([[3, 2, 8], [5, 4, 6]]))
    assert any("rows [9], and the data ends at row 5" in warning for warning in results.warnings)


def test_a_unit_needs_times_with_a_unit(track):
    with pytest.raises(turbinedx.InputError, match="have no unit"):
        turbinedx.run(
            {"source": "simulate", "track": {"model": "drift"}, "forecast": {"threshold": 9, "unit": "h"}},
            set=["source.model=growth"],
        )


def test_a_back_test_of_forecasts_with_a_known_error(local_plugin):
    """The level rises twice as fast as the model thinks, and is known exactly at the first row."""
    local_plugin(DRIFT)
    frames = [
        pd.DataFrame({"t": range(n), "unit": name, "x": np.arange(n), "noise": np.arange(n) % 2})
        for name, n in (("ends", 60), ("lasts", 20))
    ]
    pd.concat(frames).to_csv("x.csv", index=False)
    spec = {
        "source": {"use": "table", "path": "x.csv", "time": "t", "asset": "unit"},
        "track": {"column": "x", "model": {"use": "drift", "rate": 0.5}},
        "forecast": {"threshold": 48, "at": [0], "horizon": 500},
    }
    results = turbinedx.evaluate(spec)
    assert [(life["end_row"], life["censored"]) for life in results.json["lives"]] == [(50, False), (None, True)]
    overall = results.metrics.query("asset == 'overall'").set_index("name").value
    assert overall.pinball_loss == pytest.approx(0.5 * np.log(96 / 50))
    assert overall.relative_accuracy == pytest.approx(1 - 46 / 50)
    assert (overall.coverage, overall.alpha_lambda, overall.prognostic_horizon) == (0, 0, 0)
    assert [entry["column"] for entry in results.json["indicators"]] == ["x", "noise"]

    ranked = turbinedx.compare(spec, vary={"rate": [0.5, 0.96]}, repeats=2)
    assert "Lowest mean pinball_loss: rate=0.96" in str(ranked)
    best = {row["metric"]: row["mean"] for row in ranked.json["rows"] if row["settings"] == {"rate": 0.96}}
    assert (best["alpha_lambda"], best["prognostic_horizon"]) == (1, 50)


def test_lives_end_where_the_labelled_cases_do(data, specs):
    for case in pd.read_csv(data / "lives/cases.csv").itertuples():
        cheap = {
            "forecast.threshold": case.threshold,
            "forecast.at": [],
            "track.model": "linear-gaussian",
            "track.filter": "kalman",
        }
        results = turbinedx.evaluate(specs / "trend-life.yaml", input=data / "lives" / case.file, set=cheap)
        assert results.json["lives"][0]["end_row"] == case.end_row
