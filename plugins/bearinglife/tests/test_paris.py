"""The Paris law against an ODE solver, its filter against a grid posterior, and forecasts on hard series."""

from functools import cache

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from turbinedx.plugin import Context, InputError, Opening, Row
from turbinedx.testing import build
from turbinedx_bearinglife.growth import MAX_LOG_GROWTH, log_growth

ROWS = np.arange(160.0)
NOISE = np.random.default_rng(0).standard_normal(len(ROWS))


def paris_curve(rows, first=0.2, c=0.008, m=0.85):
    return (first ** (1 - m) + c * (1 - m) * rows) ** (1 / (1 - m))


TRUE_LIFE = (1 - 0.2**0.15) / (0.008 * 0.15) - ROWS[-1]
NOISY_CURVE = paris_curve(ROWS) + 0.01 * NOISE


@pytest.fixture(scope="module")
def noisy_forecast(forecast):
    """A model's forecast from the noisy curve, computed once."""
    return cache(lambda model: forecast(NOISY_CURVE, model))


@given(size=st.floats(0.01, 5), c=st.floats(0, 0.1), m=st.sampled_from([0, 0.7, 1 - 1e-13, 1, 1 + 1e-9, 1.5, 3]))
def test_growth_solves_the_differential_equation(size, c, m):
    assume((m - 1) * c * size ** (m - 1) * 3 < 0.9)
    expected = solve_ivp(lambda _, x: c * x**m, (0, 3), [size], rtol=1e-9, atol=1e-12).y[0, -1]
    assert size * np.exp(log_growth(np.array([size]), c, m, 3.0)[0]) == pytest.approx(expected, rel=1e-6)


def test_growth_blows_up_in_a_finite_time():
    assert log_growth(np.ones(1), 1.0, 2.0, 0.999)[0] == pytest.approx(np.log(1000))
    assert log_growth(np.ones(1), 1.0, 2.0, 1.001)[0] == MAX_LOG_GROWTH


def test_the_published_model_gives_the_posterior_that_a_grid_gives():
    model, levels = build("model/paris-paper", c=[0.004, 0.012]), paris_curve(ROWS[:60]) + 0.02 * NOISE[:60]
    memory, rng = model.begin(Opening(ROWS[:10], levels[:10, None], 1.0)), Context().rng
    tracker = build("filter/bootstrap", particles=20_000, resample_below=0)
    rows = [Row(number, number, float(number > 0), levels[number, None], memory) for number in range(60)]
    state = tracker.start(model, rows[0], rng)
    for row in rows:
        state, _ = tracker.step(model, state, row, rng)
    mean, variance = tracker.belief(state).moments()

    first, c, m = np.meshgrid(np.linspace(0.17, 0.23, 41), np.linspace(0.004, 0.012, 60), np.linspace(0.705, 0.995, 30))
    misfit = ((paris_curve(ROWS[:60], first[..., None], c[..., None], m[..., None]) - levels) ** 2).sum(axis=-1)
    weights = np.exp(-0.5 * (misfit + (first - memory["paris"].first_size) ** 2 / 4) / memory["paris"].noise ** 2)
    for dimension, values in ((1, c), (2, m)):
        expected = np.average(values, weights=weights)
        spread = np.sqrt(np.average((values - expected) ** 2, weights=weights))
        assert mean[dimension] == pytest.approx(expected, abs=0.15 * spread)
        assert np.sqrt(variance[dimension]) == pytest.approx(spread, rel=0.15)


def test_the_interval_holds_a_true_paris_life(noisy_forecast):
    life = noisy_forecast("paris")
    assert life["p05"] < TRUE_LIFE < life["p95"]
    assert life["p50"] == pytest.approx(TRUE_LIFE, rel=0.35)


@pytest.mark.parametrize("model", ["paris", "arma"])
@pytest.mark.parametrize(("gain", "offset", "step"), [(1e-9, 0, 1), (1e6, -5e6, 3600), (-2, 3, 0.01)])
def test_units_offset_and_direction_do_not_change_the_life(forecast, noisy_forecast, model, gain, offset, step):
    plain, other = noisy_forecast(model), forecast(gain * NOISY_CURVE + offset, model, gain + offset, step * ROWS)
    assert other["p50"] / step == pytest.approx(plain["p50"], rel=1e-3 if model == "paris" else 0.1)


@pytest.mark.parametrize("noise", [0, 0.01])
def test_a_healthy_series_shows_no_degradation(forecast, noise):
    assert forecast(noise * NOISE, "paris")["condition"] == "no-degradation"


def test_spikes_gaps_and_a_pause_do_not_lose_the_track(forecast):
    levels = paris_curve(ROWS) + 0.01 * NOISE
    levels[[3, 90, 159]], levels[100:110] = 10.0, np.nan
    life = forecast(levels, "paris", times=ROWS + 1e6 * (ROWS > 50))
    assert 0 < life["p05"] < TRUE_LIFE < life["p95"]
    assert life["p50"] == pytest.approx(TRUE_LIFE, rel=0.6)


@pytest.mark.parametrize("height", [1.2, 1e4])
def test_a_jump_past_the_threshold_ends_the_life(forecast, height):
    assert forecast(0.01 * NOISE + height * (ROWS > 153), "paris")["condition"] == "at-threshold"


def test_futures_that_never_reach_the_threshold_give_no_median(forecast):
    life = forecast(0.2 + 0.01 * NOISE, {"use": "paris-paper", "c": [0, 1e-5]})
    assert (life["p50"], life["beyond_horizon"]) == (None, 1)


def test_an_origin_past_the_threshold_is_refused(forecast):
    with pytest.raises(InputError, match="origin, 0, is past the threshold"):
        forecast(5 + NOISE, "paris-paper")


def test_the_track_preset_collapses_to_one_life_within_the_bounds_of_equation_14(forecast):
    levels = paris_curve(ROWS, first=0.6, c=0.002) + 0.005 * NOISE
    life = forecast(levels, track={"use": "wang-paper", "column": "level"})
    assert (1 - levels[-1]) / 0.003 < life["p50"] < -np.log(levels[-1]) / 0.0006
    assert life["p95"] < 1.1 * life["p05"]
