"""The history of a monitored spec: it stores the data that was read, and recomputes results when that data changes."""
