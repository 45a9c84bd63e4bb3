"""The healthy power of each line, learnt once and then frozen."""

import numpy as np

from turbinedx.plugin import Floats, State
from turbinedx_multicusum.lines import Lines

LOWEST_FLOOR = 0.8  # of the baseline's: a floor that is measured low by chance must not make a line
TIGHTEST_SHAPE = 100.0


def learn(healthy: Floats, lines: Lines) -> State:
    """A baseline from healthy rows, shaped (rows, 3, columns): powers of each column, its floor and its carrier.

    A column with no floor or carrier has NaN there. One that is missing in half the rows gets a NaN baseline.

    power, references  the means, by column
    steady             the share of a column's power that is a steady line, and not noise
    shape              the Gamma shape of each line's power, taken on the low side
    margin             allows for one standard error in each line's mean
    """
    means = _mean(healthy)
    means[~(means > 0)] = np.nan
    power, floor, _ = means
    # No bin lies below the noise, so a mean that does is a chance low.
    power = np.where(np.isfinite(power), np.fmax(power, floor), np.nan)
    baseline = {"power": power, "references": means[1:], "steady": np.nan_to_num(1 - floor / power), "margin": 1.0}
    found = ratios(baseline, healthy, lines)
    mean = _mean(found)
    with np.errstate(divide="ignore", invalid="ignore"):
        own = np.minimum(mean**2 / _mean((found - mean) ** 2), TIGHTEST_SHAPE)
    error = np.sqrt(1 / len(healthy))  # a shape by moments is off by about twice this share
    shape = own / (1 + 4 * error)
    for window in lines.windows:
        if np.isfinite(own[window]).any():
            # A bin of noise has shape 1. Two sidebands have 2, or 1 where their noise is the same modulation.
            shared = np.minimum(np.nanmedian(own[window]), lines.widths[window])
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
