"""The sources `table` and `event-log`, which read tables of measurements and status logs."""
