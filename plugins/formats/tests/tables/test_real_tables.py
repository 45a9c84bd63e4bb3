"""Files as loggers and SCADA systems wrote them, against pandas told exactly how each is laid out."""

import numpy as np
import pandas as pd
import pytest

import turbinedx
from turbinedx.plugin import Context, InputError
from turbinedx.testing import build


def assert_same_numbers(table, frame):
    numbers = frame.select_dtypes("number")
    assert len(numbers.columns) > 3
    np.testing.assert_allclose(table.frame[numbers.columns], numbers, rtol=1e-12)


@pytest.mark.parametrize("name", ["campbell_toa5.csv", "windographer.txt", "mast_dayfirst.csv"])
def test_one_mast_in_three_formats(read, data, name):
    path = data / "formats/tables" / name
    with pytest.raises(InputError, match="Set date_format"):
        read(path)
    reading = read(path, date_format="day-first")
    assert (len(reading.table), reading.times()[0].rstrip("Z")) == (188, "2016-01-09T15:30:00")
    assert_same_numbers(reading.table, pd.read_csv(path.with_name("mast_dayfirst.csv")))


@pytest.mark.parametrize(
    ("name", "layout", "first"),
    [
        ("formats/tables/nrg_symphoniepro.txt", {"skiprows": 240, "sep": "\t"}, "2022-03-17T05:00:00Z"),
        ("formats/tables/turkey_T1.csv", {}, "2018-01-01T00:00:00"),
        ("formats/tables/greenbyte_turbine_data_TRANSCRIBED.csv", {"skiprows": 9}, "2016-06-06T18:10:00Z"),
        ("wind-turbine-bearing/brute_features.csv", {}, "2013-03-07T01:57:46"),
        ("wind-turbine-bearing/daily_features.csv", {}, "2013-03-07T01:57:46Z"),
    ],
)
def test_exports_need_no_settings(read, data, name, layout, first):
    reading = read(data / name)
    assert reading.times()[0] == first
    assert_same_numbers(reading.table, pd.read_csv(data / name, **layout))


def test_la_haute_borne(read, data):
    path = data / "la-haute-borne/scada.csv.gz"
    reading = read(path, time="Date_time", asset="Wind_turbine_name")
    frame = pd.read_csv(path).query("Wind_turbine_name == 'R80721'")
    frame["Date_time"] = pd.to_datetime(frame["Date_time"], utc=True)
    assert_same_numbers(reading.tables["R80721"], frame.drop_duplicates("Date_time").sort_values("Date_time"))
    assert reading.context.notes == ["read 420,480 rows from scada.csv.gz, and dropped 48"]
    assert "8 gaps with no rows, 8 h in all" in reading.warnings


def test_days_and_times_of_day(data):
    summary = turbinedx.inspect(data / "sdwpf/0001out.csv.gz")
    assert (summary["rows"], len(summary["assets"]), summary["first"]) == (38_592, 134, 15)


def test_a_layout_with_both_coordinates_in_one_cell(data):
    frame = build("source/table", path=data / "formats/tables/engie_static_information.csv").sheet(Context())
    assert frame.loc[0, ["Wind_turbine_name", "Rated power (kW)", "GPS"]].tolist() == ["R80736", 2050, "48.4461,5.5925"]


def test_alarm_log_agrees_with_its_own_durations(read, data):
    path = data / "formats/tables/event_log_wtphm.csv"
    source = turbinedx.inspect(path)["source"]
    del source["path"]
    tables = read(path, **source).tables
    for turbine, rows in pd.read_csv(path).drop_duplicates().groupby("turbine_num"):
        assert (
            tables[str(turbine)]["duration"].tolist() == pd.to_timedelta(rows["duration"]).dt.total_seconds().tolist()
        )


def test_status_logs(read, data):
    folder = data / "formats/tables"
    states = read(folder / "status_log_wec.csv", use="event-log", status="FaultMsg", faulty="true").table
    assert states["faulty"].tolist() == pd.read_csv(folder / "status_log_wec.csv")["FaultMsg"].tolist()
    assert states["duration"][0] == 30 * 3600 + 49 * 60 + 46
    stops = read(folder / "greenbyte_status_TRANSCRIBED.csv", use="event-log", faulty="Stop").table
    assert stops["duration"][stops["faulty"] == 1].tolist() == [90 * 3600 + 19 * 60 + 20]
