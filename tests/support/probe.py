"""The smallest instrument: it echoes played frames and a register as records. It tests the shell alone."""

import functools
from dataclasses import dataclass

import numpy as np
from amaranth import Signal

from myogate.hdl.core import stream_signature
from myogate.hdl.link.instrument import Instrument
from myogate.model.instrument import InstrumentModel
from myogate.spec.instrument import InstrumentConfig
from myogate.spec.interface import Field, Interface, Register, Stream
from myogate.spec.packets import Source
from myogate.tb.instrument import InstrumentBench

FIRST_FRAME, FIRST_LOST = 2**32 - 9, 2**16 - 7
ECHO = Stream(
    "echo",
    "out",
    "Each played sample.",
    (Field("sample", 24, "", signed=True), Field("last", 1, ""), Field("note", 13, "", signed=True)),
)


@dataclass(frozen=True, kw_only=True)
class ProbeConfig(InstrumentConfig):
    design = "probe"
    played_channels = 3

    def inside(self):
        registers = (
            Register(0, "rw", ECHO.field("note"), reset=-5),
            Register(1, "rw", Field("word", 32, "")),
        )
        return Interface(clock_hz=self.clock_hz, registers=registers, clocks_per_sample=16)

    def sources(self):
        return (Source(8, ECHO, waits=True),)

    def facts(self):
        # Long enough for the identity to need more than one run of stuffing.
        return {"channels": 3, "rate_hz": [1000, 1], "filling": "".join(map(str, range(200)))}

    def check(self):
        self.check_link()


class Probe(Instrument):
    def wire(self, m):
        echo, done = stream_signature(ECHO).create(), Signal()
        m.d.comb += [
            echo.valid.eq(self.played.valid),
            self.played.ready.eq(echo.ready),
            echo.payload.sample.eq(self.played.payload.sample),
            echo.payload.last.eq(self.played.payload.last),
            echo.payload.note.eq(self.regs.note),
            self.frame_done.eq(done),
        ]
        m.d.sync += done.eq(echo.valid & echo.ready & echo.payload.last)
        self.report("echo", echo)


class ProbeModel(InstrumentModel):
    def start(self):
        """It has no cores."""

    def convert(self, stream, transfers):
        note = np.full(len(transfers["sample"]), self.registers["note"])
        return {"echo": {"sample": transfers["sample"], "last": transfers["last"], "note": note}}


@functools.cache
def probe(link):
    """At 12 MHz, with each link as fast as that clock allows."""
    config = ProbeConfig(
        link=link, link_sck_hz=24e6, fifo_bytes=1024, first_frame=FIRST_FRAME, first_lost=FIRST_LOST
    )
    return InstrumentBench(Probe(config), lambda: ProbeModel(config), config=config)
