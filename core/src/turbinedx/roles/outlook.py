"""Running particles forward to a threshold."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from turbinedx.data.types import Floats
from turbinedx.errors import TurbinedxError
from turbinedx.roles.model import Row, StateModel

FAN_LEVELS = (0.05, 0.5, 0.95)
FAN_SPACING = 1.05  # each point of the fan lies this factor further ahead than the last


class Outlook(NamedTuple):
    """A forecast. Times are offsets from now.

    lives      each equally weighted sample's time to the threshold; infinite beyond the horizon
    offsets    the times of the path below, starting at 0
    mean, fan  the level's mean (offsets,), and its 5, 50 and 95% quantiles (offsets, 3)
    """

    lives: Floats
    offsets: Floats
    mean: Floats
    fan: Floats


@dataclass(frozen=True)
class Horizon:
    """What a forecast is asked: the time from `row` until the level reaches `threshold`, up to `span`.

    Steps are `step` long, or `growth` times the time already forecast where that is longer.
    """

    row: Row
    threshold: float
    rising: bool
    span: float
    step: float
    growth: float
    samples: int

    def rows(self) -> Iterator[tuple[float, Row]]:
        """Each future row, with its offset from now. Known inputs stay as they are."""
        now, offset, number = self.row, 0.0, self.row.number
        while offset < self.span * (1 - 1e-9):
            dt = max(self.step, self.growth * offset)
            offset, number = offset + dt, number + 1
            yield offset, Row(number, now.time + offset, dt, None, now.memory, now.inputs, now.inputs)

    def first_passage(self, now: Floats, path: Iterable[tuple[float, Floats]]) -> Outlook:
        """The outlook for samples whose levels are `now`, and then those of `path` at each offset."""
        sign = 1.0 if self.rising else -1.0
        margin = sign * (self.threshold - now)
        alive = margin > 0
        lives = np.where(alive, np.inf, 0.0)
        points, before = [(0.0, now.mean(), _fan(now))], 0.0
        if not alive.any():
            path = ()
        for offset, level in path:
            new_margin = sign * (self.threshold - level)
            crossed = np.flatnonzero(alive & ~(new_margin > 0))
            if crossed.size:
                if np.isnan(new_margin[crossed]).any():
                    raise TurbinedxError("the model's forecast became NaN before it reached the threshold.")
                share = margin[crossed] / (margin[crossed] - new_margin[crossed])
                lives[crossed] = before + (offset - before) * share
                alive[crossed] = False
            done = bool(crossed.size) and not alive.any()
            if done or offset >= min(points[-1][0] * FAN_SPACING, self.span):
                level = np.where(np.isnan(level), sign * np.inf, level)
                points.append((offset, level.mean(), _fan(level)))
            if done:
                break
            margin, before = new_margin, offset
        lives[lives > self.span] = np.inf
        return Outlook(lives, *(np.array(column) for column in zip(*points, strict=True)))

    def run(self, model: StateModel, states: Floats, rng: Generator) -> Outlook:
        """The plain forecast: advance equally weighted states until each has reached the threshold."""

        def path(states: Floats) -> Iterator[tuple[float, Floats]]:
            for offset, row in self.rows():
                states = model.advance(states, row, rng)
                yield offset, model.level(states, row)[:, 0]

        # Samples that have failed go on growing, for the fan, and may overflow.
        with np.errstate(over="ignore", invalid="ignore"):
            return self.first_passage(model.level(states, self.row)[:, 0], path(states))


def _fan(levels: Floats) -> Floats:
    return np.sort(levels)[[int(share * len(levels)) for share in FAN_LEVELS]]
