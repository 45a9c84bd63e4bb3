"""Long tables, as historians export them. The data is made up."""

from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import turbinedx
from turbinedx.plugin import InputError

LONG = {"signal": "tag", "value": "value"}
LEVELS = {"wind": 8.0, "oil": 55.0, "power": 1500.0}


def export(stagger=0, turbines=("T01", "T02"), steps=30, in_tag=False, name="tag"):
    rows = [
        (turbine, signal, datetime(2025, 5, 20) + timedelta(seconds=600 * step + stagger * index), level + step / 10)
        for turbine in turbines
        for index, (signal, level) in enumerate(LEVELS.items())
        for step in range(steps)
    ]
    frame = pd.DataFrame(rows, columns=["turbine", name, "time", "value"])
    if in_tag:
        frame[name] = "Farm." + frame.pop("turbine") + "." + frame[name]
    return frame


def text(frame):
    return frame.to_csv(index=False)


@given(st.integers(0, 200), st.integers(0, 2**32 - 1), st.floats(0.3, 1))
def test_the_pivot_is_that_of_pandas(read, stagger, seed, share):
    frame = export(stagger).sample(frac=share, random_state=seed)
    for turbine, table in read(text(frame), asset="turbine", long=LONG).tables.items():
        expected = frame[frame.turbine == turbine].pivot(index="time", columns="tag", values="value")
        np.testing.assert_array_equal(table.frame[list(expected)], expected)
        np.testing.assert_array_equal(table.times, (expected.index - pd.Timestamp(0)).total_seconds())


def test_every_averages_in_steps(read):
    table = read(text(export(70, ["T01"])), long={**LONG, "every": "20 min"}).table
    assert table["oil"] == pytest.approx(55.05 + np.arange(15) / 5)
    assert set(np.diff(table.times)) == {1200}


@pytest.mark.parametrize("stagger", [0, 7])
@pytest.mark.parametrize("name", ["tag", "Messstelle"])
@pytest.mark.parametrize(("turbines", "in_tag"), [(["T01"], False), (["T01", "T02"], False), (["T01", "T02"], True)])
def test_it_is_refused_without_the_setting_and_inspect_proposes_it(read, write, stagger, name, turbines, in_tag):
    path = write(text(export(stagger, turbines, in_tag=in_tag, name=name)))
    for settings in [{}] + [{"asset": "turbine"}] * (not in_tag):
        with pytest.raises(InputError, match=f'column "{name}" names several signals'):
            read(path, **settings)
    block = turbinedx.inspect(path)["source"]
    tables = read(path, **{key: value for key, value in block.items() if key != "path"}).tables
    assert list(tables) == turbines
    assert all(np.nanmin(table["oil"]) == 55 and table.names == sorted(LEVELS) for table in tables.values())


@pytest.mark.parametrize(
    "column",
    [
        {"sensor": ["old"] * 20 + ["new"] * 20},
        {"sector": np.random.default_rng(0).choice(["north", "south", "west"], 40)},
        {"state": ["running", "paused"] * 20},
        {"sensor": np.repeat(["A", "B", "A", "B"], 10)},
    ],
)
def test_a_label_beside_one_series_is_no_signal(read, column):
    frame = pd.DataFrame({"time": pd.date_range("2025", periods=40), **column, "value": np.sin(np.arange(40) / 5)})
    assert len(read(text(frame)).table) == 40


def test_a_table_can_be_said_not_to_be_long(read):
    assert len(read(text(export(7, ["T01"])), long=False).table) == 90


def test_error_texts_and_bad_quality_are_missing_and_counted(read):
    frame = export(turbines=["T01"]).astype({"value": object}).assign(quality="Good", unit="degC")
    frame.loc[5:80, "value"] = np.resize(["I/O Timeout", "[-11059] No Good Data For Calculation", "Anything"], 76)
    frame.loc[:1, "quality"] = "Bad Input"
    reading = read(text(frame), asset="turbine", long=LONG)
    assert reading.table.frame.count().sum() == 12
    assert "(cells like it: 76)" in reading.warnings
    assert "(2 rows like it)" in reading.warnings
    assert reading.table.about("oil").unit == "degC"


@pytest.mark.parametrize(
    ("column", "marks", "kept"),
    [("Quality", ["Bad - Comm Failure", "Good (192)"], 89), ("Good", [False, True], 89), ("Quality", [64, 192], 90)],
)
def test_a_mark_of_quality_is_obeyed_or_warned_of(read, column, marks, kept):
    reading = read(text(export(turbines=["T01"]).assign(**{column: np.repeat(marks, [1, 89])})), long=LONG)
    assert reading.table.frame.count().sum() == kept
    assert "(1 row like it)" in reading.warnings


def test_tags_that_are_numbers_are_signals_too(read):
    frame = export(7, ["T01"])
    with pytest.raises(InputError, match='column "tag" names several signals'):
        read(text(frame.assign(tag=pd.factorize(frame.tag)[0] + 1000)))


def test_files_that_alternate_in_time_are_warned_of(read, tmp_path):
    for signal, rows in export(7, ["T01"]).groupby("tag"):
        (tmp_path / f"{signal}.csv").write_text(text(rows[["time", "value"]]))
    assert "alternate in time" in read(tmp_path).warnings


def test_a_signal_in_two_units_is_refused(read):
    frame = export(turbines=["T01"]).assign(unit=["C"] * 40 + ["F"] * 50)
    with pytest.raises(InputError, match='"oil" is in C and F'):
        read(text(frame), long=LONG)


@pytest.mark.parametrize(("steps", "alarm", "verdict"), [(30, 80, "OK"), (30, 57, "ALARM"), (20, 80, "NOT JUDGED")])
def test_a_signal_with_its_own_times_is_judged_until_it_stops(write, tmp_path, steps, alarm, verdict):
    frame = export(7, ["T01"])
    path = write(text(frame[(frame.tag != "oil") | (frame.index % 30 < steps)]))
    spec = {
        "source": {"use": "table", "path": path, "long": LONG},
        "detect": [{"use": "threshold", "column": "oil", "alarm": alarm}],
    }
    assert turbinedx.run(spec, store=tmp_path / "store.db").json["assets"][0]["verdict"] == verdict


def test_monitor_joins_a_file_for_each_signal(tmp_path):
    (folder := tmp_path / "inbox").mkdir()
    spec = tmp_path / "spec.yaml"
    spec.write_text(
        "source: {use: table, path: inbox, asset: turbine, long: {signal: tag, value: value}}\n"
        "detect: [{use: threshold, column: oil, alarm: 57}, {use: threshold, id: fast, column: wind, alarm: 10}]\n"
    )
    for night, steps in enumerate((slice(15), slice(15, 30))):
        for signal, rows in export(turbines=["T01"]).groupby("tag"):
            (folder / f"{signal}-{night}.csv").write_text(text(rows[steps]))
        turbinedx.monitor(spec, store=tmp_path / "store.db", now="2025-05-20T05:00")
    assert sorted(turbinedx.show(1, store=tmp_path / "store.db").events["row"]) == [20, 20]
