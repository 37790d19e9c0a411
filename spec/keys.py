"""How long a push button takes."""

DEBOUNCE_S = 0.01
DEBOUNCE_DOC = "A key is looked at this often, and counts when two looks agree."


def debounce_clocks(clock_hz: float, debounce_s: float) -> int:
    return max(1, round(clock_hz * debounce_s))


def press_clocks(clock_hz: float, debounce_s: float) -> int:
    """The longest from a key's last bounce until it counts."""
    return 2 * debounce_clocks(clock_hz, debounce_s) + 8
