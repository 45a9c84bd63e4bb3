"""A small monitored site, whose names and notes are awkward."""

import shutil
from contextlib import chdir
from copy import deepcopy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from turbinedx.cli import cli

ODD = '../<img src=x onerror=alert(1)> "%{y}" é'
COLUMN = "<b>oil</b> <a href='http://127.0.0.1:9/'>x</a>"


def command(*words, code=0):
    result = CliRunner().invoke(cli, list(map(str, words)), catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def write(name, levels, column="level"):
    frames = [
        pd.DataFrame({"date": pd.date_range("2024-01-01", periods=len(values)), "turbine": turbine, column: values})
        for turbine, values in levels.items()
    ]
    pd.concat(frames).to_csv(f"{name}.csv", index=False)


def night(*more, code=0):
    return command("monitor", "rms.yaml", "heat.yaml", "--now", "2024-03-01", "--dashboard", "out", *more, code=code)


@pytest.fixture(scope="session")
def first_night(tmp_path_factory):
    """The site's folder, a copy of it after its first night, and its levels of rms."""
    folder = tmp_path_factory.mktemp("site") / "live"
    folder.mkdir()
    with chdir(folder), pytest.MonkeyPatch.context() as patch:
        patch.setenv("TURBINEDX_STORE", str(folder / "turbinedx.db"))
        patch.delenv("TURBINEDX_REGISTRY", raising=False)
        rms = write_site()
        night()
    return folder, shutil.copytree(folder, folder.with_name("copy")), rms


@pytest.fixture
def site(first_night, own_store, in_scratch, monkeypatch):
    """The site as it was after its first night. It is always in the same folder, since the store holds its paths."""
    folder, copy, rms = first_night
    shutil.rmtree(folder)
    monkeypatch.chdir(shutil.copytree(copy, folder))
    monkeypatch.setenv("TURBINEDX_STORE", str(folder / "turbinedx.db"))
    return SimpleNamespace(
        night=night, command=command, write=write, rms=deepcopy(rms), odd=ODD, column=COLUMN, out=folder / "out"
    )


def write_site():
    """T2 degrades, the odd one is hot, and the temperatures of T10 have stopped. T1 has no temperatures."""
    rng = np.random.default_rng(0)
    rms = {name: 1 + rng.normal(0, 0.02, 60) for name in ("T1", "T2", "T10", ODD)}
    rms["T2"] *= np.exp(0.04 * (np.arange(60) - 30).clip(0))
    write("rms", rms)
    write("heat", {"T2": [50.0] * 60, "T10": [50.0] * 40, ODD: [50.0] * 50 + [75.0] * 10}, COLUMN)
    Path("rms.yaml").write_text(
        "signal: vibration\nsource: {path: rms.csv, asset: turbine}\n"
        "detect: [{use: threshold, column: level, alarm: 2.5}]\n"
        "track: {column: level, filter: {particles: 100}}\nforecast: {threshold: 5, samples: 100}\n"
        "assets: {T2: {maintenance: [2024-01-10]}}"
    )
    Path("heat.yaml").write_text(
        f'source: {{path: heat.csv, asset: turbine}}\ndetect: [{{use: threshold, column: "{COLUMN}", warning: 70}}]'
    )
    return rms
