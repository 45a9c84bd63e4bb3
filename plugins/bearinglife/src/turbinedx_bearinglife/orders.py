"""The `envelope-orders` feature extractor, which measures a record's envelope spectra at a bearing's fault orders."""

from pathlib import Path
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from turbinedx.plugin import (
    Bearing,
    Column,
    Context,
    Example,
    Features,
    Figure,
    Floats,
    Record,
    RecordExtractor,
    Review,
    Shaft,
    Unusable,
    setting,
)
from turbinedx_bearinglife.analysis import analyse
from turbinedx_bearinglife.figures import SPEED_DESCRIPTIONS, OrderFigures, figure_arrays
from turbinedx_bearinglife.findings import search_record
from turbinedx_bearinglife.given_speed import cut_at_time, given_shaft
from turbinedx_bearinglife.lines import FaultLineSearch
from turbinedx_bearinglife.machine import MachineKinematics
from turbinedx_bearinglife.mean_speed import SpeedBasis
from turbinedx_bearinglife.simulated import PAPER_BEARING, SimulatedBearing
from turbinedx_bearinglife.spectrogram import revolution_count
from turbinedx_bearinglife.spectrum import RecordSpectrum

ENERGY_GROUP = "order energies"
SPEED_FOLLOWED_COLUMN = "speed_followed"
DEFAULT_CENTRES = (0.025, 0.4)  # of the sample rate: four octaves, up to where anti-alias filters cut


class EnvelopeOrders(RecordExtractor):
    """Energies and lines at a bearing's fault orders, from envelopes tracked against shaft angle.

    Without a tachometer, the shaft's angle is found in the vibration: from its harmonics, a gear mesh, or a fault's
    own line. `rpm` need only be rough, and the speed may wander by 20% within a record.

    Complex Morlet wavelets split each record into bands. Each band's squared envelope is resampled at equal
    shaft angles and transformed, which gives the scale-by-order spectrogram (Wang et al., section 3.1). The same is
    done after whitening, which removes tones. `bearing-fault` reads the lines that are found in both.

    The columns `inner_energy`, `outer_energy`, `roller_energy` and `cage_energy` form the group "order energies".
    `shaft_rpm` is the mean speed that was used, and `speed_swing` its range within the record. `speed_followed` is 0
    where the speed could not be followed. `revolutions` is the record's length.
    """

    name = "envelope-orders"
    state_version = 2

    bearing: Bearing = setting(..., "The bearing's geometry, or its orders")
    rpm: float | None = setting(
        None, "The shaft's rough speed, by default the source's. A tachometer wins over it", unit="rpm", gt=0
    )
    speed_tolerance: float = setting(
        0.1, "How far the given speed may be off, as a share of it; 0 takes it as exact and steady", ge=0, le=0.2
    )
    mesh_orders: list[Annotated[float, Field(ge=1, le=2000)]] = setting(
        [], "Gear meshes that the sensor picks up, in teeth for each turn of the bearing's shaft"
    )
    gear_ratio: float = setting(1.0, "Turns of the bearing's shaft for each turn of the one whose speed is given", gt=0)
    slip: float = setting(0.02, "How far a line may lie from its nominal order, as a share of it", gt=0, le=0.1)
    bands: int = setting(8, "Number of wavelet scales, spaced evenly on a log scale", ge=1, le=64)
    frequencies: tuple[float, float] | None = setting(
        None, "Centres of the lowest and highest band; by default 2.5% and 40% of the sample rate", unit="Hz"
    )

    @model_validator(mode="after")
    def _check_frequencies(self) -> Self:
        if self.frequencies and not 0 < self.frequencies[0] <= self.frequencies[1]:
            raise ValueError("frequencies must be above 0, with the lower one first.")
        return self

    @classmethod
    def example(cls, folder: Path) -> Example:
        source = SimulatedBearing(onset=0, life=4, samples=8192)
        records = [source.record(number, np.random.default_rng(number)) for number in range(6)]
        return Example({"bearing": PAPER_BEARING.model_dump(exclude_unset=True)}, records)

    def extract(self, record: Record, context: Context) -> Features:
        machine = self._machine()
        shaft, measured = given_shaft(record, self.rpm, self.gear_ratio, self.speed_tolerance, context)
        frequencies = self._centres(record, shaft)
        spectrum = RecordSpectrum.of(record.signal, record.sample_rate)
        analysis = analyse(spectrum, cut_at_time(shaft, spectrum.seconds), measured, frequencies, machine)
        arrays = search_record(analysis, machine, record.signal) | {"band_frequencies": frequencies}
        arrays |= figure_arrays(analysis, machine.orders, arrays)

        unit = f"({record.unit})²" if len(record.unit) > 1 else f"{record.unit}²" if record.unit else ""
        search, values, columns = FaultLineSearch(analysis.plain, machine), {}, {}
        for part, order in machine.orders.items():
            name = f"{part.removesuffix('-race')}_energy"
            values[name] = search.energy(part) * spectrum.spread**2
            columns[name] = Column(unit, ENERGY_GROUP, {"kind": part, "order": order})
        speed, rpm = analysis.speed, 60 * analysis.plain.speed
        values |= {"shaft_rpm": rpm, "revolutions": revolution_count(shaft) * speed.factor}
        values |= {"speed_swing": round(100 * float(np.ptp(arrays["speed_profile"][1])) / rpm, 2)}
        values[SPEED_FOLLOWED_COLUMN] = speed.basis != SpeedBasis.LOST
        columns |= {"shaft_rpm": Column("rpm"), "speed_swing": Column("%")}
        columns["revolutions"] = Column(tags={"orders": machine.orders, "slip": self.slip})
        if speed.basis == SpeedBasis.LOST:
            context.count("records show nothing that follows the shaft's speed, so their energies may be too low")
        else:
            context.note(f"the speed is {SPEED_DESCRIPTIONS[speed.basis]}, in one or more records")
        if speed.lacks_mesh(machine):
            context.count("records have no line at any of mesh_orders. Check those, the speed and the sample rate")
        return Features(values, columns, arrays)

    def _machine(self) -> MachineKinematics:
        return MachineKinematics(self.bearing.fault_orders(), self.slip, self.mesh_orders, self.speed_tolerance)

    def _centres(self, record: Record, shaft: Shaft) -> Floats:
        """The bands' centres in Hz. Raises `Unusable` if the record can show no order."""
        signal, rate, revolutions = record.signal, record.sample_rate, revolution_count(shaft)
        low, high = self.frequencies or (rate * DEFAULT_CENTRES[0], rate * DEFAULT_CENTRES[1])
        if high > rate / 2:
            raise Unusable(f"it holds nothing above {rate / 2:g} Hz, and frequencies go to {high:g} Hz. Lower them")
        if signal.min() == signal.max():
            raise Unusable("all its samples are the same, so the sensor is off")
        if not 1 <= revolutions <= len(signal) / 4:
            raise Unusable(
                f"its {len(signal):,} samples span {revolutions:.3g} revolutions, which shows no order. "
                "Check the speed and the sample rate"
            )
        return low * (high / low) ** (np.arange(self.bands) / max(self.bands - 1, 1))

    def figures(self, review: Review) -> list[Figure]:
        orders = self.bearing.fault_orders()
        # With a second bearing in the spec, the core puts its id in front of its names.
        matching_columns = [
            name for name, column in review.features.columns.items() if column.tags.get("orders") == orders
        ]
        prefix = matching_columns[0].removesuffix("revolutions") if matching_columns else ""
        return (
            OrderFigures(review, self._machine(), prefix).all()
            if f"{prefix}envelope_spectrum" in review.sample.arrays
            else []
        )
