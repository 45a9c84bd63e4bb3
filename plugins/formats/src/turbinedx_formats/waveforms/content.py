"""The arrays and attributes of an open waveform file, in a form that is the same for every format."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray

from turbinedx.plugin import InputError, Unusable
from turbinedx_formats.waveforms.limits import check_variable_count

Address = tuple[str, ...]  # the groups or structs around something, then its own name
Slices = tuple[slice, ...]
Fetch = Callable[[Slices], NDArray[Any]]
Attribute = str | float
ArrayKind = Literal["number", "text", "utc", "local", "seconds"]

ALL = slice(None)
KINDS: dict[str, ArrayKind] = {"M": "local", "m": "seconds", "U": "text", "S": "text"}
KINDS |= {"b": "number", "i": "number", "u": "number", "f": "number"}


@contextmanager
def as_unusable(form: str) -> Iterator[None]:
    """Turn any error that a format's library raises on a bad file into `Unusable`, so that the file is skipped."""
    try:
        with np.errstate(all="ignore"):
            yield
    except (Unusable, InputError):
        raise
    except MemoryError:
        raise Unusable(f"it needs more memory than there is, or it is a damaged {form} file.") from None
    except Exception as error:
        if isinstance(error, OSError) and error.filename:
            raise Unusable(f"it cannot be read: {error.strerror}.") from error
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise Unusable(
            f"it cannot be read as {form} ({cause}). It is damaged, or of a rare kind. Export it again."
        ) from error


def truncated_error(evidence: str) -> Unusable:
    return Unusable(f"the file is cut short: {evidence}.", cut=True)


@dataclass(frozen=True, eq=False)
class LazyArray:
    """A variable or a column, read on demand. No dimension has the length 1.

    The kinds "utc", "local" and "seconds" are times, and are read as seconds. `problem` says why the
    array is no waveform.
    """

    address: Address
    name: str
    shape: tuple[int, ...]
    kind: ArrayKind
    fetch: Fetch
    problem: str = ""

    def read(self, *key: slice) -> NDArray[Any]:
        """The part that these slices of the leading dimensions choose."""
        return self.fetch(key + (ALL,) * (len(self.shape) - len(key)))


@dataclass
class FileContent:
    """An open file.

    attributes  single values, by the address of the array or group that they describe
    truncation  set if the file ends early. `arrays` then hold only what comes before the break.
    bursts      for an array that was recorded in several bursts: each one's first sample, and its start in seconds
                after the first burst
    has_start   true if the format has a field for the start time. In other formats, a date may mean anything.
    decimal     the decimal mark of a text file
    unfinished  true if the file is valid as it stands, but may be growing
    """

    form: str
    separator: str = "/"
    arrays: list[LazyArray] = field(default_factory=list)
    attributes: dict[Address, dict[str, Attribute]] = field(default_factory=dict)
    truncation: Unusable | None = None
    bursts: dict[Address, dict[int, float]] = field(default_factory=dict)
    has_start: bool = False
    decimal: str | None = None
    unfinished: bool = False
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    resources: ExitStack = field(default_factory=ExitStack)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.resources.close()

    def add(self, address: Address, shape: tuple[int, ...], kind: ArrayKind, fetch: Fetch, problem: str = "") -> None:
        """Add an array that `fetch` reads, given a slice for each dimension. A single value becomes an attribute."""
        check_variable_count(len(self.arrays) + 1, len(address))
        kept, form = [i for i, length in enumerate(shape) if length != 1], self.form

        def squeezed(key: Slices) -> NDArray[Any]:
            parts = dict(zip(kept, key, strict=True))
            with as_unusable(form):
                values = np.asarray(fetch(tuple(parts.get(i, ALL) for i in range(len(shape)))))
                values = values.reshape([len(range(shape[i])[parts[i]]) for i in kept])
                return _seconds(values) if values.dtype.kind in "Mm" else values

        name = self.separator.join(address)
        if not math.prod(shape):
            self.arrays.append(LazyArray(address, name, (0,), kind, lambda _: np.empty(0), problem))
        elif kept:
            self.arrays.append(LazyArray(address, name, tuple(shape[i] for i in kept), kind, squeezed, problem))
        elif not problem:
            self.describe(address[:-1], {address[-1]: fetch((ALL,) * len(shape))}, utc=kind == "utc")

    def add_typed(self, address: Address, shape: tuple[int, ...], dtype: np.dtype[Any], fetch: Fetch) -> None:
        """Add an array of any NumPy type. Each field of a structured one is an array of its own."""
        for name in dtype.names or ():
            inner = dtype[name]
            self.add_typed((*address, name), shape + inner.shape, inner.base, _field(fetch, name, len(shape)))
        if dtype.kind in KINDS:
            self.add(address, shape, KINDS[dtype.kind], fetch)
        elif dtype.kind == "c":
            self.add(address, shape, "number", fetch, "holds complex numbers, as a spectrum does")

    def add_values(self, address: Address, values: NDArray[Any]) -> None:
        self.add_typed(address, values.shape, values.dtype, lambda key: np.asarray(values[key]))

    def describe(self, address: Address, candidates: Mapping[str, Any], utc: bool = False) -> None:
        """Add as attributes those of the candidates that are one number, text or date. Dates become ISO text."""
        for name, given in candidates.items():
            value = np.asarray(given).ravel()[0] if np.size(given) == 1 else None
            if isinstance(value, np.datetime64) and not np.isnat(value):
                value = str(value.astype("datetime64[us]")) + ("Z" if utc else "")
            elif isinstance(value, bytes):
                value = value.decode(errors="replace")
            if isinstance(value, str):
                self.attributes.setdefault(address, {})[str(name)] = value.strip("\0 ")
            elif isinstance(value, int | float | np.integer | np.floating) and not isinstance(value, np.timedelta64):
                self.attributes.setdefault(address, {})[str(name)] = float(value)


def _field(fetch: Fetch, name: str, dimensions: int) -> Fetch:
    def field_of(key: Slices) -> NDArray[Any]:
        values: NDArray[Any] = fetch(key[:dimensions])[name]
        return values[(ALL,) * dimensions + key[dimensions:]]

    return field_of


def _seconds(times: NDArray[Any]) -> NDArray[Any]:
    since = times - np.datetime64(0, "s") if times.dtype.kind == "M" else times
    return since / np.timedelta64(1, "s")
