"""Files as instruments write them, and what they state. All are made up."""

import struct

import h5py
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from nptdms import ChannelObject, TdmsWriter
from scipy.io import wavfile

import turbinedx
from turbinedx.plugin import InputError

X, Y = np.random.default_rng(0).standard_normal((2, 600))
BOTH = {"x": X, "y": Y}


def text(path, opening, row, count=600):
    path.write_text(opening + "".join(row.format(n=n, t=n / 2000, x=X[n], y=Y[n]) + "\n" for n in range(count)))
    return path


@pytest.mark.parametrize(
    ("name", "unit", "start"),
    [
        ("text.cff", "A", "2025-05-20T04:00:00.500000Z"),
        ("binary.cff", "A", "2025-05-20T04:00:00.500000Z"),
        ("record.lvm", "Volts", "2025-05-20T06:00:00.250000"),
        ("untimed.lvm", "Volts", "2025-05-20T06:00:00.250000"),
        ("record.xlsx", "", 0),
    ],
)
def test_an_instruments_file(write, read, tmp_path, name, unit, start):
    write.INSTRUMENTS[name](tmp_path / name, BOTH, 2560)
    reading = read(tmp_path / name, channel="y")
    assert reading.one.signal == pytest.approx(Y, abs=6e-4)
    assert (reading.one.sample_rate, reading.one.unit, reading.times, reading.warnings) == (2560, unit, [start], "")
    assert turbinedx.inspect(tmp_path / name)["kind"] == "waveform"


@pytest.mark.parametrize("kind", ["ASCII", "BINARY"])
@pytest.mark.parametrize("given", ["", "A.CFG", "A.DAT"])
def test_a_comtrade_pair_is_one_record(write, read, tmp_path, kind, given):
    configuration, data = write.comtrade(BOTH, 1200, kind, side="S")
    (tmp_path / "A.CFG").write_bytes(configuration)
    (tmp_path / "A.DAT").write_bytes(data)
    reading = read(tmp_path / given, channel="x")
    assert reading.one.signal == pytest.approx(X, abs=6e-4)
    assert '"scale (secondary to primary)" as "400", which is not applied' in reading.warnings
    (tmp_path / "A.DAT").write_bytes(data[: data.rfind(b"\n", 0, len(data) // 2) + 1])
    assert read(tmp_path / given, channel="x", interval=1).one.cut


@pytest.mark.parametrize(
    ("opening", "row", "channel", "unit"),
    [
        ("X,CH1\nSecond,Volt\n", "{t:e},{x:e}", None, "Volt"),
        ("X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,-1.5e-01,5.000000e-04\n", "{n},{x:e},{y:e},", "CH1", "Volt"),
        ("Model,Scope\nSample Interval,0.0005\nVertical Units,A,V\n\nTIME,CH1,CH2\n", "{t},{x},{y}", "CH1", "A"),
        (
            "Data info\nSample rate: 2000\n\nEvents\nEvent Type\tEvent\tTime\tComment\n1\tstoring started\t0\t\n\n"
            "Data1\nTime (s)\tA (g)\tB (g)\tC (g)\n",
            "{t}\t{x}\t{y}\t{y}",
            "A",
            "g",
        ),
    ],
)
def test_a_scope_or_a_logger(read, tmp_path, opening, row, channel, unit):
    reading = read(text(tmp_path / "a.csv", opening, row), channel=channel)
    assert reading.one.signal == pytest.approx(X, rel=1e-5)
    assert (reading.one.sample_rate, reading.one.unit, reading.warnings) == (2000, unit, "")


def test_a_dead_channel_is_not_passed_over(read, tmp_path):
    path = text(tmp_path / "a.csv", "time (s),a,b\n", "{t},{x},")
    assert '"b" has 600 missing' in str(read(path, channel="*").one)


def test_settings_beside_the_samples(read, tmp_path):
    beside = ["Record Length,600", "Sample Interval,5e-4", "Source,CH2", "Vertical Units,V", *[","] * 596]
    (tmp_path / "a.csv").write_text("".join(f"{left},,{n / 2000},{X[n]},\n" for n, left in enumerate(beside)))
    reading = read(tmp_path / "a.csv")
    assert reading.one.signal == pytest.approx(X)
    assert (reading.one.sample_rate, reading.one.unit, reading.warnings) == (2000, "V", "")


@pytest.mark.parametrize(
    "stated", ["12,8 kHz", "12,800 kHz", "12,800 Hz", "12 800 Hz", "12.800 Hz", "12'800", "0,0128 MS/s", "12,8 kSa/s"]
)
def test_a_rate_in_any_notation(read, tmp_path, stated):
    (tmp_path / "a.txt").write_text(f"Sample rate: {stated}\nx\n" + "".join(f"{x:.4f}\n" for x in X).replace(".", ","))
    assert read(tmp_path / "a.txt").one.sample_rate == pytest.approx(12_800)


def test_what_is_stated_and_not_understood_is_told(read, tmp_path):
    path = text(tmp_path / "a.txt", "Sample rate: 20 furlongs\nSensitivity: 100 mV/g\nx\n", "{x}")
    with pytest.raises(InputError, match='"Sample rate" as "20 furlongs", which is not understood'):
        read(path)
    assert '"Sensitivity" as "100 mV/g", which is not applied' in read(path, sample_rate=100).warnings


@settings(max_examples=15)
@given(st.sampled_from([12_800, 25_600, 44_100, 48_000]), st.floats(9.0, 9.99), st.booleans())
@example(48_000, 9.361328125, False)
def test_times_of_six_digits(read, tmp_path_factory, rate, start, lost):
    times = np.delete(start + np.arange(round(1.2 * rate)) / rate, range(9000, 9000 + 20 * lost))
    path = tmp_path_factory.mktemp("digits") / "a.csv"
    cells = np.c_[times, np.resize(X, len(times))].ravel().tolist()
    path.write_text("time (s),x\n" + "%g,%g\n" * len(times) % tuple(cells))
    reading = read(path)
    assert "uneven" in str(reading.one) if lost else reading.one.sample_rate == pytest.approx(rate, rel=1e-6)


def test_packed_numbers_are_unpacked_once(read, tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["x"] = counts = np.round(1000 * X).astype(np.int16)
        file["x"].attrs.update(scale_factor=0.002, add_offset=1.0, _FillValue=np.int16(-32768), fs=25.6, fs_units="kHz")
    reading = read(tmp_path / "a.h5")
    assert (reading.one.signal, reading.one.sample_rate) == (pytest.approx(0.002 * counts + 1), 25_600)
    scaled = read(tmp_path / "a.h5", scale=0.002)
    assert scaled.one.signal == pytest.approx(0.002 * counts)
    assert "replaces them" in scaled.warnings
    with h5py.File(tmp_path / "a.h5", "r+") as file:
        file["x"][7] = -32768
    assert "1 missing or infinite values, the first at sample 7" in str(read(tmp_path / "a.h5").one)


def bursts(path, hours, name="x", **stated):
    with TdmsWriter(path) as writer:
        for index, hour in enumerate(hours):
            start = np.datetime64("2025-05-20", "us") + np.timedelta64(round(3.6e9 * hour), "us")
            properties = {"wf_increment": 0.001, "wf_start_time": start, **stated}
            writer.write_segment(
                [ChannelObject("run", channel, X[:300] + index, properties) for channel in ("other", name)]
            )
            writer.write_segment([ChannelObject("run", channel, X[300:] + index) for channel in ("other", name)])
    return path


def test_each_burst_has_its_own_start(read, tmp_path):
    path = bursts(tmp_path / "a.tdms", [1, 1 + 0.6 / 3600, 5, 9])
    reading = read(path, channel="x")
    assert reading.times == [f"2025-05-20T0{hour}:00:00Z" for hour in (1, 5, 9)]
    assert [record.signal[0] - X[0] for record in reading.records] == pytest.approx([0, 2, 3])
    assert read(path, channel="x", record_length=0.5).times[1:3] == [
        "2025-05-20T01:00:00.500000Z",
        "2025-05-20T05:00:00Z",
    ]


def test_bursts_are_never_joined_into_one_record(read, tmp_path):
    bursts(tmp_path / "2025-05-20T0100.tdms", [1, 5])
    assert "Set `times: file`" in str(read(tmp_path, channel="x").one)


def test_bursts_in_two_units_are_refused(read, tmp_path):
    with TdmsWriter(tmp_path / "a.tdms") as writer:
        for unit in ("g", "m/s^2"):
            writer.write_segment([ChannelObject("run", "x", X, {"wf_increment": 0.001, "unit_string": unit})])
    with pytest.raises(InputError, match="changes its sample rate or its unit"):
        read(tmp_path / "a.tdms")


def test_a_change_of_an_unknown_unit_is_still_noticed(read, tmp_path):
    for day, unit in ((20, "cubits"), (21, "spans")):
        text(tmp_path / f"2025-05-{day}.csv", f"x ({unit})\n", "{x}")
    assert '"spans"' in str(read(tmp_path, sample_rate=100).skipped[0])


def test_pm_is_a_label_beside_hours_over_twelve(read, tmp_path):
    for hour in ("0900", "1400"):
        np.savez(tmp_path / f"20250520_{hour}_pm_gen.npz", x=X, fs=1000)
    assert read(tmp_path).times == ["2025-05-20T09:00:00", "2025-05-20T14:00:00"]


def test_a_stated_unit_wins_over_a_bracket(read, tmp_path):
    path = bursts(tmp_path / "a.tdms", [1], "Hub (axial)", wf_increment=1.0, wf_xunit_string="ms", unit_string="g")
    record = read(path, channel="Hub").one
    assert (record.sample_rate, record.unit) == (1000, "g")
    assert read(bursts(tmp_path / "b.tdms", [1], "Hub (axial)"), channel="Hub").one.unit == ""


@pytest.mark.parametrize(
    ("name", "pattern", "time"),
    [
        ("2025-05-20_03-10-00_PM", None, "20T15:10"),
        ("2025-05-20 at 3.10.00 pm", None, "20T15:10"),
        ("2025-05-20_03-10-00.000\u202fPM", None, "20T15:10"),
        ("20250520_1210AM", None, "20T00:10"),
        ("2025-05-20_3PM", None, "20T15:00"),
        ("2025-05-20_03-10_PMSG", None, "20T03:10"),
        ("2025-May-20_24-00", None, "21T00:00"),
        ("20.05.2025 03-10 PM", "%d.%m.%Y %H-%M", "20T15:10"),
        ("20.05.2025 03-10 PM", "%d.%m.%Y %H-%M %p", "20T15:10"),
    ],
)
def test_a_time_in_a_name(read, tmp_path, name, pattern, time):
    np.savez(tmp_path / f"gear {name}.npz", x=X, fs=1000)
    assert read(tmp_path, date_format=pattern).times == [f"2025-05-{time}:00"]


@pytest.mark.parametrize(
    "spoil",
    [
        lambda data: b"\n".join(line.ljust(80) for line in data.splitlines()) + b"\n",
        lambda data: data.replace(b"E+", b"D+").replace(b"E-", b"D-"),
        lambda data: data.replace(b"\n", b"\r\n"),
    ],
)
def test_a_padded_or_fortran_uff(write, read, tmp_path, spoil):
    write.uff(path := tmp_path / "a.uff", {"x": X[:599], "y": Y[:599]}, 1000)
    path.write_bytes(spoil(path.read_bytes().replace(b" g   ", b" m/s\xb2")))
    record = read(path, channel="y").one
    assert (record.signal, record.sample_rate, record.unit) == (pytest.approx(Y[:599]), 1000, "m/s²")


@pytest.mark.parametrize(
    ("riff", "data"), [(1244, 1200), (0, 1200), (99, 1200), (1236, 0), (1236, 9999), (2**32 - 1,) * 2]
)
def test_a_wav_with_one_wrong_size_is_whole(read, tmp_path, riff, data):
    wavfile.write(path := tmp_path / "a.wav", 8000, counts := np.round(1000 * X).astype(np.int16))
    raw = path.read_bytes()
    path.write_bytes(raw[:4] + struct.pack("<I", riff) + raw[8:40] + struct.pack("<I", data) + raw[44:])
    assert read(path).one.signal == pytest.approx(counts / 2**15)


def test_slow_rows_are_a_table_whatever_rate_the_instrument_states(tmp_path):
    rows = "".join(f"2025/05/20 {hour:02}:00\t{hour}.5\n" for hour in range(24))
    (tmp_path / "a.sta").write_text(f"Sampling Frequency (Hz)=100000.0\ntime\twind\n{rows}")
    assert turbinedx.inspect(tmp_path / "a.sta")["source"]["use"] == "table"
