"""Vibration from a simulated bearing whose defect grows by the Paris law."""

import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from numpy.random import Generator
from pydantic import Field

from turbinedx.plugin import (
    Bearing,
    BearingPart,
    Clock,
    Context,
    Duration,
    Example,
    Floats,
    InputError,
    Record,
    RecordRef,
    RecordSource,
    RowCount,
    Shaft,
    seconds_of,
    setting,
    simulated_assets,
)
from turbinedx_bearinglife.growth import log_growth

PAPER_BEARING = Bearing(inner=9.46, outer=6.72, roller=2.87, cage=0.42)  # Table 2
FIRST_SIZE, MAX_SIZE, EXPONENT = 0.1, 100.0, 0.85  # the exponent is the middle of Eq. 14
NOISE_G = 0.1
IMPACT_POWER = 0.1  # of a defect of size 1, as a share of the noise power
RESONANCE, RING_SAMPLES = 0.18, 10.0  # in cycles a sample; and the time in which an impact's ringing falls by e
MESH_ORDER = 23
SLIP = 0.005
LOAD_SPREAD = 0.02
START_TIME = 1_704_067_200.0  # 1 January 2024


class SimulatedBearing(RecordSource):
    """Simulated vibration and tachometer records of a bearing that degrades.

    A defect appears at record `onset` and grows by the Paris law. Its impacts ring a resonance at 18% of
    the sample rate, with slip, jitter and the load zone's modulation, under noise, gear mesh and shaft harmonics.
    Load and speed differ from record to record, and the speed drifts within each. The truth is the column
    `true_defect_size`.
    """

    name = "simulate-bearing"
    simulated = True

    assets: int = setting(1, "Number of turbines; several are named T01, T02, ...", ge=1, le=100_000)
    records: int = setting(200, "Records for each turbine", ge=1, le=1_000_000)
    fault: Literal[BearingPart, "healthy"] = setting("inner-race", "The damaged part")
    onset: Annotated[RowCount, Field(ge=0)] | Duration = setting(
        60, "When the defect appears: a record's number, or a duration"
    )
    life: float = setting(
        170.0, "Records in which the defect grows tenfold, to where the health index is roughly 1", gt=0
    )
    bearing: Bearing = setting(PAPER_BEARING, "The bearing's geometry or orders; by default those of the paper")
    rpm: float = setting(1800.0, "Mean shaft speed", unit="rpm", gt=0, le=100_000)
    samples: int = setting(32_768, "Samples in a record", ge=256, le=10_000_000)
    sample_rate: float = setting(16_384.0, "Sample rate", unit="Hz", gt=0)
    interval: float = setting(21_600.0, "Time between records", unit="s", gt=0)

    @classmethod
    def example(cls, folder: Path) -> Example:
        return Example({"assets": 2, "records": 6, "onset": 2, "samples": 2048})

    def index(self, context: Context) -> Mapping[str, Sequence[RecordRef]]:
        refs = [RecordRef(f"simulated-{number}", detail=number) for number in range(self.records)]
        return dict.fromkeys(simulated_assets(self.assets, context), refs)

    def load(self, refs: Sequence[RecordRef], context: Context) -> Iterator[Record]:
        for ref in refs:
            yield self.record(ref.detail, context.rng_for(ref.key))

    def defect_size(self, number: int) -> float:
        """The size at a record: 0 before the onset, and 1 `life` records after it."""
        onset = seconds_of(self.onset) / self.interval if isinstance(self.onset, str) else self.onset
        if self.fault == "healthy" or number < onset:
            return 0.0
        c = (1 - FIRST_SIZE ** (1 - EXPONENT)) / ((1 - EXPONENT) * self.life)
        log_factor = log_growth(np.array([FIRST_SIZE]), c, EXPONENT, number - onset)
        return min(FIRST_SIZE * math.exp(log_factor[0]), MAX_SIZE)

    def record(self, number: int, rng: Generator) -> Record:
        """One record. It depends on no other."""
        if MESH_ORDER * self.rpm / 60 > 0.4 * self.sample_rate:
            lowest = math.ceil(MESH_ORDER * self.rpm / 60 / 0.4)
            raise InputError(f"is too low for {self.rpm:g} rpm. Give at least {lowest:,} Hz.", "sample_rate")
        times = np.arange(self.samples) / self.sample_rate
        speed = self.rpm / 60 * rng.uniform(0.95, 1.05)
        angle = speed * times * (1 + rng.uniform(-0.02, 0.02) * times / times[-1])
        phase = (2 * np.pi * (angle % 1)).astype(np.float32)
        signal = rng.standard_normal(self.samples)
        signal += np.sin(phase) + 0.5 * np.sin(2 * phase) + 2 * np.sin(MESH_ORDER * phase)
        if size := self.defect_size(number):
            signal += math.sqrt(IMPACT_POWER * size) * self._impacts(angle, rng)
        signal *= NOISE_G * math.exp(LOAD_SPREAD * rng.standard_normal())
        pulses = np.arange(0, angle[-1], 0.25)
        shaft = Shaft(np.interp(pulses, angle, times), pulses)
        truth = {"true_defect_size": size}
        time, clock = START_TIME + number * self.interval, Clock("utc")
        return Record(signal[:, None], self.sample_rate, time, clock, ("vibration",), "g", shaft, truth=truth)

    def _impacts(self, angle: Floats, rng: Generator) -> Floats:
        """The ringing of the defect's impacts, with unit power."""
        orders = self.bearing.fault_orders()
        if self.fault not in orders:
            raise InputError(f'is "{self.fault}", and the bearing gives no order for that part. Add it.', "fault")
        order = orders[self.fault] * (1 - SLIP)
        counts = np.arange(math.ceil(angle[-1] * order)) + rng.random()
        impact_angles = (counts + 0.01 * rng.standard_normal(len(counts))) / order
        impact_angles = impact_angles[impact_angles < angle[-1]]
        # The inner race carries its defect through the load zone once a turn, and the cage carries a roller.
        load_order = {"inner-race": 1.0, "roller": orders.get("cage", 0.0)}.get(self.fault, 0.0)
        impacts = np.zeros(len(angle))
        impacts[np.searchsorted(angle, impact_angles)] = 1 + 0.5 * np.cos(2 * np.pi * load_order * impact_angles)
        lags = np.arange(8 * RING_SAMPLES)
        ringing = np.convolve(impacts, np.exp(-lags / RING_SAMPLES) * np.sin(2 * np.pi * RESONANCE * lags))
        return ringing[: len(angle)] / (float(ringing.std()) or 1.0)
