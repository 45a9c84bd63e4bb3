"""The filter bank on simulated records, and with parameters that are 5% off, on the tests' independent simulator."""

import runpy

import pandas as pd
from harness import ROOT
from pages import data, publish
from running import run

TOOLS = runpy.run_path(str(ROOT / "plugins" / "bsas" / "tests" / "conftest.py"))
TRUE = TOOLS["MACHINE"]
ONSET = 0.25  # s
FAULTS = {"rotor-short": {"short": 0.5}, "sensor-bias": {"bias": 2}, "sensor-gain": {"gain": 2}}
SERVICE = {"1350 rpm": {"rpm": 1350}, "1800 rpm": {"rpm": 1800}, "10% dip": {"stator": 294}}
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
    for method in ("kalman", "bootstrap", "bsas", "bat"):
        for case in pd.read_csv(folder / "truth.csv").itertuples():
            labels = [] if pd.isna(case.fault) else [{"start": case.start_s, "end": case.end_s}]
            settings = {"filter": method, "detect.0.labels": labels}
            found = run(data().parent / "specs/dfig-faults.yaml", input=folder / case.file, set=settings)
            rates = {metric["name"]: f"{metric['value']:.2%}" for metric in found["metrics"]}
            kinds = ", ".join(event["kind"] for event in found["events"]) or "none"
            missed, false = (rates.get(f"{name}_alarm_rate", "") for name in ("missed", "false"))
            rows.append([f"`{method}`", case.file.partition(".")[0], kinds, missed, false])
    publish("dfig-faults", ["Filter", "Record", "Events", "Missed alarms", "False alarms"], rows)


def parameter_errors():
    changes = {"steady": {}, **FAULTS, **SERVICE}
    records = {name: TOOLS["simulate"]([(ONSET, change)], 0.4) for name, change in changes.items()}
    cases = []
    for model in (model for factor in (0.95, 1.05) for model in errors(factor).values()):
        found = {name: TOOLS["detect"](record, model=model) for name, record in records.items()}
        kinds = {name: {event["kind"] for event in context.events} for name, (context, _, _) in found.items()}
        cases.append(
            {
                "Steady health raises no event": not kinds["steady"],
                "The verdict says that the baseline does not fit the model": bool(found["steady"][2]),
                **{f"`{name}` is named": kinds[name] == {name} for name in FAULTS},
                "A fault raises no event": not all(kinds[name] for name in FAULTS),
                "An event has a wrong name": any(kinds[name] - {name, "unknown"} for name in kinds),
                "**A change of speed or voltage raises a false alarm**": any(kinds[name] for name in SERVICE),
            }
        )
    rows = [[what, f"{count} of {len(cases)}"] for what, count in pd.DataFrame(cases).sum().items()]
    publish("dfig-parameters", ["What happens", "Cases"], rows)


if __name__ == "__main__":
    reference_records()
    parameter_errors()
