"""The degradation model as a user meets it: a file in, forecasts out.

A forecast with a shorter horizon is quicker. Tests set one where a life beyond it could not change their outcome.
"""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import turbinedx

QUANTILES = ["p05", "p50", "p95"]
# Flat for 100 rows, and then a steady rise that would reach the threshold at row 300.
RISE = np.r_[np.zeros(100), np.arange(170) / 200]
NOISE = np.random.default_rng(0).standard_normal(len(RISE))
LIFE = 4**RISE * np.exp(0.03 * NOISE)
UNEVEN_TIMES = np.cumsum(np.random.default_rng(1).exponential(size=90))


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    def run(levels, threshold=4, at=None, times=None, track=None, **forecast):
        folder = tmp_path_factory.mktemp("life")
        times = np.arange(len(levels)) if times is None else times
        pd.DataFrame({"t": times, "y": levels}).to_csv(folder / "life.csv", index=False)
        spec = {
            "source": {"use": "table", "path": str(folder / "life.csv"), "time": "t", "time_unit": "s"},
            "track": {"column": "y", "filter": {"use": "bootstrap", "particles": 400}, **(track or {})},
        }
        if threshold is not None:
            spec["forecast"] = {"threshold": threshold, "at": at, "samples": 400, **forecast}
        return turbinedx.run(spec, store=folder / "store.db")

    return run


@pytest.fixture(scope="module")
def run_for_condition(run):
    """A condition compares the median life with the age, so its forecast need look no further than that."""
    return lambda levels, *args, **settings: run(levels, *args, horizon=len(levels), **settings)


def lives(results):
    return results.forecasts[QUANTILES].astype(float).fillna(np.inf).to_numpy()


def conditions(results):
    return results.forecasts["condition"].tolist()


def assert_holds(results, truth):
    low, middle, high = lives(results).T
    assert (low < truth).all()
    assert (high > truth).all()
    assert np.abs(np.log(middle / truth)).max() < np.log(3)


@pytest.mark.parametrize(
    ("levels", "threshold"),
    [
        pytest.param(LIFE, 4, id="exponential"),
        pytest.param(1 + 3 * RISE, 4, id="no noise"),
        pytest.param(3 * RISE + 0.03 * NOISE, 3, id="about zero"),
        pytest.param(3 * RISE, 3, id="exactly zero"),
        pytest.param(-5 + 3 * RISE + 0.03 * NOISE, -2, id="negative"),
        pytest.param(100 - 30 * RISE + 0.5 * NOISE, 70, id="falling"),
        pytest.param(np.round(20 + 10 * RISE + 0.2 * NOISE), 30, id="quantised"),
    ],
)
def test_a_steady_rise_is_seen_and_its_end_is_held(run, levels, threshold):
    results = run(levels, threshold, [7, 90, 200, 230, 260], horizon=300)
    assert conditions(results) == 2 * ["no-degradation"] + 3 * ["degrading"]
    low, middle, high = lives(results)[2:].T
    truth = np.array([100, 70, 40])
    assert ((low < truth) & (truth < high)).all()
    assert ((truth / 3 < middle) & (middle < truth * 3)).all()


@pytest.fixture(scope="module")
def in_plain_units(run):
    return run(LIFE[::3], 4, [20, 60, 89], UNEVEN_TIMES)


@settings(max_examples=5)
@given(st.floats(-9, 9), st.sampled_from([1, -1]), st.floats(-3, 6))
def test_units_do_not_matter(run, in_plain_units, decades, sign, time_decades):
    scale, second = sign * 10**decades, 10**time_decades
    other = run(scale * LIFE[::3], scale * 4, [20, 60, 89], second * UNEVEN_TIMES)
    np.testing.assert_allclose(lives(other) / second, lives(in_plain_units), rtol=1e-6)
    assert conditions(other) == conditions(in_plain_units)


def test_celsius_and_kelvin_give_the_same_life(run):
    celsius = 60 + 30 * RISE + 0.5 * NOISE
    np.testing.assert_allclose(lives(run(celsius + 273.15, 363.15)), lives(run(celsius, 90)), rtol=1e-6)


def test_a_forecast_depends_on_no_later_row_and_no_other_forecast(run):
    whole = lives(run(LIFE, at=[50, 180, 250]))[1]
    assert lives(run(LIFE[:181]))[0].tolist() == whole.tolist()
    assert lives(run(LIFE, every=90))[2].tolist() == whole.tolist()


def test_maintenance_starts_afresh(run):
    renewed = np.r_[LIFE, 0.7 * LIFE[:60]]
    results = run(renewed, at=[269, 272, 329], track={"maintenance": ["270"]})
    assert conditions(results) == ["degrading", "learning", "no-degradation"]
    assert results.forecasts["horizon"].iloc[-1] == 590
    assert abs(results.table("estimates")["progress"].iloc[-1]) < 0.05


@pytest.fixture(scope="module")
def median_lives_without_spike(run):
    rows = [205, 206, 207, 214]
    medians = lives(run(LIFE[:220], at=rows, horizon=300))[:, 1]
    assert np.isfinite(medians).all()
    return dict(zip(rows, medians, strict=True))


@pytest.mark.parametrize(("rows", "value"), [(1, 3), (1, 400), (3, 3.5), (2, 1e100), (1, -50), (10, 0)])
def test_a_spike_or_a_stop_leaves_no_trace(run, median_lives_without_spike, rows, value):
    spiked = LIFE[:220].copy()
    spiked[200 : 200 + rows] = value
    results = run(spiked, at=[200, 204 + rows], horizon=300)
    assert conditions(results) == ["degrading", "degrading"]
    np.testing.assert_allclose(lives(results)[1, 1], median_lives_without_spike[204 + rows], rtol=0.3)


@pytest.fixture(scope="module")
def precise_life_without_spike(run):
    return lives(run(LIFE[:201], samples=8000))[0, 1:]


@pytest.mark.parametrize("factor", [1.3, 1.6, 2, 3])
def test_a_spike_hardly_moves_the_forecast_at_its_own_row(run, precise_life_without_spike, factor):
    spiked = np.r_[LIFE[:200], factor * LIFE[200]]
    horizon = 1.3 * precise_life_without_spike.max()  # a longer life fails the test whatever its length
    with_spike = lives(run(spiked, samples=8000, horizon=horizon))[0, 1:]
    np.testing.assert_allclose(with_spike, precise_life_without_spike, rtol=0.3)


@pytest.mark.parametrize("factor", [1.5, 1.8, 2.1])
def test_no_lone_spike_is_taken_for_a_jump(run, factor):
    """A particle that jumped by chance to where a spike lands would take most of the weight."""
    spiked = LIFE.copy()
    spiked[110::6] *= factor
    tracked = run(spiked, at=[], track={"filter": {"use": "bootstrap", "particles": 1000}}).table("estimates")["level"]
    np.testing.assert_allclose(tracked[110::6], 4 ** RISE[110::6], rtol=0.12)


def test_a_spike_past_the_threshold_does_not_alarm_on_a_healthy_asset(run_for_condition):
    spiked = LIFE[:100].copy()
    spiked[80] = 40
    assert conditions(run_for_condition(spiked, at=[80, 81, 82, 99])) == 4 * ["no-degradation"]


def test_a_jump_after_a_long_health_is_followed_within_three_rows(run):
    levels = np.r_[np.tile(LIFE[:100], 6), 3 * LIFE[:3]]
    results = run(levels, at=[599, 601, 602], horizon=len(levels))
    assert conditions(results) == ["no-degradation", "degrading", "degrading"]
    assert results.table("estimates")["level"].iloc[-1] == pytest.approx(3, rel=0.1)
    assert lives(results)[0, 0] > 100 > lives(results)[2, 2]


@pytest.mark.parametrize(
    ("levels", "threshold"),
    [
        pytest.param(np.r_[LIFE[:12], 2 * np.tile(LIFE[:100], 5)], 4, id="raised long ago"),
        pytest.param(np.r_[LIFE[:100], 3 * LIFE[:20]], 1e4, id="raised, with a far threshold"),
        pytest.param(0.95 + 0.025 * NOISE[:100], 1, id="flat, within its noise of the threshold"),
    ],
)
def test_health_is_not_claimed(run_for_condition, levels, threshold):
    assert conditions(run_for_condition(levels, threshold))[0] in ("degrading", "forecast")


def test_a_machine_that_stopped_while_damaged_is_not_judged(run):
    assert run(np.r_[LIFE[:230], np.zeros(60)]).json["assets"][0]["verdict"] == "NOT JUDGED"


@pytest.mark.parametrize("levels", [5 * LIFE[:30], np.full(30, 4.5), np.r_[LIFE[:30], 9 * LIFE[:3]]])
def test_a_level_past_the_threshold_has_no_life(run, levels):
    assert conditions(run(levels, direction="rising")) == ["at-threshold"]


def test_running_in_is_not_taken_for_the_healthy_level(run_for_condition):
    levels = np.r_[1.6 * LIFE[:15], np.tile(LIFE[:100], 3), 1.6 * LIFE[:15]]
    assert conditions(run_for_condition(levels, at=[310, 329])) == ["no-degradation", "degrading"]


def test_a_long_standstill_does_not_end_the_life(run):
    times = np.arange(211) + 5000 * (np.arange(211) >= 200)
    assert_holds(run(LIFE[:211], at=[200, 201, 210], times=times, horizon=300), np.array([100, 99, 90]))


def test_damage_that_grew_in_a_gap_is_found(run):
    kept = np.r_[:110, 220:230]
    assert_holds(run(LIFE[kept], at=[112, 119], times=kept, horizon=300), np.array([78, 71]))


def test_uneven_steps(run):
    kept = np.flatnonzero(np.random.default_rng(2).random(240) < 0.4)
    assert_holds(run(LIFE[kept], times=kept), 300 - kept[-1])


def test_without_a_threshold_the_track_is_closer_to_the_truth_than_the_data(run):
    truth = 1000 * 30**RISE
    observed = truth * np.exp(0.1 * NOISE)
    tracked = run(observed, None).table("estimates")["level"].to_numpy()
    assert np.log(tracked / truth)[7:].std() < 0.8 * np.log(observed / truth).std()


@pytest.mark.parametrize(
    "settings",
    [
        {"use": "auxiliary"},
        {"use": "liu-west"},
        {"use": "bootstrap", "resampler": "regularised"},
        {"use": "bootstrap", "resampler": {"use": "regularised", "bandwidth": 1}, "resample_below": 1},
    ],
)
def test_other_filters_run_it(run, settings):
    results = run(LIFE, at=[200, 260], horizon=300, track={"filter": {"particles": 400, **settings}})
    assert_holds(results, np.array([100, 40]))


def test_simulated_lives_are_healthy_at_first_and_many_fail():
    spec = {"source": {"use": "simulate", "assets": 20, "steps": 300, "model": "degradation"}}
    levels = np.array([rows["y"] for _, rows in turbinedx.run(spec).table("features").groupby("asset")])
    assert np.median(levels[:, :8]) == pytest.approx(1, abs=0.05)
    assert 6 <= (np.median(levels[:, -5:], axis=1) > 5).sum() <= 17
    assert levels.max() < 50


def test_real_lives(run, data):
    scores = []
    for case in pd.read_csv(data / "lives/cases.csv").itertuples():
        times, levels = pd.read_csv(data / "lives" / case.file).to_numpy().T
        onset, end = case.onset_row, case.end_row
        rows = [onset // 2, onset * 3 // 4] + [round(onset + (end - onset) * k / 10) for k in range(1, 10)]
        ratios = lives(run(levels, case.threshold, rows, times)) / (times[end] - times[rows])[:, None]
        misses, shares = -np.log(ratios[2:].clip(0.01, 100)), np.array([0.05, 0.5, 0.95])
        held = (ratios[2:, 0] <= 1) & (ratios[2:, 2] >= 1)
        loss = np.maximum(shares * misses, (shares - 1) * misses)
        scores.append([held.mean(), loss.mean(), (ratios[:2, 2] < 1).mean()])
    coverage, loss, premature = np.mean(scores, axis=0)
    assert coverage >= 0.85
    assert loss <= 0.25
    assert premature <= 0.1
