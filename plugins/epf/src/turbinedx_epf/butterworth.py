"""The causal low-pass filter that smooths the fault indicator (section IV)."""

import math
from pathlib import Path

import numpy as np
from pydantic import field_validator

from turbinedx.plugin import Column, Context, Example, Floats, RunningState, Table, TableExtractor, setting


class ButterworthState(RunningState):
    delays: Floats  # the delay line of each second-order section
    first: float | None = None  # the first value. The filter works on the differences from it.


class Butterworth(TableExtractor):
    """Smooths a column with a causal low-pass filter, into a new one whose name ends in `_smooth`.

    It starts settled at the first value, so there is no start-up jump. It takes one step for each row that has a
    value, whatever the time between them. Being causal it lags, and a life forecast from it is late by that lag.
    """

    name = "butterworth"

    column: str = setting(..., "The column to smooth")
    cutoff: float = setting(0.1, "The frequency at which power is halved", unit="cycles per row", ge=1e-6)
    order: int = setting(4, "Order of the filter", ge=1, le=16)

    @field_validator("cutoff")
    @classmethod
    def _below_nyquist(cls, cutoff: float) -> float:
        if cutoff >= 0.5:
            raise ValueError(
                f"{cutoff:g} cycles per row is not below the Nyquist rate of 0.5. It would need over "
                f"{2 * cutoff:g} times as many rows. Give a cutoff under 0.5: 0.1 keeps periods over 10 rows."
            )
        return cutoff

    @classmethod
    def example(cls, folder: Path) -> Example:
        return Example({"column": "value"})

    def start(self, context: Context) -> ButterworthState:
        return ButterworthState(np.zeros(((self.order + 1) // 2, 2)))

    def step(self, state: ButterworthState, table: Table, context: Context) -> tuple[ButterworthState, Table]:
        from scipy.signal import butter, sosfilt

        name = table.find(self.column)
        values, smooth = table[name], np.full(len(table), np.nan)
        known = np.isfinite(values)
        context.count(f'rows have no value of "{name}" to smooth', int((~known).sum()))
        lag = 1 / (2 * math.tan(math.pi * self.cutoff) * math.sin(math.pi / (2 * self.order)))
        context.note(f"{name}_smooth lags {name} by {lag:,.1f} rows")
        if known.any():
            first = float(values[known][0]) if state.first is None else state.first
            sections = butter(self.order, self.cutoff, fs=1, output="sos")
            change, delays = sosfilt(sections, values[known] - first, zi=state.delays)
            smooth[known], state = first + change, ButterworthState(delays, first)
        return state, table.add({f"{name}_smooth": smooth}, {f"{name}_smooth": Column(table.about(name).unit)})
