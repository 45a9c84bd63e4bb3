import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import stats

from turbinedx import TurbinedxError
from turbinedx.plugin import Cloud, Evidence
from turbinedx.testing import build
from turbinedx_epf.resampler import EnhancedResampler, deviations, modify_particles, spread_bound


def weighed(states, observation=0.0, previous=None):
    states = np.array(states, float).reshape(len(states), -1)
    previous = np.zeros(len(states)) if previous is None else previous
    evidence = Evidence(previous, lambda states: -0.5 * (states[:, 0] - observation) ** 2)
    return Cloud.weighted(states, previous + evidence.log_likelihood(states)), evidence


def resample(cloud, evidence, **settings):
    return EnhancedResampler(**settings).resample(cloud, evidence, np.random.default_rng(0)).states


def survivor(states, index):
    return weighed(states, previous=np.where(np.arange(len(states)) == index, 0, -np.inf))


def test_equations_12_to_14_on_a_worked_case():
    # The effective size is 1 / 0.735, which rounds to 1, so the first particle is the only heavy one.
    states, weights = np.array([1.0, 2.0, 4.0]), np.array([0.85, 0.1, 0.05])
    previous = weights / stats.norm(1.5).pdf(states)
    cloud = modify_particles(*weighed(states, 1.5, np.log(previous)), np.random.default_rng(0))
    expected = np.array([1, 1.05 / 0.95, 1.05 / 0.9])
    again = previous * stats.norm(1.5).pdf(expected)
    assert cloud.states[:, 0] == pytest.approx(expected)
    assert cloud.weights == pytest.approx(again / again.sum())


def test_the_heavy_particles_stay_and_all_of_them_draw_light_ones():
    cloud, evidence = weighed([-0.1, 0.1, *[9.0] * 50])
    moved = modify_particles(cloud, evidence, np.random.default_rng(0)).states[:, 0]
    assert moved[:2].tolist() == [-0.1, 0.1]
    assert set(moved[2:].round(6)) == {-0.1, 0.1}


def test_equations_15_and_16_on_a_worked_case():
    parents, one, three = np.repeat([0, 2, 3, 5, 6], [1, 2, 3, 4, 5]), np.exp(-1 / 15), np.exp(-3 / 15)
    expected = [[0], [0, 0], [-one, 0, one], [-one, 0, 0, one], [-one, -three, 0, three, one]]
    for parent, wanted in zip([0, 2, 3, 5, 6], expected, strict=True):
        assert sorted(deviations(parents)[parents == parent]) == pytest.approx(wanted)


def test_a_single_survivor_spreads_in_every_dimension():
    resampled = resample(*survivor([[9, 9], [2, -4], [9, 9], [9, 9], [9, 9]], 1), decentralisation=0.1)
    factors = 1 + 0.1 * np.array([-np.exp(-0.2), -np.exp(-0.6), 0, np.exp(-0.6), np.exp(-0.2)])
    assert resampled[resampled[:, 0].argsort()] == pytest.approx(factors[:, None] * [2, -4])


def test_the_automatic_spread_keeps_within_equation_17():
    states = np.random.default_rng(0).normal([10, 0], 1, (50, 2))
    ratios = np.abs(1 - states[None] / states[:, None]) + np.where(np.eye(50), np.inf, 0)[..., None]
    exact = np.exp(1 / 50) / 100 * ratios.min(axis=1).sum(axis=0)
    assert spread_bound(states)[0] == pytest.approx(exact[0])
    assert 0 < spread_bound(states)[1] <= exact[1]
    widest = np.abs(resample(*survivor(states, 7), modify=False) / states[7] - 1).max(axis=0)
    assert ((widest > 0) & (widest < exact)).all()


def test_copies_of_zero_are_spread_too():
    resampled = resample(*weighed([0.0] + [1.0] * 19, previous=np.log([19.0] + [1] * 19)), modify=False,
                     decentralisation=0.1)  # fmt: skip
    assert (resampled == 0).sum() <= 2
    assert (np.abs(resampled) < 0.1).sum() > 5


def test_identical_particles_stay_put_under_the_automatic_spread():
    assert (resample(*weighed([3.0] * 10)) == 3).all()


def test_with_both_halves_off_it_is_multinomial():
    weights, rng = np.array([0.05, 0.15, 0.35, 0.45]), np.random.default_rng(0)
    cloud, resampler = Cloud.weighted(np.eye(4), np.log(weights)), build("resampler/epf", modify=False, spread=False)
    counts = np.array([resampler.resample(cloud, None, rng).states.sum(axis=0) for _ in range(5000)])
    assert counts.mean(axis=0) == pytest.approx(4 * weights, abs=0.05)
    assert np.cov(counts.T) == pytest.approx(stats.multinomial(4, weights).cov(), abs=0.06)


@given(
    states=arrays(float, st.tuples(st.integers(2, 30), st.integers(1, 3)), elements=st.floats(-100, 100)),
    modify=st.booleans(),
    decentralisation=st.sampled_from(["auto", 0.1]),
)
def test_exactly_n_finite_particles_come_back(states, modify, decentralisation):
    resampled = resample(*weighed(states), modify=modify, decentralisation=decentralisation)
    assert resampled.shape == states.shape
    assert (np.abs(resampled) <= 1.25 * np.abs(states).max() + 1e-300).all()


@pytest.mark.parametrize("modify", [True, False])
def test_dead_particles_at_infinity_do_no_harm(modify):
    assert resample(*weighed([1.0, np.inf, 1.1, -np.inf]), modify=modify) == pytest.approx(1.05, abs=0.1)


@pytest.mark.parametrize("weight", [0.0, np.nan])
def test_unusable_weights_are_a_clear_error(weight):
    cloud, evidence = weighed([1.0, 2.0])
    with pytest.raises(TurbinedxError, match="all zero, or not finite"):
        resample(cloud._replace(weights=np.full(2, weight)), evidence)


def test_the_figures_show_evener_weights_and_more_distinct_particles():
    rng = np.random.default_rng(0)
    weights, copies = build("resampler/epf").figures(*weighed(rng.normal(20, 6, 100), 20), rng)
    before, after = (1 / np.square(layer.y).sum() for layer in weights.layers)
    assert before < 30 and after > 80
    plain, enhanced = copies.layers
    assert sum(plain.y) == sum(enhanced.y) == 100
    assert len(plain.x) < 35 and len(enhanced.x) > 60
