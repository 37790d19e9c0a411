"""Conduction velocity estimators."""
