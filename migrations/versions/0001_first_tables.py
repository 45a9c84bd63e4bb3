"""The first tables."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def required(name: str, kind: type) -> sa.Column:
    return sa.Column(name, kind, nullable=False)


def of_run(name: str, *columns: sa.Column, part: bool = True) -> None:
    op.create_table(
        name,
        sa.Column("id", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True),
        sa.Column("run", sa.Integer, sa.ForeignKey("runs.id", ondelete="CASCADE"), nullable=False),
        *([required("part", sa.Text)] if part else []),
        *columns,
    )
    op.create_index(f"ix_{name}_run", name, ["run", "part"] if part else ["run"])


def upgrade() -> None:
    op.create_table(
        "runs",
        sa.Column("id", sa.Integer, primary_key=True),
        *(required(name, sa.Text) for name in ("name", "kind", "status", "started")),
        *(sa.Column(name, sa.Text) for name in ("finished", "error")),
        required("seed", sa.BigInteger),
        required("simulated", sa.Boolean),
        *(required(name, sa.JSON) for name in ("spec", "versions", "summary")),
        sqlite_autoincrement=True,
    )
    of_run(
        "parts",
        required("asset", sa.Text),
        sa.Column("error", sa.Text),
        *(sa.Column(name, sa.JSON) for name in ("assets", "warnings", "notes", "inputs")),
        *(sa.Column(name, sa.LargeBinary) for name in ("state", "charts")),
    )
    of_run(
        "events",
        required("asset", sa.Text),
        required("row_index", sa.BigInteger),
        required("time", sa.Text),
        sa.Column("end_time", sa.Text),
        *(required(name, sa.Text) for name in ("detector", "kind", "severity", "message")),
        *(required(name, sa.Double) for name in ("start_s", "last_s")),
    )
    of_run(
        "forecasts",
        required("asset", sa.Text),
        required("row_index", sa.BigInteger),
        sa.Column("time", sa.Text),
        *(required(name, sa.Text) for name in ("column_name", "unit")),
        *(sa.Column(name, sa.Double) for name in ("p05", "p50", "p95", "beyond_horizon", "horizon")),
        *(required(name, sa.Text) for name in ("condition", "column_unit")),
        *(required(name, sa.Double) for name in ("threshold", "risk")),
        sa.Column("maintain_by", sa.Text),
        required("chances", sa.JSON),
        sa.Column("from_row", sa.BigInteger),
        required("provisional", sa.Boolean),
    )
    of_run("metrics", required("asset", sa.Text), required("name", sa.Text), sa.Column("value", sa.Double))
    of_run("series", required("asset", sa.Text), required("name", sa.Text), required("data", sa.LargeBinary))
    of_run(
        "comparisons",
        required("settings", sa.JSON),
        required("reference", sa.Boolean),
        sa.Column("metric", sa.Text),
        *(sa.Column(name, sa.Double) for name in ("mean", "low", "high")),
        required("repeats", sa.Integer),
        *(sa.Column(name, sa.Double) for name in ("difference", "difference_low", "difference_high")),
        sa.Column("distinguishable", sa.Boolean),
        sa.Column("error", sa.Text),
        part=False,
    )
