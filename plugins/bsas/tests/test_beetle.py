import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from turbinedx_bsas.beetle import BeetleSearch


def schaffer(points):
    x, y = (points**2).T
    return (np.sin(x - y) ** 2 - 0.5) / (1 + 0.001 * (x + y)) ** 2 - 0.5


def michalewicz(points):
    return -(np.sin(points) * np.sin([1, 2] * points**2 / np.pi) ** 20).sum(axis=1)


def bowl(points):
    return ((points + 0.5) ** 2).sum(axis=1)


@pytest.mark.parametrize(
    ("objective", "low", "high", "value", "point"),
    [(schaffer, -10, 10, -1, [0, 0]), (michalewicz, 0, 5, -1.8013, [2.2029, 1.5708]), (bowl, -5, 5, 0, [-0.5, -0.5])],
)
def test_finds_the_optima_of_the_paper(objective, low, high, value, point):
    for seed in range(3):
        optimum = BeetleSearch(evaluations=6000).minimise(objective, [low] * 2, [high] * 2, np.random.default_rng(seed))
        assert optimum.value == pytest.approx(value, abs=1e-4)
        assert optimum.point == pytest.approx(point, abs=0.05)


def test_steps_follow_their_equations():
    adaptive, original = BeetleSearch(step_size=0.4, step_limit=0.8), BeetleSearch(step="original", step_size=0.4)
    assert adaptive.step_length(0.98, 7) == pytest.approx(0.4 * math.exp(-0.8 * 0.98**25))
    assert original.step_length(0.98, 7) == pytest.approx(0.4 * 0.95**7)


def test_a_beetle_steps_toward_its_lower_antenna():
    batches = []

    def slope(points):
        batches.append(points[:, 0].copy())
        return points[:, 0]

    BeetleSearch(beetles=20, evaluations=80, step_size=0.01).minimise(slope, [0], [1], np.random.default_rng(0))
    assert (batches[2] <= batches[0].min()).all()


@given(st.integers(1, 200), st.integers(1, 9), st.sampled_from(["adaptive", "original"]), st.integers(-30, 30))
def test_spends_its_budget_and_ignores_units(budget, beetles, step, power):
    search, unit = BeetleSearch(evaluations=budget, beetles=beetles, step=step), 2.0**power
    plain = search.minimise(bowl, [-5, 1], [5, 1], np.random.default_rng(1))
    scaled = search.minimise(lambda x: bowl(x / unit), [-5 * unit, unit], [5 * unit, unit], np.random.default_rng(1))
    assert plain.evaluations[-1] == budget
    assert (np.diff(plain.history) <= 0).all()
    assert scaled.point / unit == pytest.approx(plain.point)
