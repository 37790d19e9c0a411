"""The designs whose size the project has a target for, each as Verilog that stands alone."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from myogate.gen.verilog import emit, module_name
from myogate.hdl.cv.bit_peak import BitPeak
from myogate.run.design import load
from myogate.spec.errors import unknown


@dataclass(frozen=True)
class Case:
    """A core of the catalogue with its register port, or with `peak_only` that part of `bitstream`."""

    title: str
    core: str
    settings: Mapping[str, Any]
    peak_only: bool = False

    def config(self) -> Any:
        return load(self.core, self.settings).config()


# The paper's bench rate, at which its counters need their 14 bits.
_FORTY_LAGS = {"preset": "published", "sample_rate_hz": 10_000}

CASES = {
    "single-step": Case(
        "`single-step`, two legs, scanner and LTC2308", "single-step", {"source": "ltc2308", "clock_hz": 50e6}
    ),
    "correlator-folded": Case("Correlator and peak search, 40 lags, folded", "bitstream", _FORTY_LAGS, True),
    "correlator-parallel": Case(
        "Correlator and peak search, 40 lags, parallel",
        "bitstream",
        {**_FORTY_LAGS, "correlator": "parallel"},
        True,
    ),
    "array-1": Case("`array`, one row of 7", "array", {"clock_hz": 72e6}),
    "array-4": Case("`array`, 4 rows", "array", {"clock_hz": 72e6, "arrays": 4}),
    "array-16": Case("`array`, 16 rows", "array", {"clock_hz": 72e6, "arrays": 16, "queue_frames": 32}),
    "units-16": Case("`units`, 16 of 64 electrodes", "units", {"preset": "hx8k"}),
    "ads-chain-16": Case("`ads-chain`, 16 chips", "ads-chain", {"clock_hz": 100e6, "chips": 16}),
}


def area_case(name: str) -> tuple[str, str]:
    """The Verilog of one of `CASES` and the name of its top module, as `gen.synth` takes them."""
    if name not in CASES:
        raise unknown("area case", name, CASES)
    case = CASES[name]
    hardware = BitPeak if case.peak_only else load(case.core).entry.hardware
    return emit(hardware(case.config()), name), module_name(name)
