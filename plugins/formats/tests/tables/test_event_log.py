from math import inf

import pytest

import turbinedx
from turbinedx.plugin import InputError

STATES = "time,status\n2024-03-01 10:00,Running\n2024-03-01 11:00,Fault [7]\n2024-03-01 11:00,Reset\n"
STATES += "2024-03-01 11:30,running\n"


@pytest.fixture
def log(read):
    return lambda text, **settings: read(text, use="event-log", **settings)


def test_intervals(log):
    reading = log(
        "turbine,StartTime,EndTime,status\n"
        "010,02/03/2024 10:00,13/03/2024 10:00,Stop\n"
        "010,01/03/2024 10:00,01/03/2024 10:01,Warning\n"
        "010,01/03/2024 10:00,01/03/2024 10:01,Warning\n"
        "NA,05/03/2024 10:00,04/03/2024 10:00,Stop\n"
        "NA,06/03/2024 10:00,-,Stop\n",
        asset="turbine",
    )
    assert reading.times("010") == ["2024-03-01T10:00:00", "2024-03-02T10:00:00"]
    assert reading.tables["010"].frame.to_numpy().tolist() == [[60, "Warning", 1], [11 * 86400, "Stop", 1]]
    assert reading.tables["NA"].frame.to_dict("list") == {"duration": [inf], "status": ["Stop"], "faulty": [1]}
    assert all(why in reading.warnings for why in ("ends before it starts", "a copy", "still open"))
    assert reading.context.notes[-1] == "read 5 rows from data.csv, and dropped 2"


@pytest.mark.parametrize(
    ("header", "cell", "seconds"),
    [
        ("duration", "90:19:20", 325160),
        ("duration", '"1 day, 0:00:01"', 86401),
        ("Duration (min)", "1.5", 90),
        ("end", "9999-12-31 00:00", inf),
        ("end", "", inf),
    ],
)
def test_lengths(log, header, cell, seconds):
    assert log(f"start,{header}\n2024-03-01 10:00,{cell}\n").tables["spec"]["duration"].tolist() == [seconds]


def test_inspect_knows_a_log_whatever_its_column_order(write):
    source = turbinedx.inspect(write("EndTime,StartTime,turbine\n2024-03-02,2024-03-01,A\n"))["source"]
    assert [source[key] for key in ("use", "start", "end", "asset")] == ["event-log", "StartTime", "EndTime", "turbine"]


def test_a_file_without_ends_gives_no_open_intervals(log, write):
    path = write("start,end\n2024-03-01,2024-03-02\n")
    path.with_name("other.csv").write_text("start,code\n2024-03-05,1\n")
    with pytest.raises(InputError, match='no column named "end"'):
        log(path.parent)


def test_an_interval_across_a_clock_change(log):
    text = "start,end\n2023-10-29 02:40,2023-10-29 02:10\n2023-10-29 03:00,2023-10-29 04:00\n"
    assert log(text, timezone="Europe/Paris").table["duration"].tolist() == [1800, 3600]


@pytest.mark.parametrize("settings", [{"normal": ["RUNNING", "Reset"]}, {"faulty": "fault [*"}])
@pytest.mark.parametrize("direction", [1, -1])
def test_changes_of_state(log, settings, direction):
    header, *lines = STATES.splitlines(keepends=True)
    table = log(header + "".join(lines[::direction]), **settings).table
    assert table["duration"].tolist() == [3600, 0, 1800, inf]
    assert table["faulty"].tolist() == [0, 1, 0, 0]


def test_a_fault_that_never_occurs_is_pointed_out(log):
    assert 'Did you mean "Reset"' in log(STATES, faulty="Rest").warnings


@pytest.mark.parametrize(
    ("text", "settings", "message"),
    [
        (STATES, {}, "Say which states are healthy"),
        (STATES, {"normal": "Runing"}, "Did you mean"),
        (STATES, {"normal": "a", "faulty": "b"}, "not both"),
        ("turbine,start,end\nA,2024-03-01,2024-03-02\nB,2024-03-01,2024-03-02\n", {}, "Set asset: turbine"),
        ("time,other,status\n2024-03-01,2024-03-02,ok\n", {"normal": "ok"}, "Set start and end"),
        ("start,duration\n2024-03-01,5\n", {}, "states no unit"),
    ],
)
def test_refusals(log, text, settings, message):
    with pytest.raises(InputError, match=message):
        log(text, **settings)
