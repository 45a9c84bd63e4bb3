"""Dates, zones, clock changes, repeats and gaps."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from turbinedx.plugin import Clock, InputError


def table(*stamps):
    return "time;x\n" + "".join(f"{stamp};{row}\n" for row, stamp in enumerate(stamps))


@pytest.mark.parametrize(
    ("stamp", "settings", "expected"),
    [
        ("2024-03-01T10:00:00.25+0530", {}, "2024-03-01T04:30:00.250000Z"),
        ("2024-03-01 10:00:00.1234567 UTC", {}, "2024-03-01T10:00:00.123456Z"),
        ("2024-02-29 24:00", {}, "2024-03-01T00:00:00"),
        ("Fri, 1 Mar 2024 12:05:00 AM GMT-5", {}, "2024-03-01T05:05:00Z"),
        ("1. März 2024 10:00", {}, "2024-03-01T10:00:00"),
        ("03/03/2024", {}, "2024-03-03T00:00:00"),
        ("01/03/2024", {"date_format": "month-first"}, "2024-01-03T00:00:00"),
        ("202403011000", {"date_format": "year-first", "time": "time"}, "2024-03-01T10:00:00"),
        ("010324 1000", {"date_format": "%d%m%y %H%M", "time": "time"}, "2024-03-01T10:00:00"),
        ("1709287200500", {"date_format": "epoch", "time_unit": "ms"}, "2024-03-01T10:00:00.500000Z"),
        ("45352,41667", {"date_format": "excel", "timezone": "+01:00"}, "2024-03-01T09:00:00Z"),
        ("2024-07-01 10:00", {"timezone": "Europe/Paris"}, "2024-07-01T08:00:00Z"),
    ],
)
def test_one_stamp(read, stamp, settings, expected):
    assert read(table(stamp), **settings).times() == [expected]


@pytest.mark.parametrize(
    ("stamps", "message"),
    [
        (["09/01/2016 15:30", "10/01/2016 15:30"], r"data.csv:2: .*Set date_format to day-first or month-first"),
        (["13/01/24 10:00", "13/01/24 10:10"], "day-first or year-first"),
        (["13/01/2016", "01/14/2016"], "do not put day and month in the same order"),
        (["2024-03-01T10:00Z", "2024-03-01T11:00"], "data.csv:3: .*Set timezone"),
        (["23:50", "00:00"], "starts again"),
    ],
)
def test_doubtful_times_are_refused(read, stamps, message):
    with pytest.raises(InputError, match=message):
        read(table(*stamps))


def test_numbers_are_steps_until_told_otherwise(read):
    assert read(table(1, 2)).table.clock == Clock("steps")
    hours = read(table(1, 2), time_unit="h").table
    assert (hours.clock, hours.times.tolist()) == (Clock("elapsed", "h"), [3600, 7200])
    assert read("Time (min),x\n1.5,1\n").table.times.tolist() == [90]
    assert "date_format: epoch" in read(table(1709287200)).warnings
    assert "date_format: excel" in read(table(45352.5)).warnings


def test_without_a_plain_time_the_rows_are_numbered(read):
    reading = read("T,x\n21.5,1\n20,2\n")
    assert reading.table.times.tolist() == [0, 1]
    assert "the rows are numbered" in reading.context.notes[0]
    assert "the rows are numbered" in read("made,sent,x\n2024-03-01,2024-03-02,1\n").warnings


def test_a_date_in_several_columns(read):
    reading = read("y,m,d,h,x\n2024,3,1,9,5\n", time=["y", "m", "d", "h"], date_format="%Y %m %d %H")
    assert reading.times() == ["2024-03-01T09:00:00"]
    with pytest.raises(InputError, match=r"time: \[date, clock\]"):
        read("date,clock,x\n" + "".join(f"2024-03-01,1{hour}:00,{hour}\n" for hour in range(5)), time="date")


@given(
    st.sampled_from(
        [
            ("Europe/Paris", datetime(2023, 10, 28, 22)),
            ("Europe/Dublin", datetime(2023, 10, 28, 22)),
            ("Europe/Paris", datetime(2023, 3, 25, 22)),
            ("America/Chicago", datetime(2023, 11, 5, 4)),
            ("Pacific/Auckland", datetime(2023, 4, 1, 11)),
        ]
    ),
    st.sampled_from(["oldest first", "newest first", "by wall clock"]),
    st.sampled_from([10, 30]),
)
def test_wall_clock_times_return_to_utc(read, change, order, minutes):
    zone, start = change
    moments = [start.replace(tzinfo=UTC) + timedelta(minutes=minutes * step) for step in range(36)]
    lines = [
        f"{moment.astimezone(ZoneInfo(zone)):%Y-%m-%d %H:%M},{asset},{step}\n"
        for step, moment in enumerate(moments)
        for asset in "AB"
    ]
    if order != "oldest first":
        lines = lines[::-1] if order == "newest first" else sorted(lines, key=lambda line: line[:16])
    reading = read("time,turbine,x\n" + "".join(lines), asset="turbine", timezone=zone)
    for asset_table in reading.tables.values():
        assert asset_table.times.tolist() == [moment.timestamp() for moment in moments]
        assert asset_table["x"].tolist() == list(range(36))
    assert not reading.warnings


def test_hours_that_a_clock_change_leaves_in_doubt_are_reported(read):
    reading = read(table("2023-03-26 01:50", "2023-03-26 02:10", "2023-10-29 02:10"), timezone="Europe/Paris")
    assert reading.times() == ["2023-03-26T00:50:00Z", "2023-10-29T00:10:00Z"]
    assert "1 row dropped" in reading.warnings and "skip" in reading.warnings
    assert "taken as summer time" in reading.warnings


def test_the_first_of_a_repeated_time_is_kept(read):
    reading = read(table(*(f"2023-10-29 0{hour}:00" for hour in (0, 1, 2, 2, 3))))
    assert reading.table["x"].tolist() == [0, 1, 2, 4]
    assert "data.csv:5: the time is a repeat" in reading.warnings and "set timezone" in reading.warnings
    assert reading.context.notes[-1] == "read 5 rows from data.csv, and dropped 1"


def test_gaps_are_reported(read):
    reading = read(table(*(f"2023-03-26 {hour:02}:00" for hour in (0, 1, 3, 4, 5, 6, 7, 8, 9, 13))))
    assert reading.warnings == (
        "2 gaps with no rows, 4 h in all. The longest is 3 h, after 2023-03-26T09:00:00. "
        "Of all the gaps, 1 may be the hour of a clock change: if so, set timezone"
    )


@pytest.mark.parametrize("stamp", ["2023-07-23 {:02}:00", "2023-03-25 {:02}:00", "2023-03-26T{:02}:00:00Z"])
def test_no_clock_change_is_blamed_in_july_on_a_saturday_or_in_utc(read, stamp):
    warnings = read(table(*map(stamp.format, (0, 1, 3, 4, 5, 6, 7, 8, 9)))).warnings
    assert "1 gap with no rows" in warnings and "clock" not in warnings


def test_rows_without_a_time_are_dropped_unless_they_are_most(read):
    reading = read(table("2024-03-01", "2024-02-30", "2024-03-02", "2024-03-03", "Total"))
    assert reading.table["x"].tolist() == [0, 2, 3]
    assert "2 rows dropped" in reading.warnings and "data.csv:3" in reading.warnings
    with pytest.raises(InputError, match="is not a time"):
        read(table("soon", "later"), time="time")
