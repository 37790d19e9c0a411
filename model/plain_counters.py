"""The integer model of the plain form of Koutsos's correlator, behind comparators at a fixed threshold."""

from collections.abc import Mapping

import numpy as np

from myogate.model.base import Model
from myogate.spec.interface import Interface, Transfers


class PlainCountersModel(Model):
    def __init__(self, interface: Interface, lags: int, window: int, threshold: int) -> None:
        super().__init__(interface)
        self._lags, self._window, self._threshold = lags, window, threshold
        self._bits = np.zeros((2, lags), bool)

    def feed(self, stream: str, transfers: Transfers) -> Mapping[str, Transfers]:
        lags, end, peaks = self._lags, self._lags + self._window - 1, []
        self._bits = np.hstack([self._bits, [transfers[side] > self._threshold for side in "ab"]])
        while self._bits.shape[1] > end:
            a, b = self._bits
            agreements = [np.sum(a[lags - lag : end - lag] == b[lags:end]) for lag in range(1, lags + 1)]
            peaks.append(1 + np.argmax(agreements))
            self._bits = self._bits[:, self._window :]
        return {"peak": {"lag": np.array(peaks, np.int64)}}
