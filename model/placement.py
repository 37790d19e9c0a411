"""Integer model of the `single-step` core's placement scanner."""

from collections.abc import Generator

from myogate.spec.single_step import (
    DELTA_LIMIT,
    LEVEL_FRACTION_BITS,
    SCAN_CALIBRATE,
    SCAN_MEASURE,
    SingleStepConfig,
)

Row = dict[str, int]
Procedure = Generator[None, tuple[int, int], Row | None]
"""Is sent A and B of one frame after another, and returns its result."""


class ScannerModel:
    """Carries out one command at a time on whole frames."""

    def __init__(self, config: SingleStepConfig) -> None:
        self.config = config
        self.state = 0
        self.leg = 0
        self.level: int | None = None
        self._procedure: Procedure | None = None

    def command(self, command: int, leg: int) -> None:
        self.state, self._procedure = 0, None
        if command == SCAN_CALIBRATE:
            self.leg, self.level = min(leg, self.config.legs - 1), None
            self._procedure = self._learn()
        elif command == SCAN_MEASURE:
            self._procedure = self._measure()
        if self._procedure is not None:
            self.state = command
            next(self._procedure)

    def feed(self, a: list[int], b: list[int]) -> list[Row]:
        """Take the signals of `leg`, and return the measurement if they complete one."""
        if self._procedure is None:
            return []
        try:
            for frame in zip(a, b, strict=True):
                self._procedure.send(frame)
        except StopIteration as finished:
            self.state, self._procedure = 0, None
            return [finished.value] if finished.value else []
        return []

    def _learn(self) -> Procedure:
        peak = 0
        for _ in range(self.config.scan_samples):
            a, _b = yield
            peak = max(peak, a)
        self.level = peak * self.config.scan_level // 2**LEVEL_FRACTION_BITS
        return None

    def _measure(self) -> Procedure:
        for _ in range(self.config.scan_samples):
            peak_a, _b = yield
            if self.level is not None and peak_a > self.level:
                break
        else:
            return {"leg": self.leg, "found": 0, "good": 0, "delta_permille": 0, "peak_a": 0, "peak_b": 0}
        a, peak_b = yield
        while a > peak_a:
            peak_a = a
            a, peak_b = yield
        for _ in range(self.config.scan_window - 1):
            _a, b = yield
            peak_b = max(peak_b, b)
        difference = abs(peak_a - peak_b)
        return {
            "leg": self.leg,
            "found": 1,
            "good": int(100 * difference < self.config.scan_limit_percent * peak_a),
            "delta_permille": min(1000 * difference // peak_a, DELTA_LIMIT),
            "peak_a": peak_a,
            "peak_b": peak_b,
        }
