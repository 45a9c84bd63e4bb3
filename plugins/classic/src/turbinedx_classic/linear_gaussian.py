"""A linear Gaussian model, given by its matrices."""

import math
from functools import cached_property, lru_cache
from typing import Any, Self

import numpy as np
from pydantic import model_validator

from turbinedx.plugin import Floats, Gaussian, InputError, LinearForm, LinearModel, Row, Table, repeated_step, setting

Matrix = float | list[list[float]]
HashableMatrices = tuple[tuple[tuple[float, ...], ...], ...]  # matrices as a cache key
ROUNDING = 1e-12


class LinearGaussian(LinearModel):
    """A linear model with Gaussian noise, on which the Kalman filter is exact. By default a random walk.

    Over one unit of time, state = transition @ state + noise, and observation = sensor @ state + noise. The unit
    is a second, or a step where the data has no times. A longer step repeats that, and a part of a unit takes
    that power of the transition and that share of the noise.

    Give plain numbers for one dimension, or matrices as lists of rows for several. Beside a matrix, a plain number
    stands for that multiple of the identity. For several observations, `track.column` takes a list, a group or a
    pattern, and a row uses those that it has.
    """

    name = "linear-gaussian"
    continuous = True
    stacks = True

    transition: Matrix = setting(1.0, "What multiplies the state over one unit of time")
    process_variance: Matrix = setting(1.0, "Variance, or covariance, that noise adds over one unit of time")
    sensor: Matrix = setting(1.0, "What multiplies the state to give the observation, one row for each")
    noise_variance: Matrix = setting(1.0, "Variance, or covariance, of the observation noise")
    initial_mean: float | list[float] = setting(0.0, "Mean of the first state")
    initial_variance: Matrix = setting(1.0, "Variance, or covariance, of the first state")

    @cached_property
    def _dimensions(self) -> int:
        sized = (self.transition, self.process_variance, self.initial_variance, self.initial_mean)
        sensor = self.sensor[0] if isinstance(self.sensor, list) and self.sensor else None
        noise = self.noise_variance if not isinstance(self.sensor, list) else None
        return next((len(value) for value in (*sized, sensor, noise) if isinstance(value, list) and value), 1)

    @cached_property
    def _sensor_count(self) -> int:
        return max(1, len(self.sensor)) if isinstance(self.sensor, list) else self._dimensions

    def _matrix(self, name: str) -> Floats:
        value = getattr(self, name)
        rows = self._sensor_count if name in ("sensor", "noise_variance") else self._dimensions
        columns = self._sensor_count if name == "noise_variance" else self._dimensions
        if not isinstance(value, list):
            return value * np.eye(rows)
        if [len(row) for row in value] != [columns] * rows:
            raise ValueError(f"{name} must be {rows} by {columns} to fit the other settings. Give a list of rows.")
        return np.array(value, float)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self._matrix("transition"), self._matrix("sensor")
        if isinstance(self.initial_mean, list) and len(self.initial_mean) != self._dimensions:
            raise ValueError(f"initial_mean must have {self._dimensions} numbers to fit the other settings.")
        for name in ("process_variance", "initial_variance", "noise_variance"):
            matrix = self._matrix(name)
            tolerance, min_eigenvalue = ROUNDING * np.abs(matrix).max(), np.linalg.eigvalsh(matrix)[0]
            if np.abs(matrix - matrix.T).max() > tolerance or min_eigenvalue < -tolerance:
                raise ValueError(f"{name} must be 0 or more, or a symmetric matrix with no negative eigenvalue.")
            if name == "noise_variance" and min_eigenvalue <= 0:
                raise ValueError("noise_variance must be above 0, or a matrix whose eigenvalues all are.")
        return self

    @property
    def state_names(self) -> tuple[str, ...]:
        return ("state", *(f"state_{index}" for index in range(2, self._dimensions + 1)))

    @property
    def parameters(self) -> tuple[int, ...]:
        """The dimensions that neither move nor take noise."""
        constant = (self._matrix("transition") == np.eye(self._dimensions)).all(axis=1)
        return tuple(np.flatnonzero(constant & (self._matrix("process_variance").diagonal() == 0)).tolist())

    def read(self, table: Table, column: Any) -> tuple[Floats, Floats]:
        if self._sensor_count == 1 and not column:
            return super().read(table, column)
        observations, inputs = super().read(table, column or table.names)
        if observations.shape[1] != self._sensor_count:
            names = table.choose(column or table.names)
            raise InputError(
                f"the model has {self._sensor_count} observations, and there are {len(names)} columns "
                f"({', '.join(names)}). Choose them with a list, a group or a pattern such as y* in track.column, and "
                "give sensor a row for each: [[1], [1]] is two sensors of one state."
            )
        return observations, inputs

    def prior(self, row: Row) -> Gaussian:
        return Gaussian(np.zeros(self._dimensions) + self.initial_mean, self._matrix("initial_variance"))

    def linear(self, row: Row) -> LinearForm:
        return _linear_form(self._hashable_matrices, row.dt)

    @cached_property
    def _hashable_matrices(self) -> HashableMatrices:
        names = ("transition", "process_variance", "sensor", "noise_variance")
        return tuple(tuple(map(tuple, self._matrix(name).tolist())) for name in names)


@lru_cache(maxsize=1024)
def _linear_form(matrices: HashableMatrices, dt: float) -> LinearForm:
    transition, process, sensor, noise = map(np.array, matrices)
    transition, process = _step_matrices(transition, process, dt)
    return LinearForm(transition, np.zeros(len(process)), process, sensor, np.zeros(len(noise)), noise)


def _step_matrices(transition: Floats, process: Floats, dt: float) -> tuple[Floats, Floats]:
    """The transition and process covariance over `dt`, from those over one unit of time.

    Whole units are composed exactly. What is left over takes that power of the transition, and that
    share of the noise.
    """
    whole = math.floor(dt * (1 + ROUNDING))
    part = dt - whole if dt - whole > ROUNDING * dt else 0.0
    return repeated_step(transition, process, whole, before=(_fractional_power(transition, part, dt), part * process))


def _fractional_power(transition: Floats, part: float, dt: float) -> Floats:
    identity = np.eye(len(transition))
    if part == 0 or (transition == identity).all():
        return identity
    from scipy.linalg import fractional_matrix_power

    eigenvalues = np.linalg.eigvals(transition)
    if ((eigenvalues.imag == 0) & (eigenvalues.real <= 0)).any():
        raise InputError(
            f"the transition has an eigenvalue of 0 or less, so it cannot take a step of {dt:g}. "
            "Use times that are whole numbers, and set forecast.step to one."
        )
    return fractional_matrix_power(transition, part).real
