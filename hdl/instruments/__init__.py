"""Whole instruments. They only wire cores together."""
