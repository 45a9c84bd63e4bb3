"""Envelopes, order tracking and energies, against closed forms and a plain convolution."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from turbinedx.plugin import Context, InputError, Record, Shaft, Unusable
from turbinedx_bearinglife.envelopes import QUALITY_FACTOR, envelopes
from turbinedx_bearinglife.orders import EnvelopeOrders
from turbinedx_bearinglife.spectrogram import wavelet_spectrogram
from turbinedx_bearinglife.spectrum import RecordSpectrum, interpolated, noise_floor

PAPER = {"inner": 9.46, "outer": 6.72, "roller": 2.87, "cage": 0.42}


def extract(record, **settings):
    return EnvelopeOrders(bearing=PAPER, **settings).extract(record, Context())


@pytest.mark.parametrize("centre", [0.025, 0.1, 0.3])
def test_an_envelope_is_the_modulus_of_a_convolution_with_a_morlet_wavelet(centre):
    samples, lags, width = np.random.default_rng(0).standard_normal(4001), np.arange(-400, 401), QUALITY_FACTOR / centre
    bell = np.exp(-0.5 * (2 * np.pi * lags / width) ** 2)
    wavelet = 2 * bell / bell.sum() * np.exp(2j * np.pi * centre * lags)
    expected = np.abs(np.convolve(np.pad(samples, 400, mode="wrap"), wavelet, "valid")) ** 2
    (envelope,) = envelopes(samples, np.array([centre]))
    assert signal.resample(envelope, len(samples)) == pytest.approx(expected, abs=0.003 * expected.max())


@pytest.mark.parametrize("swing", [0.0, 0.2])
def test_a_modulation_keeps_its_order_and_height_as_the_speed_swings(swing):
    time = np.arange(60_000) / 20_000
    angle = 25 * (time + swing * np.sin(2 * time) / 2)
    samples = 2 * (1 + 0.3 * np.cos(2 * np.pi * 3.7 * angle)) * np.sin(2 * np.pi * 6000 * time)
    spectrum = RecordSpectrum.of(samples, 20_000)
    spectra = wavelet_spectrogram(spectrum, Shaft(time[::200], angle[::200]), np.array([6000.0]), 12)
    assert spectra.orders[spectra.amplitude[0].argmax()] == pytest.approx(3.7, abs=spectra.spacing)
    assert spectra.amplitude.max() * spectrum.spread**2 == pytest.approx(2**2 * 2 * 0.3, rel=0.05)


def test_the_energy_of_a_modulated_tone_matches_its_closed_form():
    time = np.arange(80_000) / 40_000
    samples = (1 + 0.2 * np.cos(2 * np.pi * 6.72 * 20 * time)) * np.sin(2 * np.pi * 12_000 * time)
    features = extract(
        Record(samples[:, None], 40_000, unit="g"), rpm=1200, speed_tolerance=0, bands=1, frequencies=(12_000, 12_000)
    )
    assert features.values["outer_energy"] == pytest.approx(np.hypot(2 * 0.2, 0.2**2 / 2), rel=0.01)
    assert features.values["inner_energy"] < 1e-3
    assert (features.columns["outer_energy"].unit, features.columns["outer_energy"].group) == ("g²", "order energies")


@given(exponent=st.integers(-30, 30), offset=st.floats(-1e4, 1e4))
def test_the_unit_and_offset_of_the_signal_do_not_matter(vibration, exponent, offset):
    record, gain = vibration({"order": 6.72}, seconds=0.7), 10.0**exponent
    plain, scaled = extract(record), extract(replace(record, samples=gain * (record.samples + offset)))
    assert scaled.values["outer_energy"] / gain**2 == pytest.approx(plain.values["outer_energy"], rel=1e-3)
    assert scaled.arrays["fault_lines"][1, :, 1].max() == pytest.approx(
        plain.arrays["fault_lines"][1, :, 1].max(), 1e-2
    )


def test_every_way_of_giving_the_speed_agrees(vibration):
    record = vibration({"order": 6.72})
    expected, without_speed = extract(record).values, replace(record, rpm=None)
    slow_shaft = replace(without_speed, shaft=Shaft(np.linspace(0, 2, 21), np.linspace(0, 20, 21)))
    for features in (
        extract(without_speed, rpm=1800),
        extract(without_speed, rpm=18, gear_ratio=100),
        extract(slow_shaft, gear_ratio=3),
    ):
        assert features.values == pytest.approx(expected, rel=0.01, abs=1e-3)


def test_a_tachometer_wins_unless_the_speed_is_exact_and_what_is_odd_is_reported(vibration):
    record = replace(vibration(), shaft=Shaft(np.array([0.0, 1.0]), np.array([0.0, 30.0])))
    for settings, revolutions, warning in [
        ({}, 30, "only in part"),
        ({"rpm": 900}, 30, "far from rpm"),
        ({"rpm": 1800, "speed_tolerance": 0}, 60, "tachometer is not used"),
    ]:
        context = Context()
        assert EnvelopeOrders(bearing=PAPER, **settings).extract(record, context).values["revolutions"] == revolutions
        assert warning in " ".join(context.warnings)


def test_whitening_levels_a_resonance_and_cuts_a_tone_down_to_the_noise():
    noise = signal.lfilter([1], [1, -1.2, 0.9], np.random.default_rng(0).standard_normal(2**16))
    power = np.abs(RecordSpectrum.of(noise + 50 * np.sin(2.0 * np.arange(2**16)), 1.0).whitened()[1:]) ** 2
    means = power.reshape(16, -1).mean(axis=1)
    assert means.max() / means.min() < 1.25 and power.max() <= 1 + 1e-6


@given(points=st.integers(10, 3000), width=st.integers(2, 500))
def test_the_floor_of_a_slope_is_the_slope(points, width):
    slope = np.arange(points, dtype=float)
    inner = slice(2 * width, -2 * width)
    assert noise_floor(slope, width)[inner] == pytest.approx(slope[inner], abs=2)


def test_interpolation_matches_a_sine():
    shares = np.random.default_rng(0).random(500)
    bins = np.fft.rfft(np.sin(2 * np.pi * 200 * np.arange(1000) / 1000), norm="forward")
    assert interpolated(bins, shares) == pytest.approx(np.sin(2 * np.pi * 200 * shares), abs=0.005)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"rpm": 0.0}, "not turning"),
        ({"rpm": np.nan}, "no speed is known"),
        ({"rpm": 3.0}, "0.1 revolutions"),
        ({"rpm": 1e7}, "Check the speed"),
        ({"samples": np.ones((32_000, 1))}, "sensor is off"),
        ({"shaft": Shaft(np.array([50.0, 51.0]), np.array([0.0, 30.0]))}, "no turning"),
    ],
)
def test_a_record_that_shows_no_order_is_skipped_with_the_reason(vibration, change, reason):
    with pytest.raises(Unusable, match=reason):
        extract(replace(vibration(), **change))


def test_a_missing_speed_says_how_to_give_one(vibration):
    with pytest.raises(InputError, match="Set rpm"):
        extract(replace(vibration(), rpm=None))
