"""The order, times and assets of the records in a folder."""

import numpy as np
import pytest

from turbinedx.plugin import Context, InputError
from turbinedx_formats.files import find_files
from turbinedx_formats.waveforms.source import Waveforms


@pytest.fixture
def folder(tmp_path, noise):
    def fill(*names, **attributes):
        for name in names:
            (tmp_path / "data" / name).parent.mkdir(parents=True, exist_ok=True)
            with (tmp_path / "data" / name).open("wb") as file:
                np.savez(file, x=noise(64), fs=1000, **attributes)
        return tmp_path / "data"

    return fill


@pytest.mark.parametrize(
    ("name", "time", "settings"),
    [
        ("2004.02.12.10.32.39", "2004-02-12T10:32:39", {}),
        ("data-20130307T015746Z.npz", "2013-03-07T01:57:46Z", {}),
        ("T07_20240301_1205_ch2.npz", "2024-03-01T12:05:00", {}),
        ("20240301120500250.npz", "2024-03-01T12:05:00.250000", {}),
        ("2024-03-01 12h05m07.npz", "2024-03-01T12:05:07", {}),
        ("2024-03-01T12-05-00+0100.npz", "2024-03-01T11:05:00Z", {}),
        ("2024-03-01_12-05-00-1000.npz", "2024-03-01T12:05:00", {}),
        ("2024-03-01_1500rpm.npz", "2024-03-01T00:00:00", {}),
        ("2024-03-01_1500hz.npz", "2024-03-01T00:00:00", {}),
        ("2024/03/01/120500.npz", "2024-03-01T12:05:00", {}),
        ("2024-03-01/0007.npz", "2024-03-01T00:00:00", {}),
        ("v 01.03.2024 12-05.npz", "2024-03-01T12:05:00", {"date_format": "%d.%m.%Y %H-%M"}),
        ("v_1709294700.npz", "2024-03-01T12:05:00Z", {"date_format": "epoch"}),
        ("2024-07-01_12-00.npz", "2024-07-01T10:00:00Z", {"timezone": "Europe/Paris"}),
        ("2024-07-01_12-00.npz", "2024-07-01T17:00:00Z", {"timezone": "-05:00"}),
    ],
)
def test_time_from_the_name(read, folder, name, time, settings):
    assert read(folder(name) / "**" / "*", **settings).times == [time]


@pytest.mark.parametrize("names", [["01.03.2024.npz", "02.02.2024.npz"], ["20240301_0059.npz", "20240301_0060.npz"]])
def test_doubtful_names_ask_for_the_format(read, folder, names):
    with pytest.raises(InputError, match="date_format"):
        read(folder(*names))


def test_dated_names_are_indexed_without_opening_a_file(folder, monkeypatch):
    path = folder("b_2024-03-01T10-00.npz", "a_2024-03-02T10-00.npz", "notes.txt", "README.md", ".hidden")
    monkeypatch.setattr("pathlib.Path.open", None)
    context = Context("T1")
    refs = Waveforms(path=path).index(context)["T1"]
    assert [ref.key for ref in refs] == ["b_2024-03-01T10-00.npz", "a_2024-03-02T10-00.npz"]
    assert context.warnings == ["notes.txt is skipped: its name has no date, as the others have"]


def test_time_from_the_file(read, write, noise, tmp_path):
    for name, start in [("a", "2024-03-02"), ("b", "2024-03-01"), ("c", "2024-03-03")]:
        write.tdms(tmp_path / f"{name}.tdms", {"x": noise(200)}, 1000, wf_start_time=np.datetime64(start, "us"))
    (tmp_path / "a0.tdms").write_bytes((tmp_path / "c.tdms").read_bytes()[:60])
    (tmp_path / "a1.tdms").write_bytes(bytes(500))
    (tmp_path / "a.tdms_index").write_bytes(b"stale")
    reading = read(tmp_path)
    assert reading.keys == ["b.tdms", "a.tdms", "c.tdms", "a0.tdms"]
    assert reading.times == [f"2024-03-0{day}T00:00:00Z" for day in (1, 2, 3)]
    assert reading.loaded[-1].cut and "a1.tdms is skipped" in reading.warnings


@pytest.mark.parametrize(
    ("value", "settings", "time"),
    [
        ("13.03.2024 12:00", {}, "2024-03-13T12:00:00"),
        ("01/03/2024 12:00", {"date_format": "month-first"}, "2024-01-03T12:00:00"),
        (1709294700000, {}, "2024-03-01T12:05:00Z"),
        (36.5, {"time_unit": "h"}, 36.5),
    ],
)
def test_time_from_a_variable(read, folder, value, settings, time):
    assert read(folder("a.npz", when=value), times="when", **settings).times == [time]


def test_an_ambiguous_date_is_refused(read, folder):
    with pytest.raises(InputError, match="ambiguous"):
        read(folder("a.npz", when="01/03/2024 12:00"), times="when")


def test_numbered_files(read, folder):
    path = folder("run10.npz", "run2.npz", "run1.npz")
    plain, spaced = read(path), read(path, interval=60)
    assert plain.keys == ["run1.npz", "run2.npz", "run10.npz"]
    assert (plain.times, plain.records[0].clock.kind) == ([0, 1, 2], "steps") and "no times" in plain.warnings
    assert spaced.times == [0, 60, 120] and "run10.npz follows run2.npz" in spaced.warnings
    assert read(path, interval=60, times="number").times == [60, 120, 600]


@pytest.mark.parametrize("settings", [{}, {"interval": 5}, {"record_length": 0.02}])
@pytest.mark.parametrize("name", ["r{}.npz", "2024-03-0{}T10-00.npz"])
def test_later_files_change_no_key_or_time(read, folder, name, settings):
    def records(reading):
        return [(ref.key, ref.stamp, r.time, r.clock) for ref, r in zip(reading.refs, reading.loaded, strict=True)]

    before = records(read(folder(name.format(1)), **settings))
    assert records(read(folder(name.format(2), name.format(3)), **settings))[: len(before)] == before


def test_assets(read, folder):
    path = folder("010/2024/a_1.npz", "010/2024/a_2.npz", "NA/b_1.npz", "NA/b_2.npz", "stray.npz")
    reading = read(path, asset_from="folder")
    assert {asset: len(refs) for asset, refs in reading.index.items()} == {"010": 2, "NA": 2}
    assert "stray.npz is skipped" in reading.warnings
    assert list(read(path / "NA", asset_from="folder").index) == ["NA"]
    assert list(read(path / "*" / "**" / "*.npz", asset_from="prefix").index) == ["a", "b"]
    assert "are taken as one history" in read(path / "*" / "**" / "*.npz").warnings


def test_finding_files(tmp_path):
    folder = tmp_path / "run [1]"
    (folder / "inner").mkdir(parents=True)
    for name in ["a10", "a2", "A3", "b[1]", ".hidden", "Thumbs.db", "inner/c"]:
        (folder / name).touch()
    assert [file.name for file in find_files(folder)] == ["a2", "A3", "a10", "b[1]"]
    assert [file.name for file in find_files(folder / "a*")] == ["a2", "a10"]
    assert find_files(folder / "b[1]") == [folder / "b[1]"]
    assert find_files(folder / "in*") == [folder / "inner" / "c"]
    for path, message in [(folder / "z", "no such file"), (folder / "*.z", "matches"), (tmp_path, "in its folders")]:
        with pytest.raises(InputError, match=message):
            find_files(path)
