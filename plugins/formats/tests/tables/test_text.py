"""Encodings, headers, numbers and damaged rows."""

import gzip
import io
import zipfile

import numpy as np
import pyarrow as pa
import pytest

from turbinedx.plugin import Context, InputError
from turbinedx.testing import build

CLEAN = "time,wind\n2024-03-01 10:00,7.5\n2024-03-01 10:10,8\n"
ROWS = CLEAN.partition("\n")[2]


def zipped(**members):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return file.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        zipped(only=CLEAN),
        pa.compress(CLEAN.encode(), "zstd", asbytes=True),
        CLEAN.encode("utf-32"),
        CLEAN.replace("\n", "\r\r\n"),
        CLEAN + "\x1a",
        CLEAN + "\0" * 5000,
        "sep=,\n" + CLEAN,
        "Site,Nord\nExported,2024-05-01\n\n" + CLEAN,
        "Report,\n,\n" + CLEAN + ",\n",
        "# a comment\n# time,wind\n" + ROWS,
        "time,wind\n# checked, twice\n" + ROWS + "# end\n",
        CLEAN.replace("7.5\n", "7.5\ntime,wind\n"),
        CLEAN.replace(",", "   "),
        CLEAN.replace(",", ', "').replace("\n", '"\n'),
        '"TOA5","mast","CR1000"\n"time","wind"\n"TS","furlongs"\n"","Avg"\n' + ROWS,
    ],
    ids=range(15),
)
def test_ordinary_files_read_as_the_clean_one(read, content):
    reading = read(content)
    assert reading.times() == ["2024-03-01T10:00:00", "2024-03-01T10:10:00"]
    assert reading.table.frame.to_dict("list") == {"wind": [7.5, 8]}
    assert not reading.warnings


def test_units_come_from_names(read):
    table = read('"Wind\n(m/s)",Power [kW],Speed_Avg_m/s,Pitch (avg)\n1,2,3,4\n').table
    assert {name: column.unit for name, column in table.columns.items()} == {
        "Wind (m/s)": "m/s",
        "Power [kW]": "kW",
        "Speed_Avg_m/s": "m/s",
    }


def test_repeated_names_are_told_apart(read):
    assert read(",T1,,T2,\ntime,wind,power,wind,power\n0,1,2,3,4\n").table.names == [
        "T1 wind",
        "T1 power",
        "T2 wind",
        "T2 power",
    ]
    assert read("wind,wind\n1.5,2\n").table.names == ["wind #1", "wind #2"]


def test_an_odd_first_row_is_not_taken_for_the_header(read):
    np.testing.assert_array_equal(read("x,y\nBad,Bad\n1,2\n3,4\n").table["x"], [np.nan, 1, 3])
    assert read("time,wind\nnever,Bad\n" + ROWS).table["wind"].tolist() == [7.5, 8]
    assert list(read("id,time,x\n#A,2024-01-01,1\n#B,2024-01-02,2\n", asset="id").tables) == ["#A", "#B"]


def test_header_line_overrides_the_search(read):
    assert read("1,2\n3.5,4\n", header_line=1).table.frame.to_dict("list") == {"1": [3.5], "2": [4]}
    assert read("1,2\n3.5,4\n").table["column 1"].tolist() == [1, 3.5]


def test_western_code_page_is_read_with_a_warning(read):
    reading = read("état,x\narrêt,1\n".encode("cp1252"))
    assert reading.table.frame["état"].tolist() == ["arrêt"]
    assert "Windows-1252" in reading.warnings


@pytest.mark.parametrize(("word", "encoding"), [("Останов", "cp1251"), ("风机故障", "gbk")])
def test_other_code_pages_must_be_named(read, word, encoding):
    data = f"status,x\n{word},1\n".encode(encoding)
    with pytest.raises(InputError, match=r":2: .*Set encoding"):
        read(data)
    assert read(data, encoding=encoding).table.frame["status"].tolist() == [word]


@pytest.mark.parametrize(
    ("text", "settings", "expected"),
    [
        ("x;y\n1.234;0,5\n900;1\n", {}, [1234, 900]),
        ("x;y\n1,234;0.5\n900;1\n", {}, [1234, 900]),
        ("x;y\n1,234;0,5\n900;1\n", {}, [1.234, 900]),
        ("x;y\n1,234;1\n900;1\n", {"decimal": ","}, [1.234, 900]),
        ("x;y\n1,234;1\n900;1\n", {"decimal": "."}, [1234, 900]),
        ("x,y\n1.234,1\n900,1\n", {}, [1.234, 900]),
        ("x;y\n1 234,5;1\n−2;1\n+1.234.567;1\n", {}, [1234.5, -2, 1234567]),
        ("x\n1,5\n2,25\n", {}, [1.5, 2.25]),
        ("x,y\nTRUE,1\nfalse,2\n", {}, [1, 0]),
        ("x,y\n-9999.0,1\nBad,2\n3,3\n", {"missing": [-9999, "Bad"]}, [np.nan, np.nan, 3]),
        ("# Missing values: -999\nx,y\n-999,1\n2,2\n", {}, [np.nan, 2]),
    ],
)
def test_numbers(read, text, settings, expected):
    reading = read(text, **settings)
    np.testing.assert_array_equal(reading.table["x"], expected)
    assert not reading.warnings


@pytest.mark.parametrize("text", ["x;y\n1,234;1\n900;1\n", "x;y\n1.050;1\n950;1\n", "1,5\n2,25\n"])
def test_an_ambiguous_mark_names_the_setting(read, text):
    with pytest.raises(InputError, match="Set decimal"):
        read(text)


def test_words_among_numbers_are_missing_and_reported(read):
    reading = read("x,y\n1,1\nI/O Timeout,inf\n3,1\n")
    np.testing.assert_array_equal(reading.table.frame, [[1, 1], [np.nan, np.nan], [3, 1]])
    assert ':3: "I/O Timeout" in column "x"' in reading.warnings
    assert ":3: an infinite value" in reading.warnings


def test_an_unknown_notation_is_never_taken_for_missing_values(read):
    reading = read("x,y\n1,1\n(2.5),1\n3,1\n")
    assert ':3: "(2.5)" in column "x"' in reading.warnings
    with pytest.raises(InputError, match=r"\(2.5\)"):
        reading.table["x"]


def test_an_unstated_fill_value_is_pointed_out(read):
    reading = read("x,y\n7,9997.5\n-9999,9999\n")
    assert reading.context.warnings == [
        '-9999 in column "x" is read as a measurement. If it means no value, set missing: -9999'
    ]


@pytest.mark.parametrize("line", ["9", "9,9,9", '9,"stray'])
def test_a_broken_row_is_dropped_and_placed(read, line):
    reading = read(f"x,y\n1,a\n\n{line}\n2,b\n3,c\n")
    assert reading.table["x"].tolist() == [1, 2, 3]
    assert "data.csv:4: " in reading.warnings
    assert reading.context.notes[-1] == "read 4 rows from data.csv, and dropped 1"


@pytest.mark.parametrize("tail", ["", "\n4,d\n"])
def test_two_stray_quotes_do_not_swallow_rows(read, tail):
    reading = read('x,y\n1,"a\n2,b\n3,c"' + (tail or "\n"))
    assert reading.table["x"].tolist()[:2] == [2, 3]
    assert "data.csv:2: " in reading.warnings


def test_a_truncated_last_line_is_reported(read):
    reading = read(CLEAN + "2024-03-01 1")
    assert len(reading.table) == 2
    assert "data.csv:4: the file is truncated" in reading.warnings


def test_a_growing_file_gives_only_whole_lines_at_every_length(read):
    text = "# Time zone: UTC\n" + CLEAN
    for length in range(len(text) + 1):
        reading = read(text[:length], growing=True, time="time")
        whole = max(text[:length].count("\n") - 2, 0)
        assert [value for table in reading.tables.values() for value in table["wind"]] == [7.5, 8][:whole]
        assert bool(reading.warnings) == (not whole or text[length - 1] != "\n")


def test_a_truncated_archive_is_refused_or_waits(read):
    numbers = np.random.default_rng(0).random(3000).tolist()
    data = gzip.compress("".join(["x,y\n", *(f"{number},1\n" for number in numbers)]).encode())[:-2000]
    with pytest.raises(InputError, match="truncated"):
        read(data)
    reading = read(data, growing=True)
    assert 2500 < len(reading.table) < 3000
    assert reading.table["x"].tolist() == numbers[: len(reading.table)]
    assert "waits" in reading.warnings


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("time,wind\n", "no rows of data"),
        (bytes(range(256)), "is not text"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "Save it as .xlsx"),
        (b"PAR1" + bytes(40), "truncated"),
        (zipped(one=CLEAN, two=CLEAN), "holds 2 files"),
        (CLEAN.replace("7.5", "7,5").replace(",8", ",8,0"), "header has 2 names"),
        (CLEAN + "wind,time\n9,2024-03-01 10:20\n", "another order"),
        ("x\n" + "1" * 2**21, "line of over"),
        ("1," * 20_000 + "1\n", "limit is 10,000"),
        (gzip.compress(b"x,y\n" + (b"0." + b"0" * 1000 + b"1,0\n") * 40_000), "unpacks to over"),
    ],
    ids=range(11),
)
def test_refusals(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_sheet_keeps_names_as_text(write):
    path = write("Name;x;GPS\r\n010;1,5;48.4461,5.5925\r\nNA;2;48.4497,5.5869".encode("utf-16"))
    frame = build("source/table", path=path, missing="NA").sheet(Context(growing=True), ["name", "absent"])
    assert frame.to_dict("list") == {"Name": ["010", "NA"], "x": [1.5, 2], "GPS": ["48.4461,5.5925", "48.4497,5.5869"]}
