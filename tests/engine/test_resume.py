"""A resumed run equals a whole one, and never mixes histories."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import turbinedx
from turbinedx import InputError


def test_a_resumed_fleet_equals_a_whole_run(fleet, outcome, store):
    whole = outcome(
        turbinedx.run(
            "fleet.yaml", set={"assets": {"B": {"track.maintenance": ["2024-01-01T12:00"]}}}, store="whole.db"
        )
    )
    for rows in (2, 7, 100, 101, 170, 240):
        fleet[:rows].to_csv("fleet.csv", index=False)
        resumed = turbinedx.run(
            "fleet.yaml", set={"assets": {"B": {"track.maintenance": ["2024-01-01T12:00"]}}}, resume=True
        )
    assert resumed.run == 1
    assert outcome(resumed) == whole
    assert [event["end"] for event in whole["events"]] == [None, None]


@settings(max_examples=6, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(cuts=st.sets(st.integers(1, 239), min_size=1, max_size=3))
def test_it_does_not_matter_where_the_data_is_cut(fleet, outcome, tmp_path_factory, cuts):
    store = tmp_path_factory.mktemp("cuts") / "store.db"
    for rows in [*sorted(cuts), 240]:
        fleet[:rows].to_csv("fleet.csv", index=False)
        resumed = turbinedx.run("fleet.yaml", resume=True, store=store)
    assert outcome(resumed) == outcome(turbinedx.run("fleet.yaml", store=store))


def test_nothing_new_changes_nothing(fleet, cli):
    first = cli("run", "fleet.yaml", "--resume", "--json")
    before = Path("turbinedx.db").read_bytes()
    again = cli("run", "fleet.yaml", "--resume", "--json")
    assert "Nothing new" in again.stderr
    assert json.loads(again.stdout) == json.loads(first.stdout)
    assert Path("turbinedx.db").read_bytes() == before


def test_the_data_may_move(fleet):
    fleet[:100].to_csv("old.csv", index=False)
    turbinedx.run("fleet.yaml", input="old.csv")
    assert turbinedx.run("fleet.yaml", resume=True).run == 1


def test_a_site_may_move_with_its_layout(write):
    write("site/layout.csv", "turbine,x,y\nT01,0,0\nT02,300,0\nT03,600,0\nT04,900,0")
    detect = "[{use: sibling-drift, wind: wind, siblings: layout.csv}]"
    write("site/farm.yaml", f"source: {{use: simulate-farm, weeks: 2}}\ndetect: {detect}")
    turbinedx.run("site/farm.yaml", resume=True)
    shutil.move("site", "moved")
    write("moved/layout.csv", Path("moved/layout.csv").read_text().replace("900", "9000"))
    with pytest.raises(InputError, match=r"layout.csv, which differs"):
        turbinedx.run("moved/farm.yaml", resume=True)
    write("moved/layout.csv", Path("moved/layout.csv").read_text().replace("9000", "900"))
    assert turbinedx.run("moved/farm.yaml", resume=True).run == 1


def test_a_changed_spec_is_named(fleet, cli):
    cli("run", "fleet.yaml")
    assert "detect.0.alarm is now 4" in cli("run", "fleet.yaml", "--resume", "--set", "alarm=4", code=2).stderr
    assert turbinedx.runs().status.tolist() == ["done"]


def test_a_run_that_failed_on_its_spec_does_not_block_the_mended_one(fleet, cli):
    cli("run", "fleet.yaml", "--resume", "--set", "track.column=nope", code=2)
    assert turbinedx.run("fleet.yaml", resume=True).status == "done"


@pytest.mark.parametrize(
    ("spoil", "expected"),
    [
        (
            lambda frame: frame.assign(rms=frame.rms.mask(frame.index == 4, 9)),
            'column "rms", first for B at 2024-01-01T01:00:00Z, in fleet.csv',
        ),
        (lambda frame: frame.drop(4), "1 of the rows already used"),
        (
            lambda frame: frame.reindex(range(241)).fillna({"time": "2024-01-01T00:30:00Z", "turbine": "B", "rms": 1}),
            "1 rows arrived late",
        ),
    ],
)
def test_one_asset_with_a_changed_past_is_held_and_the_rest_go_on(fleet, outcome, spoil, expected):
    fleet[:120].to_csv("fleet.csv", index=False)
    turbinedx.run("fleet.yaml")
    spoil(fleet).to_csv("fleet.csv", index=False)
    results = turbinedx.run("fleet.yaml", resume=True)
    assert results.status == "partial"
    assert [about["rows"] for about in results.json["assets"]] == [80, 40, 80]
    assert expected in results.json["assets"][1]["error"]
    fleet.to_csv("fleet.csv", index=False)
    assert outcome(turbinedx.run("fleet.yaml", resume=True)) == outcome(turbinedx.run("fleet.yaml"))


def test_an_asset_that_vanishes_from_the_input_fails(fleet):
    turbinedx.run("fleet.yaml")
    fleet.query("turbine != 'C'").to_csv("fleet.csv", index=False)
    assert "C  FAILED  all the data that was used is gone" in str(turbinedx.run("fleet.yaml", resume=True))


def test_a_restart_holds_back_a_cut_line_and_is_resumed(fleet, outcome):
    turbinedx.run("fleet.yaml", set=["alarm=4"])
    whole = Path("fleet.csv").read_text()
    Path("fleet.csv").write_text(whole[:-3])
    assert turbinedx.run("fleet.yaml", resume=True, restart=True).run == 2
    Path("fleet.csv").write_text(whole)
    resumed = turbinedx.run("fleet.yaml", resume=True)
    assert (resumed.run, outcome(resumed)) == (2, outcome(turbinedx.run("fleet.yaml")))


def test_no_life_left_counts_as_an_alarm(fleet, cli):
    for threshold, code in ((8, 0), (2, 3)):
        cli(
            "run",
            "fleet.yaml",
            "--set",
            "detect=[]",
            "--set",
            f"threshold={threshold}",
            "--fail-on",
            "alarm",
            code=code,
        )


def test_fail_on_counts_events_that_are_new_or_open(write, cli):
    spec = write(
        "s.yaml", "source: {use: table, path: a.csv, time: t}\ndetect: [{use: threshold, column: x, alarm: 5}]"
    )
    for values, code in [("11", 0), ("119", 3), ("119", 3), ("1191", 0), ("119191", 3), ("1191911", 0)]:
        write("a.csv", "t,x\n" + "".join(f"{t},{x}\n" for t, x in enumerate(values)))
        cli("run", spec, "--resume", "--fail-on", "warning", code=code)


@pytest.fixture
def records(write):
    def add(number, text=None):
        noise = np.random.default_rng(number).normal(0, 1 + number, 512)
        return write(f"records/{number:02}.txt", "".join(f"{x:.4f}\n" for x in noise) if text is None else text)

    write(
        "records.yaml",
        """
        source: {use: waveforms, path: records, sample_rate: 512, interval: 600}
        features: [time-domain]
        detect: [{use: threshold, column: rms, alarm: 3.5}]
        """,
    )
    return add


def test_only_new_records_are_read(records, outcome):
    first = records(0)
    records(1, "")
    records(2)
    turbinedx.run("records.yaml", resume=True)
    kept, stat = first.read_bytes(), first.stat()
    first.write_bytes(kept.replace(b"1", b"2"))  # would be noticed, if it were read
    os.utime(first, ns=(stat.st_atime_ns, stat.st_mtime_ns))
    records(3)
    resumed = turbinedx.run("records.yaml", resume=True)
    first.write_bytes(kept)
    assert outcome(resumed) == outcome(turbinedx.run("records.yaml"))
    assert resumed.table("features").row.tolist() == [0, 2, 3]


def test_a_record_that_is_still_being_written_waits(records, outcome):
    records(0)
    whole = records(1).read_text()
    records(1, whole[:2000].rstrip())
    waiting = turbinedx.run("records.yaml", resume=True)
    assert len(waiting.table("features")) == 1
    assert "01.txt waits for the next run" in waiting.warnings[0]
    records(1)
    assert outcome(turbinedx.run("records.yaml", resume=True)) == outcome(turbinedx.run("records.yaml"))


@pytest.mark.parametrize("text", ["", "0.001\n-0.001\n" * 200], ids=["empty", "stopped"])
def test_an_asset_whose_latest_records_are_unusable_is_not_judged(records, text):
    records(0)
    assert " OK " in str(turbinedx.run("records.yaml"))
    for number in (1, 2, 3):
        records(number, text)
    assert "NOT JUDGED  the last 3 records could not be used" in str(turbinedx.run("records.yaml", resume=True))
    assert turbinedx.run("records.yaml", resume=True).unchanged


def test_a_file_of_stacked_records_may_start_with_one(outcome):
    samples = np.random.default_rng(0).standard_normal((3, 256))
    spec = {
        "source": {
            "use": "waveforms",
            "path": "a.npz",
            "channel": "x",
            "times": "t",
            "time_unit": "s",
            "sample_rate": 256,
        }
    }
    for count in (1, 3):
        np.savez("a.npz", x=samples[:count], t=600.0 * np.arange(count))
        resumed = turbinedx.run(spec, resume=True)
    assert outcome(resumed) == outcome(turbinedx.run(spec))


def test_records_that_changed_or_came_late_are_named(records):
    for number in (0, 2):
        records(number)
    turbinedx.run("records.yaml")
    records(0)  # the same content, written again
    assert turbinedx.run("records.yaml", resume=True).unchanged
    late = records(1)
    with pytest.raises(InputError, match=r"01\.txt arrived late"):
        turbinedx.run("records.yaml", resume=True)
    late.replace("records/02.txt")
    with pytest.raises(InputError, match=r"02\.txt changed after it was used"):
        turbinedx.run("records.yaml", resume=True)
    assert turbinedx.runs().status.tolist() == ["done"]


def test_a_farm_resumes_mid_week(root, outcome):
    """Real SCADA rows, through a farm-wide feature and a farm-wide detector."""
    frame = pd.read_csv(next(root.glob("examples/la-haute-borne/*.csv.gz")), dtype=str)[:45_000]
    for example, overrides in (("scada", {"baseline_weeks": 6}), ("sibling-weibull", {"train_weeks": 6})):
        spec = root / "examples" / f"{example}.yaml"
        for rows in (1001, 30_002, len(frame)):
            frame[:rows].to_csv("scada.csv", index=False)
            resumed = turbinedx.run(spec, input="scada.csv", set=overrides, resume=True)
        assert outcome(resumed) == outcome(turbinedx.run(spec, input="scada.csv", set=overrides))
        assert len(resumed.table("statistics"))
