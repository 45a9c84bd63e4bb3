import numpy as np
import pytest
from scipy import stats

import turbinedx
from turbinedx.plugin import Cloud, Opening, Row
from turbinedx.testing import build


def row(dt=1.0, number=1, observation=None, memory=None):
    return Row(number, dt, dt, observation, memory or {})


def test_growth_follows_its_equation():
    model, states = build("model/growth", process_variance=0, noise_variance=4), np.array([[2.0], [-1.0]])
    moved = model.advance(states, row(number=3), np.random.default_rng(0))
    assert moved[:, 0] == pytest.approx(np.array([11, -13]) + 8 * np.cos(2.4))
    scores = model.log_likelihood(states, row(observation=np.array([1.0])))
    assert scores == pytest.approx(stats.norm([0.2, 0.05], 2).logpdf(1))


@pytest.mark.parametrize("dt", [0.25, 1, 7.5, 600])
def test_a_random_walk_gains_variance_in_step_with_time(dt):
    assert build("model/linear-gaussian", process_variance=3).linear(row(dt)).process_covariance == pytest.approx(
        3 * dt
    )


def test_a_long_step_is_the_same_as_many_short_ones():
    form = build("model/linear-gaussian", transition=0.9).linear(row(13))
    assert form.transition == pytest.approx(0.9**13)
    assert form.process_covariance == pytest.approx((1 - 0.81**13) / (1 - 0.81))
    velocity = build("model/linear-gaussian", transition=[[1, 1], [0, 1]]).linear(row(2.5))
    assert velocity.transition == pytest.approx(np.array([[1, 2.5], [0, 1]]))


def test_a_sign_flipping_transition_refuses_part_of_a_step():
    with pytest.raises(turbinedx.InputError, match="whole numbers"):
        build("model/linear-gaussian", transition=-0.5).linear(row(0.5))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"transition": [[1, 0], [0]]}, "transition must be 2 by 2"),
        ({"transition": [[1, 0], [0, 1]], "sensor": [[1]]}, "sensor must be 1 by 2"),
        ({"transition": [[1, 0], [0, 1]], "initial_mean": [0]}, "initial_mean must have 2"),
        ({"process_variance": [[1, 2], [2, 1]]}, "no negative eigenvalue"),
        ({"noise_variance": 0}, "above 0"),
        ({"sensor": []}, "sensor must be 1 by 1"),
    ],
)
def test_matrices_that_do_not_fit_are_refused(settings, message):
    with pytest.raises(turbinedx.InputError, match=message):
        build("model/linear-gaussian", **settings)


def test_simulated_data_has_the_errors_that_kalman_expects():
    model = {"use": "linear-gaussian", "transition": [[0.9, 0.2], [0, 0.7]], "noise_variance": 0.5}
    source = {"use": "simulate", "steps": 3000, "interval": 2}
    results = turbinedx.run({"source": source, "track": {"model": model, "filter": "kalman"}})
    truth, estimates = results.table("features"), results.table("estimates")
    for name in ("state", "state_2"):
        assert ((estimates[name] - truth[f"true_{name}"]) / estimates[f"{name}_sd"]).std() == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ({}, "no model"),
        ({"steps": 10**7, "assets": 11}, "110,000,000 rows"),
        ({"steps": 400, "model": {"use": "linear-gaussian", "transition": 10}}, "infinity at row 3"),
    ],
)
def test_a_simulation_that_cannot_be_is_refused(source, message):
    with pytest.raises(turbinedx.InputError, match=message):
        turbinedx.run({"source": {"use": "simulate", **source}})


@pytest.fixture(scope="module")
def forecast(tmp_path_factory):
    def forecast(values, threshold, times=None, horizon=None):
        folder = tmp_path_factory.mktemp("life")
        times = np.arange(len(values)) if times is None else times
        np.savetxt(folder / "life.csv", np.c_[times, values], delimiter=",", header="t,level", comments="")
        spec = {
            "source": {"use": "table", "path": str(folder / "life.csv"), "time": "t", "time_unit": "s"},
            "track": {"column": "level", "model": "exponential"},
            "forecast": {"threshold": float(threshold), "samples": 1000, "horizon": horizon},
        }
        return turbinedx.run(spec, store=folder / "store.db").json["forecasts"][-1]

    return forecast


HOURS = np.arange(300)
NOISE = 0.05 * np.random.default_rng(0).standard_normal(300)
CURVE = np.exp(HOURS / 150) - 1.2 + NOISE  # starts below zero, and reaches 10 at 362


@pytest.fixture(scope="module")
def plain(forecast):
    return forecast(CURVE, 10)


def test_exponential_drift_is_the_closed_form():
    states = np.array([[1.0, 0.5, 0.1], [1.0, 0.5, 0.0]])
    expected = [[1 + 5 * np.expm1(0.3), 0.5 * np.exp(0.3), 0.1], [2.5, 0.5, 0]]
    assert build("model/exponential").drift(states, row(3.0)) == pytest.approx(np.array(expected))


def test_exponential_noise_is_students():
    model = build("model/exponential")
    memory = model.begin(Opening(np.arange(3.0), np.array([[0.0], [2.0], [0.0]])))
    scores = model.log_likelihood(np.array([[0.0, 0, 0], [9.0, 0, 0]]), row(1.0, 1, np.array([1.0]), memory))
    assert scores == pytest.approx(stats.t(4, [0, 9], 2).logpdf(1))


def test_exponential_without_refresh_keeps_its_rates():
    model, rng = build("model/exponential", refresh=0), np.random.default_rng(0)
    memory = model.begin(Opening())
    states = model.advance(model.initial(200, row(0.0, memory=memory), rng), row(memory=memory), rng)
    memory = model.learn(row(memory=memory), Cloud.equal(states))
    assert len(np.unique(states[:, 2])) == 200
    assert (model.advance(states, Row(2, 51.0, 50.0, None, memory), rng)[:, 2] == states[:, 2]).all()


def test_exponential_finds_the_life_of_a_curve_that_starts_below_zero(plain):
    assert plain["condition"] == "degrading"
    assert plain["p05"] < 63 < plain["p95"]
    assert 63 / 1.5 < plain["p50"] < 63 * 1.5


@pytest.mark.parametrize(("scale", "offset", "tick"), [(1e-6, 0, 1), (1e5, -3e6, 600), (-1, 0, 1e-3)])
def test_exponential_gives_the_same_life_in_any_unit(forecast, plain, scale, offset, tick):
    other = forecast(scale * CURVE + offset, scale * 10 + offset, HOURS * tick, horizon=300 * tick)
    # A mirrored series meets other random draws.
    assert other["p50"] / tick == pytest.approx(plain["p50"], rel=0.2 if scale < 0 else 1e-4)


def test_exponential_shrugs_off_a_spike_and_a_pause(forecast):
    spiked = np.where(HOURS == 290, CURVE + 50, CURVE)
    assert 30 < forecast(spiked, 10, horizon=120)["p50"] < 120
    assert 20 < forecast(CURVE, 10, HOURS + 1e5 * (HOURS > 100), horizon=400)["p50"] < 400


@pytest.mark.parametrize("values", [NOISE, np.zeros(300), np.full(300, 0.3)])
def test_exponential_sees_no_degradation_in_a_steady_level(forecast, values):
    assert forecast(values, 2, horizon=len(values))["condition"] == "no-degradation"
