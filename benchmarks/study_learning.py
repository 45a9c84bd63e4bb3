"""Learnt forecasts beside the default's, by the scorer that lies beside the data; and the fit of lifetimes."""

import sys
import tempfile
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
from pages import data, publish
from scipy import stats

import turbinedx

FLEETS = {
    "Fatigue cracks": ["fleets/virkler"],
    "Battery cells": ["fleets/battery-mit"],
    "Engines (simulated)": ["fleets/cmapss-fd001"],
    "Lasers": ["fleets/gaas-laser"],
    "Cutters: too few to learn from": ["fleets/milling"],
    "Bearings: too few to learn from": ["lives"],
    "The same with 7 more: no learner is kept": ["lives", "more/lives"],
}


def fleets(scratch: Path) -> None:
    sys.path.insert(0, str(data().parent / "tools"))
    scorer, program, rows = import_module("score_learning"), str(Path(sys.executable).parent / "turbinedx"), []
    for label, folders in FLEETS.items():
        cases = pd.concat(
            pd.read_csv(data() / folder / "cases.csv").assign(
                file=lambda each, at=folder: f"{data() / at}/" + each.file
            )
            for folder in folders
        )
        cases.to_csv(scratch / "cases.csv", index=False)
        plain, learnt = (scorer.score(scratch / "cases.csv", program, plain) for plain in (True, False))
        figures = plain["loss"], learnt["loss"], learnt["coverage"], learnt["wolf"]
        rows.append([label, len(cases[::2]), *(f"{figure:.3f}" for figure in figures)])
    header = ["Fleet", "Lives learnt from", "Loss of the default", "Loss, learnt", "Coverage", "Premature"]
    publish("life-learnt", header, rows)


def lifetimes(scratch: Path) -> None:
    path = data() / "fleets/bearing-cage-lifetimes.csv"
    found = turbinedx.learn(path, scratch / "learnt.json", within=["300 h"], store=scratch / "store.db").json
    table = pd.read_csv(path)
    hours, failed = (np.repeat(table[name], table["count"]) for name in ("hours", "failed"))
    shape, _, scale = stats.weibull_min.fit(stats.CensoredData.right_censored(hours, failed == 0), floc=0)
    ours, (ahead,) = found["lifetimes"], found["expected_failures"]
    rows = [
        ["`learn`", f"{ours['shape']:.3f}", f"{ours['scale'] / 3600:,.0f}"],
        ["SciPy", f"{shape:.3f}", f"{scale:,.0f}"],
    ]
    note = (
        f"Of {ahead['assets']:,} survivors, it expects {ahead['mean']:.1f} to fail within 300 h, and advises "
        f"{ahead['at_most']} spares."
    )
    publish("lifetimes", ["Fit", "Shape", "Scale (h)"], rows, note)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        lifetimes(Path(folder))
        fleets(Path(folder))
