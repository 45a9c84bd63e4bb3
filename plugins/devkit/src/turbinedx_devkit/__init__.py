"""For the authors of plugins: conformance checks, and `new-plugin`. It brings no component."""

TURBINEDX_API = 1
