"""Verified FPGA cores for surface EMG.

The names below are imported when they are first used, so `import myogate` costs nothing.
"""

import importlib
import sys
from typing import TYPE_CHECKING, Any

from myogate._aliases import Aliases

if TYPE_CHECKING:
    from myogate.host.device.blocks import Block as Block
    from myogate.host.device.driver import Device as Device
    from myogate.host.device.transport import DeviceError as DeviceError
    from myogate.host.readers import from_array as from_array
    from myogate.host.readers import read as read
    from myogate.host.recording import Recording as Recording
    from myogate.host.units.decoder import Decoder as Decoder
    from myogate.host.writers.bids import Bids as Bids
    from myogate.host.writers.output import DiskError as DiskError
    from myogate.host.writers.session import Tally as Tally
    from myogate.run.asic import Asic as Asic
    from myogate.run.asic import asic as asic
    from myogate.run.build import Build as Build
    from myogate.run.build import build as build
    from myogate.run.characterise import Characteristics as Characteristics
    from myogate.run.characterise import characterise as characterise
    from myogate.run.decompose import Decomposition as Decomposition
    from myogate.run.decompose import decompose as decompose
    from myogate.run.deliver import Delivery as Delivery
    from myogate.run.deliver import deliver as deliver
    from myogate.run.deliver import verilog as verilog
    from myogate.run.deliver import write_verilog as write_verilog
    from myogate.run.design import load as load
    from myogate.run.device import open as open
    from myogate.run.fatigue import Fatigue as Fatigue
    from myogate.run.fatigue import fatigue as fatigue
    from myogate.run.flash import Flashing as Flashing
    from myogate.run.flash import flash as flash
    from myogate.run.info import Info as Info
    from myogate.run.info import info as info
    from myogate.run.record import record as record
    from myogate.run.selftest import Check as Check
    from myogate.run.selftest import selftest as selftest
    from myogate.run.sim import Result as Result
    from myogate.run.sim import simulate as simulate
    from myogate.run.studies import Study as Study
    from myogate.run.studies import study as study
    from myogate.run.study.entry import Design as Design
    from myogate.run.study.job import Options as Options
    from myogate.run.sweep import Sweep as Sweep
    from myogate.run.sweep import sweep as sweep
    from myogate.run.view import view as view
    from myogate.run.virtual import Simulation as Simulation
    from myogate.spec.errors import CheckFailed as CheckFailed
    from myogate.spec.errors import InputError as InputError
    from myogate.spec.errors import MyogateError as MyogateError
    from myogate.spec.errors import ToolError as ToolError

_HOMES = {
    "Asic": "run.asic",
    "Bids": "host.writers.bids",
    "Block": "host.device.blocks",
    "Build": "run.build",
    "Characteristics": "run.characterise",
    "Check": "run.selftest",
    "CheckFailed": "spec.errors",
    "Decoder": "host.units.decoder",
    "Decomposition": "run.decompose",
    "Delivery": "run.deliver",
    "Design": "run.study.entry",
    "Device": "host.device.driver",
    "DeviceError": "host.device.transport",
    "DiskError": "host.writers.output",
    "Fatigue": "run.fatigue",
    "Flashing": "run.flash",
    "Info": "run.info",
    "InputError": "spec.errors",
    "MyogateError": "spec.errors",
    "Options": "run.study.job",
    "Recording": "host.recording",
    "Result": "run.sim",
    "Simulation": "run.virtual",
    "Study": "run.studies",
    "Sweep": "run.sweep",
    "Tally": "host.writers.session",
    "ToolError": "spec.errors",
    "asic": "run.asic",
    "build": "run.build",
    "characterise": "run.characterise",
    "decompose": "run.decompose",
    "deliver": "run.deliver",
    "fatigue": "run.fatigue",
    "flash": "run.flash",
    "from_array": "host.readers",
    "info": "run.info",
    "load": "run.design",
    "open": "run.device",
    "read": "host.readers",
    "record": "run.record",
    "selftest": "run.selftest",
    "simulate": "run.sim",
    "study": "run.studies",
    "sweep": "run.sweep",
    "verilog": "run.deliver",
    "view": "run.view",
    "write_verilog": "run.deliver",
}

__all__ = list(_HOMES)

sys.meta_path.insert(0, Aliases())


def __dir__() -> list[str]:
    return __all__


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'myogate' has no attribute {name!r}")
    return getattr(importlib.import_module(f"myogate.{_HOMES[name]}"), name)
