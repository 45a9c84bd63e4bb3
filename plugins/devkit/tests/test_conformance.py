"""Every built-in component conforms, and each check catches a component that is broken for it."""

import itertools

import numpy as np
import pytest

import turbinedx
from turbinedx.plugin import (
    AssetDetector,
    Cloud,
    Features,
    IndexResampler,
    Optimiser,
    ParticleFilter,
    Record,
    RecordExtractor,
    RecordRef,
    RecordSource,
    Resampler,
    Table,
    TableExtractor,
    TableSource,
    locate,
)
from turbinedx.testing import ConformanceError, check
from turbinedx_devkit.conformance.probes import ProbeModel

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
BUILT_IN = [f"{entry.role}/{entry.name}" for entry in turbinedx.plugins().itertuples() if not entry.preset]


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_built_in_component_conforms(name):
    assert len(check(name)) >= 3


class Unseeded(IndexResampler):
    def ancestors(self, weights, n, rng):
        return locate(weights, np.random.default_rng().random(n))


class Global(IndexResampler):
    def ancestors(self, weights, n, rng):
        return locate(weights, np.random.random(n))  # noqa: NPY002


class Biased(IndexResampler):
    def ancestors(self, weights, n, rng):
        return locate(np.sqrt(weights), rng.random(n))


class Unnormalised(Resampler):
    def resample(self, cloud, evidence, rng):
        return Cloud(cloud.states, cloud.log_weights, 2 * cloud.weights)


class Shrinking(Resampler):
    def resample(self, cloud, evidence, rng):
        return Cloud.equal(cloud.states[cloud.weights > 0])


class InPlace(ProbeModel):
    def advance(self, states, row, rng):
        states += 1
        return states


class Flat(ProbeModel):
    def level(self, states, row):
        return states[:, 0]


class Detrending(RecordExtractor):
    def extract(self, record, context):
        record.samples[:] -= record.samples.mean()
        return Features({})


class Forgetful(TableExtractor):
    def step(self, state, table, context):
        return state, table.add({"total": np.nancumsum(table["value"])})


class Unstorable(TableExtractor):
    def step(self, state, table, context):
        return {"seen": set(table.rows)}, table


class Hindsight(TableExtractor):
    def step(self, state, table, context):
        return state, table.add({"centred": table["value"] - np.nanmean(table["value"])})


class Backdating(AssetDetector):
    def step(self, state, table, context):
        if table.rows[-1] > 100:
            context.hold("high", 5, 3000.0, "high", "alarm", "")
        return state, table.keep()


class Greedy(ParticleFilter):
    exact = True

    def move(self, model, cloud, row, rng):
        return cloud.moved(cloud.states + 0.3 * (row.observation - cloud.states))


class Peeking(ParticleFilter):
    def predict(self, model, cloud, row, rng):
        return cloud if row.observation is None else cloud.moved((cloud.states + row.observation) / 2)


class Heavy(ParticleFilter):
    def weigh(self, model, cloud, row):
        return Cloud(cloud.states, cloud.log_weights, 0.9 * cloud.weights), 0.0


class Straying(Optimiser):
    def search(self, problem, rng):
        problem(rng.normal(problem.best_point, 1, (50, len(problem.lower))))


class Backward(TableSource):
    def tables(self, context):
        yield "A", Table.of({"x": [1, 2]}, [1, 0])


class Counting(RecordSource):
    def index(self, context):
        return {"A": [RecordRef(str(number)) for number in range(4)]}

    def load(self, refs, context):
        return (Record(np.ones((8, 1)), 8.0, time) for time, _ in zip(itertools.count(), refs))


@pytest.mark.parametrize(
    ("broken", "failed", "mend"),
    [
        (Unseeded, "same seed", "Draw only from the generator"),
        (Global, "global random state", "Draw only from the generator"),
        (Biased, "is unbiased", "set unbiased = False"),
        (Unnormalised, "weights normalised", "Cloud.weighted"),
        (Shrinking, "weights normalised", "as many finite particles"),
        (InPlace, "inputs unchanged", "Work on a copy"),
        (Flat, "same seed", "shaped (particles, observed)"),
        (Detrending, "inputs unchanged", "Work on a copy"),
        (Forgetful, "resumes exactly", "in the state"),
        (Unstorable, "resumes exactly", "a set cannot be stored"),
        (Hindsight, "no later row", "Use only the rows so far"),
        (Backdating, "no later row", "raised at a row before"),
        (Greedy, "matches the Kalman filter", "set exact = False"),
        (Peeking, "without the observation", "Take it before any move"),
        (Heavy, "weights normalised", "Cloud.weighted"),
        (Straying, "stays in bounds", "Clip it"),
        (Backward, "time order", "Sort the rows"),
        (Counting, "any run of records", "rng_for"),
    ],
)
def test_a_broken_component_fails_its_check(broken, failed, mend):
    with pytest.raises(ConformanceError) as caught:
        check(broken)
    assert [line for line in str(caught.value).splitlines() if failed in line.partition("FAILED")[0] and mend in line]


def test_the_command(cli, local_plugin):
    assert "is unbiased" in cli("plugins", "--check", "systematic").stdout
    local_plugin("""
        class First(IndexResampler):
            name = "first"
            def ancestors(self, weights, n, rng):
                return np.zeros(n, int)

        @hookimpl
        def turbinedx_resamplers():
            return [First]
        """)
    assert "FAILED  is unbiased" in cli("plugins", "--check", "first", code=1).stdout
