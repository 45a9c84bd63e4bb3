"""`power-loss`, on a simulated farm and on a measured one."""

import re
from copy import deepcopy

import numpy as np
import pytest

from turbinedx.plugin import Context
from turbinedx.testing import build

DAY, START = 86400, 1672531200


def times(factor):
    return lambda values: factor * values


@pytest.mark.parametrize("turbines", [1, 2, 4])
@pytest.mark.parametrize("seconds", [600, 3600, DAY])
def test_health_reads_ok_and_a_loss_is_named(farm, changed, judge, averaged, turbines, seconds):
    healthy = judge("power-loss", averaged(farm(turbines), seconds))
    assert (healthy.raised, healthy.undecided) == ([], {})
    (event,) = judge("power-loss", averaged(changed(farm(turbines), "T1", power=times(0.85)), seconds)).events
    assert (event["asset"], event["end"]) == ("T1", None) and 2 <= (event["time"] - START) / DAY - 90 <= 21
    assert ("anemometer may read high" in event["message"]) == (turbines == 1)


@pytest.mark.parametrize("unit", [1e-3, 1, 1e3], ids=["MW", "kW", "W"])
def test_the_share_and_the_energy_are_those_that_were_taken(farm, changed, judge, unit):
    taken = 0.1 * farm()["T2"]["power"][90 * 144 :].sum() / 6 / 1000
    lost = changed(changed(farm(), "T2", power=times(0.9)), "T1 T2 T3 T4", 0, power=times(unit))
    (event,) = judge("power-loss", lost).events
    share, energy = re.match(
        r"(.*)% under its power curve since 2023-0[34]-.., which is (.*) MWh", event["latest"]
    ).groups()
    assert (float(share), float(energy)) == (pytest.approx(10, abs=0.7), pytest.approx(taken, rel=0.1))


@pytest.mark.parametrize(("factor", "words"), [(1.08, "wind reads 8% high"), (0.92, "higher than expected")])
def test_a_drifting_anemometer_is_no_loss_and_no_health(farm, changed, judge, factor, words):
    result = judge("power-loss", changed(farm(), "T3", wind=times(factor)))
    assert result.raised == [] and list(result.undecided) == ["T3"] and words in result.undecided["T3"]


@pytest.mark.parametrize("cap", [600, 1500])
def test_curtailment_is_no_loss(farm, changed, judge, cap):
    result = judge("power-loss", changed(farm(), "T1", power=lambda power: np.minimum(power, cap)))
    assert result.raised == [] and "hold the power steady" in result.warnings
    assert "held below its rating" in result.undecided["T1"]


def test_curtailment_by_a_share_shows_in_the_pitch(farm, changed, judge):
    pitched = {name: table.add({"pitch": np.maximum(table["wind"] - 12, 0) * 2}) for name, table in farm().items()}
    result = judge(
        "power-loss", changed(pitched, "T1", 90, 110, power=times(0.7), pitch=lambda p: p + 8), pitch="pitch"
    )
    assert (result.raised, result.undecided) == ([], {}) and "pitched out" in result.warnings


def test_stops_and_a_frozen_anemometer_are_no_loss(farm, changed, judge):
    stops = changed(farm(), "T1", power=lambda power: power * (np.arange(len(power)) % 50 > 15))
    result = judge("power-loss", changed(stops, "T2", wind=lambda _: 10.0))
    assert result.raised == [] and list(result.undecided) == ["T2"]


@pytest.mark.parametrize("fill", [-9999, 99999, 3e38, np.inf])
def test_fill_values_in_the_power_are_no_loss_and_no_rating(farm, changed, judge, fill):
    filled = changed(farm(1), "T1", 50, 50.1, power=lambda _: fill)
    result = judge("power-loss", changed(filled, "T1", 100, 100.1, power=lambda _: fill))
    assert (result.raised, result.undecided) == ([], {})


def test_warm_air_is_no_loss(farm, changed, judge):
    table = farm(1)["T1"]
    thinner = ((273.15 + table["air"]) / (303.15 + table["air"])) ** (1 / 3)
    summer = changed(farm(1), "T1", air=lambda air: air + 30, wind=lambda wind: wind / thinner)
    assert judge("power-loss", summer).raised == []
    assert judge("power-loss", summer, ambient=None).raised == [("T1", "power-loss")]


@pytest.mark.parametrize("fault", [lambda air: air - 25, lambda air: 0 * air - 15], ids=["low", "stuck"])
def test_a_bad_outdoor_sensor_is_no_loss(farm, changed, judge, fault):
    result = judge("power-loss", changed(farm(), "T1", air=fault))
    assert result.raised == [] and list(result.undecided) == ["T1"]


def test_a_loss_on_the_whole_farm_is_one_event(farm, changed, judge):
    result = judge("power-loss", changed(farm(), "T1 T2 T3 T4", power=times(0.8)))
    assert result.raised == [("whole farm", "power-loss")] and len(result.undecided) == 4


def test_la_haute_borne_has_few_events_and_shows_a_loss_of_8_percent(data):
    source = build(
        "source/table", path=str(data / "la-haute-borne/scada.csv.gz"), time="Date_time", asset="Wind_turbine_name"
    )
    farm = dict(source.tables(Context()))
    detector = build("detector/power-loss", wind="Ws_avg", power="P_avg", ambient="Ot_avg", pitch="Ba_avg")

    onset = 1426377600  # 15 March 2015
    earlier = {name: table.take(table.times < onset) for name, table in farm.items()}
    later = {name: table.take(table.times >= onset) for name, table in farm.items()}
    context = Context()
    state, _ = detector.step(detector.start(context), earlier, context)

    def events(tables):
        """Those of the earlier rows, and then of these."""
        continued = deepcopy(context)
        detector.step(deepcopy(state), tables, continued)
        return {(event["asset"], event["time"]) for event in continued.events}

    assert len(events(later)) <= 4
    month = {name: table.take(table.times < onset + 31 * DAY) for name, table in later.items()}
    for name, table in month.items():
        weaker = table.add({"P_avg": 0.92 * table["P_avg"]})
        assert [asset for asset, time in events(month | {name: weaker}) if 0 < time - onset < 28 * DAY] == [name]
