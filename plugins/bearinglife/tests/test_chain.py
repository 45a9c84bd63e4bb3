"""The whole chain on the simulated bearing, and bad specs."""

from pathlib import Path

import numpy as np
import pytest

import turbinedx
from turbinedx.plugin import Context, InputError
from turbinedx_bearinglife.simulated import SimulatedBearing

EXAMPLES = Path(__file__).parents[3] / "examples"
ORDERS = {"use": "envelope-orders", "bearing": {"inner": 9.46, "outer": 6.72, "roller": 2.87, "cage": 0.42}}
SOURCE = {"use": "simulate-bearing", "records": 3, "onset": 0, "life": 1}
needs_examples = pytest.mark.skipif(not EXAMPLES.is_dir(), reason="needs the examples of a checkout")


@needs_examples
def test_the_example_names_the_fault_and_its_interval_holds_the_life_that_follows(tmp_path):
    results = turbinedx.run(EXAMPLES / "bearing.yaml", set={"records": 240, "forecast": {"threshold": 1, "at": [194]}})
    assert results.events.query("detector == 'bearing-fault'").kind.tolist() == ["inner-race"]
    assert 60 < results.events.query("detector == 'bearing-fault'").row.item() < 170
    end = results.table("features").health_index.rolling(5).median().ge(1).idxmax()
    assert 0 < results.forecasts.p05[0] < (end - 194) / 4 < results.forecasts.p95[0]
    page = turbinedx.report(results.run, tmp_path / "report.html").read_text()
    for title in (
        "Envelope spectrum",
        "over the life",
        "Shaft speed",
        "Order spectrogram",
        "Health index",
        "Remaining life at row",
        "Posterior of c",
        "Posterior of m",
    ):
        assert title in page


@needs_examples
def test_the_fleet_example_names_each_turbines_own_fault():
    named = turbinedx.run(EXAMPLES / "fleet.yaml").events.query("detector == 'bearing-fault'")
    assert sorted(zip(named.asset, named.kind, strict=True)) == [
        ("T02", "inner-race"),
        ("T04", "roller"),
        ("T05", "outer-race"),
    ]


@pytest.mark.parametrize("fault", ["inner-race", "outer-race", "roller", "cage", "healthy"])
def test_each_simulated_fault_is_named(fault):
    results = turbinedx.run({"source": SOURCE | {"fault": fault}, "features": [ORDERS], "detect": ["bearing-fault"]})
    assert results.events.kind.tolist() == ([] if fault == "healthy" else [fault])


def test_a_second_bearing_on_the_same_sensor_is_watched_too():
    other = {"use": "envelope-orders", "bearing": {"inner": 5.415, "outer": 3.585}}
    spec = {"source": SOURCE, "features": [other, ORDERS | {"id": "rear"}], "detect": ["bearing-fault"]}
    (event,) = turbinedx.run(spec).json["events"]
    assert event["kind"] == "inner-race" and "of rear" in event["message"]


def test_a_simulated_record_does_not_depend_on_how_many_follow():
    def third(records):
        source, context = SimulatedBearing(records=records, onset=1, samples=1024), Context("T01")
        return list(source.load(source.index(context)["T01"], context))[2].samples

    assert np.array_equal(third(3), third(9))


def test_the_simulated_defect_grows_tenfold_in_its_life():
    source = SimulatedBearing(onset=5, life=20)
    assert [source.defect_size(number) for number in (4, 5, 25)] == pytest.approx([0, 0.1, 1])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"features.0.bearing": {"rollers": 30, "roller_diameter": 2, "pitch_diameter": 5}}, "impossible geometry"),
        ({"features.0.bearing": {"inner": 3, "outer": 5}}, "swapped"),
        ({"features.0.rmp": 1800}, 'Did you mean "rpm"'),
        ({"features.0.frequencies": [900, 100]}, "lower one first"),
        ({"features.0.frequencies": [900, 1e5]}, "nothing above 8192 Hz"),
        ({"features": ["time-domain"]}, 'detect.0: needs the lines that "envelope-orders" finds'),
        (
            {"features": ["time-domain", "health-index"]},
            'features.1.columns: no column or group named "order energies"',
        ),
        ({"detect": ["health-levels"]}, 'no column named "health_index"'),
        ({"detect": [{"use": "health-levels", "mild": 2}]}, "must rise"),
        ({"source.sample_rate": 100}, "source.sample_rate: is too low"),
        ({"source.bearing": {"outer": 3.5}}, "gives no order for that part"),
        ({"track": {"column": "inner_energy", "model": {"use": "paris", "c": [0.003, 0.0006]}}}, r"\[low, high\]"),
        ({"track": {"column": "inner_energy", "model": {"use": "arma", "window": 5}}}, "at least 16"),
    ],
)
def test_a_bad_spec_says_what_to_mend(change, message):
    with pytest.raises(InputError, match=message):
        turbinedx.run({"source": SOURCE, "features": [ORDERS], "detect": ["bearing-fault"]}, set=change)
