"""The degradation model's mathematics, against closed forms and its own simulated lives."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import stats

from turbinedx.plugin import Horizon, Opening, Row
from turbinedx.testing import build
from turbinedx_classic.degradation import SPIKE_SHARE, SPIKE_SIZE, Degradation
from turbinedx_classic.degradation_law import DamageLaw, ParticleDamage
from turbinedx_classic.degradation_scale import MAX_HISTORY, ProgressScale

MODEL = Degradation()
FLAT = 1 + 0.03 * np.random.default_rng(0).standard_normal(8)


def opening(levels=FLAT, threshold=5.0):
    return Opening(np.arange(8.0), np.asarray(levels, float)[:8, None], threshold)


def test_progress_is_the_share_of_the_log_distance():
    scale = ProgressScale.from_opening(opening(np.full(8, 2.0), 10.0))
    assert [scale.progress(level) for level in (2, 2 * 5**0.3, 10)] == pytest.approx([0, 0.3, 1])


@given(st.floats(-1e6, 1e6), st.floats(-100, 100), st.floats(0.01, 1000))
def test_the_scale_can_be_undone(level, healthy, distance):
    scale = ProgressScale.from_opening(opening(np.full(8, healthy), healthy + distance))
    assert scale.levels(np.array(scale.progress(level))) == pytest.approx(level, rel=2e-14, abs=1e-9)


def test_the_scale_learns_level_and_noise_in_bounded_memory():
    levels = 2 * 5 ** (0.04 * np.random.default_rng(1).standard_t(4, 3000))
    levels[:20] *= 1.5
    scale, noises = ProgressScale.from_opening(opening(levels, 10.0)), []
    for time, level in enumerate(levels):
        scale = scale.updated(float(time), level)
        noises.append(scale.noise)
    assert scale.healthy == pytest.approx(2, rel=0.03)
    assert np.mean(noises[500:]) == pytest.approx(0.04, rel=0.15)
    assert len(scale.history) < MAX_HISTORY


def test_the_likelihood_is_scipys_mixture_in_the_columns_unit():
    memory = MODEL.begin(opening(np.full(8, 1.0)))
    states, noise = np.c_[np.linspace(0, 1, 50), np.zeros((50, 2))], memory["gauge"].noise
    errors = np.log(2) / np.log(5) - states[:, 0]
    density = (1 - SPIKE_SHARE) * stats.t.pdf(errors, 4, scale=noise) + SPIKE_SHARE * stats.cauchy.pdf(
        errors, scale=SPIKE_SIZE
    )
    log_likelihood = MODEL.log_likelihood(states, Row(8, 8.0, 1.0, np.array([2.0]), memory))
    np.testing.assert_allclose(np.exp(log_likelihood), density / (2 * np.log(5)))


def test_the_pace_of_a_steady_rise_is_a_fifth_of_its_time():
    law, damage = DamageLaw(), ParticleDamage(np.zeros(1), np.zeros(1), np.ones(1))
    for time in range(1, 2001):
        damage = law.update(damage, np.array([time / 2000]), 1.0, 1.0, 100.0 + time)
    assert law.pace(damage) == pytest.approx(2000 / 5, rel=0.01)


def test_one_long_step_is_like_many_short_ones():
    rng, memory = np.random.default_rng(2), MODEL.begin(opening())
    memory = MODEL.learn(Row(999, 999.0, 1.0, np.array([1.0]), memory), None)
    start = short = np.tile([0.3, 0.3, np.log(0.1)], (3000, 1))
    for time in range(1001, 1201):
        short = MODEL.advance(short, Row(time, float(time), 1.0, None, memory), rng)
    long = MODEL.advance(start, Row(1001, 1200.0, 200.0, None, memory), rng)
    assert (long[:, 0] >= 1).mean() == pytest.approx((short[:, 0] >= 1).mean(), abs=0.06)
    assert 0.2 < (short[:, 0] >= 1).mean() < 0.8


@given(arrays(float, (20, 3), elements=st.floats(-1e6, 1e6)), st.floats(1e-6, 1e9), st.floats(-1e300, 1e300))
def test_states_that_a_filter_moved_anywhere_stay_finite(states, dt, value):
    row = Row(8, dt, dt, np.array([value]), MODEL.begin(opening()))
    moved = MODEL.advance(states, row, np.random.default_rng(0))
    for values in (moved, MODEL.level(states, row), MODEL.log_likelihood(states, row)):
        assert np.isfinite(values).all()


def simulate(assets, steps, rng):
    """Observations (assets, steps), and the time at which each true level reaches 5."""
    memory = MODEL.begin(Opening())
    states, observed, ends = MODEL.initial(assets, Row(0, 0.0, 0.0, None, memory), rng), [], np.full(assets, np.inf)
    for number in range(steps):
        row = Row(number, float(number), float(number > 0), None, memory)
        states = MODEL.advance(states, row, rng)
        observed.append(MODEL.observe(states, row, rng)[:, 0])
        ends[np.isinf(ends) & (MODEL.level(states, row)[:, 0] >= 5)] = number - 0.5
        memory = MODEL.learn(row._replace(observation=observed[-1]), None)
    return np.array(observed).T, ends


def held_intervals():
    """Checkpoints are chosen from the past alone. Healthy rows are left out: their 95% point is past the horizon."""
    rng, bootstrap, held = np.random.default_rng(3), build("filter/bootstrap", particles=200), []
    for levels, end in zip(*simulate(400, 900, rng), strict=True):
        memory = MODEL.begin(opening(levels))
        state = bootstrap.start(MODEL, Row(0, 0.0, 0.0, None, memory), rng)
        for number in range(int(min(end + 0.5, 81))):
            row = Row(number, float(number), float(number > 0), levels[number : number + 1], memory)
            state, step = bootstrap.step(MODEL, state, row, rng)
            memory = MODEL.learn(row, step.posterior)
            row = row._replace(memory=memory)
            if number and number % 10 == 0 and MODEL.degrading(step.posterior.sample(50, rng), row):
                horizon = Horizon(row, 5.0, True, 10.0 * number, 1.0, 0.05, 200)
                lives = np.sort(bootstrap.forecast(MODEL, state, horizon, rng).lives)
                held.append(lives[10] <= end - number <= lives[189])
    return held


def test_intervals_hold_on_lives_simulated_from_the_model():
    held = held_intervals()
    assert len(held) > 400
    assert 0.85 <= np.mean(held) <= 0.95
