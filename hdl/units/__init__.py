"""The stages of `units`."""
