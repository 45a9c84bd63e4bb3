"""Score the degradation model on real lives, and check its constants by leaving one life out.

    python benchmarks/study_leave_one_out.py "$TURBINEDX_DATA/lives/cases.csv"

The cases file has the columns file, threshold, onset_row and end_row. Each file has elapsed_s and level.
A life is forecast at nine rows between onset and end, and at two healthy rows. It takes a few minutes.
"""

import itertools
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import turbinedx
from turbinedx_classic.degradation import Degradation
from turbinedx_classic.degradation_law import Law

LEVELS = np.array([0.05, 0.5, 0.95])
SEEDS = 5
GRID = {"power": (3, 4, 5), "jump_rate": (0.35, 0.7, 1.4), "jump_size": (0.125, 0.25, 0.5)}


def score_life(path: Path, threshold: float, onset: int, end: int, seed: int) -> dict[str, float]:
    rows = [onset // 2, onset * 3 // 4] + [round(onset + (end - onset) * k / 10) for k in range(1, 10)]
    spec = {
        "name": "trend-life",
        "seed": seed,
        "source": {"use": "table", "path": str(path), "time": "elapsed_s", "time_unit": "s"},
        "track": {"column": "level", "model": "degradation"},
        "forecast": {"threshold": threshold, "unit": "s", "at": rows},
    }
    with tempfile.TemporaryDirectory() as scratch:
        forecasts = turbinedx.run(spec, store=Path(scratch, "store.db")).forecasts.set_index("row")
    times = pd.read_csv(path)["elapsed_s"].to_numpy()
    lives = forecasts.loc[rows, ["p05", "p50", "p95"]].astype(float).fillna(np.inf).to_numpy()
    ratios = lives / (times[end] - times[rows])[:, None]
    misses = -np.log(ratios[2:].clip(0.01, 100))
    return {
        "coverage": np.mean((ratios[2:, 0] <= 1) & (ratios[2:, 2] >= 1)),
        "loss": np.maximum(LEVELS * misses, (LEVELS - 1) * misses).mean(),
        "factor": np.exp(np.median(np.abs(misses[:, 1]))),
        "wolf": np.mean(ratios[:2, 2] < 1),
    }


def score(cases: Path, law: Law, seed: int = 0) -> pd.DataFrame:
    """A row of scores for each life."""
    Degradation.law = law
    found = {
        case.file: score_life(cases.parent / case.file, case.threshold, case.onset_row, case.end_row, seed)
        for case in pd.read_csv(cases).itertuples()
    }
    return pd.DataFrame(found).T


def overall(scores: pd.DataFrame) -> pd.Series:
    return scores.agg({"coverage": "mean", "loss": "mean", "factor": "median", "wolf": "mean"})


def show(title: str, table: pd.DataFrame) -> None:
    print(f"{title}\n{table.round(3).to_string()}\n", flush=True)


def main(cases: Path) -> None:
    seeded = [score(cases, Law(), seed) for seed in range(SEEDS)]
    show("The defaults, with seed 0", seeded[0])
    show("All lives, by seed", pd.DataFrame(map(overall, seeded)))

    choices = list(itertools.product(*GRID.values()))
    scores = [score(cases, replace(Law(), **dict(zip(GRID, choice, strict=True)))) for choice in choices]
    grid = pd.DataFrame(choices, columns=list(GRID))
    show("All lives, by constants", grid.join(pd.DataFrame(map(overall, scores))))

    held_out = {}
    for life in seeded[0].index:
        best = int(np.argmin([table["loss"].drop(life).mean() for table in scores]))
        held_out[life] = pd.concat([scores[best].loc[life], grid.loc[best]])
    table = pd.DataFrame(held_out).T
    show("Each life, with the constants that give the least loss on the others", table)
    show("All lives, each left out in turn", overall(table).to_frame("all").T)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]).resolve())
