"""Who is whose sibling: from positions in a layout file, from a list of pairs, or everyone."""

import hashlib
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from turbinedx.plugin import Context, Floats, InputError, RunningState, TableSource, unknown

EARTH_RADIUS = 6_371_000.0  # m
DEGREES = (r"lat|latitude", r"lon|long|lng|longitude")
METRES = (r"x|easting|east", r"y|northing|north")
ONE_FIELD = r"^[\s(\[]*([-+]?\d+\.\d+)\s*[,; ]\s*([-+]?\d+\.\d+)[\s)\]]*$"

Pair = tuple[str, str]


class LayoutSeen(RunningState):
    """What the first batch found in a layout file."""

    name_column: str = ""
    digest: str = ""


@dataclass(frozen=True)
class Layout:
    """`positions` in metres, or `listed` pairs. With neither, every turbine is a sibling of every other."""

    positions: dict[str, list[float]] = field(default_factory=dict)
    listed: list[Pair] = field(default_factory=list)

    @property
    def given(self) -> bool:
        return bool(self.positions or self.listed)

    @property
    def noun(self) -> str:
        return "layout" if self.positions else "list of siblings"

    def holds(self, name: str) -> bool:
        return not self.given or name in self.positions or any(name in pair for pair in self.listed)

    def neighbours(self, names: Sequence[str], nearest: int) -> dict[str, list[str]]:
        """Each turbine's siblings among `names`. Positions give the `nearest` few, with ties in name order."""
        found: dict[str, list[str]] = {name: [] for name in sorted(names)}
        if not self.given:
            return {name: [other for other in found if other != name] for name in found}
        for first, second in self.listed:
            if first in found and second in found:
                found[first].append(second)
                found[second].append(first)
        placed = [name for name in found if name in self.positions]
        points = np.array([self.positions[name] for name in placed])
        for index, name in enumerate(placed):
            order = np.linalg.norm(points - points[index], axis=1).argsort(kind="stable")
            found[name] = [placed[other] for other in order[order != index][:nearest]]
        return found

    def pairs(self, names: Sequence[str]) -> list[Pair]:
        """Each turbine with its nearest or listed siblings, once, in name order."""
        return sorted({(min(a, b), max(a, b)) for a, others in self.neighbours(names, 1).items() for b in others})

    def check_listed(self, names: Sequence[str]) -> None:
        for name in sorted({name for pair in self.listed for name in pair} - set(names)):
            raise InputError(unknown("turbine", name, names, "In the data"), "siblings")


def load_layout(
    siblings: TableSource | list[Pair] | None, seen: LayoutSeen, turbines: Sequence[str], context: Context
) -> Layout:
    """The layout, which must be the one that was `seen` before, if any."""
    if not isinstance(siblings, TableSource):
        return Layout(listed=sorted({(min(pair), max(pair)) for pair in siblings or []}))
    reading = Context(context.asset, context.stage)
    try:
        positions = _positions(siblings, seen, turbines, reading)
    except InputError as error:
        raise InputError(str(error), f"siblings.{error.setting}" if error.setting else "siblings") from None
    digest = hashlib.sha256(repr(sorted(positions.items())).encode()).hexdigest()
    seen.digest = seen.digest or digest
    if seen.digest != digest:
        raise InputError(
            "the layout changed since the weeks already used. Restore it, or run once without --resume.", "siblings"
        )
    pass_on(reading, context, "layout")
    return Layout(positions)


def pass_on(reading: Context, context: Context, what: str) -> None:
    """Tell the run of a side file. It is read for every batch, so its counts must not add up."""
    context.inputs |= reading.inputs
    for message in reading.warnings:
        context.warn(f"{what}: {message}")


def _positions(
    source: TableSource, seen: LayoutSeen, turbines: Sequence[str], context: Context
) -> dict[str, list[float]]:
    sheet = source.sheet(context)
    points = _coordinates(sheet, context)
    text = source.sheet(Context(), text=list(sheet.columns)).astype("string").apply(lambda cells: cells.str.strip())
    # Layouts head their names in many ways, so take the column that holds the data's turbines.
    shared = {column: len(set(text[column].dropna()) & set(turbines)) for column in text.columns}
    column = seen.name_column
    if column not in shared:
        column = seen.name_column = max(shared, key=shared.__getitem__)
    if not shared[column]:
        raise InputError(
            f"no column of the layout names a turbine of the data, such as {', '.join(turbines[:3])}. "
            "Write the names as the data does, and check that the source has its `asset` setting."
        )
    named = text[column].fillna("").to_numpy() != ""
    names, points = text[column][named], points[named]
    if names.duplicated().any():
        raise InputError(f'the layout lists "{names[names.duplicated()].iloc[0]}" twice. Keep one row for each.')
    placed = np.isfinite(points).all(axis=1)
    if not placed.all():
        context.warn(f"no position is given for {', '.join(names[~placed])}")
    return dict(zip(names[placed], points[placed].tolist(), strict=True))


def _coordinates(sheet: pd.DataFrame, context: Context) -> Floats:
    """Each row's position in metres, shaped (rows, 2 or 3), with NaN where it has none."""
    if (degrees := _columns(sheet, DEGREES)) is not None:
        return _on_the_globe(degrees)
    if (metres := _columns(sheet, METRES)) is not None:
        if (np.abs(np.nan_to_num(metres)) <= 180).all():
            context.warn("x and y are taken as metres, but look like degrees. If so, name them longitude and latitude.")
        return metres
    for column in sheet.columns:
        cells = sheet[column].astype("string")
        parts = cells.str.extract(ONE_FIELD)
        if parts[0].notna().any() and parts[0].notna().equals(cells.notna()):
            degrees = parts.astype("Float64").to_numpy(float, na_value=np.nan)
            return _on_the_globe(degrees[:, ::-1] if re.search("lon.*lat", column.casefold()) else degrees)
    raise InputError(
        'the layout has no positions. Give the columns latitude and longitude, or x and y in metres, or "lat,lon" '
        f"in one field.\n  Columns: {', '.join(sheet.columns)}"
    )


def _columns(sheet: pd.DataFrame, patterns: Sequence[str]) -> Floats | None:
    """The numbers under the first heading that has one of each pattern's words, as in "Latitude (deg)"."""
    found = []
    for pattern in patterns:
        headings = [name for name in sheet.columns if re.search(f"(?<![a-z])({pattern})(?![a-z])", name.casefold())]
        found += [name for name in headings if "name" not in name.casefold()][:1]
    if len(set(found)) < len(patterns):
        return None
    numbers = sheet[found].apply(pd.to_numeric, errors="coerce")
    for column in found:
        for cell in sheet[column][numbers[column].isna()].dropna():
            raise InputError(f'the layout has "{cell}" under "{column}". Give a plain decimal number.')
    return numbers.to_numpy(float, na_value=np.nan)


def _on_the_globe(degrees: Floats) -> Floats:
    """Latitude and longitude as points in space, so that distances hold at any latitude and across 180°."""
    if (np.abs(degrees) > [90, 360]).any():
        raise InputError("the layout has a latitude beyond 90° or a longitude beyond 360°. Name metres x and y.")
    north, east = np.radians(degrees.T)
    return EARTH_RADIUS * np.c_[np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
