"""The Kalman bank against real time at 5 kHz, its memory as a record grows, and the bsas filter's cost per particle."""

import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
from harness import ROOT, TURBINEDX, best_of, cost, report

from turbinedx.plugin import Context, Row
from turbinedx.testing import build

RATE = 5000


def unexplained(seconds):
    """A stator sensor's fault, which no mode fits, so that all of them keep running."""
    table = record(seconds, "healthy")
    return table.add({name: table[name] * np.where(table.times > 0.3, 1.3, 1) for name in ("i_sd", "i_sq")})


def record(seconds, fault):
    source = build("source/simulate-dfig", duration=seconds, sample_rate=RATE, fault=fault)
    return next(source.tables(Context()))[1].without_truth()


def stream(table):
    """Feed the bank a second at a time. Yields its context after each."""
    bank, context = build("detector/filter-bank", model="dfig-2mw", filter="kalman"), Context()
    state = bank.start(context)
    for start in range(0, len(table), RATE):
        state, _ = bank.step(state, table.take(slice(start, start + RATE)), context)
        yield context


def real_time(what, table, kinds):
    """The mean over the seconds after the first, in which the fault is under way throughout."""
    marks = [(time.perf_counter(), [event["kind"] for event in context.events]) for context in stream(table)]
    assert marks[-1][1] == kinds, marks[-1][1]
    report(f"Kalman bank, {what}: times real time", 1 / np.diff([mark for mark, _ in marks]).mean(), at_least=2)


def bank():
    faulty = unexplained(10)
    real_time("healthy", record(10, "healthy"), [])
    real_time("a named fault", record(10, "sensor-gain"), ["sensor-gain"])
    real_time("every mode running", faulty, ["unknown"])
    jitter = np.random.default_rng(0).normal(0, 0.5, len(faulty))
    real_time("every mode, and a new speed in every row", faulty.add({"rpm": faulty["rpm"] + jitter}), ["unknown"])
    with tempfile.TemporaryDirectory() as folder:
        settings = ["--set", "duration=20", "--set", "fault_end=20", "--store", Path(folder) / "bench.db"]
        seconds, _ = cost([*TURBINEDX, "run", ROOT / "examples" / "dfig.yaml", *settings])
    report("Whole command, on 20 s with a lasting fault: times real time", 20 / seconds, at_least=1)


def memory():
    table, peaks = unexplained(6), []
    tracemalloc.start()
    for _ in stream(table):
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.reset_peak()
    tracemalloc.stop()
    report("Kalman bank's peak memory, sixth second over second", peaks[-1] / peaks[1], at_most=1.1)


def step_seconds(particles):
    model, method, rng = build("model/growth"), build("filter/bsas", particles=particles), np.random.default_rng(0)
    row = Row(1, 1.0, 1.0, np.array([5.0]), {})
    state = method.start(model, row, rng)
    return best_of(lambda: method.step(model, state, row, rng), 9)


def scaling():
    slope = np.log10(step_seconds(1_000_000) / step_seconds(10_000)) / 2
    report("bsas filter step: exponent of its cost, from 10,000 to 1,000,000 particles", slope, at_most=1.2)


if __name__ == "__main__":
    bank()
    memory()
    scaling()
