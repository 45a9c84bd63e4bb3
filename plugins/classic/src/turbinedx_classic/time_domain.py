"""The `time-domain` feature: RMS, peak, kurtosis and the other usual statistics of a vibration record."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from turbinedx.plugin import Column, Context, Features, Floats, Record, RecordExtractor, setting

GROUP = "time domain"
MIN_WINDOWS = 8
WINDOWS_AT_ONCE = 2048  # bounds the memory that a long record takes


class TimeDomain(RecordExtractor):
    """RMS, peak, crest factor, kurtosis, skewness and spectral kurtosis of each record.

    The record's mean is removed first, since a sensor's offset is not vibration. For Gaussian noise `kurtosis`
    is 3 and `spectral_kurtosis` is 0. The latter is the mean over frequency of Antoni's estimator, on Hann
    windows that overlap by half. The columns form the group "time domain".
    """

    name = "time-domain"

    window: int = setting(128, "Length of a window for the spectral kurtosis", unit="samples", ge=8)

    def extract(self, record: Record, context: Context) -> Features:
        signal = np.asarray(record.signal, float)
        values = dict.fromkeys(("rms", "peak"), 0.0)
        values |= dict.fromkeys(("crest_factor", "kurtosis", "skewness", "spectral_kurtosis"), math.nan)
        if signal.min() == signal.max():
            context.count("records are constant, so they have no crest factor, kurtosis or skewness")
        else:
            signal = signal - signal.mean()
            peak = float(np.abs(signal).max())
            signal /= peak  # so that fourth powers stay in range in any unit
            squares = signal * signal
            power = float(squares.mean())
            values.update(
                rms=peak * math.sqrt(power),
                peak=peak,
                crest_factor=1 / math.sqrt(power),
                kurtosis=float((squares * squares).mean()) / power**2,
                skewness=float((squares * signal).mean()) / power**1.5,
                spectral_kurtosis=self._spectral_kurtosis(signal, context),
            )
        columns = {name: Column(record.unit if name in ("rms", "peak") else "", GROUP) for name in values}
        return Features(values, columns)

    def _spectral_kurtosis(self, signal: Floats, context: Context) -> float:
        hop = self.window // 2
        needed = self.window + (MIN_WINDOWS - 1) * hop
        if len(signal) < needed:
            context.count(f"records have under {needed:,} samples, so no spectral kurtosis. Set a shorter window.")
            return math.nan
        windows, taper = sliding_window_view(signal, self.window)[::hop], np.hanning(self.window + 1)[:-1]
        # Next to 0 Hz and the Nyquist rate the spectrum is nearly real, and noise would not give 0.
        bins, n = slice(2, hop - 1), len(windows)
        second, fourth = np.zeros((2, hop - 3))
        for first in range(0, n, WINDOWS_AT_ONCE):
            spectra = np.fft.rfft(windows[first : first + WINDOWS_AT_ONCE] * taper)[:, bins]
            power = spectra.real**2 + spectra.imag**2
            second += power.sum(axis=0)
            fourth += (power * power).sum(axis=0)
        squared = second * second
        if not squared.any():
            context.count("records have no power in their windows, so no spectral kurtosis")
            return math.nan
        # The factors in n remove the bias of a short record.
        return float(n / (n - 1) * ((n + 1) * (fourth[squared > 0] / squared[squared > 0]).mean() - 2))
