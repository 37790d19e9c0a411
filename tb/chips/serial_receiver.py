"""What listens to the serial pin of `delay-lock`."""

from amaranth import Cat, Module, Signal

from myogate.hdl.core import Core
from myogate.spec.delay_lock import DelayLockConfig
from myogate.spec.interface import Interface, Pin
from myogate.spec.reasons import Reason
from myogate.tb.bench import CLOCK_ENABLE


class SerialReceiver(Core):
    """A UART, 8N1, that reads the pin once a sample and gathers each window's bytes into an `estimate`.

    A byte without its stop bit is dropped.
    """

    def __init__(self, config: DelayLockConfig) -> None:
        self._bytes = config.frame_bytes
        pins = tuple(Pin(name, "in", "The core's.") for name in ("serial", "sample_tick", CLOCK_ENABLE))
        streams = (config.estimate_stream(),)
        super().__init__(Interface(clock_hz=config.clock_hz, streams=streams, pins=pins, settle_clocks=1))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        length = sum(self._bytes.values())
        byte = Signal(8)
        frame = Signal(8 * length)
        bits = Signal(range(10))
        received = Signal(range(length))
        m.d.sync += self.estimate.valid.eq(0)
        with m.If(self.sample_tick & self.clock_enable):
            with m.If(bits == 0):
                m.d.sync += bits.eq(~self.serial)
            with m.Elif(bits < 9):
                m.d.sync += [bits.eq(bits + 1), byte.eq(Cat(byte[1:], self.serial))]
            with m.Else():
                m.d.sync += bits.eq(0)
                with m.If(self.serial):
                    m.d.sync += [frame.eq(Cat(frame[8:], byte)), received.eq(received + 1)]
                    with m.If(received == length - 1):
                        m.d.sync += [received.eq(0), self.estimate.valid.eq(1)]

        low, payload = 0, self.estimate.payload
        for name, count in self._bytes.items():
            m.d.comb += payload[name].eq(frame[low : low + 8 * count])
            low += 8 * count
        m.d.comb += payload.ok.eq(payload.reason == Reason.OK)
        return m
