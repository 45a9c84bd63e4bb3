"""`running-hot`, on a simulated farm and on a measured one."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import turbinedx
from turbinedx.plugin import Column, InputError
from turbinedx_devkit.conformance.common import difference

DAY, START = 86400, 1672531200


def warmer(kelvin):
    return lambda values: values + kelvin


@pytest.mark.parametrize("turbines", [1, 2, 4])
@pytest.mark.parametrize("seconds", [600, 3600, DAY])
def test_health_reads_ok_and_a_step_is_named_with_its_date_and_size(farm, changed, judge, averaged, turbines, seconds):
    healthy = judge("running-hot", averaged(farm(turbines), seconds))
    assert (healthy.raised, healthy.undecided) == ([], {})
    (event,) = judge("running-hot", averaged(changed(farm(turbines), "T1", oil=warmer(6)), seconds)).events
    assert (event["asset"], event["kind"], event["end"]) == ("T1", "running-hot", None)
    assert 2 <= (event["time"] - START) / DAY - 90 <= 12
    size, since = re.match(r"oil is (.*) K hotter than expected since (.*);", event["latest"]).groups()
    assert float(size) == pytest.approx(6, abs=0.7) and "2023-03-29" <= since <= "2023-04-02"


def test_an_event_ends_once_the_part_has_cooled(farm, changed, judge):
    (event,) = judge("running-hot", changed(farm(), "T2", 90, 105, bearing=warmer(12))).events
    assert (event["end"] - START) / DAY == pytest.approx(105, abs=2)


def test_a_limit_is_set_for_one_column(farm, changed, judge):
    result = judge("running-hot", changed(farm(), "T1", oil=warmer(7), bearing=warmer(7)), limit={"BEARING": 10})
    assert [event["message"].split()[0] for event in result.events] == ["oil"]


def test_heat_on_the_whole_farm_is_one_event_and_no_health(farm, changed, judge):
    result = judge("running-hot", changed(farm(), "T1 T2 T3 T4", oil=warmer(9)))
    assert result.raised == [("whole farm", "running-hot")] and len(result.undecided) == 4


@pytest.mark.parametrize("seconds", [600, DAY])
@pytest.mark.parametrize(
    "fault", [warmer(60), warmer(-45), lambda values: 205 + values / 100], ids=["up", "down", "205"]
)
def test_an_impossible_jump_is_the_sensor(farm, changed, judge, averaged, seconds, fault):
    (event,) = judge("running-hot", averaged(changed(farm(), "T3", 100.3, oil=fault), seconds)).events
    assert event["kind"] == "temperature-sensor" and event["message"].endswith("check the sensor")


def test_a_loose_contact_is_the_sensor_and_a_slow_climb_is_not(farm, changed, judge):
    loose = changed(farm(), "T3", oil=lambda values: values + 800 * (np.arange(len(values)) % 144 == 7))
    assert judge("running-hot", loose).raised == [("T3", "temperature-sensor")]
    climb = changed(farm(), "T3", oil=lambda values: values + 1.5 * (np.arange(len(values)) / 144 - 90))
    assert judge("running-hot", climb).raised == [("T3", "running-hot")]


@pytest.mark.parametrize(
    "frozen", [{"oil": 80}, {"air": -5}, {"power": 300, "rpm": 900, "air": 9, "oil": 70, "bearing": 70}]
)
def test_frozen_values_raise_nothing_and_are_no_health(farm, changed, judge, frozen):
    result = judge("running-hot", changed(farm(), "T1", **{key: lambda _, v=value: v for key, value in frozen.items()}))
    assert result.raised == [] and list(result.undecided) == ["T1"]


@pytest.mark.parametrize(("turbines", "cooler", "kelvin"), [(2, "T2", 8), (2, "T2", 40), (3, "T2 T3", 6)])
def test_neighbours_that_read_cooler_make_no_turbine_hot(farm, changed, judge, turbines, cooler, kelvin):
    assert "T1" not in dict(judge("running-hot", changed(farm(turbines), cooler, oil=warmer(-kelvin))).raised)


@pytest.mark.parametrize(("fault", "words"), [({"air": warmer(-8)}, "outdoor"), ({"oil": warmer(-15)}, "K colder")])
def test_a_sensor_that_reads_low_is_no_fault_and_no_health(farm, changed, judge, fault, words):
    result = judge("running-hot", changed(farm(), "T1", **fault))
    assert result.raised == [] and list(result.undecided) == ["T1"] and words in result.undecided["T1"]


def test_a_stop_in_which_a_heater_runs_raises_nothing(farm, changed, judge):
    stopped = changed(farm(), "T1", 90, 110, power=lambda p: -5 + 0 * p, rpm=lambda rpm: 0 * rpm)
    result = judge("running-hot", stopped)
    assert (result.raised, result.undecided) == ([], {})


def test_kelvin_and_fahrenheit_give_the_same_excess(farm, changed, judge):
    hot = changed(farm(1), "T1", oil=warmer(6))
    table = hot["T1"]
    other = table.add({"air": table["air"] + 273.15, "oil": 1.8 * table["oil"] + 32}, {"oil": Column("°F")})
    plain, converted = (judge("running-hot", tables).tables["T1"]["oil_excess"] for tables in (hot, {"T1": other}))
    np.testing.assert_allclose(converted, plain, atol=1e-3)


def test_a_short_baseline_is_warned_of(farm, judge):
    assert "much shorter than a year" in judge("running-hot", farm(1)).warnings


@pytest.mark.parametrize("name", ["running-hot", "power-loss"])
@settings(max_examples=4)
@given(seed=st.integers(0, 1000))
def test_gaps_lags_and_cuts_change_no_bit(farm, changed, judge, name, seed):
    rng = np.random.default_rng(seed)
    whole = changed(farm(3), "T2", oil=warmer(8), power=lambda power: 0.85 * power)
    for key, table in whole.items():
        start = rng.integers(300, len(table))
        whole[key] = table.take(np.r_[:start, start + rng.integers(2000) : len(table)].astype(int))
    ends = START + DAY * np.r_[-1, np.sort(rng.uniform(1, 130, 5)), 200]
    edges = {key: t.times.searchsorted(ends - rng.uniform(0, DAY)) for key, t in whole.items()}
    batches = [{key: t.take(slice(*edges[key][at : at + 2])) for key, t in whole.items()} for at in range(6)]
    one, many = judge(name, whole), judge(name, *batches)
    assert difference(vars(one), vars(many)) is None


def test_rows_for_a_day_that_is_reported_are_refused(farm, judge):
    first, second = farm(2).values()
    with pytest.raises(InputError, match="rows of T2 from 2023-01-01 arrived late"):
        judge("running-hot", {"T1": first}, {"T2": second})


@pytest.mark.parametrize(("key", "value"), [("ambient", "outdoors"), ("columns", ["power"]), ("limit", {"gear": 3})])
def test_a_wrong_column_is_placed(farm, judge, key, value):
    with pytest.raises(InputError) as error:
        judge("running-hot", farm(1), **{key: value})
    assert error.value.setting == key


def test_la_haute_borne_shows_the_gearbox_of_r80711(data):
    events = turbinedx.run(data.parent / "specs/field/running-hot.yaml").json["events"]
    own = [e for e in events if e["asset"] == "R80711" and e["message"][0] == "G" and "2017-08" < e["time"] < "2017-12"]
    assert any("Gost_avg" in event["message"] for event in own) and len(events) - len(own) <= 3
