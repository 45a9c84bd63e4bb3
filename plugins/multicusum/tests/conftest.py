import numpy as np
import pytest

from turbinedx.plugin import Clock, Context, Record, Table
from turbinedx.testing import build


def _current(seconds, rate=1000, lines=(), onset=0, noise=0.0, seed=0, swing=3.5, pole_pairs=6):
    """A unit sine whose shaft swings about 9.5 Hz. `lines` are (order, depth), from revolution `onset`."""
    time = np.arange(round(seconds * rate)) / rate
    angle = 9.5 * time + swing * 37 / (2 * np.pi) * (1 - np.cos(2 * np.pi * time / 37))
    size = 1 + sum(depth * np.cos(2 * np.pi * order * angle) for order, depth in lines) * (angle >= onset)
    phase = 2 * np.pi * pole_pairs * angle
    wave = size * (np.sin(phase) + 0.04 * np.sin(5 * phase))
    return wave + noise * np.random.default_rng(seed).standard_normal(time.size)


def _drive(component, batches):
    context = Context()
    state, tables = component.start(context), []
    for batch in batches:
        state, table = component.step(state, batch, context)
        tables.append(table)
    return Table.join(tables), context, state


def _record(samples, rate=1000, time=0.0, clock="elapsed"):
    return Record(np.reshape(samples, (len(samples), -1)), float(rate), time, Clock(clock))


def _sidebands(**settings):
    bearing = {"rollers": 8, "roller_diameter": 8, "pitch_diameter": 33}
    return build("feature/current-sidebands", **{"pole_pairs": 6, "bearing": bearing, **settings})


@pytest.fixture(scope="session")
def current():
    return _current


@pytest.fixture(scope="session")
def drive():
    """Run a stage over batches, for its rows, its context and its state."""
    return _drive


@pytest.fixture(scope="session")
def record():
    return _record


@pytest.fixture(scope="session")
def sidebands():
    return _sidebands
