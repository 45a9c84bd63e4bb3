"""A monitored spec's history: it keeps the data that was read, and recomputes results when that changes."""
