"""Sibling-turbine tests on SCADA data (Ye, Yan and Osadciw 2010)."""

TURBINEDX_API = 1
