"""Naming a sound file that is no table of text, so that no message calls it damaged."""

import re
from collections.abc import Collection

WAVEFORMS, EXPORT = "Read it with `use: waveforms`.", "It cannot be read. Export its data as CSV."
COMTRADE = rb"[^\n]*,[^\n]*\n *\d+ *, *\d+ ?[Aa] *, *\d+ ?[Dd]\s|--- ?(?i:file type: ?cfg)"
OPENINGS = {
    COMTRADE: ("a COMTRADE record", WAVEFORMS),
    rb"TDSm": ("a TDMS file", WAVEFORMS),
    rb"\x89HDF": ("an HDF5 file", WAVEFORMS),
    rb"MATLAB [57]\.\d MAT": ("a MATLAB file", WAVEFORMS),
    rb"\x93NUMPY": ("a NumPy file", WAVEFORMS),
    rb"RIFF.{4}WAVE": ("a WAV file", WAVEFORMS),
    rb"\xd0\xcf\x11\xe0": ("an old or password-protected Office file", "Save it as .xlsx or CSV."),
    rb"SQLite format 3": ("an SQLite database", EXPORT),
    rb".{4}Standard (Jet|ACE) DB": ("an Access database", EXPORT),
    rb"ARROW1|FEA1": ("an Arrow or Feather file", "Save it as Parquet."),
    rb"CDF[\x01\x02\x05]": ("a classic netCDF file", "Save it as netCDF-4, or export its data as CSV."),
    rb"MDF {5}": ("an ASAM MDF file", EXPORT),
    rb"MULTI_STREAM_FILE": ("a Dewesoft file", EXPORT),
    rb"fLaC|OggS|ID3[\x02-\x04]": ("compressed audio", "Save it as WAV."),
    rb"%PDF-": ("a PDF document", EXPORT),
    rb"7z\xbc\xaf|Rar!\x1a|.{257}ustar": ("an archive", "Unpack it, and give the folder."),
    rb"\s*<(?i:!doctype html|html|\?xml)": (
        "a web page or XML",
        "If a download failed, fetch it again. Otherwise export its data as CSV.",
    ),
}
ARCHIVED = {
    "content.xml": "an OpenDocument file. Save it as .xlsx or CSV.",
    "xl/workbook.bin": "a binary Excel workbook. Save it as .xlsx or CSV.",
    "word/document.xml": "a Word document. Export its data as CSV.",
}


def other_format(opening: bytes) -> str | None:
    """What a file is and what to do, if its first bytes show a format other than delimited text."""
    found = (about for pattern, about in OPENINGS.items() if re.match(pattern, opening[:1024], re.DOTALL))
    return next((f"is {what}, and no table of text. {mend}" for what, mend in found), None)


def several_files(names: Collection[str]) -> str:
    """The same, for a zip file with these members."""
    if names and all(name.endswith(".npy") for name in names):
        return f"is a NumPy file, and no table of text. {WAVEFORMS}"
    usual = f"the archive holds {len(names)} files. Unpack it, and give the folder."
    return next((f"is {what}" for member, what in ARCHIVED.items() if member in names), usual)
