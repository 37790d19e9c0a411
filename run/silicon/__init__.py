"""The parts of `myogate asic`."""
