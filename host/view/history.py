"""What the window shows, kept and worked out without any widget."""

import copy
import math
from collections import defaultdict, deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from myogate.host.analysis import health, propagation
from myogate.host.device.blocks import Block, Estimate, Layout, Record, UnitEvent
from myogate.host.grid import Grid
from myogate.host.recording import Recording
from myogate.host.writers.session import Tally
from myogate.model import trend

Values = NDArray[np.float32]

KEPT_S = 10.0
RMS_S = 0.25
PLACEMENT_S = 2.0
TREND_S = 60.0
BAND_HZ = 20.0, 400.0
_MOST_ESTIMATES = 3600


@dataclass(frozen=True)
class Placement:
    """Advice from software. `rows` and `zones` hold columns of the layout, from 0."""

    lines: tuple[str, ...] = ("Waiting for signals",)
    rows: tuple[tuple[int, ...], ...] = ()
    zones: tuple[tuple[int, ...], ...] = ()


class History:
    """The last `KEPT_S` of every channel, with NaN for what was lost. Only the window's copy is filtered."""

    def __init__(self, layout: Layout) -> None:
        self.layout, self.rate_hz = layout, float(layout.rate_hz)
        self.tally = Tally(self.rate_hz)
        self.end = 0
        self.channels_off: list[int] = []
        self.estimates: dict[int, deque[Estimate]] = defaultdict(lambda: deque(maxlen=_MOST_ESTIMATES))
        self.records: dict[str, Record] = {}
        self.unit_events: deque[UnitEvent] = deque()
        self.triggers: deque[int] = deque(maxlen=64)
        shape = math.ceil(KEPT_S * self.rate_hz), len(layout.channels)
        self._raw, self._shown = np.full(shape, np.nan, np.float32), np.full(shape, np.nan, np.float32)
        band_hz = BAND_HZ[0], min(BAND_HZ[1], 0.45 * self.rate_hz)
        self._sections = signal.butter(2, band_hz, "bandpass", fs=self.rate_hz, output="sos")
        self._state: NDArray[np.float64] | None = None

    @property
    def now_s(self) -> float:
        return self.end / self.rate_hz

    def add(self, block: Block) -> None:
        self.tally.add(block)
        self.channels_off = block.channels_off
        self.triggers += block.triggers
        self.records |= {record.name: record for record in block.records}
        for estimate in block.estimates:
            self.estimates[estimate.array].append(estimate)
        kept = len(self._raw)
        lost = np.arange(max(self.end, block.first_sample - kept), block.first_sample) % kept
        self._raw[lost] = self._shown[lost] = np.nan
        self.end = block.end_sample
        self.unit_events += block.unit_events
        while self.unit_events and self.unit_events[0].t_s < self.now_s - KEPT_S:
            self.unit_events.popleft()
        if not block.codes.size:
            return
        shown, emg = block.values.copy(), self.layout.emg
        if emg:
            if self._state is None or block.lost or block.restarted:
                self._state = signal.sosfilt_zi(self._sections)[:, :, None] * shown[0, emg]
            shown[:, emg], self._state = signal.sosfilt(self._sections, shown[:, emg], axis=0, zi=self._state)
        rows = block.samples[-kept:] % kept
        self._raw[rows], self._shown[rows] = block.values[-kept:], shown[-kept:]

    def held(self) -> "History":
        """A copy whose samples and triggers stay as they are now."""
        held = copy.copy(self)
        held._raw, held._shown, held.triggers = self._raw.copy(), self._shown.copy(), self.triggers.copy()
        return held

    def last(
        self, seconds: float, raw: bool = False, columns: Sequence[int] | None = None
    ) -> tuple[NDArray[np.float64], Values]:
        """Times and values. EMG is band-passed unless `raw`."""
        samples = np.arange(max(0, self.end - min(len(self._raw), round(seconds * self.rate_hz))), self.end)
        rows, kept = samples % len(self._raw), self._raw if raw else self._shown
        return samples / self.rate_hz, kept[rows] if columns is None else kept[
            np.ix_(rows, np.array(columns, int))
        ]

    def rms(self) -> Values:
        _, values = self.last(RMS_S)
        known = np.isfinite(values).sum(axis=0)
        return np.sqrt(np.nansum(np.square(values), axis=0) / np.where(known, known, np.nan)).astype(
            np.float32
        )

    def trend(self, array: int) -> trend.Trend | None:
        """The line through the last `TREND_S` of an array's velocities."""
        rows = [(e.t_start_s, e.t_end_s, e.cv_m_s) for e in self.estimates[array]]
        starts_s, ends_s, velocities = np.array(rows, float).reshape(-1, 3).T
        return trend.fit(starts_s, ends_s, velocities, (self.now_s - TREND_S, math.inf))

    def snapshot(self) -> Recording:
        channels = self.layout.channels
        labels, units = tuple(each.label for each in channels), tuple(each.unit for each in channels)
        return Recording("the device", self.last(PLACEMENT_S, raw=True)[1], self.rate_hz, labels, units)


def examine(
    recording: Recording, layout: Layout, grid: Grid | None
) -> tuple[dict[int, tuple[str, ...]], Placement]:
    """Each faulty column's faults, and where on the grid a velocity can be measured."""
    if recording.duration_s < PLACEMENT_S / 2 or not layout.emg:
        return {}, Placement()
    span_s = 0.0, recording.duration_s
    checkup = health.examine(recording, layout.emg, span_s)
    faults = {
        column: tuple(f for f in each.faults if f != "gaps") for column, each in checkup.channels.items()
    }
    faults = {column: found for column, found in faults.items() if found}
    if grid is None:
        return faults, Placement(("Give --grid for advice on where to measure.",))
    found = propagation.trace(recording, grid, checkup, [span_s])

    def numbers(columns: tuple[int, ...]) -> str:
        return ",".join(str(layout.channels[column].number) for column in columns)

    lines = [
        f"{numbers(row.channels)}: {row.velocity_m_s:.1f} m/s, correlation {row.correlation:.2f}"
        for row in found.rows[:3]
    ]
    lines = (
        ["Good rows:", *lines]
        if lines
        else ["No good row: contract the muscle, or turn the grid along the fibres."]
    )
    if found.zones:
        lines.append(f"Innervation zone at {'; '.join(numbers(zone.channels) for zone in found.zones)}")
    rows, zones = tuple(row.channels for row in found.rows[:3]), tuple(zone.channels for zone in found.zones)
    return faults, Placement(tuple(lines), rows, zones)
