"""Processes and clusters: the same results, and nothing lost or left behind."""

import json
import os
import random
import signal
import sqlite3
import subprocess
import sys
import threading
import time
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

import turbinedx
from turbinedx.engine import workers
from turbinedx_cluster import dask as dask_cluster

SLOW = """
import os, pathlib, time

class Slow(TableExtractor):
    '''Notes which process took each asset, and waits while the file `hold` exists.'''
    name = "slow"
    folder: str = setting(..., "Where to signal")

    def step(self, state, table, context):
        pathlib.Path(self.folder, f"took-{os.getpid()}").touch()
        while context.asset > "T02" and pathlib.Path(self.folder, "hold").exists():
            pathlib.Path(self.folder, f"waits-{os.getpid()}").touch()
            time.sleep(0.02)
        return state, table

@hookimpl
def turbinedx_features():
    return [Slow]
"""


@pytest.fixture
def spec(write, local_plugin, tmp_path):
    local_plugin(SLOW)
    return write(
        "farm.yaml",
        f"""
        source: {{use: simulate, steps: 100, assets: 12}}
        features: [{{use: slow, folder: "{tmp_path}"}}]
        detect: [{{use: threshold, column: y, alarm: 12}}]
        track: {{model: growth, filter: {{use: bootstrap, particles: 100}}}}
        forecast: {{threshold: 15, every: 60, horizon: 20, samples: 50}}
        """,
    )


def wait_for(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.005)
    return found


def pids(prefix):
    return [int(path.name.partition("-")[2]) for path in Path().glob(f"{prefix}-*")]


def gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def figures(comparison):
    return [row for row in comparison.json["rows"] + comparison.json["reference"] if row["metric"] != "seconds"]


def test_jobs_change_no_result(spec, outcome, as_whole):
    spread, site = turbinedx.run(spec, jobs=2), turbinedx.monitor(spec, jobs=2)
    assert os.getpid() not in pids("took")
    assert outcome(spread) == outcome(as_whole(site, spec))


def test_one_asset_s_records_are_spread(root, outcome, as_whole):
    spec, few = root / "examples/bearing.yaml", {"source.records": 12, "track": None, "forecast": None}
    whole = as_whole(turbinedx.monitor(turbinedx.check(spec, set=few), jobs=2), turbinedx.run(spec, set=few))
    assert outcome(turbinedx.run(spec, set=few, jobs=2)) == outcome(whole)


def test_jobs_change_no_comparison(root):
    vary = {"resampler": ["systematic", "residual"], "process_variance": [1, 5]}
    one, three = (turbinedx.compare(root / "examples/growth.yaml", vary=vary, repeats=4, jobs=jobs) for jobs in (1, 3))
    assert figures(one) == figures(three)


@pytest.mark.parametrize("sent", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_no_worker_outlives_an_interrupted_run(spec, launch, outcome, sent):
    Path("hold").touch()
    process = launch("run", spec, "--jobs", 2, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
    wait_for(lambda: len(pids("waits")) == 2)
    assert turbinedx.show(1).status == "running"
    process.send_signal(sent)
    assert "Traceback" not in process.communicate()[1]
    wait_for(lambda: all(map(gone, pids("waits"))))
    assert turbinedx.show(1).status == "interrupted"
    Path("hold").unlink()
    assert outcome(turbinedx.run(spec, resume=True)) == outcome(turbinedx.run(spec))


@pytest.mark.parametrize("kills", [3, pytest.param(50, marks=pytest.mark.slow)])
def test_a_kill_at_any_moment_loses_nothing(spec, launch, outcome, kills):
    earlier = turbinedx.run(spec, set=["name=earlier"])
    started = time.monotonic()
    whole = turbinedx.run(spec, set=["name=whole"])
    seconds, expected, rng = time.monotonic() - started, outcome(whole), random.Random(0)
    statuses = []
    for _ in range(kills):
        turbinedx.delete([int(turbinedx.runs().run.max())])
        process = launch("run", spec, "--resume", "--set", "name=whole", "--jobs", rng.choice([1, 2]))
        wait_for(lambda: len(turbinedx.runs()) == 2)
        time.sleep(rng.uniform(0, 0.8 * seconds))
        process.kill()
        process.communicate()
        with closing(sqlite3.connect("turbinedx.db")) as connection:
            assert connection.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        killed = turbinedx.runs().iloc[-1]
        statuses.append(killed.status)
        resumed = turbinedx.run(spec, set=["name=whole"], resume=True)
        assert (resumed.run, outcome(resumed)) == (killed.run, expected)
        assert turbinedx.show(1).json == earlier.json
    assert "interrupted" in statuses
    assert set(statuses) <= {"interrupted", "done"}  # a late kill may find it finished


@pytest.mark.parametrize("command", [("run", "--resume"), ("monitor",)])
def test_a_kill_loses_no_page(scada, local_plugin, tmp_path, launch, cli, command):
    local_plugin(SLOW)
    scada.edit(features=[{"use": "slow", "folder": str(tmp_path)}])
    words = *command, "heat.yaml", "--fail-on", "alarm"
    scada.day(1, T01=50)
    cli(*words)
    scada.day(2, T01=[50] * 8 + [80] * 4 + [50] * 12)
    Path("hold").touch()
    process = launch(*words)
    wait_for(lambda: pids("waits"))
    process.kill()
    process.communicate()
    Path("hold").unlink()
    assert len(turbinedx.show(1).events) == 2
    cli(*words, code=3)
    cli(*words)


def test_windows_gets_no_more_processes_than_it_allows(monkeypatch):
    monkeypatch.setattr(workers, "MAX_JOBS_ON_WINDOWS", 2)
    monkeypatch.setattr(workers, "sys", SimpleNamespace(platform="win32", modules=sys.modules))
    with workers.local_workers(100) as started:
        assert (started.count, list(started.map(abs, [-1, -2]))) == (2, [1, 2])


@pytest.fixture
def cluster(tmp_path):
    """The address of a real scheduler with two workers, on 127.0.0.1 only, and what starts another worker."""
    processes = []
    local = ["--host", "127.0.0.1", "--protocol", "tcp", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]

    def start(*words, **environment):
        command = [sys.executable, "-m", "dask", *words, *local]
        processes.append(subprocess.Popen(command, stderr=subprocess.DEVNULL, env=os.environ | environment))

    def add_worker(**environment):
        from distributed import Client

        start("worker", address, "--nthreads", "1", "--no-nanny", "--local-directory", str(tmp_path), **environment)
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(sum(process.poll() is None for process in processes[1:]), timeout=90)

    try:
        file = tmp_path / "scheduler.json"
        start("scheduler", "--port", "0", "--scheduler-file", str(file))
        wait_for(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        address = json.loads(file.read_text())["address"]
        add_worker()
        add_worker()
        yield address, add_worker
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_dask_cluster(cluster, spec, root, launch, outcome, write, as_whole, monkeypatch):
    address, add_worker = cluster
    growth, vary = root / "examples/growth.yaml", {"particles": [20, 50]}
    assert figures(turbinedx.compare(growth, vary=vary, repeats=3, scheduler=address)) == figures(
        turbinedx.compare(growth, vary=vary, repeats=3)
    )

    as_whole(turbinedx.monitor(spec, scheduler=address), spec)

    Path("hold").touch()
    process = launch("run", spec, "--scheduler", address, "--json")
    victim = wait_for(lambda: pids("waits"))[0]
    os.kill(victim, signal.SIGKILL)
    Path("hold").unlink()
    number = json.loads(process.communicate()[0])["run"]
    assert outcome(turbinedx.show(number)) == outcome(turbinedx.run(spec))

    def kill_the_last_worker():
        os.kill(wait_for(lambda: set(pids("waits")) - {victim}).pop(), signal.SIGKILL)

    for path in Path().glob("waits-*"):
        path.unlink()
    Path("hold").touch()
    threading.Thread(target=kill_the_last_worker).start()
    with monkeypatch.context() as patch, pytest.raises(turbinedx.TurbinedxError, match="has had no worker for 2 s"):
        patch.setattr(dask_cluster, "WAIT_S", 2)
        turbinedx.run(spec, scheduler=address, restart=True)
    Path("hold").unlink()
    assert outcome(turbinedx.run(spec, resume=True)) == outcome(turbinedx.show(number))

    write("newer/turbinedx_epf-9.dist-info/METADATA", "Metadata-Version: 2.1\nName: turbinedx-epf\nVersion: 9\n")
    write("newer/turbinedx_epf-9.dist-info/entry_points.txt", "[turbinedx.plugins]\nepf = turbinedx_epf\n")
    add_worker(PYTHONPATH=str(Path("newer").absolute()))
    with pytest.raises(turbinedx.InputError, match=r"has turbinedx-epf 9 \(here"):
        turbinedx.run(spec, scheduler=address)
