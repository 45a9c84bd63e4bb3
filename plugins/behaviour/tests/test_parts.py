"""The building blocks, against pandas, NumPy and closed forms."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from turbinedx_behaviour.excess import ExcessCusum
from turbinedx_behaviour.farm import DailyValues, FarmValues
from turbinedx_behaviour.regression import LearntConditions, RegressorCounts, RobustRegression
from turbinedx_behaviour.trailing import TrailingMeans


@given(seed=st.integers(0, 1000), cut=st.integers(1, 199))
def test_trailing_means_are_pandas_rolling_ones_in_any_batches(seed, cut):
    rng = np.random.default_rng(seed)
    times, values = np.cumsum(rng.integers(1, 9, 200)).astype(float), rng.normal(50, 9, (1, 200))
    values[rng.random((1, 200)) < 0.2] = np.nan
    trailing = TrailingMeans((10.0, 90.0))
    parts = np.hstack([trailing.means(times[part], values[:, part]) for part in (slice(cut), slice(cut, None))])
    np.testing.assert_array_equal(parts, TrailingMeans((10.0, 90.0)).means(times, values))
    series = pd.Series(values[0], pd.to_datetime(times, unit="s"))
    np.testing.assert_allclose(parts, [series.rolling(window).mean() for window in ("10s", "90s")])


@given(seed=st.integers(0, 1000), turbines=st.integers(1, 7), own_value=st.sampled_from([0.0, np.nan]))
def test_the_median_of_the_others_is_that_of_a_plain_loop(seed, turbines, own_value):
    rng = np.random.default_rng(seed)
    values = rng.integers(-3, 4, (turbines, 12, 2)) * np.where(rng.random((turbines, 12, 2)) < 0.3, np.nan, 1)
    medians = FarmValues(
        {str(number): DailyValues(np.arange(12), turbine_values) for number, turbine_values in enumerate(values)}
    ).median_of_others(own_value)
    for number, turbine_values in enumerate(values):
        others = values.copy()
        others[number] = own_value
        expected = pd.DataFrame(others.reshape(turbines, -1)).median().to_numpy().reshape(turbine_values.shape)
        np.testing.assert_array_equal(
            medians[str(number)][0][np.isfinite(turbine_values)], expected[np.isfinite(turbine_values)]
        )


def test_a_straight_law_gets_its_slopes_despite_a_faulty_sensor():
    rng = np.random.default_rng(0)
    inputs = rng.uniform(0, 10, (2, 400))
    levels = 3 + 2 * inputs[0] - 0.5 * inputs[1] + rng.normal(0, 0.1, 400)
    levels[100:125] = 205
    regression, errors = RobustRegression.fit(inputs, levels, RegressorCounts(2))
    assert regression.slopes == pytest.approx([2, -0.5], abs=0.01)
    assert regression.expected(np.array([[12.0], [0.0]])) == pytest.approx(27, abs=0.1)
    assert np.median(np.abs(errors)) == pytest.approx(0.1 * 0.674, rel=0.25)


def test_a_bend_is_followed_and_the_errors_are_out_of_sample():
    inputs = np.random.default_rng(1).uniform(-1, 1, (1, 300))
    regression, _ = RobustRegression.fit(inputs, np.abs(inputs[0]), RegressorCounts(1))
    assert regression.expected(np.array([[-0.6, 0.8]])) == pytest.approx([0.6, 0.8], abs=0.03)
    rising = np.sort(inputs)  # each stretch that is left out now has conditions of its own
    assert np.abs(RobustRegression.fit(rising, np.sin(6 * rising[0]), RegressorCounts(1))[1]).mean() > 0.1


def test_conditions_between_two_operating_points_were_not_learnt():
    conditions = LearntConditions.of(np.r_[np.zeros(50), np.linspace(1000, 1500, 150)][None])
    assert conditions.covers(np.array([[0, 500, 1200, 1600, 2000, np.nan]]))[0].tolist() == [1, 0, 1, 1, 0, 0]


@pytest.mark.parametrize(("value", "days"), [(4, 15), (6, 5), (300, 3)])
def test_the_cusum_opens_when_the_summed_excess_is_five_allowances(value, days):
    excess = ExcessCusum()
    for day in range(40):
        excess.add(day, value * 1.0001 if day >= 10 else 0, 3.0)
        assert excess.open == (day >= 9 + days)
    assert (excess.since, excess.mean) == (10, pytest.approx(value, rel=1e-3))
