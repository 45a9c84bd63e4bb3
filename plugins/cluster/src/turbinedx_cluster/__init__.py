"""`--scheduler`: working on a Dask cluster. It brings no component."""

TURBINEDX_API = 1
