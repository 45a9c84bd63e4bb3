"""A team's plugin that uses what release 0.2.0 added. Never edit it."""

import math
from pathlib import Path
from typing import NamedTuple

import click
import numpy as np

import turbinedx
from turbinedx.plugin import (
    AssetDetector,
    Baseline,
    Clock,
    Episode,
    FarmDetector,
    Gaussian,
    GaussianModel,
    GuidedFilter,
    Learner,
    Period,
    Proposal,
    RowCount,
    RunningState,
    Unlike,
    check_farm_clock,
    hookimpl,
    nan_median,
    normal_log_density,
    robust_spread,
    setting,
)

TURBINEDX_API = 1


class Healthy(NamedTuple):
    level: float
    spread: float


class ShiftState(RunningState):
    baseline: Baseline
    episode: Episode
    healthy: Healthy | None = None


class Shift(AssetDetector):
    name = "shift"
    signal_kind = "vibration"

    baseline: RowCount | Period = setting(10, "The healthy period")

    def start(self, context):
        return ShiftState(Baseline(self.baseline, least=2), Episode("shift", 2))

    def step(self, state, table, context):
        for row, time, value in zip(table.rows, table.times, table["value"], strict=True):
            if not np.isfinite(value) or state.baseline.offer(value, time, table.clock):
                continue
            if state.healthy is None:
                values = np.array(state.baseline.take())
                level = float(nan_median(values))
                state.healthy = Healthy(level, float(robust_spread(values - level)))
            if value > state.healthy.level + 15 * state.healthy.spread:
                state.episode.fault(context, row, time, "shift", "warning", "far above its baseline")
            else:
                state.episode.clear(context)
        return state, table.keep()

    def undecided(self, state):
        return None if state.baseline.complete else state.baseline.status


class DailyLeader(FarmDetector):
    name = "daily-leader"
    renews = True

    def step(self, state, tables, context):
        for asset, table in tables.items():
            if table.clock.dated:
                check_farm_clock(asset, table.clock, Clock("utc"), "days")
        return state, {asset: table.keep() for asset, table in tables.items()}


class Drifting(GaussianModel):
    name = "drifting"

    noise: float = setting(0.01, "Variance of the sensor", gt=0)

    def prior(self, row):
        return Gaussian(np.ones(1), np.eye(1))

    def drift(self, states, row):
        return states + 0.01

    def level(self, states, row):
        return states

    def step_covariance(self, row):
        return 0.01 * np.eye(1)

    def sensor_covariance(self, row):
        return self.noise * np.eye(1)


class Toward(GuidedFilter):
    name = "toward"
    exact = True
    needs = ("log_transition", "step_covariance")

    def propose(self, model, parents, row, rng):
        process, noise = model.step_covariance(row)[0, 0], model.sensor_covariance(row)[0, 0]
        variance = 1 / (1 / process + 1 / noise)
        means = variance * (model.drift(parents, row) / process + row.observation / noise)
        states = rng.normal(means, math.sqrt(variance))
        log_q = normal_log_density((states - means)[:, 0], variance)
        return Proposal(states, model.log_transition(parents, states, row) - log_q)


class SameAge(Learner):
    name = "same-age"

    def measure(self, trend):
        return np.array([trend.age])

    def learn(self, lives):
        ends = [life.measures[0, 0] + life.remaining[0] for life in lives if life.failed]
        return {"end": float(np.median(ends))}

    def forecast(self, learnt, measures, shares):
        if measures[0] >= learnt["end"]:
            raise Unlike("it is older than the past lives")
        return (learnt["end"] - measures[0]) * (shares / (1 - shares)) ** 0.1


@click.command()
@click.argument("run", type=int)
def verdicts(run):
    """Print the verdicts of a run."""
    click.echo(" ".join(about["verdict"] for about in turbinedx.show(run).json["assets"]))


def to_file(urls):
    """Writes the digest to the file in a URL such as note://NAME."""
    if not all(url.startswith("note://") for url in urls):
        return None
    return lambda title, text: Path(urls[0].removeprefix("note://")).write_text(f"{title}\n{text}")


def one_page(folder, store, registry, unread):
    folder.mkdir(exist_ok=True)
    (folder / "page.txt").write_text(str(turbinedx.status(store=store)))


@hookimpl
def turbinedx_detectors():
    return [Shift, DailyLeader]


@hookimpl
def turbinedx_models():
    return [Drifting]


@hookimpl
def turbinedx_filters():
    return [Toward]


@hookimpl
def turbinedx_learners():
    return [SameAge]


@hookimpl
def turbinedx_commands():
    return [verdicts, click.Command("status", callback=lambda: click.echo("the team's own"))]


@hookimpl
def turbinedx_notifiers():
    return [to_file]


@hookimpl
def turbinedx_dashboard():
    return one_page
