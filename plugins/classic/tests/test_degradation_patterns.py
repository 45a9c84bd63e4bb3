"""Levels that are not plain damage: load, steps, standstills and sensors."""

import numpy as np
import pandas as pd
import pytest
import yaml

import turbinedx

RNG = np.random.default_rng(0)
FLAT = np.exp(0.02 * RNG.standard_normal(300))
LOAD = 1 + 0.5 * np.sin(np.arange(300) / 4) * np.cos(np.arange(300) / 17) + 0.05 * RNG.standard_normal(300)
RISE = 4 ** (np.arange(300).clip(min=100) / 200 - 0.5)


@pytest.fixture(autouse=True)
def in_temporary_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def spec(levels, threshold=5, every=None, kept=slice(None), **others):
    rows = pd.DataFrame({"day": pd.date_range("2025-01-01", periods=len(levels)), "level": levels, **others})
    rows[kept].to_csv("life.csv", index=False)
    track = {"column": "level", "filter": {"use": "bootstrap", "particles": 400}}
    return {"source": "life.csv", "track": track, "forecast": {"threshold": threshold, "every": every, "samples": 400}}


def verdict(results):
    (asset,) = results.json["assets"]
    return asset["verdict"], " ".join(asset["reasons"])


@pytest.mark.parametrize("levels", [FLAT, FLAT * RISE], ids=["flat", "rising"])
def test_the_zero_of_the_unit_plays_no_part(levels):
    plain, moved = (turbinedx.run(spec(10 * levels + zero, 85 + zero, 50)).forecasts for zero in (0, 273.15))
    assert moved["condition"].tolist() == plain["condition"].tolist()
    np.testing.assert_allclose(moved["p50"].astype(float), plain["p50"].astype(float), rtol=1e-6)


@pytest.mark.parametrize("zero", [0, 273.15])
def test_a_flat_temperature_ten_kelvin_under_its_limit_is_ok(zero):
    assert verdict(turbinedx.run(spec(45 + 25 * FLAT + zero, 80 + zero)))[0] == "OK"


def test_a_level_that_follows_the_load_gives_no_life_and_the_lines_that_correct_it():
    raw = spec(FLAT * LOAD, **{"Power (kW)": 1000 * LOAD, "peak": 3 * FLAT * LOAD})
    results = turbinedx.run(raw)
    level, reason = verdict(results)
    assert level == "NOT JUDGED" and "level follows Power" in reason and "peak" not in reason
    assert (results.json["forecasts"][0]["condition"], results.json["forecasts"][0]["p50"]) == ("withheld", None)
    lines = yaml.safe_load(reason.partition(" out with ")[2].replace(" and track", "\ntrack"))
    assert verdict(turbinedx.run(raw | lines))[0] == "OK"


def test_other_signs_of_the_same_damage_withhold_nothing():
    noisy = FLAT**4 * RISE
    assert (
        verdict(turbinedx.run(spec(noisy, high_speed_shaft_peak=3 * noisy, hours=24 * np.arange(300))))[0]
        == "DEGRADING"
    )


def test_a_level_that_swings_gives_no_life_until_it_leaves_its_swings():
    assert "swings by itself" in verdict(turbinedx.run(spec(LOAD**2)))[1]
    assert verdict(turbinedx.run(spec(np.r_[LOAD**2, 4.4 * FLAT[:10]])))[0] == "DEGRADING"
    assert verdict(turbinedx.run(spec(np.r_[LOAD**2, 9 * FLAT[:10]])))[0] == "ALARM"


@pytest.mark.parametrize("share", [0.1, 0.2, 1 / 3])
def test_a_sudden_fall_of_a_damaged_level_asks_for_its_cause(share):
    fallen = spec(FLAT * RISE * np.where(np.arange(300) >= 260, share, 1))
    level, reason = verdict(turbinedx.run(fallen))
    assert level == "NOT JUDGED" and "a repair, or the sensor" in reason and "remaining life" not in reason
    assert "repair" not in verdict(turbinedx.run(fallen, set={"track.maintenance": ["2025-09-18"]}))[1]


@pytest.mark.parametrize("rows", [5, 20, 100])
@pytest.mark.parametrize("still", [0, 0.02])
def test_an_opening_at_standstill_is_not_the_healthy_level(rows, still):
    levels = FLAT * np.where(np.arange(300) < rows, still, 1)
    # Whether a row is degrading does not depend on the horizon. The verdict does.
    along_the_way = turbinedx.run(spec(levels, every=5), set={"forecast.horizon": 1})
    assert "degrading" not in set(along_the_way.forecasts["condition"])
    results = turbinedx.run(spec(levels))
    assert verdict(results)[0] == "OK"
    assert any("opened as at a standstill" in warning for warning in results.warnings)


def test_an_early_jump_to_half_the_threshold_is_no_start():
    assert verdict(turbinedx.run(spec(FLAT[:50] * np.where(np.arange(50) < 30, 0.1, 2), 4.5)))[0] == "DEGRADING"


@pytest.mark.parametrize("zero", [0, 273.15])
def test_a_sensor_that_has_fallen_off_is_not_judged(zero):
    levels = zero + 25 * FLAT + np.where(np.arange(300) < 280, 45, -5)
    assert verdict(turbinedx.run(spec(levels, 85 + zero)))[0] == "NOT JUDGED"


def test_a_step_is_damage_until_it_has_long_been_steady():
    stepped = FLAT * np.where(np.arange(300) >= 150, 1.6, 1)
    assert verdict(turbinedx.run(spec(stepped[:170])))[0] == "DEGRADING"
    level, reason = verdict(turbinedx.run(spec(stepped)))
    assert level == "FORECAST" and "at 2025-05-31" in reason and "has been steady since" in reason
    assert verdict(turbinedx.run(spec(stepped * RISE**0.5)))[0] == "DEGRADING"


def test_sparse_and_uneven_rows_do_not_double_the_life(data):
    paths, lives = [data / "trends/life.csv", data / "trends/life-irregular.csv"], []
    even, uneven = (pd.read_csv(path)["time"] for path in paths)
    shared = set(even[::2]) & set(uneven)
    for path, times in zip(paths, (even, uneven), strict=True):
        forecast = {"threshold": 0.397, "at": np.flatnonzero(times.isin(shared)).tolist(), "samples": 200}
        forecasts = turbinedx.run({"source": str(path), "track": {}, "forecast": forecast}).forecasts
        lives.append(forecasts[forecasts["condition"] == "degrading"].set_index("time")["p50"].astype(float))
    assert 1 / 1.5 < (lives[1] / lives[0]).median() < 1.5
