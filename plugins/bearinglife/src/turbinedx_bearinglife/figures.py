"""The figures of `envelope-orders`, and the small arrays that each record stores for them."""

from collections.abc import Mapping

import numpy as np

from turbinedx.plugin import BEARING_PARTS, Figure, Floats, HeatMap, Layer, Line, Points, Review, Rule, labelled
from turbinedx_bearinglife.analysis import EnvelopeAnalysis
from turbinedx_bearinglife.findings import FAMILY_ARRAYS, SIGNIFICANT_PROMINENCE, RecordIndicators
from turbinedx_bearinglife.machine import MachineKinematics
from turbinedx_bearinglife.mean_speed import SpeedBasis
from turbinedx_bearinglife.spectrogram import OrderSpectrogram, equal_angle_times

SPECTROGRAM_CELLS, SPECTRUM_CELLS, WATERFALL_CELLS, SPEED_CELLS = 110, 1000, 200, 48
SPECTROGRAM_RANGE, SPECTRUM_RANGE = 2.2, 3.3  # times the highest fault order
ORDER_LABEL = "order (per shaft revolution)"
SPEED_DESCRIPTIONS = {
    SpeedBasis.LOST: "as given, since the vibration shows nothing that follows it",
    SpeedBasis.STATED: "as given, apart from any changes that the vibration shows",
    SpeedBasis.FAULT_LINE: "taken from a fault line alone",
    SpeedBasis.EVEN_HARMONICS: "taken from the shaft's even harmonics",
    SpeedBasis.HARMONICS: "taken from the shaft's harmonics",
    SpeedBasis.MESH: "taken from a gear mesh",
    SpeedBasis.EXACT: "as given, and taken as exact",
    SpeedBasis.TACHOMETER: "taken from the tachometer",
}


def figure_arrays(
    analysis: EnvelopeAnalysis, orders: Mapping[str, float], line_arrays: Mapping[str, Floats]
) -> dict[str, Floats]:
    """The arrays to draw for one record.

    The envelope spectrum is that of the band with the most prominent family in `line_arrays`. It is the whitened one,
    unless a part shows only without whitening.
    """
    unwhitened, heights = _prominences_to_draw(*(line_arrays[name] for name in FAMILY_ARRAYS))
    spectra = analysis.plain if unwhitened else analysis.whitened
    band = int(heights.max(axis=0).argmax()) if heights.max() >= SIGNIFICANT_PROMINENCE else -1
    shaft, top = analysis.speed.shaft, max(orders.values())
    edges = np.r_[equal_angle_times(shaft, SPEED_CELLS), shaft.times[-1]]
    speeds = analysis.plain.revolutions / SPEED_CELLS / np.diff(edges)
    return {
        "order_spectrogram": _cells(analysis.plain, SPECTROGRAM_RANGE * top, SPECTROGRAM_CELLS, slice(None)),
        "envelope_spectrum": _cells(spectra, SPECTRUM_RANGE * top, SPECTRUM_CELLS, band),
        "speed_profile": np.array([(edges[1:] + edges[:-1]) / 2, 60 * speeds], np.float32),
    }


def _prominences_to_draw(plain: Floats, whitened: Floats) -> tuple[bool, Floats]:
    """Whether only the unwhitened bands show a part, and the prominences to draw, shaped (parts, bands)."""
    plain, whitened = np.fmax(plain[..., 1], 0), np.fmax(whitened[..., 1], 0)
    unwhitened = bool(plain.max() >= SIGNIFICANT_PROMINENCE > whitened.max())
    return unwhitened, plain if unwhitened else whitened


def _cells(spectra: OrderSpectrogram, top: float, count: int, bands: int | slice) -> Floats:
    """The highest prominence in each of `count` cells up to the order `top`."""
    cell, last = top / count / spectra.spacing, len(spectra.orders) - 1
    starts = np.minimum(np.arange(count + 1) * cell + 0.5, last).astype(int)
    return np.minimum(np.maximum.reduceat(spectra.prominence[bands], starts, axis=-1)[..., :-1], 6e4).astype(np.float16)


def _centres(top: float, count: int) -> Floats:
    return (np.arange(count) + 0.5) * top / count


class OrderFigures:
    """Draws the figures of the bearing whose columns and arrays start with `prefix`."""

    def __init__(self, review: Review, machine: MachineKinematics, prefix: str) -> None:
        self.features, self.sample, self.orders, self.prefix = review.features, review.sample, machine.orders, prefix
        self.machine, self.top = machine, max(machine.orders.values())
        self.last_record = f"record {review.sample.rows[-1]}"

    def all(self) -> list[Figure]:
        latest = [self.envelope_spectrum(), self.spectrogram(), self.speed_in_record()]
        return latest + ([self.waterfall(), self.energies(), self.speeds()] if len(self.sample) > 1 else [])

    def _array(self, name: str) -> Floats:
        return self.sample.arrays[self.prefix + name].astype(float)

    def envelope_spectrum(self) -> Figure:
        heights, top = self._array("envelope_spectrum")[-1], SPECTRUM_RANGE * self.top
        tallest = max(heights.max(), 10.0)

        def cursors(orders: Floats, low: float, high: float) -> Floats:
            orders = orders[(orders > 0) & (orders <= top)]
            return np.array([np.repeat(orders, 3), np.tile([low, high, np.nan], len(orders)) * tallest])

        layers: list[Layer] = []
        unwhitened, prominence = _prominences_to_draw(*(self._array(name)[-1] for name in FAMILY_ARRAYS))
        # Each part has a row of cursors above the spectrum.
        for position, (part, order) in enumerate(self.orders.items()):
            harmonics, low = order * np.arange(1, 9), 1.35 - 0.1 * position
            sidebands = (harmonics[:3, None] + self.machine.sideband_spacing(part) * np.array([-2, -1, 1, 2])).ravel()
            x, y = np.hstack([cursors(harmonics, low, low + 0.08), cursors(sidebands, low, low + 0.03)])
            layers.append(Line(x, y, f"{part} {order:.2f}"))
            if prominence[BEARING_PARTS.index(part)].max() >= SIGNIFICANT_PROMINENCE:
                x, y = cursors(harmonics, 0, low)
                layers.insert(0, Line(x, y, tone="muted", dashed=True))
        return Figure(
            f"Envelope spectrum of {self.last_record}",
            [*layers, Line(_centres(top, SPECTRUM_CELLS), heights)],  # last, so that each part has its usual colour
            ORDER_LABEL,
            "prominence (× noise floor)",
            f"{'Without' if unwhitened else 'After'} whitening. At the top, long cursors mark each part's harmonics, "
            "and short ones its sidebands. The roller's order is twice its spin.",
            y_range=(0, 1.46 * tallest),
        )

    def waterfall(self) -> Figure:
        spectra = self._array("envelope_spectrum").reshape(len(self.sample), WATERFALL_CELLS, -1).max(axis=2)
        orders, rows = _centres(SPECTRUM_RANGE * self.top, WATERFALL_CELLS), self.sample.rows
        layers: list[Layer] = [HeatMap(orders, rows, np.log10(spectra.clip(min=2)), "log₁₀ of prominence")]
        above = rows[-1] + (rows[-1] - rows[-2]) / 2 + 0.04 * np.ptp(rows)
        for part, order in self.orders.items():  # marks above the heat map, since lines would hide the lines in it
            layers.append(Points(order * np.arange(1, 4), np.full(3, above), f"{part} {order:.2f}"))
        caption = "Each row is one record's envelope spectrum. A fault is lines that appear under a part's marks."
        return Figure("Envelope spectra over the life", layers, ORDER_LABEL, "record", caption)

    def spectrogram(self) -> Figure:
        prominence = self._array("order_spectrogram")[-1]
        bands = [f"{frequency:,.0f}" for frequency in self._array("band_frequencies")[-1]]
        marks = [Rule(order, f"{part} {order:.2f}", "alarm", "x") for part, order in self.orders.items()]
        orders = _centres(SPECTROGRAM_RANGE * self.top, SPECTROGRAM_CELLS)
        return Figure(
            f"Order spectrogram of {self.last_record}",
            [HeatMap(orders, bands, np.where(prominence > 0, prominence, np.nan), "× noise floor"), *marks],
            ORDER_LABEL,
            "band centre (Hz)",
            "Without whitening. A damaged part shows as a line at its order, and at multiples of it. Grey marks "
            "orders too fast for a band.",
            y_range=(-0.5, 1.4 * len(bands) - 0.5),  # room for the labels
        )

    def speed_in_record(self) -> Figure:
        times, rpm = self._array("speed_profile")[-1]
        source = SPEED_DESCRIPTIONS[SpeedBasis(int(RecordIndicators(*self._array("record_signs")[-1]).basis))]
        span = (0.98 * rpm.min(), 1.02 * rpm.max())
        caption = f"The speed that was used. It is {source}."
        return Figure(
            f"Shaft speed in {self.last_record}",
            [Line(times, rpm)],
            "time in the record (s)",
            "speed (rpm)",
            caption,
            y_range=span,
        )

    def speeds(self) -> Figure:
        rpm = self.features[f"{self.prefix}shaft_rpm"]
        span = (0.98 * rpm.min(), 1.02 * rpm.max())
        return Figure(
            "Mean shaft speed of each record", [Line(self.features.times, rpm)], y_label="speed (rpm)", y_range=span
        )

    def energies(self) -> Figure:
        names = {part: f"{self.prefix}{part.removesuffix('-race')}_energy" for part in self.orders}
        lines = [Line(self.features.times, self.features[name], part) for part, name in names.items()]
        unit = self.features.about(next(iter(names.values()))).unit
        return Figure("Energy at each fault order", lines, y_label=labelled("energy", unit), log_y=True)
