"""The result store, on SQLite or PostgreSQL."""
