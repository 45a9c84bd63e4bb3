"""Each event's title and latest evidence, and the table of verdicts, which the store fills after any migration."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.add_column("events", sa.Column("title", sa.Text))
    op.add_column("events", sa.Column("latest", sa.Text))
    op.execute(
        "UPDATE events SET title = CASE WHEN kind IN ('inner-race', 'outer-race', 'roller', 'cage') "
        "THEN kind || ' fault' ELSE kind END"
    )
    with op.batch_alter_table("events") as events:
        events.alter_column("title", nullable=False)
    op.create_table(
        "verdicts",
        sa.Column("id", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True),
        sa.Column("run", sa.Integer, sa.ForeignKey("runs.id", ondelete="CASCADE"), nullable=False),
        sa.Column("asset", sa.Text, nullable=False),
        sa.Column("verdict", sa.Text, nullable=False),
        sa.Column("reasons", sa.JSON, nullable=False),
    )
    op.create_index("ix_verdicts_run", "verdicts", ["run"])
