"""The speed from the vibration, against the angle with which the signals were made."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import turbinedx
from turbinedx.plugin import Context, Record
from turbinedx_bearinglife.orders import EnvelopeOrders

PAPER = {"inner": 9.46, "outer": 6.72, "roller": 2.87, "cage": 0.42}
OUTER, INNER = {"order": 6.72, "height": 5}, {"order": 9.46, "height": 8, "modulation": 1}
TIME = np.arange(64_000) / 16_000


def with_tones(record, *frequencies, height=5):
    return replace(
        record, samples=record.samples + height * sum(np.sin(2 * np.pi * hz * TIME[:, None]) for hz in frequencies)
    )


@given(seed=st.integers(0, 10_000), swing=st.floats(0, 0.15), error=st.floats(-0.09, 0.09))
def test_the_speed_that_is_used_is_the_true_one(vibration, angle, seed, swing, error):
    record = vibration(seed=seed, swing=swing, seconds=4)
    features = EnvelopeOrders(bearing=PAPER, rpm=1800 * (1 + error)).extract(record, Context())
    times, rpm = features.arrays["speed_profile"][:, 4:-4].astype(float)
    assert rpm == pytest.approx(
        60 * (angle(times + 0.04, swing=swing) - angle(times - 0.04, swing=swing)) / 0.08, rel=0.005
    )
    assert features.values["shaft_rpm"] == pytest.approx(1800, rel=0.003)
    assert features.values["speed_swing"] == pytest.approx(200 * swing, abs=1.5)


@pytest.mark.parametrize("swing", [0.003, 0.02, 0.2])
@pytest.mark.parametrize("rpm", [1640, 1960])
@pytest.mark.parametrize(("fault", "part"), [(OUTER, "outer-race"), (INNER, "inner-race")])
def test_a_part_is_named_at_a_rough_and_wandering_speed(vibration, diagnose, fault, part, rpm, swing):
    (event,) = diagnose(vibration(fault, swing=swing, seconds=4), rpm=rpm).events
    assert (event["kind"], event["severity"]) == (part, "alarm")


def test_energies_do_not_depend_on_how_the_speed_wanders(vibration):
    extractor = EnvelopeOrders(bearing=PAPER, rpm=1700)
    steady, wandering = (extractor.extract(vibration(OUTER, swing=swing, seconds=4), Context()) for swing in (0, 0.15))
    assert wandering.values["outer_energy"] == pytest.approx(steady.values["outer_energy"], rel=0.1)


def test_a_gear_mesh_alone_gives_the_speed(vibration, angle, diagnose):
    record = vibration(OUTER, tones=0, swing=0.15, seconds=4)
    mesh = np.sin(2 * np.pi * 83 * angle(TIME, swing=0.15))[:, None]
    diagnosis = diagnose(replace(record, samples=record.samples + mesh), rpm=1950, mesh_orders=[83])
    assert [(event["kind"], event["severity"]) for event in diagnosis.events] == [("outer-race", "alarm")]
    assert diagnosis.rpm == pytest.approx(1800, rel=0.001)


def test_another_gears_harmonic_is_not_taken_for_the_mesh(vibration, angle, diagnose):
    record, turn = vibration(OUTER, tones=0, swing=0.05, seconds=4), 2 * np.pi * angle(TIME[:, None], swing=0.05)
    gears = np.sin(23 * turn) * (1 + 0.3 * np.cos(turn)) + 2.5 * np.sin(24.6 * turn) + 0.2 * np.sin(turn)
    diagnosis = diagnose(replace(record, samples=record.samples + gears), rpm=1850, mesh_orders=[23])
    assert diagnosis.kinds == ["outer-race"] and diagnosis.rpm == pytest.approx(1800, rel=0.002)


def test_a_fault_line_alone_names_its_part_as_a_warning_until_the_speed_is_confirmed(vibration, diagnose):
    alone, confirmed = (vibration(OUTER, tones=tones, swing=0.15, seconds=4) for tones in (0, 1))
    events = diagnose(alone, confirmed, alone, rpm=1700).events
    assert [(event["kind"], event["severity"], event["row"], event["end"]) for event in events] == [
        ("outer-race", "warning", 0, 0),
        ("outer-race", "alarm", 1, None),
    ]
    assert "at 1,800 rpm" in events[0]["message"] and "nothing but this line" in events[0]["message"]


def test_a_fault_line_that_fits_two_parts_within_the_tolerance_names_neither(vibration, diagnose):
    record = vibration(OUTER, tones=0, seconds=4)
    diagnosis = diagnose(record, rpm=1950)  # order 6.20, between the roller's 5.74 and 6.72
    assert diagnosis.parts == [] and "outer-race or roller" in diagnosis.undecided


@pytest.mark.parametrize("still", [(50, 100, 150), (60, 120, 180), (437, 811, 1130)], ids=str)
@pytest.mark.parametrize("tones", [0, 1])
def test_tones_that_stand_still_do_not_hide_a_fault_that_moves(vibration, diagnose, still, tones):
    assert diagnose(with_tones(vibration(OUTER, tones=tones, swing=0.1, seconds=4), *still)).kinds == ["outer-race"]


@given(seed=st.integers(0, 10_000), seconds=st.sampled_from([0.7, 1, 2, 4]))
def test_noise_has_no_speed_and_is_never_healthy(vibration, diagnose, seed, seconds):
    diagnosis = diagnose(vibration(tones=0, seed=seed, seconds=seconds))
    assert diagnosis.kinds == [] and "cannot be followed" in diagnosis.undecided


def test_the_mains_is_no_sign_of_a_steady_shaft(vibration, diagnose):
    assert (
        "cannot be followed"
        in diagnose(with_tones(vibration(tones=0, seconds=4), 50, 100, 150, 250), rpm=1500).undecided
    )


def test_an_exact_speed_needs_no_lines(vibration, diagnose):
    assert diagnose(vibration(tones=0), speed_tolerance=0).undecided is None


def test_a_record_whose_speed_is_lost_ends_no_alarm(vibration, diagnose):
    (event,) = diagnose(vibration(OUTER), *[vibration(tones=0)] * 12).events
    assert event["end"] is None


def test_the_health_index_is_not_ok_where_the_speed_is_lost(tmp_path):
    np.save(tmp_path / "noise.npy", np.random.default_rng(0).standard_normal((30, 8192)))
    spec = {
        "source": {
            "use": "waveforms",
            "path": tmp_path / "noise.npy",
            "stacked": True,
            "sample_rate": 8192,
            "interval": 60,
        },
        "features": [
            {"use": "envelope-orders", "rpm": 1800, "bearing": PAPER},
            {"use": "health-index", "baseline": 20},
        ],
        "detect": ["health-levels"],
    }
    assert turbinedx.run(spec).json["assets"][0]["verdict"] == "NOT JUDGED"
    assert turbinedx.run(spec, set={"features.0.use": "orders-paper"}).json["assets"][0]["verdict"] == "OK"


@pytest.mark.parametrize("factor", [9.46 / 6.72, 5.74 / 6.72 * 0.95, 0.5, 2])
@pytest.mark.parametrize("meshes", [[], [41]])
def test_a_wrong_sample_rate_gives_no_other_part_and_no_health(vibration, diagnose, factor, meshes):
    diagnosis = diagnose(Record(vibration(OUTER, seconds=4).samples, 16_000 * factor, rpm=1800), mesh_orders=meshes)
    assert diagnosis.parts == [] and "sample rate" in diagnosis.undecided


def test_an_inner_race_near_a_whole_order_is_not_taken_for_the_shafts_harmonics(vibration, diagnose):
    record = vibration({"order": 9.91, "modulation": 1, "sharpness": 4, "height": 100}, seed=75)
    assert diagnose(record, bearing={"inner": 9.96, "outer": 8.04, "cage": 0.447}, rpm=1925).kinds == ["inner-race"]


@pytest.mark.parametrize("meshes", [[], [41]])
def test_a_dozen_tones_that_stand_still_do_not_make_the_shaft_seem_steady(vibration, diagnose, meshes):
    record = with_tones(vibration(INNER, swing=0.1, seconds=4), *(61.3 * np.arange(9, 21)))
    assert diagnose(record, mesh_orders=meshes).kinds == ["inner-race"]


@pytest.mark.parametrize("swing", [0, 0.03])
def test_a_fans_harmonics_give_no_other_part_and_no_health(vibration, angle, diagnose, swing):
    record = vibration({"order": 4.9, "height": 5}, tones=0, swing=swing, seconds=4)
    shaft = 0.3 * np.sin(2 * np.pi * angle(TIME[:, None], swing=swing))
    record = with_tones(
        replace(record, samples=record.samples + shaft), *(30 * 4.9 / 5.36 * np.arange(1, 7)), height=0.5
    )
    diagnosis = diagnose(record, bearing={"inner": 7.1, "outer": 4.9, "roller": 2.68, "cage": 0.408})
    assert "roller" not in diagnosis.kinds and (
        diagnosis.kinds or "also shows a shaft at 1,800 rpm" in diagnosis.undecided
    )


def test_a_stated_mesh_that_is_not_there_is_reported(vibration):
    for meshes, missing in (([41], False), ([60], True)):
        context = Context()
        EnvelopeOrders(bearing=PAPER, mesh_orders=meshes).extract(vibration(), context)
        assert any("no line at any of mesh_orders" in warning for warning in context.warnings) == missing


@pytest.mark.parametrize("seed", range(6))
def test_the_skirts_of_loud_steady_tones_are_not_followed(vibration, seed):
    record = vibration(tones=30, seed=seed, seconds=3, hz=24.07)
    features = EnvelopeOrders(bearing=PAPER, rpm=1500, mesh_orders=[41]).extract(record, Context())
    assert features.values["speed_swing"] < 0.2
