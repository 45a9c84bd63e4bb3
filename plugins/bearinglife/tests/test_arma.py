"""ARMA estimates and forecasts, against known coefficients and closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, stats

from turbinedx.plugin import Opening, Row
from turbinedx_bearinglife.arma import Arma, fit

NOISE = np.random.default_rng(0).standard_normal(20_000)


@pytest.mark.parametrize(("ar", "ma"), [([0.6, -0.3], [0.4]), ([0.8], []), ([], [0.5, 0.2]), ([], [])])
def test_the_fit_recovers_known_coefficients_and_errors(ar, ma):
    fitted_ar, fitted_ma, errors = fit(signal.lfilter([1, *ma], [1, *np.negative(ar)], NOISE), len(ar), len(ma))
    assert [*fitted_ar, *fitted_ma] == pytest.approx([*ar, *ma], abs=0.03)
    assert errors[-50:] == pytest.approx(NOISE[-50:], abs=0.15)


@pytest.mark.parametrize("stops", [[5], [1, 2, 3, 4, 5], [0.3, 2.2, 5]])
def test_the_forecast_has_the_closed_form_mean_and_variance_for_any_steps(stops):
    series, rng = 3 + signal.lfilter([1, 0.4], [1, -0.8], NOISE), np.random.default_rng(1)
    model = Arma(ar=1, ma=1, differenced=False)
    memory = model.begin(Opening(np.arange(1.0 - len(series), 1), series[:, None]))
    states = model.initial(20_000, Row(0, 0.0, 0.0, None, memory), rng)
    for time, dt in zip(stops, np.diff([0, *stops]), strict=True):
        states = model.advance(states, Row(1, time, dt, None, memory), rng)
    assert states[:, 0].mean() == pytest.approx(3 + 0.8**4 * (0.8 * (series[-1] - 3) + 0.4 * NOISE[-1]), abs=0.1)
    assert states[:, 0].var() == pytest.approx(sum((1.2 * 0.8**lag) ** 2 for lag in range(4)), rel=0.08)


def test_a_drifting_walk_has_an_inverse_gaussian_life(forecast):
    levels = np.cumsum(1 + NOISE[:200])
    drift, noise = np.diff(levels).mean(), np.diff(levels).std()
    life = forecast(levels, {"use": "arma", "ar": 0, "ma": 0}, levels[-1] + 100)
    shape = (100 / noise) ** 2
    expected = stats.invgauss(100 / drift / shape, scale=shape).ppf([0.05, 0.5, 0.95])
    assert [life["p05"], life["p50"], life["p95"]] == pytest.approx(expected, rel=0.04)


def test_a_series_that_zigzags_below_the_threshold_has_life_left(forecast):
    assert forecast(np.r_[np.tile([0.2, 1.2], 20), 0.2] + 0.01 * NOISE[:41], "arma")["p50"] > 0


def test_a_constant_series_never_reaches_the_threshold(forecast):
    assert forecast(np.zeros(40), "arma")["beyond_horizon"] == 1


@given(p=st.integers(0, 20), q=st.integers(0, 20), growth=st.floats(0.5, 1.5))
def test_any_orders_fit_their_opening_rows_and_stay_stable(p, q, growth):
    rows = Arma(ar=p, ma=q).opening_rows - 1
    ar, ma, errors = fit(growth ** np.arange(rows) + NOISE[:rows], p, q)
    assert (len(ar), len(ma)) == (p, q) and len(errors) >= q
    assert np.abs(np.roots([1, *-ar])).max(initial=0) < 1.001
