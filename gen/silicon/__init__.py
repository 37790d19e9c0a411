"""Standard cells: a Liberty library, synthesis to it, and the timing and power of the result."""
