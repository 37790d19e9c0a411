"""Decodes what a controller sends to an ADS1298: its commands, and its reads of sample frames."""

from dataclasses import dataclass, field

import numpy as np

from myogate.tb.waves.wire import Numbers, Times, Wire, following

WAKEUP, STANDBY, RESET, START, STOP = 0x02, 0x04, 0x06, 0x08, 0x0A
RDATAC, SDATAC, RDATA, RREG, WREG = 0x10, 0x11, 0x12, 0x20, 0x40
ONE_BYTE = (WAKEUP, STANDBY, RESET, START, STOP, RDATAC, SDATAC, RDATA)
PAUSE = 16
"""SCLK periods of silence after which a byte is taken to begin, where nothing else tells."""


@dataclass(frozen=True)
class Command:
    """`first` and `clocks` count SCLK's falling edges. `problem` is empty if the chip accepts the command."""

    opcode: int
    first: int
    clocks: int
    problem: str


@dataclass(frozen=True)
class Read:
    """A run of clocks with DIN low. It is not `whole` if the file's end or a command cuts it off."""

    first: int
    clocks: int
    continuous: bool
    whole: bool


@dataclass
class Traffic:
    """Follows the chip's mode through the file. `latches` are SCLK's falls while the chip is selected.

    Until a reset or a command shows the mode, reads are taken as continuous and any command is allowed.
    Without `frame_bits`, every DRDY ends a read.
    """

    latches: Times
    din: Numbers
    cs_n: Wire
    drdy: Times
    resets: Times
    last_register: int
    frame_bits: int | None
    commands: list[Command] = field(default_factory=list)
    reads: list[Read] = field(default_factory=list)
    continuous: bool | None = None

    def decode(self, controller_resets: Times) -> "Traffic":
        self._set = np.append(np.flatnonzero(self.din != 0), len(self.din))
        self._ready = np.append(np.searchsorted(self.latches, self.drdy, "right"), len(self.din))
        restarts = np.sort(np.concatenate([self.cs_n.falls, self.resets, controller_resets]))
        bounds = np.unique(np.concatenate([[0, len(self.din)], np.searchsorted(self.latches, restarts)]))
        firsts, ends = bounds[:-1].astype(int), bounds[1:].astype(int)
        closed = np.isfinite(following(self.cs_n.rises, self.latches[ends - 1]))
        reset_count = np.searchsorted(self.resets, self.latches[firsts], "right")
        was_reset = np.diff(reset_count, prepend=0) > 0
        for first, end, is_closed, fresh in zip(
            firsts.tolist(), ends.tolist(), closed, was_reset, strict=True
        ):
            if fresh:
                self.continuous = True
            if first == 0 and not (restarts <= self.latches[0]).any():
                first = self._first_boundary(end, is_closed)
            self._selection(first, end, bool(is_closed))
        return self

    def _first_boundary(self, end: int, closed: bool) -> int:
        """Where decoding can start in a file that begins with the chip already selected."""
        gaps = np.diff(self.latches[:end], prepend=self.cs_n.times[1] if len(self.cs_n.times) > 1 else 0)
        paused = np.flatnonzero(gaps > PAUSE * np.median(gaps))
        ready = self._ready[self._ready < end]
        if len(ready):
            return int(ready[0])
        return int(paused[0]) if len(paused) and not closed else end

    def _selection(self, first: int, end: int, closed: bool) -> None:
        position, requested = first, False
        while position < end:
            command = self._next_command(position, first, end)
            if command > position and (requested or self.continuous is not False):
                self._frames(position, command, not requested, closed and command == end)
            if command == end:
                return
            position = self._command(command, end, closed)
            opcode = self.commands[-1].opcode if position < end else 0
            requested = opcode == RDATA
            if opcode not in (RDATA, RDATAC):
                # Clocks that follow any other command are padding, or the rest of a frame that it cut into.
                ready = int(self._ready[np.searchsorted(self._ready, position)])
                position = min(ready, self._next_command(position, first, end))

    def _next_command(self, position: int, first: int, end: int) -> int:
        """The chip takes DIN in bytes from the fall of CS, even while it shifts a frame out."""
        one = int(self._set[np.searchsorted(self._set, position)])
        return end if one >= end else one - (one - first) % 8

    def _frames(self, position: int, end: int, continuous: bool, closed: bool) -> None:
        """Split a run of clocks into frames, since CS may stay low from one to the next."""
        while position < end:
            ready = int(self._ready[np.searchsorted(self._ready, position, "right")])
            stop = min(ready, end) if continuous else end
            if stop < end and self.frame_bits and not self._pauses(position, stop):
                # DRDY fell in the middle of this read, which runs on to its own end.
                rest = np.diff(self.latches[stop - 1 : min(end, position + self.frame_bits + 8)])
                in_one = end - position < self.frame_bits + 8 or not len(rest)
                stop = end if in_one else stop + int(rest.argmax())
            whole = stop < end or closed or stop - position == self.frame_bits
            if len(self.drdy) or len(self.cs_n.falls):
                self.reads.append(Read(position, stop - position, continuous, whole))
            position = stop

    def _pauses(self, first: int, at: int) -> bool:
        """Whether the read that began at `first` is over when DRDY falls, just before clock `at`."""
        gaps = np.diff(self.latches[first : at + 1])
        return at - first >= (self.frame_bits or 0) or (len(gaps) > 1 and gaps[-1] > 2 * gaps[:-1].max())

    def _byte(self, position: int) -> int:
        return int(np.packbits(self.din[position : position + 8] == 1)[0])

    def _command(self, first: int, end: int, closed: bool) -> int:
        opcode, clocks, problem = self._byte(first), 8, ""
        if opcode & 0xE0 in (RREG, WREG):
            name = "RREG" if opcode & RREG else "WREG"
            count = (self._byte(first + 8) & 0x1F) + 1 if first + 16 <= end else 1
            clocks, last = 8 * (2 + count), (opcode & 0x1F) + count - 1
            if self.continuous:
                problem = f"{name} is ignored in continuous-read mode: send SDATAC first"
            elif last > self.last_register:
                problem = f"{name} reaches register {last:02X}h, but the last is {self.last_register:02X}h"
        elif opcode == RDATA and self.continuous:
            problem = "RDATA does not belong in continuous-read mode: send SDATAC first"
        elif opcode not in ONE_BYTE:
            problem = f"{opcode:02X}h is not a command; DIN must stay low while a frame is read"
        if first + clocks > end:
            if closed:
                problem = f"CS rises after {end - first} of a command's {clocks} clocks"
                self.commands.append(Command(0, first, end - first, problem))
            return end
        if (self.din[first : first + clocks] < 0).any():
            opcode, problem = 0, "DIN is X or Z when it is latched"
        if opcode in (RESET, RDATAC, SDATAC):
            self.continuous = opcode != SDATAC
        self.commands.append(Command(opcode, first, clocks, problem))
        return first + clocks
