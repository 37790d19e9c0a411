"""`myogate verilog`: a design as a file for someone else's project."""

from pathlib import Path
from typing import Any

from myogate.gen.verilog import emit, header
from myogate.host.files import staging
from myogate.run.design import Design, Overrides, load


def verilog(design: str | Path | Design[Any], overrides: Overrides = ()) -> str:
    """The design as one Verilog-2005 file, under a header that gives its settings."""
    design = load(design, overrides)
    config = design.config()
    return header(design.entry.name, config.settings()) + emit(design.entry.hardware(config), design.name)


def write_verilog(design: str | Path | Design[Any], output: str | Path, overrides: Overrides = ()) -> Path:
    """Write `<output>/<name>.v`, and return its path."""
    design = load(design, overrides)
    text = verilog(design)
    with staging(Path(output)) as scratch:
        (scratch / f"{design.name}.v").write_text(text, encoding="ascii")
    return Path(output) / f"{design.name}.v"
