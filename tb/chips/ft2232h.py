"""The host's end of both links at its pins, as FTDI describes an FT2232H's UART and its SPI controller.

`to_device` and `from_device` are the USB side. `host_pause` at 1, like a stalled `from_device`, stands for
a host that does not read. `rst` resets the instrument, and so only drops what these have yet to send.
"""

from amaranth import Cat, ClockDomain, ClockSignal, Module, Mux, ResetSignal, Signal
from amaranth.lib import fifo
from amaranth.lib.cdc import FFSynchronizer

from myogate.hdl.core import Core
from myogate.spec.interface import Field, Interface, Pin, Stream

TO_DEVICE = Stream("to_device", "in", "Bytes that the host writes.", (Field("byte", 8, "The byte."),))
FROM_DEVICE = Stream("from_device", "out", "Bytes that the host reads.", (Field("byte", 8, "The byte."),))
_PAUSE = Pin("host_pause", "in", "At 1, the host takes no more bytes.")

LATE_BYTES = 3
"""What the UART still sends after it is told to stop."""
_PHASE_BITS = 24


class UartHost(Core):
    """8N1 at `baud`, which need not divide `clock_hz`, with RTS and CTS.

    `baud_error` makes its own clock that many thousandths fast. It holds the instrument back while it has
    more than four bytes unread, and a byte without a stop bit reads as 0xFF.
    """

    def __init__(self, *, clock_hz: float, baud: float) -> None:
        self._step = round(baud / clock_hz * 2**_PHASE_BITS)
        pins = (
            Pin("uart_tx", "in", "RXD.", idle=1),
            Pin("uart_rx", "out", "TXD.", idle=1),
            Pin("uart_cts_n", "out", "RTS#."),
            Pin("uart_rts_n", "in", "CTS#."),
            Pin("baud_error", "in", "How fast the host's clock is, in thousandths.", 8, signed=True),
            _PAUSE,
        )
        super().__init__(Interface(clock_hz=clock_hz, streams=(TO_DEVICE, FROM_DEVICE), pins=pins))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        step = Signal(_PHASE_BITS)
        m.d.comb += step.eq(self._step + self.baud_error * round(self._step / 1000))
        self._send(m, step)
        self._receive(m, step)
        return m

    def _send(self, m: Module, step: Signal) -> None:
        phase, bits, left, late = Signal(_PHASE_BITS + 1), Signal(10, init=1), Signal(4), Signal(2)
        m.d.sync += phase.eq(phase[:-1] + step)
        m.d.comb += self.uart_rx.eq(bits[0])
        m.d.comb += self.to_device.ready.eq(phase[-1] & (left == 0) & (late != LATE_BYTES))
        with m.If(self.to_device.valid & self.to_device.ready):
            m.d.sync += [bits.eq(Cat(0, self.to_device.payload.byte, 1)), left.eq(9), late.eq(late + 1)]
        with m.Elif(phase[-1] & (left != 0)):
            m.d.sync += [bits.eq(bits[1:]), left.eq(left - 1)]
        with m.If(~self.uart_rts_n):
            m.d.sync += late.eq(0)

    def _receive(self, m: Module, step: Signal) -> None:
        m.submodules.unread = unread = fifo.SyncFIFO(width=8, depth=8)
        m.d.sync += self.uart_cts_n.eq(self.host_pause | (unread.level > 4))
        m.d.comb += [
            self.from_device.valid.eq(unread.r_rdy),
            self.from_device.payload.byte.eq(unread.r_data),
            unread.r_en.eq(self.from_device.ready),
        ]
        phase, bits, left = Signal(_PHASE_BITS + 1), Signal(8), Signal(4)
        m.d.sync += phase.eq(phase[:-1] + step)
        with m.If(left == 0):
            m.d.sync += [
                phase.eq(2 ** (_PHASE_BITS - 1) + step + (step >> 1)),
                left.eq(Mux(self.uart_tx, 0, 10)),
            ]
        with m.Elif(phase[-1]):
            m.d.sync += [bits.eq(Cat(bits[1:], self.uart_tx)), left.eq(left - 1)]
            m.d.comb += [unread.w_en.eq(left == 1), unread.w_data.eq(Mux(self.uart_tx, bits, 0xFF))]


class SpiHost(Core):
    """Mode 0 at `sck_hz`, on a clock of its own, both ways at once.

    It clocks all the time, and writes zeros between packets. It raises chip select for `gap_bits` periods
    after every `transfer_bytes`, and while it pauses. The chip itself moves that pin only on command, so
    with `hold_select` it stays low and SCK alone stops, as under myogate's driver. It samples as SCK rises
    or, with `sample_late`, as it falls. Of a run of zeros it passes on the first two, so that an idle link
    is a silent one.
    """

    def __init__(
        self, *, clock_hz: float, sck_hz: float, transfer_bytes: int = 512, gap_bits: int = 64
    ) -> None:
        self._transfer_bytes, self._gap_bits = transfer_bytes, gap_bits
        pins = (
            Pin("host_clk", "in", "The clock that SCK is cut from.", clock_hz=sck_hz),
            Pin("link_sck", "out", "SCK."),
            Pin("link_cs_n", "out", "Chip select.", idle=1),
            Pin("link_copi", "out", "DO."),
            Pin("link_cipo", "in", "DI."),
            Pin("hold_select", "in", "At 1, chip select stays low while SCK stands still."),
            Pin("sample_late", "in", "At 1, DI is sampled as SCK falls."),
            Pin("shared_bus", "in", "At 1, SCK also runs between transfers, for another target."),
            _PAUSE,
        )
        super().__init__(Interface(clock_hz=clock_hz, streams=(TO_DEVICE, FROM_DEVICE), pins=pins))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.domains.usb = usb = ClockDomain(reset_less=True, local=True)
        m.domains.rise = rise = ClockDomain(reset_less=True, local=True)
        m.domains.fall = fall = ClockDomain(reset_less=True, local=True, clk_edge="neg")
        m.d.comb += [usb.clk.eq(ClockSignal()), rise.clk.eq(self.host_clk), fall.clk.eq(self.host_clk)]
        m.submodules.unsent = unsent = fifo.AsyncFIFO(width=8, depth=8, w_domain="usb", r_domain="rise")
        m.submodules.unread = unread = fifo.AsyncFIFO(width=8, depth=16, w_domain="rise", r_domain="usb")
        running = ~ResetSignal()
        m.d.comb += [
            unsent.w_en.eq(self.to_device.valid & running),
            unsent.w_data.eq(self.to_device.payload.byte),
            self.to_device.ready.eq(unsent.w_rdy),
            self.from_device.valid.eq(unread.r_rdy),
            self.from_device.payload.byte.eq(unread.r_data),
            unread.r_en.eq(self.from_device.ready & running),
        ]
        pause = Signal()
        m.submodules.pause = FFSynchronizer(self.host_pause, pause, o_domain="rise")

        # The pins follow these half a period later.
        outgoing, left, in_packet = Signal(8), Signal(4), Signal()
        sent, rest = Signal(range(self._transfer_bytes + 1)), Signal(range(self._gap_bits + 1), init=1)
        able = ~pause & (unread.w_level < 10) & (unsent.r_rdy | ~in_packet) & (sent != self._transfer_bytes)
        with m.If(left > 1):
            m.d.rise += [left.eq(left - 1), outgoing.eq(outgoing << 1)]
        with m.Elif(rest != 0):
            m.d.rise += rest.eq(rest - 1)
        with m.Elif(able):
            byte = Mux(unsent.r_rdy, unsent.r_data, 0)
            m.d.comb += unsent.r_en.eq(1)
            m.d.rise += [left.eq(8), outgoing.eq(byte), in_packet.eq(byte != 0), sent.eq(sent + 1)]
        with m.Else():
            m.d.rise += [
                left.eq(0),
                sent.eq(0),
                rest.eq(Mux(sent == self._transfer_bytes, self._gap_bits, 3)),
            ]

        clocking, clocked, at_rise, at_fall = Signal(), Signal(), Signal(), Signal()
        m.d.fall += [clocking.eq(left != 0), self.link_copi.eq(outgoing[-1]), at_fall.eq(self.link_cipo)]
        m.d.rise += [clocked.eq(clocking), at_rise.eq(self.link_cipo)]
        elsewhere = Signal()
        m.d.fall += elsewhere.eq(self.shared_bus & self.link_cs_n & (rest > 1))
        m.d.comb += self.link_sck.eq(self.host_clk & (clocking | elsewhere))
        m.d.comb += self.link_cs_n.eq(~(clocking | clocked | self.hold_select))

        incoming, count, zeros = Signal(7), Signal(3), Signal(2, init=2)
        byte = Cat(Mux(self.sample_late, at_fall, at_rise), incoming)
        with m.If(clocked):
            m.d.rise += [incoming.eq(byte), count.eq(count + 1)]
            with m.If(count.all() & (byte.any() | (zeros != 2))):
                m.d.comb += [unread.w_en.eq(1), unread.w_data.eq(byte)]
                m.d.rise += zeros.eq(Mux(byte.any(), 0, zeros + 1))
        return m
