"""Reading tables: speed against pandas.read_csv, and how time and memory grow. All data is simulated.

The base file has the size and form of La Haute Borne's SCADA export. With --fleet, 134 turbines are read too.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from harness import cost, report
from pyarrow import csv

from turbinedx.plugin import Context
from turbinedx_formats.tables.source import Tables

STEPS = 105_120  # two years of ten minutes
ISO, DAY_FIRST = "%Y-%m-%dT%H:%M:%S+01:00", "%d.%m.%Y %H:%M"
READ = """
import sys
from turbinedx.plugin import Context
from turbinedx_formats.tables.source import Tables
source = Tables(path=sys.argv[1], time="time", asset="turbine")
kept = list(source.tables(Context()))
"""


def write(path, turbines, form=ISO, delimiter=",", steps=STEPS, width=7):
    rng = np.random.default_rng(0)
    stamps = (
        np.arange(steps) / 1000 if form is None else pd.date_range("2014", periods=steps, freq="10min").strftime(form)
    )
    names = [f"R807{number:02}" for number in range(turbines)]
    with path.open("wb") as file:
        for index, part in enumerate(np.array_split(np.asarray(stamps), turbines)):
            columns = {"turbine": np.tile(names, len(part)), "time": np.repeat(part, turbines)}
            columns |= {f"x{i}": rng.normal(100, 50, len(part) * turbines).round(5) for i in range(width)}
            options = csv.WriteOptions(include_header=index == 0, delimiter=delimiter, quoting_style="none")
            csv.write_csv(pa.table(columns), file, options)
    return path


def read(path):
    return list(Tables(path=path, time="time", asset="turbine").tables(Context()))


def timed(*functions, repeats=5):
    """For each function, taken in turns, the least elapsed time; and then the least CPU time."""
    timings = np.empty((repeats, len(functions), 2))
    for repeat, index in np.ndindex(timings.shape[:2]):
        started = time.perf_counter(), time.process_time()
        functions[index]()
        timings[repeat, index] = np.subtract((time.perf_counter(), time.process_time()), started)
    return timings.min(axis=0).T


def against_pandas(what, path, **options):
    (ours, theirs), cpu = timed(lambda: read(path), lambda: pd.read_csv(path, **options))
    detail = f"{ours:.2f} s against {theirs:.2f} s; the ratio of CPU times is {cpu[0] / cpu[1]:.2f}"
    report(f"{what}, time over pandas.read_csv's", ours / theirs, at_most=1.5, detail=detail)


def megabytes(path):
    return cost([sys.executable, "-c", READ, path])[1]


def write_long(path, steps, turbines=10, signals=20):
    rng, stamps = np.random.default_rng(0), pd.date_range("2014", periods=steps, freq="10min").strftime(ISO)
    with path.open("wb") as file:
        for turbine in range(turbines):
            columns = {
                "turbine": np.full(steps * signals, f"R807{turbine:02}"),
                "signal": np.repeat([f"Signal{index:02}" for index in range(signals)], steps),
                "time": np.tile(np.asarray(stamps), signals),
                "value": rng.normal(100, 50, steps * signals).round(3),
            }
            csv.write_csv(pa.table(columns), file, csv.WriteOptions(include_header=not turbine, quoting_style="none"))
    return path


def long_tables(folder):
    def measure(steps):
        path, settings = write_long(folder / "long.csv", steps), 'long={"signal": "signal", "value": "value"}'
        command = [sys.executable, "-c", READ.replace('asset="turbine"', f'asset="turbine", {settings}'), path]
        return np.array([*min(cost(command) for _ in range(2)), path.stat().st_size / 2**20])

    idle = measure(4)
    (one, *_), (ten, peak, size) = measure(5000) - idle, measure(50_000)
    detail = f"{ten - idle[0]:.1f} s against {one:.1f} s"
    report("A long table, time for ten million rows over one million", (ten - idle[0]) / one, at_most=12, detail=detail)
    detail = f"{peak:.0f} MB for a file of {size:.0f} MB, with start-up"
    report("A long table of ten million rows, peak memory over its size", peak / size, at_most=3, detail=detail)


def main(folder):
    base = write(folder / "base.csv", 4)
    against_pandas("ISO dates", base, parse_dates=["time"], date_format="ISO8601")
    semicolons = write(folder / "other.csv", 4, DAY_FIRST, ";")
    against_pandas("Day-first dates", semicolons, sep=";", parse_dates=["time"], date_format=DAY_FIRST)
    single = write(folder / "other.csv", 1, DAY_FIRST, steps=4 * STEPS)
    against_pandas("Day-first dates, one turbine", single, parse_dates=["time"], date_format=DAY_FIRST)
    wide = write(folder / "other.csv", 1, steps=20_000, width=300)
    against_pandas("300 columns", wide, parse_dates=["time"], date_format="ISO8601")
    against_pandas("No dates", write(folder / "other.csv", 4, None))

    large = write(folder / "large.csv", 40)
    _, (one, ten) = timed(lambda: read(base), lambda: read(large), repeats=2)
    report("Ten times the rows, CPU time", ten / one, at_most=12, detail=f"{ten:.2f} s, {one:.2f} s")
    idle, one, ten = (megabytes(path) for path in (write(folder / "other.csv", 4, steps=100), base, large))
    report("Ten times the rows, memory", (ten - idle) / (one - idle), at_most=12, detail=f"{ten:.0f} MB, {one:.0f} MB")
    if "--fleet" in sys.argv:
        report("14 million rows of 134 turbines, peak GB", megabytes(write(large, 134)) / 1024, at_most=3)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
        long_tables(Path(scratch))
