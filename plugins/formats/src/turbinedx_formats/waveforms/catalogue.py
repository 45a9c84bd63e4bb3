"""List the records in one asset's files, and give each its time. A file is opened only if its name is not enough."""

import itertools
import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from turbinedx.plugin import Clock, Context, InputError, RecordRef, Unusable
from turbinedx_formats.files import natural_order
from turbinedx_formats.waveforms.asset_files import WaveformFile
from turbinedx_formats.waveforms.layout import FileLayout, first_unit
from turbinedx_formats.waveforms.location import FileProblem, RecordLocation
from turbinedx_formats.waveforms.memory import WaveformMemory
from turbinedx_formats.waveforms.pieces import cut_into_pieces, may_need_splitting
from turbinedx_formats.waveforms.readers import open_file
from turbinedx_formats.waveforms.settings import WaveformSettings
from turbinedx_formats.waveforms.times import YEAR_LAST, FileNameTime, TimeParser, contradicts_am_pm

SAMPLE_FILES = 7
MIXED_ASSETS_ADVICE = "If they are of different turbines or sensors, set `asset_from`, or narrow `path`."
LAST_NUMBER = re.compile(r"(\d{1,15})(\D*)$")


class RecordCatalogue:
    """The records of one asset.

    `timing` is where their times come from: "name", "file", "number", "interval", or "" if they have none.
    """

    def __init__(
        self,
        settings: WaveformSettings,
        files: Sequence[WaveformFile],
        context: Context,
        memory: WaveformMemory | None = None,
    ) -> None:
        self.settings, self.files, self.context, self.memory = settings, files, context, memory or WaveformMemory({})
        self.time_parser = TimeParser(settings, context)
        self.time_parser.reads_am_pm = not any(contradicts_am_pm(file.key) for file in files)
        self.single_file = settings.path.is_file()  # no other file can join it later
        self.name_times = self._times_from_names() if settings.times in (None, "name") else {}
        self.timing = self._choose_timing()

    def refs(self) -> list[RecordRef]:
        locations = [location for file in self._ordered_files() for location in self._locate_records(file)]
        locations = (
            self._sort_by_time(locations) if self.timing in ("name", "file") else self._assign_counted_times(locations)
        )
        self._check_names([location.file for location in locations if not location.problem])
        files = list(dict.fromkeys(location.file.path for location in locations))
        sample_files = tuple(
            dict.fromkeys(files[:2] + files[:: math.ceil(len(files) / SAMPLE_FILES) or 1] + files[-1:])
        )
        ends = {location.file: i for i, location in enumerate(locations)}
        schedule = tuple(self.settings.schedule.values())
        unit = self._first_record_unit(sample_files)
        locations = [
            replace(
                location, last_in_file=ends[location.file] == i, sample_files=sample_files, schedule=schedule, unit=unit
            )
            for i, location in enumerate(locations)
        ]
        return list(map(self._ref, locations))

    def _ref(self, location: RecordLocation) -> RecordRef:
        if self.timing in ("interval", ""):  # a late file moves the times of those after it
            time_suffix = "" if self.context.memory is None else f" {location.time}"
            return RecordRef(location.key, location.file.stamp + time_suffix, location)
        order = location.time, location.file.path.name, location.piece[0] if location.piece else 0
        return RecordRef(location.key, location.file.stamp, location, None if math.isnan(location.time) else order)

    def _first_record_unit(self, sample_files: Sequence[Path]) -> str:
        """The unit of the asset's first record.

        It is read again for as long as that file exists, and then remembered.
        """
        stored, first = self.memory.stored, self.files[0].key
        if self.context.memory is not None and stored.setdefault("first", first) == first:
            stored["unit"] = first_unit(sample_files, self.settings)
        return stored.get("unit", "")

    def _times_from_names(self) -> dict[WaveformFile, FileNameTime]:
        """The dates in the names, if most have one."""
        try:
            name_times = {
                file: name_time for file in self.files if (name_time := self.time_parser.from_file_name(file.key))
            }
        except InputError:
            if self.settings.interval or (self.single_file and not self.settings.times):  # they are not needed
                return {}
            raise
        return name_times if 2 * len(name_times) >= len(self.files) else {}

    def _choose_timing(self) -> str:
        settings = self.settings
        if settings.times or settings.interval:
            timing = "file" if settings.time_variable else settings.times or "interval"
        elif self.name_times and next(iter(self.name_times.values())).has_hour:
            timing = "name"
        else:
            timing = "file" if self._states_start() else "name" if self.name_times else ""
        example = self.files[0].key
        misordered = timing in ("interval", "") and len(self.files) > 1 and YEAR_LAST.search(example)
        if not self.name_times and (timing == "name" or misordered):
            raise InputError(
                f"the name {example} has no date that reads year, month, day. Say how it is written, as in "
                '`date_format: "%d.%m.%Y %H-%M"`, or `date_format: epoch` for seconds since 1970.',
                "date_format",
            )
        return timing

    def _states_start(self) -> bool:
        for file in self.files[:SAMPLE_FILES]:
            try:
                with open_file(file.path, self.settings, head_only=True) as content:
                    return (
                        FileLayout(content, self.settings).starts(TimeParser(self.settings, self.context)) is not None
                    )
            except (Unusable, InputError):
                continue
        return False

    def _ordered_files(self) -> Sequence[WaveformFile]:
        if self.timing == "number":
            numbered = self._keep_only({file for file in self.files if _number(file) is not None}, "number")
            return sorted(numbered, key=lambda file: _number(file) or 0)
        if self.name_times and self.timing != "file":
            return sorted(self._keep_only(set(self.name_times), "date"), key=lambda file: self.name_times[file].seconds)
        return self.files

    def _keep_only(self, kept: set[WaveformFile], what: str) -> list[WaveformFile]:
        if not kept:
            raise InputError(f"no file has a {what} in its name: the first is {self.files[0].key}.", "times")
        for file in self.files:
            if file not in kept:
                self.context.warn(f"{file.key} is skipped: its name has no {what}, as the others have")
        return [file for file in self.files if file in kept]

    def _locate_records(self, file: WaveformFile) -> list[RecordLocation]:
        settings, location = self.settings, RecordLocation(file)
        if self.timing == "name":
            location = replace(location, time=self.name_times[file].seconds, clock=self.name_times[file].clock)
        try:
            split = may_need_splitting(file, settings, self.single_file)
            if not (split or settings.stacked or self.timing == "file"):
                return [location]
            with open_file(file.path, settings, head_only=not (split or settings.stacked)) as content:
                layout = FileLayout(content, settings)
                rows = self._locate_rows(layout, location)
                return [piece for row in rows for piece in cut_into_pieces(layout, row, split, self.context)]
        except (Unusable, InputError) as error:
            return [replace(location, problem=FileProblem.of(error))]

    def _locate_rows(self, layout: FileLayout, location: RecordLocation) -> Iterator[RecordLocation]:
        rows = [None] if layout.rows is None else range(layout.rows)
        if self.timing != "file":
            if layout.rows and self.timing in ("name", "number"):
                raise InputError(
                    "its name is one time, for many records. Give `times` a variable, or give `interval`.", "stacked"
                )
            yield from (replace(location, row=row) for row in rows)
            return
        starts = layout.starts(self.time_parser)
        if starts is None or np.isnan(starts.seconds).all():
            raise InputError("it states no start time. Name a variable in `times`, or give `interval`.", "times")
        for row, time in zip(rows, starts.seconds.tolist(), strict=True):
            problem = FileProblem("its time is missing, or is no date.") if math.isnan(time) else None
            yield replace(location, row=row, time=time, clock=starts.clock, problem=problem)

    def _sort_by_time(self, locations: list[RecordLocation]) -> list[RecordLocation]:
        timed = sorted(
            (location for location in locations if not math.isnan(location.time)), key=lambda location: location.time
        )
        if not timed:
            return locations
        # A record with no time has no position that stays right as files are added. A truncated one waits at the end.
        untimed = [
            (location, location.problem) for location in locations if math.isnan(location.time) and location.problem
        ]
        for location, problem in untimed:
            if not problem.cut:
                self.context.warn(f"{location.key} is skipped: {problem.reason}")
        starts = Counter(time for time, _, _ in {(location.time, location.file, location.row) for location in timed})
        self.context.count(
            f"records have the same time as another. {MIXED_ASSETS_ADVICE}",
            sum(starts.values()) - len(starts),
        )
        if self.timing == "name":
            first = timed[0]
            self.context.note(f"times come from the names: {first.file.key} is {first.clock.show(first.time)}")
        return timed + [location for location, problem in untimed if problem.cut]

    def _assign_counted_times(self, locations: list[RecordLocation]) -> list[RecordLocation]:
        """Times from the order of the files and their rows, or from their numbers."""
        interval = self.settings.interval
        if self.timing == "number":
            return [
                replace(location, time=(_number(location.file) or 0) * (interval or 0), clock=Clock("elapsed"))
                for location in locations
            ]
        timed = interval or (self.single_file and len({location.row for location in locations}) == 1)
        # The pieces of a file share its time, if it has one.
        record_ids = [
            (location.file.key, location.row or 0, location.piece[0] if location.piece and not timed else 0)
            for location in locations
        ]
        record_numbers = self.memory.record_numbers(list(dict.fromkeys(record_ids)), self._sort_key)
        for late_file in dict.fromkeys(record_id[0] for record_id in record_ids if record_id not in record_numbers):
            self.context.warn(f"{late_file} is skipped: times are counted, and it would move records that are archived")
        numbered = [
            (location, record_numbers[record_id])
            for location, record_id in zip(locations, record_ids, strict=True)
            if record_id in record_numbers
        ]
        if timed:
            self._check_numbers()
            return [replace(location, time=i * (interval or 0), clock=Clock("elapsed")) for location, i in numbered]
        if len(locations) > 1:
            self.context.warn(
                "the records have no times, so they are taken in order of name and counted 0, 1, 2, ... as if "
                "evenly spaced. For times, give `interval` or `times`."
            )
        return [replace(location, time=i, clock=Clock("steps")) for location, i in numbered]

    def _sort_key(self, key: str) -> tuple[float, object]:
        dated = self.time_parser.from_file_name(key) if self.name_times else None
        return dated.seconds if dated else 0.0, natural_order(key)

    def _check_numbers(self) -> None:
        """Warn if the numbers in the files' names have a gap."""
        for one, other in itertools.pairwise([] if self.name_times else self.files):
            before, after = _number(one), _number(other)
            if before is not None and after is not None and after != before + 1:
                self.context.warn(
                    f"{other.key} follows {one.key}, and is taken as one interval later. If the numbers count "
                    "records, and some are missing, set `times: number`."
                )
                return

    def _check_names(self, files: Sequence[WaveformFile]) -> None:
        """Warn of names that differ in more than a date or a number, since they may be of several machines."""
        series = Counter(self._name_pattern(file, self.name_times.get(file)) for file in dict.fromkeys(files))
        repeated = [name for name, count in series.items() if count > 1]
        if len(repeated) > 1:
            self.context.warn(
                f"files named {repeated[0]} and {repeated[1]} are taken as one history. {MIXED_ASSETS_ADVICE}"
            )

    @staticmethod
    def _name_pattern(file: WaveformFile, dated: FileNameTime | None) -> str:
        name = dated.rest if dated else LAST_NUMBER.sub(r"*\2", _stem(file))
        return re.sub(r"(?:19|20)\d\d(?:[-/]\d\d){0,2}/", "", name)


def _stem(file: WaveformFile) -> str:
    return re.sub(r"(\.[A-Za-z]\w*)+$", "", file.key)


def _number(file: WaveformFile) -> int | None:
    match = LAST_NUMBER.search(_stem(file).rpartition("/")[2])
    return int(match[1]) if match else None
