"""Tracking with the default model, on 6,000 and 60,000 simulated rows: time is linear, and memory is flat."""

import tempfile
from pathlib import Path

import numpy as np
from harness import TURBINEDX, cost, report

SPEC = """
source: {use: table, path: trend.csv, time: elapsed_s, time_unit: s}
track: {column: level}
forecast: {threshold: 4}
"""
FEW, SHORT, LONG = 20, 6_000, 60_000


def track(rows: int, repeats: int) -> tuple[float, float]:
    """The least seconds and megabytes of a whole run on a life that is flat and then rises."""
    rise = np.linspace(-1, 1, rows).clip(0)
    level = 3.5**rise * np.exp(0.03 * np.random.default_rng(0).standard_normal(rows))
    with tempfile.TemporaryDirectory() as scratch:
        table = np.column_stack([600 * np.arange(rows), level])
        np.savetxt(Path(scratch, "trend.csv"), table, ("%d", "%.5f"), ",", header="elapsed_s,level", comments="")
        Path(scratch, "trend.yaml").write_text(SPEC)
        runs = [cost([*TURBINEDX, "run", "trend.yaml", "--store", f"{n}.db"], scratch) for n in range(repeats)]
    return min(seconds for seconds, _ in runs), min(megabytes for _, megabytes in runs)


if __name__ == "__main__":
    (start_up, _), (short_s, short_mb), (long_s, long_mb) = track(FEW, 3), track(SHORT, 3), track(LONG, 2)
    short_us, long_us = 1e6 * (short_s - start_up) / (SHORT - FEW), 1e6 * (long_s - start_up) / (LONG - FEW)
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
