"""The bank with estimated sizes, in ordinary service. All the data is simulated."""

import re
import runpy

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import turbinedx
from turbinedx.plugin import Context, Table
from turbinedx.testing import build


def run_bank(table, use="filter-bank", filter="kalman", **model):
    bank, context = build(f"detector/{use}", model={"use": "dfig-2mw", **model}, filter=filter), Context()
    state, _ = bank.step(bank.start(context), table, context)
    return context.events, bank.undecided(state), context.warnings


def step(before, after, when=0.6):
    return lambda time: np.where(time < when, before, after)


def glide(before, after, when=0.6, width=0.05):
    return lambda time: before + (after - before) * (1 + np.tanh((time - when) / width)) / 2


def wandering(time):
    return 1550 + 250 * np.sin(0.8 * time)


def size(message):
    return float(re.search(r"(-?[\d.]+)(%| A)", message)[1])


def one_phase(phase, gain=0.0, bias=0.0):
    def sensor(current, rotor, time):
        axis = rotor * np.exp(2j * np.pi * phase / 3)
        return current + (time > 0.6) * 2 / 3 * (gain * (current / axis).real + bias) * axis

    return sensor


@settings(max_examples=8)
@given(st.floats(0.32, 0.8), st.integers(1100, 1950), st.sampled_from([0, 0.01]))
def test_a_short_is_named_with_its_size(controlled, share, rpm, noise):
    (event,), _, warnings = run_bank(controlled(rotor=step(1, 1 - share), rpm=rpm, voltage_noise=noise))
    assert (event["kind"], event["end"], warnings) == ("rotor-short", None, [])
    assert [size(event["message"]), size(event["latest"])] == pytest.approx([100 * share] * 2, rel=0.2)


@pytest.mark.parametrize(
    ("sensor", "kind", "expected", "words"),
    [
        (lambda i, _, t: i * np.where(t > 0.6, 1.1, 1), "sensor-gain", 10, "% high"),
        (lambda i, _, t: i * np.where(t > 0.6, 0.5, 1), "sensor-gain", 50, "% low"),
        (lambda i, _, t: i + (t > 0.6) * (50 + 50j), "sensor-bias", 50, "bias of"),
        (lambda i, _, t: i - (t > 0.6) * 400j, "sensor-bias", 400 / 2**0.5, "q -"),
        (one_phase(0, gain=0.1), "one-phase-gain", 10, "phase a reads"),
        (one_phase(1, gain=0.5), "one-phase-gain", 50, "phase b reads"),
        (one_phase(2, gain=-0.2), "one-phase-gain", 20, "phase c reads"),
        (one_phase(1, bias=-150), "one-phase-bias", -150, "phase b has a bias"),
    ],
)
def test_a_sensor_fault_is_named_with_its_size(controlled, sensor, kind, expected, words):
    (event,), _, warnings = run_bank(controlled(1.2, sensor=sensor, rpm=wandering))
    assert (event["kind"], event["end"], warnings) == (kind, None, [])
    assert size(event["latest"]) == pytest.approx(expected, rel=0.05)
    assert words in event["latest"]


def test_the_phase_is_sure_only_with_the_rotors_angle(controlled):
    table = controlled(1.0, sensor=one_phase(1, gain=0.3)).take(slice(10, None))  # 40° on
    assert "the sensor of one rotor phase reads" in run_bank(table)[0][0]["latest"]
    measured = run_bank(table, rotor_angle="angle")[0][0]["latest"]
    assert "rotor phase b" in measured
    assert "rotor_angle" not in measured


def test_a_rotor_angle_does_not_turn_d_and_q(controlled):
    assert run_bank(controlled(0.6), rotor_angle="angle") == ([], None, [])


@pytest.mark.parametrize(
    "service",
    [
        {"rotor": step(1, 1.2)},
        {"rotor": step(1, 1.2), "stator": step(1, 1.2), "voltage_noise": 0},
        {"rotor": lambda t: 1 - 0.1 * t, "stator": lambda t: 1 - 0.1 * t},
        {"rpm": wandering, "load": lambda t: 1200 + 600 * np.sin(2 * t)},
        {"rpm": glide(1800, 1200), "load": glide(1800, 1200)},
        {"rpm": glide(1500, 1800), "load": glide(0, 1800)},
        {"volts": glide(563, 400, width=0.005)},
        {"hertz": 49.7, "unbalance": 0.02},
    ],
)
def test_ordinary_service_is_ok_though_the_parameters_are_off(controlled, service):
    off = {"mutual_inductance": 2.375e-3, "rotor_resistance": 3.045e-3, "stator_resistance": 2.47e-3}
    assert run_bank(controlled(**service), **off) == ([], None, [])


@pytest.fixture(scope="module")
def sudden_changes(simulate):
    return simulate([(0.25, {"rpm": 1350}), (0.35, {"stator": 294}), (0.45, {"rpm": 1800})], 0.6)


@pytest.mark.parametrize("key", ["stator_resistance", "stator_inductance", "mutual_inductance"])
@pytest.mark.parametrize("factor", [0.95, 1.05])
def test_sudden_changes_are_ok_with_clean_voltages_and_a_wrong_parameter(sudden_changes, detect, machine, key, factor):
    context, _, undecided = detect(sudden_changes, model={key: factor * machine[key]})
    assert (context.events, undecided) == ([], None)


def test_a_short_is_measured_against_the_warm_winding(controlled):
    (event,), *_ = run_bank(controlled(2.5, rotor=lambda t: np.where(t < 1.4, step(1, 1.2, 0.4)(t), 0.65 * 1.2)))
    assert size(event["latest"]) == pytest.approx(35, rel=0.2)


def test_a_short_that_is_repaired_ends_and_one_that_grows_is_followed(controlled):
    (event,), *_ = run_bank(controlled(rotor=lambda t: np.where((t > 0.6) & (t < 1.3), 0.5, 1)))
    assert (event["time"], event["end"]) == pytest.approx((0.6, 1.3), abs=0.12)
    (event,), *_ = run_bank(controlled(rotor=lambda t: step(1, 0.6)(t) * step(1, 0.5, 1.3)(t)))
    assert size(event["latest"]) == pytest.approx(70, rel=0.1)


@pytest.mark.parametrize(
    ("case", "words"),
    [
        ({"voltage_noise": 0.1}, "the noise would hide a rotor short of 50%"),
        ({"voltage_noise": 0.05, "rotor": step(1, 0.5)}, "may have fallen by"),
        ({"seconds": 12, "rotor": step(1, 0.65, 0.1)}, "rotor"),
        ({"rotor": 0.6}, "the baseline shows rotor_resistance 0.001"),
        ({"sensor": lambda i, _, t: 1.15 * i}, "a fault was already there"),
    ],
)
def test_it_is_not_ok_where_it_cannot_see(controlled, case, words):
    events, undecided, _ = run_bank(controlled(**case))
    assert not events
    assert words in undecided


@pytest.mark.parametrize(("ratio", "kinds", "words"), [(0.8, [], ""), (0.68, [], "cold"), (0.5, ["rotor-short"], "")])
def test_after_a_long_gap_the_winding_may_be_cold(controlled, ratio, kinds, words):
    table = controlled(rotor=step(1, ratio))
    events, undecided, _ = run_bank(Table.of(table.frame, table.times + 3000 * (table.times >= 0.6), table.clock))
    assert [event["kind"] for event in events] == kinds
    assert words in undecided if words else undecided is None


@pytest.mark.parametrize(("names", "gain"), [(["i_sd", "i_sq"], 1.1), (["u_sd", "u_sq"], 1.05), (["i_rd", "i_rq"], 0)])
def test_a_fault_that_no_mode_describes_is_not_named(controlled, names, gain):
    table = controlled(1.2)
    (event,), *_ = run_bank(table.add({name: table[name] * step(1, gain)(table.times) for name in names}))
    assert (event["kind"], event["end"]) == ("unknown", None)


@pytest.mark.parametrize(("use", "method"), [("filter-bank-paper", "kalman"), ("filter-bank", "bootstrap")])
def test_the_bank_of_fixed_sizes_says_when_a_short_would_hide(controlled, use, method):
    events, undecided, _ = run_bank(controlled(0.25), use, {"use": method}, voltage_variance=32)
    assert not events
    assert "the noise would hide rotor-short" in undecided


@pytest.mark.parametrize(
    ("case", "amount", "verdict"),
    [("healthy", 0, "OK"), ("warming", 0.2, "OK"), ("rotor-short", 0.3, "ALARM"), ("one-phase-gain", 0.5, "ALARM")],
)
def test_the_field_spec(specs, tmp_path, monkeypatch, case, amount, verdict):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(specs.parent / "tools/make_generator.py"))["dfig"]("made.csv", case, amount)
    results = turbinedx.run(specs / "field/dfig-2mw.yaml", input="made.csv")
    assert results.json["assets"][0]["verdict"] == verdict
    assert results.events["kind"].tolist() == [case] * (verdict == "ALARM")
    assert results.metrics.set_index("name")["value"]["rotor_voltage_noise"] == pytest.approx(5.634, rel=0.1)
    assert "Rotor resistance" in turbinedx.report(results.run).read_text()


def test_readings_that_stay_absurd_are_not_health(controlled):
    table = controlled(0.5)
    events, undecided, _ = run_bank(table.add({"u_sd": table["u_sd"] + 1e300 * (table.rows > 1500) * (table.rows % 2)}))
    assert events or "usable values" in undecided


def test_a_speed_with_the_wrong_sign_names_no_short(controlled):
    table = controlled(rpm=wandering)
    events, undecided, _ = run_bank(table.add({"rpm": -table["rpm"]}))
    assert "rotor-short" not in [event["kind"] for event in events]
    assert "a setting or a unit is off" in undecided


def test_a_speed_that_comes_in_steps_is_not_judged(controlled):
    table = controlled(3, rpm=lambda time: 1650 + 10 * np.maximum(time - 0.4, 0))
    events, undecided, _ = run_bank(table.add({"rpm": table["rpm"][table.rows // 1250 * 1250]}))
    assert all(event["end"] for event in events)
    assert "the speed comes in steps" in undecided
