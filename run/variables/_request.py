"""The settings and options that `fatigue` and `study` take, checked before any recording is read."""

import dataclasses
from typing import Any

from myogate.gen import tools
from myogate.run import catalogue, sim
from myogate.run.design import Overrides, parse_overrides
from myogate.run.study.job import Options
from myogate.spec.array import ArrayConfig
from myogate.spec.errors import InputError, unknown
from myogate.spec.spectral import PREFIX
from myogate.spec.spectrum import SpectrumConfig

_NOT_TAKEN = {
    "montage": "--montage",
    "rest_s": "--rest",
    "trigger": "--trigger",
    "stimuli": "--stimuli",
    "decoder": "--decoder",
}
_ARRAY_SETTINGS = (
    *(
        "sample_rate_hz",
        "decimation",
        "band_hz",
        "notch_hz",
        "notch_width_hz",
        "uv_per_count",
        "differential",
    ),
    *("epoch_s", "min_cv_m_s", "max_cv_m_s", "min_correlation", "row_checks", "max_spread", "silence_uv"),
    "mains_test",
)
_SPECTRUM_SETTINGS = ("window", "comb_hz", "comb_width_hz", "silence_uv", "mains_test", "clip_test")


def settings(overrides: Overrides) -> dict[str, Any]:
    known = dict.fromkeys(_ARRAY_SETTINGS, ArrayConfig) | {
        PREFIX + n: SpectrumConfig for n in _SPECTRUM_SETTINGS
    }
    given = parse_overrides(overrides)
    for name in given.keys() - known.keys():
        raise unknown("setting of fatigue", name, known)
    return {name: known[name].convert(name.removeprefix(PREFIX), value) for name, value in given.items()}


def checked(options: Options) -> tuple[Options, list[str]]:
    """With an engine: the Verilog if it runs with no download, else the model, with a remark."""
    for name, flag in _NOT_TAKEN.items():
        if getattr(options, name) is not None:
            raise InputError(f"{flag} does not apply to fatigue")
    if options.waves:
        raise InputError("--waves does not apply to fatigue: use myogate sim")
    sim.check_options(catalogue.entry("array"), options)
    if options.engine:
        return options, []
    if not tools.can_compile():
        cause = "the Verilog needs Linux with g++ and perl"
    elif not tools.has_verilator():
        cause = "the Verilog needs Verilator, which `myogate setup` downloads"
    else:
        return dataclasses.replace(options, engine="native"), []
    remark = f"{cause}, so its integer model ran: the numbers are the same"
    return dataclasses.replace(options, engine="model"), [remark]
