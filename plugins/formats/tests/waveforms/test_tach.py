"""Each kind of tachometer gives the angle of a shaft whose speed rises evenly: 20 t + 2.5 t² revolutions."""

import numpy as np
import pytest

from turbinedx.plugin import InputError

RATE = 10_000
T = np.arange(2 * RATE) / RATE
PULSES = (np.sqrt(400 + 10 * np.arange(0.25, 49.9, 0.25)) - 20) / 5


def angle(t):
    return 20 * t + 2.5 * t**2


@pytest.fixture
def with_tach(read, noise, tmp_path):
    def with_tach(values, kind, tach=(), attributes=(), **settings):
        np.savez(tmp_path / "a.npz", x=noise(len(T)), tach=values, fs=RATE, **dict(attributes))
        return read(
            tmp_path / "a.npz", tach={"channel": "tach", "kind": kind, "pulses_per_rev": 4, **dict(tach)}, **settings
        )

    return with_tach


def error(record):
    """The worst error in revolutions, apart from where the count starts."""
    assert record.shaft.times[-1] - record.shaft.times[0] > 0.9 * len(record.samples) / RATE
    return np.ptp(record.shaft.revolutions - angle(record.time + record.shaft.times))


@pytest.mark.parametrize("length", [None, 0.5])
def test_every_kind(with_tach, noise, length):
    ragged = np.sin(8 * np.pi * angle(T)) + 0.05 * noise(len(T))
    for values, kind, tach, attributes, allowed in [
        (PULSES, "pulse-times", {}, {}, 1e-9),
        (PULSES + 100, "pulse-times", {}, {"t": T + 100}, 1e-9),
        (PULSES * 1000, "pulse-times", {}, {"tach_unit": "ms"}, 1e-9),
        (5.0 * (4 * angle(T) % 1 < 0.05), "pulses", {}, {}, 0.004),
        (ragged, "pulses", {}, {}, 0.015),
        (60 * (20 + 5 * T), "speed", {}, {}, 1e-6),
        (20 + 5 * T, "speed", {}, {"tach_unit": "Hz"}, 1e-6),
        (60 * (20 + 5 * np.arange(21) / 10), "speed", {"sample_rate": 10}, {}, 1e-9),
    ]:
        reading = with_tach(values, kind, tach, attributes, record_length=length)
        assert len(reading.records) == (4 if length else 1) and reading.warnings == ""
        assert max(map(error, reading.records)) < allowed, kind


def test_lost_and_extra_pulses_are_bridged_and_told(with_tach):
    times = np.sort([*np.delete(PULSES, [40, 90, 91]), PULSES[120] + 0.003, PULSES[150] + 1e-5])
    reading = with_tach(times, "pulse-times")
    assert error(reading.one) < 1e-9
    assert "4 lost or extra" in reading.warnings


def test_a_tachometer_that_cannot_be_trusted(with_tach, noise):
    assert "uneven times" in str(with_tach(noise(len(T), seed=3), "pulses").one)
    assert "has 0 pulses" in str(with_tach(np.zeros(len(T)), "pulses").one)
    assert "cannot be counted" in str(with_tach(np.delete(PULSES, range(50, 90)), "pulse-times").one)
    assert "stopped" in str(with_tach(np.zeros(len(T)), "speed").one)
    assert "set tach.kind to pulses" in str(with_tach(1.0 * (4 * angle(T) % 1 < 0.5), "pulse-times").one)
    with pytest.raises(InputError, match="must be seconds"):
        with_tach(PULSES * RATE, "pulse-times")
    with pytest.raises(InputError, match=r"tach\.sample_rate"):
        with_tach(np.full(20, 1500.0), "speed")


def test_a_tachometer_for_each_row(read, noise, tmp_path):
    pulses = np.array([np.arange(1, 11) / 11, [*np.arange(1, 6) / 6, *[0] * 5]])
    np.savez(tmp_path / "a.npz", x=noise(2, 1000), pulses=pulses, speed=[660, 360], fs=1000)
    for tach in [{"channel": "pulses", "kind": "pulse-times"}, {"channel": "speed", "kind": "speed"}]:
        shafts = [r.shaft for r in read(tmp_path / "a.npz", channel="x", stacked=True, tach=tach).records]
        assert [np.ptp(shaft.revolutions) / np.ptp(shaft.times) for shaft in shafts] == pytest.approx([11, 6])
