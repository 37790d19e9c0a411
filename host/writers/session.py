"""One recording: every output that was asked for, and a tally of what went into them."""

import contextlib
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from statistics import median
from typing import TYPE_CHECKING, Self

from myogate.host.device.blocks import Block
from myogate.host.device.driver import Device
from myogate.host.grid import Grid
from myogate.host.recording import spell_channels
from myogate.host.writers.bids import Bids, BidsWriter
from myogate.host.writers.files import SignalFile, Tables, Writer, table_names, table_path
from myogate.host.writers.output import exists
from myogate.spec.errors import InputError, ToolError

if TYPE_CHECKING:
    from myogate.host.writers.lsl import LslWriter

_FIGURES = {
    "median_hz": "median frequency {:.1f} Hz",
    "mean_hz": "mean frequency {:.1f} Hz",
    "rms_uv": "RMS {:.1f} uV",
    "arv_uv": "rectified value {:.1f} uV",
}


@dataclass
class Tally:
    """`samples` includes the `lost` ones. `saturated` and `bad_status` count samples too.

    `figures` has each array's frequencies and amplitudes, where the instrument gives more than the RMS.
    `grids` are the positions that the files keep, in their own channels from 0. `firings` counts each motor
    unit's, but for the `lost_firings`.
    """

    rate_hz: float
    samples: int = 0
    lost: int = 0
    gaps: int = 0
    restarts: int = 0
    triggers: int = 0
    saturated: int = 0
    bad_status: int = 0
    lead_off: set[str] = field(default_factory=set)
    velocities: dict[int, list[float]] = field(default_factory=lambda: defaultdict(list))
    refusals: dict[int, Counter[str]] = field(default_factory=lambda: defaultdict(Counter))
    paths: list[Path] = field(default_factory=list)
    lost_packets: int = 0
    damaged: int = 0
    timed_restarts: int = 0
    figures: dict[tuple[int, str], list[float]] = field(default_factory=lambda: defaultdict(list))
    frequency_refusals: dict[int, Counter[str]] = field(default_factory=lambda: defaultdict(Counter))
    grids: tuple[Grid, ...] = ()
    firings: Counter[int] = field(default_factory=Counter)
    lost_firings: int = 0

    @property
    def duration_s(self) -> float:
        return self.samples / self.rate_hz

    def add(self, block: Block) -> None:
        self.samples += block.lost + len(block)
        self.lost += block.lost
        self.gaps += bool(block.lost)
        self.lost_packets += block.lost_packets
        self.damaged += block.damaged
        self.restarts += block.restarted
        self.timed_restarts += bool(block.missed)
        self.triggers += len(block.triggers)
        self.saturated += int(block.saturated.sum())
        self.bad_status += len(block) - int(block.ok.sum())
        self.lead_off.update(block.layout.channels[n].label for n in block.channels_off)
        for event in block.unit_events:
            self.firings[event.unit] += event.fired and not event.lost
            self.lost_firings += event.fired and event.lost
        for estimate in block.estimates:
            if estimate.cv_m_s is None:
                self.refusals[estimate.array][estimate.reason] += 1
            else:
                self.velocities[estimate.array].append(estimate.cv_m_s)
            for name in _FIGURES if "arv_uv" in estimate.details else ():
                if (value := estimate.details.get(name)) is not None:
                    self.figures[estimate.array, name].append(value)
            if reason := estimate.details.get("frequency_reason"):
                self.frequency_refusals[estimate.array][reason] += 1

    def lines(self) -> list[str]:
        lost = f"{self.lost:,} lost in {self.gaps:,} gap{'s' * (self.gaps > 1)}" if self.lost else "none lost"
        lines = [f"{self.duration_s:.3f} s, {self.samples:,} samples, {lost}; triggers: {self.triggers:,}"]
        troubles = {
            "samples in which some channel was at the end of its range": self.saturated,
            "samples with a wrong status word, which may be false": self.bad_status,
            "restarts of the converters, each of which took an unknown time": self.restarts
            - self.timed_restarts,
            "restarts of the converters after a fault, each with a gap of its length": self.timed_restarts,
            "estimates, triggers or other packets that the instrument had no room for": self.lost_packets,
            "runs of damaged bytes, in which estimates or triggers may have been lost": self.damaged,
        }
        lines += [f"Warning: {count:,} {what}" for what, count in troubles.items() if count]
        lines += [f"Warning: electrodes were off on {', '.join(sorted(self.lead_off))}"] * bool(self.lead_off)
        for grid in self.grids:
            spacing = " by ".join(dict.fromkeys(f"{mm:.4g}" for mm in (grid.ied_mm, grid.across_mm)))
            lines.append(
                f"Positions kept: {grid.name}, {len(grid.columns[0])} x {len(grid.columns)}, {spacing} mm "
                f"apart, on the file's channels {spell_channels(sorted(grid.channels))}"
            )
        if self.firings:
            each = ", ".join(f"{count:,} of unit {unit}" for unit, count in sorted(self.firings.items()))
            lines.append(f"Firings: {each}; and {self.lost_firings:,} that are marked lost")
        for array in sorted({*self.velocities, *self.refusals}):
            found, refused = self.velocities.get(array, []), self.refusals.get(array, Counter())
            text = f"Array {array}: {len(found)} of {len(found) + refused.total()} epochs have a velocity"
            text += f", median {median(found):.2f} m/s" if found else ""
            lines += text + (f" ({_counted(refused)})" if refused else ""), *self._figure_lines(array)
        return lines

    def _figure_lines(self, array: int) -> Iterator[str]:
        known = {name: values for name in _FIGURES if (values := self.figures.get((array, name)))}
        if known:
            texts = (_FIGURES[name].format(median(values)) for name, values in known.items())
            yield f"  in the median: {', '.join(texts)}"
        if refused := self.frequency_refusals.get(array):
            total = refused.total() + len(known.get("median_hz", ()))
            yield f"  {refused.total()} of {total} epochs have no frequencies ({_counted(refused)})"


def _counted(reasons: Counter[str]) -> str:
    return ", ".join(f"{count} {reason}" for reason, count in reasons.most_common())


def check_output(path: Path) -> None:
    """What can be said of a recording's name before a device is open."""
    if path.suffix.lower() != ".bdf":
        raise InputError(
            f"a recording is written as BDF+, so its name must end in .bdf, which {path.name!r} does not"
        )
    if path.exists() or path.is_symlink():
        raise exists(path)


class Session:
    """Makes every output or none. If no sample comes, its files are removed again.

    `grids` hold columns of the device's layout.
    """

    def __init__(
        self,
        device: Device,
        output: Path | None,
        bids: Bids | None = None,
        lsl: str | None = None,
        grids: Sequence[Grid] = (),
    ) -> None:
        self.tally = Tally(float(device.layout.rate_hz), grids=tuple(grids) if output or bids else ())
        self.lsl: LslWriter | None = None
        self._writers: list[Writer] = []
        self._signals: SignalFile | None = None
        start = datetime.now()
        try:
            if output is not None:
                self._open_files(output, device, start)
            if bids is not None:
                self._writers.append(BidsWriter(bids, device, start, grids))
            if lsl is not None:
                self.lsl = _lsl_writer(lsl, device)
                self._writers.append(self.lsl)
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    @property
    def saved_s(self) -> float:
        """How much of the recording its BDF+ file holds."""
        return self._signals.bdf.saved / self.tally.rate_hz if self._signals else self.tally.duration_s

    def write(self, block: Block) -> None:
        self.tally.add(block)
        for writer in self._writers:
            writer.write(block)

    def close(self) -> None:
        writers, self._writers = self._writers, []
        paths = [path for writer in writers for path in writer.paths]
        try:
            with contextlib.ExitStack() as stack:
                for writer in reversed(writers):
                    stack.callback(writer.close)
        finally:
            if self.tally.samples:
                self.tally.paths += paths
            for path in () if self.tally.samples else paths:
                path.unlink(missing_ok=True)

    def _open_files(self, output: Path, device: Device, start: datetime) -> None:
        check_output(output)
        for path in (table_path(output, name) for name in table_names(device)):
            if path.exists():
                raise exists(path)
        try:
            output.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot make {output.parent}: {error.strerror}") from None
        if device.layout.channels:
            self._signals = SignalFile(output, device, start, self.tally.grids)
            self._writers.append(self._signals)
        self._writers.append(Tables(output, device))


def _lsl_writer(name: str, device: Device) -> "LslWriter":
    try:
        from myogate.host.writers.lsl import LslWriter
    except ImportError:
        raise ToolError('LSL needs an extra: run pip install ".[lsl]" in myogate\'s folder') from None
    return LslWriter(name, device)
