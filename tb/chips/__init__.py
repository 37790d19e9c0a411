"""Pin-level models of what stands at a core's pins."""
