"""The `simulate-current` source: a simulated variable-speed generator like that of the paper's section II."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from numpy.random import Generator
from pydantic import Field, model_validator

from turbinedx.plugin import (
    BEARING_PARTS,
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
    seconds_of,
    setting,
    simulated_assets,
)

PAPER_BEARING = Bearing(rollers=8, roller_diameter=8, pitch_diameter=33)
GUSTS_S = (15, 150)  # range of the periods in the shaft's wandering
GUSTS = 3
FIFTH_HARMONIC, ECCENTRICITY = 0.03, 0.002
DEFAULT_START = "2024-01-01"
MAX_SAMPLES = 50_000_000


class SimulateCurrent(RecordSource):
    """Simulated phase current of a permanent-magnet generator whose shaft speed wanders.

    The amplitude follows the speed, and is 1 A at mid-range. There is a fifth harmonic, a slight eccentricity
    and white noise. From `onset`, each fault modulates the amplitude at its order. The truth is in
    `true_inner-race`, `true_outer-race`, `true_roller` and `true_cage`.
    """

    name = "simulate-current"
    simulated = True

    assets: int = setting(1, "Number of turbines; several are named T01, T02, ...", ge=1, le=100_000)
    records: int = setting(20, "Number of records", ge=1, le=1_000_000)
    duration: float = setting(100.0, "Length of a record", unit="s", ge=1)
    pause: float = setting(1100.0, "Time between records; with 0 they form one stream", unit="s", ge=0)
    sample_rate: float = setting(10_000.0, "Samples a second", unit="Hz", gt=0)
    dated: bool = setting(False, "Date the records from `start`, in place of seconds from 0")
    start: str = setting(DEFAULT_START, "Time of the first dated record, as an ISO date; in UTC unless it has a zone")
    pole_pairs: int = setting(6, "Cycles of the current in one turn of the shaft", ge=1, le=1000)
    least_speed: float = setting(6.0, "The shaft is never slower", unit="Hz", gt=0)
    greatest_speed: float = setting(13.0, "The shaft is never faster", unit="Hz", gt=0)
    fault: Literal[BearingPart, "healthy"] | None = setting(
        None, "The only damaged part, at its order in faults, or else at that of the paper's bearing"
    )
    faults: dict[BearingPart, Annotated[float, Field(gt=0)]] = setting({}, "Each fault's order, per revolution")
    onset: Annotated[RowCount, Field(ge=0)] | Duration = setting(
        14, "When the faults appear: a record's number, or a duration"
    )
    depth: float = setting(5e-4, "Share of the amplitude by which each fault modulates it", ge=0, le=0.2)
    noise: float = setting(0.01, "Standard deviation of the sensor's noise", unit="A", ge=0)

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.least_speed > self.greatest_speed:
            raise ValueError("least_speed is above greatest_speed. Are they swapped?")
        if self.sample_rate < (needed := 12 * self.pole_pairs * self.greatest_speed):
            raise ValueError(f"the fifth harmonic would alias. Raise sample_rate to {needed:g} at least.")
        if self.duration * self.sample_rate > MAX_SAMPLES:
            raise ValueError(f"a record would pass {MAX_SAMPLES:,} samples. Use more records, and shorter ones.")
        if not self.dated and self.start != DEFAULT_START:
            raise ValueError("start is given, but the records have no dates. Set dated: true, or remove start.")
        return self

    def index(self, context: Context) -> Mapping[str, Sequence[RecordRef]]:
        refs = [RecordRef(f"simulated-{number}", detail=number) for number in range(self.records)]
        return dict.fromkeys(simulated_assets(self.assets, context), refs)

    @property
    def _faults(self) -> Mapping[BearingPart, float]:
        if self.fault == "healthy":
            return {}
        return (
            {self.fault: self.faults.get(self.fault) or PAPER_BEARING.orders()[self.fault]}
            if self.fault
            else self.faults
        )

    def load(self, refs: Sequence[RecordRef], context: Context) -> Iterator[Record]:
        size = round(self.duration * self.sample_rate)
        try:
            origin, clock = (Clock("utc").parse(self.start), Clock("utc")) if self.dated else (0.0, Clock("elapsed"))
        except InputError as error:
            raise InputError(str(error), "start") from None
        for ref in refs:
            start = ref.detail * (size / self.sample_rate + self.pause)
            speed, angle = self._shaft(start + np.arange(size) / self.sample_rate, context.rng_for("wind"))
            begun = start >= seconds_of(self.onset) if isinstance(self.onset, str) else ref.detail >= self.onset
            faults = self._faults if begun else {}
            modulation = 1 + ECCENTRICITY * np.cos(angle)
            for order in faults.values():
                modulation += self.depth * np.cos(order * angle)
            wave = np.sin(self.pole_pairs * angle) + FIFTH_HARMONIC * np.sin(5 * self.pole_pairs * angle)
            current = speed * modulation * wave + self.noise * context.rng_for(ref.key).standard_normal(size)
            truth = {f"true_{kind}": float(kind in faults) for kind in BEARING_PARTS}
            yield Record(current[:, None], self.sample_rate, origin + start, clock, ("current",), "A", truth=truth)

    def _shaft(self, times: Floats, rng: Generator) -> tuple[Floats, Floats]:
        """The speed over its mid-range, and the angle in radians. A closed form lets any record be made alone."""
        middle = (self.greatest_speed + self.least_speed) / 2
        swing = (self.greatest_speed / middle - 1) / GUSTS
        speed, elapsed = np.ones_like(times), times.copy()
        for period, phase in zip(rng.uniform(*GUSTS_S, GUSTS), rng.random(GUSTS), strict=True):
            turn = 2 * np.pi * (times / period + phase)
            speed += swing * np.cos(turn)
            elapsed += swing * period / (2 * np.pi) * np.sin(turn)
        return speed, 2 * np.pi * middle * elapsed

    @classmethod
    def example(cls, folder: Path) -> Example:
        return Example({"records": 4, "duration": 2, "sample_rate": 1000, "faults": {"cage": 0.38}, "onset": 2})
