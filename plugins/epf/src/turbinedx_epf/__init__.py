"""The enhanced particle filter with ANFIS (Cheng et al. 2018)."""

TURBINEDX_API = 1
