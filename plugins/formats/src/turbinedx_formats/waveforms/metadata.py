"""What a file states about a channel: its sample rate, unit, speed and start, under their usual names."""

import itertools
import math
import re
import unicodedata
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from turbinedx_formats.text.cells import GROUPING
from turbinedx_formats.text.units import may_be_unit
from turbinedx_formats.waveforms.content import Address, Array, Content, Fact
from turbinedx_formats.waveforms.sampling import simplest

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
DESCRIBING = re.compile("meta(data)?|info|header|head|params?|parameters|settings|config|acquisition|capture")

# A number with no unit, or under a name like "fs" that has other meanings, is a sample rate only from here up.
SURELY_A_RATE = 100.0
NUMBER = re.compile(r"([-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?)\s*([^\d\s,.].*|(?<= )1/.*)?")
# A number of hertz or rpm that may have its thousands parted.
GROUPED = re.compile(
    rf"([1-9]\d{{0,2}})(?:([.,]|{GROUPING})\d{{3}})+(?=(?:[.,]\d+)? *(?:hz|rpm|sa?/s|sps|samples/s|$))", re.I
)


@dataclass(frozen=True)
class MetadataValue:
    """A value in the program's unit, and the name under which the file has it."""

    value: float
    name: str


def plain(name: str) -> str:
    """Letters and digits alone, so that "Sample_Rate" is "sample rate", and "m/s²" is "m/s^2"."""
    folded = unicodedata.normalize("NFKC", name).casefold().replace("μ", "u")
    return "".join(filter(str.isalnum, folded))


def split_unit(name: str) -> tuple[str, str]:
    """A heading such as "acc (g)" or "acc [g]" as its name and unit."""
    found = re.fullmatch(r"(.*\S)\s*(?:[(（]([^()（）]*)[)）]|\[([^][]*)\])", name[:200].strip())
    unit = found and (found[2] or found[3] or "").strip()
    return (found[1], unit) if found and unit and not unit.isdigit() else (name, "")


def _unit_in(name: str) -> str:
    """Round brackets may hold any word, as in "Gearbox (radial)"."""
    unit = split_unit(name)[1]
    return unit if name.rstrip().endswith("]") or may_be_unit(unit) else ""


def named(name: str, names: re.Pattern[str], units: Mapping[str, float]) -> tuple[re.Match[str], str] | None:
    """Whether `name` is one of `names`, perhaps with a unit in brackets or as an ending, and that unit."""
    stem, unit = map(plain, split_unit(name))
    if unit:
        found = names.fullmatch(stem) if unit in units else None
        return (found, unit) if found else None
    for ending in ("", *units):
        if stem and stem.endswith(ending) and (found := names.fullmatch(stem.removesuffix(ending))):
            return found, ending
    return None


def seconds_in_name(name: str) -> float | None:
    """The seconds in the unit that a name such as "time_ms" or "tach (ms)" ends with."""
    ending = re.search(r"[\W_]([^\W_]+)\W*$", name[-20:])
    found = named(name, TIME_NAMES, SECONDS)
    # The "s" of "times" or "timestamps" is a plural, which matches before any unit does.
    return SECONDS.get(found[1] if found else plain(ending[1]) if ending else "")


def is_time(array: Array) -> bool:
    if len(array.shape) != 1:
        return False
    if array.kind in ("utc", "local", "seconds") or _is_dspace_time(array.address):
        return True
    leaf = array.address[-1]
    found = named(leaf, TIME_NAMES, SECONDS | {"utc": 1.0})
    if re.fullmatch("T|[Tt](s|h|d|min)", leaf):  # as likely a temperature or a torque
        return False
    # Alone, "h" or "ms" may be any channel.
    return found is not None and (bool(found[0][0]) or plain(leaf) in ("sec", "seconds", "hours", "days"))


def is_frequency(array: Array) -> bool:
    names = re.compile("f|freqs?|frequency|frequencies|orders?")
    return array.kind == "number" and not array.problem and named(array.address[-1], names, HERTZ) is not None


def is_rpm(array: Array) -> bool:
    found = named(array.address[-1], SPEED_NAMES, {"rpm": 1.0})
    return array.kind == "number" and not array.problem and found is not None and bool(found[1])


def scope(array: Array) -> Address:
    """The group whose arrays a time axis may describe."""
    return array.address[: -2 if _is_dspace_time(array.address) else -1]


def _is_dspace_time(address: Address) -> bool:
    return len(address) > 1 and address[-1] == "Data" and bool(re.fullmatch(r"X(\(\d+\))?", address[-2]))


class Metadata:
    """The facts around one array. The nearest counts: its own attributes, then its group's, and so on outwards.

    Where each of `rows` rows is a record, a list of that length states a value for each.
    """

    def __init__(self, content: Content, array: Array, row: int | None = None, rows: int | None = None) -> None:
        self.array, self.row = array, row
        self.decimal = content.decimal
        address = array.address
        self.levels: list[dict[str, Fact | Array]] = []
        for depth in range(len(address), -1, -1):
            group = address[:depth]
            level: dict[str, Fact] = {}
            for other, facts in content.facts.items():
                if other[:-1] == group and other and DESCRIBING.fullmatch(plain(other[-1])):
                    level |= facts
            lists = (a for a in content.arrays if a.address[:-1] == group and a.shape == (rows,) and a.kind == "number")
            self.levels.append({**level, **content.facts.get(group, {}), **{a.address[-1]: a for a in lists}})

    def sample_rates(self) -> list[MetadataValue]:
        for level in self._levels():
            rates = list(self._numbers(level, RATE_NAMES, HERTZ))
            periods = self._numbers(level, PERIOD_NAMES, SECONDS)
            rates += [(simplest(1 / value, 1e-7), name, sure) for value, name, sure in periods if value > 1e-12]
            if found := [MetadataValue(v, name) for v, name, sure in rates if v >= (1 if sure else SURELY_A_RATE)]:
                return found
        return []

    def rpm(self) -> MetadataValue | None:
        for level in self._levels():
            for value, name, _ in self._numbers(level, SPEED_NAMES, RPM, bare="nicmspeed"):
                # A bare "frequency (Hz)" may be the grid's, and a bare "rate (Hz)" the sampling's.
                if not re.fullmatch("(rate|freq|frequency)?hz", plain(name)):
                    return MetadataValue(value, name)
            # MFPT's layout: the sample rate is "sr", which leaves "rate" for the shaft's, in Hz.
            numbers = {name: value for value, name, _ in self._numbers(level, re.compile("sr|rate"), {})}
            if len(numbers) == 2 and numbers.get("rate", math.inf) < numbers.get("sr", 0) / 20:
                return MetadataValue(60 * numbers["rate"], "rate")
        return None

    def unit(self) -> str:
        """What is stated of the array itself, else what its name shows, else what is stated around it."""
        own = (v for name, v in self.levels[0].items() if UNIT_NAMES.fullmatch(plain(name)))
        prefixed = (v for level in self._levels() for name, v in level.items() if UNIT_NAMES.fullmatch(plain(name)))
        units = (*own, _unit_in(self.array.address[-1]), *prefixed)
        return next((unit for unit in units if isinstance(unit, str) and unit), "")

    def seconds(self) -> float | None:
        """The seconds in the unit of an array of times."""
        own = (v for name, v in self.levels[0].items() if UNIT_NAMES.fullmatch(plain(name)) and isinstance(v, str))
        stated = SECONDS.get(plain(next(own, "").partition(" since ")[0]))
        return stated or seconds_in_name(self.array.address[-1]) or SECONDS.get(plain(self.unit()))

    def unread_rates(self) -> list[str]:
        """What seems to state a sample rate, and gives none, in words."""
        found = []
        for level, (names, units) in itertools.product(self.levels, ((RATE_NAMES, HERTZ), (PERIOD_NAMES, SECONDS))):
            read = {name for _, name, _ in self._numbers(level, names, units)}
            for name, value in level.items():
                match = names.fullmatch(plain(split_unit(name)[0]))
                if match and not match["loose"] and name not in read and not isinstance(value, Array) and value:
                    found.append(f'"{name}" as "{_shown(value)}"')
        return found

    def unread_factors(self) -> list[str]:
        """What may be meant to multiply the samples, in words."""
        stated = ((name, value) for level in self.levels for name, value in level.items())
        return [
            f'"{name}" as "{_shown(value)}"'
            for name, value in stated
            if FACTOR_NAMES.fullmatch(plain(split_unit(name)[0])) and not isinstance(value, Array)
            if (number := NUMBER.fullmatch(str(value))) and float(number[1].replace(",", ".")) not in (0, 1)
        ]

    def starts(self) -> Iterator[Fact]:
        """What may be the start time, nearest first."""
        for level in self._levels():
            found = {plain(name): value for name, value in level.items() if not isinstance(value, Array)}
            for day, hour in (("date", "time"), ("startdate", "starttime")):
                if day in found and hour in found:
                    yield f"{found.pop(day)} {found[hour]}"
            yield from (found[name] for name in sorted(found, key=len, reverse=True) if START_NAMES.fullmatch(name))

    def _levels(self) -> Iterator[Mapping[str, Fact | Array]]:
        """Each level twice: first its names that start as the array's does, as X097RPM and X097_DE_time do."""
        words = re.findall(r"[^\W_]+", split_unit(self.array.address[-1])[0])[:8]
        for level in self.levels:
            for count in range(len(words), 0, -1):
                prefix = re.compile(r"[\W_]*".join(map(re.escape, words[:count])) + r"[\W_]*(?=[^\W\d])", re.IGNORECASE)
                starts = {name: prefix.match(name) for name in level}
                yield {name[start.end() :]: level[name] for name, start in starts.items() if start}
            yield level

    def _ungrouped(self, text: str, is_rate: bool) -> str:
        """Without a separator of thousands. It is empty if the file does not show whether a comma is one."""
        if not (found := GROUPED.match(text)):
            return text
        mark, slow = found[2], is_rate and int(found[1]) < SURELY_A_RATE
        if mark == "," and not (self.decimal or slow):
            return ""
        decimal = self.decimal != "," if mark == "." else mark == self.decimal and not slow
        return text if decimal else re.sub(r"\D", "", found[0]) + text[found.end() :]

    def _numbers(
        self, level: Mapping[str, Fact | Array], names: re.Pattern[str], units: Mapping[str, float], bare: str = ".*"
    ) -> Iterator[tuple[float, str, bool]]:
        """Each value under one of `names`, its name, and whether the name or a unit leaves no doubt.

        Only the names that match `bare` may come without a unit.
        """
        for name, value in level.items():
            if not (found := named(name, names, units)):
                continue
            match, unit = found
            beside = (v for other, v in level.items() if plain(other).removesuffix("s") == f"{plain(name)}unit")
            unit = next((plain(v) for v in beside if isinstance(v, str) and v), unit)
            if isinstance(value, Array):
                value = float(value.read(slice(self.row or 0, (self.row or 0) + 1))[0])
            elif isinstance(value, str):
                value = (
                    self._ungrouped(value[:100], units is HERTZ)
                    if unit in ("", "hz", "rpm") and units is not SECONDS
                    else value
                )
                number = None if "mHz" in value else NUMBER.fullmatch(value[:100])
                if not number:
                    continue
                value, unit = float(number[1].replace(",", ".")), plain(number[2] or "") or unit
            if unit in units or (not unit and re.fullmatch(bare, match[0])):
                value *= units.get(unit, 1.0)
                if math.isfinite(value):
                    yield value, name, bool(unit) or not match.groupdict().get("loose")


def _shown(value: Fact) -> str:
    return value[:40] if isinstance(value, str) else f"{value:g}"
