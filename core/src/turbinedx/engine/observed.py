"""A table's rows as a model reads them, and giving a filter one whose sensors are partly missing."""

import math
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from turbinedx.data.wording import plural
from turbinedx.plugin import Belief, Filter, Floats, GaussianModel, InputError, Mask, Step, Table
from turbinedx.roles.model import Row, StateModel, tracked_names

MOST_WAITING = 1000


class Observed(NamedTuple):
    """`values` are shaped (rows, sensors), with NaN for one that is missing. `names` are theirs, if they are known.

    complete  the rows that have every sensor
    usable    those that the model can use
    opening   those with which a life can begin
    chosen    whether the spec chose the columns, and not the model
    """

    values: Floats
    inputs: Floats
    names: list[str]
    complete: Mask
    usable: Mask
    opening: Mask
    chosen: bool = True

    @classmethod
    def read(cls, model: StateModel, table: Table, column: Any) -> "Observed":
        values, inputs = model.read(table, column)
        names = tracked_names(table, column)
        if not column and len(names) > 1:
            plain = len(names) == len(table.numeric) == values.shape[1]
            same = plain and all(np.array_equal(table[n], each, True) for n, each in zip(names, values.T, strict=True))
            names = names if same else []
        return cls.of(model, values, inputs, names)._replace(chosen=bool(column))

    @classmethod
    def of(cls, model: StateModel, values: Floats, inputs: Floats, names: list[str]) -> "Observed":
        """A model that learns from its opening rows needs all sensors in them."""
        present = np.isfinite(values)
        complete = np.asarray(present.all(axis=1))
        if values.shape[1] == 1 or not model.partial_rows:
            return cls(values, inputs, names, complete, complete, complete)
        usable = np.asarray(present.any(axis=1))
        opening = complete if model.gives("begin") else usable
        return cls(np.where(present, values, np.nan), inputs, names, complete, usable, opening)

    @property
    def partial(self) -> Mask:
        """The rows that the model can use although a sensor is missing."""
        return self.usable & ~self.complete

    @property
    def first_name(self) -> str:
        """That of the first sensor, which a forecast is about."""
        return [*self.names, "level"][0]

    def check_sensors(self, model: StateModel, belief: Belief, row: Row) -> None:
        """A model of one sensor would silently take the first of several, and one of several would repeat one."""
        names = self.names
        doubtful = self.chosen and (len(names) > 1 or isinstance(model, GaussianModel))
        if doubtful and (count := len(model.level_moments(belief, row)[0])) != self.values.shape[1]:
            raise InputError(
                f'means {plural(len(names), "column")} ({", ".join(names)}), and the model "{model.name}" observes '
                f"{count}. Choose as many, or another model.",
                "column",
            )


def waiting_rows(model: StateModel) -> int:
    """How many empty rows before the first observation a prior is carried through. Other models begin at it."""
    return MOST_WAITING if isinstance(model, GaussianModel) and not model.gives("begin") else 0


def step_partly(filter: Filter, model: StateModel, state: Any, row: Row, rng: Generator) -> tuple[Any, Step, Row]:
    """A filter that reads the observation itself may not expect NaN in it. It then gets the row without any."""
    with suppress(Exception), np.errstate(all="ignore"):
        new, step = filter.step(model, state, row, rng)
        if math.isfinite(step.log_likelihood) and np.isfinite(step.posterior.moments()).all():
            return new, step, row
    row = row._replace(observation=None)
    return *filter.step(model, state, row, rng), row
