"""A small accumulator machine, for arithmetic that is too rare to deserve its own logic."""
