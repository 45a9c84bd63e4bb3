"""Current diagnosis in ordinary service, and its false alarms. All the currents are simulated, outside the plugin."""

import runpy
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
from pages import data, publish
from study_multicusum import BEARING, judge

import turbinedx
from turbinedx.plugin import Clock, Context, Record, Table
from turbinedx.testing import build

SEEDS = range(100, 106)
SHAFT = {"features.0.pole_pairs": 2}
# Each case of make_generator.py: its option, the values that it takes, and whether the speed is given.
CASES = [
    ("healthy", "", [0], False),
    ("half-load", "", [0], False),
    ("rougher-wind", "", [0], False),
    ("mains-hum", "rated_hz", [8.6, 8.895, 9.9, 12.32, 8.333, 10], False),
    ("fault", "", [0], False),
    ("fault-from-start", "", [0], False),
    ("grid-tied-fault", "grid_tied_rpm", [1100, 1350, 1500, 1650, 1800, 1950], False),
    ("grid-tied-fault", "grid_tied_rpm", [1100, 1350, 1500, 1650, 1800, 1950], True),
]
RATE, FRAMES, BASELINE, MACHINES = 1000, 1100, 100, 30


def service() -> None:
    make, rows = runpy.run_path(str(data().parent / "tools/make_generator.py"))["current"], []
    with tempfile.TemporaryDirectory() as scratch:
        path, store = Path(scratch, "made.npz"), Path(scratch, "store.db")
        for case, option, values, given in CASES:
            found, delays = Counter(), []
            for index, seed in enumerate(SEEDS):
                value = values[index % len(values)]
                make(path, case, seed, **({option: value} if option else {}))
                speed = {**SHAFT, "features.0.rpm": value} if given else {}
                results = turbinedx.run(data().parent / "specs/stator-current.yaml", input=path, store=store, set=speed)
                events = results.json["events"]
                found[" and ".join(sorted({e["kind"] for e in events})) or results.json["assets"][0]["verdict"]] += 1
                delays += [min(event["start_s"] for event in events) - 1300] if events else []
            outcome = ", ".join(f"{what} in {count} of {len(SEEDS)}" for what, count in found.most_common())
            began = f"{min(delays):.0f} to {max(delays):.0f}" if delays else ""
            rows.append([f"`{case}`" + ", with `rpm`" * given, outcome, began])
    publish("current-service", ["Case", "Result", "Start of the first alarmed frame, from the change (s)"], rows)


def healthy_frames(seed: int) -> Table:
    """The speed, the load and a blade-pass ripple all wander, and there is a hum at 50 Hz."""
    rng, extractor = np.random.default_rng(seed), build("feature/current-sidebands", pole_pairs=6, bearing=BEARING)
    times = np.arange(round(FRAMES * 10.8 * RATE)) / RATE

    def wander(shortest: float) -> np.ndarray:
        periods = shortest * 10 ** rng.uniform(0, 2, 4)
        return sum(np.sin(2 * np.pi * (times / period + rng.random())) for period in periods) / 4

    turns = np.cumsum(np.minimum(9.7 + 3 * wander(30), rng.uniform(9.5, 12))) / RATE
    size = 1 + 0.5 * wander(20) + 3e-3 * (1 + wander(10)) * np.cos(6 * np.pi * turns)
    current = size * np.sin(12 * np.pi * turns) + 1e-3 * np.sin(100 * np.pi * times)
    record = Record((current + rng.normal(0, 0.003, len(times)))[:, None], RATE, 0.0, Clock("elapsed"))
    return extractor.step(extractor.start(context := Context()), record, context)[1]


def false_alarms() -> None:
    machines = [healthy_frames(seed) for seed in range(MACHINES)]
    frames, rows = sum(len(table) - BASELINE for table in machines), []
    for every in (10, 30, 100, 300, 1000, 10_000, None):
        settings = {"false_alarm_every": every, "unit": "rows"} if every else {}
        alarms = sum(len(judge("power-cusum", table, **settings)[1]) for table in machines)
        measured = f"{frames / alarms:,.0f}" if alarms else f"over {frames:,}"
        rows.append([f"{every:,}" if every else "the default, about 3,000,000", f"{frames:,}", alarms, measured])
    others = {name: sum(len(judge(name, table)[1]) for table in machines) for name in ("multi-cusum", "impulse")}
    note = " ".join(
        f"At its default level, `{name}` raises {count} on the same frames." for name, count in others.items()
    )
    header = ["Frames asked for", "Frames judged", "False alarms", "Frames between them"]
    publish("cusum-false-alarms", header, rows, note)


if __name__ == "__main__":
    service()
    false_alarms()
