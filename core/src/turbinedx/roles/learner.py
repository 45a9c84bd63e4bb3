"""Learners: they learn remaining life from a fleet's past lives. Times are in seconds, or in plain steps."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import ClassVar, NamedTuple

from turbinedx.data.types import Floats, Plain
from turbinedx.errors import TurbinedxError
from turbinedx.roles.component import Component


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

    def describe(self, learnt: Plain, scale: float, unit: str) -> str:
        """A sentence on what was learnt. A time is shown in `unit` once it is divided by `scale`."""
        return ""
