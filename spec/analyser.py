"""What a bench's logic analyser reports, for a core that has pins in place of streams."""

from myogate.spec.interface import Field, Interface, Stream


def edges_of(watched: Interface) -> Stream:
    levels = (Field(pin.name, pin.bits, pin.doc) for pin in watched.pins if pin.direction == "out")
    clock = Field("clock", 48, "Clocks since reset.")
    return Stream("edges", "out", "The output pins, whenever one changes.", (clock, *levels), ready=False)


def pulses_of(channel: str) -> Stream:
    fields = (
        Field("width", 32, "The pulse's length.", unit="clocks"),
        Field("level", 32, "The DAC's code, or the PWM's clocks at 1."),
    )
    return Stream(f"pulses_{channel}", "out", "Each pulse of one channel, as it ends.", fields, ready=False)
