"""Examine files with few or no settings, for `turbinedx inspect`: are they waveforms, and how would they be read?"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from turbinedx.plugin import Context, InputError, Unusable
from turbinedx_formats.waveforms.asset_files import WaveformFile, files_by_asset
from turbinedx_formats.waveforms.catalogue import RecordCatalogue
from turbinedx_formats.waveforms.channels import Channel
from turbinedx_formats.waveforms.content import FileContent, LazyArray
from turbinedx_formats.waveforms.layout import FileLayout, record_times
from turbinedx_formats.waveforms.limits import MAX_CHANNELS, MAX_VALUES
from turbinedx_formats.waveforms.metadata import ArrayMetadata, is_time, normalised
from turbinedx_formats.waveforms.readers import FORMAT_SUFFIXES, TEXT, form_of, open_file
from turbinedx_formats.waveforms.records import make_record, read_samples, sample_problem
from turbinedx_formats.waveforms.sampling import CHECKED_SAMPLES
from turbinedx_formats.waveforms.settings import WaveformSettings

FILES_TRIED = 5  # files, until one can be read
MIN_WAVEFORM_RATE = 20  # rows a second. A table with at least this rate is a waveform.
MANY_ROWS = 500


def waveform_likelihood(settings: WaveformSettings) -> float:
    """Over 0.5 where the first file is more likely a waveform than a table."""
    try:
        file = next(iter(_assets(settings, Context())[1].values()))[0].path
    except InputError:
        return 0.0
    try:
        if form_of(file) not in (TEXT, "Parquet"):
            return 0.9
    except Unusable:
        return 0.9 if file.suffix.lower() in FORMAT_SUFFIXES and file.suffix.lower() != ".parquet" else 0.0
    for order in ("day-first", "month-first"):  # either shows how fast the rows come
        try:
            with open_file(file, settings.model_copy(update={"date_format": order}), head_only=True) as content:
                if _looks_sampled(content, settings):
                    return 0.85
        except (Unusable, InputError):
            return 0.0
    return 0.1


def _signals(content: FileContent) -> list[LazyArray]:
    return [a for a in content.arrays if a.kind == "number" and a.shape[0] and not a.problem and not is_time(a)]


def _looks_sampled(content: FileContent, settings: WaveformSettings) -> bool:
    signals = _signals(content)
    if not signals or any(len(array.shape) > 1 for array in signals):
        return bool(signals)
    if any(array.kind == "text" for array in content.arrays):
        return False
    layout = FileLayout(content, settings.model_copy(update={"channel": signals[0].name}))
    dated = layout.axis and layout.axis.kind in ("utc", "local")  # then a stated rate may be the instrument's own
    if not dated and any(stated.value >= MIN_WAVEFORM_RATE for stated in layout.rates(layout.first)):
        return True
    if layout.axis:
        times = layout.axis_times(layout.axis, slice(4 * MANY_ROWS))
        if (
            dated
            and np.ptp(times) <= len(times) / MIN_WAVEFORM_RATE
            and any(stated.value >= MIN_WAVEFORM_RATE for stated in layout.rates(layout.first))
        ):
            return True
        # Many turbines' rows share a stamp too, but then the stamps are minutes apart.
        return bool(
            len(times) >= MANY_ROWS and 0 < np.ptp(times) < len(times) / MIN_WAVEFORM_RATE and np.diff(times).max() <= 1
        )
    if (np.diff(signals[0].read(slice(MANY_ROWS))) >= 0).all() and not normalised(signals[0].name).startswith("sample"):
        return False  # it counts steps, cycles or the like
    # A trend drifts, and a waveform swings about its middle.
    values = signals[-1].read(slice(4 * MANY_ROWS)).astype(float)
    median_crossings = int(np.count_nonzero(np.diff(values > np.median(values))))
    unnamed = signals[-1].name.isdigit()
    return (
        layout.length >= MANY_ROWS / 5
        if unnamed
        else layout.length >= MANY_ROWS and len(signals) <= 8 <= median_crossings
    )


def inspect_waveforms(settings: WaveformSettings, context: Context) -> dict[str, Any]:
    settings, assets = _assets(settings, context)
    files = next(iter(assets.values()))
    file, content = _first_readable(files, settings)
    with content:
        settings = _with_default_settings(settings, content, file)
        try:
            layout = FileLayout(content, settings)
            summary: dict[str, Any] = {
                "kind": "waveform",
                "format": content.form,
                "channels": _describe_channels(layout, context),
            }
            block = _suggested_settings(layout, context)
        except (Unusable, InputError) as error:
            raise InputError(f"{file.key}: {error}", getattr(error, "setting", None)) from error
        speed = layout.metadata(layout.first).rpm()
    summary |= {"rpm": speed and speed.value, "files": sum(map(len, assets.values()))}
    summary |= {"assets": list(assets)} if settings.asset_from else {}
    locations = [ref.detail for ref in RecordCatalogue(settings, files, context).refs() if not ref.detail.problem]
    if locations and not (settings.asset_from and len(assets) > 1):
        timed = locations[0].clock.dated or settings.interval or settings.times
        first, last = (
            location.clock.show(location.time) if timed else None for location in (locations[0], locations[-1])
        )
        summary |= {"records": len(locations), "first": first, "last": last}
    return summary | {"source": block}


def _assets(settings: WaveformSettings, context: Context) -> tuple[WaveformSettings, dict[str, list[WaveformFile]]]:
    """The settings and each asset's files. In a folder that holds only folders, each folder is taken as an asset."""
    try:
        return settings, files_by_asset(settings, context)
    except InputError:
        if settings.asset_from or not settings.path.is_dir():
            raise
    settings = settings.model_copy(update={"asset_from": "folder"})
    return settings, files_by_asset(settings, context)


def _first_readable(files: Sequence[WaveformFile], settings: WaveformSettings) -> tuple[WaveformFile, FileContent]:
    errors = []
    for file in files[:FILES_TRIED]:
        try:
            return file, open_file(file.path, settings)
        except (Unusable, InputError) as error:
            errors.append(InputError(f"{file.key}: {error}", getattr(error, "setting", None) or "path"))
    raise errors[0]


def _with_default_settings(settings: WaveformSettings, content: FileContent, file: WaveformFile) -> WaveformSettings:
    """Fill in what the settings lack: the longest waveform as `channel`, and the times of its rows as `times`."""
    if not (arrays := _signals(content)):
        return settings
    longest = max(arrays, key=lambda array: max(array.shape))
    times = None if settings.times or settings.interval else record_times(content, longest)
    update = {"channel": longest.name if settings.channel is None else None, "times": times and times.name}
    return settings.model_copy(update={key: value for key, value in update.items() if value is not None})


def _describe_channels(layout: FileLayout, context: Context) -> list[dict[str, Any]]:
    def entry(index: int, channel: Channel) -> dict[str, Any]:
        rates = layout.rates(channel)
        given = layout.settings.sample_rate if channel in layout.channels else None
        rate = given or (rates[0].value if rates else None)
        unit = ArrayMetadata(layout.content, channel.array).unit() or None
        return {"name": channel.name, "index": index, "samples": channel.length, "sample_rate": rate, "unit": unit}

    shown = [(i, channel) for i, channel in enumerate(layout.all_channels) if channel.problem in ("", "is empty")]
    context.count("more channels are not listed", max(0, len(shown) - MAX_CHANNELS))
    return [entry(*pair) for pair in shown[:MAX_CHANNELS]]


def _suggested_settings(layout: FileLayout, context: Context) -> dict[str, Any]:
    """The settings to paste. Whatever would stop a run becomes a warning."""
    settings, row = layout.settings, 0 if layout.rows else None
    channel = settings.channel
    block = {
        "channel": int(str(channel)) if str(channel).isdigit() and layout.content.form in (TEXT, "WAV") else channel
    }
    block |= {key: getattr(settings, key) for key in ("times", "asset_from") if getattr(settings, key)}
    if len(layout.all_channels) > len(layout.channels) + 1 or layout.first.column is not None:
        context.note("check that `channel` names the one that you want")
    try:
        if problem := sample_problem(
            read_samples(layout, row, slice(0, min(layout.length, CHECKED_SAMPLES // len(layout.channels)))),
            layout.channels,
        ):
            raise Unusable(problem)
        if layout.length * len(layout.channels) <= MAX_VALUES and not layout.bursts:
            make_record(layout, row, None, context)
        layout.rate(row)
    except Unusable as reason:
        context.warn(f"a run will refuse this record: {reason}")
    except InputError as error:
        if error.setting != "sample_rate":
            raise
        context.warn(str(error))
        block["sample_rate"] = None
    return block
