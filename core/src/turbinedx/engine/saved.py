"""What the store keeps of a part for `--resume`, and whether this version can go on from it.

The record of which data was used keeps one layout in every release, so that changed data is always noticed. The
running state is packed inside it, and is read only by the component versions that wrote it.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from turbinedx.data.codec import ChangedLayout, decode, encode
from turbinedx.data.state import RunningState
from turbinedx.engine.ledger import Ledger
from turbinedx.spec.fingerprint import state_versions
from turbinedx.spec.plan import Plan


@dataclass(frozen=True)
class SavedPart:
    """A part's past. The default is that of a part which has none.

    ledger    the rows of a table that were used
    records   the key, stamp and digest of each record that was used
    packed    the running state, or None if the part starts from its first row
    outdated  why a stored state cannot be used, so that the part is recomputed
    """

    ledger: Ledger | None = None
    records: list[list[str]] = field(default_factory=list)
    packed: bytes | None = None
    outdated: str = ""

    def state(self) -> Any:
        return decode(self.packed) if self.packed else None


def pack(
    plan: Plan, state: RunningState, ledger: Ledger | None = None, records: list[list[str]] | None = None
) -> bytes:
    running = np.frombuffer(encode(state), np.uint8)
    return encode(
        {"ledger": ledger, "intake": {"used": records or []}, "versions": state_versions(plan), "running": running}
    )


def unpack(plan: Plan, data: bytes | None) -> SavedPart:
    stored = decode(data) if data else None
    if not stored:
        return SavedPart()
    ledger, records = stored.get("ledger"), stored.get("intake", {}).get("used", [])
    if why := _outdated(plan, stored):
        return SavedPart(ledger, records, outdated=why)
    return SavedPart(ledger, records, stored["running"].tobytes())


def _outdated(plan: Plan, stored: dict[str, Any]) -> str:
    if "versions" not in stored:
        return "it was stored by turbinedx 0.1"
    for name, version in state_versions(plan).items():
        if (before := stored["versions"].get(name, "none")) != version:
            return f"{name} has state version {version}, and the store has {before}"
    try:
        decode(stored["running"].tobytes())
    except ChangedLayout as change:
        return str(change)
    return ""
