"""The source `waveforms`."""
