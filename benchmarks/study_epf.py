"""Tables III and IV of Cheng et al., on two measured lives, and how often the interval holds the true life."""

from concurrent.futures import ProcessPoolExecutor

import pandas as pd
from harness import ROOT
from pages import data, publish
from running import JOBS, difference_of, mean_of, rows_of, run, shell

METHODS = ("exponential-pf-paper", "anfis-pf-paper", "epf-paper")
LIVES = {
    "Turbine": ("wind-turbine", "threshold: 0.097, at: [30], samples: 200"),
    "IMS": ("ims-2-1", "threshold: 0.397, at: [800], samples: 200, unit: h, horizon: 31"),
}
METRICS = {"e1": ("e1", 5), "e2": ("e2", 4), "distinct_particles": ("distinct particles, of 100", 0)}
ROWS, SEEDS = [20, 25, 30, 35, 40], 30


def compare(life: str, vary: str) -> str:
    file, forecast = LIVES[life]
    return (
        f"turbinedx compare examples/epf.yaml --vary {vary} --repeats {SEEDS} --rank e2 \\\n"
        f"  --input \"$TURBINEDX_DATA/lives/{file}.csv\" --set 'forecast={{{forecast}}}'"
    )


def table_three() -> None:
    commands, rows = {life: compare(life, f"track={','.join(METHODS)}") for life in LIVES}, []
    for life, command in commands.items():
        found = shell(command)
        for metric, (label, digits) in METRICS.items():
            rows.append([life, label, *(mean_of(row, digits) for row in rows_of(found, metric))])
    header = ["Life", "Mean of", *(f"`{name}`" for name in METHODS)]
    publish("epf-errors", header, rows, command="\n".join(commands.values()))


def against_systematic() -> None:
    command = compare("Turbine", "track.filter.resampler=systematic,epf")
    rows = [
        [f"`{row['settings']['track.filter.resampler']}`", mean_of(row, 4), difference_of(row, 4)]
        for row in rows_of(shell(command), "e2")
    ]
    publish("epf-resampler", ["Resampler", "e2 on the turbine", "Less that of `systematic`"], rows, command=command)


def forecasts(seed: int, self_weighted: bool) -> pd.DataFrame:
    forecast = {"threshold": 0.097, "at": ROWS, "unit": "d", "samples": 200}
    settings = {"seed": seed, "forecast": forecast, "track.filter.self_weighted": self_weighted}
    found = run(ROOT / "examples/epf.yaml", input=data() / "lives/wind-turbine.csv", set=settings)
    return pd.DataFrame(found["forecasts"]).set_index("row")[["p05", "p50", "p95"]].astype(float).fillna(float("inf"))


def table_four() -> None:
    end = pd.read_csv(data() / "lives/cases.csv", index_col="file").end_row["wind-turbine.csv"]
    days = pd.read_csv(data() / "lives/wind-turbine.csv").elapsed_s / 86400
    with ProcessPoolExecutor(JOBS) as pool:
        plain, weighted = (pd.concat(pool.map(forecasts, range(SEEDS), [flag] * SEEDS)) for flag in (False, True))
    rows = []
    for row in ROWS:
        life = days[end] - days[row]
        held = [f"{((made.p05[row] <= life) & (life <= made.p95[row])).sum()} of {SEEDS}" for made in (plain, weighted)]
        middle = plain.p50[row].median()
        rows.append([row, f"{life:.1f}", f"{middle:.1f}" if middle < float("inf") else "beyond the horizon", *held])
    header = ["Row", "True life (days)", "Median forecast (days)", "90% interval held it", "With `self_weighted`"]
    publish("epf-lives", header, rows)


if __name__ == "__main__":
    table_three()
    against_systematic()
    table_four()
