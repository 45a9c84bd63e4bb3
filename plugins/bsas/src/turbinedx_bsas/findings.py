"""Turns the evidence of successive blocks into one event, with the name and the size of the fault."""

import math
from dataclasses import field
from typing import NamedTuple

import numpy as np

from turbinedx.plugin import Context, Episode, Floats, RunningState, renamed
from turbinedx_bsas.alarm import EVENT_KEY, SETTLING_WINDOWS, UNKNOWN
from turbinedx_bsas.flux import COLUMNS, ERROR
from turbinedx_bsas.healthy import BlockEvidence
from turbinedx_bsas.resistance import ResistanceTracker
from turbinedx_bsas.sensors import ONE_PHASE_GAIN, OTHER, SENSOR_GAIN, SensorFaultFit, fit_modes
from turbinedx_bsas.thresholds import FITS_WITHIN, RULED_OUT_BEYOND, ResidualLimits

ROTOR_SHORT = "rotor-short"
MEMORY_BLOCKS = 500  # blocks over which a sensor's fault is measured
MAX_WAIT_WINDOWS = 20  # the longest that naming a fault waits for better evidence
PRECISION = 18  # a short is named once its size is so many times its standard deviation
LEAD_PER_BLOCK = 0.5  # of χ²: a small error in the model can favour a mode by this much


class FaultFinding(NamedTuple):
    """The fault that a block shows. `kind` is None if a mode fits, but the evidence is not yet enough to name it."""

    kind: str | None
    message: str
    size: float = math.nan


@renamed(
    "Misfit",
    baffled="no_mode_fitted",
    freedom="degrees_of_freedom",
    standing="candidates",
    first="named_fit",
)
class SensorDiagnosis(RunningState):
    """Fits the sensors' fault modes, while the residual shows more than a change of resistance could explain.

    It holds the sums over the blocks since the filter last started.
    """

    no_mode_fitted: bool = False  # before the restart; it stays set until there are enough blocks to judge again
    products: Floats = field(default_factory=lambda: np.zeros((COLUMNS, COLUMNS)))
    degrees_of_freedom: float = 0.0
    age: int = 0
    fits: dict[str, SensorFaultFit] = field(default_factory=dict)  # these three are renewed once in a window
    residuals: dict[str, float] = field(default_factory=dict)
    candidates: list[str] = field(default_factory=list)  # the modes that leave only noise, and are not ruled out
    named: str | None = None
    named_fit: SensorFaultFit | None = None  # of the latest fault to be named, at the moment when it was named

    def add(self, evidence: BlockEvidence, limits: ResidualLimits, window: int) -> None:
        keep = 1 - 1 / MEMORY_BLOCKS
        self.products = keep * self.products + evidence.products
        self.degrees_of_freedom, self.age = keep * self.degrees_of_freedom + evidence.degrees_of_freedom, self.age + 1
        if self.fits and self.age % window:
            return
        self.fits = fit_modes(self.products)
        self.residuals = {kind: self.residual(fit) for kind, fit in self.fits.items()}
        best, long_enough = min(self.residuals.values()), self.age >= 2 * window
        self.candidates = [
            kind
            for kind, residual in self.residuals.items()
            if residual <= limits.fits and not (long_enough and self._worse(residual, best, limits))
        ]
        self.no_mode_fitted &= not long_enough
        if SENSOR_GAIN in self.candidates and OTHER in self.candidates:  # a gain is one case of it, with fewer unknowns
            self.candidates.remove(OTHER)
        if self.named not in self.candidates:
            self.named = None
        # At synchronous speed the rotor's currents are steady, so several modes fit. The simplest comes first.
        sure = self.explained and (len(self.candidates) == 1 or self.age >= MAX_WAIT_WINDOWS * window)
        if self.named or not (long_enough and sure and self._worse(self.residual(), best, limits)):
            return
        if not self._worse(self.residuals[self.candidates[0]], best, limits, FITS_WITHIN):
            self.named, self.named_fit = self.candidates[0], self.fits[self.candidates[0]]

    @property
    def explained(self) -> bool:
        return not self.no_mode_fitted and any(kind != OTHER for kind in self.candidates)

    def residual(self, fit: SensorFaultFit | None = None) -> float:
        """The RMS residual under this fault, or under health if none is given."""
        return math.sqrt(
            (fit.chi_squared(self.products) if fit else self.products[ERROR, ERROR]) / self.degrees_of_freedom
        )

    def has_cleared(self, limits: ResidualLimits, window: int) -> bool:
        """Whether the fault is over. A gain fault does not show without current, so health must also fit better."""
        if self.age < SETTLING_WINDOWS * window or self.residual() > limits.clear:
            return False
        return not self.named_fit or self._worse(self.residual(self.named_fit), self.residual(), limits)

    def _worse(
        self, residual: float, other: float, limits: ResidualLimits, deviations: float = RULED_OUT_BEYOND
    ) -> bool:
        """Whether `residual` is so much larger than `other` that its mode is ruled out."""
        lead = (residual * residual - other * other) * self.degrees_of_freedom / limits.level**2
        return lead > deviations**2 + LEAD_PER_BLOCK * min(self.age, MEMORY_BLOCKS)


def resistance_finding(winding: str, resistance: ResistanceTracker) -> FaultFinding | None:
    """The finding for a winding whose resistance is in fault, or None if the latest blocks do not show the fault."""
    fault, ratio = resistance.fault, resistance.ratio
    if not (fault and resistance.shows_fault()):
        return None
    error = fault.earlier * float(fault.latest.error)
    change = f"the {winding}'s resistance has {'fallen' if ratio < 1 else 'risen'}"
    precise = PRECISION * error <= abs(1 - ratio) or fault.age >= MAX_WAIT_WINDOWS * resistance.window
    if not (precise and fault.age >= resistance.window):
        return FaultFinding(None, f"{change}, and the size of the change is being measured")
    message = f"{change} by {abs(1 - ratio):.0%} (± {2 * error:.0%}), which temperature does not explain"
    if winding == "rotor" and -FITS_WITHIN * error < ratio < 1:
        advice = "Check the sensors of speed and rotor voltage too, since their faults can look the same"
        return FaultFinding(ROTOR_SHORT, f"{message}. {advice}", 1 - ratio)
    return FaultFinding(UNKNOWN, f"{message}. No fault mode describes that", abs(1 - ratio))


@renamed("NamedEvent")
class NamedFaultEvent(RunningState):
    """The open event. It keeps its name through a short period in which no mode fits."""

    episode: Episode = field(default_factory=lambda: Episode(EVENT_KEY))
    named: str | None = None
    last_named: str | None = None
    unexplained: int = 0  # blocks in fault since a mode last fitted

    def hold(self, finding: FaultFinding, row: int, time: float, window: int, context: Context) -> None:
        kind, message, _ = finding
        if kind not in (None, UNKNOWN):
            if self.last_named not in (None, kind) and {self.last_named, kind} != {SENSOR_GAIN, ONE_PHASE_GAIN}:
                self.episode.end(context)  # one fault has given way to another
            self.named, self.last_named, self.unexplained = kind, kind, 0
        elif self.named:
            self.unexplained += kind == UNKNOWN
            if self.unexplained < SETTLING_WINDOWS * window:
                message = ""
            else:
                self.named, message = None, f"{self.named} explained the residual for a time. Now {message}"
        self.episode.fault(context, row, time, self.named or UNKNOWN, "alarm", message)
