"""The `weibull-circle` detector: a learnt circle in the plane of Weibull scale and shape (sections 2.1 and 3.2)."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from turbinedx.plugin import (
    AssetDetector,
    Baseline,
    Context,
    Example,
    Figure,
    Floats,
    Layer,
    Line,
    Optimiser,
    Optimum,
    Period,
    Points,
    Review,
    RowCount,
    RunningState,
    Table,
    alias,
    setting,
)
from turbinedx_sibling.area import NO_FIT, PRINTED_THRESHOLD, require_fits
from turbinedx_sibling.boundary import learn_circle
from turbinedx_sibling.simulate import small_pair
from turbinedx_sibling.weeks import WEEK

MIN_HEALTHY_WEEKS = 4  # weeks, to draw a circle around
# A failure is hard if the scale is this share of the wind, or a sensor is frozen for this share of the week.
HARD_FAILURE_SHARE = 0.5


class TrainingWeeks(Baseline):
    """Each value is a week's scale, shape and flag. Only healthy weeks count as usable."""

    def keep(self, value: list[float]) -> None:
        """Add a week. If training is extended for lack of healthy weeks, only as many as its period had are kept."""
        self.values = [*self.values, value][-self.rows :]
        self.usable = _count_healthy(self.values)


class CircleState(RunningState):
    baseline: TrainingWeeks
    seed: int  # for the circle of the latest weeks
    circle: Optimum | None = None  # its point is the centre's scale and shape, and the radius
    hard: bool = False  # whether the open event has had a hard failure
    judged: bool = False  # whether the latest week could be judged


class WeibullCircle(AssetDetector):
    """Classes a pair's weeks as normal, soft failure or hard failure, by a learnt circle.

    Each week from sibling-weibull is flagged 1 (healthy), −1 (faulty by the operator's records, or by its area)
    or 0 (too little data). The circle minimises misses plus false alarms on the training weeks, which raise no
    event. Training goes on until it holds four healthy weeks.

    A later week outside the circle is a `hard-failure` if the difference is near the wind itself or a sensor is
    frozen, and otherwise a `soft-failure`. Both are warnings, as a pair cannot say which turbine is wrong.

    A second circle, around the latest weeks, gives the metric `centre_drift`, in m/s: a centre that moves to a
    larger scale is a sign of ageing.
    """

    name = "weibull-circle"
    event_advice: ClassVar[Mapping[str, str]] = {
        "soft-failure": "The two anemometers disagree. Compare each with a third turbine's.",
        "hard-failure": "One of the two anemometers has stopped or frozen. See which, and inspect it.",
    }

    baseline: Annotated[RowCount, Field(ge=MIN_HEALTHY_WEEKS, le=1000)] | Period = setting(
        70, "The period that the circle is learnt on: opening rows, which are weeks, a duration or dates"
    )
    optimiser: Optimiser = setting(..., "Searches for the circle's centre and radius", use="pso")
    threshold: float = setting(PRINTED_THRESHOLD, "A week with a smaller normalised area is faulty", gt=0, lt=1)
    faulty_share: float = setting(0.2, "A week with more of its data logged as faulty is faulty", ge=0, le=1)
    train_weeks: int = alias("baseline", 70, ge=MIN_HEALTHY_WEEKS, le=1000)

    @classmethod
    def example(cls, folder: Path) -> Example:
        return Example({"baseline": 12, "optimiser": {"use": "pso", "evaluations": 1000}}, small_pair())

    def start(self, context: Context) -> CircleState:
        weeks = TrainingWeeks(self.baseline, MIN_HEALTHY_WEEKS, count_gaps=True, noun="weeks")
        return CircleState(weeks, seed=int(context.rng.integers(2**62)))

    def step(self, state: CircleState, table: Table, context: Context) -> tuple[CircleState, Table]:
        require_fits(table, "scale", "shape", "area", "wind", "frozen", "faulty")
        scales, shapes, winds, frozen = (table[name] for name in ("scale", "shape", "wind", "frozen"))
        faulty = (table["area"] < self.threshold) | (table["faulty"] > self.faulty_share)
        flags = np.where(np.isnan(scales), 0, np.where(faulty, -1, 1))
        classes, distances = [], np.full(len(table), np.nan)
        for index, (scale, shape, flag) in enumerate(zip(scales, shapes, flags, strict=True)):
            state.judged = bool(flag)
            week = [float(scale), float(shape), float(flag)] if flag else None
            training = state.baseline.offer(week, float(table.times[index]), table.clock, WEEK)
            if state.baseline.complete and not state.circle:
                state.circle = learn_circle(np.array(state.baseline.take()), self.optimiser, context.rng)
            if training or not state.circle:
                classes.append("training")
                continue
            if not flag:
                classes.append("too-little-data")
                continue
            x, y, radius = state.circle.point.tolist()
            distances[index] = math.hypot(scale - x, shape - y) / radius if radius else math.inf
            if distances[index] <= 1:
                context.release("circle")
                state.hard = False
                classes.append("normal")
                continue
            hard = bool(scale >= HARD_FAILURE_SHARE * winds[index] or frozen[index] >= HARD_FAILURE_SHARE)
            state.hard |= hard  # an episode keeps its worst kind
            classes.append("hard-failure" if hard else "soft-failure")
            message = (
                f"scale {scale:.2f} m/s and shape {shape:.2f} in a wind of {winds[index]:.1f} m/s, "
                f"{distances[index]:.1f} radii from the healthy centre; either turbine may be wrong"
            )
            kind = "hard-failure" if state.hard else "soft-failure"
            context.hold("circle", table.rows[index], table.times[index], kind, "warning", message)
        named = np.array(classes)
        added = {"flag": flags, "training": named == "training", "distance": distances, "class": named}
        return state, table.keep(["scale", "shape"]).add(added)

    def undecided(self, state: CircleState) -> str | None:
        baseline = state.baseline
        if baseline.over and not (baseline.complete or baseline.failed):
            return f"only {baseline.usable} training weeks are healthy, and a circle needs {MIN_HEALTHY_WEEKS}"
        if not state.circle:
            return baseline.status
        return None if state.judged else NO_FIT

    def _later_circle(self, review: Review) -> Floats | None:
        """The circle of the latest weeks after training, if enough are healthy: a quarter of the baseline's."""
        state: CircleState = review.state
        weeks = review.statistics.take((review.statistics["training"] == 0) & (review.statistics["flag"] != 0))
        later = np.c_[weeks["scale"], weeks["shape"], weeks["flag"]][-state.baseline.rows :]
        if _count_healthy(later.tolist()) < max(MIN_HEALTHY_WEEKS, state.baseline.rows // 4):
            return None
        return learn_circle(later, self.optimiser, np.random.default_rng(state.seed)).point

    def metrics(self, review: Review) -> dict[str, float]:
        state: CircleState = review.state
        if state.circle is None:
            return {}
        metrics = {"fitness": state.circle.value, "training_errors": math.floor(state.circle.value)}
        metrics |= dict(zip(("centre_scale", "centre_shape", "radius"), state.circle.point.tolist(), strict=True))
        if (later := self._later_circle(review)) is not None:
            metrics["centre_drift"] = later[0] - state.circle.point[0]
        return metrics

    def figures(self, review: Review) -> list[Figure]:
        state: CircleState = review.state
        weeks = review.statistics
        if state.circle is None:
            return []
        scales, shapes, flags, classes = weeks["scale"], weeks["shape"], weeks["flag"], weeks.frame["class"].to_numpy()
        groups = [
            Points(scales[chosen], shapes[chosen], label, tone)  # type: ignore[arg-type]
            for chosen, label, tone in (
                ((classes == "training") & (flags > 0), "training: healthy", "good"),
                ((classes == "training") & (flags < 0), "training: faulty", ""),
                (classes == "normal", "normal", "muted"),
                (classes == "soft-failure", "soft failure", "warning"),
                (classes == "hard-failure", "hard failure", "alarm"),
            )
            if chosen.any()
        ]
        layers: list[Layer] = [*groups, Line(*_outline(state.circle.point), "learnt circle", "good")]
        if (later := self._later_circle(review)) is not None:
            layers.append(Line(*_outline(later), "circle of the latest weeks", "muted", dashed=True))
        return [
            Figure(
                "Weeks in the plane of scale and shape",
                layers,
                "Weibull scale (m/s)",
                "Weibull shape",
                "A week outside the learnt circle is a failure. A later circle further right is a sign of ageing.",
                square=True,
            ),
            Figure(
                "Convergence of the circle",
                [Line(state.circle.evaluations, state.circle.history, self.optimiser.name)],
                "evaluations",
                "best fitness (weeks in error)",
                "Misses plus false alarms on the training weeks, plus at most 0.1 for a narrow margin.",
                log_x=True,
                overlay=True,
            ),
        ]


def _count_healthy(weeks: list[list[float]]) -> int:
    return sum(flag > 0 for _, _, flag in weeks)


def _outline(circle: Floats) -> tuple[Floats, Floats]:
    angles = np.linspace(0, 2 * np.pi, 120)
    return circle[0] + circle[2] * np.cos(angles), circle[1] + circle[2] * np.sin(angles)
