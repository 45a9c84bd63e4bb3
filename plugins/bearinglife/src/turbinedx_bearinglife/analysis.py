"""One record's envelope spectra against shaft order, at the speed at which its shaft really turned."""

from dataclasses import dataclass

from turbinedx.plugin import Floats, Shaft
from turbinedx_bearinglife.fault_speed import from_fault_line
from turbinedx_bearinglife.lines import FEWEST_CYCLES, top_order
from turbinedx_bearinglife.machine import Machine
from turbinedx_bearinglife.mean_speed import Basis, Speed
from turbinedx_bearinglife.spectrogram import (
    Spectrogram,
    bins_up_to,
    equal_angles,
    is_steady,
    turns,
    wavelet_spectrogram,
    whitened_spectrogram,
)
from turbinedx_bearinglife.spectrum import Spectrum
from turbinedx_bearinglife.tacholess import find_speed
from turbinedx_bearinglife.whitened import Impulsiveness, Whitened

# How far up the shaft's lines are sought, unless a stated mesh lies higher. A slow shaft's gears have more teeth.
TONE_ORDERS, SLOW_TONE_ORDERS, TONE_HZ = 48, 160, 700


@dataclass(frozen=True)
class Analysis:
    """`plain` is the paper's spectrogram, and `whitened` the one that names a part.

    `fits_one_part` says that only a family of lines settles the speed, since it can be no other part's.
    """

    plain: Spectrogram
    whitened: Spectrogram
    impulsiveness: Impulsiveness
    speed: Speed
    fits_one_part: bool


def analyse(spectrum: Spectrum, given: Shaft, measured: bool, frequencies: Floats, machine: Machine) -> Analysis:
    """`given` is the angle that a tachometer `measured`, or else that of the stated speed."""
    rough = bool(machine.tolerance) and not measured
    top = top_order(machine) * (machine.speed_range[1] if rough else 1)

    def whiten(shaft: Shaft) -> Whitened:
        steady = is_steady(shaft, spectrum.seconds)
        even = spectrum if steady else spectrum.at_times(equal_angles(shaft, spectrum.samples))
        return Whitened.of(even, frequencies, min(bins_up_to(top, shaft), spectrum.samples // 2))

    envelopes = whiten(given)
    speed = Speed(given, Basis.TACHOMETER if measured else Basis.EXACT)
    if rough and turns(given)[0] < FEWEST_CYCLES:  # too short to part the shaft's lines, or to show a fault's
        speed = Speed(given, Basis.STATED)
    elif rough:
        slow = min(TONE_HZ / turns(given)[1], SLOW_TONE_ORDERS)
        tones = spectrum.bins[: bins_up_to(max(TONE_ORDERS, slow, *(1.5 * mesh for mesh in machine.meshes)), given)]
        carriers = [tones, envelopes.most_modulated(round(turns(given)[0]))]
        speed = find_speed(carriers, given, machine)
        envelopes = envelopes if speed.shaft is given else whiten(speed.shaft)
    whitened = whitened_spectrogram(envelopes, speed.shaft, top)
    found = from_fault_line(speed, whitened, machine) if speed.basis == Basis.STATED and speed.carriers else None
    speed = found or speed
    plain = wavelet_spectrogram(spectrum, speed.shaft, frequencies, top).faster(speed.factor)
    return Analysis(plain, whitened.faster(speed.factor), envelopes.impulsiveness, speed, found is not None)
