"""Checks of state models."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.random import Generator

from turbinedx.plugin import (
    Belief,
    Cloud,
    Context,
    Floats,
    GaussianModel,
    InputError,
    LinearModel,
    Row,
    StateModel,
    aliases,
    generator,
)
from turbinedx_devkit.conformance.common import Check, ConformanceError, PassedWithNote, Skipped, difference, require
from turbinedx_devkit.conformance.distributions import DRAWS, SIGMAS, are_alike, require_density, spread_of
from turbinedx_devkit.conformance.probes import ProbeFilter, ProbeResampler, trend
from turbinedx_devkit.conformance.tracking import TrackingChecks

Case = tuple[Floats, Row]  # many copies of one state, and the row to which they step
NON_TRIVIAL_VALUE = 0.3  # replaces a setting of 0 or 1, which would hide a missing term or a missing square root


class ModelChecks(TrackingChecks):
    def __init__(self, component: Any, data: Any) -> None:
        super().__init__(component, trend() if data is None else data)
        self.model, self.filter = component, ProbeFilter(particles=50, resampler=ProbeResampler())
        self.first_rows: list[Row] = []
        self.visited: list[tuple[Floats, Row]] = []  # from the latest pass: a typical state, and the next row

    def checks(self) -> dict[str, Check]:
        return super().checks() | {
            "log_likelihood matches observe": self.likelihood,
            "log_likelihood is highest near level": self.peaked,
            "log_transition matches advance": self.transition,
            "draws without the observation": self.ignores_observation,
            "drift matches advance": self.drift,
            "gives each particle noise of its own": self.independent,
            "takes one step as it takes two halves": self.continuous,
            "passes over a missing sensor": self.partial_rows,
        }

    def examine(self, model: StateModel, belief: Belief, row: Row) -> None:
        assert isinstance(belief, Cloud)
        states, n = belief.states.copy(), len(belief.states)
        require(
            states.ndim == 2 and n == 50 and states.shape[1] >= len(model.state_names),
            "initial must return an array shaped (particles, dimensions), with a dimension for each state name.",
        )
        self.visited.append((states[belief.weights.argmax()], row))
        watch = {"states": states, "row": row}
        if row.dt > 0:
            moved = self.call(model.advance, states, row, Context().rng, watch=watch)
            require(moved.shape == states.shape, "advance must return an array shaped like the states.")
        level = self.call(model.level, states, row, watch=watch)
        require(level.ndim == 2 and len(level) == n, "level must return an array shaped (particles, observed).")
        if row.observation is not None:
            scores = self.call(model.log_likelihood, states, row, watch=watch)
            require(scores.shape == (n,), "log_likelihood must return an array shaped (particles,).")

    def likelihood(self) -> None:
        if not self.model.gives("observe"):
            raise Skipped("it has no observe.")
        for model, (states, row) in self._variants:
            rng = generator("likelihood")
            try:
                draws = model.observe(states, row, rng)
            except InputError as error:
                raise Skipped(str(error)) from None
            require(draws.shape == model.level(states, row).shape, "observe must return an array shaped like level.")
            low, high = np.quantile(draws, [0.02, 0.98], axis=0)
            level, margin = model.level(states[:1], row)[0], (high - low) / 2
            require(
                ((low - margin <= level) & (level <= high + margin)).all(),
                "observe draws far from level, on which every forecast rests. Level must be observe without its noise.",
            )
            density = partial(_log_likelihoods, model, states[:1], row)
            require_density(draws, density, ("log_likelihood", "observe"), rng)
            if isinstance(model, GaussianModel):
                _require_covariance(draws, model.sensor_covariance(row), "sensor_covariance", "observe")

    def peaked(self) -> None:
        """This check works without `observe`. It also requires that each particle is scored by itself."""
        model, (states, row) = self.model, self._cases[-1]
        level = model.level(states[:1], row)[0]
        offsets = np.geomspace(1e-4, 1e4, 17)[:, None] * np.where(level == 0, 1, abs(level))
        with np.errstate(all="ignore"):
            scores = _log_likelihoods(model, states[:1], row, np.vstack([level + offsets, level - offsets]))
        require(
            np.nanmax(scores[[16, 33]], initial=-math.inf) < np.nanmax(scores),
            "log_likelihood is no lower for an observation far from level. Look for a wrong sign.",
        )
        recent = np.array([state for state, _ in self.visited[-5:]])
        alone = [model.log_likelihood(state[None], row)[0] for state in recent]
        require(
            np.allclose(model.log_likelihood(recent, row), alone, equal_nan=True),
            "log_likelihood of a particle depends on the others. Score each by itself.",
        )

    def ignores_observation(self) -> None:
        model, (states, row) = self.model, self._cases[-1]
        assert row.observation is not None
        rows = row, row._replace(observation=2 * row.observation + 1)
        one, other = (model.advance(states[:50], case_row, generator("blind")) for case_row in rows)
        require(
            not difference(one, other),
            "advance uses the row's observation, which then counts twice. To guide particles, write a GuidedFilter.",
        )
        if isinstance(model, GaussianModel):
            first = self.first_rows[0]
            stated, drawn = model.prior(first).covariance, model.initial(DRAWS, first, generator("prior"))
            _require_covariance(drawn, stated, "prior", "initial")

    def transition(self) -> None:
        if not self.model.gives("log_transition"):
            raise Skipped("it has no log_transition, which a guided filter needs.")
        for model, (states, row) in self._variants:
            rng = generator("transition")
            draws, density = model.advance(states, row, rng), partial(_log_transitions, model, states, row)
            try:
                if isinstance(model, GaussianModel):
                    _require_covariance(draws, model.step_covariance(row), "step_covariance", "advance")
                require_density(draws, density, ("log_transition", "advance"), rng)
            except InputError as error:
                raise Skipped(str(error)) from None
            except ConformanceError as error:
                if isinstance(model, LinearModel) and type(model).log_transition is LinearModel.log_transition:
                    raise PassedWithNote(
                        f"{error} Kalman and guided filters follow `linear`, and not advance."
                    ) from None
                raise

    def drift(self) -> None:
        for model, (states, row) in [*((self.model, case) for case in self._cases[:-1]), *self._variants]:
            draws, typical = model.advance(states, row, generator("drift")), model.drift(states[:1], row)
            require(typical.shape == states[:1].shape, "drift must return an array shaped like the states.")
            centres = np.array([draws.mean(axis=0), np.median(draws, axis=0)])
            allowed = 0.1 * np.maximum(spread_of(draws), draws.std(axis=0)) + 1e-9 * abs(centres).max(axis=0)
            off = np.flatnonzero(abs(typical[0] - typical[0].clip(*np.sort(centres, axis=0))) > allowed)
            if not off.size:
                continue
            index, start = off[0], states[0, off[0]]
            moves = f"advance moves dimension {index} by {centres[0, index] - start:.3g} on average"
            if not model.gives("drift"):
                raise PassedWithNote(
                    f"{moves}, and it has no drift, so filters that look ahead expect no move. Write drift."
                )
            raise ConformanceError(
                f"{moves}, and drift moves it by {typical[0, index] - start:.3g}. Drift must be advance without its "
                "noise, for a step of row.dt."
            )

    def independent(self) -> None:
        model, (states, row), first = self.model, self._cases[-1], self.first_rows[0]
        methods: dict[str, Callable[[Generator], Floats]] = {
            "initial": partial(model.initial, 1000, first),
            "advance": partial(model.advance, states[:1000], row),
            "observe": partial(model.observe, states[:1000], row),
        }
        for name, draw in methods.items():
            with suppress(InputError):  # it cannot be simulated
                clouds = np.array([draw(generator(name, seed)) for seed in range(12)])
                middle = np.median(clouds, axis=(0, 1))
                shares = ((clouds > middle) & ~np.isclose(clouds, middle, 1e-12, 0)).mean(axis=1)
                require(
                    np.ptp(shares, axis=0).max() < 0.25,
                    f"{name} moves all particles by the same random amount. Draw an array, with a row for each.",
                )

    def continuous(self) -> None:
        if not self.model.continuous:
            raise Skipped("it does not claim continuous.")
        for model, case in self._variants:
            self._check_half_steps(model, *case)

    def _check_half_steps(self, model: StateModel, states: Floats, row: Row) -> None:
        first, rng = row._replace(observation=None), generator("continuous")
        second = first._replace(number=row.number + 1, time=row.time + row.dt, previous_inputs=row.inputs)
        halves = model.advance(model.advance(states, first, rng), second, rng)
        whole = model.advance(states, second._replace(dt=2 * row.dt, previous_inputs=row.previous_inputs), rng)
        for index, name in enumerate(model.state_names):
            one, other, start = halves[:, index], whole[:, index], states[0, index]
            tolerance = 0.05 * abs(np.median(one) - start) + 1e-9 * abs(start)
            require(
                are_alike(one, other, tolerance),
                f"two steps of {row.dt:g} move {name} by {np.median(one) - start:.3g} ± {spread_of(one):.3g}, and "
                f"one of twice that by {np.median(other) - start:.3g} ± {spread_of(other):.3g}. The mean move and the "
                "variance must both suit row.dt. Mend that, or set continuous = False.",
            )

    def partial_rows(self) -> None:
        states, row = self._cases[-1]
        assert row.observation is not None
        if len(row.observation) == 1:
            raise Skipped("it has one sensor.")
        if not self.model.partial_rows:
            raise Skipped("it does not claim partial_rows, so a row that lacks a sensor is not used.")
        row = row._replace(observation=np.r_[np.nan, row.observation[1:]])
        require(
            np.isfinite(self.model.log_likelihood(states[:2], row)).all(),
            "log_likelihood is not finite when a sensor is NaN. Leave out its term, or do not claim partial_rows.",
        )

    @cached_property
    def _cases(self) -> list[Case]:
        return self._cases_of(self.model)

    def _cases_of(self, model: StateModel) -> list[Case]:
        """Cases from a third of the way through the data, from two thirds, and from its end."""
        self.visited = []
        self.follow(self.filter, self.data, 0, model=model)
        self.first_rows.append(self.visited[0][1])
        steps = [(state, row) for state, row in self.visited[model.opening_rows :] if row.dt > 0]
        if not (steps := [(state, row) for state, row in steps if row.observation is not None]):
            raise Skipped("its example has no observed row after the opening ones.")
        chosen = (steps[(len(steps) - 1) * third // 3] for third in (1, 2, 3))
        return [(np.tile(state, (DRAWS, 1)), row) for state, row in chosen]

    @cached_property
    def _variants(self) -> list[tuple[StateModel, Case]]:
        """The model, and one in which no setting is 0 or 1."""
        model, variants = self.model, [(self.model, self._cases[-1])]
        settings = {name: value for name, value in model if name not in aliases(type(model))}
        if zero_or_one := [name for name, value in settings.items() if isinstance(value, float) and value in (0, 1)]:
            with suppress(Exception):  # it need not run with these
                other = type(model)(**settings | dict.fromkeys(zero_or_one, NON_TRIVIAL_VALUE))
                variants.append((other, self._cases_of(other)[-1]))
        return variants


def _log_likelihoods(model: StateModel, state: Floats, row: Row, observations: Floats) -> Floats:
    values = np.full(len(observations), -math.inf)
    for index, observation in enumerate(observations):
        with suppress(ValueError, ArithmeticError):  # such as the log of a negative observation
            values[index] = model.log_likelihood(state, row._replace(observation=observation))[0]
    return values


def _log_transitions(model: StateModel, parents: Floats, row: Row, states: Floats) -> Floats:
    return model.log_transition(parents[: len(states)], states, row)


def _require_covariance(draws: Floats, stated: Floats, method: str, sampler: str) -> None:
    measured = np.atleast_2d(np.cov((draws - draws[0]).T))
    require(np.shape(stated) == measured.shape, f"{method} must return a matrix shaped {measured.shape}.")
    centred = draws - draws.mean(axis=0)
    errors = (centred[:, :, None] * centred[:, None]).std(axis=0) / math.sqrt(len(draws))
    scale = np.sqrt(np.outer(measured.diagonal(), measured.diagonal()))
    require(
        (abs(stated - measured) <= SIGMAS * errors + 0.05 * scale + (1e-9 * abs(draws).max()) ** 2).all(),
        f"{method} gives the variances {stated.diagonal().round(6).tolist()}, and what {sampler} draws has "
        f"{measured.diagonal().round(6).tolist()}. They, and the covariances, must agree.",
    )
