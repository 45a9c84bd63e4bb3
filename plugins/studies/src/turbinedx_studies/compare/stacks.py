"""Many repeats of a particle filter in one array. Each has its own generator, and draws what it would draw alone.

Particle i of repeat r is row i * repeats + r of the states, and weights are shaped (particles, repeats).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator

from turbinedx.host import ObservationSeries, count_distinct
from turbinedx.plugin import Cloud, Component, Filter, Floats, IndexResampler, Indices, ParticleFilter, StateModel

MOST_PARTICLES = 2**15  # in one stack, so that it stays in the processor's cache
COLUMNS = ("predicted", "log_likelihood", "effective_size", "resampled", "distinct_particles")


def declares(component: Component) -> bool:
    return bool(vars(type(component)).get("stacks"))


def stack_size(model: StateModel, filter: Filter) -> int:
    """How many repeats go in one stack. It is under 2 if they cannot be stacked."""
    if not (isinstance(filter, ParticleFilter) and declares(model) and declares(filter)):
        return 0
    plain = all(getattr(type(filter), name) is getattr(ParticleFilter, name) for name in ("start", "step", "move"))
    # Particles that are only copied stay equal to the last bit. A resampler that moves them would amplify rounding.
    plain &= type(filter.resampler).resample is IndexResampler.resample
    forgets = not (model.opening_rows or any(map(model.gives, ("begin", "learn", "remark"))))
    return MOST_PARTICLES // filter.particles if plain and forgets else 0


def are_alike(all_series: Sequence[ObservationSeries]) -> bool:
    """Whether these have the same rows, and differ only in their values."""
    first = all_series[0]
    if first.renewals or first.observed.inputs.size or not first.observed.complete[0]:
        return False
    return all(
        np.array_equal(each.times, first.times)
        and np.array_equal(each.numbers, first.numbers)
        and np.array_equal(each.observed.complete, first.observed.usable)
        and np.array_equal(each.observed.usable, first.observed.usable)
        for each in all_series
    )


@dataclass(frozen=True)
class Generators:
    """Stands in for a generator. For a model, a size is that of the whole array, which has a row for each particle.

    For a resampler it is one repeat's, and the result gains a last axis for the repeats. It may also be an array of
    each repeat's own size, and the shorter columns then end in zeros.
    """

    each: Sequence[Generator]
    for_model: bool

    def random(self, size: Any = None) -> Floats:
        return self._drawn(Generator.random, size)

    def standard_normal(self, size: Any = None) -> Floats:
        return self._drawn(Generator.standard_normal, size)

    def standard_exponential(self, size: Any = None) -> Floats:
        return self._drawn(Generator.standard_exponential, size)

    def normal(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Floats:
        return loc + scale * self.standard_normal(np.broadcast(loc, scale).shape if size is None else size)

    def _drawn(self, draw: Any, size: Any) -> Floats:
        if size is None:
            return np.array(list(map(draw, self.each)))
        repeats = len(self.each)
        if self.for_model:
            rows, *rest = np.atleast_1d(size).tolist()
            out: Floats = np.empty((repeats, rows // repeats, *rest))
        else:
            out = np.zeros((repeats, np.max(size)))
        ragged = isinstance(size, np.ndarray)
        parts = [row[:count] for row, count in zip(out, size.tolist(), strict=True)] if ragged else out
        for rng, part in zip(self.each, parts, strict=True):
            draw(rng, out=part)
        out = np.ascontiguousarray(out.swapaxes(0, 1))
        return out.reshape(size) if self.for_model else out


def follow(
    model: StateModel, filter: Any, all_series: Sequence[ObservationSeries], rngs: Sequence[Generator]
) -> dict[str, Floats]:
    """`ParticleFilter.step` along all these all_series. It returns estimates shaped (rows, repeats)."""
    n, repeats, names, rows = filter.particles, len(all_series), model.state_names, all_series[0].rows
    values = np.stack([series.observed.values for series in all_series], axis=-1)
    found = {name: np.full((len(rows), repeats), np.nan) for name in (*COLUMNS, *names)}
    rng: Any = Generators(rngs, for_model=True)

    def mean(cloud: Cloud, of: Floats) -> Floats:
        return np.einsum("ij,ij->j", cloud.weights, of.reshape(n, repeats))

    equal = np.full((n, repeats), -math.log(n)), np.full((n, repeats), 1 / n)
    cloud = Cloud(model.initial(n * repeats, rows[0], rng), *equal)
    for at, row in enumerate(rows):
        if row.observation is not None:
            row = row._replace(observation=np.tile(values[at], n))
        cloud = filter.predict(model, cloud, row, rng)
        found["predicted"][at] = mean(cloud, model.level(cloud.states, row)[:, 0])
        due, found["log_likelihood"][at] = np.zeros(repeats, bool), 0.0
        if row.observation is not None:
            cloud, found["log_likelihood"][at] = filter.weigh(model, cloud, row)
            due |= filter.degenerate(cloud)
        if not np.isfinite(found["log_likelihood"][at]).all():
            raise FloatingPointError("a repeat has no usable weight")
        found["effective_size"][at], found["resampled"][at] = cloud.effective_size, due
        for index, name in enumerate(names):
            found[name][at] = mean(cloud, cloud.states[:, index])
        if due.any():
            chosen = np.flatnonzero(due)
            cloud = _resampled(filter.resampler, cloud, chosen, rngs)
            found["distinct_particles"][at, chosen] = distinct_of_each(cloud.states.reshape(n, repeats, -1)[:, chosen])
    return found | {"observed": values[:, 0]}


def _resampled(resampler: IndexResampler, cloud: Cloud, chosen: Indices, rngs: Sequence[Generator]) -> Cloud:
    """The `chosen` repeats are resampled, one by one if the resampler does not stack."""
    n, repeats = cloud.weights.shape
    states, log_weights, weights = cloud.states.reshape(n, repeats, -1).copy(), *(each.copy() for each in cloud[1:])
    if declares(resampler):
        rng: Any = Generators([rngs[each] for each in chosen.tolist()], for_model=False)
        parents = resampler.ancestors(weights[:, chosen], n, rng)
    else:
        parents = np.transpose([resampler.ancestors(weights[:, each].copy(), n, rngs[each]) for each in chosen])
    states[:, chosen] = cloud.states.take(parents * repeats + chosen, axis=0)
    log_weights[:, chosen], weights[:, chosen] = -math.log(n), 1 / n
    return Cloud(states.reshape(n * repeats, -1), log_weights, weights)


def distinct_of_each(states: Floats) -> Any:
    """For each repeat, of states shaped (particles, repeats, dimensions)."""
    if states.shape[2] > 1:
        return [count_distinct(own) for own in states.swapaxes(0, 1)]
    ordered = np.sort(np.ascontiguousarray(states[:, :, 0].T))
    return 1 + (ordered[:, 1:] != ordered[:, :-1]).sum(axis=1)
