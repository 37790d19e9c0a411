"""Controllers for analogue-to-digital converters."""
