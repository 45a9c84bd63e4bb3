"""Tables III and IV of Cheng et al., on two measured lives, and how often the interval holds the true life."""

from pages import publish
from running import difference_of, mean_of, rows_of, shell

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


def table_three(life: str) -> tuple[list[str], list[list[str]], str, str]:
    """Its header, rows, note and command."""
    command = compare(life, f"track={','.join(METHODS)}")
    found = shell(command)
    rows = [
        [label, *(mean_of(row, digits) for row in rows_of(found, name))] for name, (label, digits) in METRICS.items()
    ]
    return [f"{life}: mean of", *(f"`{name}`" for name in METHODS)], rows, "", command


def against_systematic() -> None:
    command = compare("Turbine", "track.filter.resampler=systematic,epf --against systematic")
    rows = [
        [f"`{row['settings']['track.filter.resampler']}`", mean_of(row, 4), difference_of(row, 4)]
        for row in rows_of(shell(command), "e2")
    ]
    publish("epf-resampler", ["Resampler", "e2 on the turbine", "Less that of `systematic`"], rows, command=command)


def table_four() -> None:
    command = (
        f"turbinedx compare examples/epf.yaml --vary track.filter.self_weighted=false,true --repeats {SEEDS} \\\n"
        f"  --vary 'forecast.at={','.join(f'[{row}]' for row in ROWS)}' --rank coverage \\\n"
        '  --input "$TURBINEDX_DATA/lives/wind-turbine.csv" '
        "--set 'forecast={threshold: 0.097, unit: d, samples: 200}'"
    )
    found, rows = shell(command), []
    for row in ROWS:
        life, error = (rows_of(found, f"{name}_at_{row}")[0] for name in ("actual_life", "life_error"))
        beyond = f", and {SEEDS - error['repeats']} beyond the horizon" * (error["repeats"] < SEEDS)
        shares = [each["mean"] for each in rows_of(found, "coverage") if each["settings"]["forecast.at"] == [row]]
        held = [f"{round(share * SEEDS)} of {SEEDS}" for share in shares]
        rows.append([row, f"{life['mean']:.1f}", f"{life['mean'] + error['median']:.1f}{beyond}", *held])
    header = ["Row", "True life (days)", "Median forecast (days)", "90% interval held it", "With `self_weighted`"]
    publish("epf-lives", header, rows, command=command)


if __name__ == "__main__":
    publish("epf-errors-turbine", *table_three("Turbine"))
    publish("epf-errors-ims", *table_three("IMS"))
    against_systematic()
    table_four()
