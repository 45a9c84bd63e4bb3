"""The simulated inputs of the stored runs: those of the first release, and two more. Never edit this."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd

FIRST = runpy.run_path(str(Path(__file__).parents[1] / "0.1.0" / "inputs.py"))


def write(share):
    """Write this share of each input into the working folder. The past lives are always whole."""
    FIRST["write"](share)
    rng = np.random.RandomState(1)
    temperatures = heat(rng)
    temperatures[: round(share * len(temperatures))].round(1).to_csv("heat.csv", index=False)
    past_lives(rng).round(3).to_csv("past.csv", index=False)


def heat(rng):
    """The gearbox of C runs hot from the sixth week on."""
    rows = np.arange(11 * 168)
    wind, ambient, frames = 8 + 3 * np.sin(rows / 9) + np.sin(rows / 50), 10 + 5 * np.sin(rows / 31), []
    for name in "ABC":
        own = wind * rng.normal(1, 0.03, len(rows))
        power = (2 * own**3).clip(max=2000) + rng.normal(0, 10, len(rows))
        gearbox = 40 + 0.01 * power + 0.5 * ambient + 9 * ((name == "C") & (rows > 850)) + rng.normal(0, 0.3, len(rows))
        columns = {"wind": own, "power": power, "ambient": ambient + rng.normal(0, 0.2, len(rows)), "gearbox": gearbox}
        frames.append(pd.DataFrame({"time": FIRST["hours"](len(rows)), "turbine": name, **columns}))
    return pd.concat(frames).sort_values("time", kind="stable")


def past_lives(rng):
    rows, frames = np.arange(80), []
    for number in range(8):
        level = np.exp(rng.uniform(0.023, 0.027) * (rows - 15).clip(0)) + rng.normal(0, 0.02, 80)
        frames.append(pd.DataFrame({"time": FIRST["hours"](80), "turbine": f"P{number}", "value": level}))
    return pd.concat(frames)
