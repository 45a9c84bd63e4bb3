"""The `envelope-orders` feature extractor."""

from pathlib import Path
from typing import Self

import numpy as np
from pydantic import model_validator

from turbinedx.plugin import (
    BEARING_PARTS,
    Bearing,
    Column,
    Context,
    Example,
    Features,
    Figure,
    Floats,
    HeatMap,
    Layer,
    Line,
    Record,
    RecordExtractor,
    Review,
    Rule,
    Unusable,
    labelled,
    setting,
)
from turbinedx_bearinglife.lines import Search, top_order
from turbinedx_bearinglife.simulated import PAPER_BEARING, SimulatedBearing
from turbinedx_bearinglife.spectrogram import Spectrogram, spectrogram
from turbinedx_bearinglife.speed import shaft_angle

ENERGIES = "order energies"
DEFAULT_CENTRES = (0.025, 0.4)  # of the sample rate: four octaves, up to where anti-alias filters cut
PICTURE_ORDERS = 110


class EnvelopeOrders(RecordExtractor):
    """Energies at a bearing's fault orders, from wavelet envelopes tracked against shaft angle.

    Complex Morlet wavelets split each record into bands. Each band's squared envelope is resampled at equal
    shaft angles and transformed, which gives the scale-by-order spectrogram (Wang et al., section 3.1).

    The columns `inner_energy`, `outer_energy`, `roller_energy` and `cage_energy` form the group "order energies".
    `shaft_rpm` and `revolutions` say what was analysed. `bearing-fault` reads the lines that are found here.
    """

    name = "envelope-orders"

    bearing: Bearing = setting(..., "The bearing's geometry, or its orders")
    rpm: float | None = setting(
        None, "A constant shaft speed; by default the source's tachometer or stated speed", unit="rpm", gt=0
    )
    gear_ratio: float = setting(1.0, "Turns of the bearing's shaft for each turn of the one whose speed is given", gt=0)
    slip: float = setting(0.02, "How far a line may lie from its nominal order, as a share of it", gt=0, le=0.1)
    bands: int = setting(8, "Number of wavelet scales, spaced evenly on a log scale", ge=1, le=64)
    frequencies: tuple[float, float] | None = setting(
        None, "Centres of the lowest and highest band; by default 2.5% and 40% of the sample rate", unit="Hz"
    )

    @model_validator(mode="after")
    def _rising(self) -> Self:
        if self.frequencies and not 0 < self.frequencies[0] <= self.frequencies[1]:
            raise ValueError("frequencies must be above 0, with the lower one first.")
        return self

    @classmethod
    def example(cls, folder: Path) -> Example:
        source = SimulatedBearing(onset=0, life=4, samples=8192)
        records = [source.record(number, np.random.default_rng(number)) for number in range(6)]
        return Example({"bearing": PAPER_BEARING.model_dump(exclude_unset=True)}, records)

    def extract(self, record: Record, context: Context) -> Features:
        orders = self.bearing.fault_orders()
        spectra = self._spectrogram(record, top_order(orders, self.slip), context)
        search = Search(spectra, orders, self.slip)
        unit = f"({record.unit})²" if len(record.unit) > 1 else f"{record.unit}²" if record.unit else ""
        values, columns = {}, {}
        lines = np.full((len(BEARING_PARTS), self.bands, 2), np.nan)
        for part, order in orders.items():
            name = f"{part.removesuffix('-race')}_energy"
            values[name], columns[name] = search.energy(part), Column(unit, ENERGIES, {"kind": part, "order": order})
            lines[BEARING_PARTS.index(part)] = search.families(part)
        values |= {"shaft_rpm": 60 * spectra.speed, "revolutions": spectra.revolutions}
        columns["shaft_rpm"] = Column("rpm")
        columns["revolutions"] = Column(tags={"orders": orders, "slip": self.slip})
        arrays = {
            "fault_lines": lines,
            "stray_lines": np.array([search.stray(turning=False), search.stray(turning=True)]),
            "band_frequencies": spectra.frequencies,
            "order_spectrogram": self._picture(spectra),
        }
        return Features(values, columns, arrays)

    def _spectrogram(self, record: Record, top: float, context: Context) -> Spectrogram:
        signal, rate = record.signal, record.sample_rate
        shaft = shaft_angle(record, self.rpm, self.gear_ratio, context)
        low, high = self.frequencies or (rate * DEFAULT_CENTRES[0], rate * DEFAULT_CENTRES[1])
        if high > rate / 2:
            raise Unusable(f"it holds nothing above {rate / 2:g} Hz, and frequencies go to {high:g} Hz. Lower them")
        if signal.min() == signal.max():
            raise Unusable("all its samples are the same, so the sensor is off")
        revolutions = shaft.revolutions[-1] - shaft.revolutions[0]
        if not 1 <= revolutions <= len(signal) / 4:
            raise Unusable(
                f"its {len(signal):,} samples span {revolutions:.3g} revolutions, which shows no order. "
                "Check the speed and the sample rate"
            )
        return spectrogram(signal, rate, shaft, np.geomspace(low, high, self.bands), top)

    def _picture_edges(self) -> Floats:
        return np.linspace(0, 2.2 * max(self.bearing.fault_orders().values()), PICTURE_ORDERS + 1)

    def _picture(self, spectra: Spectrogram) -> Floats:
        """The highest prominence in each cell of a coarse grid, for the report: (bands, PICTURE_ORDERS)."""
        starts = np.rint(self._picture_edges() / spectra.spacing).astype(int)
        return np.maximum.reduceat(spectra.prominence, starts, axis=1)[:, :-1].clip(max=6e4).astype(np.float16)

    def figures(self, review: Review) -> list[Figure]:
        orders, features = self.bearing.fault_orders(), review.features
        # With a second bearing in the spec, the core puts its id in front of its names.
        own = [name for name, column in features.columns.items() if column.tags.get("orders") == orders]
        prefix = own[0].removesuffix("revolutions") if own else ""
        if f"{prefix}order_spectrogram" not in review.sample.arrays:
            return []
        edges, picture = self._picture_edges(), review.sample.arrays[f"{prefix}order_spectrogram"][-1].astype(float)
        bands = [f"{frequency:,.0f}" for frequency in review.sample.arrays[f"{prefix}band_frequencies"][-1]]
        heat = HeatMap((edges[1:] + edges[:-1]) / 2, bands, np.where(picture > 0, picture, np.nan), "× noise floor")
        marks = [Rule(order, f"{part} {order:.2f}", "alarm", "x") for part, order in orders.items()]
        figures = [
            Figure(
                f"Order spectrogram of record {review.sample.rows[-1]}",
                [heat, *marks],
                "order (per shaft revolution)",
                "band centre (Hz)",
                "A damaged part shows as a line at its order, and at multiples of it. The roller's order is twice "
                "its spin. Grey marks orders too fast for a band.",
                y_range=(-0.5, 1.4 * self.bands - 0.5),  # room for the labels
            )
        ]
        if len(features) > 1:
            names = {part: f"{prefix}{part.removesuffix('-race')}_energy" for part in orders}
            lines: list[Layer] = [Line(features.times, features[name], part) for part, name in names.items()]
            unit = features.about(next(iter(names.values()))).unit
            figures.append(Figure("Energy at each fault order", lines, y_label=labelled("energy", unit), log_y=True))
        return figures
