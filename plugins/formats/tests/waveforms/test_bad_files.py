"""Bad files are told from bad settings, and nothing hostile is followed."""

import runpy
import struct
import tracemalloc
import zipfile
import zlib
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from turbinedx.plugin import InputError


def test_one_odd_file_is_skipped_and_a_wrong_setting_is_an_error(read, noise, tmp_path):
    np.savez(tmp_path / "0.npz", other=noise(64), fs=1000)
    np.savez(tmp_path / "1.npz", x=noise(64), fs=1000, unit="g")
    np.savez(tmp_path / "2.npz", x=noise(64))
    (tmp_path / "3.npz").write_bytes(noise(500).tobytes())
    np.savez(tmp_path / "4.npz", x=[1, 2, np.nan], fs=1000)
    np.savez(tmp_path / "5.npz", x=noise(64), fs=1000, unit="m/s2")
    np.savez(tmp_path / "6.npz", x=np.zeros(64), fs=1000)
    np.savez(tmp_path / "7.npz", x=noise(64), fs=1000, unit="g")
    reading = read(tmp_path, channel="x")
    assert reading.times == [1, 7]
    expected = [
        'no channel named "x"',
        "no sample rate",
        "does not start like",
        "at sample 2",
        '"m/s2"',
        "all the same",
    ]
    assert [part in str(reason) for part, reason in zip(expected, reading.skipped, strict=True)] == [True] * 6
    assert not any(reason.cut for reason in reading.skipped)
    with pytest.raises(InputError, match=r'0\.npz: no channel named "y"\.\n  In the file: other'):
        read(tmp_path, channel="y")


def test_text_that_is_unfinished_or_has_lost_a_row(read, noise, tmp_path):
    rows = [f"{a:.4f},{b:.4f}" for a, b in noise(100, 2)]

    def text(lines):
        (tmp_path / "a.csv").write_text("\n".join(["a,b", *lines]))
        return read(tmp_path / "a.csv", channel="a", sample_rate=100)

    assert text(rows).one.unfinished and not text([*rows, ""]).one.unfinished
    assert text([*rows, "0.1"]).one.cut
    assert 'line 52: "0.5" has 1 cells' in str(text([*rows[:50], "0.5", *rows[50:], ""]).one)
    assert "at sample 50" in str(text([*rows[:50], "overload,0.5", *rows[50:], ""]).one)
    assert "from line 52" in text([*rows[:50], "", *rows[50:], ""]).warnings


def test_a_growing_file_gives_its_whole_pieces(read, write, noise, tmp_path):
    write.tdms(tmp_path / "a.tdms", {"x": noise(1000)}, 1000)
    whole = read(tmp_path / "a.tdms", record_length=0.3)
    (tmp_path / "a.tdms").write_bytes((tmp_path / "a.tdms").read_bytes()[:-2500])
    part = read(tmp_path / "a.tdms", record_length=0.3)
    assert part.keys == whole.keys and part.loaded[2].cut
    np.testing.assert_array_equal(part.records[1].samples, whole.records[1].samples)


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_nothing_is_unpickled(read, noise, tmp_path):
    np.savez(tmp_path / "a.npz", x=np.array([Trap(tmp_path / "ran")] * 2), y=noise(9))
    with pytest.raises(InputError, match="pickled"):
        read(tmp_path / "a.npz", channel="x", sample_rate=1)
    assert read(tmp_path / "a.npz", sample_rate=1).one.channels == ("y",)
    assert not (tmp_path / "ran").exists()


def test_hdf5_reaches_no_other_file_and_makes_up_no_zeros(read, noise, tmp_path):
    with h5py.File(tmp_path / "other.h5", "w") as file:
        file["x"] = noise(64)
    (tmp_path / "raw").write_bytes(noise(64).tobytes())
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["linked"] = h5py.ExternalLink(tmp_path / "other.h5", "x")
        file["soft"], file["loop"] = h5py.SoftLink("/linked"), file["/"]
        file.create_dataset("stored", (64,), float, external=[(str(tmp_path / "raw"), 0, 512)])
        layout = h5py.VirtualLayout((64,), float)
        layout[:] = h5py.VirtualSource(str(tmp_path / "other.h5"), "x", (64,))
        file.create_virtual_dataset("virtual", layout)
        file.create_dataset("half", (64,), float, chunks=(16,))[:32] = noise(32)
    for channel in ["linked", "stored", "virtual"]:
        with pytest.raises(InputError, match="points to another file"):
            read(tmp_path / "a.h5", channel=channel, sample_rate=1)
    with pytest.raises(InputError, match="no channel named"):
        read(tmp_path / "a.h5", channel="soft", sample_rate=1)
    assert read(tmp_path / "a.h5", channel="half", sample_rate=1).one.cut


def peak_megabytes(function):
    tracemalloc.start()
    try:
        return function(), tracemalloc.get_traced_memory()[1] / 2**20
    finally:
        tracemalloc.stop()


def test_limits_refuse_before_reading(read, tmp_path):
    savemat(tmp_path / "small.mat", {"x": np.ones(4)})
    packed = zlib.compress(struct.pack("<II", 14, 3 * 2**30) + bytes(1000))
    header = (tmp_path / "small.mat").read_bytes()[:128]
    (tmp_path / "bomb.mat").write_bytes(header + struct.pack("<II", 15, len(packed)) + packed)
    deep = {"x": np.ones(4)}
    for _ in range(40):
        deep = {"inner": deep}
    savemat(tmp_path / "deep.mat", deep)
    with zipfile.ZipFile(tmp_path / "many.npz", "w") as archive:
        for i in range(20_001):
            archive.writestr(f"{i}.npy", b"")
    with h5py.File(tmp_path / "long.h5", "w") as file:
        file.create_dataset("x", (2**45,), float, chunks=(1024,))
    for name, message in [
        ("bomb.mat", "3,072 MiB"),
        ("deep.mat", "nested"),
        ("many.npz", "20,000"),
        ("long.h5", "for each byte"),
    ]:
        reading, megabytes = peak_megabytes(lambda name=name: read(tmp_path / f"{name}*", sample_rate=1, interval=1))
        assert message in str(reading.one) and megabytes < 50
    np.save(tmp_path / "wide.npy", np.ones((300, 400), np.int8))
    with pytest.raises(InputError, match="at most 256 channels"):
        read(tmp_path / "wide.npy", sample_rate=1)


@pytest.mark.parametrize("kind", ["tdms", "hdf5"])
def test_a_long_file_is_read_by_channel_and_in_pieces(write, noise, tmp_path, monkeypatch, kind):
    from turbinedx.plugin import Context
    from turbinedx_formats.waveforms import loading
    from turbinedx_formats.waveforms.source import Waveforms

    monkeypatch.setattr("turbinedx_formats.waveforms.pieces.MAX_VALUES", 100_000)
    monkeypatch.setattr("turbinedx_formats.waveforms.pieces.PIECE_VALUES", 16_384)
    values, path, opened = noise(500_000), tmp_path / "long", []
    getattr(write, kind)(path, {"x": values, "y": -values}, 1000, *[5000] * (kind == "tdms"))
    source = Waveforms(path=path, channel="x")
    refs = source.index(Context())[""]
    monkeypatch.setattr(loading, "open_file", lambda *a, real=loading.open_file: opened.append(a) or real(*a))

    def follow():
        done = 0
        for start in range(0, len(refs), 4):
            for record in source.load(refs[start : start + 4], Context()):
                assert record.time == done / 1000
                np.testing.assert_array_equal(record.signal, values[done : done + 16_384])
                done += len(record.signal)
        return done

    done, megabytes = peak_megabytes(follow)
    assert (done, len(opened)) == (len(values), 1) and megabytes < values.nbytes / 2**20 / 2


def test_a_short_fuzz():
    fuzzer = runpy.run_path(str(Path(__file__).with_name("fuzz_waveforms.py")))
    outcomes = fuzzer["fuzz"](range(300))
    assert outcomes["read"] and outcomes["refused"] and sum(outcomes.values()) == 300


def test_text_with_stray_lines_at_its_ends(read, noise, tmp_path):
    values = noise(100).round(4)
    rows = [f"2024-03-15 10:00:00.{i:03},{value}" for i, value in enumerate(values)]
    (tmp_path / "a.csv").write_text("\n".join(["timestamp,current", *rows, "Total,12.5", ""]))
    reading = read(tmp_path / "a.csv")
    np.testing.assert_array_equal(reading.one.signal, values)
    assert (reading.one.sample_rate, reading.times) == (
        1000,
        ["2024-03-15T10:00:00"],
    ) and "left out: 102" in reading.warnings
    (tmp_path / "b.csv").write_text("".join(["garbled,0.125\n", *(f"{value},{-value}\n" for value in values)]))
    assert "is taken as the header" in read(tmp_path / "b.csv", channel=1, sample_rate=1).warnings


def test_doubtful_samples_are_told(read, noise, tmp_path):
    np.savez(tmp_path / "a.npz", count=np.arange(2000), filled=np.append(noise(1500), np.zeros(500)), fs=1000)
    assert "only rises" in read(tmp_path / "a.npz", channel="count").warnings
    assert "run of zeros" in read(tmp_path / "a.npz", channel="filled").warnings
