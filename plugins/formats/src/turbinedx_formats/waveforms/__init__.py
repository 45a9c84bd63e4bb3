"""The source `waveforms`, which reads vibration and current records from files."""
