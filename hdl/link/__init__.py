"""Registers, and the ports that reach them."""
