"""`monitor` reads a record once, and says so when it would need one that is gone."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import yaml

import turbinedx

NOTING = """
class Noting(RecordExtractor):
    '''Notes each record that it is given.'''
    name = "noting"
    gain: float = setting(1.0, "A factor")

    def extract(self, record, context):
        with open("seen.txt", "a") as file:
            print(context.asset, file=file)
        return Features({"size": self.gain * float(np.std(record.samples))})

@hookimpl
def turbinedx_features():
    return [Noting]
"""
VIBRATION = {
    "source": {"use": "waveforms", "path": "waves", "asset_from": "folder", "sample_rate": 256},
    "features": ["noting"],
    "detect": [{"use": "threshold", "column": "size", "alarm": 2}],
}
CURRENT = {
    "source": {"use": "waveforms", "path": "waves", "asset_from": "folder", "sample_rate": 1000},
    "features": [
        {"use": "current-sidebands", "pole_pairs": 6, "bearing": {"inner": 4.97, "outer": 3.03, "roller": 1.94}}
    ],
}


def record(turbine, day, size=1.0):
    path = Path(f"waves/{turbine}/2024-03-{day:02}T12-00.npy")
    path.parent.mkdir(parents=True, exist_ok=True)
    np.save(path, np.random.default_rng(day).normal(0, size, 256))
    return path


def night(spec, **changes):
    Path("spec.yaml").write_text(yaml.safe_dump(spec | changes))
    return turbinedx.monitor("spec.yaml", now="2024-03-07")


@pytest.fixture
def seen(local_plugin):
    """How many records the extractor was given since the last call."""
    local_plugin(NOTING)

    def since():
        Path("seen.txt").touch()
        count = len(Path("seen.txt").read_text().split())
        Path("seen.txt").unlink()
        return count

    return since


def test_features_are_made_once(seen, as_whole, store):
    for day in (1, 2, 4, 5, 6):
        record("T1", day)
    night(VIBRATION)
    assert seen() == 5
    record("T1", 3, 5)
    assert "arrived late" in night(VIBRATION).json["recomputed"][0]["reason"]
    record("T1", 5, 5)
    assert "changed" in night(VIBRATION).json["recomputed"][0]["reason"]
    assert seen() == 2
    record("T1", 6, 1.1)
    shutil.move("waves", "moved")
    changes = {"source": VIBRATION["source"] | {"path": "moved"}, "features": ["time-domain", "noting"]}
    site = night(VIBRATION, **changes, detect=[{"use": "threshold", "column": "size", "alarm": 3}])
    assert seen() == 1
    assert len(as_whole(site, "spec.yaml").events) == 2


def test_a_change_that_needs_waveforms_that_are_gone_loses_nothing(seen, as_whole):
    paths = [record(turbine, day, day / 2) for turbine in ("T1", "T2") for day in range(1, 7)]
    night(VIBRATION)
    record("T1", 7)
    lower = {"detect": [{"use": "threshold", "column": "size", "alarm": 1.2}]}
    whole = turbinedx.run(VIBRATION | lower, store="whole.db")
    paths[0].unlink()
    site = night(VIBRATION, features=[{"use": "noting", "gain": 2}])
    (error,) = site.json["errors"]
    assert "T1: the spec's new source or features need the waveforms of 1 record" in error
    assert paths[0].name in error
    assert [each["verdict"] for each in site.json["assets"]] == ["ALARM", "ALARM"]
    as_whole(night(VIBRATION, **lower), whole)


def test_a_record_that_is_being_written_waits(seen, as_whole):
    record("T1", 5)
    whole = (path := record("T1", 6, 5)).read_bytes()
    path.write_bytes(whole[:500])
    assert night(VIBRATION).news == []
    path.write_bytes(whole)
    site = night(VIBRATION)
    assert [each["severity"] for each in site.news] == ["alarm"]
    as_whole(site, "spec.yaml")


def test_a_record_ahead_of_the_clock_goes_with_its_file(seen, as_whole):
    record("T1", 5)
    wrong = record("T1", 6, 5).rename("waves/T1/2062-03-06T12-00.npy")
    night(VIBRATION)
    wrong.rename("waves/T1/2024-03-06T12-00.npy")
    as_whole(night(VIBRATION), "spec.yaml")


@pytest.mark.parametrize("archived", [range(2), range(6)])
def test_a_counter_that_starts_again_does_not_replace_the_baseline(seen, as_whole, archived):
    def write(numbers, size):
        for number in numbers:
            record("T1", number + 1, size).rename(f"waves/T1/rec{number}.npy")

    spec = VIBRATION | {"source": VIBRATION["source"] | {"interval": 600}}
    write(range(6), 1)
    night(spec)
    write([4], 1.2)
    as_whole(night(spec), "spec.yaml")
    for number in archived:
        Path(f"waves/T1/rec{number}.npy").unlink()
    night(spec)
    write(archived, 5)
    assert "If the numbering has started again" in night(spec).json["errors"][0]
    as_whole(turbinedx.monitor("spec.yaml", forget="T1"), "spec.yaml")


def test_frames_of_a_current_go_on_from_night_to_night(as_whole):
    def current(day, seed=0):
        path = Path(f"waves/T1/2024-03-{day:02}T12-00.npy")
        path.parent.mkdir(parents=True, exist_ok=True)
        noise = np.random.default_rng([day, seed]).normal(0, 0.01, 25_000)
        np.save(path, np.sin(2 * np.pi * 60 * np.arange(25_000) / 1000) + noise)
        return path

    first = current(1)
    for day, seed in [(2, 0), (4, 0), (3, 0), (5, 0), (6, 0), (5, 1)]:
        current(day, seed)
        as_whole(night(CURRENT), "spec.yaml")
    current(7)
    whole = turbinedx.run("spec.yaml", store="whole.db")
    first.unlink()
    assert len(as_whole(night(CURRENT), whole).table("features")) == 14
    other = [CURRENT["features"][0] | {"pole_pairs": 3}]
    assert "cutting the frames again needs the waveforms" in night(CURRENT, features=other).json["errors"][0]
    as_whole(night(CURRENT), whole)
