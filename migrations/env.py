"""Alembic's entry point. The store hands over a connection that is already in a transaction."""

from alembic import context

context.configure(
    connection=context.config.attributes["connection"], version_table="turbinedx_version", render_as_batch=True
)
context.run_migrations()
