"""Levels in bands, against the closed forms for sines and white noise."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import turbinedx
from turbinedx.plugin import Context, InputError, Record
from turbinedx_classic.band_levels import BandLevels

TIME = np.arange(25_600) / 12_800


def levels(samples, unit="m/s²", context=None, **settings):
    record = Record(samples[:, None], 12_800, unit=unit)
    return list(BandLevels(**settings).extract(record, context or Context()).values.values())


def sine(hz, phase=0.0):
    return np.sin(2 * np.pi * hz * TIME + phase)


@given(hz=st.floats(12, 990), phase=st.floats(0, 7), offset=st.floats(-100, 100))
def test_a_sine_has_its_rms_and_that_over_its_angular_frequency(hz, phase, offset):
    rms = 3 / np.sqrt(2)
    assert levels(3 * sine(hz, phase) + offset) == pytest.approx([rms, 1000 * rms / (2 * np.pi * hz)], rel=0.003)


def test_strong_sines_outside_the_band_do_not_count():
    assert levels(sine(100) + 30 * sine(2.3) + 30 * sine(1100)) == pytest.approx(levels(sine(100)), rel=0.01)


@pytest.mark.parametrize(
    ("unit", "factor"), [("g", 9.80665), ("mg", 0.00980665), ("m/s^2", 1), ("M/S2", 1), ("m s-2", 1)]
)
def test_an_acceleration_is_converted_from_its_unit(unit, factor):
    assert levels(sine(80), unit)[0] == pytest.approx(factor / np.sqrt(2), rel=1e-3)


def test_a_velocity_sensor_gives_both_levels():
    assert levels(sine(80), "mm/s") == pytest.approx(np.array([2 * np.pi * 0.08, 1]) / np.sqrt(2), rel=1e-3)


def test_white_noise_has_its_share_in_each_band():
    values = levels(np.random.default_rng(0).standard_normal(2**20), bands=[(10, 1000), (1000, 6400)])
    assert values[::2] == pytest.approx(np.sqrt([990 / 6400, 5400 / 6400]), rel=0.01)
    assert values[1] == pytest.approx(1000 * np.sqrt((1 / 10 - 1 / 1000) / 6400) / (2 * np.pi), rel=0.03)


@pytest.mark.parametrize(("band", "words"), [((10, 8000), "nothing above 6400 Hz"), ((0.1, 10), "last under 40 s")])
def test_a_band_that_the_record_cannot_show_is_empty_and_reported(band, words):
    context = Context()
    values = levels(sine(80), context=context, bands=[band, (10, 1000)])
    assert np.isnan(values).tolist() == [True, True, False, False]
    assert words in context.warnings[0]


@pytest.mark.parametrize(("unit", "words"), [("", "is not known"), ("V", 'is "V"')])
def test_a_unit_is_needed(unit, words):
    with pytest.raises(InputError, match=f"{words}. Set source.unit"):
        levels(sine(80), unit)


def test_a_limit_is_set_on_a_level_by_name(tmp_path):
    np.savez(tmp_path / "record.npz", vibration=0.4 * sine(50), fs=12_800)
    spec = {
        "source": {"use": "waveforms", "path": tmp_path / "record.npz", "unit": "g"},
        "features": ["band-levels"],
        "detect": [{"use": "threshold", "column": "velocity_10_1000", "alarm": 7.1}],
    }
    (event,) = turbinedx.run(spec).json["events"]
    assert "8.8" in event["message"]
    with pytest.raises(InputError, match="lower edge first"):
        turbinedx.run(spec, set={"features.0.bands": [[1000, 10]]})
