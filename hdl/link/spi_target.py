"""An SPI target that reads and writes a register bus."""

from amaranth import Cat, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out

from myogate.hdl.link.registers import BUS
from myogate.spec.interface import ADDRESS_BITS, DATA_BITS, SPI_FRAME_BITS, SPI_WRITE


class SpiTarget(wiring.Component):
    """Mode 0, most significant bit first: an address byte, a command byte, then 32 bits of data.

    The pins are sampled with `clk`, so SCK is at most `clk / SPI_CLOCKS_PER_BIT`. The register's value
    comes out during the data bits, whatever the command. A write takes effect with the frame's last bit:
    a frame cut short changes nothing, and further bits are ignored.
    """

    def __init__(self) -> None:
        super().__init__(
            {"cs_n": In(1, init=1), "sck": In(1), "copi": In(1), "cipo": Out(1), "bus": Out(BUS)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        cs_n, sck, copi, last_sck = Signal(init=1), Signal(), Signal(), Signal()
        m.submodules.cs_n = FFSynchronizer(self.cs_n, cs_n, init=1)
        m.submodules.sck = FFSynchronizer(self.sck, sck)
        m.submodules.copi = FFSynchronizer(self.copi, copi)

        shifter = Signal(DATA_BITS)
        bits_seen = Signal(range(SPI_FRAME_BITS + 1), init=SPI_FRAME_BITS)
        writing = Signal()
        last_byte = Cat(copi, shifter[:7])
        m.d.comb += [self.cipo.eq(shifter[-1]), self.bus.write_data.eq(shifter)]
        m.d.sync += [last_sck.eq(sck), self.bus.write.eq(0)]

        with m.If(cs_n):
            m.d.sync += bits_seen.eq(0)
        # The synchroniser delays this by about half a bit, which is when mode 0 wants the next bit out.
        with m.Elif(sck & ~last_sck & (bits_seen != SPI_FRAME_BITS)):
            m.d.sync += [bits_seen.eq(bits_seen + 1), shifter.eq(Cat(copi, shifter))]
            with m.Switch(bits_seen):
                with m.Case(ADDRESS_BITS - 1):
                    m.d.sync += self.bus.address.eq(last_byte)
                with m.Case(SPI_FRAME_BITS - DATA_BITS - 1):
                    m.d.sync += [writing.eq(last_byte == SPI_WRITE), shifter.eq(self.bus.read_data)]
                with m.Case(SPI_FRAME_BITS - 1):
                    m.d.sync += self.bus.write.eq(writing)
        return m
