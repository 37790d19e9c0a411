"""What both sides of a wire agree on: settings, streams, registers and reason codes."""
