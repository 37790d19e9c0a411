"""The integer model of `stimulator`, exact to the clock. It keeps times of events, and skips between them."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from myogate.model.base import Model
from myogate.spec.analyser import edges_of
from myogate.spec.interface import Transfers
from myogate.spec.interlock import ARM_KEY, CHANNEL_NAMES, Fault
from myogate.spec.stimulator import COUNT_BITS, StimulatorConfig


@dataclass
class _Channel:
    """Times are clocks since reset. `phases` is what remains of a stimulus, as names and ticks."""

    name: str
    may_ask_at: int
    running: bool = False
    delay: int = 0
    stimuli_left: float = 0
    due_at: int | None = None
    phases: list[tuple[str, int]] = field(default_factory=list)
    phase_ends_at: int = 0
    rose_at: int | None = None
    level: int = 0
    rises: list[int] = field(default_factory=list)

    @property
    def asking(self) -> bool:
        return bool(self.phases) and self.phases[0][0] == "width"


class StimulatorModel(Model):
    """The core and a logic analyser on its pins.

    An instrument's model may borrow channel A: it sets `remote_amplitude`, and `remote_width` for a pulse.
    """

    def __init__(self, config: StimulatorConfig) -> None:
        interface = config.interface()
        super().__init__(interface)
        self._config, self._limits = config, config.limits
        self._edges = edges_of(interface)
        rest = self._limits.rest_clocks(self._limits.max_width_clocks)
        self._channels = [_Channel(name, rest - 1) for name in CHANNEL_NAMES[: config.channels]]
        self._now = self._fed_at = 0
        self._written: dict[str, int] = {}
        self._armed = self._aborted = self._refused = self._hold = False
        self._fault = Fault.NONE
        self._reported = self._levels()
        self.remote_amplitude: int | None = None
        self.remote_width = 0

    def feed(self, stream: str, transfers: Transfers) -> Mapping[str, Transfers]:
        raise ValueError("the stimulator has no input stream")

    def write(self, name: str, value: int) -> None:
        self._written[name] = value

    def read(self, name: str) -> int:
        status = {"armed": int(self._armed), "fault": int(self._fault), "running": 0}
        for index, channel in enumerate(self._channels):
            status["running"] += channel.running << index
            counted = sum(rise < self._now for rise in channel.rises)
            status[f"delivered_{channel.name}"] = counted % (1 << COUNT_BITS)
        return (self.registers | status)[name]

    def probe(self, pin: str) -> int:
        return (self.pins | self._levels())[pin]

    def elapse(self, clocks: int) -> Mapping[str, Transfers]:
        end, rows = self._now + clocks, []
        while self._now < end:
            if (levels := self._levels()) != self._reported:
                rows.append({"clock": self._now, **levels})
                self._reported = levels
            state = self._state()
            self._clock()
            self._now += 1
            if self._state() == state:
                self._now = min([end, *(time for time in self._appointments() if time >= self._now)])
        names = [field.name for field in self._edges.fields]
        return {self._edges.name: {name: np.array([row[name] for row in rows], np.int64) for name in names}}

    def _state(self) -> str:
        """Once a clock leaves this as it was, nothing happens before the next appointment."""
        channels = [{**vars(channel), "rises": None} for channel in self._channels]
        return repr(
            (channels, self._written, self._armed, self._aborted, self._refused, self._hold, self._fault)
        )

    def _appointments(self) -> Iterator[int]:
        yield self._fed_at + self._limits.watchdog_clocks
        if self.remote_width:
            yield self._remote_due_at()
        for channel in self._channels:
            yield channel.phase_ends_at
            yield channel.due_at or 0
            if channel.rose_at is not None and (period := self._limits.pwm_clocks):
                began = self._now - (self._now - channel.rose_at) % period
                yield from (began, began + self._pwm_high(channel), began + period)

    def _remote_due_at(self) -> int:
        return self._tick(max(self._now, self._channels[0].may_ask_at))

    def _demand(self, channel: _Channel) -> int:
        if channel is self._channels[0] and self.remote_amplitude is not None and self._armed:
            return self.remote_amplitude
        return self.registers[f"amplitude_{channel.name}"]

    def _pwm_high(self, channel: _Channel) -> int:
        return channel.level * self._limits.pwm_clocks // 2**self._limits.amplitude_bits

    def _levels(self) -> dict[str, int]:
        levels = {"stim_armed": int(self._armed), "stim_hold": int(self._hold)}
        for channel in self._channels:
            levels[f"stim_pulse_{channel.name}"] = int(channel.rose_at is not None)
            if period := self._limits.pwm_clocks:
                high = channel.rose_at is not None and (
                    self._now - channel.rose_at
                ) % period < self._pwm_high(channel)
                levels[f"stim_pwm_{channel.name}"] = int(high)
            else:
                levels[f"stim_dac_{channel.name}"] = channel.level
        return levels

    def _clock(self) -> None:
        written, self._written = self._written, {}
        was_armed, arming = self._armed, written.get("arm") == ARM_KEY
        breach = self._breach(arming)
        allowed = not breach and (arming or "arm" not in written)
        self._armed = allowed and (was_armed or (arming and not self._fault))
        self._fault = (Fault.NONE if "clear" in written else self._fault) if self._fault else breach
        self._aborted = bool(self.pins["stim_abort"]) or (self._aborted and "clear" not in written)
        if "keepalive" in written or (self._armed and not was_armed):
            self._fed_at = self._now
        self._hold = any(channel.phases for channel in self._channels)
        self._refused = False
        for index, channel in enumerate(self._channels):
            self._pins(channel, was_armed and self._armed)
            start, stop = (bool(written.get(name, 0) >> index & 1) for name in ("start", "stop"))
            busy = bool(channel.phases)
            self._stimulus(channel, was_armed)
            self._train(channel, start, stop or not was_armed or self.remote_amplitude is not None, busy)
            if index == 0 and self.remote_width and not busy and self._now == self._remote_due_at():
                after = self.registers["hold_after_a"]
                self._enter(
                    channel, [("hold_before", 0), ("width", self.remote_width), ("hold_after", after)]
                )
                self.remote_width = 0
        self.registers |= written

    def _breach(self, arming: bool) -> Fault:
        demands = [self._demand(channel) for channel in self._channels]
        if self._aborted:
            return Fault.ABORT
        if not self._armed:
            return Fault.DEMAND if arming and any(demands) else Fault.NONE
        if self._now >= self._fed_at + self._limits.watchdog_clocks:
            return Fault.WATCHDOG
        if max(demands) > self._limits.max_code:
            return Fault.AMPLITUDE
        if any(c.asking and c.rose_at is None and self._now < c.may_ask_at for c in self._channels):
            return Fault.DUTY
        return Fault.PROGRAM if self._refused else Fault.NONE

    def _pins(self, channel: _Channel, live: bool) -> None:
        if not live or not channel.phases:
            channel.level = self._demand(channel) if live else 0
        if live and channel.asking:
            if channel.rose_at is None:
                channel.rose_at = self._now + 1
                channel.rises.append(channel.rose_at)
        elif channel.rose_at is not None:
            channel.may_ask_at = self._now + self._limits.rest_clocks(self._now + 1 - channel.rose_at)
            channel.rose_at = None

    def _tick(self, earliest: int, further: int = 0) -> int:
        """The first tick from a clock on, or a later one."""
        clocks = self._config.tick_clocks
        return (earliest // clocks + 1 + further) * clocks - 1

    def _enter(self, channel: _Channel, phases: list[tuple[str, int]]) -> None:
        channel.phases = phases
        if phases:
            channel.phase_ends_at = self._tick(self._now + 1, max(phases[0][1], 1) - 1)

    def _stimulus(self, channel: _Channel, armed: bool) -> None:
        if len(channel.phases) > 1 and not armed:
            self._enter(channel, channel.phases[-1:])
        elif channel.phases and self._now == channel.phase_ends_at:
            self._enter(channel, channel.phases[1:])

    def _train(self, channel: _Channel, start: bool, stop: bool, busy: bool) -> None:
        program = {f.name: self.registers[f"{f.name}_{channel.name}"] for f in self._config.program}
        if stop or not channel.running:
            channel.running, channel.due_at = start and not stop, None
            if channel.running:
                channel.delay, channel.stimuli_left = program["delay"], program["count"] or math.inf
            return
        if channel.due_at is None and not busy:
            channel.due_at = self._tick(max(self._now, channel.may_ask_at), channel.delay)
        if self._now != channel.due_at:
            return
        self._refused |= busy or not 1 <= program["width"] <= self._config.max_width_ticks
        if not busy:
            self._enter(channel, [(name, program[name]) for name in ("hold_before", "width", "hold_after")])
        channel.due_at = self._tick(self._now + 1, max(program["period"], 1) - 1)
        channel.stimuli_left -= 1
        channel.running = channel.stimuli_left > 0
