"""Fixtures for the core's and the plugins' tests."""

import fcntl
import gc
import os
import subprocess
import sys
import textwrap
import uuid
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import sqlalchemy as sa
import yaml
from click.testing import CliRunner
from hypothesis import settings

import turbinedx
from turbinedx.cli import cli as commands

gc.set_threshold(100_000)  # as the command line does, since searching the libraries' objects finds no garbage
settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")


def pytest_collection_finish():
    gc.freeze()  # the imported libraries are no garbage, so no later collection need search them


@pytest.fixture(scope="session")
def data():
    """The folder of real measurements."""
    folder = os.environ.get("TURBINEDX_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs real measurements: set TURBINEDX_DATA to their folder")
    return Path(folder).resolve()


@pytest.fixture(autouse=True)
def own_store(tmp_path, monkeypatch):
    """No test touches the user's store or registry."""
    monkeypatch.setenv("TURBINEDX_STORE", str(tmp_path / "turbinedx.db"))
    monkeypatch.delenv("TURBINEDX_REGISTRY", raising=False)


@pytest.fixture(scope="session")
def specs(data):
    """The folder of reference specs, which lies beside the measurements."""
    if not (data.parent / "specs").is_dir():
        pytest.skip("needs the reference specs, in a folder `specs` beside TURBINEDX_DATA")
    return data.parent / "specs"


@pytest.fixture(scope="session")
def shared_run(tmp_path_factory):
    """The results of an unedited spec, which is run once for all the tests that only read them."""
    folder = tmp_path_factory.getbasetemp()
    folder = folder.parent if "PYTEST_XDIST_WORKER" in os.environ else folder

    def results(spec):
        store = folder / f"{spec.stem}.db"
        with store.with_suffix(".wait").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            return turbinedx.show(1, store=store) if store.exists() else turbinedx.run(spec, store=store)

    return results


@pytest.fixture(scope="session")
def close_to():
    """Nested data that allows for rounding, for comparing with numbers that were computed on another machine."""

    def rounded(value, rel=1e-9):
        if isinstance(value, dict):
            return {key: rounded(item, rel) for key, item in value.items()}
        if isinstance(value, list):
            return [rounded(item, rel) for item in value]
        return pytest.approx(value, rel=rel, abs=1e-12, nan_ok=True) if isinstance(value, float) else value

    return rounded


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("TURBINEDX_DEBUG", raising=False)


@pytest.fixture(scope="session")
def root():
    """The checkout."""
    return Path(__file__).parent


@pytest.fixture
def cli():
    """Run a command in this process, and check its exit code."""

    def invoke(*words, code=0):
        result = CliRunner().invoke(commands, list(map(str, words)), catch_exceptions=False)
        assert result.exit_code == code, result.output
        assert "Traceback" not in result.output
        return result

    return invoke


@pytest.fixture
def launch():
    """Start a command as a process of its own. Any that is left is ended."""
    started = []

    def start(*words, **options):
        command = [sys.executable, "-m", "turbinedx", *map(str, words)]
        started.append(subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()
        process.stdout.close()
        process.stderr.close()


@pytest.fixture
def write(tmp_path):
    def write_file(name, text):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(textwrap.dedent(text).lstrip("\n"), encoding="utf-8")
        return path

    return write_file


@pytest.fixture
def local_plugin(write, monkeypatch):
    """Make the source of a module a plugin, through a team's registry."""
    names = []

    def add(source, name="ours"):
        head = "import numpy as np\nfrom turbinedx.plugin import *\nTURBINEDX_API = 1\n"
        write(f"team/{name}.py", head + textwrap.dedent(source))
        names.append(f"{name}.py")
        monkeypatch.setenv("TURBINEDX_REGISTRY", str(write("team/registry.yaml", f"local: {names}")))

    return add


@pytest.fixture
def fleet(write):
    """Hourly levels of three turbines, of which B degrades, and a spec that reads them from fleet.csv."""
    rng, hours = np.random.default_rng(0), np.arange(80)
    times = pd.date_range("2024-01-01", periods=len(hours), freq="h").strftime("%Y-%m-%dT%H:%M:%SZ")
    growth = {"A": 0, "B": 0.03, "C": 0}
    frames = [
        pd.DataFrame(
            {"time": times, "turbine": name, "rms": np.exp(rate * (hours - 30).clip(0) + rng.normal(0, 0.02, 80))}
        )
        for name, rate in growth.items()
    ]
    frame = pd.concat(frames).sort_values("time", kind="stable", ignore_index=True).round(5)
    frame.to_csv("fleet.csv", index=False)
    write(
        "fleet.yaml",
        """
        source: {use: table, path: fleet.csv, time: time, asset: turbine}
        detect: [{use: threshold, column: rms, warning: 1.5, alarm: 3}]
        track: {column: rms, filter: {use: bootstrap, particles: 200}}
        forecast: {threshold: 8, unit: h, every: 30, samples: 200, horizon: 100}
        """,
    )
    return frame


class Exactly:
    """A data frame that equals another with the same columns and values, whatever their types."""

    def __init__(self, frame):
        self.frame = frame

    def __eq__(self, other):
        ours, theirs = self.frame, other.frame
        if list(ours) != list(theirs) or len(ours) != len(theirs):
            return False
        return ours.equals(theirs) or ours.to_csv() == theirs.to_csv()

    def __repr__(self):
        return repr(self.frame)


@pytest.fixture
def outcome():
    """All that a run stored, apart from its number and provenance."""

    def of(results):
        parts = {key: results.json[key] for key in ("status", "assets", "events", "forecasts", "metrics", "warnings")}
        return parts | {name: Exactly(results.table(name)) for name in ("features", "estimates", "statistics")}

    return of


@pytest.fixture
def within():
    """`actual` without the keys that later versions have added."""

    def pared(actual, expected):
        if isinstance(expected, dict):
            return {key: pared(actual[key], item) for key, item in expected.items()}
        return [pared(*pair) for pair in zip(actual, expected, strict=True)] if isinstance(expected, list) else actual

    return pared


@contextmanager
def new_database(template="template0"):
    server = os.environ.get("TURBINEDX_TEST_POSTGRES")
    if not server:
        pytest.skip("needs a server: set TURBINEDX_TEST_POSTGRES to the URL of one where databases may be created")
    url, name = sa.make_url(server), f"test_{uuid.uuid4().hex}"
    engine = sa.create_engine(url.set(drivername="postgresql+psycopg"), isolation_level="AUTOCOMMIT")
    with engine.connect() as connection:
        connection.exec_driver_sql(f"CREATE DATABASE {name} TEMPLATE {template}")
        yield url.set(database=name).render_as_string(hide_password=False)
        connection.exec_driver_sql(f"DROP DATABASE {name} WITH (FORCE)")
    engine.dispose()


@pytest.fixture
def postgres():
    """The URL of a new, empty database."""
    with new_database() as url:
        yield url


@pytest.fixture(scope="session")
def migrated_database():
    """The name of a database that holds an empty store, to copy."""
    with new_database() as url:
        turbinedx.runs(store=url)
        yield sa.make_url(url).database


@pytest.fixture(params=["sqlite", "postgres"])
def store(request, monkeypatch):
    """Each kind of store in turn, as the default one. With the mark `unmigrated`, the server has no tables yet."""
    with ExitStack() as stack:
        if request.param == "postgres":
            unmigrated = request.node.get_closest_marker("unmigrated")
            template = "template0" if unmigrated else request.getfixturevalue("migrated_database")
            monkeypatch.setenv("TURBINEDX_STORE", stack.enter_context(new_database(template)))
        yield os.environ["TURBINEDX_STORE"]


class Scada:
    """Daily files of hourly temperatures from 1 March 2024 on, and the spec heat.yaml, which warns at 60."""

    def __init__(self):
        self.spec = {
            "source": {"use": "table", "path": "scada", "asset": "turbine"},
            "detect": [{"use": "threshold", "column": "heat", "warning": 60, "alarm": 70}],
        }
        self.last = 1
        Path("scada").mkdir()
        self.edit()

    def edit(self, **keys):
        self.spec |= keys
        Path("heat.yaml").write_text(yaml.safe_dump(self.spec))

    def day(self, day, name=None, spare=1, **heat):
        """`heat` has a turbine's level, its 24 levels, or None to leave it out. T1 and T2 are otherwise at 50."""
        times = pd.date_range(f"2024-03-{day:02}", periods=24, freq="h", tz="UTC")
        frames = [
            pd.DataFrame(
                {"time": times, "turbine": turbine, "heat": np.add(level, np.arange(24) / 100), "spare": spare}
            )
            for turbine, level in ({"T1": 50, "T2": 50} | heat).items()
            if level is not None
        ]
        pd.concat(frames).to_csv(f"scada/{name or f'{day:02}'}.csv", index=False)
        self.last = max(self.last, day)

    def days(self, *days, **heat):
        for day in days:
            self.day(day, **heat)

    @property
    def now(self):
        return f"2024-03-{self.last + 1:02}T02:00Z"

    def night(self, **options):
        return turbinedx.monitor("heat.yaml", **{"now": self.now} | options)

    def news(self, **options):
        return [(each["asset"], each["change"], each["severity"]) for each in self.night(**options).news]


@pytest.fixture
def scada():
    return Scada()


@pytest.fixture
def as_whole():
    """Check that a monitored spec's results are those of one whole run, or of one that was made before."""

    def results(run):
        parts = {key: run.json[key] for key in ("status", "assets", "events", "forecasts", "metrics")}
        return parts | {name: Exactly(run.table(name)) for name in ("features", "estimates", "statistics")}

    def check(site, whole, index=0):
        assert site.json["errors"] == []
        whole = whole if isinstance(whole, turbinedx.Results) else turbinedx.run(whole, store="whole.db")
        assert results(turbinedx.show(site.json["runs"][index]["run"])) == results(whole)
        return whole

    return check
