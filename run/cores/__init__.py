"""One catalogue entry per core."""
