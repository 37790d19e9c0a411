"""Stimulation: pulse timing, its interlocks, blanking and the strength-duration test."""
