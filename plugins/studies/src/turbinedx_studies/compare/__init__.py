"""`compare`: running variants of a spec side by side, and judging their differences."""
