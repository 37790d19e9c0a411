"""The integer model of `delay-lock`. It keeps the signals' whole recent past, and finds times by division."""

from collections import deque
from collections.abc import Mapping
from fractions import Fraction

import numpy as np

from myogate.model.base import Model
from myogate.spec import _lock_constants as spec
from myogate.spec.delay_lock import DelayLockConfig
from myogate.spec.interface import Transfers
from myogate.spec.reasons import Reason

_PRECEDENCE = "SILENT", "MAINS", "WEAK_CORRELATION", "LAG_AT_EDGE", "OUT_OF_RANGE", "SETTLING"


def _spread_out(count: int, length: int) -> list[int]:
    """`count` ones among `length` places, a power of two: the first of van der Corput's sequence."""
    order = [0]
    while len(order) < length:
        order = [2 * place + half for half in (0, 1) for place in order]
    return [int(rank < count) for rank in order]


class _Thresholds:
    """Both comparators and their capacitors, whose charge is counted from the lower rail."""

    def __init__(self, config: DelayLockConfig) -> None:
        self._config, self._parts = config, 2**config.follow_bits
        self._count = 256 * self._parts
        self._middle = 2 ** (config.sample_bits - 1)
        self._charges = [self._middle * self._count] * 2
        self._pulses = _spread_out(spec.PULSES, spec.PULSE_SAMPLES)
        self._on_the_way = [(0, 0)] * spec.SYNC_SAMPLES
        self._taken = 0

    def pin(self, side: int) -> int:
        return self._on_the_way[0][side] | self._pulses[self._taken % spec.PULSE_SAMPLES]

    def bits(self, a: list[int], b: list[int]) -> list[tuple[int, int]]:
        """As the loop gets them."""
        if not self._config.follows:
            level = self._config.threshold
            queue = self._on_the_way + [(int(x > level), int(y > level)) for x, y in zip(a, b, strict=True)]
            self._on_the_way = queue[len(a) :]
            return queue[: len(a)]
        parts, count, middle, pulses = self._parts, self._count, self._middle, self._pulses
        supply, (on_a, on_b), queue = 2 * middle * 256 - 1, self._charges, self._on_the_way
        for n, (x, y) in enumerate(zip(a, b, strict=True)):
            pulse, (was_a, was_b) = pulses[(self._taken + n) % spec.PULSE_SAMPLES], queue[n]
            on_a += supply * (was_a | pulse) - on_a // parts
            on_b += supply * (was_b | pulse) - on_b // parts
            queue.append((1 * ((x + middle) * count > on_a), 1 * ((y + middle) * count > on_b)))
        self._charges, self._on_the_way, self._taken = [on_a, on_b], queue[len(a) :], self._taken + len(a)
        return queue[: len(a)]


class DelayLockModel(Model):
    def __init__(self, config: DelayLockConfig) -> None:
        super().__init__(config.interface())
        self._config, self._thresholds = config, _Thresholds(config)
        self._lags, self._rivals, self._starts = config.lags, config.rivals, config.starts
        self._tolls = _spread_out(config.toll, spec.TOLL_LOOKS)
        # In each of these, the newest comes first.
        reach = max(config.line_lag, self._rivals[-1]) + 1
        self._a = deque([0] * reach, reach)
        self._b = deque([0], 1 + config.look_samples // 2)
        self._early = deque([0] * (2 * config.spread + 1), 2 * config.spread + 1)
        self._kept = deque([0] * config.kept_bits, config.kept_bits)
        self._taken, self._restarts, self._mains = 0, -1, spec.MAINS_START
        self._signs = {"zeros", "ones", "change"}
        self._readings: list[int] = []
        self._faults: set[str] = set()
        self._was_full = self._ok = False
        self._leaving: list[tuple[int, dict[str, int]]] = []
        self._restart()

    def read(self, name: str) -> int:
        return {"lag": self._delay // spec.LOOP_ONE, "locked": self._locked(), "lost": 0}[name]

    def probe(self, pin: str) -> int:
        if pin in ("dac_a_pdm", "dac_b_pdm"):
            return self._thresholds.pin("ab".index(pin[4]))
        if pin in ("lag", "locked"):
            return self.read(pin)
        return int(self._ok) if pin == "ok" else super().probe(pin)

    def feed(self, stream: str, transfers: Transfers) -> Mapping[str, Transfers]:
        config = self._config
        bits = self._thresholds.bits(transfers["a"].tolist(), transfers["b"].tolist())
        times = self._taken + np.arange(len(bits))

        def once_in(period: Fraction | int, lead: int = 0) -> list[bool]:
            top, bottom = period.numerator, period.denominator
            return ((times + lead) * bottom // top > (times + lead - 1) * bottom // top).tolist()

        length, look_samples, run = config.epoch_samples, config.look_samples, spec.ACTIVE_RUN
        readings = once_in(Fraction(length, config.readings), spec.READING_LEAD)
        marks = map(once_in, (look_samples, config.keep_samples, config.activity_samples))
        recalls = once_in(config.keep_samples, -config.mains_lag)
        filling, refuses_search = config.filling_samples, config.refuses_search
        track = []
        for (a, b), reading, recall, look, keep, stretch in zip(bits, readings, recalls, *marks, strict=True):
            lag = self._delay // spec.LOOP_ONE
            track.append((a, b, lag, self._locked()))
            if reading:
                self._readings.append(lag)
            if (self._taken + 1) % length:
                self._was_full |= self._lock == spec.LOCK_FULL
            else:
                self._close()

            self._a.appendleft(a)
            self._b.appendleft(b)
            if refuses_search and self._tried < len(self._rivals):
                self._faults.add("SETTLING")
            faults = set()
            if self._taken < filling:
                self._early.appendleft(self._a[lag - config.spread])
            elif stretch:
                faults, self._signs = {"SILENT"} if len(self._signs) < 3 else set(), set()
            elif len(self._signs) < 3:
                self._signs |= {"change"} if b != self._kept[0] else set()
                if all(self._a[back] == a for back in range(run)):
                    self._signs.add("ones" if a else "zeros")
            if self._taken >= filling:
                self._follow(b, lag, self._tolls[self._taken // look_samples % spec.TOLL_LOOKS], look, faults)
            if "SILENT" in faults:
                self._mains = spec.MAINS_START
            elif recall:
                score = self._mains + (b if b == self._kept[-1] else -1)
                self._mains = min(max(score, 0), spec.MAINS_FOUND)
            if keep:
                self._kept.appendleft(b)
            self._taken += 1
        return self._outputs(track)

    def _locked(self) -> int:
        return int(self._tried >= len(self._rivals) and self._lock >= spec.LOCK_FIRM)

    def _restart(self) -> None:
        self._restarts += 1
        self._delay = self._starts[self._restarts % len(self._starts)] * spec.LOOP_ONE + spec.LOOP_ONE // 2
        self._lock, self._lead, self._tried = spec.LOCK_START, spec.RIVAL_START, 0

    def _follow(self, b: int, lag: int, toll: int, look: bool, faults: set[str]) -> None:
        """One sample of the loop, its lock and its rival."""
        taps, rivals = self._early, self._rivals
        spread = len(taps) // 2
        taps.appendleft(self._a[lag - spread])
        gain = spec.SEARCH_GAIN if self._tried < len(rivals) else 1
        self._delay += gain * ((taps[-1] == b) - (taps[0] == b))
        if self._delay // spec.LOOP_ONE not in self._lags:
            faults.add("LAG_AT_EDGE")
        if self._mains == spec.MAINS_FOUND:
            faults.add("MAINS")
        if self._lead == spec.RIVAL_WINS:
            faults.add("SETTLING" if rivals[self._tried % len(rivals)] in self._lags else "OUT_OF_RANGE")
        if look:
            agrees, has_gained = taps[spread] == b, self._lock > spec.LOCK_START
            self._lock = min(self._lock + agrees - (taps[spread] == self._kept[-1]) - toll, spec.LOCK_FULL)
            rounds, place = divmod(self._tried, len(rivals))
            self._lead += (self._a[rivals[place]] == (self._b[-1] if rounds % 2 else b)) - agrees - toll
            if self._lead < 0:
                self._lead, self._tried = spec.RIVAL_START, self._tried + 1
                if self._tried == len(rivals) and not has_gained:
                    faults.add("WEAK_CORRELATION")
            if self._lock < 0:
                faults.add("WEAK_CORRELATION")
        if faults:
            self._faults |= faults
            self._restart()

    def _close(self) -> None:
        config, faults = self._config, self._faults
        delay = Fraction(sum(self._readings), len(self._readings))
        if self._tried < len(self._rivals):
            faults.add("SETTLING")
        elif not faults:
            if not (self._was_full and self._locked()):
                faults.add("WEAK_CORRELATION")
            if int(delay * spec.DELAY_ONE) not in config.accepted:
                faults.add("OUT_OF_RANGE")
        self._ok = not faults
        estimate = {
            "first_sample": (config.first_sample + self._taken + 1 - config.epoch_samples) % 2**32,
            "ok": int(self._ok),
            "reason": int(Reason[min(faults, key=_PRECEDENCE.index, default="OK")]),
            "cv_mm_s": config.speed_at_lag_1 // delay if self._ok else 0,
            "delay": int(delay * spec.DELAY_ONE),
        }
        self._leaving.append((self._taken + 1 + config.trailing_samples, estimate))
        self._readings, self._faults, self._was_full = [], set(), False

    def _outputs(self, track: list[tuple[int, int, int, int]]) -> dict[str, Transfers]:
        out: dict[str, Transfers] = {}
        if self._config.output == "stream":
            columns = np.array(track, np.int64).reshape(-1, 4).T
            out["track"] = dict(zip(("a", "b", "lag", "locked"), columns, strict=True))
        if whole := [estimate for due, estimate in self._leaving if due <= self._taken]:
            fields = self._config.estimate_stream().fields
            out["estimate"] = {field.name: np.array([each[field.name] for each in whole]) for field in fields}
            self._leaving = self._leaving[len(whole) :]
        return out
