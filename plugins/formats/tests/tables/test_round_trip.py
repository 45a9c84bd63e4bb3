"""A known table, written in random combinations of forms, reads back equal."""

import bz2
import csv
import gzip
import io
import lzma
import math
from datetime import datetime, timedelta
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from turbinedx_formats.text import body, decode, unpack

ASSETS = ["010", "NA", "Éole", "1e3"]
DATES = [
    "%Y-%m-%dT%H:%M:%S",
    "%Y-%m-%d %H:%M",
    "%Y/%m/%d %H:%M:%S.000",
    "%d/%m/%Y %H:%M",
    "%m/%d/%Y %I:%M:%S %p",
    "%d.%m.%y %H:%M",
    "%y/%m/%d %H:%M",
    "%d %m %Y %H:%M",
    "%d-%b-%y %H:%M:%S",
    "%B %d, %Y %H:%M",
    "%Y%m%dT%H%M%S",
    "split",
    "epoch",
    "excel",
]
PREAMBLES = [[], ["Ten-minute data", ""], ["# made by a logger, version 2", "#"], ["Site: Nord", "Height: 80", ""]]
PACKERS = [bytes, gzip.compress, bz2.compress, lambda data: lzma.compress(data, preset=0)]
values = st.one_of(st.floats(-1e7, 1e7), st.integers(-5000, 5000).map(lambda n: n / 8), st.just(math.nan))


@st.composite
def known_tables(draw):
    """Rows of asset, time and two values. The dates pass the end of a month, so they settle their own order."""
    start = datetime(draw(st.integers(2013, 2030)), draw(st.integers(1, 11)), 27, draw(st.integers(0, 23)))
    times = [start + timedelta(days=day, minutes=10 * day) for day in range(draw(st.integers(6, 9)))]
    assets = ASSETS[: draw(st.integers(1, 4))]
    rows = [[asset, time, draw(values), draw(values)] for time in times for asset in assets]
    rows[draw(st.integers(0, len(rows) - 1))][2] = 0.5  # shows the decimal mark
    return rows


def check(reading, rows):
    assert set(reading.tables) == {row[0] for row in rows}
    for asset, table in reading.tables.items():
        asset_rows = sorted((row for row in rows if row[0] == asset), key=lambda row: row[1])
        assert [time.rstrip("Z") for time in reading.times(asset)] == [row[1].isoformat() for row in asset_rows]
        np.testing.assert_array_equal(table["wind"], [row[2] for row in asset_rows])
        np.testing.assert_array_equal(table["power"], [row[3] for row in asset_rows])
    assert reading.context.notes[-1].endswith("dropped none")


def number(value, decimal, thousands, absent):
    if math.isnan(value):
        return absent
    text = f"{Decimal(repr(value)):,f}" if thousands and abs(value) > 1 else repr(value)
    grouping = {"mark": "," if decimal == "." else "."}.get(thousands, thousands)
    return text.removesuffix(".0").translate({ord(","): grouping, ord("."): decimal})


def stamp(time, form, decimal):
    if form == "split":
        return [f"{time:%d.%m.%Y}", f"{time:%H:%M}"]
    if form == "epoch":
        return [f"{(time - datetime(1970, 1, 1)).total_seconds():.0f}"]
    if form == "excel":
        return [f"{(time - datetime(1899, 12, 30)) / timedelta(days=1):.5f}".replace(".", decimal)]
    return [time.strftime(form)]


@settings(max_examples=120)
@given(known_tables(), st.randoms(use_true_random=False))
def test_text_in_any_form(read, rows, random):
    pick = random.choice
    delimiter, decimal, form = pick(",;\t| "), pick(".,"), pick(DATES)
    thousands = pick(["", "mark", "'"] + ["\xa0"] * (delimiter != " "))
    absent = pick(["NaN", "n/a", "-9999.5".replace(".", decimal)] + [""] * (delimiter != " "))
    rows = rows[:: pick([1, -1])]
    times = ["Date", "Time"] if form == "split" else ["Time"]
    case = pick([str, str.upper, str.lower, lambda name: f" {name} "])
    lines = [[case(name) for name in ["Turbine", *times, "Wind", "Power"]]]
    if units := pick([False, True]):
        lines.append(["-"] * (1 + len(times)) + ["m/s", "kW"])
    for asset, time, *numbers in rows:
        lines.append([asset, *stamp(time, form, decimal), *(number(n, decimal, thousands, absent) for n in numbers)])
    order = random.sample(range(len(lines[0])), len(lines[0]))
    lines = [[line[index] for index in order] + [""] * (delimiter == ";") for line in lines]
    lines.insert(random.randrange(2, len(lines)), pick([[], [""] * len(lines[0]) * (delimiter != " ")]))
    file = io.StringIO()
    quoting = pick([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    csv.writer(file, delimiter=delimiter, quoting=quoting, lineterminator="\n").writerows(lines)
    text = "\n".join([*pick(PREAMBLES), file.getvalue()]).removesuffix(pick(["", "\n"]))
    encoding = pick(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
    data = pick(PACKERS)(text.replace("\n", pick(["\n", "\r\n", "\r"])).encode(encoding))
    format_setting = {"date_format": form} if form in ("epoch", "excel") else {}
    reading = read(data, asset="turbine", missing=-9999.5, **format_setting)
    check(reading, rows)
    assert next(iter(reading.tables.values())).about("wind").unit == ("m/s" if units else "")


@settings(max_examples=15)
@given(known_tables(), st.integers(0, 2), st.integers(0, 2))
def test_workbook(read, write, rows, above, left):
    # openpyxl writes 16 digits.
    rows = [[*row[:2], *(float(f"{value:.15g}") for value in row[2:])] for row in rows]
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    page = book.create_sheet("Data")
    for row in [["Title"]] * above + [["turbine", "time", "wind", "power"], *rows]:
        page.append([None] * left + [None if cell != cell else cell for cell in row])
    book.save(path := write(b"", "data.xlsx"))
    check(read(path, asset="turbine"), rows)


@settings(max_examples=15)
@given(known_tables(), st.booleans(), st.booleans())
def test_parquet(read, write, rows, zoned, indexed):
    frame = pd.DataFrame(rows, columns=["turbine", "time", "wind", "power"])
    if zoned:
        frame["time"] = frame["time"].dt.tz_localize("UTC").dt.tz_convert("Europe/Paris")
    (frame.set_index("time") if indexed else frame).to_parquet(path := write(b"", "data.parquet"))
    reading = read(path, asset="turbine")
    check(reading, rows)
    assert reading.tables["010"].clock.kind == ("utc" if zoned else "local")


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=30))
def test_floats_are_exact(read, numbers):
    text = "step,x\n" + "".join(f"{step},{value!r}\n" for step, value in enumerate(numbers))
    assert read(text).table["x"].tolist() == numbers


@settings(max_examples=12)
@given(st.integers(200, 700), st.integers(1, 9), st.sampled_from(["\n", "\r\n", "\r"]))
def test_blocks_may_end_anywhere(read, block, batch, end):
    notes = ['two\nlines, "quoted"' if row % 7 == 0 else f"é{row}" for row in range(120)]
    codes = [f"{row:03}" if row < 50 else f"E{row}" for row in range(120)]
    powers = [1000 + row if row < 90 else row + 0.5 for row in range(120)]
    file = io.StringIO()
    cells = [
        (f"{power:,}".translate(str.maketrans(",.", ".,")), *rest)
        for power, *rest in zip(powers, codes, notes, strict=True)
    ]
    csv.writer(file, delimiter=";", lineterminator="\n").writerows([("power", "code", "note"), *cells])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(unpack, "PIECE_BYTES", block)
        patch.setattr(decode, "BLOCK_BYTES", block)
        patch.setattr(body, "PYTHON_BATCH_LINES", batch)
        frame = read(file.getvalue().replace("\n", end)).table.frame
    assert frame.to_dict("list") == {"power": powers, "code": codes, "note": notes}
