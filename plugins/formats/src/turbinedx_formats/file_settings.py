"""Validated types for the settings that the table and waveform sources share."""

import codecs
from typing import Annotated

from pydantic import AfterValidator

from turbinedx_formats.tables.zones import zone_named

DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


def _known_zone(name: str) -> str:
    if zone_named(name) is None:
        raise ValueError(f'no time zone is called "{name}". Give a name such as Europe/Paris, UTC or +01:00.')
    return name


def _one_character(text: str) -> str:
    delimiter = DELIMITER_NAMES.get(text, text)
    if len(delimiter) != 1 or not delimiter.isascii() or delimiter.isalnum() or delimiter in '"\r\n\0':
        raise ValueError('must be one punctuation mark, such as ";", or tab or space.')
    return delimiter


def _known_encoding(name: str) -> str:
    try:
        "a".encode(name)  # refuses codecs that are not for text, such as zip
        return codecs.lookup(name).name
    except (LookupError, ValueError):
        raise ValueError(f'no encoding is called "{name}". Give one such as utf-8, cp1252 or gbk.') from None


Zone = Annotated[str, AfterValidator(_known_zone)]
Delimiter = Annotated[str, AfterValidator(_one_character)]
Encoding = Annotated[str, AfterValidator(_known_encoding)]
