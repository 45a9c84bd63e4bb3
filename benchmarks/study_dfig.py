"""The filter bank on simulated records: the reference ones, ordinary service, and parameters that are 5% off."""

import re
import runpy
import tempfile
from collections import Counter
from pathlib import Path

import pandas as pd
from harness import ROOT
from pages import data, publish
from running import run

import turbinedx

TOOLS = runpy.run_path(str(ROOT / "plugins" / "bsas" / "tests" / "conftest.py"))
TRUE = TOOLS["MACHINE"]
ONSET = 0.25  # s
FAULTS = {"rotor-short": {"short": 0.5}, "sensor-bias": {"bias": 2}, "sensor-gain": {"gain": 2}}
SERVICE = {"1350 rpm": {"rpm": 1350}, "1800 rpm": {"rpm": 1800}, "10% dip": {"stator": 294}}
SPEEDS = (1200, 1350, 1500, 1520, 1650, 1725, 1800, 1950)
# The case of make_generator.py, its size, and the noise of the voltages.
CASES = [
    ("healthy", 0, 0.01),
    *(("warming", size, noise) for size, noise in ((0.2, 0), (0.2, 0.01), (-0.1, 0.01), (-0.2, 0.01))),
    *(("rotor-short", size, noise) for size, noise in ((0.3, 0.01), (0.5, 0.01), (0.8, 0.01), (0.5, 0.05))),
    *((case, 0.1, 0.01) for case in ("sensor-gain", "one-phase-gain")),
    ("sensor-bias", 0.05, 0.01),
]
MUTUAL = TRUE["mutual_inductance"]
LEAKAGE = TRUE["stator_inductance"] - MUTUAL


def inductances(mutual, leakage):
    return {"mutual_inductance": mutual, "stator_inductance": mutual + leakage, "rotor_inductance": mutual + leakage}


def errors(factor):
    return {
        "stator resistance": {"stator_resistance": factor * TRUE["stator_resistance"]},
        "rotor resistance": {"rotor_resistance": factor * TRUE["rotor_resistance"]},
        "both leakages": inductances(MUTUAL, factor * LEAKAGE),
        "mutual, same leakages": inductances(factor * MUTUAL, LEAKAGE),
        "mutual alone": {"mutual_inductance": factor * MUTUAL},
        "stator inductance alone": {"stator_inductance": factor * TRUE["stator_inductance"]},
        "all five": {key: factor * value for key, value in TRUE.items() if key.endswith(("resistance", "inductance"))},
    }


def reference_records():
    folder, rows = data() / "dfig-simulated", []
    for method in ("kalman", "kalman, fixed sizes", "bootstrap", "bsas", "bat"):
        name, _, fixed = method.partition(", ")
        for case in pd.read_csv(folder / "truth.csv").itertuples():
            labels = [] if pd.isna(case.fault) else [{"start": case.start_s, "end": case.end_s}]
            settings = {"filter": name, "detect.0.labels": labels} | ({"detect.0.sizes": "fixed"} if fixed else {})
            found = run(data().parent / "specs/dfig-faults.yaml", input=folder / case.file, set=settings)
            rates = {metric["name"]: f"{metric['value']:.2%}" for metric in found["metrics"]}
            kinds = ", ".join(event["kind"] for event in found["events"]) or "none"
            missed, false = (rates.get(f"{name}_alarm_rate", "") for name in ("missed", "false"))
            rows.append([method.replace(name, f"`{name}`"), case.file.partition(".")[0], kinds, missed, false])
    publish("dfig-faults", ["Filter", "Record", "Events", "Missed alarms", "False alarms"], rows)


def service():
    make, rows = runpy.run_path(str(data().parent / "tools/make_generator.py"))["dfig"], []
    with tempfile.TemporaryDirectory() as scratch:
        path, store = Path(scratch, "made.csv"), Path(scratch, "store.db")
        for case, size, noise in CASES:
            outcomes, sizes, unit = Counter(), [], 1000 if case == "sensor-bias" else 100
            for seed in range(100, 140):
                make(path, case, size, seed, noise, rpm=SPEEDS[seed % len(SPEEDS)])
                found = turbinedx.run(data().parent / "specs/field/dfig-2mw.yaml", input=path, store=store).json
                outcomes[" and ".join(event["kind"] for event in found["events"]) or found["assets"][0]["verdict"]] += 1
                named = [event["message"] for event in found["events"] if event["kind"] == case]
                sizes += [float(re.search(r"([\d.]+)(%| A)", message)[1]) for message in named]
            shown = f"{size * unit:g}{'%' if unit == 100 else ' A'}" if size else ""
            outcome = ", ".join(f"{what} in {count}" for what, count in outcomes.most_common())
            rows.append(
                [f"`{case}`", shown, f"{noise:.0%}", outcome, f"{min(sizes):g} to {max(sizes):g}" if sizes else ""]
            )
    publish("dfig-service", ["Case", "Size", "Voltage noise", "Result", "Size when first named"], rows)


def parameter_errors():
    columns = [parameter_cases(sizes) for sizes in ("estimated", "fixed")]
    rows = [[what, *(f"{cases[what].sum()} of {len(cases)}" for cases in columns)] for what in columns[0]]
    publish("dfig-parameters", ["What happens", "Estimated sizes", "Fixed sizes"], rows)


def parameter_cases(sizes):
    changes = {"steady": {}, **FAULTS, **SERVICE}
    records = {name: TOOLS["simulate"]([(ONSET, change)], 0.4) for name, change in changes.items()}
    cases = []
    for model in (model for factor in (0.95, 1.05) for model in errors(factor).values()):
        found = {name: TOOLS["detect"](record, model=model, sizes=sizes) for name, record in records.items()}
        kinds = {name: {event["kind"] for event in context.events} for name, (context, _, _) in found.items()}
        cases.append(
            {
                "Steady health raises no event": not kinds["steady"],
                "Steady health is not judged": bool(found["steady"][2]),
                **{f"`{name}` is named": kinds[name] == {name} for name in FAULTS},
                "A fault raises no event": not all(kinds[name] for name in FAULTS),
                "An event has a wrong name": any(kinds[name] - {name, "unknown"} for name in kinds),
                "A change of speed or voltage raises a false alarm": any(kinds[name] for name in SERVICE),
            }
        )
    return pd.DataFrame(cases)


if __name__ == "__main__":
    reference_records()
    service()
    parameter_errors()
