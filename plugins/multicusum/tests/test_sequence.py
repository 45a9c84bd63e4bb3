import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import turbinedx
from turbinedx.plugin import Clock, InputError, Record, Unusable
from turbinedx.testing import build


def phases(positive=2.0, negative=0.1, frequency=50.0, rate=3600, shift=1.0):
    phase, thirds = 2 * np.pi * frequency * np.arange(rate)[:, None] / rate, 2 * np.pi * np.arange(3) / 3
    return positive * np.cos(phase - thirds) + negative * np.cos(phase + thirds + shift)


def extractor(**settings):
    return build("feature/sequence-components", **{"grid_frequency": 50, **settings})


@given(st.floats(0, 0.5), st.floats(49, 51), st.integers(1000, 5000), st.floats(0, 6), st.booleans())
def test_it_returns_the_sequences_that_were_put_in(drive, record, negative, frequency, rate, shift, reverse):
    currents = phases(2, negative, frequency, rate, shift) + np.array([0.5, 0, -0.2])
    table, context, _ = drive(extractor(), [record(currents[:, ::-1] if reverse else currents, rate)])
    assert table["positive_sequence"] == pytest.approx(2, abs=2e-3)
    assert table["negative_sequence"] == pytest.approx(negative, abs=2e-3)
    assert ["order a, c, b" in warning for warning in context.warnings] == [True] * reverse


def test_a_stated_phase_order_is_obeyed(drive, record):
    table, context, _ = drive(extractor(phase_order="acb"), [record(phases(), 3600)])
    assert table["negative_sequence"] == pytest.approx(2)
    assert "Check that phase_order" in context.warnings[0]


def test_a_reversed_sensor_is_pointed_out(drive, record):
    _, context, _ = drive(extractor(), [record(phases() * [1, 1, -1], 3600)])
    assert "polarity" in context.warnings[0]


@pytest.mark.parametrize(
    ("currents", "reason"),
    [
        (phases(frequency=60), "not at 50 Hz"),
        (phases(frequency=55), "not at 50 Hz"),
        (phases(frequency=25), "not at 50 Hz"),
        (np.clip(phases(), -1.9, 1.9), "clipped"),
        (phases() * [1, 0, 1], "sensor is off"),
        (np.random.default_rng(0).normal(size=(3600, 3)), "stopped"),
    ],
)
def test_bad_currents_are_refused_by_name(drive, record, currents, reason):
    with pytest.raises(Unusable, match=reason):
        drive(extractor(), [record(currents, 3600)])


def test_it_needs_three_channels(drive, record):
    with pytest.raises(InputError, match="three phase currents"):
        drive(extractor(), [record(phases()[:, :2], 3600)])


def supplied(supply, short, impedance=6 + 20j, sign=1):
    """Four seconds of currents and voltages. `supply` and `short` give negative sequences from the time."""
    time = np.arange(4 * 3600)[:, None] / 3600
    forward, backward = (np.exp(2j * np.pi * (49.9 * time + way * np.arange(3) / 3)) for way in (-1, 1))
    voltage = 325 * supply(time)
    current = sign * (-4 * np.exp(0.2j) * forward + (voltage / impedance + short(time)) * backward)
    samples = np.hstack([current.real, (325 * forward + voltage * backward).real])
    samples += np.random.default_rng(0).normal(size=samples.shape) * np.repeat([0.01, 0.3], 3)
    return Record(samples, 3600.0, 0.0, Clock("elapsed"), ("ia", "ib", "ic", "ua", "ub", "uc"))


SUPPLIES = {
    "steady": lambda time: 0.02 + 0 * time,
    "step": lambda time: 0.02j * (time > 1.1),
    "drift": lambda time: 0.005 * time * np.exp(0.5j * time),
    "changing": lambda time: 0.004 + 0.02 * (time > 1) - 0.03j * (time > 3.3),
}


@pytest.mark.parametrize("supply", SUPPLIES)
@pytest.mark.parametrize("short", [0, 0.15j])
@pytest.mark.parametrize("chosen", [{}, {"negative_impedance": [6, 20]}])
def test_the_supplys_part_is_taken_out(drive, supply, short, chosen):
    table, _, state = drive(extractor(**chosen), [supplied(SUPPLIES[supply], lambda time: short * (time >= 2.4))])
    assert table["negative_sequence"] == pytest.approx(abs(short) * (table.times >= 2.4), abs=0.045)
    assert table["supply_unbalance"][-1] == pytest.approx(abs(SUPPLIES[supply](np.array(3.9))), rel=0.03)
    assert ("caveat" in table.about("negative_sequence").tags) == (not chosen)
    assert not state.undecided


@pytest.mark.parametrize("sign", [1, -1])
def test_the_way_in_which_currents_are_counted_matters_only_to_a_stated_impedance(drive, sign):
    record = supplied(SUPPLIES["steady"], lambda time: 0, sign=sign)
    assert not drive(extractor(), [record])[2].undecided
    assert len(drive(extractor(negative_impedance=[6, 20]), [record])[1].warnings) == (sign < 0)


@pytest.mark.parametrize(("supply", "short"), [(0.003, 0.3), (0.02, 0.35j)])
def test_a_short_from_the_start_is_not_put_down_to_the_supply(drive, supply, short):
    state = drive(extractor(), [supplied(lambda time: supply, lambda time: short)])[2]
    assert "Give negative_impedance" in state.undecided


def test_a_short_that_unbalances_a_weak_supply_is_not_put_down_to_it(drive):
    record = supplied(lambda time: -0.6 * (time >= 2) * (0.2 + 1.3j) / 325, lambda time: 0.6 * (time >= 2))
    assert "Turns may be shorted" in drive(extractor(), [record])[2].undecided


def test_the_voltages_are_found_by_name(drive):
    record = supplied(SUPPLIES["step"], lambda time: 0)
    first = Record(np.roll(record.samples, 3, 1), 3600.0, 0.0, record.clock, ("ua", "ub", "uc", "ia", "ib", "ic"))
    named = drive(extractor(voltages=["ua", "ub", "uc"]), [first])[0]
    assert named.frame.equals(drive(extractor(), [record])[0].frame)
    with pytest.raises(InputError, match='no column named "ux"'):
        drive(extractor(voltages=["ux", "ub", "uc"]), [first])


@pytest.mark.parametrize(
    ("name", "alarm"),
    [(f"{power}W_{turns}turns", True) for power in (1000, 2000) for turns in ("04", "07", "15")]
    + [(f"{power}W_healthy", False) for power in ("0000", 1000, 2000)],
)
def test_measured_shorted_turns(data, specs, name, alarm):
    results = turbinedx.run(specs / "current-unbalance.yaml", input=data / f"dfig-measured/1350rpm_{name}.npz")
    assert list(results.events["kind"]) == ["high"] * alarm
    assert all("an unbalanced supply may be the cause" in message for message in results.events["message"])
    assert len(results.table("features")) == 40
    assert any("almost no load" in warning for warning in results.warnings) == name.startswith("0000")
    assert ("NOT JUDGED" in str(results)) == name.startswith("0000")


def test_the_measured_switch_is_found(data, specs):
    source = {
        "use": "waveforms",
        "path": str(next((data / "dfig-measured").glob("*.mat"))),
        "channel": [f"Y({phase}).Data" for phase in (1, 2, 3)],
        "sample_rate": 18_000,
    }
    events = turbinedx.run(specs / "current-unbalance.yaml", set={"source": source}).events
    assert list(events["time"]) == pytest.approx([4.0], abs=0.5)
