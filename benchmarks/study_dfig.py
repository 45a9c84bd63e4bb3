"""What the Kalman bank reports when the machine's parameters are 5% off, on the tests' independent simulator."""

import runpy

from harness import ROOT

TOOLS = runpy.run_path(str(ROOT / "plugins" / "bsas" / "tests" / "conftest.py"))
TRUE = TOOLS["MACHINE"]
CHANGES = {
    "none": {},
    "50% short": {"short": 0.5},
    "2 A bias": {"bias": 2},
    "gain 2": {"gain": 2},
    "1350 rpm": {"rpm": 1350},
    "1800 rpm": {"rpm": 1800},
    "10% dip": {"stator": 294},
}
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


def main():
    records = [TOOLS["simulate"]([(0.25, change)], 0.4) for change in CHANGES.values()]
    print(f"| Error | Misfit told | {' | '.join(CHANGES)} |\n|---|---|{'---|' * len(CHANGES)}")
    for factor in (0.95, 1.05):
        for name, model in errors(factor).items():
            found = [TOOLS["detect"](record, model=model) for record in records]
            kinds = [", ".join(event["kind"] for event in context.events) or "-" for context, _, _ in found]
            print(f"| {name} {factor - 1:+.0%} | {'yes' if found[0][2] else 'no'} | {' | '.join(kinds)} |", flush=True)


if __name__ == "__main__":
    main()
