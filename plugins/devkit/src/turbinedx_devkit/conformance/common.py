"""What all conformance checks share: their outcomes, exact comparison, and the checks that apply to every role."""

import copy
import random
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from turbinedx.host import stored_copy
from turbinedx.plugin import Features, Record, RunningState, Shaft, Table, TurbinedxError

Check = Callable[[], None]


class ConformanceError(AssertionError):
    """A component breaks a rule of its role. The message says how to mend it."""


class Skipped(Exception):
    """A check cannot be made. The message says why."""


class PassedWithNote(Exception):
    """The component keeps the rules, and its author should still know this."""


def require(condition: object, message: str) -> None:
    if not condition:
        raise ConformanceError(message)


def difference(one: Any, other: Any, where: str = "result") -> str | None:
    """Where two values first differ, to the last bit, or None."""
    one, other = _plain(one), _plain(other)
    if isinstance(one, Mapping) and isinstance(other, Mapping) and one.keys() == other.keys():
        inner = (difference(one[key], other[key], f"{where}.{key}") for key in one)
    elif isinstance(one, list | tuple) and isinstance(other, list | tuple) and len(one) == len(other):
        inner = (difference(a, b, f"{where}[{i}]") for i, (a, b) in enumerate(zip(one, other, strict=True)))
    elif isinstance(one, Mapping | list | tuple) or isinstance(other, Mapping | list | tuple):
        return where
    else:
        numeric = all(np.asarray(value).dtype.kind in "fc" for value in (one, other))
        return None if np.array_equal(one, other, equal_nan=numeric) else where
    return next(filter(None, inner), None)


def _plain(value: Any) -> Any:
    if isinstance(value, Table):
        columns = {name: _column_values(value.frame[name]) for name in value.names}
        return (
            {"rows": value.rows, "times": value.times, "columns": columns, "arrays": value.arrays} if len(value) else {}
        )
    return vars(value) if isinstance(value, Record | Features | Shaft | RunningState) else value


def stored(state: Any) -> Any:
    """A state as it comes back from the store."""
    try:
        return stored_copy(state)
    except TurbinedxError as error:
        raise ConformanceError(f"its state cannot be saved: {error}") from None


class ComponentChecks(ABC):
    """The checks of one component. `run_component` runs it on fresh data, and returns all its output."""

    def __init__(self, component: Any, data: Any) -> None:
        self.component, self.data = component, data
        self.watching = False

    @abstractmethod
    def run_component(self, seed: int) -> Any: ...

    def checks(self) -> dict[str, Check]:
        return {
            "leaves the global random state alone": self.no_global_randomness,
            "leaves its inputs unchanged": self.inputs_unchanged,
            "gives the same result for the same seed": self.same_seed,
        }

    def call(self, method: Callable[..., Any], *arguments: Any, watch: Any = None) -> Any:
        """Call a method of the component. While `watching` is set, require that it does not change `watch`."""
        before = copy.deepcopy(watch) if self.watching else None
        try:
            result = method(*arguments)
        except ValueError as error:
            require(
                "read-only" not in str(error), f"{method.__name__} writes to an array that it was given. Copy it first."
            )
            raise
        if self.watching and (where := difference(before, watch, "input")):
            raise ConformanceError(
                f"{method.__name__} changed its {where}. Work on a copy, or write x = x + y for x += y."
            )
        return result

    def no_global_randomness(self) -> None:
        with _global_states_kept() as moved:
            self.run_component(0)
            require(not moved(), "it draws from np.random or random. Draw only from the generator that it is given.")

    def inputs_unchanged(self) -> None:
        self.watching = True
        try:
            self.run_component(0)
        finally:
            self.watching = False

    def same_seed(self) -> None:
        where = difference(self.run_component(1), self.run_component(1))
        require(
            not where,
            f"two runs differ at {where}. Draw only from the generator that it is given, and keep what changes in the "
            "state, not in the class or the module.",
        )


@contextmanager
def _global_states_kept() -> Iterator[Callable[[], bool]]:
    """Restore the global random states afterwards. It yields a function that says whether they have changed."""
    before = np.random.get_state(), random.getstate()  # noqa: NPY002
    try:
        yield lambda: bool(difference(before, (np.random.get_state(), random.getstate())))  # noqa: NPY002
    finally:
        np.random.set_state(before[0])  # noqa: NPY002
        random.setstate(before[1])


def _column_values(column: pd.Series) -> Any:
    """Numbers as an array, and anything else as a list with None where a value is missing."""
    if pd.api.types.is_numeric_dtype(column):
        return column.to_numpy(float, na_value=np.nan)
    return column.astype(object).where(column.notna(), None).tolist()
