"""Connecting to a store, with errors that a user can act on and that hold no password."""

import os
import re
import sqlite3
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from sqlalchemy.exc import ArgumentError, DBAPIError

from turbinedx.errors import InputError, TurbinedxError

BUSY_WAIT_S = 120
CLOSED_ADVICE = "The server ended the connection. Run again: what was stored before is intact."
ADVICE = {
    "full": "Free some disk space, and run again. What was stored before is intact.",
    "no space": "Free some disk space, and run again. What was stored before is intact.",
    "disk i/o": "The disk may be full or failing. Check it, and run again. What was stored before is intact.",
    "readonly": "Make the file and its folder writable, or choose another --store.",
    "read-only": "Use an account that may write, or choose another --store.",
    "unable to open": "Check that its folder exists and is writable, or choose another --store.",
    "locked": "Another program is writing to it. Try again when that has finished.",
    "malformed": "The file is damaged. Restore it from a backup, or choose another --store.",
    "terminating connection": CLOSED_ADVICE,
    "closed the connection": CLOSED_ADVICE,
    "connection is closed": CLOSED_ADVICE,
    "connection has been closed": CLOSED_ADVICE,
    "connect": "Check the host, the port, the user and the password.",
}


class ReadOnlyStore(TurbinedxError):
    """The store cannot be written."""


class Database:
    """A connection to a store. `name` has no password, so it can be printed. `path` is the file, for SQLite."""

    def __init__(self, location: str | Path | None) -> None:
        text = str(location or os.environ.get("TURBINEDX_STORE") or "turbinedx.db")
        url = _url(text)
        self.sqlite = url.get_backend_name() == "sqlite"
        self.path = Path((url.database or "").removeprefix("file:")).absolute()
        self.name = str(url.database) if self.sqlite else url.set(query={}).render_as_string(hide_password=True)
        self._secrets = [str(secret) for secret in (url.password, url.query.get("password")) if secret]
        try:
            self.engine = _engine(url, self.path)
        except (ImportError, ArgumentError):
            raise InputError(
                f'store {self.name}: its driver is not installed. For PostgreSQL, install the extra "postgres".'
            ) from None

    @property
    def exists(self) -> bool:
        return not self.sqlite or self.path.exists()

    @contextmanager
    def transaction(self, write: bool = False) -> Iterator[sa.Connection]:
        """All or nothing, and one view of the data throughout."""
        with self.plain_errors(), self.engine.connect() as connection:
            if self.sqlite:  # a writer takes its lock first, where SQLite waits for it instead of failing
                connection.exec_driver_sql("BEGIN IMMEDIATE" if write else "BEGIN")
            elif not write:
                connection.execution_options(isolation_level="REPEATABLE READ")
            yield connection
            connection.commit()

    @contextmanager
    def plain_errors(self) -> Iterator[None]:
        try:
            yield
        except (DBAPIError, sqlite3.Error) as error:
            cause = " ".join(str(getattr(error, "orig", error)).split())
            for secret in self._secrets:
                cause = cause.replace(secret, "***")
            if "not a database" in cause:
                raise self.not_a_store() from None
            advice = next((advice for phrase, advice in ADVICE.items() if phrase in cause.lower()), "")
            kind = ReadOnlyStore if "readonly" in cause else TurbinedxError
            raise kind(f"store {self.name}: {cause}. {advice}".strip()) from None

    def not_a_store(self) -> InputError:
        return InputError(f"{self.name} is not a turbinedx store, and is left untouched. Choose another --store.")

    def use_wal(self) -> None:
        """Let readers and a writer work at once. SQLite does not wait for this lock by itself."""
        deadline = time.monotonic() + BUSY_WAIT_S
        with self.plain_errors(), self.engine.connect() as connection:
            while self.sqlite:
                try:
                    connection.exec_driver_sql("PRAGMA journal_mode = WAL")
                    return
                except DBAPIError as error:
                    if "locked" not in str(error) or time.monotonic() > deadline:
                        raise
                    time.sleep(0.02)

    def scalar(self, statement: Any) -> Any:
        with self.transaction() as connection:
            return connection.scalar(statement)


@lru_cache(maxsize=4)
def _engine(url: sa.URL, absolute_path: Path) -> sa.Engine:
    """An engine keeps its compiled statements, so it serves again when the same store is opened. It is left closed."""
    if url.get_backend_name() != "sqlite":
        return sa.create_engine(url, connect_args={"connect_timeout": 15}, hide_parameters=True, pool_pre_ping=True)
    engine = sa.create_engine(url, connect_args={"timeout": BUSY_WAIT_S, "isolation_level": None}, hide_parameters=True)
    sa.event.listen(engine, "connect", lambda raw, _: raw.execute("PRAGMA foreign_keys = ON"))
    return engine


def _url(text: str) -> sa.URL:
    if not re.match(r"[\w+]+://", text):
        path = Path(text).expanduser()
        if path.is_dir():
            raise InputError(f"--store {text}: is a folder. Give a file, such as {path / 'turbinedx.db'}.")
        if not path.absolute().parent.is_dir():
            raise InputError(f"--store {text}: there is no folder {path.parent}. Create it, or choose another.")
        return sa.URL.create("sqlite", database=str(path))
    try:
        url = sa.make_url(text)
        if "@" in f"{url.host}{url.database}" and url.password:
            raise ValueError
    except (ArgumentError, ValueError):
        raise InputError(
            "the store's URL is not valid. Write it as postgresql://user:password@host:port/database, "
            "with any @ in the password as %40."
        ) from None
    if url.get_backend_name() not in ("sqlite", "postgresql", "postgres"):
        raise InputError(f'a store is SQLite or PostgreSQL, not "{url.get_backend_name()}".')
    if url.get_backend_name() == "sqlite" and url.database in (None, "", ":memory:"):
        raise InputError("a store in memory would keep nothing. Give a file.")
    return url.set(drivername="postgresql+psycopg") if url.drivername in ("postgresql", "postgres") else url
