"""Estimate the negative-sequence current that an unbalanced supply drives through a healthy machine.

It is the supply's negative-sequence voltage times an admittance. All phasors are measured from the positive-sequence
voltage, so that frames can be compared.
"""

import cmath
import math
from dataclasses import field
from typing import NamedTuple

import numpy as np

from turbinedx.plugin import RunningState, renamed

MIN_CHANGE = 0.002  # of the supply's unbalance, from which the admittance can be learnt
MAX_CHANGES = 50
# A machine's negative-sequence impedance is inductive, and a tenth of its rated impedance or more.
MIN_ANGLE, MAX_ANGLE = 20.0, 100.0  # degrees
MAX_ADMITTANCE = 12.0  # over that of its greatest load
LIGHT_LOAD = 10.0  # the machine may so far have run at this much less than its rating


class SequencePhasors(NamedTuple):
    """One frame: the sizes of the positive sequences, and the phasors of the negative ones."""

    positive_voltage: float
    positive_current: float
    voltage: complex
    current: complex


@renamed("Supply", anchor="reference")
class AdmittanceEstimator(RunningState):
    """Learns the admittance from the changes in the current that come with changes in the voltage."""

    changes: list[list[float]] = field(default_factory=list)  # each admittance's two parts, and its weight
    reference: list[float] | None = None  # the negative-sequence voltage and current before the next change
    assumed: bool = False  # the only change is from a balanced supply and no current, to the first frame
    load: float = 0.0  # the greatest positive-sequence admittance so far

    def learn(self, frame: SequencePhasors) -> None:
        first, self.load = self.reference is None, max(self.load, frame.positive_current / frame.positive_voltage)
        voltage, current = np.array(self.reference or [0.0] * 4).view(complex).tolist()
        change = abs(frame.voltage - voltage) / frame.positive_voltage
        if change >= MIN_CHANGE:
            admittance = (frame.current - current) / (frame.voltage - voltage)
            if abs(admittance) <= MAX_ADMITTANCE * LIGHT_LOAD * self.load:  # otherwise the cause is a short
                kept = [] if self.assumed and change >= self.changes[0][2] / 4 else self.changes[1 - MAX_CHANGES :]
                self.changes, self.assumed = [*kept, [admittance.real, admittance.imag, change]], first
        if first or not MIN_CHANGE / 4 < change < MIN_CHANGE:  # a slow drift must add up to a change
            voltage = frame.voltage if first or change >= MIN_CHANGE else voltage
            current = frame.current - (self.admittance or 0) * (frame.voltage - voltage)
            self.reference = [voltage.real, voltage.imag, current.real, current.imag]

    @property
    def admittance(self) -> complex | None:
        """A weighted median, since a short may begin during a change."""
        if not self.changes:
            return None
        real, imaginary, weights = np.array(self.changes).T
        return complex(*(np.quantile(part, 0.5, weights=weights, method="inverted_cdf") for part in (real, imaginary)))

    def undecided(self) -> str:
        """Why the admittance is not trusted, if it is unlike a healthy machine's. Otherwise "".

        A short can come with a change of the supply, or cause one, and must not be taken for its effect.
        """
        if (admittance := self.admittance) is None:
            return ""
        angle = -math.degrees(cmath.phase(admittance)) % 180  # whichever way the currents are counted
        if abs(admittance) <= MAX_ADMITTANCE * self.load and MIN_ANGLE <= angle <= MAX_ANGLE:
            return ""
        return (
            "the negative sequence that came with the supply's is not what a healthy machine draws, or the load has "
            "been too light to tell. Turns may be shorted. Give negative_impedance"
        )
