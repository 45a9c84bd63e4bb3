"""Looking at files with few or no settings: are they waveforms, and how would they be read?"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from turbinedx.plugin import Context, InputError, Unusable
from turbinedx_formats.waveforms.catalogue import Catalogue
from turbinedx_formats.waveforms.channels import Channel
from turbinedx_formats.waveforms.content import Array, Content
from turbinedx_formats.waveforms.fleet import File, files_by_asset
from turbinedx_formats.waveforms.layout import Layout, record_times
from turbinedx_formats.waveforms.limits import MOST_CHANNELS, MOST_VALUES
from turbinedx_formats.waveforms.metadata import Metadata, is_time, plain
from turbinedx_formats.waveforms.readers import ENDINGS, TEXT, form_of, open_file
from turbinedx_formats.waveforms.records import flaw, make_record, read_samples
from turbinedx_formats.waveforms.sampling import JUDGED
from turbinedx_formats.waveforms.settings import WaveformSettings

TRIED = 5  # files, until one can be read
FAST = 20  # rows a second, from which a table is a waveform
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
        return 0.9 if file.suffix.lower() in ENDINGS and file.suffix.lower() != ".parquet" else 0.0
    for order in ("day-first", "month-first"):  # either shows how fast the rows come
        try:
            with open_file(file, settings.model_copy(update={"date_format": order}), glance=True) as content:
                if _looks_sampled(content, settings):
                    return 0.85
        except (Unusable, InputError):
            return 0.0
    return 0.1


def _signals(content: Content) -> list[Array]:
    return [a for a in content.arrays if a.kind == "number" and a.shape[0] and not a.problem and not is_time(a)]


def _looks_sampled(content: Content, settings: WaveformSettings) -> bool:
    signals = _signals(content)
    if not signals or any(len(array.shape) > 1 for array in signals):
        return bool(signals)
    if any(array.kind == "text" for array in content.arrays):
        return False
    layout = Layout(content, settings.model_copy(update={"channel": signals[0].name}))
    dated = layout.axis and layout.axis.kind in ("utc", "local")  # then a stated rate may be the instrument's own
    if not dated and any(said.value >= FAST for said in layout.rates(layout.first)):
        return True
    if layout.axis:
        times = layout.axis_times(layout.axis, slice(4 * MANY_ROWS))
        if (
            dated
            and np.ptp(times) <= len(times) / FAST
            and any(said.value >= FAST for said in layout.rates(layout.first))
        ):
            return True
        # Many turbines' rows share a stamp too, but then the stamps are minutes apart.
        return bool(len(times) >= MANY_ROWS and 0 < np.ptp(times) < len(times) / FAST and np.diff(times).max() <= 1)
    if (np.diff(signals[0].read(slice(MANY_ROWS))) >= 0).all() and not plain(signals[0].name).startswith("sample"):
        return False  # it counts steps, cycles or the like
    # A trend drifts, and a waveform swings about its middle.
    values = signals[-1].read(slice(4 * MANY_ROWS)).astype(float)
    swings = int(np.count_nonzero(np.diff(values > np.median(values))))
    headless = signals[-1].name.isdigit()
    return layout.length >= MANY_ROWS / 5 if headless else layout.length >= MANY_ROWS and len(signals) <= 8 <= swings


def inspect_waveforms(settings: WaveformSettings, context: Context) -> dict[str, Any]:
    settings, assets = _assets(settings, context)
    files = next(iter(assets.values()))
    file, content = _first_readable(files, settings)
    with content:
        settings = _completed(settings, content, file)
        try:
            layout = Layout(content, settings)
            found: dict[str, Any] = {"kind": "waveform", "format": content.form, "channels": _channels(layout, context)}
            block = _block(layout, context)
        except (Unusable, InputError) as error:
            raise InputError(f"{file.key}: {error}", getattr(error, "setting", None)) from error
        speed = layout.metadata(layout.first).rpm()
    found |= {"rpm": speed and speed.value, "files": sum(map(len, assets.values()))}
    found |= {"assets": list(assets)} if settings.asset_from else {}
    places = [ref.detail for ref in Catalogue(settings, files, context).refs() if not ref.detail.problem]
    if places and not (settings.asset_from and len(assets) > 1):
        timed = places[0].clock.dated or settings.interval or settings.times
        first, last = (place.clock.show(place.time) if timed else None for place in (places[0], places[-1]))
        found |= {"records": len(places), "first": first, "last": last}
    return found | {"source": block}


def _assets(settings: WaveformSettings, context: Context) -> tuple[WaveformSettings, dict[str, list[File]]]:
    """A folder of folders is a fleet."""
    try:
        return settings, files_by_asset(settings, context)
    except InputError:
        if settings.asset_from or not settings.path.is_dir():
            raise
    settings = settings.model_copy(update={"asset_from": "folder"})
    return settings, files_by_asset(settings, context)


def _first_readable(files: Sequence[File], settings: WaveformSettings) -> tuple[File, Content]:
    errors = []
    for file in files[:TRIED]:
        try:
            return file, open_file(file.path, settings)
        except (Unusable, InputError) as error:
            errors.append(InputError(f"{file.key}: {error}", getattr(error, "setting", None) or "path"))
    raise errors[0]


def _completed(settings: WaveformSettings, content: Content, file: File) -> WaveformSettings:
    """With the longest waveform as the channel, and the times of its rows, where the settings give neither."""
    if not (arrays := _signals(content)):
        return settings
    longest = max(arrays, key=lambda array: max(array.shape))
    times = None if settings.times or settings.interval else record_times(content, longest)
    update = {"channel": longest.name if settings.channel is None else None, "times": times and times.name}
    return settings.model_copy(update={key: value for key, value in update.items() if value is not None})


def _channels(layout: Layout, context: Context) -> list[dict[str, Any]]:
    def entry(index: int, channel: Channel) -> dict[str, Any]:
        rates = layout.rates(channel)
        given = layout.settings.sample_rate if channel in layout.channels else None
        rate = given or (rates[0].value if rates else None)
        unit = Metadata(layout.content, channel.array).unit() or None
        return {"name": channel.name, "index": index, "samples": channel.length, "sample_rate": rate, "unit": unit}

    shown = [(i, channel) for i, channel in enumerate(layout.all) if channel.problem in ("", "is empty")]
    context.count("more channels are not listed", max(0, len(shown) - MOST_CHANNELS))
    return [entry(*pair) for pair in shown[:MOST_CHANNELS]]


def _block(layout: Layout, context: Context) -> dict[str, Any]:
    """The settings to paste. Whatever would stop a run becomes a warning."""
    settings, row = layout.settings, 0 if layout.rows else None
    channel = settings.channel
    block = {
        "channel": int(str(channel)) if str(channel).isdigit() and layout.content.form in (TEXT, "WAV") else channel
    }
    block |= {key: getattr(settings, key) for key in ("times", "asset_from") if getattr(settings, key)}
    if len(layout.all) > len(layout.channels) + 1 or layout.first.column is not None:
        context.note("check that `channel` names the one that you want")
    try:
        if problem := flaw(
            read_samples(layout, row, slice(0, min(layout.length, JUDGED // len(layout.channels)))), layout.channels
        ):
            raise Unusable(problem)
        if layout.length * len(layout.channels) <= MOST_VALUES and not layout.bursts:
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
