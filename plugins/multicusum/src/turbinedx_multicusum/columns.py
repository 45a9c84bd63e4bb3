"""What the detectors share: choose columns, group them by fault, and report those that could not be judged."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import field
from typing import Any, ClassVar

import numpy as np

from turbinedx.plugin import (
    BEARING_PARTS,
    AssetDetector,
    Bearing,
    Context,
    Floats,
    Indices,
    InputError,
    Mask,
    Review,
    RunningState,
    Table,
    renamed,
    setting,
)
from turbinedx_multicusum.candidates import GROUP
from turbinedx_multicusum.scoring import score

UNTAGGED = "change"  # the event kind for columns that name none
Tags = Mapping[str, Any]


@renamed("Columns")
class WatchedColumns(RunningState):
    """The columns that a detector judges, which are chosen on the first batch."""

    names: list[str] = field(default_factory=list)
    unjudged: str | None = None  # a message about the columns that had no usable value in the latest row

    def note_unjudged(self, judged: Mask, names: Sequence[str], context: Context) -> None:
        unjudged = np.flatnonzero(~judged)
        context.count("values were missing, zero or never varying, and were not judged", unjudged.size)
        self.unjudged = (
            f'{unjudged.size} of {len(names)} candidates, such as "{names[unjudged[0]]}", have no usable value'
            if unjudged.size
            else None
        )


class ColumnDetector(AssetDetector):
    """A detector over a group of columns, with one statistic for each kind that their tags name."""

    event_advice: ClassVar[Mapping[str, str]] = dict.fromkeys(
        BEARING_PARTS,
        "A line in the current is indirect evidence. Confirm it by a vibration measurement on the generator's "
        "bearings, and check their grease for metal.",
    )

    columns: str | list[str] = setting(GROUP, "Columns to watch: a group, a pattern, names, or a list of these")

    def watched(self, columns: WatchedColumns, table: Table) -> tuple[list[str], list[Tags]]:
        """The columns' names and tags."""
        try:
            columns.names = columns.names or table.choose(self.columns)
        except InputError as error:
            raise InputError(str(error), "columns") from None
        if not columns.names:
            raise InputError("is empty. Name at least one column or group.", "columns")
        return columns.names, tags_of(table, columns.names)

    def event_title(self, kind: str) -> str:
        return Bearing.event_title(kind)

    def metrics(self, review: Review) -> dict[str, float]:
        return score(review, list(by_kind(self.watched(review.state.columns, review.features)[1])))


def tags_of(table: Table, names: Sequence[str]) -> list[Tags]:
    return [table.columns[name].tags if name in table.columns else {} for name in names]


def matrix(table: Table, names: Sequence[str]) -> Floats:
    """The columns, shaped (rows, columns), with NaN for whatever is not finite."""
    try:
        values = table.frame[list(names)].to_numpy(dtype=float, na_value=np.nan)
    except (KeyError, TypeError, ValueError):
        values = np.column_stack([table[name] for name in names])  # slow, but names the column and the row
    return np.ascontiguousarray(np.where(np.isfinite(values), values, np.nan))


def with_references(table: Table, names: list[str], tags: list[Tags]) -> Floats:
    """Shaped (rows, 3, columns): each column, and those that its tags `floor` and `carrier` name, or else NaN."""
    wanted = [names, *([tag.get(key, "") for tag in tags] for key in ("floor", "carrier"))]
    present = list(dict.fromkeys([*names, *sorted({*wanted[1], *wanted[2]} & set(table.names))]))
    position = {name: index for index, name in enumerate(present)}
    values = np.column_stack([matrix(table, present), np.full(len(table), np.nan)])
    return np.ascontiguousarray(values[:, np.array([[position.get(name, -1) for name in part] for part in wanted])])


def cleaned(tags: Iterable[Tags]) -> Mask:
    """Mark the columns in which 0 means that a line of the rotor was taken out."""
    return np.array([bool(tag.get("cleaned")) for tag in tags])


def kind_of(tags: Tags) -> str:
    return str(tags.get("kind") or UNTAGGED)


def by_kind(tags: Iterable[Tags]) -> dict[str, list[int]]:
    return positions(map(kind_of, tags))


def positions(keys: Iterable[Hashable]) -> dict[Any, list[int]]:
    """Where each key occurs."""
    indices: dict[Hashable, list[int]] = {}
    for index, key in enumerate(keys):
        indices.setdefault(key, []).append(index)
    return indices


def padded(groups: Iterable[Sequence[int]]) -> Indices:
    """Groups of positions as one array, shaped (groups, largest), filled out with -1."""
    lists = list(groups)
    width = max(map(len, lists))
    return np.array([[*group, *[-1] * (width - len(group))] for group in lists])


def gather(values: Floats, groups: Indices, filler: float) -> Floats:
    """`values` arranged as `padded` groups."""
    return np.append(values, filler)[groups]


def log_sum(logs: Floats) -> Floats:
    """The logarithm of each row's sum, from logarithms."""
    from scipy.special import logsumexp

    return logsumexp(logs, axis=1)


def describe(names: Sequence[str], tags: Sequence[Tags]) -> str:
    """Describe one spectral line for a message, from its one or two columns."""
    if "frequency" not in tags[0]:
        return f"order {tags[0]['order']:.3f}" if "cleaned" in tags[0] else " and ".join(names)
    first = tags[0]
    words = " and ".join(f"{tag['frequency']:.2f}" for tag in tags) + " Hz"
    if "reference" in first:
        words += f" on a {first['reference']:g} Hz fundamental"
    return f"order {first['order']:.3f}, {words}" if "order" in first else words


def caveat(tags: Tags) -> str:
    remarks = [tags.get("overlaps") and f"it overlaps {tags['overlaps']}", tags.get("caveat")]
    return "".join(f"; {remark}" for remark in remarks if remark)
