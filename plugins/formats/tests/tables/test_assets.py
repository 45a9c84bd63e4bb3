"""Long and wide tables, many files, workbooks, and what `inspect` and `run` make of them."""

import numpy as np
import openpyxl
import pytest

import turbinedx
from turbinedx.plugin import InputError


def series(offset, header="time,wind", day=1):
    return header + "\n" + "".join(f"2024-03-{day:02} 0{hour}:00,{offset + hour}\n" for hour in range(3))


def fill(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")
    return folder


def winds(reading):
    return {asset: table["wind"].tolist() for asset, table in reading.tables.items()}


@pytest.mark.parametrize(
    ("header", "wide"),
    [("010,2", "wind"), ("010_wind,2_wind", "{asset}_{column}"), ("Wind 010,Wind 2", "wind {asset}")],
)
def test_wide(read, header, wide):
    reading = read(f"time,{header}\n2024-03-02,1,2\n2024-03-01,3,4\n", wide=wide)
    assert winds(reading) == {"010": [3, 1], "2": [4, 2]}


def test_a_wide_table_shares_columns_that_name_no_asset(read):
    table = read("time,A:wind (m/s),B:wind (m/s),air\n2024-03-01,1,2,9\n", wide="{asset}:{column}").tables["B"]
    assert table.frame.to_dict("list") == {"air": [9], "wind (m/s)": [2]}
    assert table.about("wind (m/s)").unit == "m/s"


@pytest.mark.parametrize(
    ("source", "files"),
    [
        ("file", {"x/T1.csv": series(0), "x/T2.CSV": series(5, "TIME, Wind")}),
        ("folder", {"T1/a.csv": series(0), "T2/a.csv": series(5)}),
        ("preamble", {"x/a.csv": "# Turbine: T1\n" + series(0), "x/b.csv": "# Turbine: T2\n" + series(5)}),
    ],
)
def test_files_name_the_asset(read, tmp_path, source, files):
    path = fill(tmp_path / "Parc éolien", files) / "*"
    reading = read(path, asset_from=source)
    assert winds(reading) == {"T1": [0, 1, 2], "T2": [5, 6, 7]}
    assert len(reading.context.inputs) == 2
    with pytest.raises(InputError, match=f"Set asset_from: {source}"):
        read(path)


def test_turbines_are_never_mixed_into_one_series(read):
    text = "time,park unit,wind\n" + "".join(f"2024-03-0{1 + row // 2},U{row % 2},{row}.5\n" for row in range(8))
    with pytest.raises(InputError, match="Set asset: park unit"):
        read(text)
    assert "set asset" in read("time,turbine,wind\n2024-03-01,A,1\n2024-03-02,B,2\n").warnings


def test_one_file_settles_the_dates_of_another(read, tmp_path):
    files = {f"{day}.csv": f"time,wind\n{day}/03/2024,{day}\n" for day in (9, 13)}
    assert read(fill(tmp_path, files)).times() == ["2024-03-09T00:00:00", "2024-03-13T00:00:00"]


def test_a_bad_file_is_reported_and_the_rest_are_read(read, tmp_path):
    files = {"a.csv": series(0), "b.csv": "", "c.csv": series(5, "time,power", 2), "notes.txt": "hello\nworld\n"}
    reading = read(fill(tmp_path, files), time="time")
    np.testing.assert_array_equal(reading.table["wind"], [0, 1, 2, np.nan, np.nan, np.nan])
    assert all(word in reading.warnings for word in ("b.csv: is empty", "notes.txt: no column", 'has no "wind"'))


def test_files_in_different_units_are_refused(read, tmp_path):
    files = {"a.csv": series(0, "time,power\n,kW"), "b.csv": series(0, "time,power\n,MW", 2)}
    with pytest.raises(InputError, match=r"kW in .*MW in"):
        read(fill(tmp_path, files))


def test_a_workbook_with_several_tables_needs_a_worksheet(read, tmp_path):
    book = openpyxl.Workbook()
    for title, value in (("North", 1.234), ("South", "2,5")):
        page = book.create_sheet(title)
        for row in (["wind", "power"], [value, "0,5"]):
            page.append(row)
    book.save(path := tmp_path / "farm.xlsx")
    with pytest.raises(InputError, match=r"\(North, South\). Set worksheet"):
        read(path)
    assert [winds(read(path, worksheet=name))["spec"] for name in ("north", "South")] == [[1.234], [2.5]]


def test_the_block_from_inspect_runs(write):
    path = write("Turbine;Date;Time;Wind (m/s)\n010;13.03.2024;10:00;7,5\nNA;13.03.2024;10:10;8\n")
    summary = turbinedx.inspect(path)
    assert (summary["kind"], summary["rows"], summary["columns"]) == (
        "table",
        2,
        ["Turbine", "Date", "Time", "Wind (m/s)"],
    )
    assert (summary["first"], summary["last"]) == ("2024-03-13T10:00:00", "2024-03-13T10:10:00")
    features = turbinedx.run({"source": summary["source"]}).table("features")
    assert features[["asset", "Wind (m/s)"]].to_numpy().tolist() == [["010", 7.5], ["NA", 8]]


def test_a_resumed_run_waits_for_the_unfinished_line(write):
    text = series(10)
    spec = {"name": "nightly", "source": {"use": "table", "path": str(path := write("")), "time": "time"}}
    for length in (len("time,wind\n"), len(text) - 2):
        path.write_text(text[:length])
        results = turbinedx.run(spec, resume=True)
    assert results.table("features")["wind"].tolist() == [10, 11]
    assert "waits for the next run" in results.warnings[0]
    path.write_text(text)
    assert turbinedx.run(spec, resume=True).table("features")["wind"].tolist() == [10, 11, 12]
