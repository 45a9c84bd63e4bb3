"""Comparisons and back-tests: several passes over the same features."""
