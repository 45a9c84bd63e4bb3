"""Gaussian filters, the guided filter and the smoother, against statsmodels and closed forms."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

import turbinedx
from turbinedx.plugin import ParticleFilter, StateModel
from turbinedx.testing import build

PAIR = {
    "use": "linear-gaussian",
    "transition": [[0.9, 0.2], [-0.1, 0.8]],
    "process_variance": [[0.5, 0.1], [0.1, 0.3]],
    "sensor": [[1, 0], [1, 1], [0, 2]],
    "noise_variance": [[1, 0.3, 0], [0.3, 2, 0], [0, 0, 0.5]],
    "initial_mean": [1, -1],
    "initial_variance": [[2, 0], [0, 3]],
}
MATRICES = {
    "design": "sensor",
    "obs_cov": "noise_variance",
    "transition": "transition",
    "state_cov": "process_variance",
}


def drawn(model, rows=60, missing=0.3, seed=0):
    rng, matrices = np.random.default_rng(seed), {key: np.array(model[key], float) for key in MATRICES.values()}
    state, observations = np.array(model["initial_mean"], float), []
    for _ in range(rows):
        observations.append(rng.multivariate_normal(matrices["sensor"] @ state, matrices["noise_variance"]))
        state = rng.multivariate_normal(matrices["transition"] @ state, matrices["process_variance"])
    gaps = rng.random(np.shape(observations)) < missing
    gaps[0, -1] = False
    return np.where(gaps, np.nan, observations)


def oracle(model, values):
    size = len(model["initial_mean"])
    smoother = KalmanSmoother(values.shape[1], size, tolerance=0)
    smoother.bind(np.ascontiguousarray(values))
    for theirs, ours in MATRICES.items():
        smoother[theirs] = np.array(model[ours], float)
    smoother["selection"] = np.eye(size)
    smoother.initialize_known(np.array(model["initial_mean"], float), np.array(model["initial_variance"], float))
    return smoother.smooth()


def assert_matches(estimates, exact, tolerance):
    for ending, means, covariances in (
        ("", exact.filtered_state, exact.filtered_state_cov),
        ("_smoothed", exact.smoothed_state, exact.smoothed_state_cov),
    ):
        for index, name in enumerate(["state", "state_2", "state_3", "state_4"][: len(means)]):
            np.testing.assert_allclose(estimates[name + ending], means[index], atol=tolerance)
            np.testing.assert_allclose(estimates[f"{name}{ending}_sd"] ** 2, covariances[index, index], atol=tolerance)
    np.testing.assert_allclose(estimates.log_likelihood, exact.llf_obs, atol=tolerance)


@settings(max_examples=15)
@given(st.integers(0, 1000), st.integers(1, 4), st.integers(1, 3), st.sampled_from(["kalman", "ukf"]))
def test_gaussian_filters_and_their_smoother_are_exact(seed, size, sensors, name):
    rng = np.random.default_rng(seed)
    shocks, noise = rng.normal(size=(size, rng.integers(1, size + 1))), rng.normal(size=(sensors, sensors))
    model = {
        "use": "linear-gaussian",
        "transition": (0.95 * np.linalg.qr(rng.normal(size=(size, size)))[0]).tolist(),
        "process_variance": (shocks @ shocks.T).tolist(),  # it may be singular
        "sensor": rng.normal(size=(sensors, size)).tolist(),
        "noise_variance": (noise @ noise.T + 0.1 * np.eye(sensors)).tolist(),
        "initial_mean": rng.normal(size=size).tolist(),
        "initial_variance": (3 * np.eye(size)).tolist(),
    }
    values = drawn(model, 30, seed=seed)
    assert_matches(turbinedx.track(values, model, name, smooth=True), oracle(model, values), 1e-7)


@pytest.mark.parametrize("name", ["bootstrap", "auxiliary", "guided"])
def test_particle_filters_and_backward_sampling_tend_to_them(name):
    values = drawn(PAIR, 25)
    estimates = turbinedx.track(values, PAIR, {"use": name, "particles": 20_000}, smooth=True)
    assert_matches(estimates, oracle(PAIR, values), 0.12)


def test_backward_sampling_needs_no_density():
    class Hidden(type(build("model/linear-gaussian"))):
        log_transition = StateModel.log_transition

    values, plain = drawn(PAIR), {key: value for key, value in PAIR.items() if key != "use"}
    estimates = turbinedx.track(values, build(Hidden, **plain), {"use": "bootstrap", "particles": 2000}, smooth=True)
    exact = oracle(PAIR, values)
    spread = exact.smoothed_state_cov[0, 0] ** 0.5
    assert np.sqrt(np.mean(((estimates.state_smoothed - exact.smoothed_state[0]) / spread) ** 2)) < 0.15
    assert (estimates.state_smoothed_sd / spread).mean() == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("column", ["y*", ["y1", "y2", "y3"], ["y1", "y[23]"], None])
def test_a_spec_tracks_several_columns(tmp_path, column):
    values = drawn(PAIR)
    pd.DataFrame(values, columns=["y1", "y2", "y3"]).assign(time=range(60)).to_csv(tmp_path / "y.csv", index=False)
    source = {"use": "table", "path": str(tmp_path / "y.csv"), "time": "time", "time_unit": "s"}
    track = {"column": column, "model": PAIR, "filter": "kalman", "smooth": True}
    results = turbinedx.run({"source": source, "track": track})
    estimates, exact = results.table("estimates"), oracle(PAIR, values)
    assert_matches(estimates, exact, 1e-7)
    np.testing.assert_allclose(estimates.y3_level, 2 * exact.filtered_state[1])
    np.testing.assert_allclose(estimates.y3_smoothed, 2 * exact.smoothed_state[1])
    np.testing.assert_allclose(estimates.y2_predicted, exact.predicted_state[:, :-1].sum(axis=0))
    assert any("their other sensors are used" in warning for warning in results.warnings)


def test_empty_opening_rows_carry_the_prior_on_and_any_sensor_begins_a_life(tmp_path):
    values = drawn(PAIR)
    values[:3], values[3, 1], values[:50, 0] = np.nan, 1.0, np.nan
    pd.DataFrame(values, columns=["y1", "y2", "y3"]).assign(n=1).to_csv(tmp_path / "y.csv", index=False)
    track, forecast = (
        {"column": "y*", "model": PAIR, "filter": "kalman"},
        {"threshold": -50, "every": 40, "samples": 20},
    )
    results = turbinedx.run({"source": str(tmp_path / "y.csv"), "track": track, "forecast": forecast})
    for estimates in (results.table("estimates"), turbinedx.track(values, PAIR, "kalman")):
        np.testing.assert_allclose(estimates.state[3:], oracle(PAIR, values).filtered_state[0, 3:])
    assert results.forecasts.condition.tolist()[:2] == ["learning", "learning"]
    assert results.forecasts.beyond_horizon.iloc[-1] == 1


@pytest.mark.parametrize(("model", "words"), [("growth", "means 2 columns"), ("linear-gaussian", "a row for each")])
def test_a_model_of_one_sensor_refuses_two(tmp_path, model, words):
    pd.DataFrame(drawn(PAIR)[:, :2], columns=["y1", "y2"]).to_csv(tmp_path / "y.csv", index=False)
    with pytest.raises(turbinedx.InputError, match=words):
        turbinedx.run({"source": str(tmp_path / "y.csv"), "track": {"column": "y*", "model": model}})


def test_a_filter_that_expects_every_sensor_loses_only_those_rows():
    class Nudging(ParticleFilter):
        def move(self, model, cloud, row, rng):
            return cloud.moved(cloud.states + 1e-3 * row.observation.sum())

    values = drawn(PAIR)
    values[0] = 0
    with pytest.warns(UserWarning, match="rows are only predicted"):
        estimates = turbinedx.track(values, PAIR, Nudging)
    assert np.isfinite(estimates.state).all()
    assert ((estimates.log_likelihood == 0) == np.isnan(values).any(axis=1)).all()


def test_guided_cuts_the_spread_of_the_likelihood_where_the_sensor_is_sharp():
    model = {"transition": [[0.9]], "process_variance": [[1]], "sensor": [[1]], "noise_variance": [[0.01]]}
    model |= {"use": "linear-gaussian", "initial_mean": [0], "initial_variance": [[1]]}
    values = drawn(model, 100, missing=0)
    plain, guided = (
        np.array([turbinedx.track(values, made, filter, seed=seed).log_likelihood.sum() for seed in range(20)])
        for made in [build("model/linear-gaussian", **{key: model[key] for key in model if key != "use"})]
        for filter in (build(f"filter/{name}", particles=200) for name in ("bootstrap", "guided"))
    )
    assert guided.std() < plain.std() / 5
    assert guided.mean() == pytest.approx(oracle(model, values).llf, abs=0.1)


def test_on_a_nonlinear_model_guided_matches_a_grid_and_ukf_a_closed_form():
    values, grid = [0.4, 9.0, 2.5, 0.1, 7.0], np.linspace(-30, 30, 1201)

    def normal(error, variance):
        return np.exp(-(error**2) / variance / 2) / np.sqrt(2 * np.pi * variance)

    density, exact = normal(grid, 5), 0.0
    for row, value in enumerate(values):
        if row:
            heads_for = grid / 2 + 25 * grid / (1 + grid**2) + 8 * np.cos(1.2 * (row - 1))
            density = normal(grid[:, None] - heads_for, 10) @ density * 0.05
        density = density * normal(value - grid**2 / 20, 1)
        exact, density = exact + np.log(density.sum() * 0.05), density / density.sum() / 0.05
    model = {"use": "growth", "process_variance": 10}
    estimates = turbinedx.track(values, model, {"use": "guided", "particles": 50_000})
    assert estimates.log_likelihood.sum() == pytest.approx(exact, abs=0.08)
    assert estimates.state.iloc[-1] == pytest.approx(density @ grid * 0.05, abs=0.3)
    # For x of variance 5, x² / 20 has the mean 1 / 4 and the variance 1 / 8.
    assert turbinedx.track(values, model, "ukf").log_likelihood[0] == pytest.approx(np.log(normal(0.4 - 0.25, 1.125)))


@pytest.mark.parametrize("name", ["ukf", "guided"])
def test_a_filter_says_what_it_needs_before_any_work(name):
    with pytest.raises(turbinedx.InputError, match=rf'track.filter: "{name}" needs the mean of each step'):
        turbinedx.check({"source": "nowhere.csv", "track": {"filter": name}})
