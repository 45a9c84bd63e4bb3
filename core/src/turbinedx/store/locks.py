"""Named locks that end with their process, however it dies. They tell a live run from an interrupted one."""

import hashlib
import threading
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

import filelock
import sqlalchemy as sa

from turbinedx.errors import TurbinedxError
from turbinedx.store.database import Database

HEARTBEAT_S = 1.0


class Busy(TurbinedxError):
    """Another process holds the lock."""


def advisory_key(name: str) -> int:
    return int.from_bytes(hashlib.sha256(f"turbinedx/{name}".encode()).digest()[:7])


class _ServerLock:
    """A PostgreSQL advisory lock. It ends with its connection, so that is kept busy, and reopened if it is lost."""

    def __init__(self, database: Database, name: str, wait_s: float) -> None:
        self.database, self.name, self.done = database, name, threading.Event()
        self.connection = self._take(wait_s)
        self.heartbeat = threading.Thread(target=self._keep_alive, daemon=True)
        self.heartbeat.start()

    def close(self) -> None:
        self.done.set()
        self.heartbeat.join()
        with suppress(sa.exc.SQLAlchemyError), self.connection:
            self.connection.execute(sa.select(sa.func.pg_advisory_unlock(advisory_key(self.name))))

    def _take(self, wait_s: float) -> sa.Connection:
        with self.database.plain_errors(), ExitStack() as unless_taken:
            connection = unless_taken.enter_context(self.database.engine.connect())
            connection.detach()  # so that closing it frees the lock
            connection.exec_driver_sql(f"SET LOCAL lock_timeout = {int(wait_s * 1000) + 1}")
            connection.exec_driver_sql(
                "SELECT set_config(name, '0', false) FROM pg_settings WHERE name = 'idle_session_timeout'"
            )
            try:
                connection.execute(sa.select(sa.func.pg_advisory_lock(advisory_key(self.name))))
            except sa.exc.OperationalError:
                raise Busy(self.name) from None
            connection.commit()
            unless_taken.pop_all()
        return connection

    def _keep_alive(self) -> None:
        while not self.done.wait(HEARTBEAT_S):
            try:
                self.connection.exec_driver_sql("SELECT 1")
                self.connection.commit()
            except sa.exc.SQLAlchemyError:
                self.connection.close()
                with suppress(TurbinedxError):
                    self.connection = self._take(HEARTBEAT_S)


def _lock_file(database: Database, name: str) -> Path:
    path = database.path.resolve()
    return path.with_name(f"{path.name}-locks") / f"{advisory_key(name):x}"


@contextmanager
def hold(database: Database, name: str, wait_s: float = 0.0) -> Iterator[None]:
    """Hold a lock, or raise `Busy`."""
    if not database.sqlite:
        with closing(_ServerLock(database, name, wait_s)):
            yield
        return
    path = _lock_file(database, name)
    lock = filelock.FileLock(path, timeout=wait_s)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise Busy(name) from None
    except OSError as error:
        raise TurbinedxError(
            f"store {database.name}: cannot lock {path} ({error.strerror}). The store's folder must be writable, "
            "and have free space."
        ) from None
    try:
        yield
    finally:
        lock.release()


def is_held(database: Database, name: str) -> bool:
    if database.sqlite and not _lock_file(database, name).exists():
        return False
    try:
        with hold(database, name):
            return False
    except TurbinedxError:  # held, or a reader who may not lock cannot tell
        return True


def remove(database: Database, name: str) -> None:
    """Remove the file of a lock that will not be taken again."""
    if database.sqlite:
        with suppress(OSError):
            _lock_file(database, name).unlink()
