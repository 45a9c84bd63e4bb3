"""Learn the healthy power of each line from the baseline, and compare later rows with it."""

from typing import NamedTuple

import numpy as np

from turbinedx.plugin import Floats
from turbinedx_multicusum.lines import SpectralLines

MIN_FLOOR_RATIO = 0.8  # of the baseline's: a floor that is measured low by chance must not make a line
MAX_POWER_SHAPE = 100.0


class HealthyPower(NamedTuple):
    """What the baseline gave. The first three are by column, and the others by line."""

    power: Floats  # the mean
    references: Floats  # the mean power of the floor and of the carrier
    steady: Floats  # the share of the power that is a steady line, and not noise
    shape: Floats  # the Gamma shape of the power, taken on the low side
    margin: Floats  # allows for one standard error in the mean

    def ratios(self, rows: Floats, lines: SpectralLines) -> Floats:
        """Each line's power over what is expected of it, for one row or several.

        The noise in a bin follows the floor around it, and a steady harmonic follows the carrier. So a glitch, a
        noisier day or a higher load is not taken for a line.
        """
        changes = np.nan_to_num(rows[..., 1:, :] / self.references, nan=1.0)
        floor, carrier = np.maximum(changes[..., 0, :], MIN_FLOOR_RATIO), changes[..., 1, :]
        expected = self.power * ((1 - self.steady) * floor + self.steady * carrier)
        return lines.mean(rows[..., 0, :] / expected) / self.margin


def learn(healthy: Floats, lines: SpectralLines) -> HealthyPower:
    """From healthy rows, shaped (rows, 3, columns): the powers of each column, its floor and its carrier.

    A column with no floor or carrier has NaN there. One that is missing in half the rows gets a NaN power.
    Where a line of the rotor was taken out, the floor is used in its place.
    """
    healthy = healthy.copy()
    healthy[:, 0] = np.where(lines.cleaned & (healthy[:, 0] == 0), healthy[:, 1], healthy[:, 0])
    means = _mean(healthy)
    means[~(means > 0)] = np.nan
    power, floor, _ = means
    # No bin lies below the noise, so a mean that does is a chance low.
    power = np.where(np.isfinite(power), np.fmax(power, floor), np.nan)
    ones = np.ones(len(lines.names))
    means_only = HealthyPower(power, means[1:], np.nan_to_num(1 - floor / power), shape=ones, margin=ones)
    ratios = means_only.ratios(healthy, lines)
    mean = _mean(ratios)
    with np.errstate(divide="ignore", invalid="ignore"):
        line_shape = np.minimum(mean**2 / _mean((ratios - mean) ** 2), MAX_POWER_SHAPE)
    error = np.sqrt(1 / len(healthy))  # a shape by moments is off by about twice this share
    shape = line_shape / (1 + 4 * error)
    for window in lines.windows:
        if np.isfinite(line_shape[window]).any():
            # A bin of noise has shape 1. Two sidebands have 2, or 1 where their noise is the same modulation.
            window_shape = np.minimum(np.nanmedian(line_shape[window]), lines.widths[window])
            shape[window] = np.minimum(window_shape, line_shape[window] * (1 + 4 * error))
    return means_only._replace(shape=shape, margin=1 + error / np.sqrt(shape))


def _mean(rows: Floats) -> Floats:
    count = np.isfinite(rows).sum(axis=0)
    return np.nansum(rows, axis=0) / np.where(2 * count > len(rows), count, np.nan)
