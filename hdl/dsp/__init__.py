"""Filters and arithmetic."""
