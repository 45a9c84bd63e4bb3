import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import rosen

from turbinedx.testing import build

pytestmark = pytest.mark.parametrize("name", ["pso", "de", "cma-es"])


def minimise(name, objective, lower, upper, evaluations=3000, seed=0):
    optimiser = build(f"optimiser/{name}").model_copy(update={"evaluations": evaluations})
    return optimiser.minimise(objective, lower, upper, np.random.default_rng(seed))


def test_finds_the_rosenbrock_minimum(name):
    optimum = minimise(name, lambda x: rosen(x.T), [-2, -2], [2, 2], 6000)
    assert optimum.point == pytest.approx([1, 1], abs=0.02)
    assert optimum.evaluations[-1] == 6000
    assert (np.diff(optimum.history) <= 0).all()


@pytest.mark.parametrize("unit", [1e-20, 1, 1e200])
def test_one_free_dimension_in_any_unit(name, unit):
    optimum = minimise(name, lambda x: unit * (x[:, 1] - 0.3) ** 2, [4, -1], [4, 1], 500)
    assert optimum.point == pytest.approx([4, 0.3], abs=1e-3)


def test_a_minimum_on_the_bound(name):
    assert minimise(name, lambda x: x.sum(axis=1), [1, 2], [3, 5], 1000).value == pytest.approx(3, abs=1e-2)


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_values_that_are_not_finite(name, bad):
    optimum = minimise(name, lambda x: np.where(x[:, 0] < 0.8, bad, (x[:, 0] - 0.9) ** 2), [0, 0], [1, 1], 1000)
    assert optimum.point[0] == pytest.approx(0.9, abs=1e-2)
    assert minimise(name, lambda x: np.full(len(x), bad), [0], [1], 100).value == np.inf


@settings(max_examples=15)
@given(
    bounds=st.lists(st.tuples(st.floats(-1e6, 1e6), st.sampled_from([0, 1e-9, 0.1, 1e5])), min_size=1, max_size=4),
    budget=st.integers(1, 70),
)
def test_keeps_to_the_bounds_and_the_budget(name, bounds, budget):
    lower, width = np.array(bounds).T
    seen = []
    optimum = minimise(name, lambda x: seen.append(x.copy()) or x.sum(axis=1), lower, lower + width, budget)
    points = np.vstack(seen)
    assert ((points >= lower) & (points <= lower + width)).all()
    assert len(points) == (budget if width.any() else 1)
    assert optimum.value == points.sum(axis=1).min()


def test_leaves_no_trace(name, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    before = repr(np.random.get_state())  # noqa: NPY002
    first, second = (minimise(name, lambda x: rosen(x.T), [-2] * 3, [2] * 3, 300) for _ in range(2))
    assert first.point.tolist() == second.point.tolist()
    assert repr(np.random.get_state()) == before  # noqa: NPY002
    assert capfd.readouterr() == ("", "")
    assert not list(tmp_path.iterdir())
