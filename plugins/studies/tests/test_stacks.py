"""Stacked repeats give the numbers of plain runs."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import turbinedx
from turbinedx.roles.context import generator
from turbinedx.testing import build
from turbinedx_studies.compare.stacks import StackedGenerator
from turbinedx_studies.compare.tracking_only import TrackingOnlyTrial

STACKING = ["systematic", "stratified", "multinomial", "residual"]
PAIR = {"use": "linear-gaussian", "transition": [[0.9, 0.1], [0, 0.5]], "sensor": [[1, 0], [1, 1]]}


@pytest.fixture
def stacked(monkeypatch):
    """Whether each attempt to stack was taken."""
    taken, original = [], TrackingOnlyTrial.stacked

    def noting(self, trials):
        taken.extend([False] if trials else [])
        metrics = original(self, trials)
        if trials:
            taken[-1] = metrics is not None
        return metrics

    monkeypatch.setattr(TrackingOnlyTrial, "stacked", noting)
    return taken


@given(st.sampled_from(STACKING), st.lists(st.lists(st.integers(0, 4), min_size=6, max_size=6), min_size=1, max_size=5))
def test_a_resampler_draws_the_same_parents(name, counts):
    weights = np.array(counts, float).T + np.eye(6, 1)
    weights /= weights.sum(axis=0)
    resampler, (ours, theirs) = build(f"resampler/{name}"), ([generator(r) for r in range(len(counts))] for _ in "ab")
    expected = [resampler.ancestors(own.copy(), 6, rng) for own, rng in zip(weights.T, theirs, strict=True)]
    np.testing.assert_array_equal(resampler.ancestors(weights, 6, StackedGenerator(ours, False)).T, expected)
    assert [rng.random() for rng in ours] == [rng.random() for rng in theirs]


@pytest.mark.parametrize(("model", "below", "assets"), [("growth", 1, 1), ("linear-gaussian", 0.5, 2), (PAIR, 0.7, 1)])
def test_a_run_repeats_any_one_repeat(stacked, model, below, assets):
    filter = {"use": "bootstrap", "particles": 30, "resample_below": below, "resampler": "systematic"}
    spec = {"seed": 5, "source": {"use": "simulate", "steps": 25, "assets": assets}}
    spec["track"] = {"model": model, "filter": filter}
    vary = {"resampler": [*STACKING, "ssp", "regularised"]}
    found, plain = (
        turbinedx.compare(spec, vary=vary, repeats=12, reference=False, rank=rank).table("repeats")
        for rank in (None, "seconds")
    )
    assert stacked == [True] * 5
    numbers = [name for name in found.select_dtypes(float) if name != "seconds"]
    np.testing.assert_allclose(found[numbers], plain[numbers], rtol=1e-9)
    assert found.seconds.notna().equals((found.repeat < 8) | (found.resampler == "regularised"))
    for row in found.query("repeat == 11").itertuples():
        metrics = turbinedx.run(spec, set={"seed": row.seed, "resampler": row.resampler}).metrics
        for name, value in metrics.groupby("name").value.mean().items():
            assert getattr(row, name) == pytest.approx(value, rel=1e-9)


def test_jobs_change_no_stacked_number(root):
    one, two = (
        turbinedx.compare(root / "examples/growth.yaml", repeats=30, jobs=jobs, reference=False).table("repeats")
        for jobs in (1, 2)
    )
    np.testing.assert_allclose(one.rmse, two.rmse, rtol=1e-9)


def test_a_wrong_claim_to_stack_is_told_and_changes_nothing(root, local_plugin, stacked):
    local_plugin("""
        class Rough(ParticleFilter):
            name = "rough"
            stacks = True
            def predict(self, model, cloud, row, rng):
                cloud = super().predict(model, cloud, row, rng)
                return cloud.moved(cloud.states + 0.1 * cloud.states.std())  # of all the repeats

        @hookimpl
        def turbinedx_filters():
            return [Rough]
        """)
    spec, sets = root / "examples/growth.yaml", {"filter": "rough"}
    results = turbinedx.compare(spec, set=sets, repeats=11, reference=False)
    found = results.table("repeats")
    assert any("could not be stacked, since a repeat in the stack differed" in text for text in results.warnings)
    assert stacked == [False]
    assert found.rmse[10] == pytest.approx(
        turbinedx.run(spec, set=sets | {"seed": 10}).metrics.set_index("name").value.rmse
    )


def test_a_stack_that_raises_is_told_and_changes_nothing(root, local_plugin):
    local_plugin("""
        class Flat(ParticleFilter):
            name = "flat"
            stacks = True
            def predict(self, model, cloud, row, rng):
                if cloud.weights.ndim > 1:
                    raise IndexError("one cloud only")
                return super().predict(model, cloud, row, rng)

        @hookimpl
        def turbinedx_filters():
            return [Flat]
        """)
    stacked, plain = (
        turbinedx.compare(root / "examples/growth.yaml", set={"filter": "flat"}, repeats=11, reference=False, rank=rank)
        for rank in (None, "seconds")
    )
    assert any("the stack raised IndexError: one cloud only" in text for text in stacked.warnings)
    assert stacked.table("repeats").rmse.equals(plain.table("repeats").rmse)
