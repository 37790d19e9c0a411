"""The integer model of `blanker`. It keeps each window's samples, and measures them at the end."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from myogate.model.base import Model
from myogate.spec.blanker import BLANKED, M_WAVE, MAX_AGE, BlankerConfig
from myogate.spec.interface import Stream, Transfers


@dataclass
class _Trace:
    """One channel since its last stimulus. `window` holds samples by their age."""

    baseline: int = 0
    latency: int = 0
    window: dict[int, int] = field(default_factory=dict)

    def measures(self) -> tuple[int, ...]:
        """Amplitude, area, latency, and the ages of the peak and the trough."""
        if not self.window:
            return 0, 0, 0, 0, 0
        peak_at, trough_at = (pick(self.window, key=self.window.__getitem__) for pick in (max, min))
        area = sum(abs(sample - self.baseline) for sample in self.window.values())
        return self.window[peak_at] - self.window[trough_at], area, self.latency, peak_at, trough_at


class BlankerModel(Model):
    """The core behind a `Marker`. After a short frame it is exact for `blanked`, but not for that sweep."""

    def __init__(self, config: BlankerConfig) -> None:
        super().__init__(config.interface())
        self._free = [0] * config.channels
        self._traces = [_Trace() for _ in range(config.channels)]
        self._channel, self._frame = config.channels, -1
        self._stimulus_at: int | None = None
        self._hold = self._pulse = self._open = self._held = self._masked = False
        self._age = MAX_AGE
        self._ended: tuple[int, bool, bool] | None = None

    def feed(self, stream: str, transfers: Transfers) -> Mapping[str, Transfers]:
        blanked, waves = [], []
        full_scale = set(BLANKED.field("sample").limits)
        columns = (transfers[name].tolist() for name in ("sample", "first", "hold", "stimulus"))
        for sample, first, hold, stimulus in zip(*columns, strict=True):
            self._hold, self._pulse = self._hold or bool(hold), self._pulse or bool(stimulus)
            if first:
                self._begin_frame()
            channel = self._channel = 0 if first else self._channel + 1
            if channel >= len(self._free):
                continue
            if not self._held or self._frame == 0:
                self._free[channel] = sample
            sample, trace = self._free[channel], self._traces[channel]
            blanked.append((sample, first, self._held, self._age == 0))
            if self._ended:
                began_at, cut, masked = self._ended
                clipped = not full_scale.isdisjoint(trace.window.values())
                waves.append((channel, began_at % 2**32, *trace.measures(), cut, masked, clipped))
            if self._age == 0:
                self._traces[channel] = _Trace(sample)
            elif self.pins["window"]:
                trace.window[self._age] = sample
                if not trace.latency and abs(sample - trace.baseline) > self.registers["onset"]:
                    trace.latency = self._age
        return {BLANKED.name: _transfers(BLANKED, blanked), M_WAVE.name: _transfers(M_WAVE, waves)}

    def _begin_frame(self) -> None:
        self._frame += 1
        self._ended = None
        if self._open and self._stimulus_at is not None:
            early = self._frame - self._stimulus_at < self.registers["window_end"]
            if self._pulse or not early:
                self._ended, self._open = (self._stimulus_at, early, self._masked), False
        if self._pulse:
            self._stimulus_at, self._open, self._masked = self._frame, True, False
        if self._stimulus_at is not None:
            self._age = min(self._frame - self._stimulus_at, MAX_AGE)
        self._held = self._hold or self._age < max(1, self.registers["hold_frames"])
        self.pins["window"] = int(self._open and self._age >= max(1, self.registers["window_start"]))
        self._masked |= bool(self._held and self.pins["window"])
        self._hold = self._pulse = False


def _transfers(stream: Stream, rows: Sequence[tuple[int, ...]]) -> Transfers:
    columns = np.array(rows, np.int64).reshape(-1, len(stream.fields)).T
    return {field.name: column for field, column in zip(stream.fields, columns, strict=True)}
