"""The Amaranth cores."""
