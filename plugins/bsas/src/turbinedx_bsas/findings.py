"""From the evidence of each block to one event, with its name and size."""

import math
from dataclasses import field
from typing import NamedTuple

import numpy as np

from turbinedx.plugin import Context, Episode, Floats, RunningState
from turbinedx_bsas.flux import COLUMNS, ERROR
from turbinedx_bsas.healthy import Evidence
from turbinedx_bsas.naming import KEY, SETTLING, UNKNOWN
from turbinedx_bsas.resistance import Resistance
from turbinedx_bsas.sensors import ONE_PHASE_GAIN, OTHER, SENSOR_GAIN, Fit, fit_modes
from turbinedx_bsas.thresholds import FITS_WITHIN, RULED_OUT_BEYOND, Limits

ROTOR_SHORT = "rotor-short"
MEMORY = 500  # blocks over which a sensor's fault is measured
PATIENCE = 20  # windows for which a name waits for better evidence
PRECISION = 18  # a short is named once its size is so many times its standard deviation
LEAD_PER_BLOCK = 0.5  # of χ²: a small error in the model can favour a mode by this much


class Finding(NamedTuple):
    """A block shows a fault. With no `kind`, a mode fits and has not yet won its name."""

    kind: str | None
    message: str
    size: float = math.nan


class Misfit(RunningState):
    """The blocks since the filter last started, while the residual has shown more than a change of resistance."""

    baffled: bool = False  # no mode fitted before that, and none has yet had the rows to show that it does now
    products: Floats = field(default_factory=lambda: np.zeros((COLUMNS, COLUMNS)))
    freedom: float = 0.0
    age: int = 0
    fits: dict[str, Fit] = field(default_factory=dict)  # these three are renewed once in a window
    residuals: dict[str, float] = field(default_factory=dict)
    standing: list[str] = field(default_factory=list)  # the modes that leave only noise, and are not ruled out
    named: str | None = None
    first: Fit | None = None  # the latest fault to be named, as it was then

    def add(self, evidence: Evidence, limits: Limits, window: int) -> None:
        keep = 1 - 1 / MEMORY
        self.products = keep * self.products + evidence.products
        self.freedom, self.age = keep * self.freedom + evidence.freedom, self.age + 1
        if self.fits and self.age % window:
            return
        self.fits = fit_modes(self.products)
        self.residuals = {kind: self.residual(fit) for kind, fit in self.fits.items()}
        best, judged = min(self.residuals.values()), self.age >= 2 * window
        self.standing = [
            kind
            for kind, found in self.residuals.items()
            if found <= limits.fits and not (judged and self._worse(found, best, limits))
        ]
        self.baffled &= not judged
        if SENSOR_GAIN in self.standing and OTHER in self.standing:  # a gain is one case of it, with fewer unknowns
            self.standing.remove(OTHER)
        if self.named not in self.standing:
            self.named = None
        # At synchronous speed the rotor's currents are steady, so several modes fit. The simplest comes first.
        sure = self.explained and (len(self.standing) == 1 or self.age >= PATIENCE * window)
        if self.named or not (judged and sure and self._worse(self.residual(), best, limits)):
            return
        if not self._worse(self.residuals[self.standing[0]], best, limits, FITS_WITHIN):
            self.named, self.first = self.standing[0], self.fits[self.standing[0]]

    @property
    def explained(self) -> bool:
        return not self.baffled and any(kind != OTHER for kind in self.standing)

    def residual(self, fit: Fit | None = None) -> float:
        """Under a fault, or else in health."""
        return math.sqrt((fit.misfit(self.products) if fit else self.products[ERROR, ERROR]) / self.freedom)

    def mended(self, limits: Limits, window: int) -> bool:
        """With no current a gain fault does not show, so health must also fit better than the fault did."""
        if self.age < SETTLING * window or self.residual() > limits.clear:
            return False
        return not self.first or self._worse(self.residual(self.first), self.residual(), limits)

    def _worse(self, one: float, other: float, limits: Limits, deviations: float = RULED_OUT_BEYOND) -> bool:
        """Whether the first residual rules its mode out, beside the second."""
        lead = (one * one - other * other) * self.freedom / limits.level**2
        return lead > deviations**2 + LEAD_PER_BLOCK * min(self.age, MEMORY)


def resistance_finding(winding: str, resistance: Resistance) -> Finding | None:
    """What a winding in fault shows at this block."""
    shift, ratio = resistance.shift, resistance.ratio
    if not (shift and resistance.shows_shift()):
        return None
    error = shift.earlier * float(shift.latest.error)
    change = f"the {winding}'s resistance has {'fallen' if ratio < 1 else 'risen'}"
    precise = PRECISION * error <= abs(1 - ratio) or shift.age >= PATIENCE * resistance.window
    if not (precise and shift.age >= resistance.window):
        return Finding(None, f"{change}, and the size of the change is being measured")
    message = f"{change} by {abs(1 - ratio):.0%} (± {2 * error:.0%}), which temperature does not explain"
    if winding == "rotor" and -FITS_WITHIN * error < ratio < 1:
        alike = "Check the sensors of speed and rotor voltage too, since their faults can look the same"
        return Finding(ROTOR_SHORT, f"{message}. {alike}", 1 - ratio)
    return Finding(UNKNOWN, f"{message}. No fault mode describes that", abs(1 - ratio))


class NamedEvent(RunningState):
    """The event, which keeps its name through a short spell in which no mode fits."""

    episode: Episode = field(default_factory=lambda: Episode(KEY))
    named: str | None = None
    last_named: str | None = None
    unexplained: int = 0  # blocks in fault since a mode last fitted

    def hold(self, finding: Finding, row: int, time: float, window: int, context: Context) -> None:
        kind, message, _ = finding
        if kind not in (None, UNKNOWN):
            if self.last_named not in (None, kind) and {self.last_named, kind} != {SENSOR_GAIN, ONE_PHASE_GAIN}:
                self.episode.end(context)  # one fault has given way to another
            self.named, self.last_named, self.unexplained = kind, kind, 0
        elif self.named:
            self.unexplained += kind == UNKNOWN
            if self.unexplained < SETTLING * window:
                message = ""
            else:
                self.named, message = None, f"{self.named} explained the residual for a time. Now {message}"
        self.episode.fault(context, row, time, self.named or UNKNOWN, "alarm", message)
