from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import turbinedx
from turbinedx.plugin import Cloud, Evidence, Row
from turbinedx.testing import build


@cache
def default_filter(name):
    return build(f"filter/{name}")


def from_one(states):
    return ((states - 1) ** 2).sum(axis=1)


def test_the_move_is_equation_13():
    method = build("filter/bsas-paper", search_budget=0, disturbance=0)
    moved = method.move_particles(np.array([[1.0], [2.0], [-1.0]]), from_one, np.random.default_rng(0))
    assert moved[:, 0] == pytest.approx([1, 2 - np.exp(-1), -1 + 2 * np.exp(-4)])
    moved = build("filter/bsas-paper").move_particles(np.ones((5000, 1)), from_one, np.random.default_rng(0))
    assert (moved.min(), moved.max()) == pytest.approx((0.8, 1.2), abs=0.001)


@pytest.mark.parametrize("optimiser", ["bsas", "pso", "de"])
def test_any_optimiser_finds_a_best_state_between_the_particles(optimiser):
    method = build("filter/bsas-paper", optimiser=optimiser, search_budget=1500, disturbance=0)
    moved = method.move_particles(np.array([[0.0], [3.0]]), from_one, np.random.default_rng(0))
    assert moved[:, 0] == pytest.approx([np.exp(-1), 3 - 2 * np.exp(-4)], abs=0.005)


@given(st.sampled_from(["bsas", "bat"]), st.integers(-30, 30), st.integers(0, 99))
def test_the_default_move_ignores_units(name, power, seed):
    method, units = default_filter(name), np.array([2.0**power, 1])
    states = np.random.default_rng(seed).normal(size=(30, 2))
    plain = method.move_particles(states, from_one, np.random.default_rng(1))
    scaled = method.move_particles(states * units, lambda x: from_one(x / units), np.random.default_rng(1))
    assert scaled / units == pytest.approx(plain)


def test_the_default_move_keeps_a_thin_cloud_thin():
    rng = np.random.default_rng(0)
    states = rng.normal(size=(500, 3)) @ [[1, 1, 0], [0, 0.001, 0], [0, 0, 0]]
    moved = build("filter/bsas").move_particles(states, from_one, rng)
    assert np.std(moved[:, 1] - moved[:, 0]) == pytest.approx(0.001, rel=0.1)
    assert (moved[:, 2] == 0).all()


@given(st.integers(0, 99))
def test_a_bat_only_takes_a_better_place(seed):
    rng = np.random.default_rng(seed)
    states = rng.normal(size=(50, 3))
    gain = from_one(states) - from_one(default_filter("bat").move_particles(states, from_one, rng))
    assert gain.min() >= 0 < gain.max()


@pytest.mark.parametrize("name", ["bsas", "bat"])
def test_a_particle_that_has_blown_up_spoils_no_other(name):
    cloud, row = Cloud.equal(np.array([[1.0], [np.inf], [3.0]])), Row(1, 1.0, 1.0, np.array([0.2]), {})
    moved = build(f"filter/{name}").move(build("model/growth"), cloud, row, np.random.default_rng(0))
    assert np.isfinite(moved.states[:, 0]).tolist() == [True, False, True]


def test_genetic_selects_by_weight_and_keeps_modes_apart():
    rng = np.random.default_rng(0)
    states = np.repeat([[-10.0], [10.0]], 2000, axis=0) + rng.normal(size=(4000, 1))
    cloud = Cloud.weighted(states, np.log(np.repeat([1.0, 3.0], 2000)))
    evidence = Evidence(cloud.log_weights, lambda x: -0.5 * (abs(x[:, 0]) - 10) ** 2)
    copies = build("resampler/genetic", crossover=0, mutation=0).resample(cloud, evidence, rng).states
    bred = build("resampler/genetic").resample(cloud, evidence, rng).states
    assert np.isin(copies, states).all()
    assert [(copies > 0).mean(), (bred > 0).mean()] == pytest.approx([0.75, 0.75], abs=0.04)
    assert abs(bred).min() > 4
    assert len(np.unique(bred)) > 1.2 * len(np.unique(copies))


@cache
def growth_run(name, particles):
    method = {"use": name, "particles": particles}
    spec = {"source": {"use": "simulate", "steps": 60, "assets": 8}, "track": {"model": "growth", "filter": method}}
    return turbinedx.run(spec).metrics.groupby("name")["value"].mean()


@pytest.mark.parametrize(
    ("name", "worst"),
    [("bsas", 1.4), ("bootstrap-paper", 1.4), ("genetic-paper", 1.4), ("bat-paper", 3), ("bsas-paper", 3)],
)
def test_no_filter_beats_the_floor_on_the_growth_model(name, worst):
    floor, metrics = growth_run("bootstrap", 3000), growth_run(name, 100)
    assert 0.95 < metrics["rmse"] / floor["rmse"] < worst
    assert (metrics["resamplings"] == 0) == (name == "bsas-paper")
