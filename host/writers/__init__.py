"""Where a recording goes: BDF+, CSV, a BIDS folder, and LSL."""
