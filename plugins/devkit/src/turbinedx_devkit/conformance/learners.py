"""Checks of learners, on simulated lives that wear as a power of time."""

from contextlib import suppress
from typing import Any

import numpy as np

from turbinedx.plugin import Floats, PastLife, Plain, Trend, Unlike
from turbinedx_devkit.conformance.common import Check, ComponentChecks, ConformanceError, PassedWithNote, require

LIVES, READINGS = 20, 60
SHARES = np.array([1e-6, 0.05, 0.5, 0.95, 0.9999])


def _trend(length: float, readings: int, rng: np.random.Generator) -> Trend:
    """The first readings of a life that rises from 1 to its threshold of 5."""
    times = np.arange(readings) * length / READINGS
    levels = 1 + 4 * (times / length) ** 2 + rng.normal(0, 0.02, readings)
    return Trend(times, levels, 5.0, True, length / READINGS * (readings > 1), float(times[-1]))


class LearnerChecks(ComponentChecks):
    def checks(self) -> dict[str, Check]:
        return super().checks() | {
            "learns plain JSON, and gives rising quantiles from it": self.ordered,
            "forecasts lives like those that it saw": self.accurate,
            "declines a life that is unlike them": self.declines,
        }

    def _learn(self, rng: np.random.Generator) -> Plain:
        lives = []
        for index, length in enumerate(1e6 * rng.lognormal(0, 0.2, LIVES)):
            seen = READINGS if index % 5 else READINGS // 2
            trends = [_trend(length, readings, rng) for readings in range(1, seen, 3)]
            measures = np.array([self.call(self.component.measure, trend, watch=trend) for trend in trends])
            remaining = length * seen / READINGS - np.array([trend.age for trend in trends])
            lives.append(PastLife(measures, remaining, seen == READINGS))
        try:
            return self.call(self.component.learn_as_json, lives, watch=lives)
        except (TypeError, ValueError) as error:
            require("JSON" not in str(error), f"learn must give plain JSON, without NaN: {error}")
            raise

    def _forecast(self, learnt: Plain, trend: Trend) -> Floats:
        return self.call(self.component.checked_forecast, learnt, self.component.measure(trend), SHARES, watch=learnt)

    def run_component(self, seed: int) -> Any:
        """The forecast quantiles divided by the true life, at three ages of a typical life."""
        rng = np.random.default_rng(seed)
        learnt, trends = self._learn(rng), [_trend(1e6, readings, rng) for readings in (5, 20, 40)]
        try:
            return np.array([self._forecast(learnt, trend) / (1e6 - trend.age) for trend in trends])
        except Unlike as why:
            raise ConformanceError(f"it declines a life that is like the past ones: {why}") from None

    def ordered(self) -> None:
        require((np.diff(self.run_component(0)) >= 0).all(), "a higher share must not give a shorter life.")

    def accurate(self) -> None:
        medians = self.run_component(0)[:, 2]
        require(
            (np.abs(np.log(medians)) < np.log(2)).all(),
            f"its medians are {medians.round(2).tolist()} times the true life. Give the time that is left, in the unit "
            "of `remaining`, and count a censored life as lasting at least that long.",
        )

    def declines(self) -> None:
        if self.component.by_age:
            return
        rng = np.random.default_rng(0)
        learnt, usual = self._learn(rng), _trend(1e6, 50, rng)
        if self.component.watches_course:
            with suppress(Unlike):
                self._forecast(learnt, usual._replace(levels=np.r_[usual.levels[:40], usual.levels[:10]]))
                raise ConformanceError("it claims watches_course, and forecasts a level that fell back to healthy.")
        with suppress(Unlike):
            self._forecast(learnt, _trend(1e4, 30, rng))
            raise PassedWithNote(
                "it forecasts for a life that wears a hundred times as fast as any it saw. Raise Unlike there."
            )
