"""Files as instruments wrote them, against the values that their makers or other readers give."""

import numpy as np
import pytest
from scipy.io import loadmat

import turbinedx
from turbinedx.plugin import InputError


@pytest.fixture
def samples(data):
    return data / "formats" / "waveforms"


def rms(record):
    return np.sqrt(np.mean(record.signal**2))


def test_tdms(read, samples):
    reading = read(samples / "cooling tower pump.tdms", channel="MIH")
    record = reading.one
    assert rms(record) == pytest.approx(0.189291, abs=1e-6)
    assert (len(record.signal), record.sample_rate, record.unit, record.rpm) == (10_000, 5000, "g", 3600)
    assert reading.times == ["2019-11-15T17:04:30.000007Z"]
    assert len(read(samples / "cooling tower pump.tdms", channel="MI?").one.channels) == 3
    with pytest.raises(InputError, match="is empty"):
        read(samples / "cooling tower pump.tdms", channel="MIT")


def test_daqmx_counts_are_scaled(read, samples):
    record = read(samples / "daqmx_linear_voltage_2ch.tdms", channel="ai0").one
    assert record.signal[0] == pytest.approx(-5472 * 0.0001642)
    assert (len(record.signal), record.sample_rate, record.unit) == (10, 1000, "Volts")


def test_uff(read, samples):
    sine = read(samples / "binary8byte.uff").one
    np.testing.assert_allclose(sine.signal, np.sin(2 * np.pi * 5 * np.arange(250) / sine.sample_rate), atol=1e-4)
    text = read(samples / "time-history-not-all-columns-filled.uff")
    assert text.one.signal[[0, -1]].tolist() == [-3.81956, -5.84096]
    assert (len(text.one.signal), text.one.sample_rate, text.one.unit) == (13, 20_000, "m/s²")
    assert text.times == ["2020-04-30T19:12:52"]
    sound = read(samples / "Sample_UFF58b_bin.uff").one
    assert (len(sound.signal), sound.sample_rate, sound.unit) == (79_292, 65_536, "Pa")


def test_wav_with_an_extensible_header(read, samples):
    record = read(samples / "pump_abnormal.wav", channel="*").one
    counts = np.frombuffer((samples / "pump_abnormal.wav").read_bytes()[80:], "<i2").reshape(160_000, 8)
    np.testing.assert_array_equal(record.samples * 32768, counts)
    assert record.sample_rate == 16_000


def test_matlab_73(read, samples):
    def values(channel):
        return read(samples / "testfile1.mat", channel=channel, sample_rate=1).one.samples.tolist()

    assert values("secondvar") == values("struct_.test") == [[1], [2], [3], [4]]
    assert values("data.arr_two_three") == [[1, 2], [3, 4], [5, 6]]
    assert values("structarr_(2).f1") == [[10], [20], [30]]


@pytest.mark.parametrize(
    ("name", "settings", "reason"),
    [
        ("sample_dataset58_psd.uff", {}, "power spectral density: a spectrum"),
        ("mehran-undersampled-current.csv.gz", {"channel": "Current-A", "sample_rate": 10_000}, "98% .* repeat"),
        ("mehran-undersampled-current.csv.gz", {"channel": "Current-*"}, "98% .* repeat"),
    ],
)
def test_refusals(samples, name, settings, reason):
    with pytest.raises(InputError, match=reason):
        turbinedx.run({"source": {"use": "waveforms", "path": str(samples / name), **settings}})


def test_raw_ims_files_equal_the_archive(read, data):
    raw = read(data / "ims" / "raw", channel=0, sample_rate=20480)
    stacked = read(data / "ims" / "test2_bearing1_all.npz", times="timestamp", scale=0.001, sample_rate=20480)
    levels = dict(zip(stacked.times, map(rms, stacked.records), strict=True))
    assert (len(raw.records), len(levels), raw.warnings + stacked.warnings) == (21, 984, "")
    assert [rms(record) for record in raw.records] == pytest.approx([levels[time] for time in raw.times], rel=1e-12)


def test_femto_goes_by_number_in_spite_of_its_clock(read, data, tmp_path):
    folder = data / "femto" / "Bearing1_1"
    reading = read(folder, channel=4, times="number", interval=10)
    files = sorted(folder.iterdir())
    assert reading.times == [10 * int(file.stem[4:]) for file in files] and reading.warnings == ""
    assert {record.sample_rate for record in reading.records} == {25_600}
    for file, record in zip(files, reading.records, strict=True):
        np.testing.assert_array_equal(record.signal, np.loadtxt(file, delimiter=",")[:, 4])
    assert read(folder, channel=4).keys == reading.keys
    (tmp_path / "acc_00001.csv").write_text(files[0].read_text().replace(",", ";"))
    np.testing.assert_array_equal(read(tmp_path, channel=4).one.samples, reading.records[0].samples)


def test_matlab_rigs(read, data):
    cwru = read(data / "cwru" / "174.mat", channel="*DE_time", sample_rate=48_000).one
    np.testing.assert_array_equal(cwru.samples, loadmat(data / "cwru" / "174.mat")["X173_DE_time"])
    assert cwru.rpm == 1796
    with pytest.raises(InputError, match="no sample rate"):
        read(data / "cwru", channel="*DE_time")
    mfpt = read(data / "mfpt", channel="bearing.gs").records
    assert [(record.sample_rate, record.rpm) for record in mfpt] == [(48_828, 1500)] * 4
    dspace = read(next((data / "dfig-measured").glob("*.mat")), channel="*.Data")
    assert (dspace.one.samples.shape, dspace.one.sample_rate, dspace.times) == ((144_001, 3), 18_000, [0])


def test_inspect_tells_waveforms_from_tables(data, samples):
    assert turbinedx.inspect(samples / "cooling tower pump.tdms")["channels"][0] == {
        "name": "Waveform/MIH",
        "index": 0,
        "samples": 10_000,
        "sample_rate": 5000.0,
        "unit": "g",
    }
    mehran = turbinedx.inspect(samples / "mehran-undersampled-current.csv.gz")
    assert mehran["kind"] == "waveform" and "98%" in mehran["warnings"][0]
    for path in ["ims/raw", "femto/Bearing1_1/acc_02121.csv"]:
        assert turbinedx.inspect(data / path)["kind"] == "waveform"
    for path in ["wind-turbine-bearing/daily_features.csv", "lives/femto-2-1.csv"]:
        assert turbinedx.inspect(data / path)["kind"] == "table"
