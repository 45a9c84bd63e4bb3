"""The source as `inspect` and `run` use it."""

import numpy as np
import pandas as pd
import pytest

import turbinedx
from turbinedx.plugin import InputError
from turbinedx_formats.waveforms.source import Waveforms


def spec(path, **settings):
    return {"name": "T1", "source": {"use": "waveforms", "path": str(path), **settings}, "features": ["time-domain"]}


def test_the_block_from_inspect_runs(form, write, noise, tmp_path):
    write.WRITERS[form](tmp_path / form, {"x": 3 * noise(600), "y": noise(600, seed=1)}, 1000)
    summary = turbinedx.inspect(tmp_path / form)
    assert [(channel["samples"], channel["sample_rate"]) for channel in summary["channels"]] == [(600, 1000)] * 2
    results = turbinedx.run({"source": summary["source"], "features": ["time-domain"]})
    assert results.table("features")["rms"].tolist() == pytest.approx([3 * noise(600).std()], rel=0.01)


def test_claims(noise, tmp_path):
    def waveform_likelihood(**columns):
        pd.DataFrame(columns).to_csv(tmp_path / "a.csv", index=False)
        return Waveforms.claims(tmp_path / "a.csv")

    assert waveform_likelihood(vibration=noise(2000)) > 0.8
    assert waveform_likelihood(time=pd.date_range("2024", periods=2000, freq="1ms"), x=noise(2000)) > 0.8
    assert waveform_likelihood(time=pd.date_range("2024", periods=2000, freq="10min"), x=noise(2000)) < 0.2
    assert waveform_likelihood(hours=np.arange(2000), rms=noise(2000)) < 0.2
    assert waveform_likelihood(step=np.arange(2000), rms=noise(2000)) < 0.2


def test_resume_waits_for_a_file_that_is_being_written(noise, tmp_path):
    folder = tmp_path / "data"
    folder.mkdir()
    texts = ["".join(f"{value:.5f}\n" for value in noise(512, seed=seed)) for seed in range(3)]
    (folder / "1.txt").write_text(texts[0])
    (folder / "2.txt").write_text(texts[1][:1003])
    assert len(turbinedx.run(spec(folder, sample_rate=100), resume=True).table("features")) == 1
    (folder / "2.txt").write_text(texts[1])
    (folder / "3.txt").write_text(texts[2])
    resumed = turbinedx.run(spec(folder, sample_rate=100), resume=True)
    whole = turbinedx.run(spec(folder, sample_rate=100))
    pd.testing.assert_frame_equal(resumed.table("features"), whole.table("features"))
    assert resumed.warnings == whole.warnings and len(whole.table("features")) == 3


def test_jobs_share_out_one_files_records(noise, tmp_path):
    np.savez_compressed(tmp_path / "a.npz", x=noise(40, 512))
    given = spec(tmp_path / "a.npz", stacked=True, interval=60, sample_rate=100)
    pd.testing.assert_frame_equal(
        turbinedx.run(given, jobs=2).table("features"), turbinedx.run(given).table("features")
    )


def test_an_assets_own_settings(noise, tmp_path):
    np.savez(tmp_path / "a.npz", x=noise(512), fs=1000)
    plain = turbinedx.run(spec(tmp_path / "a.npz")).table("features")["rms"]
    scaled = turbinedx.run(spec(tmp_path / "a.npz") | {"assets": {"T1": {"source": {"scale": 2}}}})
    assert scaled.table("features")["rms"].tolist() == pytest.approx(2 * plain)
    with pytest.raises(InputError, match="shared by all assets"):
        turbinedx.run(spec(tmp_path / "a.npz") | {"assets": {"T1": {"source": {"interval": 5}}}})


@pytest.mark.parametrize(
    "settings",
    [{"scale": 0}, {"times": "number"}, {"timezone": "Mars"}, {"encoding": "hex"}, {"delimiter": "x"}, {"channel": []}],
)
def test_a_bad_setting_is_named(tmp_path, settings):
    with pytest.raises(InputError, match=f"source.{next(iter(settings))}"):
        turbinedx.run(spec(tmp_path, **settings))
