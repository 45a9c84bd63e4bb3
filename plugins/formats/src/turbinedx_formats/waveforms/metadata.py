"""Read what a file states about a channel: its sample rate, unit, speed and start, under their usual names."""

import itertools
import math
import re
import unicodedata
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from turbinedx_formats.text.cells import THOUSANDS_SEPARATOR
from turbinedx_formats.text.units import may_be_unit
from turbinedx_formats.waveforms.content import Address, Attribute, FileContent, LazyArray
from turbinedx_formats.waveforms.sampling import simplest_number

HERTZ = {"hz": 1.0, "khz": 1e3, "ss": 1.0, "sps": 1.0, "sampless": 1.0, "kss": 1e3, "ksps": 1e3, "1s": 1.0}
HERTZ |= {"sas": 1.0, "ksas": 1e3} | dict.fromkeys(("mhz", "mss", "msas", "msps"), 1e6)
SECONDS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "msec": 1e-3, "min": 60.0, "h": 3600.0, "d": 86400.0}
SECONDS |= dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0) | {"hours": 3600.0, "days": 86400.0}
SECONDS |= {"nanoseconds": 1e-9, "microseconds": 1e-6, "milliseconds": 1e-3, "minutes": 60.0}
RPM = {"rpm": 1.0, "1min": 1.0, "min1": 1.0, "rmin": 1.0, "hz": 60.0, "rps": 60.0, "rads": 30 / math.pi}

RATE_NAMES = re.compile("sampl(e|ing)(rate|freq|frequency)|srate|sfreq|(?P<loose>fs|sr)")
PERIOD_NAMES = re.compile(
    "sampl(e|ing)(period|interval)|(wf|x)increment|deltax|(?P<loose>dt|deltat|timestep|increment)"
)
SPEED_NAMES = re.compile("(shaft|rotation|rotational|rotating|running)?(speed|rate|freq|frequency)?|nicmspeed")
UNIT_NAMES = re.compile("(y|vertical|engineering)?units?|unitstring|yunitlabel")
START_NAMES = re.compile("(wf)?start(time|date|datetime)?|timestamp|datetime|date|time|t0|(recorded|acquired)(at)?")
TIME_NAMES = re.compile("t|times?|timestamps?|datetimes?|(elapsed|relative)(time)?|starttimes?|xvalue\\d*|zeit|tiempo|")
FACTOR_NAMES = re.compile(
    "(scale|scaling|calibration|conversion)(factor)?|gain|sensitivity|slope|multiplier|lsb|offset"
)
METADATA_GROUP_NAMES = re.compile("meta(data)?|info|header|head|params?|parameters|settings|config|acquisition|capture")

# A number with no unit, or under a name like "fs" that has other meanings, is a sample rate only from here up.
MIN_UNLABELLED_RATE = 100.0
NUMBER = re.compile(r"([-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?)\s*([^\d\s,.].*|(?<= )1/.*)?")
# A number of hertz or rpm that may have its thousands separated.
GROUPED_NUMBER = re.compile(
    rf"([1-9]\d{{0,2}})(?:([.,]|{THOUSANDS_SEPARATOR})\d{{3}})+(?=(?:[.,]\d+)? *(?:hz|rpm|sa?/s|sps|samples/s|$))", re.I
)


@dataclass(frozen=True)
class MetadataValue:
    """A value in the program's unit, and the name under which the file has it."""

    value: float
    name: str


def normalised(name: str) -> str:
    """Letters and digits alone, so that "Sample_Rate" is "sample rate", and "m/s²" is "m/s^2"."""
    folded = unicodedata.normalize("NFKC", name).casefold().replace("μ", "u")
    return "".join(filter(str.isalnum, folded))


def split_unit(name: str) -> tuple[str, str]:
    """A heading such as "acc (g)" or "acc [g]" as its name and unit."""
    match = re.fullmatch(r"(.*\S)\s*(?:[(（]([^()（）]*)[)）]|\[([^][]*)\])", name[:200].strip())
    unit = match and (match[2] or match[3] or "").strip()
    return (match[1], unit) if match and unit and not unit.isdigit() else (name, "")


def _unit_in(name: str) -> str:
    """The unit in a name, if any. Round brackets may also hold another word, as in "Gearbox (radial)"."""
    unit = split_unit(name)[1]
    return unit if name.rstrip().endswith("]") or may_be_unit(unit) else ""


def match_name(name: str, names: re.Pattern[str], units: Mapping[str, float]) -> tuple[re.Match[str], str] | None:
    """If `name` is one of `names`, perhaps with a unit in brackets or as a suffix: the match, and that unit."""
    stem, unit = map(normalised, split_unit(name))
    if unit:
        match = names.fullmatch(stem) if unit in units else None
        return (match, unit) if match else None
    for ending in ("", *units):
        if stem and stem.endswith(ending) and (match := names.fullmatch(stem.removesuffix(ending))):
            return match, ending
    return None


def seconds_in_name(name: str) -> float | None:
    """The seconds in the unit that a name such as "time_ms" or "tach (ms)" ends with."""
    ending = re.search(r"[\W_]([^\W_]+)\W*$", name[-20:])
    match = match_name(name, TIME_NAMES, SECONDS)
    # The "s" of "times" or "timestamps" is a plural, which matches before any unit does.
    return SECONDS.get(match[1] if match else normalised(ending[1]) if ending else "")


def is_time(array: LazyArray) -> bool:
    if len(array.shape) != 1:
        return False
    if array.kind in ("utc", "local", "seconds") or _is_dspace_time(array.address):
        return True
    leaf = array.address[-1]
    match = match_name(leaf, TIME_NAMES, SECONDS | {"utc": 1.0})
    if re.fullmatch("T|[Tt](s|h|d|min)", leaf):  # as likely a temperature or a torque
        return False
    # Alone, "h" or "ms" may be any channel.
    return match is not None and (bool(match[0][0]) or normalised(leaf) in ("sec", "seconds", "hours", "days"))


def is_frequency(array: LazyArray) -> bool:
    names = re.compile("f|freqs?|frequency|frequencies|orders?")
    return array.kind == "number" and not array.problem and match_name(array.address[-1], names, HERTZ) is not None


def is_rpm(array: LazyArray) -> bool:
    match = match_name(array.address[-1], SPEED_NAMES, {"rpm": 1.0})
    return array.kind == "number" and not array.problem and match is not None and bool(match[1])


def scope(array: LazyArray) -> Address:
    """The group whose arrays a time axis may describe."""
    return array.address[: -2 if _is_dspace_time(array.address) else -1]


def _is_dspace_time(address: Address) -> bool:
    return len(address) > 1 and address[-1] == "Data" and bool(re.fullmatch(r"X(\(\d+\))?", address[-2]))


class ArrayMetadata:
    """The attributes that apply to one array. The nearest counts: its own, then its group's, and so on outwards.

    Where each of `rows` rows is a record, a list of that length states a value for each.
    """

    def __init__(self, content: FileContent, array: LazyArray, row: int | None = None, rows: int | None = None) -> None:
        self.array, self.row = array, row
        self.decimal = content.decimal
        address = array.address
        self.levels: list[dict[str, Attribute | LazyArray]] = []
        for depth in range(len(address), -1, -1):
            group = address[:depth]
            level: dict[str, Attribute] = {}
            for other, attributes in content.attributes.items():
                if other[:-1] == group and other and METADATA_GROUP_NAMES.fullmatch(normalised(other[-1])):
                    level |= attributes
            lists = (a for a in content.arrays if a.address[:-1] == group and a.shape == (rows,) and a.kind == "number")
            self.levels.append({**level, **content.attributes.get(group, {}), **{a.address[-1]: a for a in lists}})

    def sample_rates(self) -> list[MetadataValue]:
        for level in self._levels():
            rates = list(self._stated_numbers(level, RATE_NAMES, HERTZ))
            periods = self._stated_numbers(level, PERIOD_NAMES, SECONDS)
            rates += [
                (simplest_number(1 / value, 1e-7), name, certain) for value, name, certain in periods if value > 1e-12
            ]
            if plausible_rates := [
                MetadataValue(v, name) for v, name, certain in rates if v >= (1 if certain else MIN_UNLABELLED_RATE)
            ]:
                return plausible_rates
        return []

    def rpm(self) -> MetadataValue | None:
        for level in self._levels():
            for value, name, _ in self._stated_numbers(level, SPEED_NAMES, RPM, unitless="nicmspeed"):
                # A bare "frequency (Hz)" may be the grid's, and a bare "rate (Hz)" the sampling's.
                if not re.fullmatch("(rate|freq|frequency)?hz", normalised(name)):
                    return MetadataValue(value, name)
            # MFPT's layout: the sample rate is "sr", which leaves "rate" for the shaft's, in Hz.
            numbers = {name: value for value, name, _ in self._stated_numbers(level, re.compile("sr|rate"), {})}
            if len(numbers) == 2 and numbers.get("rate", math.inf) < numbers.get("sr", 0) / 20:
                return MetadataValue(60 * numbers["rate"], "rate")
        return None

    def unit(self) -> str:
        """What is stated of the array itself, else what its name shows, else what is stated around it."""
        on_array = (v for name, v in self.levels[0].items() if UNIT_NAMES.fullmatch(normalised(name)))
        around_array = (
            v for level in self._levels() for name, v in level.items() if UNIT_NAMES.fullmatch(normalised(name))
        )
        units = (*on_array, _unit_in(self.array.address[-1]), *around_array)
        return next((unit for unit in units if isinstance(unit, str) and unit), "")

    def seconds(self) -> float | None:
        """The seconds in the unit of an array of times."""
        on_array = (
            v for name, v in self.levels[0].items() if UNIT_NAMES.fullmatch(normalised(name)) and isinstance(v, str)
        )
        stated = SECONDS.get(normalised(next(on_array, "").partition(" since ")[0]))
        return stated or seconds_in_name(self.array.address[-1]) or SECONDS.get(normalised(self.unit()))

    def unparsed_rates(self) -> list[str]:
        """Descriptions of the attributes that seem to state a sample rate, but could not be parsed."""
        descriptions = []
        for level, (names, units) in itertools.product(self.levels, ((RATE_NAMES, HERTZ), (PERIOD_NAMES, SECONDS))):
            read = {name for _, name, _ in self._stated_numbers(level, names, units)}
            for name, value in level.items():
                match = names.fullmatch(normalised(split_unit(name)[0]))
                if match and not match["loose"] and name not in read and not isinstance(value, LazyArray) and value:
                    descriptions.append(f'"{name}" as "{_format_attribute(value)}"')
        return descriptions

    def unapplied_factors(self) -> list[str]:
        """Descriptions of the attributes, such as a gain, that may be meant to scale the samples."""
        stated = ((name, value) for level in self.levels for name, value in level.items())
        return [
            f'"{name}" as "{_format_attribute(value)}"'
            for name, value in stated
            if FACTOR_NAMES.fullmatch(normalised(split_unit(name)[0])) and not isinstance(value, LazyArray)
            if (number := NUMBER.fullmatch(str(value))) and float(number[1].replace(",", ".")) not in (0, 1)
        ]

    def starts(self) -> Iterator[Attribute]:
        """What may be the start time, nearest first."""
        for level in self._levels():
            values = {normalised(name): value for name, value in level.items() if not isinstance(value, LazyArray)}
            for day, hour in (("date", "time"), ("startdate", "starttime")):
                if day in values and hour in values:
                    yield f"{values.pop(day)} {values[hour]}"
            yield from (values[name] for name in sorted(values, key=len, reverse=True) if START_NAMES.fullmatch(name))

    def _levels(self) -> Iterator[Mapping[str, Attribute | LazyArray]]:
        """The attributes of each level, nearest first.

        Within a level, those whose names start like the array's come first, as X097RPM does for X097_DE_time.
        """
        words = re.findall(r"[^\W_]+", split_unit(self.array.address[-1])[0])[:8]
        for level in self.levels:
            for count in range(len(words), 0, -1):
                prefix = re.compile(r"[\W_]*".join(map(re.escape, words[:count])) + r"[\W_]*(?=[^\W\d])", re.IGNORECASE)
                starts = {name: prefix.match(name) for name in level}
                yield {name[start.end() :]: level[name] for name, start in starts.items() if start}
            yield level

    def _without_thousands(self, text: str, is_rate: bool) -> str:
        """The text without thousands separators. It is empty if the file does not show whether a comma is one."""
        if not (match := GROUPED_NUMBER.match(text)):
            return text
        mark, slow = match[2], is_rate and int(match[1]) < MIN_UNLABELLED_RATE
        if mark == "," and not (self.decimal or slow):
            return ""
        decimal = self.decimal != "," if mark == "." else mark == self.decimal and not slow
        return text if decimal else re.sub(r"\D", "", match[0]) + text[match.end() :]

    def _stated_numbers(
        self,
        level: Mapping[str, Attribute | LazyArray],
        names: re.Pattern[str],
        units: Mapping[str, float],
        unitless: str = ".*",
    ) -> Iterator[tuple[float, str, bool]]:
        """Each value under one of `names`, its name, and whether the name or a unit leaves no doubt.

        Only the names that match `unitless` may come without a unit.
        """
        for name, value in level.items():
            if not (name_match := match_name(name, names, units)):
                continue
            match, unit = name_match
            unit_attributes = (
                v for other, v in level.items() if normalised(other).removesuffix("s") == f"{normalised(name)}unit"
            )
            unit = next((normalised(v) for v in unit_attributes if isinstance(v, str) and v), unit)
            if isinstance(value, LazyArray):
                value = float(value.read(slice(self.row or 0, (self.row or 0) + 1))[0])
            elif isinstance(value, str):
                value = (
                    self._without_thousands(value[:100], units is HERTZ)
                    if unit in ("", "hz", "rpm") and units is not SECONDS
                    else value
                )
                number = None if "mHz" in value else NUMBER.fullmatch(value[:100])
                if not number:
                    continue
                value, unit = float(number[1].replace(",", ".")), normalised(number[2] or "") or unit
            if unit in units or (not unit and re.fullmatch(unitless, match[0])):
                value *= units.get(unit, 1.0)
                if math.isfinite(value):
                    yield value, name, bool(unit) or not match.groupdict().get("loose")


def _format_attribute(value: Attribute) -> str:
    return value[:40] if isinstance(value, str) else f"{value:g}"
