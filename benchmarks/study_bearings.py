"""Bearing diagnosis with the default settings, on every labelled record."""

import runpy
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pandas as pd
from pages import data, publish
from running import JOBS, run

from turbinedx.plugin import BEARING_PARTS

OUTCOMES = ("Right part", "Wrong part", "Not judged", "OK")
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
CWRU = {105: ("inner-race", 12000), 130: ("outer-race", 12000), 118: ("roller", 12000), 174: ("inner-race", 48000)}
SIMULATED = {"inner-race": 9.46, "outer-race": 6.72, "roller": 5.74, "cage": 0.42, "healthy": 0}


def outcome(found: dict, truth: str) -> str:
    """A truth of "any" is damage to a part that is not known."""
    if parts := {event["kind"] for event in found["events"]} & set(BEARING_PARTS):
        return "Right part" if parts == {truth} or truth == "any" else "Wrong part"
    return "OK" if found["assets"][0]["verdict"] == "OK" else "Not judged"


def labelled(case: dict) -> str:
    source = {"use": "waveforms", "path": data() / "bearings" / case["file"], "channel": "x"}
    source |= {key: case[key] for key in ("scale", "sample_rate")}
    orders = {"use": "envelope-orders", "bearing": {key: case[key] for key in ("inner", "outer", "roller", "cage")}}
    if pd.isna(case["rpm"]):
        source["tach"] = {"channel": "tach", "kind": "pulse-times", "pulses_per_rev": 1}
    else:
        orders["rpm"] = case["rpm"]
    return outcome(run({"source": source, "features": [orders], "detect": ["bearing-fault"]}), case["truth"])


def counted(label: str, outcomes) -> list:
    counts = Counter(outcomes)
    return [label, counts.total(), *(counts[name] for name in OUTCOMES)]


def one_record() -> None:
    def diagnose(path: Path, truth: str, settings: dict) -> str:
        return outcome(run(data().parent / "specs/bearing-diagnosis.yaml", input=path, set=settings), truth)

    def mfpt(folder: str) -> list[str]:
        paths = sorted((data() / folder).glob("*.mat"))
        return [diagnose(path, "inner-race" if "Inner" in path.name else "outer-race", MFPT) for path in paths]

    cwru = [diagnose(data() / f"cwru/{name}.mat", truth, {"sample_rate": rate}) for name, (truth, rate) in CWRU.items()]
    rows = [
        counted("Damaged: the CWRU and MFPT records on which the thresholds were chosen", cwru + mfpt("mfpt")),
        counted(
            "Healthy: the CWRU record on which they were chosen",
            [diagnose(data() / "cwru/97.mat", "healthy", {"sample_rate": 48000})],
        ),
        counted("Damaged: further MFPT records", mfpt("more/mfpt")),
    ]
    cases = pd.read_csv(data() / "bearings/cases.csv")
    with ProcessPoolExecutor(JOBS) as pool:
        cases["outcome"] = list(pool.map(labelled, cases.to_dict("records")))
    rows += [counted(f"{GROUPS[group]} (CWRU, HIT)", cases.outcome[cases.group == group]) for group in GROUPS]
    assert set(cases.group) == set(GROUPS)
    publish("bearing-records", ["Records", "Cases", *OUTCOMES], rows)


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


def with_tachometer() -> None:
    make, rows = runpy.run_path(str(data().parent / "tools/make_signals.py"))["vibration"], []
    with tempfile.TemporaryDirectory() as scratch:
        for truth, order in SIMULATED.items():
            make(path := Path(scratch, f"{truth}.mat"), order, 0)
            rows.append([truth, outcome(run(data().parent / "specs/variable-speed.yaml", input=path), truth)])
    publish("bearing-tachometer", ["Simulated part", "Result"], rows)


if __name__ == "__main__":
    one_record()
    whole_life()
    with_tachometer()
