"""`normal-behaviour`, on laws that are known and on measured bearings."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal

import turbinedx
from turbinedx.plugin import Column, Context, InputError, Table
from turbinedx.testing import build

RNG = np.random.default_rng(0)
RPM, NOISE = RNG.uniform(900, 1500, 600), RNG.standard_normal(600)
DAMAGE = np.r_[np.zeros(500), np.ones(100)]


def correct(values, units=None, **settings):
    feature = build("feature/normal-behaviour", **{"columns": ["y"], "given": ["x"], "baseline": 400} | settings)
    table, context = Table.of(values, columns={key: Column(unit) for key, unit in (units or {}).items()}), Context()
    state, table = feature.step(feature.start(context), table, context)
    return table, feature.undecided(state), " ".join(context.warnings + context.notes)


def test_vibration_is_scaled_to_its_typical_level():
    levels = (RPM / 1200) ** 3 * 4**DAMAGE * np.exp(0.02 * NOISE)
    table, undecided, _ = correct({"x": RPM, "y": levels}, {"y": "g"})
    assert undecided is None and np.isnan(table["y_corrected"][:400]).all()
    assert table["y_corrected"][400:] == pytest.approx(np.median(levels[:400]) * 4 ** DAMAGE[400:], rel=0.09)
    assert table.about("y_corrected").unit == "g"


@pytest.mark.parametrize(("unit", "zero"), [("°C", 0), ("K", 273.15), ("", -70)])
def test_a_temperature_that_lags_its_load_is_shifted(unit, zero):
    heat = signal.lfilter([0.2], [1, -0.8], RPM - 1200) / 10
    table, _, messages = correct({"x": RPM, "y": zero + 60 + heat + 8 * DAMAGE + 0.1 * NOISE}, {"y": unit})
    assert "(additive, with lags)" in messages
    healthy, damaged = table["y_corrected"][400:500], table["y_corrected"][500:]
    assert healthy.mean() - zero == pytest.approx(60 + np.median(heat[:400]), abs=0.7)
    assert damaged.mean() - healthy.mean() == pytest.approx(8, abs=0.7) and healthy.std() < 0.25 * heat.std()


def test_rows_outside_what_was_learnt_are_counted_and_not_judged():
    rpm = np.r_[RPM[:560], np.full(5, np.nan), np.full(35, 2000)]
    table, undecided, messages = correct({"x": rpm, "y": np.nan_to_num(rpm, nan=1) ** 2 * np.exp(0.02 * NOISE)})
    assert np.isnan(table["y_corrected"][560:]).all() and np.isfinite(table["y_corrected"][400:560]).all()
    assert "35 rows lie outside the conditions" in messages and "5 rows lack one of the given" in messages
    assert "40 of the last 50 rows" in undecided


def test_a_standstill_says_nothing_of_vibration():
    rpm = np.where(np.arange(600) % 5, RPM, 0)
    table, _, _ = correct({"x": rpm, "y": (0.01 + rpm / 1200) * np.exp(0.02 * NOISE)})
    assert (np.isnan(table["y_corrected"][400:]) == (rpm[400:] == 0)).all()


def test_a_fill_value_in_the_baseline_bends_nothing():
    rpm = np.where(np.arange(600) == 7, -9999, RPM)
    table, _, messages = correct({"x": rpm, "y": RPM * np.exp(0.01 * NOISE)})
    assert "wild conditions" in messages and table["y_expected"][400:] == pytest.approx(RPM[400:], rel=0.02)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"given": ["speed"]}, "speed"),
        ({"given": ["*"]}, "cannot explain itself"),
        ({"form": "multiplicative"}, "above 0"),
    ],
)
def test_mistakes_are_explained(settings, words):
    with pytest.raises(InputError, match=words):
        correct({"x": RPM, "y": -RPM}, **settings)


@pytest.mark.parametrize("name", ["windy-b04", "windy-b08"])
def test_a_healthy_bearing_in_changing_wind_reads_healthy(data, name):
    path = data / "trends" / f"{name}.csv"
    rows = pd.read_csv(path)
    forecast = {"threshold": float(5 * rows["level"].median()), "every": 4, "samples": 200}
    # The condition depends only on whether the life is shorter than the history, so no forecast need go further.
    forecast["horizon"] = float(rows["elapsed_s"].max())
    overrides = {"source.path": str(path), "forecast": forecast}
    forecasts = turbinedx.run(data.parent / "specs/field/load-corrected.yaml", set=overrides).forecasts
    assert (forecasts["condition"][forecasts["condition"] != "learning"] == "no-degradation").mean() >= 0.9
