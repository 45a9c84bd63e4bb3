"""Recognise an intact file in a format other than delimited text, so that no message calls it damaged."""

import re
from collections.abc import Collection

USE_WAVEFORMS, EXPORT_AS_CSV = "Read it with `use: waveforms`.", "It cannot be read. Export its data as CSV."
COMTRADE = rb"[^\n]*,[^\n]*\n *\d+ *, *\d+ ?[Aa] *, *\d+ ?[Dd]\s|--- ?(?i:file type: ?cfg)"
SIGNATURES = {
    COMTRADE: ("a COMTRADE record", USE_WAVEFORMS),
    rb"TDSm": ("a TDMS file", USE_WAVEFORMS),
    rb"\x89HDF": ("an HDF5 file", USE_WAVEFORMS),
    rb"MATLAB [57]\.\d MAT": ("a MATLAB file", USE_WAVEFORMS),
    rb"\x93NUMPY": ("a NumPy file", USE_WAVEFORMS),
    rb"RIFF.{4}WAVE": ("a WAV file", USE_WAVEFORMS),
    rb"\xd0\xcf\x11\xe0": ("an old or password-protected Office file", "Save it as .xlsx or CSV."),
    rb"SQLite format 3": ("an SQLite database", EXPORT_AS_CSV),
    rb".{4}Standard (Jet|ACE) DB": ("an Access database", EXPORT_AS_CSV),
    rb"ARROW1|FEA1": ("an Arrow or Feather file", "Save it as Parquet."),
    rb"CDF[\x01\x02\x05]": ("a classic netCDF file", "Save it as netCDF-4, or export its data as CSV."),
    rb"MDF {5}": ("an ASAM MDF file", EXPORT_AS_CSV),
    rb"MULTI_STREAM_FILE": ("a Dewesoft file", EXPORT_AS_CSV),
    rb"fLaC|OggS|ID3[\x02-\x04]": ("compressed audio", "Save it as WAV."),
    rb"%PDF-": ("a PDF document", EXPORT_AS_CSV),
    rb"7z\xbc\xaf|Rar!\x1a|.{257}ustar": ("an archive", "Unpack it, and give the folder."),
    rb"\s*<(?i:!doctype html|html|\?xml)": (
        "a web page or XML",
        "If a download failed, fetch it again. Otherwise export its data as CSV.",
    ),
}
ZIP_BASED_FORMATS = {
    "content.xml": "an OpenDocument file. Save it as .xlsx or CSV.",
    "xl/workbook.bin": "a binary Excel workbook. Save it as .xlsx or CSV.",
    "word/document.xml": "a Word document. Export its data as CSV.",
}


def describe_other_format(opening: bytes) -> str | None:
    """What a file is and what to do, if its first bytes show a format other than delimited text."""
    matches = (
        description for pattern, description in SIGNATURES.items() if re.match(pattern, opening[:1024], re.DOTALL)
    )
    return next((f"is {what}, and no table of text. {advice}" for what, advice in matches), None)


def describe_archive(names: Collection[str]) -> str:
    """What a zip file with these members is, and what to do with it."""
    if names and all(name.endswith(".npy") for name in names):
        return f"is a NumPy file, and no table of text. {USE_WAVEFORMS}"
    default = f"the archive holds {len(names)} files. Unpack it, and give the folder."
    return next((f"is {what}" for member, what in ZIP_BASED_FORMATS.items() if member in names), default)
