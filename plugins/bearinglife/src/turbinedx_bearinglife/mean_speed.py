"""Estimates the shaft's mean speed from its harmonics or a gear mesh, once its changes of speed are known."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from turbinedx.plugin import Floats, Mask, Shaft
from turbinedx_bearinglife.machine import MachineKinematics
from turbinedx_bearinglife.tones import CandidateSeries, CarrierSpectrum, HarmonicSeries, joint_evidence

CONVINCING_ODDS, LIKELY_ODDS = 5.0, 3.0  # log odds: 150 to 1, and 20 to 1
RANGE_EXPONENT = 1.3  # very strong harmonics are accepted up to about this many times the tolerance
STRONG_TONE_PROMINENCE = 30.0  # times the noise floor
SAME_SPEED_SHARE = 0.005


class SpeedBasis(IntEnum):
    """Where a record's mean speed comes from. A higher value is more reliable."""

    LOST = 0  # nothing shows how the speed changes, or that it does not
    STATED = 1  # its changes are known, and nothing corrects its mean
    FAULT_LINE = 2
    EVEN_HARMONICS = 3
    HARMONICS = 4
    MESH = 5
    EXACT = 6
    TACHOMETER = 7


@dataclass(frozen=True)
class SpeedEstimate:
    """A record's speed. `shaft` has the given mean speed, and the true mean speed is `factor` times that.

    odds           the log odds of the shaft's harmonics, or of whatever else confirms the factor
    carriers       the order spectra of the signal and of an envelope, in which the speed was sought
    likely_factor  the factor that faint harmonics suggest, where none is convincing
    other_factors  further factors within the tolerance that have lines of their own, as another machine's speed does
    """

    shaft: Shaft
    basis: SpeedBasis
    factor: float = 1.0
    odds: float = 0.0
    carriers: Sequence[CarrierSpectrum] = ()
    likely_factor: float = np.nan
    other_factors: Sequence[float] = ()

    def lacks_mesh(self, machine: MachineKinematics) -> bool:
        """Whether gear meshes are stated, and the signal shows none of them at this speed."""
        if not (machine.meshes and self.carriers) or self.basis == SpeedBasis.MESH:
            return False
        error = SAME_SPEED_SHARE if self.basis > SpeedBasis.STATED else machine.tolerance
        return not self.carriers[0].has_line_near(self.factor * np.array(machine.meshes), error)

    def alternative_factor(self, fault: float, machine: MachineKinematics) -> float:
        """Another speed at which a line at the order `fault` may be another part's, as a factor on this one, or NaN."""
        parts = machine.exact.parts_that_fit(fault)
        for other in self.other_factors:
            if set(machine.exact.parts_that_fit(fault * self.factor / other)) - set(parts):
                return other / self.factor
        return self._distant_factor(fault, machine)

    def _distant_factor(self, fault: float, machine: MachineKinematics) -> float:
        """A far-off speed that the record shows much more clearly, as a factor on this one, or NaN.

        A wrong sample rate, gear ratio or unit causes it. The fault's lines are no evidence for such a speed, nor are
        those of the cage, where it shows.
        """
        if not self.carriers or self.basis > SpeedBasis.HARMONICS:
            return np.nan
        explained = [(fault * self.factor, 0.005)]
        if self.basis == SpeedBasis.HARMONICS:
            explained.append((self.factor, 0.005))
        cage = machine.orders.get("cage", 0.4)
        passes = self.factor * np.array([cage, 1 - cage])  # how often a roller passes a point of each race
        if any(carrier.has_line_near(np.r_[passes, 3 * passes[0]], machine.slip) for carrier in self.carriers):
            explained += [(order, machine.slip) for order in passes]
        candidates = CandidateSeries.of(self.carriers)
        far = np.abs(candidates.spacing / self.factor - 1) > 0.02
        series = candidates.best(max(CONVINCING_ODDS, 2 * self.odds), far & _unrelated(candidates.spacing, explained))
        if series.odds:
            return series.spacing / self.factor
        tones = self.carriers[0]
        strong = tones.steady_lines[tones.prominence[tones.steady_lines] >= STRONG_TONE_PROMINENCE]
        if machine.meshes and self.basis < SpeedBasis.HARMONICS and strong.size:  # the mesh is not where it should be
            line = tones.orders(strong[:1])
            if _unrelated(line, explained[:1])[0]:
                return float(line[0]) / machine.meshes[0] / self.factor
        return np.nan


def _unrelated(spacings: Floats, orders: Sequence[tuple[float, float]]) -> Mask:
    """Which spacings are no whole multiple or fraction of any of `orders`, which are pairs of order and margin."""
    unrelated = np.ones(len(spacings), bool)
    for order, margin in orders:
        ratio = np.maximum(spacings / order, order / spacings)
        unrelated &= np.abs(np.rint(ratio) / ratio - 1) > margin
    return unrelated


def mean_speed(tones: Sequence[CarrierSpectrum], shaft: Shaft, machine: MachineKinematics) -> SpeedEstimate:
    """Estimate the mean speed. `tones` are the spectra of the signal and of an envelope, at equal angles of `shaft`."""
    lowest, highest = machine.speed_range
    candidates = CandidateSeries.of(tones, lowest**RANGE_EXPONENT, highest**RANGE_EXPONENT).with_prior(lowest, highest)
    harmonics = _shaft_harmonics(candidates, tones, machine)
    mesh, meshes = _from_meshes(tones, machine)
    # A misaligned coupling, and an electrical machine's field, may show no odd harmonic.
    even = CandidateSeries.of(tones[:1], 2 * lowest, 2 * highest).best(max(1.5 * CONVINCING_ODDS, 2 * harmonics.odds))
    if mesh and (harmonics.odds < 2 * CONVINCING_ODDS or abs(mesh / harmonics.spacing - 1) < 4 * SAME_SPEED_SHARE):
        basis, factor, odds = SpeedBasis.MESH, mesh, harmonics.odds
    elif even.odds:
        basis, factor, odds = SpeedBasis.EVEN_HARMONICS, even.spacing / 2, even.odds
    elif harmonics.odds:
        basis, factor, odds = SpeedBasis.HARMONICS, _correct_for_sidebands(harmonics.spacing, tones[-1]), harmonics.odds
    else:
        return SpeedEstimate(
            shaft, SpeedBasis.STATED, carriers=tones, likely_factor=candidates.best(LIKELY_ODDS).spacing
        )
    other_factors = np.concatenate(
        [meshes, candidates.spacing[candidates.odds >= LIKELY_ODDS], tones[0].strong_lines_near(1, lowest, highest)[0]]
    )
    nearer = (np.abs(other_factors - 1) < abs(factor - 1)) & (np.abs(other_factors / factor - 1) > machine.slip)
    return SpeedEstimate(shaft, basis, factor, odds, tones, other_factors=other_factors[nearer].tolist())


def _from_meshes(tones: Sequence[CarrierSpectrum], machine: MachineKinematics) -> tuple[float | None, Floats]:
    """The factor on the speed that a gear mesh gives, or None, and the factors of other candidate lines.

    One line must clearly be the mesh, and not its sideband or another gear's harmonic. The candidates are all lines
    that would fit a mesh about as well, if they were as high.
    """
    mesh_lines = [tones[0].strong_lines_near(mesh, *machine.speed_range) for mesh in machine.meshes]
    if not any(len(factors) for factors, _ in mesh_lines):
        return None, np.zeros(0)
    factors, shares = np.hstack(mesh_lines)
    # With the right factor there are also lines at the other meshes, at sidebands, and at the shaft's first harmonics.
    expected = np.r_[1, 2, 3, np.add.outer(machine.meshes, [-1, 0, 1]).ravel(), 2 * np.array(machine.meshes)]
    pattern = joint_evidence(tones, factors[:, None] * expected).sum(axis=1)
    odds = pattern + 2 * np.log(shares)
    best = odds.argmax()
    other_odds = odds[np.abs(factors / factors[best] - 1) > SAME_SPEED_SHARE]
    unambiguous = odds[best] - other_odds.max(initial=-np.inf) >= LIKELY_ODDS / 2
    return float(factors[best]) if unambiguous else None, factors[pattern >= pattern[best] - LIKELY_ODDS]


def _correct_for_sidebands(spacing: float, envelope: CarrierSpectrum) -> float:
    """The spacing of the shaft's harmonics, taken from the first few alone if the later ones may be a fault's.

    A fault near a whole order, with its sidebands, can look like harmonics.
    """
    highest = envelope.orders(envelope.lines[envelope.lines * envelope.spectra.spacing > 3.5 * spacing][:1])
    on_it = np.abs(highest - np.rint(highest / spacing) * spacing) <= 1 / envelope.spectra.revolutions
    return envelope.first_harmonics(spacing) if on_it.any() else spacing


def _shaft_harmonics(
    candidates: CandidateSeries, tones: Sequence[CarrierSpectrum], machine: MachineKinematics
) -> HarmonicSeries:
    """The best of these series, unless it is only every second or third harmonic of the cage."""
    best, cage = candidates.best(CONVINCING_ODDS), machine.orders.get("cage")
    if not (best.odds and cage):
        return best
    lowest, highest = machine.speed_range
    for multiple in (2, 3):
        implied = best.spacing / (multiple * cage)  # the shaft's speed, if these are the cage's harmonics
        if (
            lowest**RANGE_EXPONENT <= implied <= highest**RANGE_EXPONENT
            and abs(implied / best.spacing - 1) > 2 * machine.slip
        ):
            other = candidates.best(CONVINCING_ODDS, np.abs(candidates.spacing / implied - 1) <= machine.slip)
            if other.odds:
                return other
            cage_harmonics = best.spacing / multiple * np.array([1, multiple + 1])  # the cage's harmonics in between
            between = lowest <= implied <= highest and any(
                carrier.has_line_near(cage_harmonics, 0.005) for carrier in tones
            )
            suspicious = abs(implied - 1) <= machine.slip and best.odds < 2 * CONVINCING_ODDS
            if suspicious or between:
                return HarmonicSeries()
    return best
