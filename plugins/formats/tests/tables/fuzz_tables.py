"""Damage small tables at random, and check that only the product's own errors come out.

python fuzz_tables.py SECONDS [SEED]
"""

import gzip
import io
import json
import random
import shutil
import sys
import tempfile
import time
import traceback
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd

from turbinedx.plugin import Context, InputError
from turbinedx_formats.tables.events import EventLog
from turbinedx_formats.tables.source import Tables

TEXTS = [
    "turbine,time,wind\nT1,2024-03-30T23:50:00+01:00,7.5\nT2,2024-03-31T03:00:00+02:00,\nT1,2024-03-31T03:10:00Z,8\n",
    "Title\n\nturbine;date;time;wind\n;;;m/s\n010;27.10.24;02:10;1.234,5\n010;27.10.24;02:00;7,5\nNA;28.10.24;02:10;1,234\n",
    '"TOA5","mast"\n"time","n","wind"\n"TS","RN","m/s"\n"","","Avg"\n"2024-01-01 00:00:00",0,"NAN"\n"2024-01-02",1,3\n',
    "# Turbine: T1\n# Time zone: Europe/Paris\n# time\twind\n3/31/2024 2:30 AM\t-9999\n1 Apr 2024 1:00 PM\t1e3\n",
    "time   T1_wind  T2_wind\n0.0   1.5  2\n45000.5   1.25  3\n1700000000  NaN  4\n",
    'turbine,start,end,status\n1,2024-10-27 02:40,2024-10-27 02:10,"Stop,\nnow"\n2,2024-10-28 00:00,,ok\n',
    "time,duration,status\n13/01/2024 10:00,1:00:00,Stop\n13/01/2024 11:00,2 days 01:00,ok\n",
    "time,status\n20240113T100000,ok\n20240114T100000,Stop\n20240114T100000,ok\n",
    "day,time,wind\n1,00:00,3\n1,00:10,4\n2,00:00,5\n",
    "1,5\n2,25\n3,125\n",
]
FRAGMENTS = [
    *"\n\r\t ,;|\"'#-+./:0123456789eTZ\0\x1a\ufeff−é²٣İ%()[]{}",
    *["", "NaN", "inf", "1e999", "1e308", "9" * 30, "0000", "9999-12-31", "Feb", "24:00", "+99:99", "sep=;\n"],
    *["time", "end", "status", "turbine", "column 1", "(s)", "true", "\n\n", '""', "# ", "2024-01-01", "10:00"],
]
SHARED_SETTINGS = {
    "asset": ["turbine", "time", "wind"],
    "asset_from": ["file", "folder", "preamble"],
    "date_format": ["day-first", "month-first", "year-first", "epoch", "excel", "%d.%m.%y %H:%M", "%Q", "%d%d"],
    "timezone": ["Europe/Paris", "UTC", "-05:00", "Australia/Lord_Howe"],
    "missing": [-9999, "ok", [0, "1,5"]],
    "delimiter": [",", ";", "tab", "space", "."],
    "decimal": [".", ","],
    "encoding": ["cp1251", "gbk", "utf-16", "utf-8"],
    "header_line": [0, 1, 2, 3, 9],
}
SETTINGS_BY_SOURCE = {
    Tables: {
        "time": ["time", "wind", "turbine", ["date", "time"], ["day", "time"], ["time", "time"], []],
        "time_unit": ["ms", "d"],
        "wide": ["wind", "{asset}_{column}"],
    },
    EventLog: {
        "start": ["start", "time", ["date", "time"]],
        "end": ["end", "wind", "time"],
        "duration": ["duration", "wind"],
        "status": ["status", "wind", "time"],
        "normal": ["ok", "*"],
        "faulty": ["Stop"],
    },
}


def binary_samples():
    times = pd.date_range("2024-01-13", periods=3)
    frame = pd.DataFrame({"turbine": ["T1", "T2", "T1"], "time": times, "wind": [1.5, None, 1.234], "status": "ok"})
    frame.to_excel(workbook := io.BytesIO(), index=False)
    return [workbook.getvalue(), frame.to_parquet(compression=None)]


def damaged_text(text, rng):
    for _ in range(rng.choice([0, 1, 1, 2, 4, 10])):
        at, lines = rng.randrange(len(text) + 1), text.splitlines(keepends=True)
        text = rng.choice(
            [text[:at] + rng.choice(FRAGMENTS) + text[at + rng.choice([0, 0, 1, 3, 12]) :]] * 6
            + [text[:at], text + rng.choice(TEXTS), "".join(rng.choices(lines, k=len(lines)))]
        )
    return text


def damaged_bytes(data, rng):
    at = rng.randrange(len(data) + 1)
    return rng.choice([data[:at], data[:at] + rng.randbytes(1) + data[at + 1 :]])


def damaged_workbook(data, rng):
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(file := io.BytesIO(), "w") as new:
        for name in old.namelist():
            new.writestr(name, damaged_bytes(old.read(name), rng) if rng.random() < 0.1 else old.read(name))
    return file.getvalue()


def content(rng, binaries):
    if rng.random() < 0.1:
        return rng.choice([damaged_bytes(rng.choice(binaries), rng), damaged_workbook(binaries[0], rng)])
    encoding = rng.choice(["utf-8"] * 6 + ["utf-16", "cp1252"])
    data = damaged_text(rng.choice(TEXTS), rng).encode(encoding, "replace")
    data = gzip.compress(data, mtime=0) if rng.random() < 0.1 else data
    return damaged_bytes(data, rng) if rng.random() < 0.1 else data


def use(source, action):
    if action == "claims":
        assert 0 <= source.claims(source.path) <= 1
    elif action == "inspect":
        summary = source.inspect(Context("a"))
        json.dumps(summary, allow_nan=False)
        if summary["rows"]:
            try:
                list(source.model_copy(update=summary["source"]).tables(Context("a")))
            except InputError as error:
                raise AssertionError("the block that inspect prints does not run") from error
    elif action == "sheet":
        source.sheet(Context("a"), ["turbine"])
    else:
        for _, table in source.tables(Context("a", growing=action == "growing")):
            assert np.isfinite(table.times).all() and (np.diff(table.times) >= 0).all()
            assert len(table.frame) == len(table.times)
            [table.clock.show(moment) for moment in table.times]


def attempt(seed, folder, binaries):
    """One case. Returns its description and traceback if it fails."""
    rng = random.Random(seed)
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    files = [content(rng, binaries) for _ in range(rng.choice([1, 1, 1, 2]))]
    for index, data in enumerate(files):
        (folder / f"{index}.csv").write_bytes(data)
    kind = rng.choice([Tables, Tables, EventLog])
    choices = SHARED_SETTINGS | SETTINGS_BY_SOURCE[kind]
    settings = {key: rng.choice(choices[key]) for key in rng.sample(list(choices), rng.choice([0, 0, 1, 1, 2, 3]))}
    action = rng.choice(["claims", "inspect", "inspect", "sheet", "tables", "tables", "growing"])
    try:
        with warnings.catch_warnings(action="error"):
            use(kind(path=folder, **settings), action)
    except InputError:
        pass
    except Exception:
        return (
            f"case {seed}: {kind.name} {action} {settings} {[data[:400] for data in files]}\n{traceback.format_exc()}"
        )
    return None


def main(seconds, first=0):
    deadline, binaries, failures, seed = time.monotonic() + seconds, binary_samples(), {}, first
    with tempfile.TemporaryDirectory() as scratch:
        while time.monotonic() < deadline:
            if failure := attempt(seed, Path(scratch) / "input", binaries):
                failures.setdefault(tuple(line for line in failure.splitlines() if 'File "' in line)[-2:], failure)
            seed += 1
    print(*failures.values(), f"{seed - first:,} cases, {len(failures)} kinds of failure", sep="\n")
    return bool(failures)


if __name__ == "__main__":
    sys.exit(main(float(sys.argv[1]), *map(int, sys.argv[2:])))
