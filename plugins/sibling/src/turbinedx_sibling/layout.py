"""Choose each turbine's siblings: from positions in a layout file, from a list of pairs, or else all the others."""

import hashlib
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from turbinedx.plugin import Context, Floats, InputError, RunningState, TableSource, renamed, unknown

EARTH_RADIUS = 6_371_000.0  # m
DEGREES = (r"lat|latitude", r"lon|long|lng|longitude")
METRES = (r"x|easting|east", r"y|northing|north")
LAT_LON_FIELD = r"^[\s(\[]*([-+]?\d+\.\d+)\s*[,; ]\s*([-+]?\d+\.\d+)[\s)\]]*$"

Pair = tuple[str, str]


@renamed("LayoutSeen")
class LayoutDigest(RunningState):
    """A layout file's column of names and a hash of its positions, by which a later change is noticed."""

    name_column: str = ""
    digest: str = ""


@dataclass(frozen=True)
class FarmLayout:
    """`positions` in metres, or `listed` pairs. With neither, every turbine is a sibling of every other."""

    positions: dict[str, list[float]] = field(default_factory=dict)
    listed: list[Pair] = field(default_factory=list)

    @property
    def given(self) -> bool:
        return bool(self.positions or self.listed)

    @property
    def noun(self) -> str:
        return "layout" if self.positions else "list of siblings"

    def includes(self, name: str) -> bool:
        return not self.given or name in self.positions or any(name in pair for pair in self.listed)

    def neighbours(self, names: Sequence[str], nearest: int) -> dict[str, list[str]]:
        """Each turbine's siblings among `names`. Positions give the `nearest` few, with ties in name order."""
        siblings: dict[str, list[str]] = {name: [] for name in sorted(names)}
        if not self.given:
            return {name: [other for other in siblings if other != name] for name in siblings}
        for first, second in self.listed:
            if first in siblings and second in siblings:
                siblings[first].append(second)
                siblings[second].append(first)
        positioned = [name for name in siblings if name in self.positions]
        points = np.array([self.positions[name] for name in positioned])
        for index, name in enumerate(positioned):
            order = np.linalg.norm(points - points[index], axis=1).argsort(kind="stable")
            siblings[name] = [positioned[other] for other in order[order != index][:nearest]]
        return siblings

    def pairs(self, names: Sequence[str]) -> list[Pair]:
        """Each turbine with its nearest or listed siblings, once, in name order."""
        return sorted({(min(a, b), max(a, b)) for a, others in self.neighbours(names, 1).items() for b in others})

    def check_listed(self, names: Sequence[str]) -> None:
        for name in sorted({name for pair in self.listed for name in pair} - set(names)):
            raise InputError(unknown("turbine", name, names, "In the data"), "siblings")


def load_layout(
    siblings: TableSource | list[Pair] | None, stored: LayoutDigest, turbines: Sequence[str], context: Context
) -> FarmLayout:
    """Read the layout. It must match the `stored` digest, if there is one."""
    if not isinstance(siblings, TableSource):
        return FarmLayout(listed=sorted({(min(pair), max(pair)) for pair in siblings or []}))
    file_context = Context(context.asset, context.stage)
    try:
        positions = _positions(siblings, stored, turbines, file_context)
    except InputError as error:
        raise InputError(str(error), f"siblings.{error.setting}" if error.setting else "siblings") from None
    digest = hashlib.sha256(repr(sorted(positions.items())).encode()).hexdigest()
    stored.digest = stored.digest or digest
    if stored.digest != digest:
        raise InputError(
            "the layout changed since the weeks already used. Restore it, or run once without --resume.", "siblings"
        )
    forward_warnings(file_context, context, "layout")
    return FarmLayout(positions)


def forward_warnings(file_context: Context, context: Context, what: str) -> None:
    """Add the inputs and warnings of a layout or log file to the run.

    The file is read again for every batch, so its counts must not add up.
    """
    context.inputs |= file_context.inputs
    for message in file_context.warnings:
        context.warn(f"{what}: {message}")


def _positions(
    source: TableSource, stored: LayoutDigest, turbines: Sequence[str], context: Context
) -> dict[str, list[float]]:
    sheet = source.sheet(context)
    points = _coordinates(sheet, context)
    text = source.sheet(Context(), text=list(sheet.columns)).astype("string").apply(lambda cells: cells.str.strip())
    # The column of names may have any heading, so take the column that holds the data's turbines.
    matches = {column: len(set(text[column].dropna()) & set(turbines)) for column in text.columns}
    column = stored.name_column
    if column not in matches:
        column = stored.name_column = max(matches, key=matches.__getitem__)
    if not matches[column]:
        raise InputError(
            f"no column of the layout names a turbine of the data, such as {', '.join(turbines[:3])}. "
            "Write the names as the data does, and check that the source has its `asset` setting."
        )
    named = text[column].fillna("").to_numpy() != ""
    names, points = text[column][named], points[named]
    if names.duplicated().any():
        raise InputError(f'the layout lists "{names[names.duplicated()].iloc[0]}" twice. Keep one row for each.')
    positioned = np.isfinite(points).all(axis=1)
    if not positioned.all():
        context.warn(f"no position is given for {', '.join(names[~positioned])}")
    return dict(zip(names[positioned], points[positioned].tolist(), strict=True))


def _coordinates(sheet: pd.DataFrame, context: Context) -> Floats:
    """Each row's position in metres, shaped (rows, 2 or 3), with NaN where it has none."""
    if (degrees := _columns(sheet, DEGREES)) is not None:
        return _to_cartesian(degrees)
    if (metres := _columns(sheet, METRES)) is not None:
        if (np.abs(np.nan_to_num(metres)) <= 180).all():
            context.warn("x and y are taken as metres, but look like degrees. If so, name them longitude and latitude.")
        return metres
    for column in sheet.columns:
        cells = sheet[column].astype("string")
        parts = cells.str.extract(LAT_LON_FIELD)
        if parts[0].notna().any() and parts[0].notna().equals(cells.notna()):
            degrees = parts.astype("Float64").to_numpy(float, na_value=np.nan)
            return _to_cartesian(degrees[:, ::-1] if re.search("lon.*lat", column.casefold()) else degrees)
    raise InputError(
        'the layout has no positions. Give the columns latitude and longitude, or x and y in metres, or "lat,lon" '
        f"in one field.\n  Columns: {', '.join(sheet.columns)}"
    )


def _columns(sheet: pd.DataFrame, patterns: Sequence[str]) -> Floats | None:
    """The numbers under the first heading that has one of each pattern's words, as in "Latitude (deg)"."""
    columns = []
    for pattern in patterns:
        headings = [name for name in sheet.columns if re.search(f"(?<![a-z])({pattern})(?![a-z])", name.casefold())]
        columns += [name for name in headings if "name" not in name.casefold()][:1]
    if len(set(columns)) < len(patterns):
        return None
    numbers = sheet[columns].apply(pd.to_numeric, errors="coerce")
    for column in columns:
        for cell in sheet[column][numbers[column].isna()].dropna():
            raise InputError(f'the layout has "{cell}" under "{column}". Give a plain decimal number.')
    return numbers.to_numpy(float, na_value=np.nan)


def _to_cartesian(degrees: Floats) -> Floats:
    """Latitude and longitude as points in space, so that distances hold at any latitude and across 180°."""
    if (np.abs(degrees) > [90, 360]).any():
        raise InputError("the layout has a latitude beyond 90° or a longitude beyond 360°. Name metres x and y.")
    north, east = np.radians(degrees.T)
    return EARTH_RADIUS * np.c_[np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
