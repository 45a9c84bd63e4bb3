"""Tables that are easy to misread. All are made up."""

import datetime
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import turbinedx
from turbinedx.plugin import Context, InputError
from turbinedx_formats import EventLog, Tables, Waveforms


def lines(*parts):
    return "".join(f"{line}\n" for part in parts for line in ([part] if isinstance(part, str) else part))


def rows(form, hours=range(6, 15)):
    return [form.format(h=hour) + f",{hour}.5,2{hour}" for hour in hours]


@pytest.mark.parametrize(
    "form", ["20250520 {h:2}:00", "20MAY2025 {h:02}00", "20may2025:{h:02}:00:00", "2025May20 {h}:00"]
)
@pytest.mark.parametrize("header", [[], ["when,a,b"]])
def test_dates_without_separators(read, form, header):
    assert read(lines("Site=A", header, rows(form))).times() == [f"2025-05-20T{hour:02}:00:00" for hour in range(6, 15)]


@pytest.mark.parametrize("header", [[], ["time,a,b"]])
def test_a_row_with_an_unknown_date_is_dropped_with_a_warning_and_is_no_header(read, write, header):
    path = write(lines("Site=A", header, rows("2025|05|20 {h}h", range(3)), rows("2025-05-20 {h:02}:00")))
    assert "3 rows dropped" in read(path).warnings
    counts = {"preamble": 1, "header": len(header), "rows": 9, "dropped": 3, "other": 0, "total": 13 + len(header)}
    assert turbinedx.inspect(path)["lines"] == counts


def test_opening_rows_of_error_texts_are_rows(read):
    assert len(read(lines("a,b,c", ["Bad Input,1,2"] * 2, ["3,4,5"] * 6)).table) == 8


@given(st.lists(st.sampled_from(["", "# a remark", "time,a,b", "1,2", "never,1,2"]), max_size=6), st.integers(0, 3))
def test_every_line_is_accounted_for(write, strays, titles):
    body = rows("2025-05-20 {h:02}:00", range(24))
    written = [*["A title"] * titles, "time,a,b", "UTC,m/s,kW", *body[:5], *strays, *body[5:]]
    path = write(lines(written))
    assert Tables.claims(path) > max(EventLog.claims(path), Waveforms.claims(path))
    counts = Tables(path=path).inspect(Context("spec"))["lines"]
    dropped = strays.count("1,2") + strays.count("never,1,2")
    expected = {"preamble": titles, "header": 2, "rows": 24, "dropped": dropped, "other": len(strays) - dropped}
    assert counts == expected | {"total": len(written)}


def test_a_header_shows_that_spaces_part_no_cells(read):
    assert list(read(lines("stamp,power", [f"X{hour} 0{hour}00,90{hour}" for hour in range(6)])).table["power"]) == [
        *range(900, 906)
    ]


def test_a_header_of_numbers_under_a_title_keeps_its_names(read):
    table = read(lines("Site,North,export", "Timestamp (UTC+01:00),101,102", rows("2025-05-20 {h:02}:00"))).table
    assert table.names == ["101", "102"]


def test_am_and_pm_in_a_column_of_their_own(read):
    written = lines("day,clock,half,x", "2025-05-20,11:00,AM,1", "2025-05-20,01:00,PM,2")
    with pytest.raises(InputError, match=r"Set time: \[day, clock, half\]"):
        read(written)
    assert read(written, time=["day", "clock", "half"], date_format="%Y-%m-%d %I:%M %p").times()[1].endswith("13:00:00")


def test_heights_take_the_quantity_above_them(read):
    table = read(lines("what,speed,direction", "level,40,38", rows("2025-05-20 {h:02}:00"))).table
    assert table.names == ["speed 40", "direction 38"]


@pytest.mark.parametrize(
    ("cells", "first", "last"),
    [
        ([f"25-May-{day}" for day in range(10, 20)], "2025-05-10", "2025-05-19"),
        ([f"{day}-May-25" for day in range(10, 20)], "2025-05-10", "2025-05-19"),
        (["20-May-25 23:00", "20-May-25 24:00"], "2025-05-20T23", "2025-05-21T00"),
    ],
)
def test_the_year_beside_a_months_name(read, cells, first, last):
    times = read(lines("time,x", [f"{cell},1" for cell in cells])).times()
    assert (times[0][: len(first)], times[-1][: len(last)]) == (first, last)


@pytest.mark.parametrize(
    ("cell", "form", "time"),
    [
        ("20.05.2025 24:00", "%d.%m.%Y %H:%M", "2025-05-21T00"),
        ("20.05.2025 02:00 PM", "%d.%m.%Y %H:%M %p", "2025-05-20T14"),
    ],
)
def test_a_pattern_takes_midnight_and_pm(read, cell, form, time):
    assert read(lines("time,x", f"{cell},1"), time="time", date_format=form).times() == [f"{time}:00:00"]


@pytest.mark.parametrize("zeros", [0, 3, 6, 9])
def test_an_epoch_in_any_unit(read, zeros):
    written = lines("time,x", [f"{1747699200 + 600 * step}{'0' * zeros},1" for step in range(3)])
    assert read(written, date_format="epoch").times()[1] == "2025-05-20T00:10:00Z"
    assert "date_format: epoch" in read(written).warnings


@pytest.mark.parametrize("converted", ["2025-{day:02}-05", "457{day:02}"])
def test_dates_that_a_spreadsheet_half_converted_are_refused(read, converted):
    cells = [(converted if day < 13 else "{day}/05/2025").format(day=day) for day in range(1, 32)]
    with pytest.raises(InputError, match="swapped day and month"):
        read(lines("time,x", [f"{cell},1" for cell in cells]))


def test_a_mere_change_of_form_is_read(read):
    cells = [("2025-05-{day:02}" if day < 13 else "{day}/05/2025").format(day=day) for day in range(1, 32)]
    assert len(read(lines("time,x", [f"{cell},1" for cell in cells])).table) == 31


@pytest.mark.parametrize("fills", [[6999], [-32767], [9.969209968386869e36], [4321, 4321], [9998, 9999], [-99.99]])
def test_a_fill_value_is_known_by_its_behaviour(read, fills):
    written = lines("x", map(str, [*np.linspace(3, 12, 30), *fills]))
    advice = [float(warning.split()[-1]) for warning in read(written).context.warnings]
    assert advice == sorted(set(fills))
    assert np.nanmax(np.abs(read(written, missing=advice).table["x"])) == 12


@pytest.mark.parametrize(
    "values", [[0, 0, 2000, 2000], [0, 700, 1500, 2050, 2050], [60, 61, 62, 150, 150], [1, 2, 3, 700]]
)
def test_a_plateau_or_a_spike_is_no_fill_value(read, values):
    assert not read(lines("x", map(str, values))).warnings


@pytest.mark.parametrize(
    ("line", "missing"),
    [("No data: -7999", 1), ("Fill value = -1", 1), ("Missing data: 3", 0), ("Fill checked -7999", 0)],
)
def test_a_stated_fill_value(read, line, missing):
    assert np.isnan(read(lines(line, "a,b", "1,-7999", "2,-1", "3,3")).table["b"]).sum() == missing


def test_error_texts_do_not_make_a_column_text(read):
    reading = read(lines("step,x,state", "0,5.5,Shutdown", [f"{step},Comm Fail,Error" for step in range(1, 9)]))
    assert reading.table.numeric == ["step", "x"]
    assert "(cells like it: 8)" in reading.warnings


def test_merged_cells_and_formulas_with_no_result(read, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["turbine", "time", "x"])
    for row in range(6):
        book.active.append([None if row % 3 else f"T{row}", datetime.date(2025, 5, 20 + row), row or "=1+1"])
    for cells in ("A2:A4", "A5:A7"):
        book.active.merge_cells(cells)
    book.save(tmp_path / "book.xlsx")
    reading = read(tmp_path / "book.xlsx", asset="turbine")
    assert {name: len(table) for name, table in reading.tables.items()} == {"T0": 3, "T3": 3}
    assert "cell C2 is a formula with no stored result" in reading.warnings


def test_partitioned_parquet(read, tmp_path):
    frame = pd.DataFrame(
        {"turbine": ["A/1", "010"] * 4, "year": 2025, "time": pd.date_range("2025", periods=8), "x": 1.0}
    )
    frame.to_parquet(tmp_path / "farm", partition_cols=["turbine", "year"])
    (tmp_path / "farm" / "_SUCCESS").touch()
    reading = read(tmp_path / "farm", asset="turbine")
    assert ({name: len(table) for name, table in reading.tables.items()}, reading.warnings) == (
        {"010": 4, "A/1": 4},
        "",
    )


@pytest.mark.parametrize(
    ("opening", "words"),
    [
        (b"TDSm" + bytes(99), "use: waveforms"),
        (b"SQLite format 3\0" + bytes(99), "an SQLite database"),
        (b"S,1,1999\n2,2A,0D\n", "a COMTRADE record"),
        (b"<!DOCTYPE html><p>Not found, sorry</p>\n", "a web page"),
    ],
)
def test_an_intact_file_of_another_kind_is_named(read, opening, words):
    with pytest.raises(InputError, match=words):
        read(opening)


def test_an_opendocument_file_is_no_archive_to_unpack(read, tmp_path):
    with zipfile.ZipFile(tmp_path / "book.ods", "w") as archive:
        for name in ("mimetype", "content.xml"):
            archive.writestr(name, "")
    with pytest.raises(InputError, match=r"OpenDocument file\. Save it as \.xlsx"):
        read(tmp_path / "book.ods")


def test_a_file_with_no_rows_and_other_columns_is_told(read, tmp_path):
    (tmp_path / "a.csv").write_text("step,x\n1,2\n")
    (tmp_path / "b.csv").write_text("Service unavailable\n")
    assert "b.csv: has no rows, and none of the other files' columns" in read(tmp_path).warnings


def test_a_spec_in_a_code_page_is_warned_of(tmp_path):
    (tmp_path / "a.csv").write_text("step,x\n1,2\n")
    for written, warned in (("name: Ветер", True), ("# Ветер", False)):
        (tmp_path / "spec.yaml").write_bytes(f"{written}\nsource: a.csv\n".encode("cp1251"))
        warnings = turbinedx.run(tmp_path / "spec.yaml", store=tmp_path / "store.db").warnings
        assert any("spec.yaml:1: is not UTF-8" in warning for warning in warnings) == warned
