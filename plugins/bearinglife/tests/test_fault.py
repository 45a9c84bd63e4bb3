"""Naming the part on simulated records: the right one, or none."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import signal

from turbinedx.plugin import Bearing, Record

FAULTS = {
    "inner-race": {"order": 9.46, "modulation": 1},
    "outer-race": {"order": 6.72},
    "roller": {"order": 5.74, "modulation": 0.42},
    "cage": {"order": 0.42, "height": 40},
}
SIXTEEN = {"rollers": 16, "roller_diameter": 0.331, "pitch_diameter": 2.815, "contact_angle": 15.17}
SEEDS = st.integers(0, 10_000)


@pytest.mark.parametrize("slip", [1.0, 0.985, 1.015])
@pytest.mark.parametrize("part", FAULTS)
def test_each_part_is_named_despite_slip(vibration, diagnose, part, slip):
    diagnosis = diagnose(vibration(FAULTS[part] | {"order": slip * FAULTS[part]["order"]}))
    assert diagnosis.kinds == [part]
    assert diagnosis.events[0]["severity"] == "alarm"
    assert float(diagnosis.events[0]["message"].split()[1]) == pytest.approx(slip * FAULTS[part]["order"], abs=0.011)


@pytest.mark.parametrize(
    ("fault", "part"),
    [
        pytest.param({"order": 2.87}, "roller", id="a roller that strikes once a spin"),
        pytest.param(
            {"order": 6.72, "modulation": 1, "sharpness": 3}, "outer-race", id="a sideband at the roller order"
        ),
        pytest.param({"order": 5.74, "modulation": 0.42, "sharpness": 6}, "roller", id="modulation at the cage order"),
        pytest.param({"order": 0.42}, "cage", id="a cage harmonic at the outer order"),
    ],
)
def test_a_line_that_a_strong_fault_causes_is_no_second_fault(vibration, diagnose, fault, part):
    assert diagnose(vibration(fault | {"height": 100})).kinds == [part]


def test_a_roller_whose_spin_is_a_multiple_of_the_cage_order_is_not_the_cage(vibration, diagnose):
    record = vibration({"order": 2.33, "modulation": 0.389, "sharpness": 2, "height": 30}, seconds=1)
    assert set(diagnose(record, bearing={"roller": 2.357, "cage": 0.392}).parts) <= {"roller"}


def test_a_harmonic_of_slow_impacts_names_no_part(vibration, diagnose):
    assert diagnose(vibration({"order": 0.249, "height": 100}, seconds=4), bearing={"outer": 3.245}).parts == []


def test_a_folded_sideband_of_the_inner_race_is_not_the_outer_race(vibration, diagnose):
    record = vibration({"order": 4.755, "modulation": 1, "sharpness": 20, "height": 200})
    assert diagnose(record, bearing={"inner": 4.755, "outer": 3.245}).kinds == ["inner-race"]


def test_two_true_faults_are_both_named(vibration, diagnose):
    record = vibration({"order": 9.46, "resonance": 6400}, {"order": 6.72, "resonance": 2800})
    assert diagnose(record).kinds == ["inner-race", "outer-race"]


@given(seed=SEEDS, hz=st.floats(15, 40), tones=st.floats(0.2, 30))
def test_noise_gear_mesh_and_shaft_harmonics_raise_nothing(vibration, diagnose, seed, hz, tones):
    diagnosis = diagnose(vibration(seed=seed, hz=hz, tones=tones, seconds=1.5), bearing=SIXTEEN)
    assert (diagnosis.kinds, diagnosis.undecided) == ([], None)


@given(
    seed=SEEDS,
    rollers=st.integers(7, 24),
    fill=st.floats(0.55, 0.95),
    part=st.sampled_from(list(FAULTS)),
    height=st.sampled_from([3, 10, 100]),
    sharpness=st.integers(0, 6),
)
def test_no_geometry_gets_a_wrong_name(vibration, diagnose, seed, rollers, fill, part, height, sharpness):
    bearing = Bearing(rollers=rollers, roller_diameter=fill * np.sin(np.pi / rollers), pitch_diameter=1)
    orders = bearing.orders()
    order = 0.995 * orders[part] * (2 if part == "roller" else 1)
    modulation = {"inner-race": 1, "roller": orders["cage"]}.get(part, 0)
    fault = {"order": order, "modulation": modulation, "height": height, "sharpness": sharpness}
    assert set(diagnose(vibration(fault, seed=seed), bearing=bearing).parts) <= {part}


@given(order=st.floats(0.1, 20), seed=SEEDS)
def test_impacts_at_another_order_name_no_part(vibration, diagnose, order, seed):
    assume(all(abs(order / nominal - 1) > 0.04 for nominal in (9.46, 6.72, 5.74, 2.87, 0.42)))
    assert diagnose(vibration({"order": order, "height": 40}, seed=seed)).parts == []


@pytest.mark.parametrize("order", [3.36, 4.73, 8.3])
def test_strong_impacts_at_no_fault_order_are_reported(vibration, diagnose, order):
    diagnosis = diagnose(vibration({"order": order}))
    assert diagnosis.kinds == ["damage"]
    assert "no fault order" in diagnosis.undecided
    assert float(diagnosis.warnings.split("at order ")[1].split(",")[0]) == pytest.approx(order, abs=0.011)


@pytest.mark.parametrize("rpm", [1800, 1780, 1900])
@pytest.mark.parametrize("jitter", [0, 0.005])
def test_impacts_once_a_turn_are_the_shafts(vibration, diagnose, rpm, jitter):
    diagnosis = diagnose(vibration({"order": 1, "height": 40, "jitter": jitter}), bearing=SIXTEEN, rpm=rpm)
    assert [(event["kind"], event["severity"]) for event in diagnosis.events] == [("shaft-impacts", "warning")]


@pytest.mark.parametrize(("order", "rpm"), [(7, 1800), (9, 1800), (9, 1792)])
def test_impacts_at_a_whole_order_name_no_part_and_are_not_health(vibration, diagnose, order, rpm):
    diagnosis = diagnose(vibration({"order": order, "height": 40}), bearing=SIXTEEN, rpm=rpm)
    assert diagnosis.parts == []
    assert "shaft or mains harmonic" in diagnosis.undecided


@pytest.mark.parametrize("mesh", [23, 17.4])
def test_the_impacts_of_a_stated_gear_mesh_are_healthy(vibration, diagnose, mesh):
    diagnosis = diagnose(vibration({"order": mesh, "jitter": 0.01}), mesh_orders=[41, mesh])
    assert (diagnosis.kinds, diagnosis.undecided) == ([], None)


def test_impacts_with_no_jitter_are_named_although_whitening_removes_them(vibration, diagnose):
    record = vibration({"order": 6.4, "jitter": 0}, hz=25, seconds=6)  # exactly every 100 samples
    assert diagnose(record, bearing={"outer": 6.4}).kinds == ["outer-race"]


def with_shocks(record, count, height):
    impacts, rng = np.zeros(len(record.samples)), np.random.default_rng(1)
    impacts[rng.integers(3000, len(impacts) - 3000, count)] = height * rng.uniform(0.5, 1.5, count)
    ringing = np.convolve(impacts, np.exp(-np.arange(60) / 10) * np.sin(1.5 * np.arange(60)))[: len(impacts)]
    return replace(record, samples=record.samples + ringing[:, None])


def test_irregular_impacts_are_damage_until_a_part_is_named(vibration, diagnose):
    rough = with_shocks(vibration(), 60, 12)
    assert [(event["kind"], event["severity"]) for event in diagnose(rough).events] == [("damage", "warning")]
    events = diagnose(rough, rough, vibration(FAULTS["roller"])).events
    assert [(event["kind"], event["row"], event["end"]) for event in events] == [("damage", 0, 1), ("roller", 2, None)]


def test_one_shock_is_neither_damage_nor_health_and_hides_no_fault(vibration, diagnose):
    diagnosis = diagnose(with_shocks(vibration(), 1, 100))
    assert diagnosis.kinds == [] and "a few sharp shocks" in diagnosis.undecided
    assert diagnose(with_shocks(vibration({"order": 6.72, "height": 6}), 1, 100)).kinds == ["outer-race"]


def test_a_level_that_follows_the_load_is_not_impulsive(vibration, diagnose):
    record = vibration(seconds=4)
    diagnosis = diagnose(replace(record, samples=record.samples * np.geomspace(1, 30, 64_000)[:, None]))
    assert (diagnosis.kinds, diagnosis.undecided) == ([], None)


def test_two_tones_that_beat_at_a_fault_order_are_not_damage(vibration, diagnose):
    record, time = vibration(), np.arange(32_000)[:, None] / 16_000
    tones = 3 * np.sin(2 * np.pi * 4000 * time) + 3 * np.sin(2 * np.pi * (4000 + 6.72 * 30) * time)
    for samples in (record.samples + tones, tones):
        assert diagnose(Record(samples, 16_000, rpm=1800), speed_tolerance=0).kinds == []
    assert diagnose(Record(record.samples + tones, 16_000, rpm=1800)).undecided is None


def test_a_line_that_fits_two_parts_names_neither(vibration, diagnose):
    diagnosis = diagnose(vibration({"order": 5.8}), bearing={"outer": 5.82, "roller": 2.89})
    assert diagnosis.kinds == ["damage"]
    assert "both outer-race and roller" in diagnosis.undecided


@pytest.mark.parametrize(("seconds", "parts"), [(0.1, "inner-race, outer-race, roller, cage"), (0.5, "show cage")])
def test_a_short_record_is_not_called_healthy(vibration, diagnose, seconds, parts):
    diagnosis = diagnose(vibration(seconds=seconds))
    assert parts in diagnosis.undecided
    assert "too short" in diagnosis.warnings


@given(seed=SEEDS, samples=st.integers(50, 2000), revolutions=st.floats(1.1, 12), bands=st.sampled_from([1, 8]))
def test_a_scrap_of_noise_raises_nothing_and_is_not_healthy(diagnose, seed, samples, revolutions, bands):
    noise = np.random.default_rng(seed).standard_normal((samples, 1))
    diagnosis = diagnose(Record(noise, samples, rpm=60 * revolutions), bands=bands)
    assert diagnosis.kinds == [] and "too short" in diagnosis.undecided


def test_a_fault_at_a_whole_order_is_not_health_although_a_mesh_is_stronger(vibration, diagnose):
    record = vibration({"order": 6.005, "height": 4}, {"order": 23, "resonance": 6400, "jitter": 0.01})
    assert "outer-race" in diagnose(record, bearing={"outer": 6.03, "inner": 8.97}, mesh_orders=[23]).undecided


def test_a_healthy_record_is_called_healthy(vibration, diagnose):
    diagnosis = diagnose(vibration())
    assert (diagnosis.kinds, diagnosis.undecided, diagnosis.warnings) == ([], None, "")


def test_faint_lines_name_a_part_only_when_they_are_new_and_last(vibration, diagnose):
    healthy = [vibration(seed=seed) for seed in range(6)]
    faint = [vibration({"order": 6.72, "height": 1.4}, seed=seed) for seed in range(8)]
    assert [(event["kind"], event["row"]) for event in diagnose(*healthy, *faint).events] == [("outer-race", 7)]
    for history in (faint[::-1], [*healthy, faint[0]]):
        diagnosis = diagnose(*history)
        assert diagnosis.kinds == []
        assert "lines at" in diagnosis.undecided


def test_a_fault_from_the_first_record_is_one_episode_that_ends_after_a_repair(vibration, diagnose):
    faulty, healthy = vibration({"order": 6.72}), vibration()
    history = [faulty] * 6 + [healthy] * 9 + [faulty]
    assert [(event["row"], event["end"]) for event in diagnose(*history).events] == [(0, None)]
    assert [(event["row"], event["end"]) for event in diagnose(*history, *[healthy] * 10).events] == [(0, 15)]


def with_impacts(record, times, height=12):
    impacts, ring = np.zeros(len(record.samples)), np.exp(-np.arange(100) / 10) * np.sin(np.arange(100) * np.pi / 2)
    impacts[(times[times < len(impacts) / record.sample_rate] * record.sample_rate).astype(int)] = height
    return replace(record, samples=record.samples + np.convolve(impacts, ring)[: len(impacts), None])


@pytest.mark.parametrize("seed", range(4))
def test_impacts_with_an_uneven_spacing_are_not_taken_for_a_gears(vibration, diagnose, seed):
    gaps = (1 + 0.05 * np.random.default_rng(seed).standard_normal(500)) / (30 * 3.6)
    record = with_impacts(vibration(seed=seed, seconds=4), np.cumsum(gaps))
    assert diagnose(record, bearing={"inner": 5.4, "outer": 3.6}).kinds in (["damage"], ["outer-race"])


@pytest.mark.parametrize("swing", [0, 0.003, 0.01])
@pytest.mark.parametrize("hertz", [100, 150, 180])
def test_a_converters_spikes_at_a_fault_order_name_no_part(vibration, diagnose, hertz, swing):
    record = with_impacts(vibration(hz=hertz / 6.72, swing=swing, seconds=4), np.arange(1000) / (hertz * 1.0005), 6)
    assert diagnose(record).parts == []


def test_a_fault_that_follows_the_shaft_is_named_although_its_mean_pace_is_the_mains(vibration, diagnose):
    assert diagnose(vibration({"order": 6.72}, hz=150 / 6.72, swing=0.02, seconds=4)).kinds == ["outer-race"]


def test_only_sidebands_tell_a_roller_from_an_outer_race_that_slips(vibration, diagnose):
    close = {"inner": 9.18, "outer": 6.82, "roller": 3.32, "cage": 0.426}
    assert diagnose(vibration({"order": 6.64}), bearing=close).parts == []
    assert diagnose(vibration({"order": 6.64, "modulation": 0.426}), bearing=close).parts == ["roller"]


def test_the_steps_of_a_coarse_converter_are_no_damage(vibration, diagnose):
    record = vibration(tones=0.1)
    diagnosis = diagnose(replace(record, samples=np.round(record.samples / 6.5)), speed_tolerance=0)
    assert diagnosis.kinds == [] and "coarsely rounded" in diagnosis.undecided


def test_clipped_tones_are_no_damage_and_clipped_impacts_still_are(vibration, diagnose):
    loud = vibration(tones=60, swing=0.05)
    limit = 2.5 * loud.samples.std()
    diagnosis = diagnose(replace(loud, samples=loud.samples.clip(-limit, limit)), mesh_orders=[41])
    assert diagnosis.kinds == [] and "clipped" in diagnosis.undecided
    struck = with_impacts(vibration(tones=0.2), np.random.default_rng(0).uniform(0, 2, 60), 20)
    assert diagnose(replace(struck, samples=struck.samples.clip(-12, 12))).kinds == ["damage"]


def test_what_lies_beyond_a_filters_cut_off_is_no_damage(vibration, diagnose):
    record = vibration(swing=0.03, rate=25_600)
    filtered = signal.sosfilt(signal.butter(8, 1500, fs=25_600, output="sos"), record.samples, axis=0)
    diagnosis = diagnose(replace(record, samples=filtered), mesh_orders=[41])
    assert (diagnosis.kinds, diagnosis.undecided) == ([], None)
