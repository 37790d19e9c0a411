"""One driver for every instrument, on any transport."""

import contextlib
import math
from collections.abc import Generator, Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from myogate.host.device._own_clock import OwnClock
from myogate.host.device.assembler import Assembler
from myogate.host.device.blocks import Block, Layout
from myogate.host.device.connection import POLL_S, Connection
from myogate.host.device.outages import Outages
from myogate.host.device.plan import Channels, Plan
from myogate.host.device.tables import load_over_link
from myogate.host.device.transport import DeviceError, Transport
from myogate.host.grid import Grid
from myogate.host.link import packets
from myogate.host.link.estimates import lag_s
from myogate.host.link.packets import Samples
from myogate.host.units.decoder import Decoder
from myogate.spec import units
from myogate.spec.errors import InputError
from myogate.spec.instrument import COMMAND_QUEUE_BYTES
from myogate.spec.packets import COUNTER_BITS

QUIET_S = 0.25
"""After so long without a sample, the device is asked what is wrong."""
AUDIT_S = 0.25
"""How often, in the device's time, it is asked how many packets it has dropped."""
PATIENCE_S = 5.0
TAIL_S = 0.05
"""How long the last epoch's estimates may follow its last sample, unless they wait for spectra."""
_TAIL_COMMANDS = 64
"""Played frames bring no time with them, so replies must show that some has passed in the device."""
_WEIGHTS = units.PREFIX + units.WEIGHTS.name
_COMMAND_ROOM = COMMAND_QUEUE_BYTES - 112


class Device:
    """An instrument that has said what it is. Use it as a context manager, or call `close`.

    `identity` is what it said, and `config` the settings that it was built with. One thread at a time may
    use a device. `notes` say what a virtual board makes of its recording, and `grid` is that
    recording's, if it has one.
    """

    def __init__(self, transport: Transport, notes: Sequence[str] = ()) -> None:
        self.transport, self.notes = transport, tuple(notes)
        try:
            self.connection = Connection(transport)
        except BaseException:
            transport.close()
            raise
        self.identity, self.config = self.connection.identity, self.connection.config
        self.plan = Plan.after_reset(self.identity, self.config)
        self.grid: Grid | None = None
        self._stream: Generator[Block, None, None] | None = None
        self._assembler: Assembler | None = None
        self._sending = self._closed = False
        self._heard_s, self._damaged = 0.0, 0
        self._outages, self._clock = Outages(self.connection), OwnClock(self.connection)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def __str__(self) -> str:
        layout = self.layout
        count = len(layout.channels)
        sent = (
            f"{count} of {self.identity.channels} channels, {layout.bits} bits"
            if count
            else "no samples sent"
        )
        return f"{self.identity.design} on {self.transport.name}: {sent}, {float(layout.rate_hz):.10g} Hz"

    @property
    def layout(self) -> Layout:
        """What the next stream's blocks will hold."""
        return self.plan.layout()

    @property
    def has_converter_status(self) -> bool:
        """Whether its source counts the samples that a fault has cost."""
        return self.config.source.COUNTS_OUTAGES

    def configure(
        self,
        *,
        rate_khz: float | None = None,
        gain: int | None = None,
        channels: Channels | None = None,
        arrays: Sequence[Channels] | None = None,
        word_bits: int | None = None,
        shift: int | None = None,
        input: str | None = None,
        labels: Sequence[str] | None = None,
        registers: Mapping[str, int] | None = None,
        decoder: Decoder | str | Path | None = None,
    ) -> None:
        """Choose what the next stream holds. What is left out stays as it was, at first as it was built.

        `channels` are sent, always in rising order. `arrays` lists each row's electrodes along the fibres.
        `input` is `electrodes`, `shorted` or `test`. `labels` name the channels from the first on.
        `registers` are any others, which are written after the reset that starts each stream.
        `decoder`, or its file, gives the motor units whose firings come in each block's `unit_events`.
        """
        plan = self.plan.changed(
            labels=labels,
            channels=channels,
            arrays=arrays,
            input=input,
            further=registers,
            rate_khz=rate_khz,
            gain=gain,
            word_bits=word_bits,
            shift=shift,
            decoder=Decoder.read(decoder) if isinstance(decoder, str | Path) else decoder,
        )
        self.stop()
        self.plan = plan

    def read(self, register: str) -> int:
        """A register, by its name in the instrument's manual page. It may be read while blocks stream."""
        self._check_open()
        return self.connection.read(register)

    def write(self, register: str, value: int) -> None:
        """Write a register at once, even while blocks stream."""
        self._check_open()
        self.connection.write(register, value)
        if register in self.plan.registers:
            self.plan.registers[register] = value

    def load(self, table: str, words: ArrayLike, part: int | None = None) -> int:
        """Load and check a table, or one part, even while blocks stream. Returns the count of repeats."""
        self._check_open()
        return load_over_link(self.connection, table, words, part)

    def decode(self, decoder: Decoder) -> None:
        """Change the decoder, even while blocks stream.

        If it is the last one with some units refitted, only those are lost, each while it is loaded.
        Otherwise all start anew.
        """
        before, loading = self.plan.decoder, self.plan.loading(decoder)
        self.plan = replace(self.plan, decoder=decoder)
        if not self._sending or self._assembler is None:
            return
        if before is not None and before.replaced(decoder.units) == decoder:
            for part, (old, new) in enumerate(zip(before.units, decoder.units, strict=True)):
                if old != new:
                    self.load(_WEIGHTS, loading.part(new), part)
            return
        self._assembler.name_units(None, 0)
        self.load(_WEIGHTS, loading.words())
        replies = [self.connection.write(units.PREFIX + name, value) for name, value in loading.writes(False)]
        self._assembler.name_units(decoder, replies[-1].frame)

    def blocks(self, duration_s: float | None = None, size: int | None = None) -> Iterator[Block]:
        """Start anew, and give blocks of `size` samples, or without a size whatever has arrived.

        The stream ends after `duration_s` of the device's time, at the end of a virtual board's recording,
        or when another is started. It raises `DeviceError` once the samples before a failure are out.
        Converters with a clock of their own are timed first, so `layout` has their true rate from here on.
        """
        self._check_open()
        if duration_s is not None and not 0 < duration_s < math.inf:
            raise InputError(f"a duration must be above 0 s, not {duration_s:g}")
        if size is not None and (size < 1 or size != int(size)):
            raise InputError(f"a block holds a whole number of samples from 1 up, not {size}")
        self.stop()
        ratio = self._clock.ratio(self.plan, lambda frames: list(self._blocks(None, frames)))
        self.plan = replace(self.plan, clock_ratio=ratio)
        limit = None if duration_s is None else max(1, round(duration_s * self.plan.rate_hz))
        self._stream = self._blocks(size and int(size), limit)
        return self._stream

    def play(self, codes: ArrayLike) -> list[Block]:
        """Start anew on converter codes from the host, a column for every channel, and return the answer."""
        self._check_open()
        if np.shape(codes)[1:] != (count := self.config.played_channels,) or not count:
            raise InputError(f"this {self.identity.design} plays {count} channels: give a column for each")
        frames = packets.play(codes)
        self.stop()
        self.plan = replace(self.plan, clock_ratio=Fraction(1))
        assembler = self._start(None, len(frames), play=1)
        try:
            # The SPI link has no flow control, so a reply must show that the device's queue is empty again.
            window = max(1, _COMMAND_ROOM // max(map(len, frames), default=1))
            for first in range(0, len(frames), window):
                self.transport.write(b"".join(frames[first : first + window]))
                self.connection.read("play")
            for _ in range(_TAIL_COMMANDS):
                self.connection.read("play")
            self._wait(assembler, TAIL_S + lag_s(self.config))
            self.connection.write("send", 0)
            self.connection.write("play", 0)
        finally:
            self._silence()
        return list(assembler.take(last=True))

    def stop(self) -> None:
        """End the stream, if one runs."""
        if self._stream is not None:
            self._stream.close()
            self._stream = None
        self._silence()

    def close(self) -> None:
        if not self._closed:
            try:
                self.stop()
            finally:
                self._closed = True
                self.transport.close()

    def _check_open(self) -> None:
        if self._closed:
            raise DeviceError(f"{self.transport.name} has been closed")

    def _silence(self) -> None:
        if self._sending:
            self._sending = False
            with contextlib.suppress(DeviceError):
                self.transport.write(packets.write(self.connection.interface.register("send"), 0))

    def _start(self, size: int | None, limit: int | None, play: int = 0) -> Assembler:
        link, plan = self.connection, self.plan
        link.write("send", 0)
        for name, value in plan.registers.items():
            link.write(name, play if name == "play" else value)
        if plan.decoder is not None:
            self.load(_WEIGHTS, plan.loading(plan.decoder, bool(play)).words())
        link.write("clear", 1)
        for name, value in plan.table_writes():
            link.write(name, value)
        self._sending = True
        reply = link.write("send", sum(self.config.send_bits().values()))
        link.forget_until(reply)
        self._heard_s, self._damaged = self.transport.now(), link.decoder.damaged
        self._outages = Outages(link)
        self._assembler = Assembler(plan, reply.frame, size, limit)
        return self._assembler

    def _blocks(self, size: int | None, limit: int | None) -> Generator[Block, None, None]:
        assembler = None
        try:
            assembler = self._start(size, limit)
            yield from self._follow(assembler)
            self._await_estimates(assembler)
            self._close_account(assembler)
            yield from assembler.take(last=True)
        except DeviceError:
            yield from assembler.take(last=True) if assembler else ()
            raise
        finally:
            self._silence()

    def _follow(self, assembler: Assembler) -> Iterator[Block]:
        transport = self.transport
        moved = asked = transport.now()
        audited, audit_samples = 0, round(AUDIT_S * self.plan.rate_hz)
        while not assembler.complete and not transport.ended:
            before = assembler.reached
            self._receive(assembler, POLL_S)
            now = transport.now()
            if assembler.reached > before:
                moved = asked = now
            elif now - asked > QUIET_S:
                asked = now
                self._diagnose(now - moved)
            if assembler.reached >= audited + audit_samples:
                audited = assembler.reached
                with contextlib.suppress(DeviceError):  # A read says so too, after the samples that are left.
                    self.connection.request("lost_packets")
                    self._clock.check(self.plan)
            if not transport.ending:  # The last block must wait for the last estimates.
                yield from assembler.take()

    def _receive(self, assembler: Assembler, timeout_s: float) -> None:
        link = self.connection
        try:
            if not self.config.sends_samples:
                # Only a reply tells such an instrument's time.
                link.poll(timeout_s)
                link.read("lost_packets")
            elif not link.inbox:
                link.poll(timeout_s)
        finally:
            self._hand_over(assembler)

    def _hand_over(self, assembler: Assembler) -> None:
        link, now = self.connection, self.transport.now()
        away_s, self._heard_s = now - self._heard_s, now
        if away_s * self.plan.rate_hz >= 2 ** (COUNTER_BITS - 1):
            raise DeviceError(
                f"{self.transport.name} was not read for {away_s / 3600:,.1f} hours, which is more than its "
                "frame counter can tell: start a new stream"
            )
        assembler.damaged += link.decoder.damaged - self._damaged
        self._damaged = link.decoder.damaged
        while link.inbox:
            message = link.inbox.popleft()
            restarted = isinstance(message, Samples) and message.fields["restarted"][0]
            if restarted and assembler.reached and self.has_converter_status:
                with contextlib.suppress(DeviceError):  # A read says so too, after the samples that are left.
                    assembler.pause(self._missed())
            assembler.add(message)

    def _missed(self) -> int:
        """An outage is counted by the instrument's clock, which need not be the converters'."""
        counted, plan = self._outages.measure(), self.plan
        periods = (counted + 1) * plan.rate_hz / self.config.source.outage_rate_hz(plan.rate_khz)
        return round(periods) - 1 if counted else 0

    def _close_account(self, assembler: Assembler) -> None:
        """Learn of the packets that were dropped since the last audit. Every sample is in by now."""
        with contextlib.suppress(DeviceError):
            self.connection.read("lost_packets")
            self._hand_over(assembler)

    def _await_estimates(self, assembler: Assembler) -> None:
        """In the device's own time, which behind a pseudo-terminal is slower than the host's."""
        tail_s = TAIL_S + lag_s(self.config)
        until, moved = assembler.reached + tail_s * self.plan.rate_hz, self.transport.now()
        while assembler.reached < until and not self.transport.ended and self.transport.now() < moved + 1:
            before = assembler.reached
            self._receive(assembler, POLL_S)
            moved = self.transport.now() if assembler.reached > before else moved

    def _wait(self, assembler: Assembler, seconds: float) -> None:
        until = self.transport.now() + seconds
        self._receive(assembler, 0)
        while (left := until - self.transport.now()) > 0:
            self._receive(assembler, left)

    def _diagnose(self, quiet_s: float) -> None:
        name, source = self.transport.name, self.config.source
        if self.read("send") != sum(self.config.send_bits().values()):
            raise DeviceError(f"{name} has stopped sending: it was reset, or lost its power")
        if any(isinstance(message, Samples) for message in self.connection.inbox):
            return  # It was the host that stood still.
        final = quiet_s > PATIENCE_S + source.start_s
        if advice := source.fault(self.read, final):
            raise DeviceError(advice)
        if final:
            raise DeviceError(f"{name} answers, but has taken no sample for {quiet_s:.0f} s")
