"""Spectral measures of fatigue."""
