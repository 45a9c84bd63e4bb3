"""A generator whose current keeps the grid's frequency, whatever its shaft does."""

import math

import numpy as np

from turbinedx.plugin import Floats, Record, RunningState
from turbinedx_multicusum.interference import Band

MAINS = (50.0, 60.0)
TOLERANCE = 0.01  # share by which a grid's frequency may be off
STEADY = 0.003  # and by which it may move within a frame
PROBE_CYCLES = 64
SURE_FRAMES, MOST_FRAMES = 10, 1000
SLIPPING = 0.02  # share by which a given speed must differ from the synchronous one, to outweigh the history
OFF_GRID = "the current has left the grid's frequency"
SLOWEST = 1.7  # down to synchronous speed over this, a frame keeps its length and holds fewer turns
SPEED_ERROR = 0.004  # share by which a speed that no tachometer measured may be off
STATED_SPEED = (
    "no tachometer measures the shaft's speed. If the given one is over 0.4% off, or wanders within a record, a fault "
    "may be missed, and a harmonic of the shaft may be named as one."
)
SLIP_MULTIPLES = (2, 6, 12)  # a wound rotor and its converter modulate the current at these


class Tie(RunningState):
    """Whether the current follows the shaft, by how many more frames have been off the grid's frequency than on it."""

    balance: int = 0

    @property
    def follows_shaft(self) -> bool:
        return self.balance >= SURE_FRAMES

    @property
    def on_grid(self) -> bool:
        return self.balance <= -SURE_FRAMES

    def count(self, steady: bool) -> None:
        self.balance = min(max(self.balance + (-1 if steady else 1), -2 * SURE_FRAMES), MOST_FRAMES)

    def steady_at(self, marks: Floats, sample_rate: float, grid: float | None) -> float | None:
        """The grid frequency that these cycles keep, if any. `marks` are their starts, in samples."""
        ends = np.linspace(0, len(marks) - 1, 5).round().astype(int)
        frequencies = sample_rate * np.diff(ends) / np.diff(marks[ends])
        if grid is None or (np.ptp(frequencies) > STEADY * frequencies.mean() and not self.on_grid):
            return None
        return next((hertz for hertz in (grid, *MAINS) if abs(frequencies.mean() / hertz - 1) <= TOLERANCE), None)


def hums(marks: Floats, sample_rate: float, pole_pairs: int) -> list[Band]:
    """Where the mains lay in the spectrum of a current that follows the shaft, from the starts of its cycles."""
    orders = pole_pairs * np.abs(np.outer(MAINS, np.diff(marks) / sample_rate) - 1)
    return [Band((low + high) / 2, (high - low) / 2) for low, high in zip(orders.min(1), orders.max(1), strict=True)]


def shaft_speed(record: Record, rpm: float | None) -> Floats | None:
    """Turns in each sample, shaped (samples,). A tachometer wins over `rpm`, and that over the record's own."""
    if record.shaft is not None and len(times := record.shaft.times) > 1:
        speeds = np.diff(record.shaft.revolutions) / np.diff(times) / record.sample_rate
        return speeds[times[1:-1].searchsorted(np.arange(len(record.samples)) / record.sample_rate)]
    speed = rpm or record.rpm
    return np.full(len(record.samples), speed / 60 / record.sample_rate) if speed and 0 < speed < math.inf else None


def cycles_for(turns: float, speeds: Floats, period: float) -> int | None:
    """Cycles of the grid, of about `period` samples, that are sure to hold so many turns. None if there are too few."""
    reach = math.ceil(1.2 * turns / speeds[0]) if len(speeds) else 1
    while (length := int(speeds[:reach].cumsum().searchsorted(turns))) >= min(reach, len(speeds)):
        if reach >= len(speeds):
            return None
        reach *= 2
    return math.ceil((1 + 2 * STEADY) * length / period) + 2


def no_speed(steady: float, grid: float | None) -> str:
    """Why a current that stays at `steady` Hz is not judged."""
    reason = (
        f"the current stays at {steady:g} Hz, as that of a generator tied to the grid does, so it does not show the "
        "shaft's speed. Give rpm, or give the source a tachometer or scada. If it is not tied, set grid_frequency: null"
    )
    return reason if steady == grid else f"{reason}. Until then, a fault may have the wrong name"


def own_lines(cycles_per_turn: float, pole_pairs: int, farthest: float, exact: bool) -> list[Band]:
    """Where a healthy machine has lines that the removal of whole orders leaves."""
    slip = abs(cycles_per_turn - pole_pairs)
    bands = [Band(multiple * slip, 0.0) for multiple in SLIP_MULTIPLES]
    return bands + [Band(order, SPEED_ERROR * order) for order in range(1, math.ceil(farthest)) if not exact]
