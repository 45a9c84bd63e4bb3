"""The learners, against closed forms and simulated lives whose truth is known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from turbinedx.plugin import PastLife, Trend, Unlike
from turbinedx.testing import build
from turbinedx_classic.similarity import _kaplan_meier
from turbinedx_classic.wear import PROGRESS_FLOOR, WearMeasures

SHARES = np.array([0.05, 0.5, 0.95])
REGRESSION, WEIBULL = build("learner/regression"), build("learner/weibull")


def trend(levels, times=None, threshold=1.0):
    times = np.arange(len(levels), dtype=float) if times is None else times
    return Trend(times, np.asarray(levels), threshold, threshold > levels[0], 1.0, times[-1])


def past(learner, levels, failed):
    moments = np.unique(np.r_[np.linspace(0, len(levels) - 2, 12), len(levels) - 2 - np.arange(0, 40, 4)].clip(0))
    moments = moments.astype(int)
    measures = np.array([learner.measure(trend(levels[: at + 1])) for at in moments])
    return PastLife(measures, len(levels) - 1.0 - moments, failed)


def test_the_paces_of_a_steady_rise_have_their_closed_form():
    wear = WearMeasures.from_array(REGRESSION.measure(trend(np.linspace(0, 0.8, 101))))
    start = PROGRESS_FLOOR / (0.8 + PROGRESS_FLOOR)
    paces = [100 * (1 - start ** (k + 1)) / (k + 1) / (1 - start) for k in (1, 4, 16)]
    assert np.r_[wear.progress, wear.slow_pace, wear.pace, wear.quick_pace] == pytest.approx([0.8, *paces], rel=2e-3)


@given(st.integers(1, 80), st.floats(-50, 50), st.sampled_from([-3.0, 0.01, 200.0]), st.floats(0.01, 1e6))
def test_measures_depend_on_no_unit(rows, zero, gain, hour):
    rng = np.random.default_rng(rows)
    times, levels = np.sort(rng.random(rows)), np.linspace(0, 0.7, rows) + rng.normal(0, 0.08, rows)
    times -= times[0]
    plain = REGRESSION.measure(trend(levels, times))
    other = REGRESSION.measure(trend(zero + gain * levels, hour * times, zero + gain))
    assert other == pytest.approx(plain * [1, abs(gain), 1, 1, 1, 1, *[hour] * 4], rel=1e-6, abs=1e-8)


def test_a_spike_changes_nothing():
    levels = np.linspace(0, 0.5, 50)
    spiked = np.where(np.arange(50) == 20, 40.0, levels)
    assert REGRESSION.measure(trend(spiked)) == pytest.approx(REGRESSION.measure(trend(levels)), rel=0.02, abs=1e-9)


def test_kaplan_meier_matches_scipy():
    rng = np.random.default_rng(0)
    values, failed = np.r_[rng.random(30), 2], np.r_[rng.random(30) < 0.6, True]
    theirs = stats.ecdf(stats.CensoredData.right_censored(values, ~failed)).cdf.probabilities
    assert _kaplan_meier(values, failed, np.ones(31))[np.argsort(values)].cumsum() == pytest.approx(theirs)


@pytest.mark.parametrize("name", ["regression", "similarity"])
def test_survivors_keep_healthy_rows_from_short_lives(name):
    """Damage begins at random, once in 2,000 days, and takes 40. Most of the fleet is seen healthy for 400."""
    learner, rng, lives = build(f"learner/{name}"), np.random.default_rng(0), []
    for onset in rng.exponential(2000, 100):
        levels = ((np.arange(400) - onset) / 40).clip(0) + rng.normal(0, 0.005, 400)
        lives.append(past(learner, levels[: int(onset) + 41], onset < 360))
    learnt, healthy = learner.learn(lives), rng.normal(0, 0.005, 100)
    low, middle, high = learner.forecast(learnt, learner.measure(trend(np.r_[healthy, np.arange(21) / 40])), SHARES)
    assert low < 20 < high and middle == pytest.approx(20, rel=0.2)
    if name == "similarity":
        with pytest.raises(Unlike, match="had not ended"):
            learner.forecast(learnt, learner.measure(trend(healthy)), SHARES)
    else:
        low, middle, high = learner.forecast(learnt, learner.measure(trend(healthy)), SHARES)
        assert low < 40 + 2000 * np.log(2) < high and middle > 400


@pytest.mark.parametrize("name", ["regression", "similarity"])
def test_parts_that_were_removed_when_worn_do_not_lengthen_lives(name):
    learner, rng, lives = build(f"learner/{name}"), np.random.default_rng(0), []
    for index, days in enumerate(rng.integers(80, 120, 40)):
        levels = (np.arange(days + 1) / days) ** 2
        lives.append(past(learner, levels[levels < 0.8], False) if index % 4 else past(learner, levels, True))
    measures = learner.measure(trend((np.arange(61) / 100) ** 2))
    assert learner.forecast(learner.learn(lives), measures, SHARES)[1] == pytest.approx(40, rel=0.05)


@given(st.floats(0.3, 8), st.just(0.0) | st.floats(1e-6, 2))
def test_weibull_gives_the_conditional_quantiles(shape, age):
    lives = WEIBULL.forecast({"shape": shape, "scale": 1.0}, np.array([age]), SHARES)
    log_survival = stats.weibull_min.logsf
    assert -np.expm1(log_survival(age + lives, shape) - log_survival(age, shape)) == pytest.approx(SHARES, rel=1e-6)
