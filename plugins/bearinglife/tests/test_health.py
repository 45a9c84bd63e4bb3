"""The health index against the Nakagami distribution, and its levels."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from turbinedx.plugin import Context, Table
from turbinedx_bearinglife.health import HealthIndex
from turbinedx_bearinglife.levels import HealthLevels


def step(stage, table, context=None):
    context = context or Context()
    return stage.step(stage.start(context), table, context)


def index(values, context=None, **settings):
    table = Table.of({f"f{number}": column for number, column in enumerate(values.T)})
    return step(HealthIndex(columns="f*", **settings), table, context)[1]


def rayleigh(rows, count=4):
    return np.random.default_rng(0).rayleigh(size=(rows, count))


@pytest.mark.parametrize("count", [1, 4])
def test_rayleigh_features_give_a_nakagami_index_with_the_false_alarm_rate(count):
    values = index(rayleigh(120_000, count), baseline=20_000, false_alarm_rate=0.01)["health_index"][20_000:]
    expected = stats.nakagami(count, scale=0.7 / stats.nakagami(count).isf(0.01))
    assert np.mean(values > 0.7) == pytest.approx(0.01, rel=0.15)
    assert stats.kstest(values, expected.cdf).statistic < 0.01


def test_whitening_undoes_a_mixing_of_the_features():
    plain = rayleigh(6000)
    mixed = plain @ (np.eye(4) + 0.5)
    first, second = (index(values, baseline=5000)["health_index"][5000:] for values in (plain, mixed))
    assert second == pytest.approx(first, abs=0.01)


def following_one_load(rows, count=4):
    rng = np.random.default_rng(1)
    return rng.rayleigh(size=(rows, 1)) + 0.1 * rng.rayleigh(size=(rows, count))


@given(order=st.permutations(range(4)), faulty=st.integers(0, 3))
def test_the_order_of_the_columns_does_not_matter(order, faulty):
    values = following_one_load(520)
    values[510:, faulty] += 1.5
    indices = index(values[:, order], baseline=500)["health_index"]
    assert indices[500:] == pytest.approx(index(values, baseline=500)["health_index"][500:], rel=1e-9)
    assert indices[500:510].max() < 0.7 < indices[510:].min()


def test_a_large_fault_in_one_feature_scores_near_its_mahalanobis_distance():
    values = following_one_load(20_001)
    values[-1, 2] += 50
    error = values[-1] - values[:-1].mean(axis=0)
    distance = np.sqrt(error @ np.linalg.solve(np.cov(values[:-1].T), error))
    quantile = stats.nakagami(4, scale=np.sqrt(4 * 2 / (2 - np.pi / 2))).isf(1e-6)
    # Three of the four whitened features fall, and are cut off, which leaves the root of 3/4.
    assert index(values, baseline=20_000)["health_index"][-1] == pytest.approx(
        0.7 * distance / quantile * 0.866, rel=0.05
    )


@given(gains=st.lists(st.integers(-12, 12), min_size=4, max_size=4), offset=st.floats(-100, 100))
def test_the_features_units_do_not_matter(gains, offset):
    values = rayleigh(60)
    scaled = index((values + offset) * 10.0 ** np.array(gains))["health_index"]
    assert scaled[50:] == pytest.approx(index(values)["health_index"][50:])


def test_features_that_fall_do_not_raise_the_index():
    values = rayleigh(52) + 100
    values[50], values[51, 0] = 0, 120
    low, high = index(values)["health_index"][50:]
    assert low < 0.3 < 1 < high


def test_constant_and_repeated_features_do_not_break_the_whitening():
    values, context = rayleigh(300), Context()
    values[:, 1], values[:, 2] = 0.1, values[:, 0]
    values[-1, 3] = 20
    indices = index(values, context)["health_index"][50:]
    assert indices[:-1].max() < 0.7 < 1 < indices[-1]
    assert context.warnings == [
        "f1 is constant in the baseline, so it is left out, and a later change in it is not seen."
    ]


def test_with_only_constant_features_nothing_is_judged():
    levels = HealthLevels()
    assert levels.undecided(step(levels, index(np.zeros((60, 2))))[0]) == "row 59 has no health_index"


def test_the_baseline_is_marked_and_passes_over_incomplete_rows():
    values, context = rayleigh(12), Context()
    values[[2, 9], 0] = np.nan
    table = index(values, context, baseline=6)
    assert table["health_index_training"].tolist() == [1] * 7 + [0] * 5
    assert np.flatnonzero(np.isfinite(table["health_index"])).tolist() == [7, 8, 10, 11]
    assert "baseline of 6 rows is short" in context.warnings[0]
    assert "2 rows lack a feature" in context.warnings[1]


def test_levels_say_that_the_baseline_is_being_learnt():
    levels = HealthLevels()
    assert "(20 of 50 rows)" in levels.undecided(step(levels, index(rayleigh(20)))[0])


def test_levels_pass_over_a_spike_and_hold_through_a_dip():
    values, context = [0.3, 5, 0.3] + [0.6] * 3 + [0.8] * 3 + [1.2] * 3 + [0.9, np.nan] * 3 + [0.45] * 3, Context()
    step(HealthLevels(), Table.of({"health_index": values}), context)
    assert [(event["kind"], event["severity"], event["row"], event["end"]) for event in context.events] == [
        ("mild-defect", "info", 5, None),
        ("severe-defect", "warning", 8, 16),
        ("action-due", "alarm", 11, 16),
    ]


def test_a_high_last_row_is_not_called_healthy():
    levels = HealthLevels()
    assert "over 1 in 1 of the 3" in levels.undecided(step(levels, Table.of({"health_index": [0.3, 4.0]}))[0])
