"""Records that take their speed and load from a table."""

from pathlib import Path

import numpy as np
import pytest

import turbinedx
from turbinedx.plugin import Context, InputError
from turbinedx.testing import build

ROWS = [
    f"2024-03-01 12:{minute}0,{turbine},{1000 * number + minute},{minute}"
    for minute in (0, 1, 3)
    for number, turbine in enumerate(("t1", "t2"), 1)
]
SCADA = {"table": {"path": "scada.csv", "asset": "turbine"}, "rpm": "speed", "columns": ["pow*"]}


def write_table(rows=ROWS, speed="speed"):
    Path("scada.csv").write_text("\n".join([f"time,turbine,{speed},power (kW)", *rows, ""]))


def write_records(turbine, *minutes, **more):
    Path("farm", turbine).mkdir(parents=True, exist_ok=True)
    for minute in minutes:
        samples = np.random.default_rng(minute).standard_normal(2000)
        np.savez(f"farm/{turbine}/2024-03-01T12-{minute:02}.npz", vibration=samples, fs=1000, **more)


def source(**changes):
    return {
        "use": "waveforms",
        "path": "farm",
        "channel": "vibration",
        "asset_from": "folder",
        "scada": SCADA | changes,
    }


def spec(**changes):
    return {"name": "farm", "source": source(**changes), "features": ["time-domain"]}


def speeds(name="T1", settings=None, **changes):
    settings = {key: value for key, value in (source(**changes) | (settings or {})).items() if key != "use"}
    built, context = build("source/waveforms", **settings), Context("farm")
    return [record.rpm for record in built.load(built.index(context)[name], context)]


@pytest.fixture(autouse=True)
def farm(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_table()
    write_records("T1", 0, 9, 10, 25, 39)
    write_records("T2", 15)


def test_each_record_gets_the_row_that_covers_it_and_a_gap_is_counted():
    results = turbinedx.run(spec())
    table = results.table("features")
    np.testing.assert_equal(table.speed.tolist(), [1000, 1000, 1001, np.nan, 1003, 2001])
    np.testing.assert_equal(table["power (kW)"].tolist(), [0, 0, 1, np.nan, 3, 1])
    assert any("1 records lack a SCADA value" in warning for warning in results.warnings)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, [1000, 1000, 1001, np.nan, 1003]),
        ({"stamps": "end"}, [1001, 1001, np.nan, 1003, np.nan]),
        ({"period": "20 min"}, [1000, 1000, 1001, 1001, 1003]),
    ],
)
def test_the_speed_follows_the_stamps_and_the_period(changes, expected):
    np.testing.assert_equal(speeds(**changes), expected)


def test_a_speed_in_hertz_is_converted_and_the_files_own_fills_a_gap():
    write_table(speed="speed (Hz)")
    write_records("T2", 15, 25, rpm=1234)
    assert speeds("T2", rpm="speed (Hz)") == [60 * 2001, 1234]


def test_each_piece_of_a_long_file_has_its_own_time():
    np.savez("2024-03-01T12-05.npz", vibration=np.random.default_rng(0).standard_normal(90_000), fs=100)
    alone = {"path": "2024-03-01T12-05.npz", "asset_from": None, "record_length": 300}
    assert speeds("farm", alone, asset="t2") == [2000, 2001, 2001]


def test_a_record_waits_for_its_row_and_resuming_equals_a_whole_run():
    write_table(ROWS[:2])
    first = turbinedx.run(spec(), resume=True)
    assert len(first.table("features")) == 2
    assert any("waits for the next run: the SCADA table does not reach" in warning for warning in first.warnings)
    write_table()
    assert turbinedx.run(spec(), resume=True).table("features").equals(turbinedx.run(spec()).table("features"))


def test_a_value_that_was_used_and_then_changed_is_refused():
    turbinedx.run(spec(), resume=True)
    write_table([row.replace(",1000,0", ",1000,7").replace(",2001,1", ",2001,7") for row in ROWS])
    with pytest.raises(InputError, match="or what a table says of its time, changed after it was used"):
        turbinedx.run(spec(), resume=True)


def test_a_turbine_that_the_table_lacks_is_reported():
    write_records("T3", 5)
    assert "the SCADA table has no rows of T3" in turbinedx.run(spec()).warnings


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"rpm": "sped"}, 'source.scada.rpm: no column named "sped". Did you mean "speed"'),
        ({"columns": ["wind"]}, 'source.scada.columns: no column or group named "wind"'),
        ({"rpm": None, "columns": []}, "takes no column"),
        ({"asset": "t1"}, "source.scada.asset: names one turbine"),
        ({"period": "0 s"}, "source.scada.period: is empty"),
        ({"table": {"path": "none.csv"}}, "source.scada.table.path"),
        ({"table": SCADA["table"] | {"timezone": "UTC"}}, "Give timezone to the one that lacks it"),
    ],
)
def test_a_mistake_says_where_and_what_to_do(changes, message):
    with pytest.raises(InputError, match=message):
        turbinedx.run(spec(**changes))


def test_names_that_match_nothing_are_refused():
    write_table([row.replace(",t", ",WEC") for row in ROWS])
    with pytest.raises(InputError, match="It has: WEC1, WEC2"):
        turbinedx.run(spec())
