"""The catalogue, and whole jobs."""
