"""Envelope orders, health index and Paris-law life (Wang et al. 2019)."""

TURBINEDX_API = 1
