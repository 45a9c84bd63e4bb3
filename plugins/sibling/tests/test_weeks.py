import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from turbinedx.data.codec import decode, encode
from turbinedx.plugin import Clock, InputError, Table

WEEK = 7 * 86400


def resampled(farm, step):
    """Each ten-minute row as finer rows, which scatter evenly about it."""
    count, finer = 600 // step, {}
    for name, table in farm.items():
        times = (table.times[:, None] + step * np.arange(count)).ravel()
        wind = (table["wind"][:, None] * (1 + np.linspace(-0.1, 0.1, count))).ravel()
        finer[name] = Table.of({"wind": wind, "power": table["power"].repeat(count)}, times, table.clock)
    return finer


def assert_same(parts, whole):
    assert parts.events == whole.events
    assert parts.context.warnings == whole.context.warnings
    assert parts.undecided == whole.undecided
    assert {k: encode(t) for k, t in parts.tables.items()} == {k: encode(t) for k, t in whole.tables.items()}


@pytest.fixture(scope="module")
def troubled(simulate):
    faults = [
        {"turbine": "T01", "kind": "anemometer-drift", "week": 2, "size": 15},
        {"turbine": "T02", "kind": "anemometer-stuck", "week": 0.5, "days": 5},
        {"turbine": "T03", "kind": "stopped", "week": 3.8},
        {"turbine": "T03", "kind": "reads-low", "week": 2.5, "days": 2},
    ]
    farm = resampled(simulate(5, 4.5, faults), 200)
    farm["T04"] = farm["T04"].take(slice(4000))  # falls silent
    farm["T05"] = farm["T05"].take(slice(4500, None))  # joins late
    return farm


@pytest.fixture(scope="module")
def starts(pairs, drift):
    return {"pairs": pairs, "drift": lambda farm: drift(farm, baseline_weeks=2)}


@pytest.fixture(scope="module")
def uncut_runs(starts, troubled):
    return {stage: start(troubled) for stage, start in starts.items()}


@settings(max_examples=12)
@given(cuts=st.lists(st.floats(0, 4.5), min_size=1, max_size=5), seed=st.integers(0, 999))
@pytest.mark.parametrize("stage", ["pairs", "drift"])
def test_any_cuts_and_lags_match_one_run(stage, cuts, seed, troubled, starts, uncut_runs):
    parts, done, rng = starts[stage]({}), dict.fromkeys(troubled, 0), np.random.default_rng(seed)
    for week in [*sorted(cuts), 9]:
        batch = {}
        for name, table in troubled.items():
            until = troubled["T01"].times[0] + WEEK * rng.uniform(np.floor(week), week)
            stop = max(int(table.times.searchsorted(until)), done[name])
            batch[name], done[name] = table.take(slice(done[name], stop)), stop
        parts.feed(batch)
        parts.state = decode(encode(parts.state))
    whole = uncut_runs[stage]
    assert_same(parts, whole)
    assert stage == "pairs" or len({kind for _, kind, _ in whole.raised}) == 5


def test_a_week_is_complete_with_its_last_interval(simulate, pairs, cut):
    farm = simulate(2, 2)
    run = pairs(cut(farm, 0, 1007))
    assert (run.tables, run.undecided) == ({}, {"T01/T02": "no complete week of both turbines yet"})
    assert len(run.feed(cut(farm, 1007, 1008)).tables["T01/T02"]) == 1


def test_one_second_data_is_averaged_and_waits_for_its_last_second(simulate, pairs, cut):
    farm = simulate(2, 1)
    seconds = resampled(farm, 1)
    run = pairs(cut(seconds, 0, -1))
    assert not run.tables
    averaged, wanted = run.feed(cut(seconds, -1, None)).tables["T01/T02"], pairs(farm).tables["T01/T02"]
    assert averaged.frame.to_numpy(float) == pytest.approx(wanted.frame.to_numpy(float))
    assert "finer data is averaged to 10 minutes" in run.context.notes


def test_late_rows_are_refused(simulate, pairs, cut):
    farm = simulate(3, 2)
    run = pairs(cut(farm, 0, 1500) | {"T03": farm["T03"].take(slice(900))})
    with pytest.raises(InputError, match="T03 from 2024-01-07 06:00 arrived late"):
        run.feed({"T03": farm["T03"].take(slice(900, None))})


def test_a_lag_across_sunday_midnight_is_waited_for(simulate, pairs, cut):
    farm = simulate(2, 2)
    run = pairs({"T01": farm["T01"].take(slice(1020)), "T02": farm["T02"].take(slice(1000))})
    run.feed({"T01": farm["T01"].take(slice(1020, None)), "T02": farm["T02"].take(slice(1000, None))})
    assert_same(run, pairs(farm))


def test_coarser_data(simulate, pairs, drift):
    farm = simulate(3, 2)
    hourly = {name: table.take(slice(None, None, 6)) for name, table in farm.items()}
    with pytest.raises(InputError, match="60 minutes apart"):
        pairs(hourly)
    assert pairs(hourly, interval=60).tables["T01/T02"]["samples"].tolist() == [168, 168]
    stretched = {name: Table.of(dict(t.frame), 900 * t.rows, Clock("elapsed")) for name, t in farm.items()}
    assert drift(stretched).raised == []


@pytest.mark.parametrize(
    ("times", "clock", "message"),
    [([0, 1], Clock(), "needs real times"), ([0, 1.7e9], Clock("utc"), "wrong time stamp")],
)
def test_times_that_form_no_weeks(times, clock, message, pairs):
    with pytest.raises(InputError, match=message):
        pairs({"A": Table.of({"wind": [5, 6]}, times, clock)})
