"""What a bench's logic analyser reports, for a core that has pins in place of streams."""

from myogate.spec.interface import Field, Interface, Stream


def edges_of(watched: Interface) -> Stream:
    levels = (Field(pin.name, pin.bits, pin.doc) for pin in watched.pins if pin.direction == "out")
    clock = Field("clock", 48, "Clocks since reset.")
    return Stream("edges", "out", "The output pins, whenever one changes.", (clock, *levels), ready=False)
