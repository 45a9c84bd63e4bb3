"""A table's rows as a model's observations, and filtering a row in which some sensors are missing."""

import math
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from turbinedx.data.wording import plural
from turbinedx.plugin import Belief, Filter, Floats, GaussianModel, InputError, Mask, Step, Table
from turbinedx.roles.model import Row, StateModel, tracked_names

MAX_WAITING_ROWS = 1000


class Observations(NamedTuple):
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
    def read(cls, model: StateModel, table: Table, column: Any) -> "Observations":
        values, inputs = model.read(table, column)
        names = tracked_names(table, column)
        if not column and len(names) > 1:
            all_numeric = len(names) == len(table.numeric) == values.shape[1]
            same = all_numeric and all(np.array_equal(table[name], values[:, i], True) for i, name in enumerate(names))
            names = names if same else []
        return cls.of(model, values, inputs, names)._replace(chosen=bool(column))

    @classmethod
    def of(cls, model: StateModel, values: Floats, inputs: Floats, names: list[str]) -> "Observations":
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
        """The name of the first sensor, which a forecast is about."""
        return [*self.names, "level"][0]

    def check_sensors(self, model: StateModel, belief: Belief, row: Row) -> None:
        """Refuse a model of another number of sensors, which would silently ignore a column or repeat one."""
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
    return MAX_WAITING_ROWS if isinstance(model, GaussianModel) and not model.gives("begin") else 0


def step_partly(filter: Filter, model: StateModel, state: Any, row: Row, rng: Generator) -> tuple[Any, Step, Row]:
    """Filter a row that lacks some sensors. If the filter cannot handle NaN, it gets the row with no observation."""
    with suppress(Exception), np.errstate(all="ignore"):
        new, step = filter.step(model, state, row, rng)
        if math.isfinite(step.log_likelihood) and np.isfinite(step.posterior.moments()).all():
            return new, step, row
    row = row._replace(observation=None)
    return *filter.step(model, state, row, rng), row
