"""The checks catch statistical mistakes, and pass what is right."""

import math
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from turbinedx.plugin import (
    Cloud,
    GuidedFilter,
    IndexResampler,
    ParticleFilter,
    Proposal,
    StateModel,
    normal_log_density,
    setting,
)
from turbinedx.testing import ConformanceError, check
from turbinedx_devkit.conformance.probes import ProbeModel


class Walk(StateModel):
    continuous = True

    rate: float = setting(0.001, "")
    process_variance: float = setting(1e-3, "")
    noise_variance: float = setting(1.0, "")

    def initial(self, n, row, rng):
        return rng.normal(1, 1, (n, 1))

    def drift(self, states, row):
        return states + self.rate * row.dt

    def advance(self, states, row, rng):
        return rng.normal(states + self.rate * row.dt, math.sqrt(self.process_variance * row.dt))

    def log_transition(self, parents, states, row):
        return normal_log_density((states - parents)[:, 0] - self.rate * row.dt, self.process_variance * row.dt)

    def level(self, states, row):
        return states

    def log_likelihood(self, states, row):
        return normal_log_density(states[:, 0] - row.observation[0], self.noise_variance)

    def observe(self, states, row, rng):
        return rng.normal(states, math.sqrt(self.noise_variance))


class Optimal(GuidedFilter):
    """For the probe model alone."""

    exact = True

    def propose(self, model, parents, row, rng):
        process = model.step_covariance(row)[0, 0]
        variance = process / (process + 1)
        means = (model.drift(parents, row) / process + row.observation) * variance
        states = rng.normal(means, math.sqrt(variance))
        log_q = normal_log_density((states - means)[:, 0], variance)
        return Proposal(states, model.log_transition(parents, states, row) - log_q)


class Metropolis(IndexResampler):
    links: int = setting(30, "")

    def ancestors(self, weights, n, rng):
        chosen = rng.integers(n, size=n)
        for _ in range(self.links):
            other = rng.integers(n, size=n)
            chosen = np.where(rng.random(n) * weights[chosen] < weights[other], other, chosen)
        return chosen


def changed(base, **methods):
    return type("Changed", (base,), methods | {"__module__": __name__})


LIKELIHOOD, HALVES, OWN = "log_likelihood matches observe", "two halves", "noise of its own"
MISTAKES = [
    (Walk, "log_likelihood", lambda m, x, r: -Walk.log_likelihood(m, x, r), LIKELIHOOD),
    (Walk, "log_likelihood", lambda m, x, r: np.exp(Walk.log_likelihood(m, x, r)), LIKELIHOOD),
    (Walk, "log_likelihood", lambda m, x, r: 2 * Walk.log_likelihood(m, x, r), LIKELIHOOD),
    (Walk, "log_likelihood", lambda m, x, r: stats.norm.logpdf(r.observation, x, m.noise_variance)[:, 0], LIKELIHOOD),
    (
        Walk,
        "log_likelihood",
        lambda m, x, r: normal_log_density(x[:, 0] - r.observation, m.noise_variance**0.5),
        LIKELIHOOD,
    ),
    (Walk, "log_likelihood", lambda m, x, r: Walk.log_likelihood(m, x + 0.5, r), LIKELIHOOD),
    (Walk, "observe", lambda m, x, r, rng: rng.normal(x, m.noise_variance), LIKELIHOOD),
    (Walk, "log_transition", lambda m, p, x, r: Walk.log_transition(m, x, p, r), "log_transition matches"),
    (Walk, "level", lambda m, x, r: 2 * x + 9, LIKELIHOOD),
    (Walk, "log_likelihood", lambda m, x, r: Walk.log_likelihood(m, 0 * x + x.mean(), r), "near level"),
    (Walk, "advance", lambda m, x, r, rng: x + (0 if r.observation is None else r.observation), "the observation"),
    (Walk, "drift", lambda m, x, r: x, "drift matches"),
    (Walk, "drift", lambda m, x, r: x + m.rate, "drift matches"),
    (Walk, "advance", lambda m, x, r, rng: m.drift(x, r) + rng.normal(0, 0.77), OWN),
    (Walk, "initial", lambda m, n, r, rng: np.full((n, 1), rng.normal()), OWN),
    (Walk, "advance", lambda m, x, r, rng: rng.normal(m.drift(x, r), 0.77), HALVES),
    (Walk, "advance", lambda m, x, r, rng: rng.normal(m.drift(x, r), 0.001 * r.dt), HALVES),
    (Walk, "advance", lambda m, x, r, rng: Walk.advance(m, x, r, rng) - m.rate * r.dt + 0.6, HALVES),
    (ParticleFilter, "predict", lambda f, m, c, r, rng: c.moved(m.advance(c.states, r, rng)), "at the first row"),
    (ParticleFilter, "degenerate", lambda f, cloud: False, "resamples"),
    (ParticleFilter, "move", lambda f, m, c, r, rng: Cloud.weighted(c.states, c.states[:, 0]), "its proposal"),
    (
        Optimal,
        "propose",
        lambda f, m, p, r, g: Proposal(Optimal.propose(f, m, p, r, g)[0], 0 * p[:, 0]),
        "its proposal",
    ),
    (Metropolis, "name", "short", "one dominant weight"),
]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("base", "method", "mistake", "failed"), MISTAKES)
def test_a_mistake_is_caught(base, method, mistake, failed):
    with pytest.raises(ConformanceError, match=f"{failed}[^:]*: FAILED"):
        check(base if method == "name" else changed(base, **{method: mistake}))


@pytest.mark.parametrize(
    ("base", "methods", "words"),
    [
        (Walk, {"drift": StateModel.drift}, "it has no drift"),
        (Walk, {"log_likelihood": lambda m, x, r: Walk.log_likelihood(m, x, r) + 0.92}, "off by a constant"),
        (ProbeModel, {"advance": lambda m, x, r, rng: rng.normal(m.drift(x, r))}, "follow `linear`"),
        (ParticleFilter, {"weigh": lambda f, m, c, r: ParticleFilter.weigh(f, m, Cloud.equal(c.states), r)}, "MISSES"),
    ],
)
def test_what_may_be_meant_gets_a_note(base, methods, words):
    with pytest.warns(UserWarning, match=words):
        check(changed(base, **methods))


@settings(max_examples=8)
@given(st.floats(-1, 1), st.floats(-8, 2), st.floats(-4, 4))
def test_a_correct_model_passes_at_any_settings(rate, process, noise):
    with warnings.catch_warnings(action="error"):
        assert len(check(Walk, rate=rate, process_variance=10**process, noise_variance=10**noise)) == 11


@pytest.mark.parametrize(
    "law", [stats.cauchy(), stats.laplace(), stats.uniform(-1, 2), stats.expon(), stats.lognorm(1), stats.t(3)]
)
def test_noise_need_not_be_normal(law):
    other = changed(
        Walk,
        log_likelihood=lambda m, x, r: law.logpdf(r.observation - x[:, 0]),
        observe=lambda m, x, r, rng: x + law.rvs(x.shape, random_state=rng),
    )
    with warnings.catch_warnings(action="error"):
        assert LIKELIHOOD in check(other, noise_variance=2)


@pytest.mark.parametrize(("share", "offset", "spread"), [(0.3, 0, 10), (0.2, 5, 0.1), (0.5, 20, 0.1)])
def test_noise_may_be_a_mixture(share, offset, spread):
    def log_likelihood(model, states, row):
        errors = row.observation - states[:, 0]
        usual, other = normal_log_density(errors, 0.01), normal_log_density(errors - offset, spread**2)
        return np.logaddexp(math.log(1 - share) + usual, math.log(share) + other)

    def observe(model, states, row, rng):
        return np.where(rng.random(states.shape) < share, rng.normal(states + offset, spread), rng.normal(states, 0.1))

    with warnings.catch_warnings(action="error"):
        assert check(changed(Walk, log_likelihood=log_likelihood, observe=observe), noise_variance=2)


def test_a_correct_proposal_passes():
    assert {"corrects for its proposal", "matches the Kalman filter"} <= set(check(Optimal))


def test_what_is_skipped_is_listed_with_why(cli):
    printed = cli("plugins", "--check", "model/growth").stdout
    assert "skipped  takes one step as it takes two halves: it does not claim continuous." in printed
