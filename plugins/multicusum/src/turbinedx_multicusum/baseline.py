"""The healthy power of each line, learnt once and then frozen."""

from dataclasses import dataclass

import numpy as np

from turbinedx.plugin import Floats, Indices, State
from turbinedx_multicusum.watching import Tags, kind_of, padded, positions

LOWEST_FLOOR = 0.8  # of the baseline's: a floor that is measured low by chance must not make a line
TIGHTEST_SHAPE = 100.0


@dataclass(frozen=True)
class Lines:
    """Columns joined into lines: those of one kind and order are the two sidebands of one line.

    members  each line's columns, padded with -1
    windows  the lines that share a noise floor, and so have the same kind of noise
    """

    members: Indices
    sizes: Indices
    windows: list[list[int]]

    @classmethod
    def of(cls, tags: list[Tags]) -> "Lines":
        keys = ((kind_of(tag), tag["order"]) if "order" in tag else index for index, tag in enumerate(tags))
        groups = list(positions(keys).values())
        windows = positions(tags[group[0]].get("floor") for group in groups)
        windows.pop(None, None)
        return cls(padded(groups), np.array([len(group) for group in groups]), list(windows.values()))

    def mean(self, values: Floats) -> Floats:
        """Each line's mean over its columns, which are the last axis."""
        return np.where(self.members >= 0, values[..., self.members], 0).sum(axis=-1) / self.sizes


def learn(healthy: Floats, lines: Lines) -> State:
    """A baseline from healthy rows, shaped (rows, 3, columns): powers of each column, its floor and its carrier.

    A column with no floor or carrier has NaN there. One that is missing in half the rows gets a NaN baseline.
    """
    means = _mean(healthy)
    power, floor, _ = means = np.where(means > 0, means, np.nan)
    # No bin lies below the noise, so a mean that does is a chance low.
    power = np.where(np.isfinite(power), np.fmax(power, floor), np.nan)
    baseline = {"power": power, "references": means[1:], "steady": np.nan_to_num(1 - floor / power), "margin": 1.0}
    found = ratios(baseline, healthy, lines)
    mean = _mean(found)
    with np.errstate(divide="ignore", invalid="ignore"):
        own = np.minimum(mean**2 / _mean((found - mean) ** 2), TIGHTEST_SHAPE)
    error = np.sqrt(1 / len(healthy))
    shape = own / (1 + 4 * error)
    for window in lines.windows:
        if np.isfinite(own[window]).any():
            # A bin of noise has shape 1. Two sidebands have 2, or 1 where their noise is the same modulation.
            shared = np.minimum(np.nanmedian(own[window]), lines.sizes[window])
            shape[window] = np.minimum(shared, own[window] * (1 + 4 * error))
    return {**baseline, "shape": shape, "margin": 1 + error / np.sqrt(shape)}


def ratios(baseline: State, rows: Floats, lines: Lines) -> Floats:
    """Each line's power over what is expected of it, for one row or several.

    The noise in a bin follows the floor around it, and a steady harmonic follows the carrier. So a glitch, a
    noisier day or a higher load is not taken for a line.
    """
    changes = np.nan_to_num(rows[..., 1:, :] / baseline["references"], nan=1.0)
    floor, carrier = np.maximum(changes[..., 0, :], LOWEST_FLOOR), changes[..., 1, :]
    expected = baseline["power"] * ((1 - baseline["steady"]) * floor + baseline["steady"] * carrier)
    return lines.mean(rows[..., 0, :] / expected) / baseline["margin"]


def _mean(rows: Floats) -> Floats:
    count = np.isfinite(rows).sum(axis=0)
    return np.nansum(rows, axis=0) / np.where(2 * count > len(rows), count, np.nan)
