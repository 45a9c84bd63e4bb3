"""Beetle search, its particle filter and DFIG fault isolation (Cao and Du)."""

TURBINEDX_API = 1
