"""The delay-locked loop on one-bit signals, in parts."""
