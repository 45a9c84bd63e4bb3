"""Tracking with the default model, on 6,000 and 60,000 simulated rows: time is linear, and memory is flat."""

import statistics
import tempfile
import time
from pathlib import Path

import numpy as np
from harness import TURBINEDX, cost, report

import turbinedx

SPEC = """
source: {use: table, path: trend.csv, time: elapsed_s, time_unit: s}
track: {column: level}
forecast: {threshold: 4}
"""
FEW, SHORT, LONG = 20, 6_000, 60_000


def write(folder: Path, rows: int) -> Path:
    """The spec of a life that is flat and then rises."""
    folder = folder / str(rows)
    folder.mkdir()
    level = 3.5 ** np.linspace(-1, 1, rows).clip(0) * np.exp(0.03 * np.random.default_rng(0).standard_normal(rows))
    table = np.column_stack([600 * np.arange(rows), level])
    np.savetxt(folder / "trend.csv", table, ("%d", "%.5f"), ",", header="elapsed_s,level", comments="")
    (folder / "trend.yaml").write_text(SPEC)
    return folder / "trend.yaml"


def processor_seconds(spec: Path) -> float:
    """Processor time, since the long run is too long to escape other load."""
    started = time.process_time()
    turbinedx.run(spec, store=spec.with_suffix(".db"))
    return time.process_time() - started


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        few, short, long = (write(Path(scratch), rows) for rows in (FEW, SHORT, LONG))
        start_up = min(processor_seconds(few) for _ in range(2))
        short_us = 1e6 * (statistics.median(processor_seconds(short) for _ in range(3)) - start_up) / (SHORT - FEW)
        long_us = 1e6 * (processor_seconds(long) - start_up) / (LONG - FEW)
        short_mb, long_mb = (
            cost([*TURBINEDX, "run", spec, "--store", "memory.db"], spec.parent)[1] for spec in (short, long)
        )
    report(
        "tracking: time for a row at 60,000 rows over that at 6,000",
        long_us / short_us,
        at_most=1.25,
        detail=f"{long_us:.0f} and {short_us:.0f} microseconds, without start-up",
    )
    report(
        "tracking: peak memory at 60,000 rows over that at 6,000",
        long_mb / short_mb,
        at_most=1.25,
        detail=f"{long_mb:.0f} and {short_mb:.0f} MB",
    )
