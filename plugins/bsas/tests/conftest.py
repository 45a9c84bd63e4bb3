"""Two simulators that share nothing with the plugin: fluxes integrated by SciPy, and currents held by a controller."""

import itertools

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid, solve_ivp

from turbinedx.plugin import Clock, Context, Table
from turbinedx.testing import build

NAMES = ["i_sd", "i_sq", "i_rd", "i_rq", "u_sd", "u_sq", "u_rd", "u_rq", "rpm"]
MACHINE = {
    "stator_resistance": 4.42,
    "rotor_resistance": 3.51,
    "stator_inductance": 0.32321,
    "rotor_inductance": 0.32321,
    "mutual_inductance": 0.2975,
    "pole_pairs": 2,
    "noise_variance": 0.0025,
}
TOLERANCES = {"rtol": 1e-9, "atol": 1e-11}
USUAL = {
    "stator": 326.6,
    "rotor": -20 - 10j,
    "rpm": 1650.0,
    "short": 0.0,
    "stator_short": 0.0,
    "bias": 0.0,
    "gain": 1.0,
}


def simulate(changes=(), duration=0.5, seed=0, rate=5000, hertz=50.0, machine=MACHINE, **first):
    """A record that starts in a steady state. Each change is (time, values); a value may be a function of time."""
    mutual = machine["mutual_inductance"]
    inverse = np.linalg.inv([[machine["stator_inductance"], mutual], [mutual, machine["rotor_inductance"]]])
    grid, times = 2 * np.pi * hertz, np.arange(round(duration * rate)) / rate

    def at(now, time):
        return {key: value(time) if callable(value) else value for key, value in now.items()}

    def equations(now):
        """The system matrix and the voltages' amplitudes."""
        resistance = [machine["stator_resistance"], machine["rotor_resistance"]]
        resistance = np.multiply(resistance, [1 - now["stator_short"], 1 - now["short"]])
        system = np.diag([0, 1j * machine["pole_pairs"] * now["rpm"] * np.pi / 30]) - resistance[:, None] * inverse
        return system, np.array([now["stator"], now["rotor"]])

    def slope(time, flux, constant):
        system, amplitudes = constant or equations(at(now, time))
        return system @ flux + amplitudes * np.exp(1j * grid * time)

    now, rows = USUAL | first, []
    system, voltages = equations(at(now, 0.0))
    flux = np.linalg.solve(1j * grid * np.eye(2) - system, voltages)
    for (start, values), (end, _) in itertools.pairwise([(0.0, {}), *changes, (duration, {})]):
        now = now | values
        inside = times[(times >= start) & (times < end)]
        constant = None if any(map(callable, now.values())) else equations(now)
        solution = solve_ivp(slope, (start, end), flux, "DOP853", [*inside, end], args=[constant], **TOLERANCES)
        flux, (stator, rotor) = solution.y[:, -1], (solution.y.T[:-1] @ inverse).T
        given, turn = at(now, inside), np.exp(1j * grid * inside)
        reading, rpm = given["gain"] * rotor + given["bias"] * (1 + 1j), np.full(len(inside), given["rpm"])
        rows.append(np.column_stack([stator, reading, given["stator"] * turn, given["rotor"] * turn, rpm]))
    values = np.vstack(rows).view(float)[:, :9]
    values[:, :4] += np.random.default_rng(seed).normal(0, machine["noise_variance"] ** 0.5, (len(times), 4))
    return Table.of(dict(zip(NAMES, values.T, strict=True)), times, Clock("elapsed"))


def controlled(seconds=2.0, seed=0, voltage_noise=0.01, hertz=50.0, sensor=None, **given):
    """A 2 MW machine whose controller holds the currents. The voltages are the derivatives of its fluxes.

    Each of `given` may be a function of time. `sensor` gives the rotor's reading from its current, axis and time.
    """
    times, grid = np.arange(round(seconds * 5000)) / 5000, 2 * np.pi * hertz
    given = {"rpm": 1650, "load": 1800, "volts": 563.4, "unbalance": 0, "rotor": 1, "stator": 1} | given

    def at(time):
        now = {key: value(time) if callable(value) else np.full(len(time), value) for key, value in given.items()}
        turn = np.exp(1j * grid * time)
        stator = -now["load"] * turn
        flux = (now["volts"] * (turn - now["unbalance"] / turn) - 2.6e-3 * stator) / (1j * grid)
        rotor = (flux - 2.587e-3 * stator) / 2.5e-3
        return now, np.array([stator, rotor]), np.array([flux, 2.5e-3 * stator + 2.587e-3 * rotor])

    now, currents, fluxes = at(times)
    speed = now["rpm"] * np.pi / 15
    voltages = (at(times + 1e-7)[2] - at(times - 1e-7)[2]) / 2e-7
    voltages += currents * [2.6e-3 * now["stator"], 2.9e-3 * now["rotor"]]
    voltages[1] -= 1j * speed * fluxes[1]
    angle = cumulative_trapezoid(speed, times, initial=0)
    if sensor:
        currents[1] = sensor(currents[1], np.exp(1j * angle), times)
    noise = np.random.default_rng(seed).normal(size=(len(times), 8)) * np.repeat([15, 563.4 * voltage_noise], 4)
    values = np.vstack([currents, voltages]).T.copy().view(float) + noise
    columns = dict(zip(NAMES, [*values.T, now["rpm"]], strict=True))
    return Table.of(columns | {"angle": angle / 2}, times, Clock("elapsed"))


def detect(table, filter="kalman", model=None, **settings):
    """The filter bank's context, its statistics, and why it is undecided."""
    bank = build("detector/filter-bank", model={"use": "dfig", **MACHINE, **(model or {})}, filter=filter, **settings)
    context = Context()
    state, statistics = bank.step(bank.start(context), table, context)
    return context, statistics, bank.undecided(state)


@pytest.fixture(scope="session")
def machine():
    return MACHINE


@pytest.fixture(scope="session", name="simulate")
def simulate_fixture():
    return simulate


@pytest.fixture(scope="session", name="detect")
def detect_fixture():
    return detect


@pytest.fixture(scope="session", name="controlled")
def controlled_fixture():
    return controlled
