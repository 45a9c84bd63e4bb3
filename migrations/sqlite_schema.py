"""Write sqlite-REVISION.sql: the statements that make a new SQLite store, taken from one that the migrations made.

A new store is made from that file, since importing Alembic and running it costs more than a small run does.
"""

import shutil
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

from turbinedx.store.database import Database
from turbinedx.store.migrate import VERSION_TABLE, upgrade

HERE = Path(__file__).parent


def migrated_store(folder: Path) -> Path:
    """A new store in this folder, made by the migrations alone."""
    shutil.copytree(HERE, folder / "migrations", ignore=shutil.ignore_patterns("*.sql"))
    database = Database(folder / "migrated.db")
    upgrade(database, folder / "migrations")
    database.engine.dispose()
    return database.path


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, closing(sqlite3.connect(migrated_store(Path(scratch)))) as store:
        (revision,) = store.execute(f"SELECT version_num FROM {VERSION_TABLE}").fetchone()
        definitions = store.execute("SELECT sql FROM sqlite_master WHERE name NOT LIKE 'sqlite_%' ORDER BY rowid")
        statements = [sql for (sql,) in definitions] + [f"INSERT INTO {VERSION_TABLE} VALUES ('{revision}')"]
    for older in HERE.glob("sqlite-*.sql"):
        older.unlink()
    text = "-- Written by `make docs` from the migrations. Do not edit it.\n" + ";\n".join(statements)
    lines = (line.rstrip().replace("\t", "    ") for line in text.splitlines())
    (HERE / f"sqlite-{revision}.sql").write_text("\n".join(lines) + "\n", encoding="utf-8")
