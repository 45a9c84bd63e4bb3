import re

import numpy as np
import pytest

START, WEEK = 1704067200, 7 * 86400


def gain(turbine="T02", size=-8, **more):
    return {"turbine": turbine, "kind": "anemometer-drift", "week": 7, "size": size, **more}


@pytest.mark.parametrize("size", [-8, 8])
@pytest.mark.parametrize("turbines", [3, 4, 7, 12])
def test_only_the_drifting_turbine_is_named_with_its_size(turbines, size, simulate, drift):
    run = drift(simulate(turbines, faults=[gain(size=size)], seed=turbines))
    assert run.raised == [("T02", "anemometer-drift", "alarm")]
    assert run.events[0]["time"] == START + 8 * WEEK
    percent, way = re.match(r"reads ([\d.]+)% (\w+)", run.events[0]["message"]).groups()
    assert (float(percent), way) == (pytest.approx(8, abs=1), "high" if size > 0 else "low")
    assert run.undecided == {}


@pytest.mark.parametrize("unit", [1e-3, 1e3])
def test_power_may_have_any_unit(unit, simulate, drift):
    farm = {name: table.add({"power": unit * table["power"]}) for name, table in simulate(faults=[gain()]).items()}
    (event,) = drift(farm).events
    assert "by both wind and power curve" in event["message"]


def test_wind_alone_finds_a_drift(simulate, drift):
    assert drift(simulate(faults=[gain(size=12)]), power=None).raised == [("T02", "anemometer-drift", "warning")]


def test_a_mended_anemometer_ends_its_event(simulate, drift):
    (event,) = drift(simulate(weeks=13, faults=[gain(days=21)])).events
    assert event["end"] == START + 9 * WEEK


def test_a_second_drift_is_found_beside_the_first(simulate, drift):
    run = drift(simulate(weeks=14, faults=[gain(), gain("T04", week=11)]))
    assert run.raised == [("T02", "anemometer-drift", "alarm"), ("T04", "anemometer-drift", "alarm")]


@pytest.mark.parametrize(("turbines", "faults"), [(2, [gain()]), (4, [gain(), gain("T03")])])
def test_an_even_split_places_no_blame(turbines, faults, simulate, drift):
    run = drift(simulate(turbines, faults=faults))
    assert len(run.events) == turbines
    assert all(event["severity"] == "warning" and "blame cannot be placed" in event["message"] for event in run.events)


@pytest.mark.parametrize("bad", ["T01", "T02"])
def test_a_chain_of_listed_pairs(bad, simulate, drift):
    run = drift(simulate(faults=[gain(bad)]), siblings=[["T01", "T02"], ["T02", "T03"], ["T03", "T04"]])
    assert run.raised == [(bad, "anemometer-drift", "alarm")]


@pytest.mark.parametrize("seed", range(4))
def test_lost_power_is_no_alarm_and_no_health(seed, simulate, drift, change):
    run = drift(change(simulate(weeks=14, seed=seed), "T02", "power", lambda power: 0.75 * power, 7))
    # A wake that comes with the loss can raise a warning, which says so and ends.
    assert all(e["severity"] == "warning" and "may have lost power" in e["message"] and e["end"] for e in run.events)
    assert list(run.undecided) == ["T02"]
    assert "lost power" in run.undecided["T02"]


def test_curtailment_is_nothing(simulate, drift, change):
    run = drift(change(simulate(), "T02", "power", lambda power: np.minimum(power, 600), 7))
    assert (run.raised, run.undecided) == ([], {})


def test_a_change_of_the_wind_itself_is_no_alarm(simulate, drift, change):
    farm = change(simulate(), "T02", "wind", lambda wind: 0.88 * wind, 7)
    farm = change(farm, "T02", "power", lambda power: np.where(power < 2000, 0.88**3 * (power + 36) - 36, power), 7)
    assert drift(farm).raised == [("T02", "anemometer-drift", "warning")]


@pytest.mark.parametrize("turbines", [2, 3, 12])
@pytest.mark.parametrize("kind", ["anemometer-stuck", "reads-low", "stopped", "no-data"])
def test_each_episode_is_one_event_on_one_turbine(kind, turbines, simulate, drift):
    run = drift(simulate(turbines, 3, [{"turbine": "T02", "kind": kind, "week": 1.5, "days": 5}]))
    assert [event[:2] for event in run.raised] == [("T02", kind)]
    assert run.events[0]["time"] - START == pytest.approx(1.5 * WEEK + 6 * 3600, abs=12 * 3600)
    assert run.events[0]["end"] - START == pytest.approx(1.5 * WEEK + 5 * 86400, abs=12 * 3600)
    assert run.events[0]["row"] == (run.events[0]["time"] - START) / 600


@pytest.mark.parametrize("turbines", [2, 3, 4])
@pytest.mark.parametrize("reading", [0.0, 30.0])
def test_a_dead_anemometer_is_stuck_and_nothing_else(reading, turbines, simulate, drift, change):
    run = drift(change(simulate(turbines), "T02", "wind", lambda _: reading, 7))
    assert run.raised == [("T02", "anemometer-stuck", "alarm")]


def test_a_calm_is_nothing(simulate, drift, change):
    farm = simulate(weeks=3)
    for name in list(farm):
        farm = change(change(farm, name, "wind", lambda _: 0, 1, 1.5), name, "power", lambda _: -2, 1, 1.5)
    assert drift(farm).raised == []


def test_a_stop_is_raised_before_its_week_ends(simulate, drift):
    run = drift(simulate(weeks=1.5, faults=[{"turbine": "T01", "kind": "stopped", "week": 1.1}]))
    assert [(event["kind"], event["end"]) for event in run.events] == [("stopped", None)]


def test_a_filled_power_is_no_stop(simulate, drift, change):
    run = drift(change(simulate(weeks=2), "T02", "power", lambda _: -9999, 1))
    assert run.raised == [("T02", "no-data", "warning")]


def test_rows_that_end_or_lag(simulate, drift):
    farm = simulate(weeks=9.5)
    silent = drift(farm | {"T02": farm["T02"].take(slice(7 * 1008))})
    assert silent.raised == [("T02", "no-data", "warning")]
    assert list(silent.undecided) == ["T02"]
    lagging = drift(farm | {"T02": farm["T02"].take(slice(-144))})
    assert lagging.undecided == dict.fromkeys(["T01", "T03", "T04"], "its last 24 h wait for the rows of T02")


def test_the_baseline_is_marked_and_not_called_healthy(simulate, drift):
    assert drift(simulate(weeks=4)).undecided["T01"] == "learning its baseline (4 of 6 weeks)"
    assert drift(simulate(weeks=8)).tables["T01"]["training"].tolist() == [1] * 6 + [0] * 2
    assert drift(simulate(1, 8)).undecided == {"T01": "it has no neighbour to be compared with"}


@pytest.mark.parametrize(("value", "kind"), [(8.3, "anemometer-stuck"), (3.2, "anemometer-stuck"), (np.nan, "no-data")])
def test_what_most_turbines_show_at_once_is_one_event(simulate, change, drift, cut, value, kind):
    farm = simulate(turbines=7, weeks=8)
    for name in list(farm)[1:]:
        farm = change(farm, name, "wind", lambda wind: np.full_like(wind, value), 7, 7.4)
    run = drift(farm)
    assert [entry[:2] for entry in run.raised] == [("whole farm", kind)]
    assert "on 6 of 7 turbines" in run.events[0]["message"] and run.events[0]["end"] is not None
    assert len(drift(cut(farm, 0, int(7.3 * 1008))).undecided) == 7


def test_calms_are_no_gaps_in_an_export_of_running_rows_and_a_stop_is(simulate, drift):
    farm = simulate(turbines=5, weeks=20, faults=[{"turbine": "T02", "fault": "stopped", "onset": 9, "days": 4}])
    run = drift({name: table.take(table["power"] > 0) for name, table in farm.items()})
    assert run.raised == [("T02", "no-data", "warning")]
