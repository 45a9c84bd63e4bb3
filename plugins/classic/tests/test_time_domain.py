import numpy as np
import pytest
from scipy import signal, stats

from turbinedx.plugin import Context, Record
from turbinedx.testing import build


def extract(samples, context=None):
    return build("feature/time-domain").extract(Record(samples[:, None], 1000.0), context or Context()).values


@pytest.mark.parametrize("unit", [1, 1e-100, 1e100])
def test_moments_match_scipy_in_any_unit(unit):
    samples = np.random.default_rng(0).gamma(2, size=5000)
    peak = np.abs(samples - samples.mean()).max()
    features = extract(samples * unit)
    assert [features["rms"] / unit, features["peak"] / unit] == pytest.approx([samples.std(), peak])
    assert features["crest_factor"] == pytest.approx(peak / samples.std())
    assert features["kurtosis"] == pytest.approx(stats.kurtosis(samples, fisher=False))
    assert features["skewness"] == pytest.approx(stats.skew(samples))


def test_spectral_kurtosis_is_zero_for_noise_and_matches_a_spectrogram_for_impacts():
    samples = np.random.default_rng(0).standard_normal(200_000)
    assert abs(extract(samples)["spectral_kurtosis"]) < 0.03
    samples[::1001] += 40
    power = signal.spectrogram(samples - samples.mean(), window="hann", nperseg=128, noverlap=64, detrend=False)[2][
        2:-2
    ]
    expected = ((power**2).mean(axis=1) / power.mean(axis=1) ** 2 - 2).mean()
    assert expected > 2
    assert extract(samples)["spectral_kurtosis"] == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(("samples", "reason"), [(np.full(999, 0.1), "constant"), (np.arange(99.0), "576 samples")])
def test_what_cannot_be_computed_is_missing_with_a_reason(samples, reason):
    context = Context()
    features = extract(samples, context)
    assert features["rms"] == pytest.approx(samples.std())
    assert np.isnan(features["spectral_kurtosis"])
    assert reason in context.warnings[0]


def test_rms_matches_the_trend_of_a_real_bearing(data):
    records = np.load(data / "ims" / "test2_bearing1_all.npz")["milli_g"][::200] / 1000
    trend = np.loadtxt(data / "lives" / "ims-2-1.csv", delimiter=",", skiprows=1)[::200, 1]
    assert [extract(record)["rms"] for record in records] == pytest.approx(trend, rel=1e-3)
