"""Filters and resamplers on the simulated growth model."""

from pages import publish
from running import difference_of, mean_of, rows_of, shell

COMPARE = "turbinedx compare examples/growth.yaml"
FILTERS = ("bootstrap-paper", "genetic-paper", "bat-paper", "bsas-paper", "bsas")
# Cao and Du's Table 1, for their own filter, by particles and process variance.
PRINTED = {(20, 1): 0.71, (50, 1): 0.24, (100, 1): 0.15, (20, 5): 1.60, (50, 5): 1.23, (100, 5): 1.11}


def textbook() -> None:
    command = f"{COMPARE} --repeats 200 --vary resampler=systematic,stratified,residual,ssp,multinomial"
    found = shell(command)
    rows = [[f"`{row['settings']['resampler']}`", 100, mean_of(row, 2)] for row in rows_of(found, "rmse")]
    rows.append(["`systematic`: about the best possible", "10,000", mean_of(rows_of(found, "rmse", "reference")[0], 2)])
    publish("growth-textbook", ["Resampler", "Particles", "RMSE"], rows, command=command)


def enhanced() -> None:
    resamplers = "systematic,epf,{use: epf, decentralisation: 0.1}"
    command = f"{COMPARE} --repeats 200 --no-reference \\\n  --vary 'resampler={resamplers}'"
    found, labels = shell(command), ("`systematic`", "`epf`, automatic λ", "`epf`, λ = 0.1")
    rows = [
        [label, mean_of(error, 2), difference_of(error, 2), f"{distinct['mean']:.0f}"]
        for label, error, distinct in zip(
            labels, rows_of(found, "rmse"), rows_of(found, "distinct_particles"), strict=True
        )
    ]
    header = ["Resampler", "RMSE", "Less that of `systematic`", "Distinct particles, of 100"]
    publish("growth-epf", header, rows, command=command)


def table_one() -> None:
    command = (
        f"{COMPARE} --repeats 100 --vary particles=20,50,100 --vary process_variance=1,5 \\\n"
        f"  --vary track.filter={','.join(FILTERS)}"
    )
    found = shell(command)
    cells = {tuple(row["settings"].values()): mean_of(row, 2) for row in rows_of(found, "rmse")}
    best = {row["settings"]["process_variance"]: f"{row['mean']:.2f}" for row in rows_of(found, "rmse", "reference")}
    rows = [
        [particles, variance, *(cells[particles, variance, name] for name in FILTERS), f"{printed:.2f}", best[variance]]
        for (particles, variance), printed in PRINTED.items()
    ]
    header = ["Particles", "Process variance", *(f"`{name}`" for name in FILTERS), "Printed for BSAS", "Best possible"]
    publish("growth-bsas", header, rows, command=command)


if __name__ == "__main__":
    textbook()
    enhanced()
    table_one()
