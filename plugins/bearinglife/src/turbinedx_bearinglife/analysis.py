"""Turns one record into envelope spectra against shaft order, after finding the shaft's true speed."""

from dataclasses import dataclass

from turbinedx.plugin import Floats, Shaft
from turbinedx_bearinglife.fault_speed import from_fault_line
from turbinedx_bearinglife.lines import MIN_CYCLES, top_order
from turbinedx_bearinglife.machine import MachineKinematics
from turbinedx_bearinglife.mean_speed import SpeedBasis, SpeedEstimate
from turbinedx_bearinglife.spectrogram import (
    OrderSpectrogram,
    bins_up_to,
    equal_angle_times,
    is_steady,
    revolution_count,
    shaft_hz,
    wavelet_spectrogram,
    whitened_spectrogram,
)
from turbinedx_bearinglife.spectrum import RecordSpectrum
from turbinedx_bearinglife.tacholess import find_speed
from turbinedx_bearinglife.whitened import Impulsiveness, WhitenedEnvelopes

# The highest order at which the shaft's lines are sought, unless a stated mesh lies higher. A slow shaft's gears have
# more teeth, so there the search goes up to TONE_HZ, but not beyond SLOW_TONE_ORDERS.
TONE_ORDERS, SLOW_TONE_ORDERS, TONE_HZ = 48, 160, 700


@dataclass(frozen=True)
class EnvelopeAnalysis:
    """The spectra, the impulsiveness and the speed of one record.

    plain          the paper's spectrogram, without whitening
    whitened       the spectrogram after whitening, from which a part is named
    fits_one_part  whether the speed rests only on a family of lines that can belong to no other part
    """

    plain: OrderSpectrogram
    whitened: OrderSpectrogram
    impulsiveness: Impulsiveness
    speed: SpeedEstimate
    fits_one_part: bool


def analyse(
    spectrum: RecordSpectrum, given: Shaft, measured: bool, frequencies: Floats, machine: MachineKinematics
) -> EnvelopeAnalysis:
    """Analyse a record in the bands whose centres are `frequencies`, in Hz.

    `given` is the shaft's angle. It comes from a tachometer if `measured`, and otherwise from the stated speed.
    """
    speed_is_rough = bool(machine.tolerance) and not measured
    top = top_order(machine) * (machine.speed_range[1] if speed_is_rough else 1)

    def whiten(shaft: Shaft) -> WhitenedEnvelopes:
        steady = is_steady(shaft, spectrum.seconds)
        by_equal_angles = spectrum if steady else spectrum.at_times(equal_angle_times(shaft, spectrum.samples))
        return WhitenedEnvelopes.of(by_equal_angles, frequencies, min(bins_up_to(top, shaft), spectrum.samples // 2))

    envelopes = whiten(given)
    speed = SpeedEstimate(given, SpeedBasis.TACHOMETER if measured else SpeedBasis.EXACT)
    # In fewer revolutions, a record is too short to separate the shaft's lines, or to show a fault's.
    if speed_is_rough and revolution_count(given) < MIN_CYCLES:
        speed = SpeedEstimate(given, SpeedBasis.STATED)
    elif speed_is_rough:
        slow_shaft_orders = min(TONE_HZ / shaft_hz(given), SLOW_TONE_ORDERS)
        top_tone = max(TONE_ORDERS, slow_shaft_orders, *(1.5 * mesh for mesh in machine.meshes))
        tones = spectrum.bins[: bins_up_to(top_tone, given)]
        carriers = [tones, envelopes.most_modulated(round(revolution_count(given)))]
        speed = find_speed(carriers, given, machine)
        envelopes = envelopes if speed.shaft is given else whiten(speed.shaft)
    whitened = whitened_spectrogram(envelopes, speed.shaft, top)
    only_stated = speed.basis == SpeedBasis.STATED and speed.carriers
    line_speed = from_fault_line(speed, whitened, machine) if only_stated else None
    speed = line_speed or speed
    plain = wavelet_spectrogram(spectrum, speed.shaft, frequencies, top).with_speed_factor(speed.factor)
    return EnvelopeAnalysis(
        plain, whitened.with_speed_factor(speed.factor), envelopes.impulsiveness, speed, line_speed is not None
    )
