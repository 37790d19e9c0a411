"""Joins a device's decoded packets into the caller's blocks."""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from myogate.host.device.blocks import Block, Estimate, Layout, Record, UnitEvent
from myogate.host.device.plan import Plan
from myogate.host.device.transport import DeviceError
from myogate.host.link.decoder import Message
from myogate.host.link.estimates import decode
from myogate.host.link.packets import Records, Reply, Samples
from myogate.host.units.decoder import Decoder
from myogate.spec.packets import COUNTER_BITS, watched_channel
from myogate.spec.reasons import Reason
from myogate.spec.units import EVENTS
from myogate.spec.variables import SIDE_RECORDS

_WRAP = 1 << COUNTER_BITS
_FLAGS = ("trigger", "saturated", "ok", "any_off", "off_p", "off_n")
_LONGEST = 1 << 14
"""The most rows of a block that was given no size."""
_STEPPED_BACK = "the device's frame counter has stepped back: it was reset, or lost its power"


@dataclass
class _Run:
    """Rows without a gap. `flags` has a row for each of `_FLAGS`, and `origin` is the assembler's."""

    layout: Layout
    first: int
    lost: int
    restarted: bool
    codes: list[NDArray[np.int32]]
    flags: list[NDArray[np.uint8]]
    length: int = 0
    origin: int = 0
    missed: int = 0


class Assembler:
    """`origin` is the frame that is sample 0. Nothing at or after sample `limit` comes out.

    Blocks have `size` rows, but for one that a gap, a restart, a change of layout or the end cuts short.
    `reached` counts the samples that the device is known to have taken. `damaged` is for the caller to add
    to, and goes out with the next block.
    """

    def __init__(self, plan: Plan, origin: int, size: int | None, limit: int | None) -> None:
        self._plan, self._origin, self._size, self._limit = plan, origin, size, limit
        self._layouts: dict[tuple[int, ...], Layout] = {}
        self._layout = plan.layout()
        self._meaning = ("narrow", "shift", *plan.config.source.told({}))
        self._runs: list[_Run] = []
        self._triggers: list[int] = []
        self._estimates: list[Estimate] = []
        self._records: list[Record] = []
        self._unit_events: list[UnitEvent] = []
        self._sides: dict[int, list[dict[str, int]]] = {}
        self._off = np.zeros((1 << (len(plan.labels) - 1).bit_length(), 2), bool)
        self._count = plan.config.interface().register("lost_packets")
        self._counted, self._last_record = self._count.reset, 0
        self._pauses: list[tuple[int, int]] = []
        self._missed = 0
        self.name_units(plan.decoder, origin)
        self.reached = self.damaged = self._next = self._lost_packets = 0

    @property
    def complete(self) -> bool:
        return self._limit is not None and self.reached >= self._limit

    def add(self, message: Message) -> None:
        if isinstance(message, Samples):
            self._add_samples(message)
        elif isinstance(message, Records):
            self._add_records(message)
        elif isinstance(message, Reply):
            if not self._plan.config.sends_samples:
                self._add_time(message.frame)
            if message.address == self._count.address:
                self._lost_packets += (message.bits - self._counted) % (1 << self._count.field.bits)
                self._counted = message.bits

    def name_units(self, decoder: Decoder | None, frame: int) -> None:
        """The core has run this decoder since that frame. Events of any other are dropped."""
        self._units, self._units_from = [unit.unit for unit in decoder.units] if decoder else [], frame

    def pause(self, missed: int) -> None:
        """So many samples' time passed before the next frame, which the device's frame counter leaves out."""
        if missed:
            self._pauses.append((self._origin + self.reached, missed))
        self._triggers = [sample + missed * (sample >= self.reached) for sample in self._triggers]
        self._origin, self._missed = self._origin - missed, missed

    def take(self, last: bool = False) -> Iterator[Block]:
        """The blocks that are whole. The stream's final one waits for `last`, and so for late estimates."""
        while self._runs:
            run, alone = self._runs[0], len(self._runs) == 1
            size = min(run.length, self._size or _LONGEST)
            if (
                alone
                and not last
                and (run.length < (self._size or 1) or (self.complete and size == run.length))
            ):
                return
            codes, flags = _joined(run.codes, 0), _joined(run.flags, 1)
            block = self._block(run, codes[:size], flags[:, :size].astype(bool))
            run.codes, run.flags = [codes[size:]], [flags[:, size:]]
            run.first, run.length, run.lost, run.restarted = run.first + size, run.length - size, 0, False
            run.missed = 0
            if not run.length:
                self._runs.pop(0)
            yield block
        if last and self._has_news:
            empty = np.zeros((0, len(self._layout.channels)), np.int32), np.zeros((len(_FLAGS), 0), bool)
            yield self._block(_Run(self._layout, self._next, 0, False, [], []), *empty)

    @property
    def _has_news(self) -> bool:
        return any((self._estimates, self._records, self._unit_events, self._lost_packets, self.damaged))

    def _check_order(self, frame: int) -> None:
        if frame - self._origin < self.reached:
            raise DeviceError(_STEPPED_BACK)

    def _add_time(self, frame: int) -> None:
        """Rows without columns. After a long stall there are very many, so they take no memory."""
        self._check_order(frame)
        self._append(self._layout, self.reached, *_blank(frame - self._origin - self.reached), False)
        if self._runs:
            run = self._runs[-1]
            codes, flags = _blank(run.length)
            run.codes, run.flags = [codes], [flags]

    def _add_samples(self, samples: Samples) -> None:
        self._check_order(samples.first_frame)
        fields, first = samples.fields, samples.first_frame - self._origin
        meaning = tuple(int(fields[name][0]) for name in self._meaning)
        if meaning not in self._layouts:
            self._layouts[meaning] = self._plan.layout(dict(zip(self._meaning, meaning, strict=True)))
        self._layout = layout = self._layouts[meaning]
        if samples.words.shape[1] != len(layout.channels):
            raise DeviceError(
                f"the device sends {samples.words.shape[1]} channels, not the {len(layout.channels)} chosen: "
                "choose channels with `configure`, between streams"
            )
        flags = np.array([fields[name] for name in _FLAGS])
        self._append(layout, first, samples.words, flags, bool(fields["restarted"][0]) and first > 0)

    def _append(
        self, layout: Layout, first: int, codes: NDArray[np.int32], flags: NDArray[np.uint8], restarted: bool
    ) -> None:
        self.reached = first + len(codes)
        if self._limit is not None:
            first = min(first, self._limit)
            codes, flags = codes[: self._limit - first], flags[:, : self._limit - first]
        lost, self._next = first - self._next, first + len(codes)
        missed, self._missed = self._missed, 0
        if not lost and not len(codes):
            return
        if lost or restarted or not self._runs or self._runs[-1].layout is not layout:
            self._runs.append(
                _Run(layout, first, lost, restarted, [], [], 0, self._origin, min(missed, lost))
            )
        run = self._runs[-1]
        run.codes.append(codes)
        run.flags.append(flags)
        run.length += len(codes)

    def _add_records(self, records: Records) -> None:
        columns = {name: values.tolist() for name, values in records.fields.items()}
        for row, frame in enumerate(records.frames.tolist()):
            fields = {name: values[row] for name, values in columns.items()}
            record = Record(records.name, frame - self._origin, fields)
            # A record may follow a frame's packet before that frame is counted.
            if record.sample < max(self.reached - 1, self._last_record):
                raise DeviceError(_STEPPED_BACK)
            self._last_record = record.sample
            if records.name == "estimate":
                self._add_estimate(frame, fields)
            elif records.name == EVENTS.name and self._plan.config.estimators.units:
                self._add_unit_event(frame, fields)
            elif records.name in SIDE_RECORDS:
                kept = self._sides.get(fields["array"], [])[1 - len(SIDE_RECORDS) :]
                self._sides[fields["array"]] = [*kept, fields]
            elif self._limit is not None and record.sample >= self._limit:
                continue
            elif records.name == "trigger":
                self._triggers.append(record.sample)
            else:
                self._records.append(record)

    def _add_estimate(self, frame: int, fields: dict[str, int]) -> None:
        config, rate_hz = self._plan.config, float(self._layout.rate_hz)
        joined, array = dict(fields), config.estimators.array
        for side in self._sides.pop(fields.get("array", 0), ()):
            joined |= side if side["first_sample"] == fields["first_sample"] else {}
        window, scale = self._plan.window_samples, self._plan.uv_per_count(self._layout.gain)
        ratio = float(self._plan.clock_ratio)
        found = decode(
            {name: np.array([value]) for name, value in joined.items()},
            config.estimators.first_sample,
            window,
            scale,
            array.rate_hz * ratio if array else rate_hz,
        )
        began = self._frame_before(frame, found.first.item())
        first, end = self._sample(began), self._sample(began + found.length.item() - 1) + 1
        if self._limit is not None and end > self._limit:
            return
        code, cv_m_s = (
            found.reason.item(),
            _known(found.cv_m_s if ratio == 1 else (found.cv_m_s * ratio).round(3)),
        )
        reason = Reason(code).label if code in list(Reason) else f"reason-{code}"
        details = {name: _known(values) for name, values in found.details.items()}
        times_s = first / rate_hz, end / rate_hz
        self._estimates.append(
            Estimate(found.row.item() + 1, *times_s, cv_m_s is not None, reason, cv_m_s, details)
        )

    def _add_unit_event(self, frame: int, fields: dict[str, int]) -> None:
        decided = self._frame_before(frame, fields["sample"] - self._plan.config.estimators.first_sample)
        sample = self._sample(decided) - fields["delay"]
        known = fields["unit"] < len(self._units) and decided >= self._units_from
        if known and (self._limit is None or sample < self._limit):
            time_s, flags = (
                sample / float(self._layout.rate_hz),
                (bool(fields["fired"]), bool(fields["lost"])),
            )
            self._unit_events.append(UnitEvent(self._units[fields["unit"]], time_s, *flags))

    def _frame_before(self, frame: int, index: int) -> int:
        """A core counts from `clear`, and tells of a frame that lies within a wrap before its packet."""
        return frame - (frame - index - self._plan.config.first_frame) % _WRAP

    def _sample(self, frame: int) -> int:
        """Of a frame that may lie before some pauses."""
        return frame - self._origin - sum(missed for at, missed in self._pauses if at > frame)

    def _block(self, run: _Run, codes: NDArray[np.int32], flags: NDArray[np.bool_]) -> Block:
        level, saturated, ok, any_off, off_p, off_n = flags
        if any_off.any():
            frames = run.origin + run.first + np.arange(len(codes))
            watched = watched_channel(frames, len(self._plan.labels))  # type: ignore[arg-type]
            self._off[watched] = np.column_stack([off_p, off_n])
        if not any_off[-1:].all():
            self._off[:] = False
        lead_off = self._off[list(self._plan.sent)]
        block = Block(run.layout, run.first, codes, level, saturated, ok, lead_off, run.lost, run.restarted)
        block = dataclasses.replace(block, missed=run.missed) if run.missed else block
        if not (self._triggers or self._has_news):
            return block
        triggers = tuple(sample for sample in self._triggers if sample < block.end_sample)
        news = {"estimates": tuple(self._estimates), "records": tuple(self._records)}
        news, self._unit_events = news | {"unit_events": tuple(self._unit_events)}, []
        losses = {"lost_packets": self._lost_packets, "damaged": self.damaged}
        self._triggers, self._estimates, self._records = self._triggers[len(triggers) :], [], []
        self._lost_packets = self.damaged = 0
        return dataclasses.replace(block, triggers=triggers, **news, **losses)  # type: ignore[arg-type]


def _blank(rows: int) -> tuple[NDArray[np.int32], NDArray[np.uint8]]:
    ok = np.array([[name == "ok"] for name in _FLAGS], np.uint8)
    return np.zeros((rows, 0), np.int32), np.broadcast_to(ok, (len(_FLAGS), rows))


def _joined(parts: list[NDArray[Any]], axis: int) -> NDArray[Any]:
    return parts[0] if len(parts) == 1 else np.concatenate(parts, axis)


def _known(value: NDArray[Any]) -> Any:
    return None if value.dtype.kind == "f" and np.isnan(value[0]) else value.item()
