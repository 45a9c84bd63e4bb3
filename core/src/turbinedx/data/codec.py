"""States and tables to bytes and back, without pickle.

The format is one zlib stream: an 8-byte little-endian length, that much JSON, then the raw bytes of each
array. In the JSON, a dict is {"map": {...}}, an array is {"array": [dtype, shape, offset]}, a tuple is
{"tuple": [...]}, a table is {"table": {...}} and a clock is {"clock": [kind, unit]}. A `RunningState` is
{"state": ["module:Class", {field: value}]}, and a named tuple is the same under "named". Decoding imports nothing, and
rebuilds no other class. A long array of floats with few decimals is {"decimals": [whole numbers, scale]}.
"""

import json
import math
import sys
import zlib
from collections.abc import Mapping
from dataclasses import asdict, fields, is_dataclass
from typing import Any

import numpy as np
import pandas as pd

from turbinedx.data.clock import Clock
from turbinedx.data.decimals import packed, unpacked
from turbinedx.data.state import RENAMED, RunningState
from turbinedx.data.table import Column, Table
from turbinedx.data.types import Mask
from turbinedx.errors import TurbinedxError

LOCAL_PLUGIN = "turbinedx_local_"  # and a hash of its file make the name of its module, so an edit changes every class
LONG_ARRAY, LARGE_BYTES = 4096, 2**20


class StoredClassChanged(TurbinedxError):
    """A stored class is gone, or has other fields now."""


def encode(value: Any) -> bytes:
    buffer = bytearray()
    header = json.dumps(_flatten(value, buffer)).encode()
    return zlib.compress(len(header).to_bytes(8, "little") + header + buffer, int(_worth_compressing(buffer)))


def stored_copy(state: Any) -> Any:
    """A state as it would come back from the store. One that cannot be stored raises an error that says why."""
    return decode(encode(state))


def _worth_compressing(buffer: bytearray) -> bool:
    """A large table takes longer to compress than it took to read, so samples of it must shrink to half."""
    if len(buffer) < LARGE_BYTES:
        return True
    samples = b"".join(buffer[start : start + 1024] for start in range(0, len(buffer), len(buffer) // 64))
    return 2 * len(zlib.compress(samples, 1)) < len(samples)


def decode(data: bytes) -> Any:
    try:
        whole = memoryview(zlib.decompress(data))
    except zlib.error as error:
        raise TurbinedxError(f"stored data is damaged ({error}). Restore the store from a backup.") from None
    end = 8 + int.from_bytes(whole[:8], "little")
    return _rebuild(json.loads(bytes(whole[8:end])), whole[end:])


def _flatten(value: Any, buffer: bytearray) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, np.ndarray) and value.dtype.kind in "biufcU":
        if value.dtype == np.float64 and value.ndim == 1 and len(value) >= LONG_ARRAY and (scaled := packed(value)):
            return {"decimals": [_flatten(scaled[0], buffer), scaled[1]]}
        place = [value.dtype.str, value.shape, len(buffer)]
        buffer += value.tobytes()
        return {"array": place}
    if (names := _field_names(type(value))) is not None:
        name = f"{type(value).__module__}:{type(value).__qualname__}"
        if _loaded_class(name):
            kind = "named" if isinstance(value, tuple) else "state"
            return {kind: [name, {key: _flatten(getattr(value, key), buffer) for key in names}]}
    if isinstance(value, Clock):
        return {"clock": [value.kind, value.unit]}
    if isinstance(value, list | tuple):
        items = [_flatten(item, buffer) for item in value]
        return items if isinstance(value, list) else {"tuple": items}
    if isinstance(value, Mapping) and all(isinstance(key, str) for key in value):
        return {"map": {key: _flatten(item, buffer) for key, item in value.items()}}
    if isinstance(value, Table):
        parts = {
            "frame": {name: plain_values(value.frame[name]) for name in value.names},
            "rows": value.rows,
            "times": value.times,
            "clock": asdict(value.clock),
            "columns": {name: vars(column) for name, column in value.columns.items()},
            "arrays": value.arrays,
        }
        return {"table": _flatten(parts, buffer)}
    raise TurbinedxError(
        f"a {type(value).__name__} cannot be stored. Keep only numbers, text, NumPy arrays of numbers, lists, "
        "dicts with text keys, and RunningState classes from the top level of a module in a state."
    )


def _field_names(cls: Any) -> list[str] | None:
    """The fields of a `RunningState` or a named tuple. None for anything else."""
    if is_dataclass(cls) and isinstance(cls, type) and issubclass(cls, RunningState):
        return [field.name for field in fields(cls)]
    named = isinstance(cls, type) and issubclass(cls, tuple) and hasattr(cls, "_make")
    return list(cls._fields) if named else None


def _loaded_class(name: str) -> Any:
    module, _, path = name.partition(":")
    member: Any = sys.modules.get(module)
    for part in path.split("."):
        member = getattr(member, "__dict__", {}).get(part)
    return member


def _instance(kind: str, name: str, values: dict[str, Any]) -> Any:
    module, _, title = name.partition(":")
    cls: Any
    cls, present_names = RENAMED.get(name) or (_loaded_class(name), {})
    if cls is None and module not in sys.modules and not module.startswith(LOCAL_PLUGIN):
        if kind == "named":  # a library's, perhaps, which a plugin imports late
            return tuple(values.values())
        raise StoredClassChanged(f"the class {title} is not loaded with its plugin")
    names = _field_names(cls)
    if set(names or ()) != set(values):
        values = {present_names.get(key, key): value for key, value in values.items()}
    if names is None or set(names) != set(values):
        raise StoredClassChanged(f"the class {title} has changed")
    if issubclass(cls, tuple):
        return cls._make(values[key] for key in names)
    state = object.__new__(cls)
    vars(state).update(values)
    return state


def plain_values(column: pd.Series) -> Any:
    """A column as an array of numbers, or else as a list of text with None where it is missing."""
    if not pd.api.types.is_numeric_dtype(column):
        return [None if absent else str(item) for item, absent in zip(column, column.isna(), strict=True)]
    return column.to_numpy() if isinstance(column.dtype, np.dtype) else column.to_numpy(float, na_value=np.nan)


def unequal(one: Any, other: Any) -> Mask:
    """Where two columns of `plain_values` differ. A missing value equals a missing one."""
    one, other = (np.asarray(side, None if isinstance(side, np.ndarray) else object) for side in (one, other))
    return (one != other) & ~(pd.isna(one) & pd.isna(other))


def _rebuild(value: Any, buffer: memoryview) -> Any:
    if isinstance(value, list):
        return [_rebuild(item, buffer) for item in value]
    if not isinstance(value, dict):
        return value
    ((kind, content),) = value.items()
    if kind == "array":
        dtype, shape, offset = content
        return np.frombuffer(buffer, dtype, math.prod(shape), offset).reshape(shape).copy()
    if kind == "decimals":
        return unpacked(*_rebuild(content, buffer))
    if kind == "map":
        return {key: _rebuild(item, buffer) for key, item in content.items()}
    if kind == "tuple":
        return tuple(_rebuild(content, buffer))
    if kind in ("state", "named"):
        return _instance(kind, content[0], {key: _rebuild(item, buffer) for key, item in content[1].items()})
    if kind == "clock":
        return Clock(*content)
    parts = _rebuild(content, buffer)
    return Table(
        pd.DataFrame(parts["frame"], index=range(len(parts["rows"]))),
        parts["rows"],
        parts["times"],
        Clock(**parts["clock"]),
        {name: Column(**column) for name, column in parts["columns"].items()},
        parts["arrays"],
    )
