"""Fills the manual's tables from the cores' descriptions: `python -m myogate.run.manual docs`.

A table stands between the lines `<!-- generated: KIND CORE [NAME=VALUE ...] -->` and `<!-- end -->`.
"""

import re
import sys
from pathlib import Path

from myogate.model.emg import EmgSettings
from myogate.run.delivery import datasheet, wiring
from myogate.run.design import load

_MARKED = re.compile(r"^(<!-- generated: (.*?) -->\n).*?^(<!-- end -->)", re.MULTILINE | re.DOTALL)


def refreshed(page: str) -> str:
    return _MARKED.sub(
        lambda found: found[1] + datasheet.markdown(_table(*found[2].split())) + found[3], page
    )


def _table(kind: str, core: str = "", *overrides: str) -> datasheet.Rows:
    if kind == "reasons":
        return datasheet.reasons()
    if kind == "wiring":
        return wiring.on_every_board(core, overrides)
    if kind == "wires":
        heading, *rows = wiring.to_kit(core, overrides[0], overrides[1:])
        return [heading, *(row for row in rows if row[-1])]
    if core == "test-signal":
        return datasheet.settings_of(EmgSettings())
    return datasheet.TABLES[kind](load(core, overrides))


if __name__ == "__main__":
    for target in map(Path, sys.argv[1:]):
        for path in sorted(target.rglob("*.md")) if target.is_dir() else [target]:
            if (text := refreshed(path.read_text(encoding="utf-8"))) != path.read_text(encoding="utf-8"):
                path.write_text(text, encoding="utf-8")
