"""The shaft's mean speed, from its harmonics or a gear mesh, once its changes are known."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from turbinedx.plugin import Floats, Mask, Shaft
from turbinedx_bearinglife.machine import Machine
from turbinedx_bearinglife.tones import Comb, Combs, Tones, joint_evidence

CONVINCING, LIKELY = 5.0, 3.0  # log odds: 150 to 1, and 20 to 1
BEYOND = 1.3  # times the tolerance, within which very plain harmonics are believed all the same
GLARING_TONE = 30.0  # times the floor
SAME_SPEED = 0.005


class Basis(IntEnum):
    """Where a record's mean speed comes from."""

    LOST = 0  # nothing shows how the speed changes, or that it does not
    STATED = 1  # its changes are known, and nothing corrects its mean
    FAULT_LINE = 2
    EVEN_HARMONICS = 3
    HARMONICS = 4
    MESH = 5
    EXACT = 6
    TACHOMETER = 7


@dataclass(frozen=True)
class Speed:
    """`shaft` has the given mean speed, and the true one is `factor` times that.

    odds    of the shaft's harmonics, or of whatever else confirms the factor
    likely  the factor that faint harmonics suggest, where none is convincing
    others  further factors within the tolerance that have lines of their own, as another machine's speed does
    """

    shaft: Shaft
    basis: Basis
    factor: float = 1.0
    odds: float = 0.0
    carriers: Sequence[Tones] = ()
    likely: float = np.nan
    others: Sequence[float] = ()

    def lacks_mesh(self, machine: Machine) -> bool:
        """Whether gear meshes are stated, and the signal shows none of them at this speed."""
        if not (machine.meshes and self.carriers) or self.basis == Basis.MESH:
            return False
        error = SAME_SPEED if self.basis > Basis.STATED else machine.tolerance
        return not self.carriers[0].shows(self.factor * np.array(machine.meshes), error)

    def rival(self, fault: float, machine: Machine) -> float:
        """Another speed that puts the name of a line at the order `fault` in doubt, as a factor on this one, or NaN."""
        parts = machine.exact.parts_that_fit(fault)
        for other in self.others:
            if set(machine.exact.parts_that_fit(fault * self.factor / other)) - set(parts):
                return other / self.factor
        return self._far_rival(fault, machine)

    def _far_rival(self, fault: float, machine: Machine) -> float:
        """A speed that the record shows much more plainly, as with a wrong sample rate, gear ratio or unit.

        The fault's lines are no sign of one, nor are those of the cage, where it shows.
        """
        if not self.carriers or self.basis > Basis.HARMONICS:
            return np.nan
        explained = [(fault * self.factor, 0.005), *([(self.factor, 0.005)] if self.basis == Basis.HARMONICS else [])]
        cage = machine.orders.get("cage", 0.4)
        passes = self.factor * np.array([cage, 1 - cage])  # how often a roller passes a point of each race
        if any(each.shows(np.r_[passes, 3 * passes[0]], machine.slip) for each in self.carriers):
            explained += [(order, machine.slip) for order in passes]
        combs = Combs.of(self.carriers)
        far = np.abs(combs.spacing / self.factor - 1) > 0.02
        found = combs.best(max(CONVINCING, 2 * self.odds), far & _unrelated(combs.spacing, explained))
        if found.odds:
            return found.spacing / self.factor
        tones = self.carriers[0]
        glaring = tones.steady_lines[tones.prominence[tones.steady_lines] >= GLARING_TONE]
        if machine.meshes and self.basis < Basis.HARMONICS and glaring.size:  # the mesh is not where it should be
            line = tones.orders(glaring[:1])
            if _unrelated(line, explained[:1])[0]:
                return float(line[0]) / machine.meshes[0] / self.factor
        return np.nan


def _unrelated(spacings: Floats, orders: Sequence[tuple[float, float]]) -> Mask:
    free = np.ones(len(spacings), bool)
    for order, margin in orders:
        ratio = np.maximum(spacings / order, order / spacings)
        free &= np.abs(np.rint(ratio) / ratio - 1) > margin
    return free


def mean_speed(tones: Sequence[Tones], shaft: Shaft, machine: Machine) -> Speed:
    """`tones` are those of the signal and of an envelope, at equal angles of `shaft`."""
    lowest, highest = machine.speed_range
    combs = Combs.of(tones, lowest**BEYOND, highest**BEYOND).with_prior(lowest, highest)
    harmonics = _shaft_harmonics(combs, tones, machine)
    mesh, meshes = _from_meshes(tones, machine)
    # A coupling that is out of line, and an electrical machine's field, may show no odd harmonic.
    even = Combs.of(tones[:1], 2 * lowest, 2 * highest).best(max(1.5 * CONVINCING, 2 * harmonics.odds))
    if mesh and (harmonics.odds < 2 * CONVINCING or abs(mesh / harmonics.spacing - 1) < 4 * SAME_SPEED):
        basis, factor, odds = Basis.MESH, mesh, harmonics.odds
    elif even.odds:
        basis, factor, odds = Basis.EVEN_HARMONICS, even.spacing / 2, even.odds
    elif harmonics.odds:
        basis, factor, odds = Basis.HARMONICS, _off_sidebands(harmonics.spacing, tones[-1]), harmonics.odds
    else:
        return Speed(shaft, Basis.STATED, carriers=tones, likely=combs.best(LIKELY).spacing)
    others = np.concatenate([meshes, combs.spacing[combs.odds >= LIKELY], tones[0].near(1, lowest, highest)[0]])
    nearer = (np.abs(others - 1) < abs(factor - 1)) & (np.abs(others / factor - 1) > machine.slip)
    return Speed(shaft, basis, factor, odds, tones, others=others[nearer].tolist())


def _from_meshes(tones: Sequence[Tones], machine: Machine) -> tuple[float | None, Floats]:
    """The factor on the speed, if one line is plainly a mesh's, and not its sideband or another gear's harmonic.

    Also the factors of all lines that would pass for a mesh's about as well, if they were as high.
    """
    found = [tones[0].near(mesh, *machine.speed_range) for mesh in machine.meshes]
    if not any(len(factors) for factors, _ in found):
        return None, np.zeros(0)
    factors, shares = np.hstack(found)
    # With the right factor there are also lines at the other meshes, at sidebands, and at the shaft's first harmonics.
    expected = np.r_[1, 2, 3, np.add.outer(machine.meshes, [-1, 0, 1]).ravel(), 2 * np.array(machine.meshes)]
    pattern = joint_evidence(tones, factors[:, None] * expected).sum(axis=1)
    odds = pattern + 2 * np.log(shares)
    best = odds.argmax()
    others = odds[np.abs(factors / factors[best] - 1) > SAME_SPEED]
    plain = odds[best] - others.max(initial=-np.inf) >= LIKELY / 2
    return float(factors[best]) if plain else None, factors[pattern >= pattern[best] - LIKELY]


def _off_sidebands(spacing: float, envelope: Tones) -> float:
    """A fault near a whole order, with its sidebands, can pass for harmonics. Then only the first few are true."""
    highest = envelope.orders(envelope.lines[envelope.lines * envelope.spectra.spacing > 3.5 * spacing][:1])
    on_it = np.abs(highest - np.rint(highest / spacing) * spacing) <= 1 / envelope.spectra.revolutions
    return envelope.first_harmonics(spacing) if on_it.any() else spacing


def _shaft_harmonics(combs: Combs, tones: Sequence[Tones], machine: Machine) -> Comb:
    """The best of these series, unless it is only every second or third harmonic of the cage."""
    best, cage = combs.best(CONVINCING), machine.orders.get("cage")
    if not (best.odds and cage):
        return best
    lowest, highest = machine.speed_range
    for multiple in (2, 3):
        implied = best.spacing / (multiple * cage)  # the shaft's speed, if it is
        if lowest**BEYOND <= implied <= highest**BEYOND and abs(implied / best.spacing - 1) > 2 * machine.slip:
            if (other := combs.best(CONVINCING, np.abs(combs.spacing / implied - 1) <= machine.slip)).odds:
                return other
            others = best.spacing / multiple * np.array([1, multiple + 1])  # the cage's harmonics in between
            between = lowest <= implied <= highest and any(each.shows(others, 0.005) for each in tones)
            suspicious = abs(implied - 1) <= machine.slip and best.odds < 2 * CONVINCING
            if suspicious or between:
                return Comb()
    return best
