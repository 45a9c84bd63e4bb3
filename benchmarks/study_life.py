"""Every life model on the measured bearing lives, and the default model's constants with each life left out."""

import itertools
import runpy
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
from harness import ROOT
from pages import data, publish
from running import JOBS, run

from turbinedx_classic.degradation import Degradation
from turbinedx_classic.degradation_law import DamageLaw

SETS = {"development": "lives", "further": "more/lives"}
LEVELS = np.array([0.05, 0.5, 0.95])
SEEDS = 5
GRID = {"power": (3, 4, 5), "jump_rate": (0.35, 0.7, 1.4), "jump_size": (0.125, 0.25, 0.5)}
TRACKS = {
    "`degradation`, the default": {},
    "`paris`": {"model": "paris"},
    "`paris-paper`: as published, with c fitted to the opening rows": {"model": "paris-paper"},
    "`wang-paper`: as published, with the printed bounds of c": {"use": "wang-paper"},
    "`exponential`": {"model": "exponential"},
    "`arma`": {"model": "arma"},
    "`anfis-pf-paper`": {"use": "anfis-pf-paper"},
    "`epf-paper`": {"use": "epf-paper"},
}
SCORES = {"coverage": "Coverage", "loss": "Pinball loss", "premature": "Premature"}


def score_life(case: dict, track: dict, seed: int, law: DamageLaw) -> dict[str, float]:
    """Forecasts at two healthy rows, and at nine between the onset and the end."""
    Degradation.law = law
    onset, end = case["onset_row"], case["end_row"]
    rows = [onset // 2, onset * 3 // 4] + [round(onset + (end - onset) * k / 10) for k in range(1, 10)]
    spec = {
        "name": "trend-life",
        "seed": seed,
        "source": {"use": "table", "path": case["path"], "time": "elapsed_s", "time_unit": "s"},
        "track": {**track, "column": "level"},
        "forecast": {"threshold": case["threshold"], "unit": "s", "at": rows},
    }
    forecasts = pd.DataFrame(run(spec)["forecasts"]).set_index("row")
    times = pd.read_csv(case["path"])["elapsed_s"].to_numpy()
    lives = forecasts.loc[rows, ["p05", "p50", "p95"]].astype(float).fillna(np.inf).to_numpy()
    healthy, ratios = np.split(lives / (times[end] - times[rows])[:, None], [2])
    bounded = ratios.clip(0.01, 100)
    misses = -np.log(bounded)
    return {
        "coverage": np.mean((ratios[:, 0] <= 1) & (ratios[:, 2] >= 1)),
        "loss": np.maximum(LEVELS * misses, (LEVELS - 1) * misses).mean(),
        "premature": np.mean(healthy[:, 2] < 1),
        "error": np.exp(np.median(np.abs(misses[:, 1]))),
        "width": np.median(bounded[:, 2] / bounded[:, 0]),
    }


def score(pool, name: str, track: dict | None = None, seed: int = 0, **constants) -> pd.DataFrame:
    """A row of scores for each life of a set."""
    folder = data() / SETS[name]
    cases = [case | {"path": folder / case["file"]} for case in pd.read_csv(folder / "cases.csv").to_dict("records")]
    jobs = [pool.submit(score_life, case, track or {}, seed, replace(DamageLaw(), **constants)) for case in cases]
    return pd.DataFrame([job.result() for job in jobs], [case["path"].stem for case in cases])


def means(scores: pd.DataFrame) -> list[str]:
    return [f"{scores[name].mean():.3f}" for name in SCORES]


def left_out(pool) -> pd.DataFrame:
    """Each development life's scores under the constants that give the least loss on the others."""
    choices = [dict(zip(GRID, choice, strict=True)) for choice in itertools.product(*GRID.values())]
    tables = [score(pool, "development", **choice) for choice in choices]
    return pd.DataFrame(
        [min(tables, key=lambda table: table["loss"].drop(life).mean()).loc[life] for life in tables[0].index]
    )


def default_model(pool) -> None:
    seeded = {name: [score(pool, name, seed=seed) for seed in range(SEEDS)] for name in SETS}
    own, further = (tables[0] for tables in seeded.values())
    held_out = left_out(pool)
    summary = {
        f"The {len(own)} development lives, on which its constants were chosen": own,
        "The same, each left out of the choice of three constants": held_out,
        f"{len(further)} further lives, which played no part in the choice": further,
    }
    publish("life-default", ["Lives", *SCORES.values()], [[label, *means(table)] for label, table in summary.items()])
    spreads = [
        f"{min(t['coverage'].mean() for t in tables):.3f} to {max(t['coverage'].mean() for t in tables):.3f} on the "
        f"{name} lives"
        for name, tables in seeded.items()
    ]
    publish(
        "life-default-each",
        ["Life", "Set", *SCORES.values(), "Error of the median (factor)", "95% point over 5% point"],
        [
            [life, name, *(f"{row[key]:.2f}" for key in SCORES), f"{row['error']:.1f}", f"{row['width']:.0f}"]
            for name, tables in seeded.items()
            for life, row in tables[0].iterrows()
        ],
        f"Over {SEEDS} seeds, the mean coverage runs from {', and from '.join(spreads)}.",
    )


def own_simulation() -> None:
    held = runpy.run_path(str(ROOT / "plugins/classic/tests/test_degradation_law.py"))["held_intervals"]()
    publish("life-simulated", ["90% intervals", "Share that held the true life"], [[len(held), f"{np.mean(held):.3f}"]])


def every_model(pool) -> None:
    rows = []
    for label, track in TRACKS.items():
        for name in SETS:
            scores = score(pool, name, track)
            rows.append(
                [label if name == "development" else "", name, *means(scores), f"{scores['coverage'].min():.2f}"]
            )
    publish("life-models", ["Model", "Lives", *SCORES.values(), "Coverage of the worst life"], rows)


if __name__ == "__main__":
    own_simulation()
    with ProcessPoolExecutor(JOBS) as workers:
        default_model(workers)
        every_model(workers)
