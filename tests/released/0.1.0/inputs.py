"""The simulated inputs of the stored runs. The store holds their checksums, so never edit this.

`RandomState` gives the same numbers in every version of NumPy, and rounding hides the last digits of the arithmetic.
"""

from pathlib import Path

import numpy as np
import pandas as pd


def write(share):
    """Write this share of each input into the working folder."""
    rng = np.random.RandomState(0)
    for name, frame in {"trend": trend(rng), "scada": scada(rng), "dfig": dfig(rng)}.items():
        frame[: round(share * len(frame))].round(3).to_csv(f"{name}.csv", index=False)
    for name, records in {"vibration": vibration(rng), "current": current(rng), "phases": phases(rng)}.items():
        Path(name).mkdir(exist_ok=True)
        for number, record in enumerate(records[: round(share * len(records))]):
            np.save(f"{name}/{number:02}.npy", np.rint(1000 * record).astype(np.int32))


def hours(count):
    return pd.date_range("2024-01-01", periods=count, freq="h").strftime("%Y-%m-%dT%H:%M:%SZ")


def trend(rng):
    rows = np.arange(80)
    levels = {name: np.exp(rate * (rows - 15).clip(0)) for name, rate in (("A", 0), ("B", 0.025))}
    frames = [
        pd.DataFrame({"time": hours(80), "turbine": name, "value": level + rng.normal(0, 0.02, 80)})
        for name, level in levels.items()
    ]
    return pd.concat(frames).sort_values("time", kind="stable")


def scada(rng):
    rows = np.arange(11 * 168)
    frames, wind = [], 7 + 2.5 * np.sin(rows / 9) + np.sin(rows / 50)
    for name in "ABC":
        true = wind * rng.normal(1, 0.03, len(rows))
        power = np.where((name == "A") & (rows > 800) & (rows < 1000), 0, true**3)
        read = np.where((name == "C") & (rows > 700), 0.8, 1) * true
        frames.append(pd.DataFrame({"time": hours(len(rows)), "turbine": name, "wind": read, "power": power.round()}))
    return pd.concat(frames).sort_values("time", kind="stable")


def dfig(rng):
    """A machine with no voltage, whose rotor sensors gain a bias."""
    rows = np.arange(400)
    currents = dict(zip(("i_sd", "i_sq", "i_rd", "i_rq"), rng.normal(0, 15, (4, 400)), strict=True))
    for name in ("i_rd", "i_rq"):
        currents[name] += 200 * (rows > 160)
    return pd.DataFrame({"ms": rows, **currents, **dict.fromkeys(("u_sd", "u_sq", "u_rd", "u_rq"), 0), "rpm": 1500})


def vibration(rng):
    impacts, lags = np.zeros(8192), np.arange(60)
    impacts[np.arange(0, 8192, 8192 / 30 / 6.72).astype(int)] = 1
    ringing = np.convolve(impacts, np.exp(-lags / 6) * np.sin(1.3 * lags))[:8192]
    return [rng.standard_normal(8192) + max(0, number - 9) * 2 * ringing for number in range(26)]


def current(rng):
    angle = 2 * np.pi * 10 * np.arange(100_000) / 1000
    wave = (1 + 0.01 * (angle > 0.4 * angle[-1]) * np.cos(3.03 * angle)) * np.sin(6 * angle)
    return np.split(wave + rng.normal(0, 0.01, len(angle)), 20)


def phases(rng):
    angle = 2 * np.pi * (np.arange(3000)[:, None] / 20 - np.arange(3) / 3)
    gains = np.where(np.arange(3000)[:, None] > 1000, [1, 1, 0.8], 1)
    return np.split(gains * np.sin(angle) + rng.normal(0, 0.01, angle.shape), 6)
