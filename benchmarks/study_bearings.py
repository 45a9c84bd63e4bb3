"""Bearing diagnosis with the default settings, on every labelled record."""

import runpy
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
from pages import data, publish
from running import JOBS, run
from scipy import signal

from turbinedx.plugin import BEARING_PARTS

OUTCOMES = ("Right part", "Wrong part", "No name", "Not judged", "OK")
GROUPS = {
    "steady": "Damaged, with the sensor on that bearing",
    "speed": "Damaged, with a stated speed that is off, or replayed at a wandering one",
    "far": "Damaged, with the sensor elsewhere on the rig",
    "healthy": "Healthy",
    "neighbour": "Beside a damaged bearing, and not itself inspected",
}
MFPT = {
    "channel": "bearing.gs",
    "sample_rate": 48828,
    "rpm": 1500,
    "bearing": {"inner": 4.755, "outer": 3.245, "roller": 2.555, "cage": 0.406},
}
# Each is a factor on the stated speed, a factor on the stated sample rate, and the swing of a replay.
MISTAKES = {
    "`rpm` 9% too low or too high": [(0.91, 1, 0), (1.09, 1, 0)],
    "Replayed with a swing of 1%, 5% or 20%": [(1, 1, 0.01), (1, 1, 0.05), (1, 1, 0.2)],
    "Sample rate given as 1/4, 1/2, 2/3 or 4/5 of the true one": [
        (1, rate, 0) for rate in (1 / 4, 1 / 2, 2 / 3, 4 / 5)
    ],
    "Sample rate given as 5/4, 3/2, 2 or 4 times the true one": [(1, rate, 0) for rate in (5 / 4, 3 / 2, 2, 4)],
}
# The order and strength of the impacts.
SIMULATED = {
    "inner-race": (9.46, 2),
    "outer-race": (6.72, 2),
    "roller": (5.74, 2),
    "cage": (0.42, 6),
    "shaft-impacts": (1, 12),
    "healthy": (0, 0),
}
SPEEDS = {
    "Tachometer": ("variable-speed.yaml", {}),
    "Rough `rpm` and `mesh_orders`": ("field/no-tach.yaml", {}),
    "Rough `rpm` alone": ("field/no-tach.yaml", {"mesh_orders": []}),
}


def outcome(found: dict, truth: str) -> str:
    """A truth of "any" is damage to a part that is not known."""
    kinds = {event["kind"] for event in found["events"]}
    if parts := kinds & set(BEARING_PARTS):
        return "Right part" if parts == {truth} or truth == "any" else "Wrong part"
    return "No name" if kinds else "OK" if found["assets"][0]["verdict"] == "OK" else "Not judged"


def labelled(case: dict) -> str:
    source = {"use": "waveforms", "path": data() / "bearings" / case["file"], "channel": "x"}
    source |= {key: case[key] for key in ("scale", "sample_rate")}
    orders = {"use": "envelope-orders", "bearing": {key: case[key] for key in ("inner", "outer", "roller", "cage")}}
    if pd.isna(case["rpm"]):
        source["tach"] = {"channel": "tach", "kind": "pulse-times", "pulses_per_rev": 1}
    else:
        orders["rpm"] = case["rpm"]
    return outcome(run({"source": source, "features": [orders], "detect": ["bearing-fault"]}), case["truth"])


def mistaken(case: dict, mistake: tuple[float, float, float]) -> str:
    speed, rate, swing = mistake
    with tempfile.TemporaryDirectory() as scratch:
        if swing:
            samples = np.load(data() / "bearings" / case["file"])["x"].ravel().astype(float)
            seconds, rng = np.arange(len(samples)) / case["sample_rate"], np.random.default_rng(case["seed"])
            wave = sum(np.sin(2 * np.pi * seconds / period + rng.uniform(0, 7)) for period in (3.5, 8, 21))
            places = np.cumsum(1 + swing * (wave - wave.mean()) / np.abs(wave - wave.mean()).max())
            fine = signal.resample_poly(samples, 4, 1)
            case = case | {"file": Path(scratch, "replay.npz")}
            np.savez(case["file"], x=np.interp(4 * places[places < len(samples) - 1], np.arange(len(fine)), fine))
        return labelled(case | {"rpm": case["rpm"] * speed, "sample_rate": case["sample_rate"] * rate})


def counted(label: str, outcomes) -> list:
    counts = Counter(outcomes)
    return [label, counts.total(), *(counts[name] for name in OUTCOMES)]


def one_record() -> None:
    def diagnose(path: Path, truth: str, settings: dict) -> str:
        return outcome(run(data().parent / "specs/bearing-diagnosis.yaml", input=path, set=settings), truth)

    def mfpt(folder: str) -> list[str]:
        paths = sorted((data() / folder).glob("*.mat"))
        return [diagnose(path, "inner-race" if "Inner" in path.name else "outer-race", MFPT) for path in paths]

    cases = pd.read_csv(data() / "bearings/cases.csv")
    assert set(cases.group) == set(GROUPS)
    with ProcessPoolExecutor(JOBS) as pool:
        cases["outcome"] = list(pool.map(labelled, cases.to_dict("records")))
    rows = [counted(f"{GROUPS[group]} (CWRU, HIT)", cases.outcome[cases.group == group]) for group in GROUPS]
    rows.insert(1, counted("Those of them with grade Y", cases.outcome[cases.grade.str.startswith("Y", na=False)]))
    rows.append(counted("Damaged races (MFPT)", mfpt("mfpt") + mfpt("more/mfpt")))
    publish("bearing-records", ["Records", "Cases", *OUTCOMES], rows)


def with_mistakes() -> None:
    cases = pd.read_csv(data() / "bearings/cases.csv").query("group == 'steady'")
    records, rows = cases.assign(seed=cases.index).to_dict("records"), []
    with ProcessPoolExecutor(JOBS) as pool:
        for label, mistakes in MISTAKES.items():
            pairs = [(case, mistake) for mistake in mistakes for case in records]
            rows.append(counted(label, pool.map(mistaken, *zip(*pairs, strict=True))))
    publish("bearing-mistakes", ["Mistake", "Cases", *OUTCOMES], rows)


def whole_life() -> None:
    found = run(data().parent / "specs/bearing-life.yaml")
    last = found["assets"][0]["last"]
    rows = [
        [
            event["kind"],
            event["row"],
            f"{(pd.Timestamp(last) - pd.Timestamp(event['time'])) / pd.Timedelta('1h'):.0f}",
            event["end"] or "still open",
        ]
        for event in found["events"]
    ]
    publish("bearing-life", ["Event", "Raised at record", "Hours before the last usable record", "End"], rows)


def survivors() -> None:
    records, rows = np.load(data() / "more/ims/test2_bearings234_every8th.npz")["milli_g"], []
    with tempfile.TemporaryDirectory() as scratch:
        for bearing in range(3):
            np.save(path := Path(scratch, f"{bearing}.npy"), records[:, bearing])
            source = {"use": "waveforms", "path": path, "stacked": True, "sample_rate": 20480, "interval": 4800}
            changes = {"source": source, "detect": ["bearing-fault"], "track": None, "forecast": None}
            events = run(data().parent / "specs/bearing-life.yaml", set=changes)["events"]
            said = [f"`{event['kind']}` ({event['severity']}) from record {8 * event['row']}" for event in events]
            rows.append([bearing + 2, "; ".join(said) or "none"])
    publish("bearing-survivors", ["Bearing", "Events"], rows)


def simulated_case(truth: str, seed: int) -> list[str]:
    """What is said with each way of giving the speed."""
    make, said = runpy.run_path(str(data().parent / "tools/make_signals.py"))["vibration"], []
    with tempfile.TemporaryDirectory() as scratch:
        order, strength = SIMULATED[truth]
        make(path := Path(scratch, "made.mat"), order, seed, strength=strength)
        for spec, changes in SPEEDS.values():
            found = run(data().parent / "specs" / spec, input=path, set=changes)
            kinds = " and ".join(f"`{event['kind']}`" for event in found["events"])
            said.append(kinds or found["assets"][0]["verdict"].replace("NOT JUDGED", "not judged"))
    return said


def simulated() -> None:
    rows = []
    with ProcessPoolExecutor(JOBS) as pool:
        for truth in SIMULATED:
            columns = zip(*pool.map(simulated_case, [truth] * 10, range(10)), strict=True)
            rows.append([truth, *(", ".join(f"{n} {what}" for what, n in Counter(c).most_common()) for c in columns)])
    publish("bearing-simulated", ["Simulated", *SPEEDS], rows)


if __name__ == "__main__":
    one_record()
    with_mistakes()
    whole_life()
    survivors()
    simulated()
