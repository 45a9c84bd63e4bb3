"""Bringing a store to the current format when it is opened."""

import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import sqlalchemy as sa

from turbinedx.errors import InputError
from turbinedx.shipped import shipped
from turbinedx.store.database import Database
from turbinedx.store.documents import write_verdicts
from turbinedx.store.locks import advisory_key
from turbinedx.store.tables import metadata

VERSION_TABLE = "turbinedx_version"


def upgrade(database: Database, scripts: Path | None = None) -> None:
    """Safe when several commands open one new store at once. A store that is newer is refused untouched."""
    scripts = scripts or shipped("migrations")
    # Revisions are read from file names, since importing Alembic would slow every command.
    known = sorted(path.name.partition("_")[0] for path in (scripts / "versions").glob("[0-9]*.py"))
    with database.transaction() as connection:
        if _revision(database, connection, known) == known[-1]:
            return
    database.use_wal()
    with database.transaction(write=True) as connection:
        if not database.sqlite:
            connection.execute(sa.select(sa.func.pg_advisory_xact_lock(advisory_key("migrate"))))
        revision = _revision(database, connection, known)
        if revision == known[-1]:
            return
        if not revision and database.sqlite and (schema := scripts / f"sqlite-{known[-1]}.sql").is_file():
            # It gives what the migrations would, without the cost of importing and running them.
            for statement in schema.read_text(encoding="utf-8").split(";\n"):
                connection.exec_driver_sql(statement)
            return
        from alembic import command
        from alembic.config import Config

        if revision and database.sqlite:
            _copy(database, database.path.with_name(f"{database.path.name}.format-{revision}.bak"))
        config = Config(attributes={"connection": connection})
        config.set_main_option("script_location", str(scripts).replace("%", "%%"))
        command.upgrade(config, "head")
        write_verdicts(connection)


@contextmanager
def readable_copy(database: Database) -> Iterator[Database]:
    """An older SQLite store that may not be written, migrated in a scratch folder. The copy is read-only too."""
    with tempfile.TemporaryDirectory() as folder:
        copy = Database(Path(folder, database.path.name))
        _copy(database, copy.path)
        upgrade(copy)
        copy.engine.dispose()
        sa.event.listen(copy.engine, "connect", lambda raw, _: raw.execute("PRAGMA query_only = ON"))
        copy.name = database.name
        try:
            yield copy
        finally:
            copy.engine.dispose()


def _copy(database: Database, target: Path) -> None:
    source = f"{database.path.as_uri()}?mode=ro"
    with closing(sqlite3.connect(source, uri=True)) as original, closing(sqlite3.connect(target)) as copy:
        original.backup(copy)


def _revision(database: Database, connection: sa.Connection, known: list[str]) -> str | None:
    names = set(sa.inspect(connection).get_table_names())
    if VERSION_TABLE not in names:
        # A server's database may be shared with other programs. A file is not.
        if names if database.sqlite else names & set(metadata.tables):
            raise database.not_a_store()
        return None
    revision = connection.scalar(sa.text(f"SELECT version_num FROM {VERSION_TABLE}"))
    if revision not in known:
        raise InputError(
            f"store {database.name}: has format {revision}, and this turbinedx knows up to {known[-1]}. "
            "It is left untouched. Upgrade turbinedx, or choose another --store."
        )
    return revision
