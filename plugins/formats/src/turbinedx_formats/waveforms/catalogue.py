"""Which records an asset's files hold, and when. Files are opened only where their names do not tell."""

import itertools
import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from turbinedx.plugin import Clock, Context, InputError, RecordRef, Unusable
from turbinedx_formats.files import natural_order
from turbinedx_formats.waveforms.fleet import File
from turbinedx_formats.waveforms.layout import Layout, first_unit
from turbinedx_formats.waveforms.limits import MOST_RECORDS, MOST_VALUES
from turbinedx_formats.waveforms.memory import Memory
from turbinedx_formats.waveforms.readers import IN_PIECES, form_of, open_file
from turbinedx_formats.waveforms.scada import Conditions
from turbinedx_formats.waveforms.settings import WaveformSettings
from turbinedx_formats.waveforms.times import YEAR_LAST, Calendar, NamedTime, has_late_half

PEERS = 7
PIECE = 2**22  # values in each record of a file that is too long to be one
MIXED = "If they are of different turbines or sensors, set `asset_from`, or narrow `path`."
LAST_NUMBER = re.compile(r"(\d{1,15})(\D*)$")


@dataclass(frozen=True)
class Problem:
    """Why a file gives no record. With a `setting`, the spec may be at fault."""

    reason: str
    cut: bool = False
    setting: str | None = None

    @classmethod
    def of(cls, error: Unusable | InputError) -> "Problem":
        return cls(str(error), error.cut) if isinstance(error, Unusable) else cls(str(error), False, error.setting)

    def error(self) -> Unusable | InputError:
        return InputError(self.reason, self.setting) if self.setting else Unusable(self.reason, self.cut)


@dataclass(frozen=True)
class Place:
    """Where a record is, as a ref's detail.

    time     that of the row or the file, of which the record may be a `piece`: its first sample, and its end
    offset   the seconds from that time to the piece, where `conditions` are looked up by it
    last     false if the file has more records to come
    peers    some of the asset's files, to tell an odd file from a wrong setting
    unit     that of the asset's first record, if it is known from an earlier night
    """

    file: File
    row: int | None = None
    piece: tuple[int, int] | None = None
    time: float = math.nan
    clock: Clock = Clock()  # noqa: RUF009 - it is frozen
    offset: float = 0.0
    last: bool = True
    problem: Problem | None = None
    peers: tuple[Path, ...] = ()
    schedule: tuple[object, ...] = ()
    conditions: Conditions | None = None
    unit: str = ""

    @property
    def key(self) -> str:
        # Row 0 has no mark, since a stacked file with one row cannot be told from a plain one, and may grow.
        row = f"[{self.row}]" if self.row else ""
        return f"{self.file.key}{row}" + (f"@{self.piece[0]}" if self.piece else "")


class Catalogue:
    """One asset's. `timing` is where its times come from: "name", "file", "number", "interval", or "" for nowhere."""

    def __init__(
        self, settings: WaveformSettings, files: Sequence[File], context: Context, memory: Memory | None = None
    ) -> None:
        self.settings, self.files, self.context, self.memory = settings, files, context, memory or Memory({})
        self.calendar = Calendar(settings, context)
        self.calendar.halves = not any(has_late_half(file.key) for file in files)
        self.alone = settings.path.is_file()  # no other file can join it later
        self.names = self._dated_names() if settings.times in (None, "name") else {}
        self.timing = self._timing()

    def refs(self) -> list[RecordRef]:
        places = [place for file in self._ordered() for place in self._places(file)]
        places = self._by_time(places) if self.timing in ("name", "file") else self._counted(places)
        self._check_names([place.file for place in places if not place.problem])
        files = list(dict.fromkeys(place.file.path for place in places))
        peers = tuple(dict.fromkeys(files[:2] + files[:: math.ceil(len(files) / PEERS) or 1] + files[-1:]))
        ends = {place.file: i for i, place in enumerate(places)}
        schedule = tuple(self.settings.schedule.values())
        unit = self._unit(peers)
        places = [
            replace(p, last=ends[p.file] == i, peers=peers, schedule=schedule, unit=unit) for i, p in enumerate(places)
        ]
        return list(map(self._ref, places))

    def _ref(self, place: Place) -> RecordRef:
        if self.timing in ("interval", ""):  # a late file moves the times of those after it
            counted = "" if self.context.memory is None else f" {place.time}"
            return RecordRef(place.key, place.file.stamp + counted, place)
        order = place.time, place.file.path.name, place.piece[0] if place.piece else 0
        return RecordRef(place.key, place.file.stamp, place, None if math.isnan(place.time) else order)

    def _unit(self, peers: Sequence[Path]) -> str:
        """It is looked up again for as long as the first file is there."""
        facts, first = self.memory.facts, self.files[0].key
        if self.context.memory is not None and facts.setdefault("first", first) == first:
            facts["unit"] = first_unit(peers, self.settings)
        return facts.get("unit", "")

    def _dated_names(self) -> dict[File, NamedTime]:
        """The dates in the names, if most have one."""
        try:
            names = {file: found for file in self.files if (found := self.calendar.of_name(file.key))}
        except InputError:
            if self.settings.interval or (self.alone and not self.settings.times):  # they are not needed
                return {}
            raise
        return names if 2 * len(names) >= len(self.files) else {}

    def _timing(self) -> str:
        settings = self.settings
        if settings.times or settings.interval:
            timing = "file" if settings.time_variable else settings.times or "interval"
        elif self.names and next(iter(self.names.values())).has_hour:
            timing = "name"
        else:
            timing = "file" if self._states_start() else "name" if self.names else ""
        example = self.files[0].key
        misordered = timing in ("interval", "") and len(self.files) > 1 and YEAR_LAST.search(example)
        if not self.names and (timing == "name" or misordered):
            raise InputError(
                f"the name {example} has no date that reads year, month, day. Say how it is written, as in "
                '`date_format: "%d.%m.%Y %H-%M"`, or `date_format: epoch` for seconds since 1970.',
                "date_format",
            )
        return timing

    def _states_start(self) -> bool:
        for file in self.files[:PEERS]:
            try:
                with open_file(file.path, self.settings, glance=True) as content:
                    return Layout(content, self.settings).starts(Calendar(self.settings, self.context)) is not None
            except (Unusable, InputError):
                continue
        return False

    def _ordered(self) -> Sequence[File]:
        if self.timing == "number":
            numbered = self._keep({file for file in self.files if _number(file) is not None}, "number")
            return sorted(numbered, key=lambda file: _number(file) or 0)
        if self.names and self.timing != "file":
            return sorted(self._keep(set(self.names), "date"), key=lambda file: self.names[file].seconds)
        return self.files

    def _keep(self, kept: set[File], what: str) -> list[File]:
        if not kept:
            raise InputError(f"no file has a {what} in its name: the first is {self.files[0].key}.", "times")
        for file in self.files:
            if file not in kept:
                self.context.warn(f"{file.key} is skipped: its name has no {what}, as the others have")
        return [file for file in self.files if file in kept]

    def _places(self, file: File) -> list[Place]:
        settings, place = self.settings, Place(file)
        if self.timing == "name":
            place = replace(place, time=self.names[file].seconds, clock=self.names[file].clock)
        try:
            may_be_long = self.alone or file.size > 2 * MOST_VALUES
            cut_up = bool(settings.record_length) or (may_be_long and form_of(file.path) in IN_PIECES)
            if not (cut_up or settings.stacked or self.timing == "file"):
                return [place]
            with open_file(file.path, settings, glance=not (cut_up or settings.stacked)) as content:
                layout = Layout(content, settings)
                return [piece for row in self._rows(layout, place) for piece in self._pieces(layout, row, cut_up)]
        except (Unusable, InputError) as error:
            return [replace(place, problem=Problem.of(error))]

    def _rows(self, layout: Layout, place: Place) -> Iterator[Place]:
        rows = [None] if layout.rows is None else range(layout.rows)
        if self.timing != "file":
            if layout.rows and self.timing in ("name", "number"):
                raise InputError(
                    "its name is one time, for many records. Give `times` a variable, or give `interval`.", "stacked"
                )
            yield from (replace(place, row=row) for row in rows)
            return
        starts = layout.starts(self.calendar)
        if starts is None or np.isnan(starts.seconds).all():
            raise InputError("it states no start time. Name a variable in `times`, or give `interval`.", "times")
        for row, time in zip(rows, starts.seconds.tolist(), strict=True):
            problem = Problem("its time is missing, or is no date.") if math.isnan(time) else None
            yield replace(place, row=row, time=time, clock=starts.clock, problem=problem)

    def _pieces(self, layout: Layout, place: Place, cut_up: bool) -> Iterator[Place]:
        length, seconds = layout.length, self.settings.record_length
        if len(layout.bursts) > 1 and not place.problem:
            yield from self._of_bursts(layout, place)
            return
        if place.problem or not cut_up or not (seconds or length * len(layout.channels) > MOST_VALUES):
            yield place
            return
        size = round(min(seconds * layout.rate(place.row)[0], 2**62)) if seconds else PIECE // len(layout.channels)
        if size < 2 or length // size * (layout.rows or 1) > MOST_RECORDS:
            raise InputError(f"records of {size:,} samples are too short for its {length:,}.", "record_length")
        if length < size:
            raise Unusable(f"it has {length:,} samples, and record_length asks for {size:,}.", cut=True)
        # A shorter record's features are not comparable, and in a growing file it would change.
        end = length - length % size if seconds or layout.content.cut else length
        self.context.count("samples at the end of a file do not fill a record, and are left out", length - end)
        if not seconds:
            self.context.note(f"a long file is read as records of {size:,} samples. `record_length` sets their length.")
        step = 1 / layout.rate(place.row)[0] if self.settings.scada else 0.0
        for start in range(0, end, size):
            yield replace(place, piece=(start, min(start + size, end)), offset=start * step)
        if layout.content.cut:
            yield replace(place, piece=(end, length), problem=Problem.of(layout.content.cut))

    def _of_bursts(self, layout: Layout, place: Place) -> Iterator[Place]:
        """Each burst is a record, or is cut into records by itself."""
        seconds, rate, edges = self.settings.record_length, layout.rate()[0], [*layout.bursts, layout.length]
        for (first, start), end in zip(layout.bursts.items(), edges[1:], strict=True):
            size = max(2, round(min(seconds * rate, 2**62))) if seconds else end - first
            self.context.count(
                "samples at the end of a burst do not fill a record, and are left out", (end - first) % size
            )
            for at in range(first, end - size + 1, size):
                if layout.content.cut and not seconds and end == layout.length:
                    place = replace(place, problem=Problem.of(layout.content.cut))
                yield replace(place, piece=(at, at + size), offset=start + (at - first) / rate)

    def _by_time(self, places: list[Place]) -> list[Place]:
        timed = sorted((place for place in places if not math.isnan(place.time)), key=lambda place: place.time)
        if not timed:
            return places
        # With no time, there is no row that would stay right as files are added. A cut one waits at the end.
        untimed = [(place, place.problem) for place in places if math.isnan(place.time) and place.problem]
        for place, problem in untimed:
            if not problem.cut:
                self.context.warn(f"{place.key} is skipped: {problem.reason}")
        starts = Counter(time for time, _, _ in {(place.time, place.file, place.row) for place in timed})
        self.context.count(
            f"records have the same time as another. {MIXED}",
            sum(starts.values()) - len(starts),
        )
        if self.timing == "name":
            first = timed[0]
            self.context.note(f"times come from the names: {first.file.key} is {first.clock.show(first.time)}")
        return timed + [place for place, problem in untimed if problem.cut]

    def _counted(self, places: list[Place]) -> list[Place]:
        """Times from the order of the files and their rows, or from their numbers."""
        interval = self.settings.interval
        if self.timing == "number":
            return [replace(p, time=(_number(p.file) or 0) * (interval or 0), clock=Clock("elapsed")) for p in places]
        timed = interval or (self.alone and len({place.row for place in places}) == 1)
        # The pieces of a file share its time, if it has one.
        counted = [(p.file.key, p.row or 0, p.piece[0] if p.piece and not timed else 0) for p in places]
        numbers = self.memory.numbers(list(dict.fromkeys(counted)), self._order)
        for late in dict.fromkeys(each[0] for each in counted if each not in numbers):
            self.context.warn(f"{late} is skipped: times are counted, and it would move records that are archived")
        numbered = [(place, numbers[each]) for place, each in zip(places, counted, strict=True) if each in numbers]
        if timed:
            self._check_numbers()
            return [replace(place, time=i * (interval or 0), clock=Clock("elapsed")) for place, i in numbered]
        if len(places) > 1:
            self.context.warn(
                "the records have no times, so they are taken in order of name and counted 0, 1, 2, ... as if "
                "evenly spaced. For times, give `interval` or `times`."
            )
        return [replace(place, time=i, clock=Clock("steps")) for place, i in numbered]

    def _order(self, key: str) -> tuple[float, object]:
        dated = self.calendar.of_name(key) if self.names else None
        return dated.seconds if dated else 0.0, natural_order(key)

    def _check_numbers(self) -> None:
        for one, other in itertools.pairwise([] if self.names else self.files):
            before, after = _number(one), _number(other)
            if before is not None and after is not None and after != before + 1:
                self.context.warn(
                    f"{other.key} follows {one.key}, and is taken as one interval later. If the numbers count "
                    "records, and some are missing, set `times: number`."
                )
                return

    def _check_names(self, files: Sequence[File]) -> None:
        """Names that differ in more than a date or a number may be of several machines."""
        series = Counter(self._series(file, self.names.get(file)) for file in dict.fromkeys(files))
        repeated = [name for name, count in series.items() if count > 1]
        if len(repeated) > 1:
            self.context.warn(f"files named {repeated[0]} and {repeated[1]} are taken as one history. {MIXED}")

    @staticmethod
    def _series(file: File, dated: NamedTime | None) -> str:
        name = dated.rest if dated else LAST_NUMBER.sub(r"*\2", _stem(file))
        return re.sub(r"(?:19|20)\d\d(?:[-/]\d\d){0,2}/", "", name)


def _stem(file: File) -> str:
    return re.sub(r"(\.[A-Za-z]\w*)+$", "", file.key)


def _number(file: File) -> int | None:
    found = LAST_NUMBER.search(_stem(file).rpartition("/")[2])
    return int(found[1]) if found else None
