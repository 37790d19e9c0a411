"""The integer model of `filter`."""

from collections.abc import Mapping

import numpy as np

from myogate.model.front_end import FrontEndModel
from myogate.spec.filter import FILTERED, FilterConfig
from myogate.spec.interface import Transfers


class FilterModel(FrontEndModel):
    def __init__(self, config: FilterConfig) -> None:
        super().__init__(config)
        self._config = config

    def feed(self, stream: str, transfers: Transfers) -> Mapping[str, Transfers]:
        config = self._config
        blocks = [frames.filtered for frames in self.frames(transfers)]
        if not blocks:
            return {}
        lists = np.concatenate(blocks).reshape(-1, config.lists, config.list_length)
        exact = (np.diff(lists, config.order) * (-1) ** config.order).ravel()
        sample = np.clip(exact, *FILTERED.field("sample").limits)
        first = np.arange(len(sample)) % config.outputs == 0
        flags = {"first": first.astype(np.int64), "saturated": (sample != exact).astype(np.int64)}
        return {FILTERED.name: {"sample": sample, **flags}}
