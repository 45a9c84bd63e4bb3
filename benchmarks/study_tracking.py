"""The guided filter, the smoother, onsets and the intervals of `fit`, on simulated data."""

import os
import tempfile

import numpy as np
import pandas as pd
from pages import publish

import turbinedx
from turbinedx.testing import build

SHAPES = {"steadily": lambda share: share, "exponentially": lambda share: np.expm1(3 * share) / np.expm1(3)}


def spreads() -> list[list[str]]:
    rng, states = np.random.default_rng(0), [0.0]
    for _ in range(99):
        states.append(0.9 * states[-1] + rng.normal())
    values = rng.normal(states, 0.1)
    model, rows = build("model/linear-gaussian", transition=0.9, noise_variance=0.01), []
    for name in ("bootstrap", "guided"):
        filter = build(f"filter/{name}", particles=200)
        totals = [turbinedx.track(values, model, filter, seed=seed).log_likelihood.sum() for seed in range(200)]
        what = f"Standard deviation of the log likelihood of `{name}`"
        rows.append(
            [what, "200 particles, 100 rows, a sensor ten times as sharp as the process", f"{np.std(totals):.2g}"]
        )
    return rows


def lives(shape: str, count: int = 30) -> list[list[str]]:
    ratios, inside, late = [], [], []
    for seed in range(count):
        rng = np.random.default_rng(100 + seed)
        onset = int(rng.integers(50, 150))
        truth = 1 + 1.5 * SHAPES[shape]((np.arange(200) - onset).clip(0) / (200 - onset))
        pd.DataFrame({"level": rng.normal(truth, 0.05)}).to_csv("life.csv", index=False)
        results = turbinedx.run({"source": "life.csv", "track": {"smooth": True}, "forecast": {"threshold": 3}})
        found = results.table("estimates")
        ratios.append(((found.smoothed - truth) ** 2).mean() ** 0.5 / ((found.level - truth) ** 2).mean() ** 0.5)
        inside.append((abs(found.smoothed - truth) / found.smoothed_sd).dropna().lt(1.645).mean())
        late.append(results.json["assets"][0].get("onset_row", np.nan) - onset)
    case, errors = f"{count} lives of 200 rows that grow {shape}", np.nanquantile(late, [0.5, 0, 1])
    dated = f"{errors[0]:+.0f} ({errors[1]:+.0f} to {errors[2]:+.0f}); {np.isnan(late).sum()} not dated"
    return [
        ["Error of `smoothed` over that of `level`, by the default model", case, f"{np.mean(ratios):.2f}"],
        ["Share of rows whose true level is in its 90% interval", "the same", f"{np.mean(inside):.2f}"],
        ["Rows by which the onset is late: median (range)", "the same", dated],
    ]


def coverage(model: str, filter: object, count: int) -> list[str]:
    held = []
    for seed in range(count):
        spec = {"seed": seed, "source": {"use": "simulate", "steps": 100}, "track": {"model": model, "filter": filter}}
        found = turbinedx.fit(spec, free={"process_variance": (0.05, 20)}).json["intervals"]
        low, high = found["process_variance"]
        held.append((low or 0) < 1 < (high or np.inf))
    name = "`kalman`" if filter == "kalman" else "500 particles"
    return ["95% intervals of `fit` that hold the truth", f"`{model}`, {name}, 100 rows", f"{sum(held)} of {count}"]


with tempfile.TemporaryDirectory() as scratch:
    os.chdir(scratch)
    os.environ["TURBINEDX_STORE"] = "turbinedx.db"
    table = [*spreads(), *lives("steadily"), *lives("exponentially"), coverage("linear-gaussian", "kalman", 100)]
    table.append(coverage("growth", {"use": "bootstrap", "particles": 500}, 40))
    note = "The rule for the onset, and the way to fit a noisy likelihood, were chosen with these cases in view."
    publish("tracking", ["What", "Case", "Result"], table, note)
