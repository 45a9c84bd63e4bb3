"""Named locks that end with their process, however it dies. They tell a live run from an interrupted one."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import filelock
import sqlalchemy as sa

from turbinedx.errors import TurbinedxError
from turbinedx.store.database import Database


class Busy(TurbinedxError):
    """Another process holds the lock."""


def advisory_key(name: str) -> int:
    return int.from_bytes(hashlib.sha256(f"turbinedx/{name}".encode()).digest()[:7])


def _lock_file(database: Database, name: str) -> Path:
    path = database.path.resolve()
    return path.with_name(f"{path.name}-locks") / f"{advisory_key(name):x}"


@contextmanager
def hold(database: Database, name: str, wait_s: float = 0.0) -> Iterator[None]:
    """Hold a lock, or raise `Busy`."""
    if not database.sqlite:
        with database.plain_errors(), database.engine.connect() as connection:
            connection.detach()  # so that leaving the block closes it, which frees the lock
            connection.exec_driver_sql(f"SET LOCAL lock_timeout = {int(wait_s * 1000) + 1}")
            try:
                connection.execute(sa.select(sa.func.pg_advisory_lock(advisory_key(name))))
            except sa.exc.OperationalError:
                raise Busy(name) from None
            connection.commit()
            yield
            connection.execute(sa.select(sa.func.pg_advisory_unlock(advisory_key(name))))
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


def forget(database: Database, name: str) -> None:
    """Remove the file of a lock that will not be taken again."""
    if database.sqlite:
        with suppress(OSError):
            _lock_file(database, name).unlink()
