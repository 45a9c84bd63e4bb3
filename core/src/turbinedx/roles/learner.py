"""Learners: they learn remaining life from a fleet's past lives. Times are in seconds, or in plain steps."""

import json
from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np

from turbinedx.data.clock import Clock
from turbinedx.data.types import Floats, Plain
from turbinedx.errors import TurbinedxError
from turbinedx.roles.component import Component
from turbinedx.roles.outlook import Outlook


class Unlike(TurbinedxError):
    """The past lives say nothing of this asset, so it gets the default forecast. The verdict shows the message."""


class Trend(NamedTuple):
    """A life so far.

    times, levels  its readings, timed from the first. A long life has at most 512, each the mean of several.
    rising         whether the level fails by rising to the threshold
    step           the mean time between readings, before they were averaged; 0 if there is only one
    age            the time since maintenance, or else since the first row
    """

    times: Floats
    levels: Floats
    threshold: float
    rising: bool
    step: float
    age: float


class PastLife(NamedTuple):
    """A life at some of its moments, in order.

    measures   what `Learner.measure` gave at each, shaped (moments, measures)
    remaining  the time from each to the end, which is above 0
    failed     false if it is censored: it is only known to have lasted that long
    copies     how many such lives there are; it is 1, except for a learner that goes by age
    """

    measures: Floats
    remaining: Floats
    failed: bool
    copies: float = 1


class Learner(Component):
    """`learn` tries each installed learner with whole lives left out, widens its intervals if need be, and keeps one.

    by_age          true for one that needs no readings. It takes a table of lifetimes, and serves healthy assets.
    watches_course  true if it raises `Unlike` for a level that swings or falls back more than the past lives did.
                    It is then also asked where the model withholds a life.
    """

    role: ClassVar[str] = "learner"
    by_age: ClassVar[bool] = False
    watches_course: ClassVar[bool] = False

    @abstractmethod
    def measure(self, trend: Trend) -> Floats:
        """A fixed number of figures that describe a life so far, from its first reading on. It may raise `Unlike`."""

    @abstractmethod
    def learn(self, lives: Sequence[PastLife]) -> Plain:
        """What the lives teach, as a little JSON: numbers, text, lists and mappings. At least four have failed."""

    @abstractmethod
    def forecast(self, learnt: Plain, measures: Floats, shares: Floats) -> Floats:
        """The quantile of remaining life at each share, all above 0. Raise `Unlike` rather than guess."""

    def learn_as_json(self, lives: Sequence[PastLife]) -> Plain:
        """`learn`, with its result as a file gives it back, so that a trial forecasts exactly as a run will."""
        text = json.dumps(self.learn(lives), allow_nan=False, default=_array_to_list)
        return json.loads(text, parse_float=lambda number: float(f"{float(number):.7g}"))

    def checked_forecast(self, learnt: Plain, measures: Floats, shares: Floats) -> Floats:
        """`forecast`, with an error if its result is not valid."""
        lives = np.asarray(self.forecast(learnt, measures, shares), float)
        if lives.shape != shares.shape or not (np.isfinite(lives) & (lives > 0)).all():
            raise TurbinedxError(f'the learner "{self.name}" must give a finite life above 0 for each share.')
        return lives

    def describe(self, learnt: Plain, scale: float, unit: str) -> str:
        """A sentence on what was learnt. A time is shown in `unit` once it is divided by `scale`."""
        return ""


def _array_to_list(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(f"a {type(value).__name__} is not JSON")


class LearntLife(NamedTuple):
    """`chance` is that of an end within a time. `failed` counts past lives, and `basis` is for the verdict."""

    outlook: Outlook
    chance: Callable[[float], float]
    method: str
    by_age: bool
    failed: int
    basis: str


class LearntForecaster(Protocol):
    """The file that `forecast.learnt` names, ready to forecast. The flags are those of its learners."""

    digest: str  # its SHA-256
    rising: bool | None  # the direction in which a life fails, if trends were learnt
    by_age: bool
    watches_course: bool

    def check_fits(self, direction: str, clock: Clock, column: str, unit: str) -> None:
        """Raise `InputError` if it was learnt from other data."""

    def life(
        self, trend: Trend, unread: float, degrading: bool | None, renewed: bool, samples: int, unit: str
    ) -> LearntLife:
        """`unread` is the time since the latest reading. `degrading` is true if the model expects a short life too."""
