"""Handle a generator that is tied to the grid, whose current keeps the grid's frequency at any shaft speed."""

import math

import numpy as np

from turbinedx.plugin import Floats, Record, RunningState, renamed
from turbinedx_multicusum.interference import OrderBand

MAINS = (50.0, 60.0)
TOLERANCE = 0.01  # share by which a grid's frequency may be off
MAX_FREQUENCY_CHANGE = 0.003  # share by which it may move within a frame
PROBE_CYCLES = 64
DECIDING_FRAMES, MAX_BALANCE = 10, 1000
MIN_SLIP = 0.02  # share by which a given speed must differ from the synchronous one, to outweigh the history
OFF_GRID = "the current has left the grid's frequency"
MAX_SLOWDOWN = 1.7  # down to synchronous speed / this factor, a frame keeps its length and holds fewer turns
SPEED_ERROR = 0.004  # share by which a speed that no tachometer measured may be off
STATED_SPEED = (
    "no tachometer measures the shaft's speed. If the given one is over 0.4% off, or wanders within a record, a fault "
    "may be missed, and a harmonic of the shaft may be named as one."
)
SLIP_MULTIPLES = (2, 6, 12)  # a wound rotor and its converter modulate the current at these


@renamed("Tie")
class GridConnection(RunningState):
    """Whether the current follows the shaft or the grid.

    `balance` is the number of frames that were off the grid's frequency, minus the number that were on it.
    """

    balance: int = 0

    @property
    def follows_shaft(self) -> bool:
        return self.balance >= DECIDING_FRAMES

    @property
    def on_grid(self) -> bool:
        return self.balance <= -DECIDING_FRAMES

    def count(self, steady: bool) -> None:
        self.balance = min(max(self.balance + (-1 if steady else 1), -2 * DECIDING_FRAMES), MAX_BALANCE)

    def steady_at(self, marks: Floats, sample_rate: float, grid: float | None) -> float | None:
        """The grid frequency that these cycles keep, if any. `marks` are their starts, in samples."""
        ends = np.linspace(0, len(marks) - 1, 5).round().astype(int)
        frequencies = sample_rate * np.diff(ends) / np.diff(marks[ends])
        if grid is None or (np.ptp(frequencies) > MAX_FREQUENCY_CHANGE * frequencies.mean() and not self.on_grid):
            return None
        return next((hertz for hertz in (grid, *MAINS) if abs(frequencies.mean() / hertz - 1) <= TOLERANCE), None)


def hum_bands(marks: Floats, sample_rate: float, pole_pairs: int) -> list[OrderBand]:
    """The orders at which a hum of the mains lies, for a current that follows the shaft and has these cycle starts."""
    orders = pole_pairs * np.abs(np.outer(MAINS, np.diff(marks) / sample_rate) - 1)
    return [
        OrderBand((low + high) / 2, (high - low) / 2) for low, high in zip(orders.min(1), orders.max(1), strict=True)
    ]


def shaft_speed(record: Record, rpm: float | None) -> Floats | None:
    """Turns in each sample, shaped (samples,): from a tachometer, or else `rpm`, or else the record's speed."""
    if record.shaft is not None and len(times := record.shaft.times) > 1:
        speeds = np.diff(record.shaft.revolutions) / np.diff(times) / record.sample_rate
        return speeds[times[1:-1].searchsorted(np.arange(len(record.samples)) / record.sample_rate)]
    speed = rpm or record.rpm
    return np.full(len(record.samples), speed / 60 / record.sample_rate) if speed and 0 < speed < math.inf else None


def cycles_for(turns: float, speeds: Floats, period: float) -> int | None:
    """Cycles of the grid, of about `period` samples, that are sure to hold so many turns. None if there are too few."""
    search_length = math.ceil(1.2 * turns / speeds[0]) if len(speeds) else 1
    while (length := int(speeds[:search_length].cumsum().searchsorted(turns))) >= min(search_length, len(speeds)):
        if search_length >= len(speeds):
            return None
        search_length *= 2
    return math.ceil((1 + 2 * MAX_FREQUENCY_CHANGE) * length / period) + 2


def no_speed_reason(steady: float, grid: float | None) -> str:
    """Why a current that stays at `steady` Hz is not judged."""
    reason = (
        f"the current stays at {steady:g} Hz, as that of a generator tied to the grid does, so it does not show the "
        "shaft's speed. Give rpm, or give the source a tachometer or scada. If it is not tied, set grid_frequency: null"
    )
    return reason if steady == grid else f"{reason}. Until then, a fault may have the wrong name"


def healthy_machine_bands(cycles_per_turn: float, pole_pairs: int, farthest: float, exact: bool) -> list[OrderBand]:
    """Where a healthy machine has lines that the removal of whole orders leaves."""
    slip = abs(cycles_per_turn - pole_pairs)
    bands = [OrderBand(multiple * slip, 0.0) for multiple in SLIP_MULTIPLES]
    return bands + [OrderBand(order, SPEED_ERROR * order) for order in range(1, math.ceil(farthest)) if not exact]
