"""The command line of a run, so that advice can print it with something changed."""

import json
import shlex
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

from myogate.spec.config import spell

_FLAGS = {
    "channels": "--channels",
    "ied_mm": "--ied",
    "grid": "--grid",
    "montage": "--montage",
    "band": "--band",
    "stream": "--stream",
    "separator": "--separator",
    "decimal": "--decimal",
    "start_s": "--start",
    "duration_s": "--duration",
    "epoch_s": "--epoch",
    "rest_s": "--rest",
    "fit_s": "--fit",
    "trigger": "--trigger",
    "aux": "--aux",
    "mark": "--mark",
    "decoder": "--decoder",
    "engine": "--engine",
}
_READING = ("--fs", "--unit", "--stream", "--separator", "--decimal", "--start", "--duration")


@dataclass(frozen=True)
class Command:
    """`recording` holds no word for the example. A flag or setting of None is left out."""

    core: str = ""
    recording: tuple[str, ...] = ()
    flags: tuple[tuple[str, Any], ...] = ()
    settings: tuple[tuple[str, Any], ...] = ()

    @classmethod
    def of(
        cls, design: Any, recording: object, options: Any, rate_hz: float | None, unit: str | None
    ) -> Self:
        name = str(recording) if isinstance(recording, str | Path) else "RECORDING"
        words = () if recording is None else ("./" * name.startswith("-") + name,)
        flags = {flag: getattr(options, field) for field, flag in _FLAGS.items()}
        flags |= {"--fs": rate_hz, "--unit": unit}
        return cls(
            design.entry.name, words, (*flags.items(),), (("preset", design.preset), *design.own.items())
        )

    def changed(self, flags: Mapping[str, Any] = {}, **settings: Any) -> Self:
        return replace(
            self,
            flags=(*{**dict(self.flags), **flags}.items(),),
            settings=(*(dict(self.settings) | settings).items(),),
        )

    def info(self) -> str:
        """The command that looks over the same part of the recording."""
        kept = tuple((flag, value) for flag, value in self.flags if flag in (*_READING, "--grid"))
        return shlex.join(["myogate", "info", *self.recording, *replace(self, flags=kept)._options()])

    def __str__(self) -> str:
        sets = [f"{name}={_spelt(value)}" for name, value in self.settings if value is not None]
        words = ["myogate", "sim", self.core, *self.recording, *self._options()]
        return shlex.join(words + [word for each in sets for word in ("--set", each)])

    def _options(self) -> list[str]:
        words = []
        for flag, value in self.flags:
            if flag == "--channels":
                words += [word for row in value for word in (flag, row)]
            elif isinstance(value, tuple | list):
                words += [flag, ",".join(map(spell, value)) or "none"]
            elif value is not None:
                words += [flag, spell(value)]
        return words


def _spelt(value: Any) -> str:
    """As `--set` reads it."""
    if not isinstance(value, tuple | list):
        return spell(value)
    return "[" + ",".join(json.dumps(item, ensure_ascii=False) for item in value) + "]"
