"""The reference specs, unedited, on labelled measurements and on independently simulated signals."""

import csv
import runpy
import shutil
from collections import Counter

import numpy as np
import pytest

import turbinedx
from turbinedx.plugin import Context, Record
from turbinedx.testing import build

IMS = {"rollers": 16, "roller_diameter": 0.331, "pitch_diameter": 2.815, "contact_angle": 15.17}
MFPT = {
    "channel": "bearing.gs",
    "sample_rate": 48828,
    "rpm": 1500,
    "bearing": {"inner": 4.755, "outer": 3.245, "roller": 2.555, "cage": 0.406},
}


@pytest.fixture(scope="module")
def ims(data):
    records = np.load(data / "ims/test2_bearing1_all.npz")["milli_g"]
    return lambda number: Record(records[number][:, None] / 1000, 20480, rpm=2000)


def named(results):
    return [event for event in results.json["events"] if event["detector"] == "bearing-fault"]


def test_a_whole_life(specs, shared_run):
    results = shared_run(specs / "bearing-life.yaml")
    (event,) = named(results)
    assert (event["kind"], event["end"]) == ("outer-race", None)
    assert 500 <= event["row"] <= 540
    assert results.events.row.min() > 500 and len(results.events) <= 5
    assert 530 <= results.events.query("kind == 'action-due'").row.item() <= 560
    assert ["record 982" in results.warnings[0], "record 983" in results.warnings[1]] == [True, True]
    late = results.forecasts.query("700 <= row <= 950")
    assert len(late) == 6 and (late.p05 > 0).all() and (late.p05 < late.p50).all() and late.p95.notna().sum() >= 4


@pytest.mark.parametrize(
    ("file", "settings", "kinds"),
    [
        ("cwru/105.mat", {}, ["inner-race"]),
        ("cwru/130.mat", {}, ["outer-race"]),
        ("cwru/105.mat", {"channel": "*FE_time"}, ["inner-race"]),
        ("cwru/130.mat", {"channel": "*BA_time"}, ["outer-race"]),
        ("cwru/97.mat", {"sample_rate": 48000}, []),
        ("cwru/97.mat", {}, []),
        ("mfpt/InnerRaceFault_vload_1.mat", MFPT, ["inner-race"]),
        ("mfpt/InnerRaceFault_vload_5.mat", MFPT, ["inner-race"]),
        ("mfpt/OuterRaceFault_vload_1.mat", MFPT, ["outer-race"]),
        ("mfpt/OuterRaceFault_vload_5.mat", MFPT, ["outer-race"]),
    ],
)
def test_one_labelled_record(specs, data, file, settings, kinds):
    assert (
        turbinedx.run(specs / "bearing-diagnosis.yaml", input=data / file, set=settings).events.kind.tolist() == kinds
    )


@pytest.mark.parametrize(("file", "rate", "kind"), [("118", 12000, "roller"), ("174", 48000, "inner-race")])
def test_an_unclear_record_gets_no_wrong_name(specs, data, file, rate, kind):
    results = turbinedx.run(
        specs / "bearing-diagnosis.yaml", input=data / f"cwru/{file}.mat", set={"sample_rate": rate}
    )
    assert set(results.events.kind) <= {kind}


def test_early_records_raise_no_event_alone(ims, diagnose):
    assert [number for number in range(0, 531, 3) if diagnose(ims(number), bearing=IMS).kinds] == []


def test_a_history_that_is_faulty_from_its_first_record(ims, diagnose):
    events = diagnose(*map(ims, range(700, 982, 10)), bearing=IMS).events
    assert [(event["kind"], event["row"], event["end"]) for event in events] == [("outer-race", 0, None)]


def test_a_sparse_history_with_one_unreadable_file(specs, data, tmp_path):
    folder = tmp_path / "raw"
    folder.mkdir()
    for file in (data / "ims/raw").iterdir():
        shutil.copyfile(file, folder / file.name)
    (folder / "2004.02.18.12.00.00").write_text("no numbers\nhere\n")
    source = {"use": "waveforms", "path": str(folder), "channel": 0, "sample_rate": 20480}
    results = turbinedx.run(specs / "bearing-life.yaml", set={"source": source, "baseline": 5})
    assert [(event["kind"], event["row"]) for event in named(results)] == [("outer-race", 7)]
    assert any("2004.02.18.12.00.00" in warning for warning in results.warnings)


@pytest.mark.parametrize(
    ("order", "kinds"), [(9.46, ["inner-race"]), (6.72, ["outer-race"]), (2.87, ["roller"]), (3.36, []), (0, [])]
)
def test_simulated_signals_at_a_wandering_speed(specs, tmp_path, order, kinds):
    runpy.run_path(str(specs.parent / "tools/make_signals.py"))["vibration"](tmp_path / "signal.mat", order, seed=0)
    assert turbinedx.run(specs / "variable-speed.yaml", input=tmp_path / "signal.mat").events.kind.tolist() == kinds


@pytest.mark.parametrize(
    ("order", "strength", "kinds"),
    [(9.46, 2, ["inner-race"]), (6.72, 2, ["outer-race"]), (1, 12, ["shaft-impacts"]), (0, 0, [])],
)
def test_simulated_signals_with_no_tachometer(specs, tmp_path, order, strength, kinds):
    make = runpy.run_path(str(specs.parent / "tools/make_signals.py"))["vibration"]
    make(tmp_path / "signal.mat", order, seed=3, strength=strength)
    results = turbinedx.run(specs / "field/no-tach.yaml", input=tmp_path / "signal.mat")
    assert results.events.kind.tolist() == kinds
    assert results.json["assets"][0]["undecided"] == []


def read_case(reader, folder, case):
    """The record of a row of cases.csv, read by the source class `reader`."""
    tach = {} if case["rpm"] else {"tach": {"channel": "tach", "kind": "pulse-times", "pulses_per_rev": 1}}
    numbers = {name: float(case[name]) for name in ("scale", "sample_rate")}
    source, context = reader(path=folder / case["file"], channel="x", **numbers, **tach), Context()
    (refs,) = source.index(context).values()
    (record,) = source.load(refs, context)
    return record


def outcome(diagnose, record, case):
    """Whether the right or a wrong part is named, there is another event, the record is not judged, or it reads OK."""
    bearing = {name: float(case[name]) for name in ("inner", "outer", "roller", "cage")}
    diagnosis = diagnose(record, bearing=bearing, rpm=float(case["rpm"]) if case["rpm"] else None)
    if diagnosis.parts and case["truth"] != "any":
        return "right" if set(diagnosis.parts) == {case["truth"]} else "wrong"
    return "flagged" if diagnosis.kinds else "doubt" if diagnosis.undecided else "silent"


def test_the_labelled_cases(data, diagnose):
    folder = data / "bearings"
    cases = list(csv.DictReader((folder / "cases.csv").read_text().splitlines()))
    reader = type(build("source/waveforms", path=str(folder / cases[0]["file"])))
    counts = Counter((case["group"], outcome(diagnose, read_case(reader, folder, case), case)) for case in cases)
    assert counts["steady", "right"] >= 44 and counts["steady", "silent"] <= 4
    assert counts["speed", "right"] >= 38 and counts["speed", "silent"] == 0
    assert counts["healthy", "silent"] >= 9 and counts["healthy", "flagged"] == 0
    assert [group for group, result in counts if result == "wrong" and group != "neighbour"] == []


@pytest.fixture(scope="module")
def survivors(data):
    return np.load(data / "more/ims/test2_bearings234_every8th.npz")["milli_g"]


@pytest.mark.parametrize("bearing", range(3))
def test_a_survivor_gets_no_name_before_its_neighbour_is_damaged(survivors, diagnose, bearing):
    records = survivors[: 533 // 8 + 1, bearing]
    assert diagnose(*(Record(samples[:, None] / 1000, 20480, rpm=2000) for samples in records), bearing=IMS).parts == []


@pytest.mark.parametrize("model", ["paris", "paris-paper", "arma"])
def test_a_real_turbines_trend_that_starts_near_zero(specs, model):
    forecasts = turbinedx.run(specs / "trend-life.yaml", set={"track.model": model}).forecasts
    assert forecasts.row.tolist() == [25, 30, 35, 40]
    assert (forecasts.p05[:3] > 0).all() and forecasts.p50[2] < forecasts.p50[0]


@pytest.mark.parametrize(
    "slip", [{"sample_rate": 48_000}, {"bearing": {"rollers": 12, "roller_diameter": 8, "pitch_diameter": 39}}]
)
def test_a_wrong_rate_or_geometry_gives_neither_health_nor_another_part(data, specs, slip):
    """With that geometry, the inner-race order is the second harmonic of this record's outer-race line."""
    results = turbinedx.run(specs / "bearing-diagnosis.yaml", input=data / "cwru/130.mat", set=slip)
    assert set(results.events.kind) <= {"damage"}
    assert "Check the speed and the geometry" in results.json["assets"][0]["undecided"][0]
