import numpy as np
import pytest
from scipy import signal

from turbinedx import InputError
from turbinedx.plugin import Context, Table
from turbinedx.testing import build


def apply(name, values, context=None, **settings):
    feature, context = build(f"feature/{name}", column="x", **settings), context or Context()
    return feature.step(feature.start(context), Table.of({"x": values}), context)[1]


@pytest.mark.parametrize("order", [1, 4, 5])
def test_butterworth_matches_a_settled_causal_filter(order):
    values, (b, a) = 50 + np.random.default_rng(0).standard_normal(200), signal.butter(order, 0.2)
    expected = signal.lfilter(b, a, values, zi=signal.lfilter_zi(b, a) * values[0])[0]
    assert apply("butterworth", values, cutoff=0.1, order=order)["x_smooth"] == pytest.approx(expected)


def test_butterworth_has_no_jump_and_steps_over_gaps():
    context = Context()
    smooth = apply("butterworth", [np.nan, 7, 7, np.nan, 7], context)["x_smooth"]
    assert np.array_equal(smooth, [np.nan, 7, 7, np.nan, 7], equal_nan=True)
    assert context.warnings == ['2 rows have no value of "x" to smooth']


def test_butterworth_states_its_lag():
    context = Context()
    lag = 499 - apply("butterworth", np.arange(500.0), context, cutoff=0.02)["x_smooth"][-1]
    assert context.notes == [f"x_smooth lags x by {lag:.1f} rows"]


def test_a_cutoff_above_the_nyquist_rate_says_how_much_is_needed():
    with pytest.raises(InputError, match=r"Nyquist rate of 0\.5.*over 4 times as many rows"):
        build("feature/butterworth", column="x", cutoff=2)


def test_the_gate_keeps_its_range_and_counts_the_rest():
    context = Context()
    kept = apply("operating-gate", [0, 85, np.nan, 100, 101, 84, 90], context, low=85, high=100)
    assert kept.rows.tolist() == kept.times.tolist() == [1, 3, 6]
    assert sorted(context.warnings) == [
        '1 rows are left out because "x" has no value',
        '1 rows are left out because "x" is over 100',
        '2 rows are left out because "x" is under 85',
    ]


@pytest.mark.parametrize(("limits", "message"), [({}, "no range"), ({"low": 2, "high": 1}, "no row could pass")])
def test_a_gate_without_a_range_is_refused(limits, message):
    with pytest.raises(InputError, match=message):
        build("feature/operating-gate", column="x", **limits)
