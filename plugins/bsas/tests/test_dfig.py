import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm
from scipy.stats import multivariate_normal

import turbinedx
from turbinedx.plugin import Clock, Column, Context, InputError, Row, Table
from turbinedx.testing import build
from turbinedx_bsas.machine import DfigParameters, discretise

CURRENTS = ["i_sd", "i_sq", "i_rd", "i_rq"]


def printed_matrices(machine, rpm):
    """A, and D beside B, as Eqs. 16 to 18 print them."""
    rs, rr, ls, lr, lm, pairs, _ = machine
    sigma, w = 1 - lm**2 / (ls * lr), pairs * rpm * np.pi / 30
    a = np.array([
        [-rs / ls, w * lm**2 / (ls * lr), lm * rr / (ls * lr), w * lm / ls],
        [-w * lm**2 / (ls * lr), -rs / ls, -w * lm / ls, lm * rr / (ls * lr)],
        [lm * rs / (ls * lr), -w * lm / lr, -rr / lr, -w],
        [w * lm / lr, lm * rs / (ls * lr), w, -rr / lr],
    ])  # fmt: skip
    return a / sigma, np.kron([[1 / ls, -lm / (ls * lr)], [-lm / (ls * lr), 1 / lr]], np.eye(2)) / sigma


def assert_exact(machine, rpm, dt):
    a, b = printed_matrices(machine, rpm)
    turn, zero = np.kron(np.eye(2), [[0, -machine.grid], [machine.grid, 0]]), np.zeros((4, 4))
    whole = expm(np.block([[a, b, zero], [zero, turn, np.eye(4) / dt], [zero, zero, turn]]) * dt)
    steady, ramp = whole[:4, 4:8], whole[:4, 8:]
    expected = [
        whole[:4, :4],
        steady - ramp,
        ramp @ expm(-turn * dt),
        [(h @ h.T).ravel() for h in np.hsplit(steady, 2)],
    ]
    for matrix, wanted in zip(discretise(machine, rpm, dt), expected, strict=True):
        assert matrix == pytest.approx(np.array(wanted), abs=1e-8 * np.abs(wanted).max() + 1e-12)


@given(st.floats(-3, 1), st.floats(0.3, 3), st.floats(0.02, 0.3), st.floats(-3000, 3000), st.floats(-6, -1))
def test_the_step_is_the_exponential_of_the_printed_matrices(resistance, ratio, leakage, rpm, dt):
    rs = 10**resistance
    assert_exact(DfigParameters(rs, ratio * rs, 0.3 * (1 + leakage), 0.32, 0.3, 2, 100 * np.pi), rpm, 10**dt)


def test_the_step_is_exact_where_the_eigenvalues_meet():
    speed = 2 * 4.0 * 0.3 / (0.32**2 - 0.3**2)
    assert_exact(DfigParameters(4.0, 4.0, 0.32, 0.32, 0.3, 1, 100 * np.pi), speed * 30 / np.pi, 2e-4)


@pytest.mark.parametrize(
    ("mode", "fault"),
    [(None, {}), ("rotor-short", {"short": 0.5}), ("sensor-bias", {"bias": 2}), ("sensor-gain", {"gain": 2})],
)
@pytest.mark.parametrize("rate", [500, 5000])
def test_each_mode_follows_an_independent_integration(simulate, machine, mode, fault, rate):
    table = simulate([(1e-9, fault)], 0.06, rate=rate, machine=machine | {"noise_variance": 0})
    model = build("model/dfig", **machine)
    model = model.fault_modes().get(mode, model)
    observations, inputs = model.read(table, None)
    state = observations[:1]
    for index in range(1, len(table)):
        row = Row(index, index / rate, 1 / rate, None, {}, inputs[index], inputs[index - 1])
        state = model.drift(state, row)
        assert model.level(state, row)[0] == pytest.approx(observations[index], abs=1e-5)


def test_the_likelihood_is_normal(machine):
    model = build("model/dfig", **machine).fault_modes()["sensor-gain"]
    states, seen = np.random.default_rng(0).normal(size=(5, 4)), np.arange(4.0)
    expected = multivariate_normal(seen, 0.0025).logpdf(states * [1, 1, 2, 2])
    assert model.log_likelihood(states, Row(0, 0.0, 0.0, seen, {})) == pytest.approx(expected)


@pytest.mark.parametrize(("unit", "scale"), [("", 1), ("deg", 180 / np.pi)])
def test_phases_and_a_fixed_speed_read_as_d_and_q_do(simulate, machine, unit, scale):
    table, phases, settings = simulate(duration=0.02), {}, {}
    angle = 0.3 + 1650 * np.pi / 30 * table.times
    for key, name in {
        "stator_currents": "i_s",
        "rotor_currents": "i_r",
        "stator_voltages": "u_s",
        "rotor_voltages": "u_r",
    }.items():
        vector = (table[f"{name}d"] + 1j * table[f"{name}q"]) * np.exp(-2j * angle * name.endswith("r"))
        settings[key] = [name + phase for phase in "abc"]
        phases |= {column: (vector * np.exp(-2j * np.pi * k / 3)).real for k, column in enumerate(settings[key])}
    wired = Table.of(phases | {"angle": angle * scale}, table.times, table.clock, {"angle": Column(unit)})
    converted = build("model/dfig", **machine, **settings, rotor_angle="angle", speed=1650).read(wired, None)
    assert np.hstack(converted) == pytest.approx(np.hstack(build("model/dfig", **machine).read(table, None)))


def test_the_printed_machine_is_refused_with_the_values_of_its_preset():
    with pytest.raises(InputError, match=r"σ = -308.*leakage inductances.*3\.071.*3\.059"):
        build("model/dfig-paper", stator_inductance=0.171, rotor_inductance=0.159)


@pytest.mark.parametrize(("preset", "sigma"), [("dfig-paper", 0.105), ("dfig-2mw", 0.066)])
def test_the_presets_are_stable_machines(preset, sigma):
    machine = build(f"model/{preset}").machine
    _, _, stator, rotor, mutual, _, _ = machine
    assert 1 - mutual**2 / (stator * rotor) == pytest.approx(sigma, abs=5e-4)
    assert np.linalg.eigvals(printed_matrices(machine, 1650)[0]).real.max() < -1


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"rotor_currents": ["a", "b", "c"]}, "rotor_angle"),
        ({"sensor_gain": 1}, "healthy sensor"),
        ({"rotor_short": 1}, "less than 1"),
    ],
)
def test_bad_settings_are_explained(settings, message):
    with pytest.raises(InputError, match=message):
        build("model/dfig-2mw", **settings)


def test_rows_without_times_or_voltages_are_refused(simulate, machine):
    model, table = build("model/dfig", **machine), simulate(duration=0.01)
    with pytest.raises(InputError, match="time_unit"):
        model.read(Table.of(table.frame, clock=Clock("steps")), None)
    with pytest.raises(InputError, match="missing at row 7"):
        model.linear(Row(7, 1.0, 1.0, None, {}, np.full(5, np.nan), np.ones(5)))


def test_the_source_agrees_with_an_independent_integration(simulate, machine):
    point = {
        "stator_voltage": 326.6,
        "stator_current": 3,
        "fault": "rotor-short",
        "fault_start": 0.02,
        "fault_end": 0.06,
    }
    source = build("source/simulate-dfig", model={"use": "dfig", **machine}, duration=0.1, **point)
    _, table = next(source.tables(Context()))
    rotor = complex(table["u_rd"][0], table["u_rq"][0])
    changes = [(0.02, {"short": 0.5}), (0.06, {"short": 0})]
    expected = simulate(changes, 0.1, machine=machine | {"noise_variance": 0}, rotor=rotor)
    assert table["true_i_sd"][0] == pytest.approx(-3)
    assert table["true_fault"].sum() == 200
    for name in CURRENTS:
        assert table[f"true_{name}"] == pytest.approx(expected[name], abs=1e-5)
        assert np.std(table[name] - expected[name]) == pytest.approx(0.05, rel=0.15)


def test_tracking_the_currents_beats_the_sensors():
    spec = {"source": {"use": "simulate-dfig", "duration": 0.1}, "track": {"model": "dfig-2mw", "filter": "kalman"}}
    assert turbinedx.run(spec).metrics.set_index("name")["value"]["rmse"] < 0.3 * 15
