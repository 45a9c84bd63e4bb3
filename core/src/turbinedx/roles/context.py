"""The context, through which a stage gets random numbers and reports events and messages."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal, NotRequired, TypedDict

import numpy as np
from numpy.random import Generator

Severity = Literal["info", "warning", "alarm"]
MAX_WARNINGS = 50


class RaisedEvent(TypedDict):
    """An event as its detector sees it, with times in seconds.

    `row` and `time` are where it was raised, and `last` is the latest time at which it held. `message` is the
    evidence when it got its kind, and `latest` the evidence at `last`.
    """

    asset: str
    key: str
    row: int
    time: float
    last: float
    end: float | None
    kind: str
    severity: Severity
    message: str
    latest: str


class StageLog(TypedDict):
    """All that a stage has reported. `open` gives the position in `events` of each open one. The keys are stored."""

    warnings: list[str]
    notes: list[str]
    counts: dict[str, int]
    events: list[RaisedEvent]
    open: dict[str, int]
    rng: NotRequired[Any]
    seeded: NotRequired[bool]


def generator(*parts: object) -> Generator:
    """A random generator that depends on nothing but `parts`."""
    digest = hashlib.sha256("\0".join(map(str, parts)).encode(errors="replace")).digest()
    # SFC64 draws normals faster than the default, and they are most of a particle filter's cost.
    return Generator(np.random.SFC64(int.from_bytes(digest)))


def digest_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


class Context:
    """One stage's link to the run, for one asset or for the farm. The core saves and restores it.

    growing      true under `run --resume` and `monitor`, when an input may still be being written
    row          the row in work, if the stage cares to set it. An exception then names it.
    maintenance  for a farm-wide stage: gives an asset's times of maintenance, in order
    memory       for a source under `monitor`: plain data that is kept from one update to the next. Otherwise None.
    """

    def __init__(
        self, asset: str = "", stage: str = "", seed: int = 0, saved: StageLog | None = None, growing: bool = False
    ) -> None:
        self.asset, self.stage, self.seed, self.growing = asset, stage, seed, growing
        self.row: int | None = None
        self.maintenance: Callable[[str], list[float]] = lambda asset: []
        self.memory: dict[str, Any] | None = None
        self.inputs: dict[str, str] = {}
        self._log: StageLog = saved or {"warnings": [], "notes": [], "counts": {}, "events": [], "open": {}}
        self._rng: Generator | None = None

    @property
    def rng(self) -> Generator:
        """The stage's generator. Draw in row order, so that it does not matter how rows are batched."""
        if self._rng is None:
            self._rng = generator(self.seed, self.asset, self.stage)
            if "rng" in self._log:
                self._rng.bit_generator.state = self._log["rng"]
        return self._rng

    def rng_for(self, *parts: object) -> Generator:
        """A generator of its own for one asset, record or row, whatever else was drawn before."""
        self._log["seeded"] = True
        return generator(self.seed, self.asset, self.stage, *parts)

    def warn(self, message: str) -> None:
        """Tell the user of something that may affect the result. A repeated message is shown once."""
        warnings = self._log["warnings"]
        if message in warnings:
            return
        if len(warnings) < MAX_WARNINGS:
            warnings.append(message)
        else:
            self.count("more warnings are not shown")

    def count(self, what: str, number: int = 1) -> None:
        """Add to a tally, shown as one warning: `count("rows had no speed", 3)`."""
        if number:
            self._log["counts"][what] = self._log["counts"].get(what, 0) + int(number)

    def note(self, message: str) -> None:
        """Tell the user a plain fact, such as how many rows were read."""
        if message not in self._log["notes"]:
            self._log["notes"].append(message)

    def used_file(self, path: Path) -> None:
        """Record a file's fingerprint in the run's provenance."""
        self.inputs[str(path)] = digest_of(path)

    def hold(
        self, key: str, row: int, time: float, kind: str, severity: Severity, message: str, asset: str = ""
    ) -> None:
        """Say that a condition holds at this row. The first call for `key` raises an event.

        Later calls extend it, and their message, unless empty, becomes its latest evidence. They may refine its
        kind, which takes the new message. Its row, time and severity stay, so give each severity its own key.
        Only a farm-wide stage gives `asset`.
        """
        if severity not in ("info", "warning", "alarm"):
            raise ValueError(f'severity is "{severity}", and must be info, warning or alarm')
        events, event_id = self._log["events"], f"{asset}\0{key}"
        if event_id not in self._log["open"]:
            self._log["open"][event_id] = len(events)
            events.append(
                RaisedEvent(
                    asset=asset or self.asset,
                    key=key,
                    row=int(row),
                    time=float(time),
                    last=float(time),
                    end=None,
                    kind=kind,
                    severity=severity,
                    message=message,
                    latest=message,
                )
            )
        event = events[self._log["open"][event_id]]
        if event["kind"] != kind:
            event.update({"kind": kind, "message": message, "latest": message})
        event["last"], event["latest"] = float(time), message or event["latest"]

    def release(self, key: str, asset: str = "") -> None:
        """End the event for `key`, if one is open, at the last row that held it.

        For a row that cannot be judged, call neither this nor `hold`.
        """
        index = self._log["open"].pop(f"{asset}\0{key}", None)
        if index is not None:
            self._log["events"][index]["end"] = self._log["events"][index]["last"]

    def release_all(self, asset: str = "") -> None:
        """End all of an asset's open events, as maintenance does."""
        for owner, _, key in [event_id.partition("\0") for event_id in self._log["open"]]:
            if owner == asset:
                self.release(key, asset)

    @property
    def events(self) -> list[RaisedEvent]:
        """Every event so far."""
        return self._log["events"]

    @property
    def warnings(self) -> list[str]:
        return self._log["warnings"] + [f"{n:,} {what}" for what, n in sorted(self._log["counts"].items())]

    @property
    def notes(self) -> list[str]:
        return self._log["notes"]

    def save(self) -> StageLog:
        if self._rng is not None:
            self._log.update({"rng": self._rng.bit_generator.state, "seeded": True})
        return self._log
