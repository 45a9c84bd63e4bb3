"""Resuming, and scaling to a fleet, on simulated turbines."""

import os
import tempfile
import time
from pathlib import Path

import numpy as np
import yaml
from harness import TURBINEDX, cost, report

import turbinedx

BEARING = {"inner": 9.46, "outer": 6.72, "roller": 2.87, "cage": 0.42}
STAGES = {
    "features": ["time-domain", {"use": "envelope-orders", "rpm": 1800, "bearing": BEARING}],
    "detect": ["bearing-fault"],
    "track": {"column": "rms"},
    "forecast": {"threshold": 3, "unit": "d"},
}


def add_records(numbers: range) -> None:
    for number in numbers:
        np.save(f"records/{number}.npy", np.random.default_rng(number).standard_normal(20_480, np.float32))


def timed_run(spec: dict) -> float:
    started = time.perf_counter()
    turbinedx.run(spec, resume=True)
    return time.perf_counter() - started


def resuming() -> None:
    Path("records").mkdir()
    spec = {"source": {"use": "waveforms", "path": "records", "sample_rate": 20_480, "interval": 600}, **STAGES}
    add_records(range(2))
    timed_run({**spec, "name": "start-up"})
    add_records(range(2, 1000))
    whole = timed_run(spec)
    add_records(range(1000, 1010))
    report(
        "resuming with 1% new records, share of the whole run",
        timed_run(spec) / whole,
        at_most=0.1,
        detail=f"{whole:.1f} s",
    )


def fleet(assets: int, jobs: int) -> tuple[float, float]:
    source = {"use": "simulate-bearing", "assets": assets, "records": 20}
    Path("fleet.yaml").write_text(yaml.safe_dump({"source": source, **STAGES}))
    return cost([*TURBINEDX, "run", "fleet.yaml", "--jobs", str(jobs), "--store", f"{assets}-{jobs}.db"])


with tempfile.TemporaryDirectory() as scratch:
    os.chdir(scratch)
    os.environ.pop("TURBINEDX_STORE", None)
    resuming()
    (small_s, small_mb), (large_s, large_mb), (two_s, _) = fleet(50, 1), fleet(500, 1), fleet(500, 2)
    report(
        "time for each turbine at 500, over that at 50", large_s / small_s / 10, at_most=1.2, detail=f"{large_s:.0f} s"
    )
    report("memory at 500 turbines, over that at 50", large_mb / small_mb, at_most=1.2, detail=f"{large_mb:.0f} MB")
    report("two jobs times as fast as one", large_s / two_s, at_least=1.6)
    report("report of 500 turbines, in MB", turbinedx.report(1, store="500-1.db").stat().st_size / 1e6, at_most=20)
