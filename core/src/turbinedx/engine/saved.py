"""What the store keeps of a part for `--resume`, and whether this version can go on from it.

The record of which data was used keeps one layout in every release, so that changed data is always noticed. The
running state is packed inside it, and is read only by the component versions that wrote it.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from turbinedx.data.codec import StoredClassChanged, decode, encode
from turbinedx.data.state import RunningState
from turbinedx.engine.used_rows import UsedRows
from turbinedx.spec.fingerprint import state_versions
from turbinedx.spec.plan import Plan


@dataclass(frozen=True)
class SavedPart:
    """What is stored of one part of a run. The defaults are those of a new part.

    used_rows  the checksums of the rows of a table that were used
    records    the key, stamp and digest of each record that was used
    packed     the running state, or None if the part starts from its first row
    outdated   why a stored state cannot be used, so that the part is recomputed
    """

    used_rows: UsedRows | None = None
    records: list[list[str]] = field(default_factory=list)
    packed: bytes | None = None
    outdated: str = ""

    def state(self) -> Any:
        return decode(self.packed) if self.packed else None


def pack(
    plan: Plan, state: RunningState, used_rows: UsedRows | None = None, records: list[list[str]] | None = None
) -> bytes:
    running = np.frombuffer(encode(state), np.uint8)
    used_data = {"ledger": used_rows, "intake": {"used": records or []}}
    return encode(used_data | {"versions": state_versions(plan), "running": running})


def unpack(plan: Plan, data: bytes | None) -> SavedPart:
    stored = decode(data) if data else None
    if not stored:
        return SavedPart()
    used_rows, records = stored.get("ledger"), stored.get("intake", {}).get("used", [])
    if why := _outdated(plan, stored):
        return SavedPart(used_rows, records, outdated=why)
    return SavedPart(used_rows, records, stored["running"].tobytes())


def _outdated(plan: Plan, stored: dict[str, Any]) -> str:
    if "versions" not in stored:
        return "it was stored by turbinedx 0.1"
    for name, version in state_versions(plan).items():
        if (before := stored["versions"].get(name, "none")) != version:
            return f"{name} has state version {version}, and the store has {before}"
    try:
        decode(stored["running"].tobytes())
    except StoredClassChanged as change:
        return str(change)
    return ""
