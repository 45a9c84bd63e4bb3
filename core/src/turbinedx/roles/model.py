"""State models: they draw, advance and score states, shaped (particles, dimensions)."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np
from numpy.random import Generator

from turbinedx.data.clock import Clock
from turbinedx.data.documents import Forecast
from turbinedx.data.figure import Figure
from turbinedx.data.table import Table
from turbinedx.data.types import Floats, State
from turbinedx.errors import InputError
from turbinedx.roles.belief import Belief, Cloud
from turbinedx.roles.component import Component
from turbinedx.roles.opening import Opening

NO_INPUTS: Floats = np.empty(0)


class Row(NamedTuple):
    """One step of a filter or a forecast.

    time, dt         its time, and the step from the row before: seconds, or plain numbers where the data has
                     no time unit. At the first row `dt` is 0, and filters do not advance.
    observation      shaped (observed,), or None where it is missing and in a forecast. For a model with
                     `partial_rows`, a sensor that is missing is NaN.
    memory           what the model has learnt from earlier rows
    inputs           known inputs at this row, and `previous_inputs` at the one before
    """

    number: int
    time: float
    dt: float
    observation: Floats | None
    memory: State
    inputs: Floats = NO_INPUTS
    previous_inputs: Floats = NO_INPUTS


class Remark(NamedTuple):
    """What a model has to say of how a level has behaved. The verdict shows the text.

    describe  the life is given beside it, as a plain forecast
    withhold  no life is given, and the asset is not judged
    restart   the same, and the life starts again at the next row, as after maintenance
    """

    text: str
    effect: Literal["describe", "withhold", "restart"]


@dataclass(frozen=True)
class TrackReview:
    """An asset's whole track, for a model's or a filter's metrics and figures. Read it only.

    estimates  for each row: `observed`, `predicted` (before the observation), `level` and `level_sd`
               (after it), and each named state with its `_sd`. They are NaN in the opening rows.
    state      the filter's state after the last row, which is `row`
    sample     equally weighted states from it
    forecasts  each as in the JSON, with its `time` in seconds, which is also `time_s`, and
               the arrays `offsets`, `mean` and `fan` of its `Outlook`
    """

    model: "StateModel"
    estimates: Table
    state: Any
    row: Row
    sample: Floats
    forecasts: list[Forecast]
    rng: Generator


class StateModel(Component):
    """How a hidden state moves, and how it shows in observations. No method changes its arguments.

    Some filters and resamplers move particles, so cope with states a little outside their usual range.

    continuous  true if `advance` is right for any step. A forecast then lengthens its steps as it goes.
    """

    role: ClassVar[str] = "model"
    continuous: ClassVar[bool] = False
    stacks: ClassVar[bool] = False  # whether it works on many repeats at once. A subclass must declare it anew.

    @property
    def state_names(self) -> tuple[str, ...]:
        """Names of the leading dimensions, which are the ones reported."""
        return ("state",)

    @property
    def parameters(self) -> tuple[int, ...]:
        """The dimensions that hold unknown constants, for filters that refresh them."""
        return ()

    @property
    def partial_rows(self) -> bool:
        """Whether `log_likelihood` and `learn` pass over sensors that are NaN. If not, such a row is not used."""
        return False

    @property
    def opening_rows(self) -> int:
        """How many observations `begin` needs. Nothing is estimated or forecast before the last of them."""
        return 0

    def gives(self, method: str) -> bool:
        """Whether the model has its own version of an optional method, such as "drift" or "log_transition"."""
        return getattr(type(self), method, None) is not getattr(StateModel, method, None)

    def read(self, table: Table, column: Any) -> tuple[Floats, Floats]:
        """Observations (rows, observed) and known inputs (rows, inputs). `column` is `track.column`, or None."""
        if column is None and len(table.names) != 1:
            raise InputError(f"say which column to track, with track.column. Columns: {', '.join(table.names)}")
        return np.column_stack([table[name] for name in tracked_names(table, column)]), np.empty((len(table), 0))

    def begin(self, opening: Opening) -> State:
        """The memory at the start of a life. The filter then runs from the first opening row."""
        return {}

    def learn(self, row: Row, posterior: Belief) -> State:
        """The memory for the next row, once this one is filtered. Return a new dict to change it."""
        return row.memory

    @abstractmethod
    def initial(self, n: int, row: Row, rng: Generator) -> Floats:
        """`n` draws of the state at the first row, before its observation, shaped (n, dimensions)."""

    @abstractmethod
    def advance(self, states: Floats, row: Row, rng: Generator) -> Floats:
        """Draw each state `row.dt` later, with noise of its own that suits that step. The shape stays."""

    def drift(self, states: Floats, row: Row) -> Floats:
        """A typical result of `advance`, without noise, for filters that look ahead. By default nothing moves."""
        return states

    def log_transition(self, parents: Floats, states: Floats, row: Row) -> Floats:
        """The log density that `advance` takes each parent to its state, shaped (particles,). It is optional."""
        raise InputError(f'model "{self.name}" has no transition density.')

    @abstractmethod
    def level(self, states: Floats, row: Row) -> Floats:
        """The observation that each state gives without noise, shaped (particles, observed)."""

    @abstractmethod
    def log_likelihood(self, states: Floats, row: Row) -> Floats:
        """The log density of `row.observation` under each state, shaped (particles,)."""

    def observe(self, states: Floats, row: Row, rng: Generator) -> Floats:
        """Draw a noisy observation of each state, shaped like `level`. Only simulation needs it."""
        raise InputError(f'model "{self.name}" cannot be simulated. Read data with another source.')

    def degrading(self, states: Floats, row: Row) -> bool | None:
        """Whether these equally weighted states show degradation, or None if the model cannot tell."""
        return None

    def undecided(self, memory: State) -> str | None:
        """Why the latest rows say nothing of health, as when they show a stopped machine."""
        return None

    def remark(self, memory: State, clock: Clock) -> Remark | None:
        """What is odd about the level's behaviour so far, such as that it follows the load."""
        return None

    def fault_modes(self) -> Mapping[str, "StateModel"]:
        """This model under each fault that it knows, keyed by event kind."""
        return {}

    def level_moments(self, belief: Belief, row: Row) -> tuple[Floats, Floats]:
        """Mean and variance of the noise-free observation under a belief."""
        if isinstance(belief, Cloud):
            return belief.moments(self.level(belief.states, row))
        # Sigma points, which are exact where the level is linear in the state.
        variances, axes = np.linalg.eigh(belief.covariance * len(belief.mean))
        offsets = (axes * np.sqrt(variances.clip(0))).T
        return self.level_moments(Cloud.equal(belief.mean + np.vstack([offsets, -offsets])), row)

    def metrics(self, review: TrackReview) -> dict[str, float]:
        return {}

    def figures(self, review: TrackReview) -> list[Figure]:
        return []


def tracked_names(table: Table, column: str | Sequence[str] | None) -> list[str]:
    """The columns that `track.column` means."""
    if not column:
        return table.names
    if isinstance(column, str) and not (table.group(column) or set("*?[") & set(column)):
        return [table.find(column)]
    return table.choose(column)
