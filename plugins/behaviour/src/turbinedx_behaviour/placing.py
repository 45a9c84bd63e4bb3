"""Saying which setting named a column that is not there."""

from collections.abc import Iterator
from contextlib import contextmanager

from turbinedx.plugin import InputError


@contextmanager
def at_setting(key: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(str(error), key, error.value) from None
