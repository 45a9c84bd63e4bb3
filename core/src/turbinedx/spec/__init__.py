"""Pipeline specs: their schema, overrides, and checking them into a plan."""
