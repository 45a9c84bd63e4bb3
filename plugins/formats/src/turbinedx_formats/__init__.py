"""Sources for waveform files and tables."""

TURBINEDX_API = 1
