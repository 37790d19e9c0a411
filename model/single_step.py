"""Integer model of `single-step`. It keeps whole windows and compares them, as the paper describes."""

from collections.abc import Mapping
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from myogate.model.base import Model
from myogate.model.placement import Row, ScannerModel
from myogate.spec.interface import Transfers
from myogate.spec.reasons import Reason
from myogate.spec.single_step import SingleStepConfig

Integers = NDArray[np.int64]


def equal_pairs(delayed: Integers, other: Integers) -> Integers:
    """For each shift from 0, the equal bits of `other` and of `delayed` moved that far, with zeros let in."""
    padded = np.concatenate([np.zeros(len(delayed) - 1, np.int8), delayed.astype(np.int8)])
    shifted = np.lib.stride_tricks.sliding_window_view(padded, len(other))[::-1]
    return np.count_nonzero(shifted == other.astype(np.int8), axis=1).astype(np.int64)


def kappa(equal: int, ones_x: int, ones_y: int, length: int) -> Fraction:
    """Cohen's kappa of two bit streams; 0 where chance alone makes them agree everywhere."""
    x, y = Fraction(ones_x, length), Fraction(ones_y, length)
    chance = x * y + (1 - x) * (1 - y)
    return (Fraction(equal, length) - chance) / (1 - chance) if chance < 1 else Fraction(0)


class SingleStepModel(Model):
    """The core, and the LTC2308 if it has one. It never drops a frame, since nothing stalls it."""

    def __init__(self, config: SingleStepConfig) -> None:
        self.interface = config.interface()
        super().__init__(self.interface)
        self.config = config
        self.scanner = ScannerModel(config)
        self._partial: list[int] = []
        self._gap = False
        self._squares = np.zeros((config.long, config.channels), np.int64)
        self._bits = np.zeros((0, config.channels), np.int64)
        self._gaps = np.zeros(0, bool)
        self._frames = 0
        # Per leg: the first frame of the window that is open, and whether a 1 on A opened it.
        self._start: list[int | None] = [None] * config.legs
        self._triggered = [False] * config.legs

    def write(self, name: str, value: int) -> None:
        if name == "scan_command":
            self.scanner.command(value, self.registers["scan_leg"])
        else:
            super().write(name, value)

    def read(self, name: str) -> int:
        return self.scanner.state if name == "scan_state" else super().read(name)

    def feed(self, stream: str, transfers: Transfers) -> Mapping[str, Transfers]:
        frames, gaps = self._convert(transfers) if self.config.has_adc else self._assemble(transfers)
        bits = self._to_bits(frames)
        past = self.config.window + self.config.mains_lag
        self._bits = np.concatenate([self._bits[-past:], bits])
        self._gaps = np.concatenate([self._gaps[-past:], gaps])
        self._frames += len(frames)

        rows: dict[str, list[Row]] = {f"counts{leg}": [] for leg in range(self.config.legs)}
        rows["estimate"] = []
        for index, frame in enumerate(bits.tolist(), self._frames - len(frames)):
            for leg in range(self.config.legs):
                if self._ends_window(leg, index, frame[2 * leg]):
                    rows["estimate"].append(self._estimate(leg, index, rows[f"counts{leg}"]))
        scanned = 2 * self.scanner.leg
        rows["placement"] = self.scanner.feed(frames[:, scanned].tolist(), frames[:, scanned + 1].tolist())

        weights = 1 << np.arange(self.config.legs)
        taps = {"bits": {"a": bits[:, 0::2] @ weights, "b": bits[:, 1::2] @ weights}}
        return taps | {name: self._columns(name, found) for name, found in rows.items()}

    def _columns(self, stream: str, rows: list[Row]) -> Transfers:
        names = (field.name for field in self.interface.stream(stream).fields)
        return {name: np.array([row[name] for row in rows], np.int64) for name in names}

    def _convert(self, transfers: Transfers) -> tuple[Integers, NDArray[np.bool_]]:
        """In either of its modes the converter gives the millivolts above 2.048 V, as far as 12 bits go."""
        millivolts = np.column_stack([transfers[f"ch{index}"] for index in self.config.schedule.inputs])
        return np.clip(millivolts - 2048, -2048, 2047), np.zeros(len(millivolts), bool)

    def _assemble(self, transfers: Transfers) -> tuple[Integers, NDArray[np.bool_]]:
        frames, gaps = [], []
        for value, first, gap in zip(
            *(transfers[name].tolist() for name in ("value", "first", "gap")), strict=True
        ):
            astray = not self._partial and not first
            self._gap |= bool(gap) or astray
            if not astray:
                self._partial.append(value)
            if len(self._partial) == self.config.channels:
                frames.append(self._partial)
                gaps.append(self._gap)
                self._partial, self._gap = [], False
        return np.array(frames, np.int64).reshape(-1, self.config.channels), np.array(gaps, bool)

    def _to_bits(self, frames: Integers) -> Integers:
        long, short = self.config.long, self.config.short
        squares = np.concatenate([self._squares, frames**2])
        self._squares = squares[-long:]
        # The running total may wrap, but its differences are right.
        totals = np.cumsum(squares, axis=0)
        long_sums, short_sums = (totals[long:] - totals[long - length : -length] for length in (long, short))
        return (short_sums // short > long_sums // long).astype(np.int64)

    def _ends_window(self, leg: int, index: int, bit: int) -> bool:
        if not self._triggered[leg]:
            if index < self.config.first_armed or not self.registers["enabled_legs"] >> leg & 1:
                self._start[leg] = None
            elif bit or self._start[leg] is None:
                self._start[leg], self._triggered[leg] = index, bool(bit)
        if self._start[leg] != index - self.config.window + 1:
            return False
        self._start[leg], self._triggered[leg] = None, False
        return True

    def _estimate(self, leg: int, last: int, count_rows: list[Row]) -> Row:
        config = self.config
        end = last + 1 - (self._frames - len(self._bits))
        begin = end - config.window
        a, b = self._bits[begin:end, 2 * leg], self._bits[begin:end, 2 * leg + 1]
        earlier = self._bits[begin - config.mains_lag : end - config.mains_lag, 2 * leg]
        forward, backward = equal_pairs(a, b), equal_pairs(b, a)[: config.max_lag + 1]
        for swapped, counts in enumerate((forward, backward)):
            count_rows += [
                {"reversed": swapped, "shift": shift, "equal_pairs": count}
                for shift, count in enumerate(counts.tolist())
            ]

        lag, best = int(forward.argmax()), int(forward.max())
        ones_a, ones_b = int(a.sum()), int(b.sum())
        repetition = kappa(int(np.sum(a == earlier)), ones_a, ones_a, config.window)
        agreement = kappa(best, int(a[: config.window - lag].sum()), ones_b, config.window)
        if self._gaps[begin:end].any():
            reason = Reason.SAMPLES_LOST
        elif not ones_a or not ones_b:
            reason = Reason.SILENT
        elif 100 * repetition > config.mains_kappa_percent:
            reason = Reason.MAINS
        elif backward.max() > best:
            reason = Reason.REVERSED
        elif 100 * agreement <= config.min_kappa_percent:
            reason = Reason.WEAK_CORRELATION
        elif lag == 0:
            reason = Reason.NO_DELAY
        elif not config.min_lag <= lag <= config.max_lag:
            reason = Reason.OUT_OF_RANGE
        elif 100 * (best - forward[0]) < config.min_rise_percent * config.window:
            reason = Reason.NO_DELAY
        else:
            reason = Reason.OK
        return {
            "leg": leg,
            "first_sample": (last + 1 - config.window) % 2**32,
            "ok": int(reason is Reason.OK),
            "reason": int(reason),
            "cv_mm_s": int(Fraction(config.lag_one_mm_s, lag) + Fraction(1, 2)) if reason is Reason.OK else 0,
            "lag": lag,
            "equal_pairs": best,
        }
