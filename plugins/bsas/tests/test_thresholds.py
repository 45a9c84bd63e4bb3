import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import chi2, norm

from turbinedx_bsas.thresholds import balanced_threshold, healthy_limits, white_limits

RESIDUALS = st.lists(st.floats(0.1, 100).map(lambda x: round(x, 1)), min_size=1, max_size=20).map(np.array)


def test_two_normal_classes_balance_where_their_tails_are_equal():
    shares = np.linspace(0.0005, 0.9995, 1000)
    assert balanced_threshold(norm(10, 1).ppf(shares), norm(16, 2).ppf(shares)) == pytest.approx(12, abs=0.02)


def test_separate_classes_are_split_in_the_middle():
    assert balanced_threshold(np.array([0.5, 1.0]), np.array([9.0, 20.0])) == pytest.approx(3)


@given(RESIDUALS, RESIDUALS)
def test_no_threshold_is_better_balanced(healthy, faulty):
    def worse(threshold):
        return max((healthy > threshold).mean(), (faulty <= threshold).mean())

    assert worse(balanced_threshold(healthy, faulty)) <= min(map(worse, [*healthy, *faulty])) + 1e-12


@pytest.mark.parametrize("samples", [1, 5, 50, 200, 5000])
def test_white_noise_almost_never_passes_the_threshold(samples):
    assert chi2(samples).sf(samples * white_limits(samples).threshold ** 2) < 1e-10


def test_a_fault_at_the_end_of_the_baseline_hardly_lifts_the_threshold():
    residuals = np.random.default_rng(0).normal(1, 0.05, 1000)
    residuals[900:] = 30
    assert healthy_limits(residuals, 200).threshold < 1.55
