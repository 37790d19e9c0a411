"""Verified FPGA cores for surface EMG.

The names below are imported when they are first used, so `import myogate` costs nothing.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from myogate.host.readers import from_array as from_array
    from myogate.host.readers import read as read
    from myogate.host.recording import Recording as Recording
    from myogate.run.build import build as build
    from myogate.run.deliver import verilog as verilog
    from myogate.run.deliver import write_verilog as write_verilog
    from myogate.run.design import load as load
    from myogate.run.flash import flash as flash
    from myogate.run.info import info as info
    from myogate.run.job import Options as Options
    from myogate.run.sim import simulate as simulate
    from myogate.run.sweep import sweep as sweep
    from myogate.spec.errors import MyogateError as MyogateError

_HOMES = {
    "MyogateError": "spec.errors",
    "Options": "run.job",
    "Recording": "host.recording",
    "build": "run.build",
    "flash": "run.flash",
    "from_array": "host.readers",
    "info": "run.info",
    "load": "run.design",
    "read": "host.readers",
    "simulate": "run.sim",
    "sweep": "run.sweep",
    "verilog": "run.deliver",
    "write_verilog": "run.deliver",
}

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'myogate' has no attribute {name!r}")
    return getattr(importlib.import_module(f"myogate.{_HOMES[name]}"), name)
