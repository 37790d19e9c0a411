"""The integer model of `strength-duration`, with the model muscle at its pins."""

from collections.abc import Callable, Generator, Mapping
from typing import Any

import numpy as np

from myogate.model.base import Model
from myogate.spec import muscle
from myogate.spec import strength_duration as spec
from myogate.spec.interface import Transfers
from myogate.spec.interlock import ARM_KEY, Fault
from myogate.spec.strength_duration import Outcome, StrengthDurationConfig, Verdict


class SearchModel:
    """The test as a procedure, which yields whenever it needs the accelerometer's next sample.

    `fire` is called with each pulse's width in ticks, and its amplitude. `registers` is the core's.
    """

    def __init__(
        self, config: StrengthDurationConfig, registers: dict[str, int], fire: Callable[[int, int], None]
    ) -> None:
        self._config, self._registers, self._fire = config, registers, fire
        self._streams = [stream for stream in config.interface().streams if stream.direction == "out"]
        self._rows: dict[str, list[tuple[int, ...]]] = {stream.name: [] for stream in self._streams}
        self._test: Generator[None, int, None] | None = None
        self._index = self._left = self._margin = self.demand = 0

    def start(self) -> None:
        if self._test is None:
            self._registers |= {"testing": 1, "noise_q1": 0, "noise_median": 0, "noise_q3": 0}
            self._index, self._test = 0, self._run()
            next(self._test)

    def take(self, sample: int) -> None:
        if self._test is not None:
            try:
                self._test.send(sample)
            except StopIteration:
                self._end()

    def disarm(self) -> None:
        if self._test is not None:
            self._report(Verdict.DISARMED)
            self._end()

    def output(self) -> dict[str, Transfers]:
        """What has come out since the last call."""
        found = {}
        for stream in self._streams:
            rows, self._rows[stream.name] = self._rows[stream.name], []
            columns = np.array(rows, np.int64).reshape(-1, len(stream.fields)).T
            found[stream.name] = {
                field.name: column for field, column in zip(stream.fields, columns, strict=True)
            }
        return found

    def _end(self) -> None:
        self._test, self._registers["testing"] = None, 0

    def _report(self, verdict: Verdict, amplitude: int = 0) -> None:
        self._rows["threshold"].append((self._index, verdict, amplitude))
        self.demand = 0

    def _listen(self, count: int) -> Generator[None, int, list[int]]:
        samples = []
        for _ in range(count):
            samples.append((yield))
        return samples

    def _run(self) -> Generator[None, int, None]:
        noise = sorted((yield from self._listen(spec.NOISE_SAMPLES)))
        first, median, third = (noise[rank] for rank in spec.QUARTILE_RANKS)
        self._registers |= {"noise_q1": first, "noise_median": median, "noise_q3": third}
        self._margin = max(third - first, 1) * self._config.factor // 2**spec.FACTOR_BITS
        self._left = self._config.period_samples
        if noise[0] == noise[-1]:
            yield from self._listen(self._left)
            self._report(Verdict.FLAT_SENSOR)
            return
        level = 0
        for self._index in range(len(self._config.widths_s)):  # noqa: B020
            level = yield from self._search(level)

    def _search(self, level: int) -> Generator[None, int, int]:
        """Reports one width, from the level at which the last ended, and returns its own."""
        if (yield from self._twitches(0)):
            self._report(Verdict.TWITCH_AT_ZERO)
            return level
        tried = 0
        while True:
            if tried >= self._registers["ceiling"]:
                self._report(Verdict.ABOVE_CEILING)
                return tried
            wanted = level if level and not tried else tried + self._step * self._config.rise_steps
            tried = min(wanted, self._registers["ceiling"])
            if (yield from self._twitches(tried)):
                break
        while (lower := tried - self._step) > 0 and (yield from self._twitches(lower)):
            tried = lower
        self._report(Verdict.FOUND, tried)
        return tried

    @property
    def _step(self) -> int:
        return self._registers["step"] or 1

    def _twitches(self, amplitude: int) -> Generator[None, int, bool]:
        outcomes: list[Outcome] = []
        while len(outcomes) < spec.MOST_TRIALS:
            outcomes.append((yield from self._trial(amplitude)))
            if outcomes.count(Outcome.TWITCH) == 2:
                return True
            if outcomes[-1] == Outcome.NONE and Outcome.TWITCH not in outcomes:
                break
        return False

    def _trial(self, amplitude: int) -> Generator[None, int, Outcome]:
        config, window = self._config, self._config.windows[self._index]
        self.demand = amplitude
        yield from self._listen(self._left)
        self._fire(config.width_ticks[self._index], amplitude)
        samples = (yield from self._listen(window.stop))[window.start :]
        self._left = config.period_samples - window.stop
        marks = "".join(".x"[abs(x - self._registers["noise_median"]) > self._margin] for x in samples)
        outcome = Outcome(("x" in marks) + ("x" * config.twitch_samples in marks))
        self._rows["trial"].append((self._index, amplitude, outcome))
        return outcome


class MuscleModel:
    """`pins` holds the muscle's description, and may change between calls."""

    def __init__(self, config: StrengthDurationConfig, pins: Mapping[str, int]) -> None:
        self._config, self._pins = config, pins
        self._limits = config.accelerometer().field("sample").limits
        self._countdown = 0
        self._phase = 1 << muscle.PHASE_BITS

    def stimulate(self, width_ticks: int, amplitude: int) -> None:
        excess = amplitude * 2**muscle.FRACTION_BITS - self._pins["muscle_rheobase"]
        self._countdown = 0
        if excess > 0:
            needed = max(1, -(-self._pins["muscle_charge"] // excess))
            if needed <= width_ticks * self._config.tick_clocks:
                self._countdown = muscle.LATENCY_SAMPLES + (needed - 1) // self._config.sample_clocks

    def sample(self, noise: int) -> int:
        place = self._phase * len(muscle.TWITCH_SHAPE) >> muscle.PHASE_BITS
        if place < len(muscle.TWITCH_SHAPE):
            noise += muscle.TWITCH_SHAPE[place] * self._pins["muscle_size"] // 2**muscle.SHAPE_BITS
            self._phase += self._pins["muscle_speed"]
        self._countdown -= 1
        if self._countdown == 0:
            self._phase = 0
        return min(max(noise, self._limits[0]), self._limits[1])


class StrengthDurationModel(Model):
    """Of the interlock it has what the test can provoke. It takes no account of a pulse that is cut short."""

    def __init__(self, config: StrengthDurationConfig) -> None:
        super().__init__(config.interface())
        self.pins |= {pin.name: pin.idle for pin in muscle.PINS}
        self._limits = config.limits
        self._muscle = MuscleModel(config, self.pins)
        self._search = SearchModel(config, self.registers, self._muscle.stimulate)
        self._unfed_clocks = 0

    def feed(self, stream: str, transfers: Transfers) -> Mapping[str, Transfers]:
        for noise in transfers["noise"].tolist():
            self._search.take(self._muscle.sample(noise))
            if self._search.demand > self._limits.max_code:
                self._trip(Fault.AMPLITUDE)
        self._unfed_clocks = 0
        return self._search.output()

    def elapse(self, clocks: int) -> Mapping[str, Transfers]:
        self._unfed_clocks = self._unfed_clocks + clocks if self.registers["armed"] else 0
        if self.pins["stim_abort"]:
            self._trip(Fault.ABORT)
        elif self._unfed_clocks > self._limits.watchdog_clocks:
            self._trip(Fault.WATCHDOG)
        return self._search.output()

    def write(self, name: str, value: int) -> None:
        super().write(name, value)
        if name == "arm":
            self.registers["armed"] = int(value == ARM_KEY and not self.registers["fault"])
        elif name == "clear":
            self.registers["fault"] = Fault.NONE
        elif name == "start":
            self._search.start()
        if not self.registers["armed"]:
            self._search.disarm()

    def probe(self, pin: str) -> int:
        known: dict[str, Any] = {"stim_armed": self.registers["armed"], "stim_dac_a": self._search.demand}
        return (self.pins | known)[pin]

    def _trip(self, fault: Fault) -> None:
        self.registers |= {"armed": 0, "fault": self.registers["fault"] or fault}
        self._search.disarm()
