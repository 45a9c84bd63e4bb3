"""What a night of `monitor` costs, as whole commands on simulated SCADA files."""

import os
import shutil
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import yaml
from harness import TURBINEDX, cost, report

START, ROWS = pd.Timestamp("2015-01-01"), 144
DETECTORS = {
    "a threshold": [{"use": "threshold", "column": "oil", "alarm": 90}],
    "sibling-drift and running-hot": [
        {"use": "sibling-drift", "wind": "wind", "power": "power"},
        {"use": "running-hot", "columns": ["oil"], "power": "power", "ambient": "air", "baseline": "13 weeks"},
    ],
}


def day_of(day: int, turbines: int) -> pd.DataFrame:
    rng = np.random.default_rng(day)
    wind = (rng.uniform(5, 10) + rng.normal(0, 1, ROWS)) * rng.normal(1, 0.04, (turbines, ROWS))
    power, air = np.minimum(1.5 * wind**3, 2000), rng.normal(10, 3) + rng.normal(0, 0.3, wind.shape)
    values = {
        "wind": wind,
        "power": power,
        "air": air,
        "oil": 40 + air / 2 + power / 100 + rng.normal(0, 1, wind.shape),
    }
    times = np.tile(pd.date_range(START + pd.Timedelta(days=day), periods=ROWS, freq="10min").astype(str), turbines)
    names = np.repeat([f"T{number:03}" for number in range(turbines)], ROWS)
    return pd.DataFrame(
        {"time": times, "turbine": names} | {name: each.ravel().round(2) for name, each in values.items()}
    )


def write_day(day: int, turbines: int, apart: bool) -> None:
    frame = day_of(day, turbines)
    for name, rows in frame.groupby("turbine") if apart else [("farm", frame)]:
        rows.to_csv(f"scada/{day:04}_{name}.csv", index=False)


def night(day: int) -> float:
    return cost([*TURBINEDX, "monitor", "site.yaml", "--now", str(START + pd.Timedelta(days=day + 1))])[0]


def site(days: int, turbines: int, apart: bool = False):
    """Monitors each list of detectors up to this day, and yields its name."""
    shutil.rmtree("scada", ignore_errors=True)
    Path("scada").mkdir()
    for day in range(days):
        write_day(day, turbines, apart)
    for what, detectors in DETECTORS.items():
        for path in [*Path().glob("turbinedx.db"), *(p for p in Path("scada").iterdir() if int(p.name[:4]) >= days)]:
            path.unlink()
        source = {"use": "table", "path": "scada", "asset": "turbine"}
        Path("site.yaml").write_text(yaml.safe_dump({"source": source, "detect": detectors}))
        night(days - 1)
        yield what


def plain_night(day: int, turbines: int, apart: bool = False) -> float:
    write_day(day, turbines, apart)
    return night(day)


def corrected_night(day: int) -> float:
    """A new day, and a correction of the day before for one turbine."""
    path = Path(f"scada/{day - 1:04}_T007.csv")
    frame = pd.read_csv(path)
    frame.assign(wind=frame.wind + 0.1, oil=frame.oil + 1).to_csv(path, index=False)
    return plain_night(day, 100, apart=True)


with tempfile.TemporaryDirectory() as scratch:
    os.chdir(scratch)
    os.environ.pop("TURBINEDX_STORE", None)
    short, long = (
        {what: min(plain_night(days + more, 10) for more in range(3)) for what in site(days, 10)}
        for days in (300, 3000)
    )
    for what in DETECTORS:
        title = f"a night of 10 turbines after 3,000 daily files, over one after 300, with {what}"
        report(title, long[what] / short[what], at_most=1.5, detail=f"{long[what]:.1f} s")
    for what in site(120, 100, apart=True):
        plain, corrected = np.min(
            [(plain_night(day, 100, True), corrected_night(day + 1)) for day in (120, 122, 124)], 0
        )
        title = f"a night that also corrects yesterday for one turbine of 100, over a plain one, with {what}"
        report(title, corrected / plain, at_most=2, detail=f"{corrected:.1f} s")
