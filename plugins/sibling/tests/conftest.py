import numpy as np
import pytest

from turbinedx.plugin import Context, Table
from turbinedx.testing import build

WEEK = 7 * 86400


class StageRunner:
    """Runs a farm-wide stage batch by batch, and keeps its tables and events."""

    def __init__(self, name, **settings):
        self.stage, self.context = build(name, wind="wind", **settings), Context(growing=True)
        self.state, self.parts = self.stage.start(self.context), {}

    def feed(self, farm):
        if filled := {name: table for name, table in sorted(farm.items()) if len(table)}:
            self.state, tables = self.stage.step(self.state, filled, self.context)
            for name, table in tables.items():
                self.parts.setdefault(name, []).append(table)
        return self

    @property
    def tables(self):
        return {name: Table.join(parts) for name, parts in self.parts.items()}

    @property
    def events(self):
        return self.context.events

    @property
    def raised(self):
        return [(event["asset"], event["kind"], event["severity"]) for event in self.events]

    @property
    def undecided(self):
        return self.stage.undecided(self.state)


@pytest.fixture(scope="session")
def pairs():
    return lambda farm, **settings: StageRunner("feature/sibling-weibull", **settings).feed(farm)


@pytest.fixture(scope="session")
def drift():
    usual = {"power": "power", "baseline_weeks": 6}
    return lambda farm, **settings: StageRunner("detector/sibling-drift", **usual | settings).feed(farm)


@pytest.fixture(scope="session")
def simulate():
    farms = {}

    def tables(turbines=4, weeks=12, faults=(), seed=0):
        if (key := repr((turbines, weeks, faults, seed))) not in farms:
            source = build("source/simulate-farm", turbines=turbines, weeks=weeks, faults=list(faults))
            farms[key] = dict(source.tables(Context(seed=seed)))
        return dict(farms[key])

    return tables


@pytest.fixture(scope="session")
def change():
    """A farm in which one turbine's column is passed through a function, from a week on."""

    def changed(farm, name, column, function, week=0, until=np.inf):
        table = farm[name]
        elapsed = (table.times - table.times[0]) / WEEK
        values = np.where((elapsed >= week) & (elapsed < until), function(table[column]), table[column])
        return farm | {name: table.add({column: values})}

    return changed


@pytest.fixture(scope="session")
def cut():
    return lambda farm, start, stop: {name: table.take(slice(start, stop)) for name, table in farm.items()}
