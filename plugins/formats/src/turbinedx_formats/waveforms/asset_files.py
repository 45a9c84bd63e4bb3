"""Find the waveform files, and group them by asset."""

import re
from dataclasses import dataclass
from pathlib import Path

from turbinedx.plugin import Context, InputError
from turbinedx_formats.files import NoFilesError, base_folder, find_files
from turbinedx_formats.waveforms.readers.comtrade import configuration_of, data_file
from turbinedx_formats.waveforms.settings import WaveformSettings

# Files often kept beside records: indexes, notes, pictures, specs, and this program's store and reports.
NON_RECORD_NAMES = re.compile(
    r"(readme|licen[cs]e)([-_.].*)?|.*\.(tdms_index|md|pdf|png|jpe?g|html|json|ya?ml|py|db([-.].*)?|tmp|part)", re.I
)


@dataclass(frozen=True)
class WaveformFile:
    """A file of records. `key` is its path below the source's folder, and `stamp` its size and modification time."""

    key: str
    path: Path
    size: int
    stamp: str


def files_by_asset(settings: WaveformSettings, context: Context) -> dict[str, list[WaveformFile]]:
    """Each asset's files, in natural order."""
    path, root = settings.path, base_folder(settings.path)
    nested = settings.asset_from == "folder" and path.is_dir() and any(entry.is_dir() for entry in path.glob("[!.]*"))
    try:
        files = find_files(path / "**" / "*" if nested else path)
    except NoFilesError:
        if context.memory:  # all are archived
            return {}
        raise
    files = list(dict.fromkeys(configuration_of(file) or file for file in files))
    wanted = [file for file in files if not NON_RECORD_NAMES.fullmatch(file.name)] or ([] if context.memory else files)
    if ignored := len(files) - len(wanted):
        example = next(file.name for file in files if NON_RECORD_NAMES.fullmatch(file.name))
        context.note(f"files that are no records are passed over, such as {example} ({ignored:,} in all)")
    assets: dict[str, list[WaveformFile]] = {}
    for file in wanted:
        parts = file.parts[len(root.parts) :]
        if nested and len(parts) == 1:
            context.warn(f"{file.name} is skipped: it lies in no asset's folder")
            continue
        try:
            dat_file = data_file(file) if file.suffix.lower() == ".cfg" else None
            status = (dat_file or file).stat()
        except OSError as error:
            context.warn(f"{file.name} is skipped: {error.strerror}")
            continue
        entry = WaveformFile("/".join(parts), file, status.st_size, f"{status.st_size}:{status.st_mtime_ns}")
        assets.setdefault(_asset(settings, root, parts) or context.asset, []).append(entry)
    if not (assets or context.memory):
        raise InputError(f"the folders in {root} hold no files.", "path")
    return assets


def _asset(settings: WaveformSettings, root: Path, parts: tuple[str, ...]) -> str:
    if settings.asset_from == "folder":
        return parts[0] if len(parts) > 1 else root.resolve().name
    return re.split("[_ ]", Path(parts[-1]).stem)[0] if settings.asset_from == "prefix" else ""
