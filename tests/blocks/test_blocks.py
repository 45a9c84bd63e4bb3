"""The building blocks, against SciPy, pandas and plain loops."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from turbinedx.plugin import (
    Baseline,
    Clock,
    Cloud,
    Context,
    Episode,
    InputError,
    Kernel,
    Opening,
    cusum_step,
    end_of_life,
    nan_median,
    repeated_step,
    robust_spread,
    student_log_density,
)

HOURLY = Clock("elapsed", "h")


def by_row(episode, rows):
    """Rows are x (faulty), . (sound), ~ (keeps the event as it is) and ? (not judged)."""
    context = Context()
    for row, sign in enumerate(rows):
        if sign == "x" or (sign == "~" and episode.open):
            episode.fault(context, row, row, "kind", "alarm", f"at {row}")
        elif sign != "?":
            episode.clear(context)
    return context.events


@pytest.mark.parametrize(
    ("rows", "settings", "spans"),
    [
        (".xx.x", {}, [(1, 2), (4, None)]),
        ("xx.xx?x.", {"persistence": 3}, [(6, 6)]),
        ("x..x.?..x", {"hysteresis": 3}, [(0, 3), (8, None)]),
        ("x.x..x.x.x", {"persistence": 3, "hysteresis": 2, "cumulative": True}, [(9, None)]),
    ],
)
def test_an_episode_counts_rows_to_raise_and_to_clear(rows, settings, spans):
    assert [(event["row"], event["end"]) for event in by_row(Episode("key", **settings), rows)] == spans


def test_a_sure_row_raises_at_once():
    episode, context = Episode("key", persistence=5), Context()
    episode.fault(context, 0, 0, "kind", "alarm", "plain to see", sure=True)
    assert [event["row"] for event in context.events] == [0]


@given(st.text("x.~?", max_size=60), st.integers(1, 4), st.integers(1, 4), st.booleans(), st.integers(0, 60))
def test_a_scan_equals_a_call_for_each_row(rows, persistence, hysteresis, cumulative, cut):
    episode, context, signs = Episode("key", persistence, hysteresis, cumulative), Context(), np.array(list(rows), str)
    for first, batch in ((0, signs[:cut]), (cut, signs[cut:])):
        for at, change in episode.scan(batch == "x", batch == ".", batch != "?"):
            if change in ("raises", "holds"):
                context.hold("key", first + at, first + at, "kind", "alarm", f"at {first + at}")
            elif change == "ends":
                context.release("key")
    plain = Episode("key", persistence, hysteresis, cumulative)
    assert context.events == by_row(plain, rows)
    assert vars(episode) == vars(plain)


def offer(baseline, hours, missing=()):
    """The rows that are left to judge."""
    return [hour for hour in hours if not baseline.offer(None if hour in missing else hour, 3600.0 * hour, HOURLY)]


@pytest.mark.parametrize(
    ("period", "learnt", "status"),
    [
        (4, [0, 2, 3, 4], "(2 of 4 rows)"),
        ("4 h", [0, 2, 3], "(2 of 4 h)"),
        ({"until": 4}, [0, 2, 3], "(until 4; 3 rows so far)"),
        ({"from": 2, "until": 6}, [2, 3, 4, 5], "(from 2 until 6; 1 rows so far)"),
    ],
)
def test_a_baseline_takes_its_period_and_says_how_far_it_is(period, learnt, status):
    baseline = Baseline(period)
    assert offer(baseline, range(3), missing=[1]) == []
    assert baseline.status == f"learning its baseline {status}"
    assert offer(baseline, range(3, 9)) == list(range(learnt[-1] + 1, 9))
    assert baseline.take() == learnt


@pytest.mark.parametrize(("period", "named"), [("4 h", "4 h"), ({"until": 4}, "until 4")])
def test_a_period_with_too_few_usable_rows_never_learns_from_later_ones(period, named):
    baseline = Baseline(period, least=3)
    assert offer(baseline, range(8), missing=[1, 2]) == []
    assert baseline.status == f"its baseline ({named}) has 2 usable rows, and needs 3. Set a longer one"
    assert baseline.values == [0, 3]


def test_a_count_of_rows_and_an_extendable_duration_run_on():
    for baseline in (Baseline(4, least=3, count_gaps=True), Baseline("4 h", least=3, extendable=True)):
        assert offer(baseline, range(8), missing=[1, 2]) == [5, 6, 7]


def test_a_period_that_holds_too_few_rows_does_not_run_on():
    baseline = Baseline("4 h", least=3, extendable=True)
    assert offer(baseline, [0, *range(100, 110)]) == []
    assert (baseline.failed, baseline.values) == (True, [0])


def test_a_row_that_reaches_past_the_end_is_not_learnt():
    baseline = Baseline({"until": 25})
    assert [baseline.offer(hour, 3600.0 * hour, HOURLY, span=36_000) for hour in (0, 10, 20)] == [True, True, False]


def test_a_long_baseline_is_thinned_evenly():
    baseline = Baseline("1000 h", most=100)
    offer(baseline, range(1001))
    assert baseline.take() == list(range(0, 1000, 16))


@pytest.mark.parametrize(
    ("period", "clock", "words"),
    [
        ("4 h", Clock(), "the rows have no times"),
        ({"until": "2024-01-01"}, HOURLY, "a number, as the data has no dates"),
        ({"from": 5, "until": 4}, HOURLY, "ends before it begins"),
    ],
)
def test_a_period_that_does_not_suit_the_data_is_refused(period, clock, words):
    with pytest.raises(InputError, match=words) as caught:
        Baseline(period).offer(1, 0.0, clock)
    assert caught.value.setting == "baseline"


@given(st.integers(0, 99), st.floats(1e-6, 1e6))
def test_the_statistics_equal_scipys(seed, scale):
    values = scale * np.random.default_rng(seed).standard_cauchy((3, 10))
    assert student_log_density(values, scale) == pytest.approx(stats.t.logpdf(values, 4, scale=scale))
    values[0, :3] = np.nan
    middle = nan_median(values, 1)
    assert middle == pytest.approx(np.nanmedian(values, 1))
    expected = stats.median_abs_deviation(values, 1, scale="normal", nan_policy="omit")
    assert robust_spread(values - middle[:, None], 1) == pytest.approx(expected, rel=1e-5)


@given(st.lists(st.floats(-9, 9) | st.just(np.nan), min_size=1, max_size=20))
def test_a_cusum_is_the_largest_sum_from_any_onset(ratios):
    total, known = np.zeros(1), [ratio for ratio in ratios if not np.isnan(ratio)]
    for ratio in ratios:
        total = cusum_step(total, np.array([ratio]))
    assert total[0] == pytest.approx(max((sum(known[onset:]) for onset in range(len(known))), default=0), abs=1e-9)


@given(st.lists(st.floats(0, 2), max_size=20), st.booleans())
def test_a_life_ends_where_a_rolling_median_reaches_the_threshold(values, rising):
    levels = pd.Series(values, dtype=float).rolling(5).median()
    reached = levels[levels >= 1 if rising else levels <= 1]
    assert end_of_life(np.array(values), 1, rising) == reached.first_valid_index()


@given(st.integers(0, 40))
def test_doubling_equals_single_steps(steps):
    transition, noise = np.array([[0.9, 0.3], [-0.1, 1.0]]), np.array([[1.0, 0.2], [0.2, 0.5]])
    powers = [np.linalg.matrix_power(transition, count) for count in range(steps + 1)]
    total, covariance = repeated_step(transition, noise, steps)
    assert total == pytest.approx(powers[-1])
    assert covariance == pytest.approx(sum((power @ noise @ power.T for power in powers[:-1]), 0 * noise))


def test_a_kernel_has_the_shape_of_its_cloud():
    states = np.random.default_rng(0).standard_normal((500, 2)) @ [[1e-6, 3e3], [0, 1e3]]
    axes, inverse = Kernel.fit(Cloud.equal(states), 0.5).axes()
    assert axes @ axes.T == pytest.approx(0.25 * np.cov(states.T, bias=True), rel=1e-6)
    assert inverse @ axes == pytest.approx(np.eye(2), abs=1e-9)


def test_the_opening_rows_give_noise_and_step_despite_a_spike_and_a_pause():
    opening = Opening(np.array([0.0, 10, 10, 20, 900, 910]), np.array([[5.0], [6], [5], [6], [5], [99]]))
    assert (opening.level, opening.noise, opening.step) == (5.5, 1, 10)
    assert Opening(np.zeros(5), np.array([[5.0], [5], [5], [5], [6]])).noise == 0.25
