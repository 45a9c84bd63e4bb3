"""Raising and clearing an event by counting rows."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from turbinedx.data.state import RunningState
from turbinedx.data.types import Mask
from turbinedx.roles.context import Context, Severity


class Episode(RunningState):
    """One event at a time. Call `fault` or `clear` for each row that is judged, and neither for one that is not.

    key, asset   as for `Context.hold`
    persistence  consecutive faulty rows that raise the event
    hysteresis   consecutive healthy rows that end it, at its last faulty row
    cumulative   faulty rows add up even with healthy ones between them, until `hysteresis` of those come together
    """

    key: str
    persistence: int = 1
    hysteresis: int = 1
    cumulative: bool = False
    asset: str = ""

    open: bool = False
    faulty_rows: int = 0
    sound_rows: int = 0

    def fault(
        self, context: Context, row: int, time: float, kind: str, severity: Severity, message: str, sure: bool = False
    ) -> None:
        """The row shows the fault. If it is `sure`, that raises the event at once."""
        self._count(faulty=True)
        self.open |= sure
        if self.open:
            context.hold(self.key, row, time, kind, severity, message, self.asset)

    def clear(self, context: Context) -> None:
        """The row is healthy."""
        self._count(faulty=False)
        if not self.open:
            context.release(self.key, self.asset)

    def end(self, context: Context) -> None:
        """End the event now, as when one fault gives way to another."""
        self.open, self.faulty_rows, self.sound_rows = False, 0, 0
        context.release(self.key, self.asset)

    def scan(self, faulty: Mask, sound: Mask, judged: Mask | None = None) -> Iterator[tuple[int, str]]:
        """Count a batch a run at a time, where a call for each row would be slow. It reports nothing to a context.

        A row that is `judged`, and neither `faulty` nor `sound`, keeps the event as it is: it is a fault while that
        is open, and healthy while it is not. By default there is no such row.

        Yields positions, with what happens there: "begins" at the first faulty row of a count, "raises" at an event's
        first row, "holds" at its last in the batch, and "ends" at the row that ends it.
        """
        positions = np.flatnonzero(faulty | sound if judged is None else judged)
        codes, last = (faulty.astype(np.int8) - sound)[positions], None
        edges = [0, *(np.flatnonzero(np.diff(codes)) + 1).tolist(), len(codes)] if len(codes) else []
        for start, stop in pairwise(edges):
            was_open, run = self.open, positions[start:stop]
            if codes[start] > 0 or (was_open and codes[start] == 0):
                wait = self.persistence - self.faulty_rows
                if not (was_open or self.faulty_rows):
                    yield int(run[0]), "begins"
                self._count(faulty=True, rows=len(run))
                if self.open and not was_open:
                    yield int(run[wait - 1]), "raises"
                last = int(run[-1]) if self.open else None
            else:
                wait = self.hysteresis - self.sound_rows
                self._count(faulty=False, rows=len(run))
                if was_open and not self.open:
                    yield from [] if last is None else [(last, "holds")]
                    yield int(run[wait - 1]), "ends"
                    last = None
        if last is not None:
            yield last, "holds"

    def _count(self, faulty: bool, rows: int = 1) -> None:
        if faulty:
            self.faulty_rows, self.sound_rows = self.faulty_rows + rows, 0
            self.open |= self.faulty_rows >= self.persistence
            return
        self.sound_rows += rows
        recovered = self.sound_rows >= self.hysteresis
        if recovered or not self.cumulative:
            self.faulty_rows = 0
        self.open &= not recovered
