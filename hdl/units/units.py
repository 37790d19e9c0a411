"""The `units` core: the firings of single motor units, from a grid of electrodes."""

from amaranth import Cat, Module, Signal, Value

from myogate.hdl.core import Core
from myogate.hdl.dsp.bandpass import Bandpass
from myogate.hdl.dsp.front_end import queued_places
from myogate.hdl.units.history import History
from myogate.hdl.units.judge import Judge
from myogate.hdl.units.sums import Sums
from myogate.spec.units import LIMIT_WORDS, Limits, UnitsConfig


class Units(Core):
    """The front end of `filter`, a history of its frames, and then each unit's sum and verdict in turn.

    The next frame is filtered while the sums run. An event leaves within two frames' clocks of the frame
    that completes it. A stalled output holds the sums, and then the input: nothing is lost.
    """

    def __init__(self, config: UnitsConfig) -> None:
        self._config = config
        super().__init__(config.interface())

    def elaborate(self, platform: object) -> Module:
        m, config = Module(), self._config
        m.submodules.history = history = History(config)
        m.submodules.sums = sums = Sums(config.places * config.taps)
        m.submodules.judge = judge = Judge(config)
        self._filter(m, history)
        weighing, limiting, limit_word = self._walk(m, history, judge)

        # A word comes a clock after its address, and is held here a clock after that.
        weight_coming, limit_coming = Signal(), Signal(len(Limits._fields))
        word_coming = Signal()
        limit = Signal(16, reset_less=True)
        m.d.sync += [
            word_coming.eq(weighing | limiting),
            weight_coming.eq(weighing),
            limit_coming.eq(Cat(limiting & (limit_word == n) for n in range(1, LIMIT_WORDS, 2))),
            sums.sample.eq(history.sample),
            sums.valid.eq(weight_coming),
            judge.showing.eq(limit_coming),
        ]
        with m.If(word_coming):
            m.d.sync += limit.eq(Cat(limit[8:], self.weights.word))
        with m.If(judge.showing.delay & ~judge.firing):
            m.d.sync += limit.eq(0)
        event = self.events.payload
        m.d.comb += [
            sums.weight.eq(limit[8:]),
            sums.clear.eq(judge.showing.delay),
            judge.frame.eq(history.frames.payload),
            judge.whole.eq(self.weights.whole),
            judge.magnitude.eq(sums.magnitude),
            judge.negative.eq(sums.negative),
            judge.limit.eq(limit),
            event.unit.eq(judge.unit),
            event.sample.eq(history.frames.payload.sample),
            event.delay.eq(limit),
        ]
        return m

    def _filter(self, m: Module, history: History) -> None:
        config = self._config
        picked = queued_places(m, self, config, tag=Cat(), restart=self.wrote.sample_shift)
        m.submodules.bandpass = bandpass = Bandpass(config.cascade, config.places)
        filtered = history.i.payload
        with m.If(picked.valid & picked.ready):
            m.d.sync += [filtered[name].eq(picked.payload[name]) for name in ("fresh", "extra_frames")]
        m.d.comb += [
            bandpass.i.valid.eq(picked.valid),
            bandpass.i.payload.sample.eq(picked.payload.sample),
            bandpass.i.payload.fresh.eq(picked.payload.fresh),
            picked.ready.eq(bandpass.i.ready),
            history.i.valid.eq(bandpass.o.valid),
            filtered.sample.eq(bandpass.o.payload),
            bandpass.o.ready.eq(history.i.ready),
            history.shift.eq(self.regs.sample_shift),
        ]

    def _walk(self, m: Module, history: History, judge: Judge) -> tuple[Value, Value, Value]:
        """Read the whole table once for each frame.

        Returns whether a weight is read, whether a word of the limits is, and which of those words.
        """
        config, table, frames = self._config, self.weights, history.frames
        event = self.events.payload
        tap, limit_word = Signal(range(config.taps)), Signal(range(LIMIT_WORDS))
        weighing, limiting = Signal(), Signal()
        free = ~table.busy if config.spram else 1
        with m.If(weighing | limiting):
            m.d.sync += table.address.eq(table.address + 1)

        with m.FSM():
            with m.State("BEGIN"):
                m.d.sync += history.row.eq(frames.payload.number - config.span)
                with m.If(frames.valid):
                    m.next = "WEIGHTS"
            with m.State("WEIGHTS"), m.If(free):
                m.d.comb += weighing.eq(1)
                m.d.sync += history.place.eq(history.place + 1)
                with m.If(history.place == config.places - 1):
                    m.d.sync += [history.place.eq(0), history.row.eq(history.row + config.tap_frames)]
                    m.d.sync += tap.eq(tap + 1)
                    with m.If(tap == config.taps - 1):
                        m.d.sync += tap.eq(0)
                        m.next = "LIMITS"
            with m.State("LIMITS"), m.If(free):
                m.d.comb += limiting.eq(1)
                m.d.sync += limit_word.eq(limit_word + 1)
                with m.If(limit_word == LIMIT_WORDS - 1):
                    m.next = "VERDICT"
            with m.State("VERDICT"), m.If(judge.showing.delay):
                m.d.sync += [
                    self.events.valid.eq(judge.news),
                    event.fired.eq(judge.firing),
                    event.lost.eq(judge.lost),
                ]
                m.next = "END"
            with m.State("END"), m.If(self.events.ready | ~self.events.valid):
                m.d.sync += [self.events.valid.eq(0), judge.unit.eq(judge.unit + 1)]
                m.next = "BEGIN"
                with m.If(judge.unit == config.units - 1):
                    m.d.comb += frames.ready.eq(1)
                    m.d.sync += [judge.unit.eq(0), table.address.eq(0)]
        return weighing, limiting, limit_word
