"""The dashboard of simulated sites with three specs, at two sizes. Every turbine has an event and a date."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from harness import TURBINEDX, cost, output, report

DAYS, SIZES = 60, (50, 500)
STAGES = {
    "vibration": "track: {column: level, filter: {particles: 200}}\nforecast: {threshold: 4, samples: 200}",
    "current": "",
    "scada": "",
}


def site(folder: Path, turbines: int) -> None:
    rng, days = np.random.default_rng(0), np.tile(np.arange(DAYS), turbines)
    rows = {
        "date": pd.Timestamp("2024-01-01") + pd.to_timedelta(days, "D"),
        "turbine": np.repeat([f"WTG-{number:03}" for number in range(turbines)], DAYS),
    }
    for name, stages in STAGES.items():
        level = np.exp(0.03 * (days - 30).clip(0) + rng.normal(0, 0.02, len(days)))
        pd.DataFrame(rows | {"level": level}).to_csv(folder / f"{name}.csv", index=False)
        detect = "detect: [{use: threshold, column: level, warning: 1.5, alarm: 2.4}]"
        Path(folder, f"{name}.yaml").write_text(f"source: {{path: {name}.csv, asset: turbine}}\n{detect}\n{stages}\n")
    specs = [f"{name}.yaml" for name in STAGES]
    output([*TURBINEDX, "monitor", *specs, "--now", "2024-03-01", "--jobs", "2"], folder)


seconds = []
for size in SIZES:
    with tempfile.TemporaryDirectory() as scratch:
        site(Path(scratch), size)
        whole, again = (cost([*TURBINEDX, "dashboard", "pages"], scratch)[0] for _ in range(2))
        seconds.append(whole)
        index = Path(scratch, "pages/index.html").stat().st_size
        libraries = sum(
            b"plotly.js v" in path.read_bytes() for path in Path(scratch, "pages").rglob("*.*") if path.is_file()
        )
detail = f"{seconds[1]:.0f} s against {seconds[0]:.0f} s"
report(
    "dashboard of 500 turbines with three specs over one of 50, time",
    seconds[1] / seconds[0],
    at_most=10,
    detail=detail,
)
report("a refresh with nothing new, share of writing it whole", again / whole)
report("its index, in MB", index / 1e6, at_most=1)
report("copies of the chart library", libraries, at_most=1)
