"""The integer model of packets of samples: which words a frame becomes, and its flags."""

from collections.abc import Collection, Mapping

import numpy as np
from numpy.typing import NDArray

from myogate.spec.packer import AUX_SHIFT, HIGH_PASS_BITS, MAX_CHANNELS, NARROW_BITS
from myogate.spec.packets import COUNTER_BITS, watched_channel

Counts = NDArray[np.int64]


class PackerModel:
    """`frame` is the counter of the next frame."""

    def __init__(
        self, channels: int, sent: int, aux: Collection[int], first_frame: int, code_bits: int = 24
    ) -> None:
        self._rails = -(2 ** (code_bits - 1)), 2 ** (code_bits - 1) - 1
        self.frame = first_frame
        self._sent = np.arange(channels) < sent
        self._aux = np.isin(np.arange(channels), list(aux))
        self._sums: Counts | None = None

    def restart(self) -> None:
        self._sums = None

    def select(self, value: int) -> None:
        send, channel = divmod(value, 256)
        if channel < min(MAX_CHANNELS, len(self._sent)):
            self._sent[channel] = send
        self.restart()

    def pack(
        self, codes: Counts, off_p: Counts, off_n: Counts, registers: Mapping[str, int]
    ) -> tuple[Counts, dict[str, Counts]]:
        """The words, a row per frame, and the fields of each frame that the packer decides."""
        narrow, (count, channels) = registers["word_bits"] == NARROW_BITS, codes.shape
        words = wanted = codes
        if narrow:
            wanted = np.where(
                self._aux, codes // 2**AUX_SHIFT, self._high_pass(codes) // 2 ** registers["shift"]
            )
            words = np.clip(wanted, -(2**15), 2**15 - 1)

        frames = (self.frame + np.arange(count)) % 2**COUNTER_BITS
        self.frame += count
        watched = np.array([[watched_channel(frame, channels)] for frame in frames.tolist()]) == np.arange(
            channels
        )
        fields = {
            "frame": frames,
            "words": np.full(count, self._sent.sum()),
            "narrow": np.full(count, narrow),
            "shift": np.full(count, registers["shift"] * narrow),
            "saturated": ((words != wanted) | np.isin(codes, self._rails))[:, self._sent].any(axis=1),
            "any_off": (off_p | off_n)[:, self._sent].any(axis=1),
            "off_p": (off_p * watched).sum(axis=1),
            "off_n": (off_n * watched).sum(axis=1),
        }
        return words[:, self._sent], {name: values.astype(np.int64) for name, values in fields.items()}

    def _high_pass(self, codes: Counts) -> Counts:
        weight = 2**HIGH_PASS_BITS
        sums = codes[0] * weight if self._sums is None else self._sums
        passed = np.empty_like(codes)
        for row, frame in enumerate(codes):
            passed[row] = frame - sums // weight
            sums = sums + passed[row]
        self._sums = sums
        return passed
