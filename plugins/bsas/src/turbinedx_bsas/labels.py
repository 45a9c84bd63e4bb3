"""Reads the labels that say when a fault is known to have been present."""

import numpy as np

from turbinedx.plugin import TRUTH, Floats, InputError, Settings, Table, setting

TRUE_FAULT = "true_fault"


class FaultPeriod(Settings):
    """A period in which a fault is known to have been present."""

    start: float | str = setting(..., "Its first time, as the data gives times")
    end: float | str | None = setting(None, "The first time after it; by default it lasts")


def read_labels(table: Table, labels: str | list[FaultPeriod] | None) -> Floats:
    """For each row 1 in a fault, 0 in health, and NaN where that is not known."""
    if labels is None and TRUE_FAULT not in table.group(TRUTH):
        return np.full(len(table), np.nan)
    if not isinstance(labels, list):
        return np.sign(abs(table[labels or TRUE_FAULT]))
    in_fault = np.zeros(len(table))
    for index, period in enumerate(labels):
        start, end = table.clock.parse(period.start), np.inf if period.end is None else table.clock.parse(period.end)
        if end <= start:
            raise InputError("this period ends before it starts. Give a later end.", f"labels.{index}.end")
        in_fault[(table.times >= start) & (table.times < end)] = 1
    return in_fault
