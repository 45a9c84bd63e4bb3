"""Stacking: running many repeats of a particle filter in one array, for speed.

Each repeat has its own generator, and draws the numbers that it would draw alone. Particle i of repeat r is row i *
repeats + r of the states, and weights are shaped (particles, repeats).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator

from turbinedx.host import ObservationSeries, count_distinct
from turbinedx.plugin import Cloud, Component, Filter, Floats, IndexResampler, Indices, ParticleFilter, StateModel

MAX_PARTICLES = 2**15  # in one stack, so that it stays in the processor's cache
COLUMNS = ("predicted", "log_likelihood", "effective_size", "resampled", "distinct_particles")


def declares_stacking(component: Component) -> bool:
    """Whether the component's own class sets `stacks = True`. An inherited value does not count."""
    return bool(vars(type(component)).get("stacks"))


def stack_size(model: StateModel, filter: Filter) -> int:
    """How many repeats go in one stack. It is under 2 if they cannot be stacked."""
    if not (isinstance(filter, ParticleFilter) and declares_stacking(model) and declares_stacking(filter)):
        return 0
    standard_steps = all(
        getattr(type(filter), name) is getattr(ParticleFilter, name) for name in ("start", "step", "move")
    )
    # Particles that are only copied stay equal to the last bit. A resampler that moves them would amplify rounding.
    standard_steps &= type(filter.resampler).resample is IndexResampler.resample
    no_memory = not (model.opening_rows or any(map(model.gives, ("begin", "learn", "remark"))))
    return MAX_PARTICLES // filter.particles if standard_steps and no_memory else 0


def are_alike(all_series: Sequence[ObservationSeries]) -> bool:
    """Whether these series have the same rows and times, and differ only in their values."""
    first = all_series[0]
    if first.renewals or first.observed.inputs.size or not first.observed.complete[0]:
        return False
    return all(
        np.array_equal(series.times, first.times)
        and np.array_equal(series.numbers, first.numbers)
        and np.array_equal(series.observed.complete, first.observed.usable)
        and np.array_equal(series.observed.usable, first.observed.usable)
        for series in all_series
    )


@dataclass(frozen=True)
class StackedGenerator:
    """Takes the place of a NumPy generator, and draws each repeat's numbers from that repeat's own generator.

    For a model, `size` is that of the whole array, which has a row for each particle of each repeat.

    For a resampler, `size` is that of one repeat, and the result gains a last axis for the repeats. It may also be an
    array with a size for each repeat. The shorter columns then end in zeros.
    """

    rngs: Sequence[Generator]
    for_model: bool

    def random(self, size: Any = None) -> Floats:
        return self._draw(Generator.random, size)

    def standard_normal(self, size: Any = None) -> Floats:
        return self._draw(Generator.standard_normal, size)

    def standard_exponential(self, size: Any = None) -> Floats:
        return self._draw(Generator.standard_exponential, size)

    def normal(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Floats:
        return loc + scale * self.standard_normal(np.broadcast(loc, scale).shape if size is None else size)

    def _draw(self, draw: Any, size: Any) -> Floats:
        if size is None:
            return np.array(list(map(draw, self.rngs)))
        repeats = len(self.rngs)
        if self.for_model:
            rows, *rest = np.atleast_1d(size).tolist()
            out: Floats = np.empty((repeats, rows // repeats, *rest))
        else:
            out = np.zeros((repeats, np.max(size)))
        ragged = isinstance(size, np.ndarray)
        parts = [row[:count] for row, count in zip(out, size.tolist(), strict=True)] if ragged else out
        for rng, part in zip(self.rngs, parts, strict=True):
            draw(rng, out=part)
        out = np.ascontiguousarray(out.swapaxes(0, 1))
        return out.reshape(size) if self.for_model else out


def follow(
    model: StateModel, filter: Any, all_series: Sequence[ObservationSeries], rngs: Sequence[Generator]
) -> dict[str, Floats]:
    """Run `ParticleFilter.step` along all the series at once. It returns estimates shaped (rows, repeats)."""
    n, repeats, names, rows = filter.particles, len(all_series), model.state_names, all_series[0].rows
    values = np.stack([series.observed.values for series in all_series], axis=-1)
    estimates = {name: np.full((len(rows), repeats), np.nan) for name in (*COLUMNS, *names)}
    rng: Any = StackedGenerator(rngs, for_model=True)

    def mean(cloud: Cloud, of: Floats) -> Floats:
        return np.einsum("ij,ij->j", cloud.weights, of.reshape(n, repeats))

    equal = np.full((n, repeats), -math.log(n)), np.full((n, repeats), 1 / n)
    cloud = Cloud(model.initial(n * repeats, rows[0], rng), *equal)
    for position, row in enumerate(rows):
        if row.observation is not None:
            row = row._replace(observation=np.tile(values[position], n))
        cloud = filter.predict(model, cloud, row, rng)
        estimates["predicted"][position] = mean(cloud, model.level(cloud.states, row)[:, 0])
        resampling, estimates["log_likelihood"][position] = np.zeros(repeats, bool), 0.0
        if row.observation is not None:
            cloud, estimates["log_likelihood"][position] = filter.weigh(model, cloud, row)
            resampling |= filter.degenerate(cloud)
        if not np.isfinite(estimates["log_likelihood"][position]).all():
            raise FloatingPointError("a repeat has no usable weight")
        estimates["effective_size"][position], estimates["resampled"][position] = cloud.effective_size, resampling
        for index, name in enumerate(names):
            estimates[name][position] = mean(cloud, cloud.states[:, index])
        if resampling.any():
            chosen = np.flatnonzero(resampling)
            cloud = _resampled(filter.resampler, cloud, chosen, rngs)
            estimates["distinct_particles"][position, chosen] = count_distinct_by_repeat(
                cloud.states.reshape(n, repeats, -1)[:, chosen]
            )
    return estimates | {"observed": values[:, 0]}


def _resampled(resampler: IndexResampler, cloud: Cloud, chosen: Indices, rngs: Sequence[Generator]) -> Cloud:
    """The `chosen` repeats are resampled, one by one if the resampler does not stack."""
    n, repeats = cloud.weights.shape
    states, log_weights, weights = cloud.states.reshape(n, repeats, -1).copy(), *(array.copy() for array in cloud[1:])
    if declares_stacking(resampler):
        rng: Any = StackedGenerator([rngs[repeat] for repeat in chosen.tolist()], for_model=False)
        parents = resampler.ancestors(weights[:, chosen], n, rng)
    else:
        parents = np.transpose([resampler.ancestors(weights[:, repeat].copy(), n, rngs[repeat]) for repeat in chosen])
    states[:, chosen] = cloud.states.take(parents * repeats + chosen, axis=0)
    log_weights[:, chosen], weights[:, chosen] = -math.log(n), 1 / n
    return Cloud(states.reshape(n * repeats, -1), log_weights, weights)


def count_distinct_by_repeat(states: Floats) -> Any:
    """The number of distinct particles in each repeat, for states shaped (particles, repeats, dimensions)."""
    if states.shape[2] > 1:
        return [count_distinct(of_repeat) for of_repeat in states.swapaxes(0, 1)]
    ordered = np.sort(np.ascontiguousarray(states[:, :, 0].T))
    return 1 + (ordered[:, 1:] != ordered[:, :-1]).sum(axis=1)
