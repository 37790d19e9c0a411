"""Rules that a waveform must keep."""
