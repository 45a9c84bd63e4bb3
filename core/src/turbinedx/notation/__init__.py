"""YAML that remembers where each value was written."""
