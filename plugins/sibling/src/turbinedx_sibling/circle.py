"""The two-dimensional test: a learnt circle in the plane of Weibull scale and shape (sections 2.1 and 3.2)."""

import math
from pathlib import Path

import numpy as np

from turbinedx.plugin import (
    AssetDetector,
    Context,
    Example,
    Figure,
    Floats,
    Layer,
    Line,
    Optimiser,
    Points,
    Review,
    State,
    Table,
    setting,
)
from turbinedx_sibling.area import NO_FIT, PRINTED_THRESHOLD, require_fits
from turbinedx_sibling.boundary import learn_circle
from turbinedx_sibling.simulate import small_pair

LEAST_HEALTHY = 4  # weeks, to draw a circle around
HARD = 0.5  # a failure is hard if the scale is this share of the wind, or a sensor is frozen for this share of the week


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

    train_weeks: int = setting(70, "Opening weeks that the circle is learnt on", ge=LEAST_HEALTHY, le=1000)
    optimiser: Optimiser = setting(..., "Searches for the circle's centre and radius", use="pso")
    threshold: float = setting(PRINTED_THRESHOLD, "A week with a smaller normalised area is faulty", gt=0, lt=1)
    faulty_share: float = setting(0.2, "A week with more of its data logged as faulty is faulty", ge=0, le=1)

    @classmethod
    def example(cls, folder: Path) -> Example:
        return Example({"train_weeks": 12, "optimiser": {"use": "pso", "evaluations": 1000}}, small_pair())

    def start(self, context: Context) -> State:
        seed = int(context.rng.integers(2**62))
        return {"seen": 0, "training": [], "circle": None, "hard": False, "judged": False, "seed": seed}

    def step(self, state: State, table: Table, context: Context) -> tuple[State, Table]:
        require_fits(table, "scale", "shape", "area", "wind", "frozen", "faulty")
        scales, shapes, winds, frozen = (table[name] for name in ("scale", "shape", "wind", "frozen"))
        faulty = (table["area"] < self.threshold) | (table["faulty"] > self.faulty_share)
        flags = np.where(np.isnan(scales), 0, np.where(faulty, -1, 1))
        classes, distances = [], np.full(len(table), np.nan)
        for index, (scale, shape, flag) in enumerate(zip(scales, shapes, flags, strict=True)):
            state["judged"] = bool(flag)
            if state["circle"] is None:
                self._train(state, [float(scale), float(shape), float(flag)], context)
                classes.append("training")
                continue
            if not flag:
                classes.append("too-little-data")
                continue
            x, y, radius = state["circle"]
            distances[index] = math.hypot(scale - x, shape - y) / radius if radius else math.inf
            if distances[index] <= 1:
                context.release("circle")
                state["hard"] = False
                classes.append("normal")
                continue
            hard = bool(scale >= HARD * winds[index] or frozen[index] >= HARD)
            state["hard"] |= hard  # an episode keeps its worst kind
            classes.append("hard-failure" if hard else "soft-failure")
            message = (
                f"scale {scale:.2f} m/s and shape {shape:.2f} in a wind of {winds[index]:.1f} m/s, "
                f"{distances[index]:.1f} radii from the healthy centre; either turbine may be wrong"
            )
            kind = "hard-failure" if state["hard"] else "soft-failure"
            context.hold("circle", table.rows[index], table.times[index], kind, "warning", message)
        named = np.array(classes)
        added = {"flag": flags, "training": named == "training", "distance": distances, "class": named}
        return state, table.keep(["scale", "shape"]).add(added)

    def _train(self, state: State, week: list[float], context: Context) -> None:
        state["seen"] += 1
        if week[2]:
            state["training"] = [*state["training"], week][-self.train_weeks :]
        if state["seen"] >= self.train_weeks and _healthy(state["training"]) >= LEAST_HEALTHY:
            found = learn_circle(np.array(state["training"]), self.optimiser, context.rng)
            state.update(circle=found.point.tolist(), fitness=found.value, trained=state["seen"])
            state.update(evaluations=found.evaluations, history=found.history)

    def undecided(self, state: State) -> str | None:
        if state["seen"] < self.train_weeks:
            return f"learning its circle ({state['seen']} of {self.train_weeks} weeks)"
        if state["circle"] is None:
            return f"only {_healthy(state['training'])} training weeks are healthy, and a circle needs {LEAST_HEALTHY}"
        return None if state["judged"] else NO_FIT

    def _later_circle(self, review: Review) -> Floats | None:
        """The circle of the latest weeks after training, if enough are healthy: a quarter of `train_weeks`."""
        weeks = review.statistics.take((review.statistics["training"] == 0) & (review.statistics["flag"] != 0))
        later = np.c_[weeks["scale"], weeks["shape"], weeks["flag"]][-self.train_weeks :]
        if _healthy(later.tolist()) < max(LEAST_HEALTHY, self.train_weeks // 4):
            return None
        return learn_circle(later, self.optimiser, np.random.default_rng(review.state["seed"])).point

    def metrics(self, review: Review) -> dict[str, float]:
        state = review.state
        if state["circle"] is None:
            return {}
        found = {"fitness": state["fitness"], "training_errors": math.floor(state["fitness"])}
        found |= dict(zip(("centre_scale", "centre_shape", "radius"), state["circle"], strict=True))
        if (later := self._later_circle(review)) is not None:
            found["centre_drift"] = later[0] - state["circle"][0]
        return found

    def figures(self, review: Review) -> list[Figure]:
        state, weeks = review.state, review.statistics
        if state["circle"] is None:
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
        layers: list[Layer] = [*groups, Line(*_outline(state["circle"]), "learnt circle", "good")]
        if (later := self._later_circle(review)) is not None:
            layers.append(Line(*_outline(later.tolist()), "circle of the latest weeks", "muted", dashed=True))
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
                [Line(state["evaluations"], state["history"], self.optimiser.name)],
                "evaluations",
                "best fitness (weeks in error)",
                "Misses plus false alarms on the training weeks, plus at most 0.1 for a narrow margin.",
                log_x=True,
                overlay=True,
            ),
        ]


def _healthy(weeks: list[list[float]]) -> int:
    return sum(flag > 0 for _, _, flag in weeks)


def _outline(circle: list[float]) -> tuple[Floats, Floats]:
    angles = np.linspace(0, 2 * np.pi, 120)
    return circle[0] + circle[2] * np.cos(angles), circle[1] + circle[2] * np.sin(angles)
