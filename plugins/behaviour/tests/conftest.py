"""A farm that is simulated apart from the plugin's own source, and a short way to run a detector on it."""

from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import signal

from turbinedx.plugin import Clock, Context, Table
from turbinedx.testing import build

DAY, START = 86400, 1672531200  # 1 January 2023
SETTINGS = {
    "running-hot": {"columns": ["oil", "bearing"], "power": "power", "speed": "rpm", "ambient": "air"},
    "power-loss": {"wind": "wind", "power": "power", "ambient": "air"},
}


def _red(rng, length, memory):
    decay = np.exp(-1 / memory)
    return signal.lfilter([np.sqrt(1 - decay**2)], [1, -decay], rng.standard_normal(length))


@cache
def _farm(turbines=4, days=130, seed=0):
    """A logistic power curve, and an oil cooler that cuts in at 58 °C."""
    rng, length, tables = np.random.default_rng(seed), 144 * days, {}
    times = START + 600.0 * np.arange(length)
    free = 7.2 * np.exp(0.4 * _red(rng, length, 100))
    air = 12 + 4 * _red(rng, length, 300) + 3 * np.sin(2 * np.pi * times / DAY)
    for number in range(turbines):
        wind = free * np.exp(0.05 * _red(rng, length, 5))
        power = 3000 / (1 + np.exp(-0.75 * (wind * (288 / (273 + air)) ** (1 / 3) - 8.7))) * (wind > 3.5)
        power *= 1 + 0.04 * rng.standard_normal(length) * (wind < 13)
        heat = signal.lfilter([0.1], [1, -0.9], power / 3000)
        oil = 40 + 35 * heat + 0.5 * air
        values = {"wind": wind, "power": power, "rpm": np.minimum(150 * wind, 1600) * (power > 0), "air": air}
        values["oil"] = np.minimum(oil, 58 + 0.3 * (oil - 58)) + 0.6 * _red(rng, length, 50)
        values["bearing"] = 15 + 30 * heat**0.8 + air + 1.5 * _red(rng, length, 50)
        tables[f"T{number + 1}"] = Table.of(
            {key: series.round(2) for key, series in values.items()}, times, Clock("utc")
        )
    return tables


def _changed(farm, names, day=90, until=np.inf, **functions):
    """The farm, with these columns of these turbines passed through functions from a day on."""
    farm = dict(farm)
    for name in names.split():
        table = farm[name]
        during = (table.times >= START + day * DAY) & (table.times < START + until * DAY)
        farm[name] = table.add({key: np.where(during, f(table[key]), table[key]) for key, f in functions.items()})
    return farm


def _judge(name, *batches, **settings):
    detector, context = build(f"detector/{name}", **{"baseline": "80 d"} | SETTINGS[name] | settings), Context()
    state, parts = detector.start(context), {}
    for batch in batches:
        state, tables = detector.step(state, {key: table for key, table in batch.items() if len(table)}, context)
        for key, table in tables.items():
            parts.setdefault(key, []).append(table)
    return SimpleNamespace(
        events=sorted(context.events, key=lambda event: (event["time"], event["asset"], event["message"])),
        raised=sorted((event["asset"], event["kind"]) for event in context.events),
        undecided=detector.undecided(state),
        warnings=" ".join(context.warnings),
        tables={key: Table.join(tables) for key, tables in parts.items()},
    )


def _averaged(farm, seconds):
    tables = {}
    for name, table in farm.items():
        means = table.frame.groupby(table.times // seconds * seconds).mean()
        tables[name] = Table.of({key: column.to_numpy() for key, column in means.items()}, means.index, table.clock)
    return tables


@pytest.fixture(scope="session")
def farm():
    return _farm


@pytest.fixture(scope="session")
def changed():
    return _changed


@pytest.fixture(scope="session")
def judge():
    return _judge


@pytest.fixture(scope="session")
def averaged():
    return _averaged
