"""The harness, its engines, chip models and waveform rules."""
