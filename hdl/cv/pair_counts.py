"""Captures windows of two bit streams, and finds the shift at which most of their bits are equal.

With A delayed by `s` and filled with zeros, the equal pairs in a window of J samples are

    J - ones(A) - ones(B) + 2 * both(s) + tail(s)

where both(s) counts the places at which both are 1, and tail(s) the ones that the delay pushed out.
Only both(s) needs a counter per shift. Those live in RAM and are kept up to date as samples arrive, so
one sweep after the last sample does what takes J sweeps in the paper. The same is done with the
signals swapped, over the accepted delays only, to recognise a wave that travels backwards.
"""

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from myogate.hdl.core import stream_signature
from myogate.hdl.cv.power_bits import frame_layout
from myogate.spec.single_step import SingleStepConfig, counts_stream


def peak_layout(config: SingleStepConfig) -> data.StructLayout:
    """What a window leaves to be judged.

    `spare` is J minus the ones of A and of B, modulo the field's size, and `unmatched` is the same with A
    delayed by `lag`. `changes` counts the bits of A that differ from A 100 ms earlier. `reversed` is 1 if
    delaying B gave more equal pairs than any delay of A. `unshifted` is the equal pairs at shift 0.
    """
    counts = ("lag", "equal_pairs", "unshifted", "unmatched", "ones_a", "spare", "changes")
    return data.StructLayout({**dict.fromkeys(counts, config.count_bits), "reversed": 1, "gap": 1})


def _sweep_layout(config: SingleStepConfig) -> data.StructLayout:
    """One stage of the pipeline that visits the shifts."""
    return data.StructLayout({"shift": config.count_bits, "swapped": 1})


class Capture(wiring.Component):
    """One leg's trigger, window and counters. `PairCounts` tells it what to do in each clock.

    The first 1 on A starts a window. J samples without one make a window too, so that silence is
    reported. `read`, `add` and `compare` are the shift at three successive stages of the sweep.
    """

    def __init__(self, config: SingleStepConfig, leg: int) -> None:
        self.config = config
        inputs = ("a", "b", "gap", "armed", "earlier_a", "earlier_b", "arrive", "count", "start", "finish")
        super().__init__(
            {
                **{name: In(1) for name in inputs},
                **{name: In(_sweep_layout(config)) for name in ("read", "add", "compare")},
                "sweeping": Out(1),
                "counts": Out(stream_signature(counts_stream(config, leg))),
                "peak": Out(stream.Signature(peak_layout(config))),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        config, peak = self.config, self.peak.payload

        # Out of reset a window is ending: nobody hears of it, but its sweep clears the RAM.
        position = Signal(range(config.window), init=config.window - 1)
        ending = Signal(init=1)
        is_open, triggered = Signal(), Signal()
        with m.If(self.arrive):
            m.d.sync += [position.eq(position + 1), peak.gap.eq(peak.gap | self.gap)]
            with m.If(~triggered):
                m.d.sync += [is_open.eq(self.armed), triggered.eq(self.armed & self.a)]
                with m.If(~is_open | self.a):
                    m.d.sync += [position.eq(0), peak.ones_a.eq(0), peak.spare.eq(config.window)]
                    m.d.sync += [peak.changes.eq(0), peak.gap.eq(self.gap), peak.reversed.eq(0)]
        change = Cat(self.a ^ self.b, self.a | self.b).as_signed()
        """Minus the sum of the two bits."""
        with m.If(self.count):
            m.d.sync += [
                peak.ones_a.eq(peak.ones_a + self.a),
                peak.spare.eq(peak.spare + change),
                peak.changes.eq(peak.changes + (self.a ^ self.earlier_a)),
                ending.eq(is_open & (position == config.window - 1)),
            ]
        with m.If(self.finish & ending):
            m.d.sync += [self.peak.valid.eq(is_open), ending.eq(0), is_open.eq(0), triggered.eq(0)]
        with m.If(self.peak.valid & self.peak.ready):
            m.d.sync += self.peak.valid.eq(0)

        # A new 0 on the undelayed signal changes no counter, so most sweeps are skipped.
        with m.If(self.start):
            m.d.sync += self.sweeping.eq(ending | triggered & Mux(self.read.swapped, self.a, self.b))
        with m.Elif((self.read.shift == position) | self.read.swapped & (self.read.shift == config.max_lag)):
            m.d.sync += self.sweeping.eq(0)

        self._sweep(m, ending, is_open)
        return m

    def _sweep(self, m: Module, ending: Signal, is_open: Signal) -> None:
        config, peak = self.config, self.peak.payload
        address_bits = (config.window + config.max_lag).bit_length()
        m.submodules.both = counters = Memory(shape=config.count_bits, depth=2**address_bits, init=[])
        read, write = counters.read_port(), counters.write_port()

        adding, comparing, delayed, was_delayed = Signal(), Signal(), Signal(), Signal()
        both, unmatched, equal_pairs = (
            Signal(config.count_bits, name=name) for name in ("both", "rest", "equal")
        )
        # The swapped counters fill the RAM from the top down.
        m.d.comb += [
            read.addr.eq(self.read.shift ^ self.read.swapped.replicate(address_bits)),
            delayed.eq(Mux(self.add.swapped, self.earlier_b, self.earlier_a)),
            write.addr.eq(self.compare.shift ^ self.compare.swapped.replicate(address_bits)),
            write.data.eq(Mux(ending, 0, both)),
            write.en.eq(comparing),
            equal_pairs.eq(unmatched + 2 * both),
        ]
        m.d.sync += [
            adding.eq(self.sweeping),
            comparing.eq(adding),
            was_delayed.eq(delayed),
            both.eq(read.data + (delayed & Mux(self.add.swapped, self.a, self.b))),
            unmatched.eq(Mux(comparing, unmatched + was_delayed, peak.spare)),
        ]

        with m.If(comparing & (self.compare.shift == 0)):
            m.d.sync += peak.unshifted.eq(equal_pairs)
        better = equal_pairs > peak.equal_pairs
        with m.If(self.count):
            m.d.sync += [peak.equal_pairs.eq(0), peak.lag.eq(0)]
        with m.Elif(comparing & ending & better):
            with m.If(self.compare.swapped):
                m.d.sync += peak.reversed.eq(1)
            with m.Else():
                m.d.sync += [peak.equal_pairs.eq(equal_pairs), peak.lag.eq(self.compare.shift)]
                m.d.sync += peak.unmatched.eq(unmatched)

        m.d.comb += [
            self.counts.valid.eq(comparing & ending & is_open),
            self.counts.payload.reversed.eq(self.compare.swapped),
            self.counts.payload.shift.eq(self.compare.shift),
            self.counts.payload.equal_pairs.eq(equal_pairs),
        ]


class PairCounts(wiring.Component):
    """Sweeps the shifts of every leg side by side, once per frame, at one shift per clock.

    `arrive` announces `frame`, which must hold until `busy` falls. That takes at most J + max_lag + 10
    clocks, and then for as long as a peak waits to be taken. Ties go to the shortest shift.
    """

    def __init__(self, config: SingleStepConfig) -> None:
        self.config = config
        self.legs = [Capture(config, leg) for leg in range(config.legs)]
        super().__init__(
            {"arrive": In(1), "frame": In(frame_layout(config)), "enabled": In(config.legs), "busy": Out(1)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        config, frame = self.config, self.frame
        read, add, compare = (Signal(_sweep_layout(config), name=name) for name in ("read", "add", "compare"))
        count, start, finish = Signal(), Signal(), Signal()
        m.d.sync += [add.eq(read), compare.eq(add)]

        head = Signal(max(config.window, config.mains_lag).bit_length())
        m.submodules.history = history = Memory(shape=2 * config.legs, depth=2 ** len(head), init=[])
        earlier, write = history.read_port(), history.write_port()
        m.d.comb += [
            earlier.addr.eq(head - Mux(self.arrive, config.mains_lag, read.shift)),
            write.addr.eq(head),
            write.data.eq(Cat(frame.a, frame.b)),
            write.en.eq(self.arrive),
        ]

        with m.FSM(init="START") as fsm:
            with m.State("IDLE"):
                with m.If(self.arrive):
                    m.next = "COUNT"
            with m.State("COUNT"):
                m.d.comb += count.eq(1)
                m.next = "START"
            with m.State("START"):
                m.d.comb += start.eq(1)
                m.next = "SWEEP"
            with m.State("SWEEP"):
                m.d.sync += read.shift.eq(read.shift + 1)
                with m.If(~Cat(leg.sweeping for leg in self.legs).any()):
                    m.d.sync += [read.shift.eq(0), read.swapped.eq(~read.swapped)]
                    m.next = "START"
                    with m.If(read.swapped):
                        m.next = "FINISH"
            with m.State("FINISH"):
                m.d.comb += finish.eq(1)
                m.d.sync += head.eq(head + 1)
                m.next = "IDLE"
        m.d.comb += self.busy.eq(~fsm.ongoing("IDLE") | Cat(leg.peak.valid for leg in self.legs).any())

        for index, leg in enumerate(self.legs):
            m.submodules[f"leg{index}"] = leg
            m.d.comb += [
                *(leg.a.eq(frame.a[index]), leg.b.eq(frame.b[index]), leg.gap.eq(frame.gap)),
                leg.armed.eq(frame.armed & self.enabled[index]),
                leg.earlier_a.eq(earlier.data[index]),
                leg.earlier_b.eq(earlier.data[config.legs + index]),
                *(
                    leg.arrive.eq(self.arrive),
                    leg.count.eq(count),
                    leg.start.eq(start),
                    leg.finish.eq(finish),
                ),
                *(leg.read.eq(read), leg.add.eq(add), leg.compare.eq(compare)),
            ]
        return m
