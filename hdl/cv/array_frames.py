"""The program of `array`, first half: what is done with every frame.

It takes the double differences, scales them to 8 bits for the correlator, keeps the counts by which the
epoch will be judged, and decides where epochs begin and end.
"""

from collections.abc import Callable

from myogate.hdl.cv.array_epoch import define_estimate
from myogate.hdl.cv.array_state import ELECTRODE_FIELDS, State
from myogate.hdl.machine.arithmetic import at_least
from myogate.hdl.machine.assembler import Label, Names
from myogate.hdl.machine.expressions import Condition, Expression, Operand, Word
from myogate.hdl.machine.instructions import Mode, Program
from myogate.spec import array_limits as limits
from myogate.spec.array import ArrayConfig
from myogate.spec.array_layout import PRODUCT_BITS, SUM_GUARD_BITS

_LARGEST = (1 << PRODUCT_BITS - 1) - 1
_MOST_TIES = (1 << limits.TIE_BITS) - 1
_FAR = 1 << 30


def array_program(config: ArrayConfig) -> Program:
    return _FrameProgram(config).assemble()


class _FrameProgram(State):
    def assemble(self) -> Program:
        p = self.p
        estimate = define_estimate(self)
        self._halve_scale = p.routine(self._halve)
        with p.For(0, self.words, pointer=Mode.INNER):
            p.assign(Word(Mode.INNER, 0), 0)
        with p.variables() as frame:
            frame.next_sample = frame.head = 0
            frame.mains_phase = -self.config.frames(limits.MAINS_PERIOD_S)
            frame.looks = 1 - limits.MAINS_LOOKS
            forever = p.mark(Label())
            frame.sample = frame.next_sample
            frame.next_sample += p.ports.extra_frames + 1
            frame.head -= 1
            self._time_looks(frame)
            with self.each_array():
                self._array_frame(frame, estimate)
            p.jump(forever)
        return p.link()

    def _time_looks(self, frame: Names) -> None:
        """`mains_phase` is not negative in the frames whose signs are compared with those 100 ms before."""
        p = self.p
        with p.If(frame.mains_phase >= 0):
            frame.mains_phase -= self.config.frames(limits.MAINS_PERIOD_S)
            with p.If(frame.looks < 1):
                frame.looks += 1
        frame.mains_phase += limits.MAINS_LOOKS

    def _array_frame(self, frame: Names, estimate: Callable[[Operand], Expression]) -> None:
        p, row, config = self.p, self.row, self.config
        with p.variables() as v:
            if config.epochs != "fixed":
                v.wanted = p.ports.trigger if config.epochs == "trigger" else row.hold
                with p.If(v.wanted < 1):
                    with p.If(row.frames >= config.shortest_frames):
                        p.run(estimate(frame.sample))
                    row.frames = 0

            def in_epoch(work: Callable[[], None]) -> None:
                if config.epochs == "fixed":
                    return work()
                with p.If(v.wanted > 0):
                    work()

            row.restarted += p.ports.fresh
            with p.If(row.frames < 1):
                in_epoch(lambda: self._begin_epoch(frame))

            p.ports.cursor = frame.head
            v.previous = v.slope = v.activity = 0
            v.third = self.first_electrode + 2 * len(ELECTRODE_FIELDS)
            with self.each_electrode() as address:
                v.raw = p.ports.sample
                v.filtered = p.ports.filtered
                self._watch_electrode(v.raw, v.filtered, v.previous)
                v.last_slope = v.slope
                v.slope = v.filtered - v.previous
                v.previous = v.filtered
                with p.If(address >= v.third):
                    v.signal = v.slope - v.last_slope
                    in_epoch(lambda: self._push(v.signal))
                    if config.mains_test:
                        self._look_for_mains(frame, v.signal)
                    if config.epochs == "burst":
                        v.activity += abs(v.signal)

            if config.epochs == "burst":
                self._follow_burst(frame, v.activity)
            in_epoch(lambda: self._correlate(frame))
            with p.If(row.frames >= config.epoch_frames):
                p.run(estimate(frame.next_sample))
                row.frames = 0

    def _begin_epoch(self, frame: Names) -> None:
        row, electrode = self.row, self.electrode
        self.p.signal("clear")
        row.first_sample = frame.sample
        row.shift = row.half = row.mains_score = row.restarted = 0
        row.step = _FAR
        with self.each_electrode():
            electrode.lowest = -_FAR
            electrode.highest = electrode.lowest - 1
            electrode.peak = electrode.unlike = 0

    def _watch_electrode(self, raw: Word, filtered: Word, previous: Word) -> None:
        p, electrode = self.p, self.electrode
        self._track_extreme(electrode.highest, raw, electrode.highest - raw)
        self._track_extreme(electrode.lowest, -raw, electrode.lowest + raw)
        at_least(p, electrode.peak, filtered)
        self._if_signs_differ(filtered < 0, previous < 0, electrode.unlike, 1)

    def _track_extreme(self, extreme: Word, value: Expression, gap: Expression) -> None:
        p, row = self.p, self.row
        with p.variables() as v:
            v.gap = gap
            with p.If(v.gap < 0):
                p.assign(extreme, value)
            with p.Else(), p.If(v.gap < row.step):
                with p.If(v.gap < _MOST_TIES):
                    p.assign(extreme, extreme + 1)
                with p.If(v.gap > _MOST_TIES):
                    row.step = v.gap

    def _if_signs_differ(self, first: Condition, second: Condition, count: Word, amount: int) -> None:
        p = self.p
        differ, end = Label(), Label()
        with p.If(first):
            p.jump(end, when=second)
            p.jump(differ)
        p.jump(end, when=~second)
        p.mark(differ)
        p.assign(count, count + amount)
        p.mark(end)

    def _look_for_mains(self, frame: Names, signal: Word) -> None:
        p, row, electrode = self.p, self.row, self.electrode
        with p.If(frame.mains_phase >= 0):
            with p.If(frame.looks > 0):
                row.mains_score += 1
                self._if_signs_differ(
                    signal < 0, electrode.signs < 0, row.mains_score, -1 - limits.MAINS_PENALTY
                )
            electrode.signs += electrode.signs
            with p.If(signal < 0):
                electrode.signs += 1

    def _push(self, signal: Word) -> None:
        """Each epoch starts at the finest scale, and halves it whenever a sample would not fit."""
        p, row = self.p, self.row
        with p.variables() as v:
            again = p.mark(Label())
            v.scaled = signal + row.half >> row.shift
            with p.If(abs(v.scaled) > _LARGEST):
                p.run(self._halve_scale())
                p.jump(again)
            p.ports.push = v.scaled

    def _halve(self, v: Names) -> None:
        p, row = self.p, self.row
        p.signal("halve")
        row.shift += 1
        row.half += row.half
        at_least(p, row.half, 1)

    def _correlate(self, frame: Names) -> None:
        p, layout = self.p, self.config.layout
        p.ports.sum_address = layout.total_energy
        with p.If(p.ports.sum > layout.energy_limit << SUM_GUARD_BITS):
            p.run(self._halve_scale())
        p.ports.correlate = frame.head
        self.row.frames += 1

    def _follow_burst(self, frame: Names, activity: Word) -> None:
        """`hold` is positive while the next frame belongs to a burst."""
        p, row, config = self.p, self.row, self.config
        row.envelope += activity - row.envelope >> config.envelope_shift
        with p.If(frame.mains_phase >= 0):
            row.peak -= (row.peak >> limits.BURST_MEMORY_SHIFT) + 1
        at_least(p, row.peak, row.envelope)
        with p.If(row.hold > 0):
            row.hold -= 1
        with p.If(row.envelope > row.peak >> limits.BURST_SHIFT):
            with p.If(row.envelope * (1 / config.signals) > p.ports.burst_floor):
                row.hold = config.frames(limits.BURST_HOLD_S)
