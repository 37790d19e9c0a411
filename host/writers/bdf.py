"""Writes BDF+ a record at a time, so that the file opens at any moment."""

import math
from collections import deque
from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from myogate.host.text import printable
from myogate.host.writers import bdf_header
from myogate.host.writers.bdf_header import FULL_SCALE, Signal
from myogate.host.writers.output import DiskError, Output

MISSING = "BAD_ACQ_SKIP"
"""How the annotation of made-up zeros begins. MNE leaves such spans out of filters and epochs."""

NOTE_BYTES_PER_S = 3000
NOTE_BACKLOG = 1000
_LONGEST_NOTE = 100
_BRIEF_NOTE_BYTES = 26
_LEAST_NOTE_BYTES = 240


class BdfWriter:
    """A continuous BDF+ file. `samples` counts what was written or skipped, without the padding.

    Annotations that do not fit their own record go into later ones. When `NOTE_BACKLOG` of them are waiting,
    further ones are left out and counted in `notes_left_out`. `brief_notes_per_s` makes room for so many
    more of up to seven characters, such as firings.
    """

    def __init__(
        self,
        path: Path,
        signals: Sequence[Signal],
        rate_hz: Fraction,
        start: datetime,
        equipment: str,
        brief_notes_per_s: int = 0,
    ) -> None:
        self._length, self._seconds = bdf_header.record_shape(rate_hz)
        self.rate_hz = self._length / Fraction(self._seconds)
        self.samples = self.records = self.notes_left_out = 0
        room = (NOTE_BYTES_PER_S + _BRIEF_NOTE_BYTES * brief_notes_per_s) * float(self._seconds)
        self._note_bytes = 3 * math.ceil(max(_LEAST_NOTE_BYTES, room) / 3)
        self._more_notes = math.ceil(2 * brief_notes_per_s * max(1, float(self._seconds)))
        self._notes: deque[bytes] = deque()
        self._codes = np.zeros((len(signals), self._length), "<i4")
        self._record = np.zeros(3 * self._codes.size + self._note_bytes, np.uint8)
        self._symmetric = np.ones(len(signals), bool)
        self._filled, self._failed = 0, False

        head = bdf_header.header(
            signals, self._length, self._seconds, self._note_bytes // 3, start, equipment
        )
        self._start = len(head)
        self._file = Output(path)
        try:
            # Readers refuse a file without records, so one of padding stands in until the first is whole.
            self.annotate(0, f"{MISSING} padding", self._length)
            self._file.put(head + self._packed().tobytes())
        except DiskError:
            self._file.close()
            path.unlink()
            raise
        if self.rate_hz != rate_hz:
            self.annotate(0, f"exact rate {rate_hz} Hz")

    @property
    def saved(self) -> int:
        """The samples that are in the file by now."""
        return min(self.samples, self.records * self._length)

    def write(self, codes: NDArray[np.int32]) -> None:
        """Append rows of codes, a column per signal."""
        while len(codes):
            part, codes = codes[: self._length - self._filled], codes[self._length - self._filled :]
            self._codes[:, self._filled : self._filled + len(part)] = part.T
            self._filled += len(part)
            self.samples += len(part)
            if self._filled == self._length:
                self._flush()

    def skip(self, count: int, why: str) -> None:
        """Append zeros that are marked as no signal, so that later samples keep their time."""
        self.annotate(self.samples, f"{MISSING} {why}", count)
        self.write(np.broadcast_to(np.int32(0), (count, len(self._codes))))

    def annotate(self, sample: int, text: str, length: int = 0) -> None:
        if len(self._notes) >= NOTE_BACKLOG + self._more_notes:
            self.notes_left_out += 1
            return
        short = printable(text).encode()[:_LONGEST_NOTE].decode(errors="ignore")
        duration = f"\x15{self._time(length)}" if length else ""
        self._notes.append(f"+{self._time(sample)}{duration}\x14{short}\x14\0".encode())

    def close(self) -> None:
        """Pad the last record, and add further ones if annotations still wait."""
        try:
            if not self._failed and (self._filled or self._notes):
                self._pad()
        finally:
            self._failed = True
            self._file.close()

    def _pad(self) -> None:
        if self.notes_left_out:
            self._notes.append(f"+0\x14{self.notes_left_out} annotations left out\x14\0".encode())
        # The padding's own annotation needs room too, and tells how many records there are.
        records = 1
        while True:
            length = records * self._length - self._filled
            mark = f"+{self._time(self.samples)}\x15{self._time(length)}\x14{MISSING} padding\x14\0".encode()
            notes = deque([*self._notes, mark])
            for record in range(records):
                self._take_notes(notes, self.records + record)
            if not notes:
                break
            records += 1
        self._notes.append(mark)
        for _ in range(records):
            self._codes[:, self._filled :] = 0
            self._flush()

    def _time(self, samples: int) -> str:
        return f"{round(Decimal(samples) * self._seconds / self._length, 9).normalize():f}"

    def _take_notes(self, notes: deque[bytes], record: int) -> bytes:
        text = f"+{self._time(record * self._length)}\x14\x14\0".encode()
        while notes and len(text) + len(notes[0]) <= self._note_bytes:
            text += notes.popleft()
        return text.ljust(self._note_bytes, b"\0")

    def _packed(self) -> NDArray[np.uint8]:
        octets, words = self._codes.reshape(-1).view(np.uint8), self._record[: -self._note_bytes]
        for byte in range(3):
            words[byte::3] = octets[byte::4]
        self._record[-self._note_bytes :] = np.frombuffer(
            self._take_notes(self._notes, self.records), np.uint8
        )
        return self._record

    def _flush(self) -> None:
        self._failed = True
        # The lowest code has no counterpart. Only a channel that reaches it gives up its exact zero for it.
        for column in np.flatnonzero(self._symmetric & (self._codes.min(axis=1) < -FULL_SCALE)).tolist():
            at = bdf_header.digital_minimum_at(column, len(self._codes))
            self._file.put(bdf_header.field(-FULL_SCALE - 1), at)
            self._symmetric[column] = False
        self._file.put(self._packed().data, self._start + self.records * len(self._record))
        self._file.put(bdf_header.field(self.records + 1), bdf_header.COUNT_AT)
        self.records += 1
        self._filled, self._failed = 0, False
