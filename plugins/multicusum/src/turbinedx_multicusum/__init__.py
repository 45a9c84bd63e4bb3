"""Quickest fault detection from generator current (Nath et al. 2020)."""

TURBINEDX_API = 1
