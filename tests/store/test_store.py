"""The store, on SQLite and PostgreSQL."""

import json
import re
import resource
import runpy
import shutil
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

import turbinedx
from turbinedx.data.codec import decode, encode
from turbinedx.store import locks
from turbinedx.store.database import Database
from turbinedx.store.migrate import VERSION_TABLE, upgrade
from turbinedx.store.reader import open_store
from turbinedx.store.tables import metadata
from turbinedx_devkit.conformance.common import difference

FIXTURES = Path(__file__).parents[1] / "stores"
SPEC = "source: {use: simulate, steps: 30}\ntrack: {model: growth}\ndetect: [{use: threshold, column: y, alarm: 5}]"
# The processes are forked after the imports, so that they reach the store at the same moment.
EIGHT_RUNS = """
import json, multiprocessing, sys
import turbinedx

def run(seed):
    return turbinedx.run(sys.argv[1], set={"seed": seed}).json

turbinedx.check(sys.argv[1])
with multiprocessing.get_context("fork").Pool(8, maxtasksperchild=1) as pool:
    for document in pool.map(run, range(8), chunksize=1):
        print(json.dumps(document))
"""


@pytest.fixture
def spec(write):
    return write("small.yaml", SPEC)


@pytest.mark.unmigrated
def test_the_migrations_give_the_models(store):
    with open_store(store, create=True) as opened, opened.database.transaction() as connection:
        context = MigrationContext.configure(connection, opts={"version_table": VERSION_TABLE})
        assert compare_metadata(context, metadata) == []


def test_a_new_sqlite_store_is_what_the_migrations_give(root, tmp_path):
    def layout(path):
        with closing(sqlite3.connect(path)) as connection:
            objects = connection.execute("SELECT type, name, sql FROM sqlite_master ORDER BY name").fetchall()
            # SQLAlchemy's versions may list a table's constraints in another order.
            words = [(kind, name, sorted(re.findall(r"\w+", sql or ""))) for kind, name, sql in objects]
            columns = [connection.execute(f"PRAGMA table_info({name})").fetchall() for _, name, _ in objects]
            return words, columns, connection.execute(f"SELECT * FROM {VERSION_TABLE}").fetchall()

    migrated = runpy.run_path(str(root / "migrations/sqlite_schema.py"))["migrated_store"](tmp_path)
    with open_store("new.db", create=True):
        assert layout("new.db") == layout(migrated), "run `make docs`"
    assert (root / f"migrations/sqlite-{layout(migrated)[2][0][0]}.sql").exists(), "run `make docs`"


def test_every_kind_of_run_reads_back(store, fleet, spec):
    name = "'); DROP TABLE runs; --"
    done = [turbinedx.run("fleet.yaml", set={"name": name}), turbinedx.compare(spec, repeats=2, reference=False)]
    done.append(turbinedx.evaluate("fleet.yaml", set={"forecast.threshold": 3}))
    assert turbinedx.runs()[["name", "kind"]].to_numpy().tolist() == [
        [name, "run"],
        ["small", "compare"],
        ["fleet", "evaluate"],
    ]
    for results in done:
        assert turbinedx.show(results.run).json == results.json
    assert done[0].table("features").rms.tolist() == fleet.sort_values("turbine", kind="stable").rms.tolist()


def test_the_documented_sql_runs(store, fleet, root):
    turbinedx.run("fleet.yaml")
    turbinedx.monitor("fleet.yaml")
    queries = [block.split("```")[0] for block in (root / "docs/store.md").read_text().split("```sql")[1:]]
    with open_store(store) as opened, opened.database.transaction() as connection:
        assert [connection.execute(sa.text(query)).first().asset for query in queries] == ["B"] * 4


def test_deleting_leaves_other_runs_and_frees_no_number(store, spec, cli):
    kept = [turbinedx.run(spec) for _ in range(3)][1]
    cli("delete", 1, 3)
    assert turbinedx.delete(older_than=1) == []
    assert turbinedx.show(2).json == kept.json
    assert "no run 3" in cli("delete", 2, 3, code=2).stderr
    assert turbinedx.run(spec).run == 4
    assert turbinedx.delete(older_than=0) == [2, 4]
    with open_store(store) as opened:
        assert not any(
            opened.database.scalar(sa.select(sa.func.count()).select_from(t)) for t in metadata.sorted_tables
        )


@pytest.mark.unmigrated
def test_eight_processes_on_one_new_store_lose_nothing(store, spec):
    command = [sys.executable, "-c", EIGHT_RUNS, str(spec)]
    printed = list(map(json.loads, subprocess.run(command, capture_output=True, check=True).stdout.splitlines()))
    assert sorted(document["run"] for document in printed) == list(range(1, 9))
    assert all(turbinedx.show(document["run"]).json == document and document["events"] for document in printed)


def test_only_one_process_resumes_a_spec(store, spec, cli):
    with open_store(store, create=True) as opened, locks.hold(opened.database, "spec/small"):
        assert "another process is resuming" in cli("run", spec, "--resume", code=1).stderr
    assert turbinedx.runs().empty


def test_a_run_is_alive_only_while_its_lock_is_held(store, spec, cli):
    turbinedx.run(spec)
    with open_store(store) as opened:
        with opened.database.transaction(write=True) as connection:
            connection.execute(sa.text("UPDATE runs SET status = 'running'"))
        with locks.hold(opened.database, "run/1"):
            assert turbinedx.show(1).status == "running"
            assert "still going" in cli("delete", 1, code=1).stderr
    assert turbinedx.show(1).status == "interrupted"


def test_a_newer_store_is_refused(store, spec, cli):
    with open_store(store, create=True) as opened, opened.database.transaction(write=True) as connection:
        connection.execute(sa.text(f"UPDATE {VERSION_TABLE} SET version_num = '9999'"))
    before = Path(store).read_bytes() if "://" not in store else None
    assert "has format 9999" in cli("run", spec, code=2).stderr
    assert before is None or Path(store).read_bytes() == before


def test_a_password_is_never_printed_or_stored(postgres, spec, cli):
    url = sa.make_url(postgres)
    printed = cli("run", spec, "--store", postgres, "--json", "--report", "r.html").output
    printed += cli("show", 9, "--store", postgres, code=2).output + Path("r.html").read_text()
    assert url.password not in printed
    for wrong in (url.set(password="s3cret"), url.set(password=None, query={"password": "s3cret"})):
        error = cli("runs", "--store", wrong.render_as_string(hide_password=False), code=1).output
        assert "Check the host" in error
        assert "s3cret" not in error


def test_a_server_that_closes_idle_connections_fails_no_run(postgres, spec):
    with open_store(postgres, create=True) as opened, opened.database.transaction(write=True) as connection:
        connection.exec_driver_sql(f"ALTER DATABASE {sa.make_url(postgres).database} SET idle_session_timeout = 100")
    with open_store(postgres) as opened, locks.hold(opened.database, "ours"):
        opened.runs()
        time.sleep(0.3)
        assert (opened.runs(), locks.is_held(opened.database, "ours")) == ([], True)


@pytest.mark.parametrize("foreign", ["text", "database"])
def test_a_file_that_is_no_store_is_left_untouched(spec, cli, foreign):
    if foreign == "text":
        Path("other").write_text("time,rms\n" * 100)
    else:
        with closing(sqlite3.connect("other")) as connection:
            connection.execute("CREATE TABLE invoices (id)")
    before = Path("other").read_bytes()
    assert "is not a turbinedx store" in cli("run", spec, "--store", "other", code=2).stderr
    assert Path("other").read_bytes() == before


def test_a_read_only_store_is_read_and_not_written(spec, cli):
    turbinedx.run(spec)
    read_only = "sqlite:///file:turbinedx.db?mode=ro&uri=true"
    assert "Make the file and its folder writable" in cli("run", spec, "--store", read_only, code=1).stderr
    assert turbinedx.runs(store=read_only).status.tolist() == ["done"]


def test_a_full_disk_does_no_damage(spec, launch):
    first = turbinedx.run(spec)
    limit = Path("turbinedx.db").stat().st_size + 50_000
    process = launch(
        "run", spec, "--set", "steps=3000", preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))
    )
    error = process.communicate()[1]
    assert (process.returncode, "Traceback" in error, "full" in error) == (1, False, True)
    assert turbinedx.show(1).json == first.json
    assert turbinedx.run(spec, set=["steps=3000"], resume=True).status == "done"


def test_looking_does_not_create_a_store(cli):
    assert json.loads(cli("runs", "--json").stdout) == []
    assert "there is no store" in cli("show", 1, code=2).stderr
    assert not list(Path().iterdir())


def test_a_file_is_backed_up_before_it_is_migrated(spec, root, write):
    first = turbinedx.run(spec)
    shutil.copytree(root / "migrations", "later")
    head = max(path.name[:4] for path in Path("later/versions").glob("*.py"))
    script = f"from alembic import op\nrevision, down_revision = '9000', '{head}'\n"
    write("later/versions/9000_next.py", script + "def upgrade(): op.execute('DELETE FROM events')")
    database = Database(None)
    upgrade(database, Path("later"))
    assert database.scalar(sa.text("SELECT count(*) FROM events")) == 0
    assert turbinedx.show(1, store=f"turbinedx.db.format-{head}.bak").json == first.json


@pytest.mark.parametrize("fixture", sorted(path.name for path in FIXTURES.iterdir()))
def test_a_store_of_a_released_version_opens_whole(fixture, within):
    """Never write these fixtures again. Add a folder for each new format."""
    shutil.copytree(FIXTURES / fixture, ".", dirs_exist_ok=True)
    for expected in json.loads(Path("shown.json").read_text()):
        assert within(turbinedx.show(expected["run"]).json, expected) == expected
        assert "data:image/png" in turbinedx.report(expected["run"]).read_text()
    assert turbinedx.export(1, "estimates").to_csv(index=False) == Path("estimates.csv").read_text()
    resumed = turbinedx.run("pipeline.yaml", resume=True)
    assert (resumed.run, resumed.status, len(resumed.table("estimates"))) == (1, "done", 80)


def test_a_monitored_history_goes_on_from_its_stored_rows():
    shutil.copytree(FIXTURES / "format-0002", ".", dirs_exist_ok=True)
    whole, frame = turbinedx.run("pipeline.yaml"), pd.read_csv("simulated.csv", dtype=str)
    frame[60:].to_csv("simulated.csv", index=False)
    site = turbinedx.monitor("pipeline.yaml", now=frame.time.iloc[-1])
    assert (site.json["errors"], [(each["kind"], each["change"]) for each in site.news]) == ([], [("high", "worse")])
    assert any("acknowledged by the night shift" in reason for reason in site.json["assets"][0]["reasons"])
    assert site.json["recomputed"] == []
    # The stored rows were computed on another machine, whose last digits differ.
    pd.testing.assert_frame_equal(turbinedx.show(4).table("estimates"), whole.table("estimates"), rtol=1e-9, atol=1e-12)


LEAVES = st.none() | st.booleans() | st.integers() | st.floats() | st.text(st.characters(min_codepoint=1))
ARRAYS = arrays(
    st.sampled_from([bool, np.int16, np.uint64, np.float32, float, complex]), array_shapes(min_dims=0, min_side=0)
)


@given(
    st.recursive(
        LEAVES | ARRAYS,
        lambda inner: st.lists(inner) | st.tuples(inner) | st.dictionaries(st.text(), inner),
        max_leaves=8,
    )
)
def test_a_state_comes_back_as_it_was(state):
    back = decode(encode(state))
    assert (difference(state, back), type(back)) == (None, type(state))
