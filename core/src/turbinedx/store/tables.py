"""The store's tables. A test holds them equal to the migrations, and docs/store.md describes them."""

from typing import Any

import sqlalchemy as sa
from sqlalchemy import JSON, BigInteger, Boolean, Column, Double, Integer, LargeBinary, Text

metadata = sa.MetaData()

runs = sa.Table(
    "runs",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("name", Text, nullable=False),
    Column("kind", Text, nullable=False),
    Column("status", Text, nullable=False),
    Column("started", Text, nullable=False),
    Column("finished", Text),
    Column("error", Text),
    Column("seed", BigInteger, nullable=False),
    Column("simulated", Boolean, nullable=False),
    Column("spec", JSON, nullable=False),
    Column("versions", JSON, nullable=False),
    Column("summary", JSON, nullable=False),
    sqlite_autoincrement=True,  # a deleted run's number is not used again
)


def _of_run(name: str, *columns: Column[Any], part: bool = True) -> sa.Table:
    """A table whose rows belong to a run, and to the part of it that replaces them when it resumes."""
    return sa.Table(
        name,
        metadata,
        Column("id", BigInteger().with_variant(Integer, "sqlite"), primary_key=True),
        Column("run", Integer, sa.ForeignKey("runs.id", ondelete="CASCADE"), nullable=False),
        *([Column("part", Text, nullable=False), Column("asset", Text, nullable=False)] if part else []),
        *columns,
        sa.Index(f"ix_{name}_run", *(["run", "part"] if part else ["run"])),
    )


parts = _of_run(
    "parts",
    Column("error", Text),
    Column("assets", JSON),
    Column("warnings", JSON),
    Column("notes", JSON),
    Column("inputs", JSON),
    Column("state", LargeBinary),
    Column("charts", LargeBinary),
)

# A column's key is its name in JSON, where SQL reserves that word.
events = _of_run(
    "events",
    Column("row_index", BigInteger, nullable=False, key="row"),
    Column("time", Text, nullable=False),
    Column("end_time", Text, key="end"),
    Column("detector", Text, nullable=False),
    Column("kind", Text, nullable=False),
    Column("severity", Text, nullable=False),
    Column("message", Text, nullable=False),
    Column("start_s", Double, nullable=False),
    Column("last_s", Double, nullable=False),
    Column("title", Text, nullable=False),
    Column("latest", Text),
    Column("subject", Text),
)

verdicts = _of_run(
    "verdicts",
    Column("asset", Text, nullable=False),
    Column("verdict", Text, nullable=False),
    Column("reasons", JSON, nullable=False),
    Column("urgency", Integer),
    part=False,
)

forecasts = _of_run(
    "forecasts",
    Column("row_index", BigInteger, nullable=False, key="row"),
    Column("time", Text),
    Column("column_name", Text, nullable=False, key="column"),
    Column("unit", Text, nullable=False),
    Column("p05", Double),
    Column("p50", Double),
    Column("p95", Double),
    Column("beyond_horizon", Double),
    Column("horizon", Double),
    Column("condition", Text, nullable=False),
    Column("threshold", Double, nullable=False),
    Column("column_unit", Text, nullable=False),
    Column("risk", Double, nullable=False),
    Column("maintain_by", Text),
    Column("chances", JSON, nullable=False),
    Column("from_row", BigInteger),
    Column("provisional", Boolean, nullable=False),
    Column("method", Text),
    Column("learnt_from", BigInteger),
    Column("basis", Text),
)

metrics = _of_run("metrics", Column("name", Text, nullable=False), Column("value", Double))

series = _of_run(
    "series",
    Column("name", Text, nullable=False),
    Column("data", LargeBinary, nullable=False),
    Column("block", Integer),
)
sa.Index("ix_series_block", series.c.run, series.c.part, series.c.asset, series.c.name, series.c.block)

kept = _of_run(
    "kept",
    Column("kind", Text, nullable=False),
    Column("name", Text, nullable=False),
    Column("data", LargeBinary, nullable=False),
    part=False,
)
sa.Index("ix_kept_name", kept.c.run, kept.c.kind, kept.c.name, unique=True)

news = _of_run(
    "news",
    Column("asset", Text, nullable=False),
    Column("change", Text, nullable=False),
    Column("kind", Text, nullable=False),
    Column("subject", Text, nullable=False),
    Column("severity", Text),
    Column("time", Text),
    Column("end_time", Text, key="end"),
    Column("message", Text, nullable=False),
    Column("found", Text, nullable=False),
    Column("told", Text),
    Column("ack", BigInteger),
    part=False,
)

acks = _of_run(
    "acks",
    Column("asset", Text, nullable=False),
    Column("kind", Text, nullable=False),
    Column("subject", Text),
    Column("severity", Text, nullable=False),
    Column("who", Text, nullable=False),
    Column("made", Text, nullable=False),
    Column("until", Text),
    Column("note", Text, nullable=False),
    Column("ended", Text),
    Column("ended_by", Text),
    part=False,
)

comparisons = _of_run(
    "comparisons",
    Column("settings", JSON, nullable=False),
    Column("reference", Boolean, nullable=False),
    Column("metric", Text),
    Column("mean", Double),
    Column("low", Double),
    Column("high", Double),
    Column("repeats", Integer, nullable=False),
    Column("difference", Double),
    Column("difference_low", Double),
    Column("difference_high", Double),
    Column("distinguishable", Boolean),
    Column("error", Text),
    *(Column(name, Double) for name in ("sd", "median", "p05", "p95")),
    Column("skewed", Boolean),
    Column("standing", Text),
    Column("against", JSON(none_as_null=True)),
    *(Column(name, Double) for name in ("paired", "paired_low", "paired_high")),
    part=False,
)

# These hold an ISO date, or a number as text.
TIMES = ("time", "end", "maintain_by")


def fields(table: sa.Table) -> list[str]:
    """The keys of a table's own columns, as a run's document has them."""
    return [column.key for column in table.columns if column.key not in ("id", "run", "part", "subject")]
