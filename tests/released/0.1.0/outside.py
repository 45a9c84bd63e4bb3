"""A team's plugin with a component of every role, written against release 0.1.0. Never edit it."""

import math
from typing import NamedTuple

import numpy as np

from turbinedx.plugin import (
    AssetDetector,
    Clock,
    Cloud,
    FarmDetector,
    FarmExtractor,
    Features,
    Figure,
    FrameExtractor,
    Gaussian,
    IndexResampler,
    Line,
    LinearForm,
    LinearModel,
    Optimiser,
    ParticleFilter,
    Record,
    RecordExtractor,
    RecordRef,
    RecordSource,
    StateModel,
    Table,
    TableExtractor,
    TableSource,
    hookimpl,
    locate,
    setting,
)

TURBINEDX_API = 1


class Ramps(TableSource):
    name = "ramps"

    def tables(self, context):
        for slope in (0, 1, 2):
            yield f"R{slope}", Table.of({"value": 1 + slope * np.arange(30) / 10})


class Tones(RecordSource):
    name = "tones"

    def index(self, context):
        return {context.asset: [RecordRef(str(number), detail=number) for number in range(4)]}

    def load(self, refs, context):
        for ref in refs:
            yield Record((1 + ref.detail) * np.sin(np.arange(64.0))[:, None], 64.0, float(ref.detail), Clock("elapsed"))


class Span(RecordExtractor):
    name = "span"

    def extract(self, record, context):
        return Features({"span": float(np.ptp(record.signal))})


class Halves(FrameExtractor):
    name = "halves"

    def step(self, state, record, context):
        peaks = [float(half.max()) for half in np.array_split(record.signal, 2)]
        times = [record.time, record.time + len(record.signal) / record.sample_rate / 2]
        return {"records": state.get("records", 0) + 1}, Table.of({"value": peaks}, times, record.clock)


class Total(NamedTuple):
    count: int
    sum: float


class RunningMean(TableExtractor):
    name = "running-mean"

    column: str = setting("value", "The column to average")

    def start(self, context):
        return {"total": Total(0, 0.0)}

    def step(self, state, table, context):
        total, means = Total(*state["total"]), []
        for value in np.nan_to_num(table[self.column]).tolist():
            total = Total(total.count + 1, total.sum + value)
            means.append(total.sum / total.count)
        return {"total": total}, table.add({"mean": means})


class Doubled(FarmExtractor):
    name = "doubled"

    def step(self, state, tables, context):
        return state, {asset: table.add({"doubled": 2 * table[table.names[0]]}) for asset, table in tables.items()}


class Peak(AssetDetector):
    name = "peak"

    column: str = setting("value", "The column to watch")
    baseline: int = setting(5, "Opening rows")
    optimiser: Optimiser = setting(..., "Finds the middle of the opening rows", use="pso")

    def start(self, context):
        return {"opening": [], "middle": None}

    def step(self, state, table, context):
        values = table[self.column]
        for row, time, value in zip(table.rows, table.times, np.nan_to_num(values).tolist(), strict=True):
            if state["middle"] is None:
                state["opening"].append(value)
                if len(state["opening"]) == self.baseline:
                    state["middle"] = self._middle(np.array(state["opening"]), context)
            elif value > 1.5 * state["middle"]:
                context.hold("peak", row, time, "peak", "warning", f"{value:.2f} is high")
            else:
                context.release("peak")
        return state, table.keep().add({"value": values})

    def _middle(self, opening, context):
        best = self.optimiser.minimise(lambda points: abs(points - opening).sum(axis=1), [0], [10], context.rng)
        return float(best.point[0])

    def undecided(self, state):
        return "learning" if state["middle"] is None else None

    def metrics(self, review):
        return {"middle": review.state["middle"] or math.nan, "open": sum(e["end"] is None for e in review.events)}

    def figures(self, review):
        return [Figure("Peaks", [Line(review.statistics.times, review.statistics["value"])])]


class Highest(FarmDetector):
    name = "highest"

    def step(self, state, tables, context):
        found = {}
        for asset, table in tables.items():
            values = table[table.names[0]]
            for row, time, value in zip(table.rows, table.times, values, strict=True):
                if value > 3:
                    context.hold("high", row, time, "highest", "alarm", "over 3", asset)
            state[asset] = state.get(asset, 0) + len(table)
            found[asset] = table.keep().add({"high": values > 3})
        return state, found


class Walk(LinearModel):
    name = "walk"

    def prior(self, row):
        return Gaussian(np.ones(1), np.eye(1))

    def linear(self, row):
        one, zero = np.eye(1), np.zeros(1)
        return LinearForm(one, zero, 0.01 * one, one, zero, 0.1 * one)


class Counted(StateModel):
    """Wraps another model, and keeps a count of its own beside that model's memory."""

    name = "counted"

    inner: StateModel = setting(..., "The model to wrap", use="exponential")

    @property
    def opening_rows(self):
        return self.inner.opening_rows

    def begin(self, opening):
        return {**self.inner.begin(opening), "counted": 0}

    def learn(self, row, posterior):
        return {**self.inner.learn(row, posterior), "counted": row.memory["counted"] + 1}

    def initial(self, n, row, rng):
        return self.inner.initial(n, row, rng)

    def advance(self, states, row, rng):
        return self.inner.advance(states, row, rng)

    def level(self, states, row):
        return self.inner.level(states, row)

    def log_likelihood(self, states, row):
        return self.inner.log_likelihood(states, row)

    def metrics(self, review):
        return {"counted": review.row.memory["counted"], "forecasts": sum(made["row"] > 0 for made in review.forecasts)}


class Stepping(ParticleFilter):
    """Reads and extends the state of its base class."""

    name = "stepping"

    def step(self, model, state, row, rng):
        size = len(Cloud(*state["cloud"]).weights)
        new, step = super().step(model, state, row, rng)
        return {**new, "work": state.get("work", 0) + size}, step

    def metrics(self, review):
        return {"work": review.state["work"]}


class Comb(IndexResampler):
    name = "comb"

    def ancestors(self, weights, n, rng):
        return locate(weights, (np.arange(n) + rng.random()) / n)


class Darts(Optimiser):
    name = "darts"

    def search(self, problem, rng):
        problem(rng.uniform(problem.lower, problem.upper, (problem.remaining, len(problem.lower))))


@hookimpl
def turbinedx_sources():
    return [Ramps, Tones]


@hookimpl
def turbinedx_features():
    return [Span, Halves, RunningMean, Doubled]


@hookimpl
def turbinedx_detectors():
    return [Peak, Highest]


@hookimpl
def turbinedx_models():
    return [Walk, Counted]


@hookimpl
def turbinedx_filters():
    return [Stepping]


@hookimpl
def turbinedx_resamplers():
    return [Comb]


@hookimpl
def turbinedx_optimisers():
    return [Darts]


@hookimpl
def turbinedx_presets():
    return {"filter": {"few-steps": {"use": "stepping", "particles": 50, "resampler": "comb"}}}
