"""Fitted settings, their intervals and their posterior, against statsmodels, closed forms and a grid."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from scipy import optimize, stats
from statsmodels.datasets import nile

import turbinedx
from turbinedx_studies.fit.posterior import effective_size

FREE = "--free", "process_variance=10:1e5", "--free", "noise_variance=100:1e6"
MODEL = {"use": "linear-gaussian", "initial_mean": 1000, "initial_variance": 1e5}
FLOWS = nile.load_pandas().data.volume.to_numpy()


def exact(process, noise, values=FLOWS):
    """A random walk's observations are jointly normal."""
    steps = np.arange(len(values))
    covariance = 1e5 + process * np.minimum.outer(steps, steps) + noise * np.eye(len(values))
    return stats.multivariate_normal.logpdf(values, np.full(len(values), 1000), covariance)


def spec(values=FLOWS, filter="kalman", **model):
    pd.DataFrame({"volume": values}).to_csv("nile.csv", index=False)
    whole = {"source": "nile.csv", "track": {"column": "volume", "model": MODEL | model, "filter": filter}}
    Path("nile.yaml").write_text(yaml.safe_dump(whole))
    return whole


@pytest.mark.parametrize("optimiser", turbinedx.plugins().query("role == 'optimiser' and preset.isna()").name)
def test_the_nile(cli, optimiser):
    spec()
    found = json.loads(cli("fit", "nile.yaml", *FREE, "--optimiser", optimiser, "--json").stdout)
    assert found["fitted"] == pytest.approx({"process_variance": 1457, "noise_variance": 15115}, rel=0.002)
    assert found["log_likelihood"] == pytest.approx(exact(*found["fitted"].values()))
    assert (found["warnings"], len(turbinedx.runs())) == ([], 1)


def test_intervals_are_profiles_and_the_lines_can_be_pasted(cli, store):
    whole = spec()
    printed = cli("fit", "nile.yaml", *FREE, "--report", "fit.html").stdout
    found = turbinedx.show(1).json
    for end in found["intervals"]["process_variance"]:
        best = optimize.minimize_scalar(lambda noise, end=end: -exact(end, noise), bounds=(5e3, 3e4))
        assert found["log_likelihood"] + best.fun == pytest.approx(1.92, abs=0.01)
    whole["track"] |= yaml.safe_load(printed.split("under track:")[1].split("\n\n")[0])
    metrics = turbinedx.run(whole).metrics.set_index("name").value
    assert metrics["log_likelihood"] == pytest.approx(found["log_likelihood"])
    assert Path("fit.html").read_text().count("<figure") == 2


def test_a_particle_filter_comes_close():
    whole = spec(filter={"use": "bootstrap", "particles": 300})
    found = turbinedx.fit(whole, free=FREE[1::2]).json
    assert exact(*found["fitted"].values()) > exact(1457, 15115) - 0.1
    assert found["intervals"]["noise_variance"] == pytest.approx([9630, 22100], rel=0.1)
    assert found["log_likelihood"] == pytest.approx(exact(1457, 15115), abs=0.5)


@pytest.mark.parametrize("filter", ["kalman", {"use": "bootstrap", "particles": 100}])
def test_the_posterior_matches_a_grid(filter):
    whole, grid = spec(FLOWS[:30], filter, noise_variance=15000), np.linspace(100, 20_000, 400)
    results = turbinedx.fit(whole, free={"process_variance": (100, 20_000)}, posterior=True, iterations=3000)
    weights = np.exp([exact(value, 15000, FLOWS[:30]) for value in grid])
    draws, chain = results.table("posterior").process_variance, results.json["posterior"]
    shares = np.interp(np.quantile(draws, [0.1, 0.5, 0.9]), grid, weights.cumsum() / weights.sum())
    assert shares == pytest.approx([0.1, 0.5, 0.9], abs=0.06)
    assert (chain["mixed"], len(draws)) == (True, 2400)


def test_a_chain_that_has_not_mixed_says_so():
    results = turbinedx.fit(spec(noise_variance=15000), free=FREE[1], posterior=True, iterations=100)
    assert any("has not mixed" in warning for warning in results.warnings)
    assert "NOT MIXED" in str(results)


def test_the_effective_size_of_an_autoregression():
    from scipy.signal import lfilter

    draws = lfilter([1], [1, -0.8], np.random.default_rng(0).standard_normal(50_000))
    assert effective_size(draws) == pytest.approx(50_000 * 0.2 / 1.8, rel=0.15)
    assert effective_size(np.ones(50)) == 1


@pytest.mark.parametrize(
    ("values", "free", "words"),
    [
        (FLOWS, ["process_variance=1:100"], "reaches its upper bound"),
        (FLOWS, ["process_variance=10:1e5", "sensor=0.9:1.1"], "does not settle sensor"),
        (FLOWS + 30_000, FREE[1::2], "far from the model's prior"),
        (FLOWS + 300 * np.sin(np.arange(100)), FREE[1::2], "follow a pattern"),
    ],
)
def test_a_doubtful_fit_is_warned_of(values, free, words):
    assert any(words in warning for warning in turbinedx.fit(spec(values, noise_variance=15000), free=free).warnings)


def test_bounds_may_be_far_too_wide():
    found = turbinedx.fit(spec(), free={"process_variance": (0, 1e13), "noise_variance": (0, 1e12)}).json
    assert list(found["fitted"].values()) == pytest.approx([1457, 15115], rel=0.002)
    assert found["intervals"]["process_variance"] == pytest.approx([249, 5960], rel=0.01)


def test_a_second_peak_is_warned_of():
    whole = {"source": {"use": "simulate", "steps": 100}, "track": {"model": "linear-gaussian", "filter": "kalman"}}
    assert any("another peak" in warning for warning in turbinedx.fit(whole, free="sensor=-5:4").warnings)


def test_assets_are_pooled_and_a_matrix_entry_can_be_free():
    model = {"use": "linear-gaussian", "sensor": [[1], [1]], "noise_variance": [[1, 0], [0, 4]]}
    whole = {"source": {"use": "simulate", "steps": 50, "assets": 6}, "track": {"model": model, "filter": "kalman"}}
    found = turbinedx.fit(whole, free=["noise_variance.1.1=0.1:100"], optimiser="{use: pso, evaluations: 30}").json
    low, high = found["intervals"]["noise_variance.1.1"]
    assert 2.5 < low < 4 < high < 5.5


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ([], "say what to fit"),
        (["--free", "process_variance"], "needs two bounds"),
        (["--free", "process_variance=5:1"], "the lower first"),
        (["--free", "process_varianse=1:5"], 'Did you mean "process_variance"'),
        (["--free", "track.filter.particles=10:50"], "only a setting of track.model"),
        (["--free", "noise_variance=-1:5"], "--free noise_variance: cannot be -1"),
        ([*FREE, "--free", "track.model.noise_variance=1:2"], "given twice"),
        ([*FREE, "--optimiser", "nope"], "pso"),
        ([*FREE, "--set", "track=null"], "no model to fit"),
    ],
)
def test_a_bad_request_is_explained(cli, words, expected):
    spec()
    assert expected in cli("fit", "nile.yaml", *words, code=2).stderr


def test_arrays_need_no_spec_and_no_store():
    flows = pd.Series(FLOWS, index=range(1871, 1971))
    found = turbinedx.track(flows, MODEL | {"process_variance": 1457, "noise_variance": 15115}, "kalman")
    assert found.log_likelihood.sum() == pytest.approx(exact(1457, 15115))
    assert (found.index[0], list(Path().iterdir())) == (1871, [])


def test_a_masked_value_is_missing():
    masked, missing = np.ma.masked_equal([1.0, -999, 2], -999), [1, np.nan, 2]
    assert turbinedx.track(masked, "linear-gaussian").equals(turbinedx.track(missing, "linear-gaussian"))


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ({"observations": ["a"]}, "must be numbers"),
        ({"times": [2, 1, 3]}, "in order"),
        ({"times": [1, 2]}, "has 2 rows"),
        ({"times": pd.date_range("2024", periods=3)}, "dates as seconds"),
        ({"model": "degradation"}, "needs 8 observations"),
        ({"filter": "kalman", "model": "growth"}, "needs a linear"),
        ({"observations": np.ones((3, 2))}, "observes 1"),
        ({"model": {"use": "linear-gaussian", "sensor": [[1], [1]]}}, "observes 2"),
        ({"times": list(np.arange(3).astype("datetime64[D]"))}, "dates as seconds"),
        ({"filter": 3}, "is no filter"),
    ],
)
def test_bad_arrays_are_explained(arguments, expected):
    with pytest.raises(turbinedx.InputError, match=expected):
        turbinedx.track(**{"observations": [1.0, 2, 3], "model": "linear-gaussian"} | arguments)
