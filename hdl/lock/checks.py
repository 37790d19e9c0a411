"""The reasons not to trust the loop. Each is a small score that runs all the time, whatever the window.

Every part takes a sample in each clock that it is enabled.
"""

from bisect import bisect_left

from amaranth import Cat, Module, Mux, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from myogate.hdl.dsp.compare import counted_to
from myogate.hdl.lock.gates import pick
from myogate.spec import _lock_constants as spec
from myogate.spec.delay_lock import DelayLockConfig


def _bits(inputs: str, outputs: str) -> dict[str, wiring.Member]:
    return dict.fromkeys(inputs.split(), In(1)) | dict.fromkeys(outputs.split(), Out(1))


class Activity(wiring.Component):
    """`silent` at the end of a stretch in which A had no run of ones, or none of zeros, or B never changed.

    `recent` is the last few bits of A, and `kept` an earlier bit of B.
    """

    def __init__(self) -> None:
        super().__init__({"recent": In(spec.ACTIVE_RUN), **_bits("b kept stretch", "silent")})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        seen = Signal(3, init=0b111)
        signs = Cat(self.recent.all(), ~self.recent.any(), self.b ^ self.kept)
        m.d.sync += seen.eq(Mux(self.stretch, 0, seen | signs))
        m.d.comb += self.silent.eq(self.stretch & ~seen.all())
        return m


class Mains(wiring.Component):
    """Keeps a few bits of the last 100 ms of `b`, and scores whether the ones come again.

    It takes a bit at `keep`. At `recall` the oldest is 100 ms old. `hum` while the score is full.
    `newest` and `oldest` are two of those bits. A `silent` stretch starts the score again: a threshold's
    chatter repeats too, and would be held against the contraction that follows.
    """

    def __init__(self, config: DelayLockConfig) -> None:
        self._bits = config.kept_bits
        super().__init__(_bits("b keep recall silent", "newest oldest hum"))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        kept = Signal(self._bits)
        score = Signal(range(spec.MAINS_FOUND + 1), init=spec.MAINS_START)
        m.d.comb += [
            self.newest.eq(kept[0]),
            self.oldest.eq(kept[-1]),
            self.hum.eq(counted_to(score, spec.MAINS_FOUND)),
        ]
        with m.If(self.keep):
            m.d.sync += kept.eq(Cat(self.b, kept))
        with m.If(self.recall):
            with m.If(self.b != self.oldest):
                with m.If(score.any()):
                    m.d.sync += score.eq(score - 1)
            with m.Elif(self.b & ~self.hum):
                m.d.sync += score.eq(score + 1)
        with m.If(self.silent):
            m.d.sync += score.eq(spec.MAINS_START)
        return m


class Lock(wiring.Component):
    """Scores how much more often the tap `on_time` equals `b` than a `stale` bit of that signal.

    The stale bit has the same share of ones and nothing else in common, so it stands for chance. The score
    pays a point at each `toll`. `weak`, which must cause a `restart`, says that it has run out, or that it
    has gained nothing in the whole search that ends at `searched`: an echo can keep it alive for a second.
    """

    def __init__(self) -> None:
        super().__init__(_bits("on_time b stale look toll searched restart", "weak firm full"))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        score = Signal(range(spec.LOCK_FULL + 1), init=spec.LOCK_START)
        change = Signal(signed(2))
        following = Signal(signed(len(score) + 1))
        m.d.comb += [
            change.eq((self.on_time == self.b) - (self.on_time == self.stale) - self.toll),
            following.eq(score + Mux(self.look & (change[1] | ~self.full), change, 0)),
            self.weak.eq((following < 0) | (self.searched & (score <= spec.LOCK_START))),
            self.firm.eq(score >= spec.LOCK_FIRM),
            self.full.eq(counted_to(score, spec.LOCK_FULL)),
        ]
        m.d.sync += score.eq(Mux(self.restart, spec.LOCK_START, following))
        return m


class Scout(wiring.Component):
    """Tries other lags against the loop's, one at a time, so that the loop cannot rest on an echo.

    A rival scores when only it equals `b`, and loses when only `on_time` does, and at each `toll`. When its
    score runs out, the next one is tried. `beaten` says that a rival has won, which must cause a `restart`,
    and `outside` that this rival is out of the loop's range. `cleared` is 1 once all have been tried since
    a restart, and `searched` in the sample before it rises. Past the end of `taps`, a flip-flop holds a whole
    look's time. Those need no reset: a rival takes a look or more, so each is filled before its turn comes.

    A narrow peak could hide between two rivals. So every second round holds them against `b` as it was
    `midway` between two looks, which shortens each lag by half a look.
    """

    def __init__(self, config: DelayLockConfig) -> None:
        self._config = config
        bits = _bits("on_time b look midway toll restart", "beaten outside searched cleared")
        super().__init__({"taps": In(config.line_lag + 1), **bits})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        config, lags = self._config, self._config.rivals
        near = [self.taps[lag] for lag in lags if lag <= config.line_lag]
        far = Signal(len(lags) - len(near), reset_less=True)
        with m.If(self.look):
            m.d.sync += far.eq(Cat(self.taps[-1], far))

        earlier_b = Signal(reset_less=True)
        with m.If(self.midway):
            m.d.sync += earlier_b.eq(self.b)

        shifted = Signal()
        rival = Signal(range(len(lags)))
        score = Signal(range(spec.RIVAL_WINS + 1), init=spec.RIVAL_START)
        bit = pick(dict(enumerate([*near, *far])), rival)
        shorter, reachable = (bisect_left(lags, end) for end in (config.lags.start, config.lags.stop))
        is_last = counted_to(rival, len(lags) - 1)
        change = Signal(signed(2))
        following = Signal(signed(len(score) + 1))
        m.d.comb += [
            change.eq((bit == Mux(shifted, earlier_b, self.b)) - (self.on_time == self.b) - self.toll),
            following.eq(score + Mux(self.look, change, 0)),
            self.searched.eq((following < 0) & is_last & ~self.cleared),
            self.beaten.eq(counted_to(score, spec.RIVAL_WINS)),
            self.outside.eq((rival < shorter) | (rival >= reachable)),
        ]
        with m.If(self.restart):
            m.d.sync += [score.eq(spec.RIVAL_START), rival.eq(0), self.cleared.eq(0), shifted.eq(0)]
        with m.Elif(following < 0):
            m.d.sync += [score.eq(spec.RIVAL_START), rival.eq(rival + 1)]
            with m.If(is_last):
                m.d.sync += [rival.eq(0), self.cleared.eq(1), shifted.eq(~shifted)]
        with m.Else():
            m.d.sync += score.eq(following)
        return m
