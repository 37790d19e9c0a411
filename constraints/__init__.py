"""Pins and clocks, per board."""
