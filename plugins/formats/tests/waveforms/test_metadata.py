"""The sample rate, unit and speed come from the file, and are never guessed."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from turbinedx.plugin import InputError, held_share
from turbinedx_formats.waveforms.sampling import spacing


@pytest.fixture
def with_attributes(read, noise, tmp_path):
    def with_attributes(attributes, **settings):
        np.savez(tmp_path / "a.npz", x=noise(400), **attributes)
        return read(tmp_path / "a.npz", channel="x", **settings)

    return with_attributes


@pytest.mark.parametrize(
    "attributes",
    [
        {"Fs": 2560},
        {"SamplingRate": "2.56 kHz"},
        {"sample_rate_khz": 2.56},
        {"dt": np.float32(1 / 2560)},
        {"x_fs": 2560, "tach_fs": 100},
        {"t": np.arange(400) / 2560},
        {"time_ms": 5000 + np.arange(400) / 2.56},
        {"timestamp": 1.7e9 + np.arange(400) / 2560},
    ],
)
def test_rate(with_attributes, attributes):
    assert with_attributes(attributes).one.sample_rate == 2560


@pytest.mark.parametrize(
    "attributes",
    [
        {},
        {"fs": 50},  # as likely the supply's frequency
        {"rate": 25},
        {"sample_rate": "fast"},
        {"t": np.arange(400)},
        {"time": np.arange(400) * 0.05},  # as likely milliseconds
        {"time_s": np.arange(400) // 150},
        {"fs": 1000, "t": np.arange(400) / 2000},
    ],
)
def test_rate_is_never_guessed(with_attributes, attributes):
    with pytest.raises(InputError, match="`sample_rate`") as raised:
        with_attributes(attributes)
    assert raised.value.setting == "sample_rate"


def test_time_unit_settles_an_axis(with_attributes):
    assert with_attributes({"time": np.arange(400) * 0.05}, time_unit="ms").one.sample_rate == 20_000


def test_the_spec_wins_with_a_warning(with_attributes):
    reading = with_attributes({"fs": 48828, "unit": "g"}, sample_rate=12000, unit="m/s²")
    assert (reading.one.sample_rate, reading.one.unit) == (12000, "m/s²")
    assert "the file says 48828 Hz" in reading.warnings and 'the file says "g"' in reading.warnings
    assert with_attributes({"fs": 48828.125}, sample_rate=48828).warnings == ""


def test_scale_voids_the_files_unit(with_attributes, noise):
    record = with_attributes({"fs": 1000, "unit": "mV"}, scale=0.01).one
    np.testing.assert_array_equal(record.signal, noise(400) * 0.01)
    assert record.unit == ""


@pytest.mark.parametrize(
    ("attributes", "rpm"),
    [
        ({"RPM": 1500}, 1500),
        ({"shaft_speed_hz": 25}, 1500),
        ({"speed": "1500 1/min"}, 1500),
        ({"xRPM": 1500, "yRPM": 900}, 1500),
        ({"sr": 1000, "rate": "25"}, 1500),
        ({"sr": 1000, "rate": 1000}, None),
        ({"speed": 12}, None),
        ({"rpm": 1500 + np.arange(400) % 2 * 2, "T": 60 - np.arange(400) / 100}, 1501),
        ({"rpm": np.linspace(1200, 1800, 400)}, None),
        ({"rated_rpm": 1800, "frequency_hz": 50}, None),
    ],
)
def test_speed(with_attributes, attributes, rpm):
    assert with_attributes(attributes, sample_rate=1000).one.rpm == rpm


@given(rate=st.floats(500, 100_000), decimals=st.integers(4, 9), start=st.floats(0, 1000))
def test_a_rounded_axis_gives_its_rate(rate, decimals, start):
    fitted = spacing((start + np.arange(8000) / rate).round(decimals))
    assert not fitted.problem
    assert fitted.rate == pytest.approx(rate, rel=5e-4)


@pytest.mark.parametrize("lost", [1, 2, 500])
def test_lost_samples_are_found(with_attributes, lost):
    times = np.delete(np.arange(400 + lost), range(200, 200 + lost)) / 1000
    assert f"the step to sample 200 is {lost + 1} times the usual" in str(with_attributes({"t": times}).one)
    assert "uneven time axis" in with_attributes({"t": times}, sample_rate=1000).warnings


def test_newest_first_is_refused(with_attributes):
    assert "goes back at sample 1" in str(with_attributes({"t": -np.arange(400) / 1000}, sample_rate=1000).one)


def test_pieces_after_a_gap_keep_their_times(read, noise, tmp_path):
    times = np.arange(300_000) / 1000
    times[150_000:] += 60
    np.savez(tmp_path / "a.npz", x=noise(300_000), t=times)
    reading = read(tmp_path / "a.npz", record_length=100)
    assert reading.times == pytest.approx([0, 260])
    assert "uneven" in str(reading.loaded[1])


def test_only_held_samples_count_as_undersampled(noise):
    assert held_share(np.repeat(noise(500), 4)) == pytest.approx(0.75, abs=0.01)
    slow_and_coarse = np.round(100 * np.sin(np.arange(100_000) / 3000))
    quiet = np.round(0.3 * noise(5000))
    bursts = noise(5000) * (np.arange(5000) % 500 < 50)
    assert held_share(slow_and_coarse) == held_share(quiet) == held_share(bursts) == 0


@pytest.mark.parametrize(
    ("lines", "rate"),
    [
        ("fs=2560; rpm=1500", 2560),
        ("Sampling frequency (kHz),2.56\nSpeed (rpm),1500", 2560),
        ("# sample_rate: 2,560 Hz\n# rpm: 1500", 2560),
        ("# sample_rate: 2,5,6 Hz\n# rpm: 1500", None),
    ],
)
def test_attributes_above_a_text_header(read, noise, tmp_path, lines, rate):
    rows = "".join(f"{a:.4f},{b:.4f},{c:.4f}\n" for a, b, c in noise(100, 3))
    (tmp_path / "a.csv").write_text(f"{lines}\nx,y,z\n{rows}")
    assert read(tmp_path / "a.csv", channel="x", sample_rate=2560).one.rpm == 1500
    if rate:
        assert read(tmp_path / "a.csv", channel="x").one.sample_rate == rate
    else:
        with pytest.raises(InputError, match="not understood"):
            read(tmp_path / "a.csv", channel="x")


def test_a_spectrum_is_no_waveform(with_attributes, noise):
    with pytest.raises(InputError, match='a spectrum over "freq_hz"'):
        with_attributes({"freq_hz": np.arange(400) / 2}, sample_rate=1000)
    assert with_attributes({"freq_hz": 50 + noise(400) / 100}, sample_rate=1000).one.channels == ("x",)
