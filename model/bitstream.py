"""The integer model of `bitstream`. It works on whole windows, and takes kappa from its definition."""

import math
from collections.abc import Mapping
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from myogate.model.base import Model
from myogate.spec.bitstream import KAPPA_ONE, MAINS_KAPPA, BitstreamConfig
from myogate.spec.interface import Transfers
from myogate.spec.reasons import Reason

Bits = NDArray[np.bool_]


def kappa(equal: int, ones_x: int, ones_y: int, length: int) -> int:
    """Cohen's kappa in 256ths, rounded up. It is -255 at the least, and where it is undefined."""
    x, y = Fraction(ones_x, length), Fraction(ones_y, length)
    chance = x * y + (1 - x) * (1 - y)
    if chance == 1:
        return 1 - KAPPA_ONE
    return max(1 - KAPPA_ONE, math.ceil(KAPPA_ONE * (Fraction(equal, length) - chance) / (1 - chance)))


class BitstreamModel(Model):
    def __init__(self, config: BitstreamConfig) -> None:
        super().__init__(config.interface())
        self._config = config
        self._index = config.first_sample
        self._levels = np.full(2, config.threshold)
        self._memory = max(config.lag_count, config.mains_lag)
        # The bits of the open window, after as many earlier ones as any test looks back.
        self._bits: Bits = np.zeros((self._memory, 2), bool)
        self._trial_step = 0
        self._trial: Bits = np.zeros((0, 2), bool)
        if config.calibrate_at_reset:
            self.write("calibrate", 1)

    def write(self, name: str, value: int) -> None:
        if name == "calibrate":
            self._levels[:] = 0
            self._trial_step = 2 ** (self._config.sample_bits - 1)
            self._trial = self._trial[:0]
            self._bits = self._bits[-self._memory :]
        else:
            self._levels["ab".index(name[-1])] = value

    def read(self, name: str) -> int:
        a, b = self._levels.tolist()
        return {"calibrating": int(self._trial_step > 0), "threshold_a": a, "threshold_b": b, "lost": 0}[name]

    def probe(self, pin: str) -> int:
        if pin in ("dac_a", "dac_b"):
            return self.read(f"threshold_{pin[-1]}") + 2 ** (self._config.sample_bits - 1)
        return super().probe(pin)

    def feed(self, stream: str, transfers: Transfers) -> Mapping[str, Transfers]:
        config = self._config
        samples = np.column_stack([transfers["a"], transfers["b"]])
        self._index += len(samples)
        while self._trial_step and len(samples):
            samples = self._calibrate(samples)
        bits = samples > self._levels
        self._bits = np.concatenate([self._bits, bits])

        estimates, counts = [], []
        while (waiting := len(self._bits) - self._memory) >= config.epoch_samples:
            window_counts, estimate = self._window()
            estimates.append({"first_sample": (self._index - waiting) % 2**32, **estimate})
            counts += window_counts
            self._bits = self._bits[config.epoch_samples :]

        lags = np.tile(np.arange(1, config.lag_count + 1), len(estimates))
        out = {
            "bits": {"a": bits[:, 0].astype(np.int64), "b": bits[:, 1].astype(np.int64)},
            "counts": {"lag": lags, "count": np.array(counts, np.int64)},
        }
        if estimates:
            out["estimate"] = {name: np.array([each[name] for each in estimates]) for name in estimates[0]}
        return out

    def _calibrate(self, samples: NDArray[np.int64]) -> NDArray[np.int64]:
        """Use samples for the running trial, and return those that are left."""
        config = self._config
        room = config.trial_samples - len(self._trial)
        self._trial = trial = np.concatenate([self._trial, samples[:room] > self._levels])
        if len(trial) == config.trial_samples:
            crossed = (trial[1:] & ~trial[:-1]).sum(axis=0) >= config.trial_crossings
            too_low = crossed | (trial.mean(axis=0) > 0.5)
            step, mid_scale = self._trial_step, 2 ** (config.sample_bits - 1)
            codes = self._levels + mid_scale
            self._levels = (np.where(too_low, codes, codes & ~step) | step // 2) - mid_scale
            self._trial_step, self._trial = step // 2, trial[:0]
        return samples[room:]

    def _window(self) -> tuple[list[int], dict[str, int]]:
        config, length = self._config, self._config.epoch_samples

        def delayed(channel: int, lag: int) -> Bits:
            return self._bits[self._memory - lag :, channel][:length]

        def equal(channel: int, lag: int, other: int) -> int:
            return int(np.count_nonzero(delayed(channel, lag) == delayed(other, 0)))

        ones = [int(delayed(channel, 0).sum()) for channel in (0, 1)]
        counts = [equal(0, lag, 1) for lag in range(1, config.lag_count + 1)]
        lag = 1 + counts.index(max(counts))
        agreement = kappa(max(counts), ones[0], ones[1], length)
        repetition = max(kappa(equal(c, config.mains_lag, c), ones[c], ones[c], length) for c in (0, 1))
        failed = {
            Reason.SILENT: min(*ones, length - max(ones)) < config.fewest_ones,
            Reason.MAINS: repetition > MAINS_KAPPA,
            Reason.WEAK_CORRELATION: agreement < config.kappa_limit,
            Reason.LAG_AT_EDGE: lag in (1, config.lag_count),
            Reason.OUT_OF_RANGE: not config.shortest_lag <= lag <= config.longest_lag,
        }
        reason = next((reason for reason, holds in failed.items() if holds), Reason.OK)
        ok = reason is Reason.OK
        speed = config.speed_at_lag_1 // lag if ok else 0
        return counts, {
            "ok": int(ok),
            "reason": int(reason),
            "cv_mm_s": speed,
            "lag": lag,
            "kappa": agreement,
        }
