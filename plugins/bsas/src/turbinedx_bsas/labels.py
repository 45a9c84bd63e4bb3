"""What is known about when a fault was present."""

import numpy as np

from turbinedx.plugin import TRUTH, Floats, InputError, Settings, Table, setting

TRUE_FAULT = "true_fault"


class Span(Settings):
    """A period in which a fault is known to have been present."""

    start: float | str = setting(..., "Its first time, as the data gives times")
    end: float | str | None = setting(None, "The first time after it; by default it lasts")


def read_labels(table: Table, labels: str | list[Span] | None) -> Floats:
    """For each row 1 in a fault, 0 in health, and NaN where that is not known."""
    if labels is None and TRUE_FAULT not in table.group(TRUTH):
        return np.full(len(table), np.nan)
    if not isinstance(labels, list):
        return np.sign(abs(table[labels or TRUE_FAULT]))
    found = np.zeros(len(table))
    for index, span in enumerate(labels):
        start, end = table.clock.parse(span.start), np.inf if span.end is None else table.clock.parse(span.end)
        if end <= start:
            raise InputError("this period ends before it starts. Give a later end.", f"labels.{index}.end")
        found[(table.times >= start) & (table.times < end)] = 1
    return found
