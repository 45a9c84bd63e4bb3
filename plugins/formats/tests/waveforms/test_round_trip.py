"""A known record comes back from every format, whole or in pieces."""

import struct
import wave

import h5py
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from turbinedx.plugin import InputError, Unusable

RATES = st.sampled_from([1000, 5120, 12000, 20480, 25600, 48828, 97656])


@settings(max_examples=6)
@given(length=st.integers(150, 700), rate=RATES, size=st.integers(20, 150), seed=st.integers(0, 99))
def test_every_format(form, write, read, noise, tmp_path_factory, length, rate, size, seed):
    path, values = tmp_path_factory.mktemp("données brutes") / form, noise(length, 2, seed=seed)
    write.WRITERS[form](path, {"x": values[:, 0].copy(), "y": values[:, 1].copy()}, rate)
    channel = [1, 0] if form.endswith(".wav") else ["Y", "x"]
    whole = read(path, channel=channel)
    np.testing.assert_allclose(whole.one.samples, values[:, ::-1], rtol=1e-12)
    assert whole.one.sample_rate == pytest.approx(rate, rel=1e-5 if "uff" in form else 1e-9)
    assert (whole.one.time, whole.one.clock.kind, whole.warnings) == (0, "elapsed", "")

    pieces = read(path, channel=channel, record_length=size / rate)
    joined = np.concatenate([record.samples for record in pieces.records])
    np.testing.assert_array_equal(joined, whole.one.samples[: length - length % size])
    assert pieces.times == pytest.approx(np.arange(length // size) * size / rate, rel=1e-5)
    assert ("do not fill a record" in pieces.warnings) == bool(length % size)


@pytest.mark.parametrize("kept", [0, 0.01, 0.3, 0.6, 0.95])
def test_a_truncated_file_is_cut_and_never_padded(form, write, read, noise, tmp_path, kept):
    path = tmp_path / form
    write.WRITERS[form](path, {"x": noise(500), "y": noise(500, seed=1)}, 1000)
    data = path.read_bytes()[: int(kept * path.stat().st_size)]
    path.write_bytes(data[: data.rfind(b"\n") + 4] if form == "record.csv" else data)
    reason = read(path, channel=0 if form.endswith(".wav") else "x", sample_rate=1000).one
    assert isinstance(reason, Unusable) and reason.cut, reason


@given(
    delimiter=st.sampled_from([",", ";", "\t", " "]),
    comma=st.booleans(),
    header=st.booleans(),
    timed=st.booleans(),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    rate=RATES,
)
def test_text_in_any_dialect(read, noise, tmp_path_factory, delimiter, comma, header, timed, encoding, end, rate):
    path, values = tmp_path_factory.mktemp("text") / "record.txt", noise(400, 2).round(5)
    rows = [[f"{i / rate:.7f}"] * timed + [f"{v:.5f}" for v in row] for i, row in enumerate(values)]
    lines = [delimiter.join(row) for row in [["time"] * timed + ["x[m/s²]", "y[m/s²]"]] * header + rows]
    lines = [line.replace(".", ",") if comma and delimiter != "," else line for line in lines]
    path.write_bytes(end.join([f"# Sample rate: {rate} Hz"] * (not timed) + lines + [""]).encode(encoding))
    record = read(path, channel="y" if header else 1 + timed).one
    np.testing.assert_array_equal(record.signal, values[:, 1])
    assert record.sample_rate == pytest.approx(rate, rel=2e-6)
    assert (record.unit, record.unfinished) == ("m/s²" if header else "", False)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("turned", [False, True])
def test_an_array_is_samples_by_channels_either_way(read, noise, tmp_path, monkeypatch, order, turned):
    monkeypatch.setattr("turbinedx_formats.waveforms.readers.raw_array.BLOCK_BYTES", 256)
    values = noise(300, 3).astype(">f4")
    np.save(tmp_path / "a.npy", np.asarray(values.T if turned else values, order=order))
    np.testing.assert_array_equal(read(tmp_path / "a.npy", sample_rate=100).one.samples, values)
    pieces = read(tmp_path / "a.npy", channel=["data[2]", 1], sample_rate=100, record_length=1).records
    np.testing.assert_array_equal(pieces[1].samples, values[100:200, [2, 1]])


@pytest.mark.parametrize("width", [1, 2, 3, 4])
def test_wav_is_in_shares_of_full_scale(read, tmp_path, width):
    full = 2 ** (8 * width - 1)
    counts = [-full, full // 2, 0, -full // 4, 1]
    with wave.open(str(tmp_path / "a.wav"), "wb") as file:
        file.setparams((1, width, 8000, 0, "NONE", ""))
        file.writeframes(b"".join(struct.pack("<i", c + (128 if width == 1 else 0))[:width] for c in counts))
    assert read(tmp_path / "a.wav").one.signal.tolist() == [-1, 0.5, 0, -0.25, 1 / full]


def test_mat_names_are_matlabs(read, noise, tmp_path):
    values = noise(3, 50)
    probes = np.array([[(row,) for row in values]], dtype=[("Data", "O")])
    cells = np.array([values[0], values[1, :40]], dtype=object)
    savemat(tmp_path / "a.mat", {"top": {"Y": probes, "inner": {"cells": cells}}, "note": "text", "z": values[0] * 1j})

    def samples(channel):
        return read(tmp_path / "a.mat", channel=channel, sample_rate=10).one.samples.T

    np.testing.assert_array_equal(samples("Y(*).Data"), values)
    np.testing.assert_array_equal(samples("top.Y(2).Data"), values[1:2])
    np.testing.assert_array_equal(samples("cells{2}"), values[1:2, :40])
    for channel, message in [
        ("Data", r"may mean any of: top.Y\(1\).Data, "),
        ("top.Y(2).Dat", r'Did you mean "top.Y\(2\).Data"\?\n  In the file: top.Y\(1\)'),
        (None, "several channels"),
        (9, "no channel 9"),
        ("cells*", "has 50 samples and .* has 40"),
        ("z", "complex"),
        ([0, "Y(1).Data"], "chosen twice"),
    ]:
        with pytest.raises(InputError, match=message):
            samples(channel)


@pytest.mark.parametrize("form_", ["npz", "mat", "h5", "parquet"])
def test_a_record_in_each_row(read, noise, tmp_path, form_):
    path, values, rpm = tmp_path / f"a.{form_}", noise(3, 200), np.array([1500.0, 1600, 1700])
    stamps = ["2024-03-02T00:00:00", "2024-03-01T12:00:00", "2024-03-03T00:00:00"]
    if form_ == "npz":
        np.savez(path, x=values, stamp=np.array(stamps, "datetime64[s]"), rpm=rpm, fs=500)
    elif form_ == "mat":
        savemat(path, {"x": values.T, "stamp": np.array(stamps, object), "rpm": rpm, "fs": 500})
    elif form_ == "h5":
        with h5py.File(path, "w") as file:
            file.update({"x": values, "stamp": stamps, "rpm": rpm, "meta/fs": 500})
    else:
        pd.DataFrame({"x": list(values), "stamp": pd.to_datetime(stamps), "rpm": rpm, "fs": 500}).to_parquet(path)
    reading = read(path, channel="x", times="stamp")
    assert reading.times == sorted(stamps)
    assert reading.keys == [f"a.{form_}{row}" for row in ("[1]", "", "[2]")]
    assert [(record.rpm, record.sample_rate) for record in reading.records] == [(1600, 500), (1500, 500), (1700, 500)]
    np.testing.assert_array_equal([record.signal for record in reading.records], values[[1, 0, 2]])


def test_rows_with_an_interval_or_with_channels(read, noise, tmp_path):
    values = noise(4, 100, 3)
    np.save(tmp_path / "a.npy", values)
    reading = read(tmp_path / "a.npy", stacked=True, interval=600, sample_rate=50)
    assert reading.times == [0, 600, 1200, 1800]
    np.testing.assert_array_equal([record.samples for record in reading.records], values)
    with pytest.raises(InputError, match="stacked: true"):
        read(tmp_path / "a.npy", sample_rate=50)


def test_records_are_not_taken_for_channels(read, noise, tmp_path):
    np.savez(tmp_path / "a.npz", x=noise(5, 100), timestamp=1.7e9 + np.arange(5), other=np.arange(4))
    with pytest.raises(InputError, match="Add `times: timestamp`"):
        read(tmp_path / "a.npz", channel="x", sample_rate=50)
    with pytest.raises(InputError, match="has 4 times"):
        read(tmp_path / "a.npz", channel="x", sample_rate=50, times="other")
