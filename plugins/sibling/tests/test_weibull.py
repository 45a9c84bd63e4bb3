import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.stats import weibull_min

from turbinedx_sibling import weibull


@pytest.mark.parametrize(("scale", "shape"), [(0.5, 1.1), (8, 2.5), (1, 0.4), (3, 15)])
def test_fit_equals_scipy_without_the_zeros_and_gaps(scale, shape):
    sample = scale * np.random.default_rng(1).weibull(shape, 900)
    wanted_shape, _, wanted_scale = weibull_min.fit(sample, floc=0)
    fitted = weibull.fit(np.r_[sample, np.zeros(50), np.full(58, np.nan)][None])
    assert np.ravel(fitted) == pytest.approx([wanted_scale, wanted_shape], rel=1e-4)


@given(st.lists(st.floats(1e-9, 70), min_size=2, max_size=30))
def test_no_nearby_parameters_are_more_likely(values):
    (scale,), (shape,) = weibull.fit(np.array([values]))
    best = weibull_min.logpdf(values, shape, scale=scale).sum()
    for a, b in [(1.01, 1), (0.99, 1), (1, 1.01), (1, 0.99)]:
        assert weibull_min.logpdf(values, min(shape * a, weibull.MAX_SHAPE), scale=scale * b).sum() <= best + 1e-9


def test_a_constant_has_a_bounded_shape_and_nothing_has_no_fit():
    scale, shape = weibull.fit(np.array([[2.0] * 9, [0.0] * 9, [np.nan] * 9]))
    assert (scale[0], shape[0]) == (2, 50)
    assert np.isnan([scale[1:], shape[1:]]).all()


@given(st.floats(0.05, 40), st.floats(0.3, 50))
def test_area_equals_the_integral(scale, shape):
    wanted = quad(lambda x: weibull.cdf(x, scale, shape), 0, 25, points=[min(scale, 24), min(2 * scale, 24.5)])[0]
    assert weibull.area(scale, shape) == pytest.approx(wanted / 25, abs=1e-5)


def test_curves_equal_scipy():
    x = np.linspace(0.1, 5, 9)
    assert weibull.cdf(x, 0.9, 1.3) == pytest.approx(weibull_min.cdf(x, 1.3, scale=0.9))
    assert weibull.density(x, 0.9, 1.3) == pytest.approx(weibull_min.pdf(x, 1.3, scale=0.9))
    assert weibull.area(0.9, 0.9) == pytest.approx(0.96212, abs=1e-5)
