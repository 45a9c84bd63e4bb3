"""Score every life model on the real lives in TURBINEDX_DATA, and print the table of docs/validation.md.

Each life is forecast at nine rows between its labelled onset and its end, and at two healthy rows.
"""

import os
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import turbinedx

TRACKS = {
    "`degradation` (the default)": {},
    "`paris`": {"model": "paris"},
    "Paris as published, with c fitted to the opening rows (`paris-paper`)": {"model": "paris-paper"},
    "Paris as published, with the printed bounds of c (`wang-paper`)": {"use": "wang-paper"},
    "`exponential`": {"model": "exponential"},
    "`arma`": {"model": "arma"},
    "ANFIS-PF (`anfis-pf-paper`)": {"use": "anfis-pf-paper"},
    "EPF (`epf-paper`)": {"use": "epf-paper"},
}


def scores(folder: Path, case, track: dict, store: Path) -> list[float]:
    onset, end = case.onset_row, case.end_row
    degraded = [round(onset + (end - onset) * k / 10) for k in range(1, 10)]
    spec = {
        "name": "trend-life",
        "source": {"use": "table", "path": folder / case.file, "time": "elapsed_s", "time_unit": "s"},
        "track": {**track, "column": "level"},
        "forecast": {"threshold": case.threshold, "at": [onset // 2, onset * 3 // 4, *degraded]},
    }
    points = pd.DataFrame(turbinedx.evaluate(spec, store=store).json["checkpoints"])
    ratios = points[["p05", "p50", "p95"]].astype(float).fillna(np.inf).to_numpy() / points[["true_life"]].to_numpy()
    healthy, ratios = ratios[:2], ratios[2:]
    miss, levels = -np.log(ratios.clip(0.01, 100)), np.array([0.05, 0.5, 0.95])
    loss = np.maximum(levels * miss, (levels - 1) * miss).mean()
    return [np.mean((ratios[:, 0] <= 1) & (ratios[:, 2] >= 1)), loss, np.mean(healthy[:, 2] < 1)]


if __name__ == "__main__":
    lives = Path(
        os.environ.get("TURBINEDX_DATA") or sys.exit("Set TURBINEDX_DATA to the folder of measurements."), "lives"
    )
    print("| Model | Coverage | Pinball loss | Premature |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        for label, stage in TRACKS.items():
            found = [
                scores(lives, case, stage, Path(scratch, "store.db"))
                for case in pd.read_csv(lives / "cases.csv").itertuples()
            ]
            print(f"| {label} | " + " | ".join(f"{value:.3f}" for value in np.mean(found, axis=0)) + " |", flush=True)
