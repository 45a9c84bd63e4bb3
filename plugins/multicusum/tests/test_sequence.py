import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import turbinedx
from turbinedx.plugin import InputError, Unusable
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


@pytest.mark.parametrize(
    ("name", "alarm"),
    [(f"{power}W_{turns}turns", True) for power in (1000, 2000) for turns in ("04", "07", "15")]
    + [(f"{power}W_healthy", False) for power in ("0000", 1000, 2000)],
)
def test_measured_shorted_turns(data, specs, name, alarm):
    results = turbinedx.run(specs / "current-unbalance.yaml", input=data / f"dfig-measured/1350rpm_{name}.npz")
    assert list(results.events["kind"]) == ["high"] * alarm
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
