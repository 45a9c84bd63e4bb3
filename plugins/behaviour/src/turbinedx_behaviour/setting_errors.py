"""Attach the name of a setting to an input error, such as that of a missing column."""

from collections.abc import Iterator
from contextlib import contextmanager

from turbinedx.plugin import InputError


@contextmanager
def at_setting(key: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(str(error), key, error.value) from None
