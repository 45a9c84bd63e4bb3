"""Small components and data with known behaviour, against which other components are checked."""

import numpy as np
from numpy.random import Generator

from turbinedx.plugin import (
    Clock,
    Floats,
    Gaussian,
    IndexResampler,
    Indices,
    LinearForm,
    LinearModel,
    ParticleFilter,
    Record,
    Row,
    Table,
    locate,
)

DECAY, PROCESS_VARIANCE, NOISE_VARIANCE = 0.9, 0.3, 1.0


class ProbeResampler(IndexResampler):
    name = "probe"

    def ancestors(self, weights: Floats, n: int, rng: Generator) -> Indices:
        return locate(weights, (np.arange(n) + rng.random()) / n)


class ProbeFilter(ParticleFilter):
    name = "probe"


class ProbeModel(LinearModel):
    """One decaying state, with a N(0, 1) prior."""

    name = "probe"

    def prior(self, row: Row) -> Gaussian:
        return Gaussian(np.zeros(1), np.eye(1))

    def linear(self, row: Row) -> LinearForm:
        one, zero = np.eye(1), np.zeros(1)
        return LinearForm(DECAY**row.dt * one, zero, PROCESS_VARIANCE * row.dt * one, one, zero, NOISE_VARIANCE * one)


class SteppingModel(ProbeModel):
    """It moves far at every step, however short."""

    def linear(self, row: Row) -> LinearForm:
        return super().linear(row)._replace(offset=np.full(1, 20.0))


class TwoSensorModel(ProbeModel):
    """Two sensors, each with twice the noise variance. If they agree, the posterior is that of `ProbeModel`."""

    def read(self, table: Table, column: str | None) -> tuple[Floats, Floats]:
        values, inputs = super().read(table, column)
        return values.repeat(2, axis=1), inputs

    def linear(self, row: Row) -> LinearForm:
        form = super().linear(row)
        return form._replace(sensor=np.ones((2, 1)), bias=np.zeros(2), noise_covariance=2 * NOISE_VARIANCE * np.eye(2))


def probe_table() -> Table:
    """Observations for the probe model, with uneven steps and one missing."""
    values = [2, 1.1, 0.2, np.nan, 1.5, -0.4, -1.2, 0.1, -0.8, 0.9, 1.7, 0.6]
    return Table.of({"value": values}, np.cumsum([0, 1, 1, 2, 0.5, 1, 3, 1, 1, 0.5, 2, 1]))


def kalman(table: Table, variance: float = 1.0) -> Floats:
    """The probe model's exact posterior mean, variance and log likelihood at each row, from this prior variance."""
    mean, rows = 0.0, []
    for dt, value in zip(np.diff(table.times, prepend=table.times[0]), table["value"], strict=True):
        mean, variance = DECAY**dt * mean, DECAY ** (2 * dt) * variance + PROCESS_VARIANCE * dt
        total, error, log_likelihood = variance + NOISE_VARIANCE, value - mean, 0.0
        if not np.isnan(value):
            log_likelihood = -0.5 * (np.log(2 * np.pi * total) + error**2 / total)
            mean, variance = mean + variance / total * error, variance * NOISE_VARIANCE / total
        rows.append((mean, variance, log_likelihood))
    return np.array(rows)


def trend(seed: int = 0) -> Table:
    """A level that stays near 1 and then grows, every ten minutes, with one value missing."""
    rows = np.arange(120)
    values = np.exp(0.02 * (rows - 60).clip(0) + 0.03 * np.random.default_rng(seed).standard_normal(len(rows)))
    values[70] = np.nan
    return Table.of({"value": values}, 600.0 * rows, Clock("elapsed"))


def noise_records() -> list[Record]:
    rng = np.random.default_rng(0)
    return [Record(rng.standard_normal((4096, 1)), 4096.0, float(i), Clock("elapsed"), ("signal",)) for i in range(6)]
