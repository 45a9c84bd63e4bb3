"""Verdicts, which the store fills after any migration; more of events, forecasts and comparisons; and `monitor`."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    for name in ("title", "latest", "subject"):
        op.add_column("events", sa.Column(name, sa.Text))
    op.execute(
        "UPDATE events SET title = CASE WHEN kind IN ('inner-race', 'outer-race', 'roller', 'cage') "
        "THEN kind || ' fault' ELSE kind END"
    )
    with op.batch_alter_table("events") as events:
        events.alter_column("title", nullable=False)
    for name, kind in {"method": sa.Text, "learnt_from": sa.BigInteger, "basis": sa.Text}.items():
        op.add_column("forecasts", sa.Column(name, kind))
    figures = dict.fromkeys(("sd", "median", "p05", "p95", "paired", "paired_low", "paired_high"), sa.Double)
    for name, kind in {**figures, "skewed": sa.Boolean, "standing": sa.Text, "against": sa.JSON}.items():
        op.add_column("comparisons", sa.Column(name, kind))
    op.add_column("series", sa.Column("block", sa.Integer))
    op.create_index("ix_series_block", "series", ["run", "part", "asset", "name", "block"])
    reasons, urgency = sa.Column("reasons", sa.JSON, nullable=False), sa.Column("urgency", sa.Integer)
    _of_run("verdicts", *_texts("asset verdict"), reasons, urgency)
    _of_run("kept", *_texts("kind name"), sa.Column("data", sa.LargeBinary, nullable=False))
    op.create_index("ix_kept_name", "kept", ["run", "kind", "name"], unique=True)
    _of_run(
        "news",
        *_texts("asset change kind subject severity? time? end_time? message found told?"),
        sa.Column("ack", sa.BigInteger),
    )
    _of_run("acks", *_texts("asset kind subject? severity who made until? note ended? ended_by?"))
    _views(sqlite=op.get_bind().dialect.name == "sqlite")


def _texts(names: str) -> list[sa.Column]:
    """A column whose name ends in ? may be null."""
    return [sa.Column(name.rstrip("?"), sa.Text, nullable=name.endswith("?")) for name in names.split()]


def _of_run(name: str, *columns: sa.Column) -> None:
    op.create_table(
        name,
        sa.Column("id", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True),
        sa.Column("run", sa.Integer, sa.ForeignKey("runs.id", ondelete="CASCADE"), nullable=False),
        *columns,
    )
    op.create_index(f"ix_{name}_run", name, ["run"])


def _views(sqlite: bool) -> None:
    if sqlite:
        reasons = "SELECT group_concat(value, '; ') FROM json_each(v.reasons)"
        finished, joined = "json_extract(r.summary, '$.monitor.finished')", "group_concat({})"
    else:
        reasons = "SELECT string_agg(value, '; ') FROM json_array_elements_text(v.reasons)"
        finished, joined = "r.summary -> 'monitor' ->> 'finished'", "string_agg({} ORDER BY urgency, spec)"
    op.execute(
        f"""CREATE VIEW spec_status AS
        SELECT v.asset, r.name AS spec, r.id AS run, v.verdict, v.urgency, ({reasons}) AS reasons,
            {finished} AS finished
        FROM verdicts AS v JOIN runs AS r ON r.id = v.run WHERE r.kind = 'monitor'"""
    )
    op.execute(
        f"""CREATE VIEW turbine_status AS
        SELECT asset, min(CASE WHEN urgency = worst THEN verdict END) AS verdict, worst AS urgency,
            {joined.format("spec || ': ' || reasons, '; '")} AS reasons, {joined.format("spec, ', '")} AS specs,
            min(finished) AS finished
        FROM (
            SELECT *, min(urgency) OVER (PARTITION BY asset) AS worst FROM spec_status ORDER BY asset, urgency, spec
        ) AS ranked
        GROUP BY asset, worst ORDER BY worst, asset"""
    )
