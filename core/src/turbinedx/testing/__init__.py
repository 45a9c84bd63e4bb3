"""Helpers for a plugin's tests."""

from turbinedx.testing.build import build

__all__ = ["build"]
