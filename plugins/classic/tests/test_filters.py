import math

import numpy as np
import pytest
from scipy import linalg, stats

import turbinedx
from turbinedx.plugin import Cloud, IndexResampler, Row
from turbinedx.testing import build
from turbinedx_classic.linear_gaussian import LinearGaussian

UNBIASED = ["multinomial", "residual", "ssp", "stratified", "systematic"]
PLANE = {
    "transition": [[0.9, 0.3], [-0.1, 0.8]],
    "process_variance": [[0.5, 0.1], [0.1, 0.3]],
    "sensor": [[1, 0], [1, 1], [0, 2]],
    "noise_variance": [[1, 0.2, 0], [0.2, 2, 0], [0, 0, 1.5]],
    "initial_mean": [1, -1],
}
SERIES = [0.3, 1.1, None, 2.0, 1.2, 2.9, 3.1, None, None, 1.0, 0.4, 1.5]


def follow(filter, model, observations, times=None, seed=0):
    rng, steps = np.random.default_rng(seed), []
    times = np.arange(len(observations), dtype=float) if times is None else times
    for number, seen in enumerate(observations):
        dt = float(times[number] - times[max(0, number - 1)])
        row = Row(number, times[number], dt, None if seen is None else np.atleast_1d(seen), {})
        if not number:
            state = filter.start(model, row, rng)
        state, step = filter.step(model, state, row, rng)
        steps.append(step)
    return steps


def summary(steps):
    """The mean and variance at each row, then the running log likelihood."""
    moments = np.array([np.concatenate(step.posterior.moments()) for step in steps])
    return np.column_stack([moments, np.cumsum([step.log_likelihood for step in steps])])


def test_kalman_matches_conditioning_the_joint_gaussian():
    transition, process, sensor, noise = (np.array(PLANE[key], float) for key in list(PLANE)[:4])
    times, seen = np.array([0, 1, 2, 5, 6]), np.random.default_rng(0).normal(size=(5, 3))
    # Every state is a linear map of the first state and the six noises.
    power = np.linalg.matrix_power
    maps = np.block([[power(transition, t - k) if k <= t else np.zeros((2, 2)) for k in range(7)] for t in times])
    mean, covariance = maps[:, :2] @ PLANE["initial_mean"], maps @ linalg.block_diag(np.eye(2), *[process] * 6) @ maps.T
    sensors = np.kron(np.eye(5), sensor)
    joint = sensors @ covariance @ sensors.T + np.kron(np.eye(5), noise)
    gain = covariance[-2:] @ sensors.T @ np.linalg.inv(joint)

    steps = follow(build("filter/kalman"), build("model/linear-gaussian", **PLANE), seen, times)
    assert steps[-1].posterior.mean == pytest.approx(mean[-2:] + gain @ (seen.ravel() - sensors @ mean))
    assert steps[-1].posterior.covariance == pytest.approx(covariance[-2:, -2:] - gain @ sensors @ covariance[:, -2:])
    assert summary(steps)[-1, -1] == pytest.approx(
        stats.multivariate_normal(sensors @ mean, joint).logpdf(seen.ravel())
    )


def test_kalman_keeps_its_variance_under_a_very_wide_prior():
    model = build("model/linear-gaussian", initial_variance=1e14, noise_variance=1e-6)
    assert summary(follow(build("filter/kalman"), model, [5.0]))[0, :2] == pytest.approx([5, 1e-6])


def test_kalman_refuses_a_nonlinear_model():
    with pytest.raises(turbinedx.InputError, match='needs a linear Gaussian model, and "growth"'):
        turbinedx.check({"source": "simulate", "track": {"model": "growth", "filter": "kalman"}})


@pytest.mark.parametrize("name", ["kalman", "bootstrap", "auxiliary", "liu-west"])
def test_an_impossible_observation_changes_nothing(name):
    with np.errstate(over="ignore"):
        step = follow(build(f"filter/{name}"), build("model/linear-gaussian"), [0.0, 1e200])[-1]
    assert step.log_likelihood == -math.inf
    assert np.array_equal(step.posterior.moments(), step.predicted.moments())


@pytest.mark.parametrize("resampler", UNBIASED)
@pytest.mark.parametrize("name", ["bootstrap", "auxiliary"])
@pytest.mark.parametrize("before", [[], [None]])
def test_an_observation_of_two_gives_mean_one(name, resampler, before):
    filter = build(f"filter/{name}", particles=40_000, resampler=resampler, resample_below=1)
    model = build("model/linear-gaussian", **({"initial_variance": 0.5, "process_variance": 0.5} if before else {}))
    step = follow(filter, model, [*before, 2.0])[-1]
    for cloud in [step.posterior] if before else [step.posterior, step.resampled]:
        assert np.concatenate(cloud.moments()) ** [1, 0.5] == pytest.approx([1, 0.707], abs=0.02)


@pytest.mark.parametrize("name", ["bootstrap", "auxiliary"])
@pytest.mark.parametrize("below", [0, 0.3, 1])
def test_particles_match_kalman_however_often_they_resample(name, below):
    model, times = build("model/linear-gaussian", process_variance=0.2), np.cumsum([1, 0.5, 2] * 4)
    steps = follow(build(f"filter/{name}", particles=60_000, resample_below=below), model, SERIES, times)
    assert summary(steps) == pytest.approx(summary(follow(build("filter/kalman"), model, SERIES, times)), abs=0.06)
    resamplings = sum(step.resampled is not None for step in steps)
    assert resamplings == 0 if below == 0 else resamplings == 9 if below == 1 else 0 < resamplings < 9


class WithoutDrift(LinearGaussian):
    """Has the default drift, which says nothing of where a particle is heading."""

    def drift(self, states, row):
        return states


class Shuffling(IndexResampler):
    """Returns unequal weights, in a new order."""

    def ancestors(self, weights, n, rng):
        return rng.permutation(n)

    def resample(self, cloud, evidence, rng):
        logs = evidence.previous_log_weights + evidence.log_likelihood(cloud.states)
        assert np.ptp(logs - cloud.log_weights) < 1e-9
        order = self.ancestors(cloud.weights, len(logs), rng)
        return Cloud.weighted(cloud.states[order], logs[order])


@pytest.mark.parametrize("kind", [LinearGaussian, WithoutDrift])
@pytest.mark.parametrize("resampler", [build("resampler/regularised"), Shuffling()])
def test_auxiliary_is_right_with_any_resampler_and_drift(kind, resampler):
    model = kind(transition=-0.8, process_variance=2.0)
    filter = build("filter/auxiliary", particles=60_000, resample_below=1).model_copy(update={"resampler": resampler})
    exact = summary(follow(build("filter/kalman"), model, SERIES[:5]))
    assert summary(follow(filter, model, SERIES[:5])) == pytest.approx(exact, abs=0.07)


def test_liu_west_keeps_an_unknown_constant_alive():
    model = build("model/linear-gaussian", transition=[[0.5, 1], [0, 1]], process_variance=[[1, 0], [0, 0]],
                  sensor=[[1, 0]])  # fmt: skip
    assert model.parameters == (1,)
    seen = 1.4 + 1.5 * np.random.default_rng(0).standard_normal(300)
    mean, variance = follow(build("filter/kalman"), model, seen)[-1].posterior.moments()
    clouds = {name: follow(build(f"filter/{name}", particles=2000), model, seen)[-1].posterior
              for name in ("liu-west", "bootstrap")}  # fmt: skip
    assert len(np.unique(clouds["bootstrap"].states[:, 1])) < 50
    assert len(np.unique(clouds["liu-west"].states[:, 1])) == 2000
    particle_mean, particle_variance = clouds["liu-west"].moments()
    assert abs(particle_mean[1] - mean[1]) < 2 * variance[1] ** 0.5
    assert 0.5 < particle_variance[1] / variance[1] < 2


@pytest.fixture(scope="module")
def growth_run(tmp_path_factory):
    spec = {
        "source": {"use": "simulate", "steps": 60, "assets": 150},
        "track": {"model": "growth", "filter": {"use": "bootstrap", "particles": 100, "resample_below": 1}},
    }
    return turbinedx.run(spec, store=tmp_path_factory.mktemp("growth") / "store.db")


def test_growth_error_with_few_particles_is_near_its_floor(growth_run):
    assert 3.1 < growth_run.metrics.query("name == 'rmse'").value.mean() < 3.5


def test_growth_error_with_many_particles_is_at_its_floor(growth_run):
    filter, model, errors = build("filter/bootstrap", particles=5000, resample_below=1), build("model/growth"), []
    for seed, (_, rows) in enumerate(growth_run.table("features").groupby("asset")):
        clouds = [step.posterior for step in follow(filter, model, rows["y"].to_numpy(), seed=seed)]
        means = [cloud.weights @ cloud.states[:, 0] for cloud in clouds]
        errors.append(np.sqrt(np.mean((means - rows["true_state"].to_numpy()) ** 2)))
    assert 2.85 < np.mean(errors) < 3.15
