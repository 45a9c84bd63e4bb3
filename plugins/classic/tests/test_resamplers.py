import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from turbinedx import TurbinedxError
from turbinedx.plugin import Cloud, Evidence
from turbinedx.testing import build

UNBIASED = {name: build(f"resampler/{name}") for name in ("multinomial", "residual", "ssp", "stratified", "systematic")}
every_resampler = pytest.mark.parametrize("name", UNBIASED)


def copies(name, weights, n, draws):
    rng, weights = np.random.default_rng(0), np.asarray(weights)
    drawn = (UNBIASED[name].ancestors(weights, n, rng) for _ in range(draws))
    return np.array([np.bincount(parents, minlength=len(weights)) for parents in drawn])


@every_resampler
@pytest.mark.parametrize("weights", [np.array([0.05, 0.15, 0.35, 0.45]), np.random.default_rng(1).dirichlet([1] * 13)])
def test_mean_offspring_is_n_times_the_weight(name, weights):
    n, draws = len(weights), 6000
    errors = copies(name, weights, n, draws).mean(axis=0) - n * weights
    assert (abs(errors) < 4 * np.sqrt(n * weights * (1 - weights) / draws)).all()


@every_resampler
@given(
    weights=st.lists(st.sampled_from([0.0, 1e-300, 0.1, 1 / 3]) | st.floats(0, 1), min_size=1, max_size=40).filter(any),
    n=st.integers(1, 60),
    total=st.sampled_from([1.0, 1 - 1e-9, 1 - 2**-53, 1 + 1e-9]),
)
def test_n_parents_come_back_and_each_has_weight(name, weights, n, total):
    weights = np.array(weights) / sum(weights) * total
    counts = copies(name, weights, n, 3)
    assert counts.shape == (3, len(weights))
    assert (counts.sum(axis=1) == n).all()
    assert not counts[:, weights == 0].any()
    if name in ("systematic", "ssp"):
        assert (abs(counts - n * weights) < 1 + 1e-6).all()
    if name == "residual":
        assert (counts >= np.floor(n * weights - 1e-6)).all()


@every_resampler
@pytest.mark.parametrize("survivor", [0, 3, 6])
def test_a_single_survivor_is_every_parent(name, survivor):
    assert (copies(name, np.eye(7)[survivor], 7, 20)[:, survivor] == 7).all()


@pytest.mark.parametrize("name", ["residual", "ssp", "stratified", "systematic"])
@pytest.mark.parametrize("n", [3, 49, 1000])
def test_equal_weights_lose_no_particle(name, n):
    assert (copies(name, np.full(n, 1 / n), n, 5) == 1).all()


@every_resampler
@pytest.mark.parametrize("weights", [[0.0, 0.0, 0.0], [0.5, np.nan, 0.5], [0.5, np.inf, 0.5]])
def test_unusable_weights_are_a_clear_error(name, weights):
    with pytest.raises(TurbinedxError, match="all zero, or not finite"):
        copies(name, weights, 3, 1)


def test_multinomial_copies_have_the_multinomial_covariance():
    weights = [0.05, 0.15, 0.35, 0.45]
    covariance = np.cov(copies("multinomial", weights, 4, 8000).T)
    assert covariance == pytest.approx(stats.multinomial(4, weights).cov(), abs=0.05)


def test_ssp_has_the_law_of_the_sequential_process():
    def sequential(shares, rng):
        shares, holder = list(shares), 0
        for other in range(1, len(shares)):
            up, down = min(1 - shares[holder], shares[other]), min(shares[holder], 1 - shares[other])
            change = up if rng.random() * (up + down) < down else -down
            shares[holder], shares[other] = shares[holder] + change, shares[other] - change
            holder = holder if 1e-9 < shares[holder] < 1 - 1e-9 else other
        return np.round(shares)

    shares, rng = np.array([0.3, 0.6, 0.45, 0.8, 0.15, 0.7]), np.random.default_rng(2)
    expected = np.cov(np.array([sequential(shares, rng) for _ in range(8000)]).T)
    assert np.cov(copies("ssp", shares / 3, 3, 8000).T) == pytest.approx(expected, abs=0.015)


def test_regularised_keeps_the_moments_in_any_units_and_parts_the_copies():
    rng, n, units = np.random.default_rng(0), 20_000, np.array([1e6, 1e-9])
    states = rng.multivariate_normal([1, -2], [[1, 0.8], [0.8, 1]], n)
    cloud = Cloud.weighted(np.column_stack([states * units, np.full(n, 0.1)]), -(states[:, 0] ** 2))
    evidence = Evidence(np.zeros(n), lambda states: -((states[:, 0] / 1e6) ** 2))
    resampled = build("resampler/regularised", bandwidth=0.7).resample(cloud, evidence, rng).states
    assert len(np.unique(resampled[:, 1])) == n
    assert (resampled[:, 2] == 0.1).all()
    assert resampled[:, :2].mean(axis=0) / units == pytest.approx(cloud.weights @ states, abs=0.02)
    assert np.cov((resampled[:, :2] / units).T) == pytest.approx(np.cov(states.T, aweights=cloud.weights), abs=0.02)


def test_regularised_ignores_dead_particles_at_infinity():
    cloud = Cloud.weighted(np.array([[np.inf], [2.0], [np.nan]]), np.array([-np.inf, 0, -np.inf]))
    evidence = Evidence(np.zeros(3), lambda states: np.zeros(3))
    assert (build("resampler/regularised").resample(cloud, evidence, np.random.default_rng(0)).states == 2).all()
