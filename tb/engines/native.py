"""The emitted Verilog as a shared library, fed in blocks."""

import ctypes
import re
from collections.abc import Iterable, Mapping
from importlib.resources import files
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import NDArray

from myogate.tb.bench import Bench
from myogate.tb.engines import verilated
from myogate.tb.engines.collector import Collector
from myogate.tb.engines.script import Operation, Script, columns, half_period_ps, hung, patience
from myogate.tb.steps import Pacing, Step, Trace

_SLICE_CLOCKS = 1 << 20

_P, _I, _U32, _U64 = ctypes.c_void_p, ctypes.c_int, ctypes.c_uint32, ctypes.c_uint64
_FUNCTIONS = {
    "mg_open": (_P, [_U64, _U32, _U32, _U32, ctypes.c_char_p]),
    "mg_close": (None, [_P]),
    "mg_add_stream": (None, [_P, _I, _I, _I, _I]),
    "mg_add_clock": (None, [_P, _I, _U64]),
    "mg_log_ports": (None, [_P]),
    "mg_logged": (_U64, [_P, _I]),
    "mg_copy_log": (None, [_P, _I, _P]),
    "mg_write_coverage": (None, [_P, ctypes.c_char_p]),
    "mg_poke": (None, [_P, _I, _U64]),
    "mg_peek": (_U64, [_P, _I]),
    "mg_run": (None, [_P, _U64]),
    "mg_queue": (None, [_P, _I, _P, _U64]),
    "mg_drop": (None, [_P]),
    "mg_drain": (_I, [_P, _U64]),
    "mg_drain_stream": (_I, [_P, _I, _U64]),
    "mg_clocks": (_U64, [_P]),
    "mg_last_input": (_U64, [_P]),
    "mg_last_output": (_U64, [_P]),
    "mg_waiting": (_U64, [_P, _I]),
    "mg_take": (None, [_P, _I, _P]),
}


class NativeSession:
    """A running bench. It keeps its state between calls: `perform` steps, and `take` what came out.

    Use it as a context manager, or call `close`. With `log_ports` it keeps what `port_changes` returns.
    `coverage` names a file for Verilator's line and toggle counts, which is written on closing.
    `hung_after` replaces the ample number of clocks after which a core counts as hung.
    `netlist` says that the Verilog is one of cells.
    """

    def __init__(
        self,
        bench: Bench,
        pacing: Pacing = Pacing(),
        waves: Path | None = None,
        keep: Mapping[str, int] = {},
        *,
        log_ports: bool = False,
        coverage: Path | None = None,
        hung_after: int | None = None,
        netlist: bool = False,
    ) -> None:
        self._interface = interface = bench.interface
        widths = {"rst": 1} | {port.name: port.bits for port in interface.ports()}
        self._ports = {name: index for index, name in enumerate(widths)}
        self._streams = {stream.name: index for index, stream in enumerate(interface.streams)}
        self._library = _load(bench, widths, waves is not None, coverage is not None, netlist)
        self._coverage, self._logged = coverage, [*widths, "clk"] if log_ports else []
        self._patience = hung_after or patience(interface, pacing)
        self._script = Script(interface)
        self._collector = Collector(interface, keep)
        self._peeks: list[int] = []

        gaps, stalls = (int(chance * 2**32) for chance in (pacing.gaps, pacing.stalls))
        period = half_period_ps(interface.clock_hz)
        self._session = self._library.mg_open(period, gaps, stalls, pacing.seed, waves and bytes(waves))
        for stream in interface.streams:
            first = self._ports[stream.port("valid")]
            self._call("mg_add_stream", stream.direction == "in", first, stream.ready, len(stream.fields))
        for pin in interface.pins:
            if pin.direction == "in" and pin.clock_hz:
                self._call("mg_add_clock", self._ports[pin.name], half_period_ps(pin.clock_hz))
        if log_ports:
            self._call("mg_log_ports")
        self._execute(self._script.power_up())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def close(self) -> None:
        if self._session is not None:
            if self._coverage is not None:
                self._library.mg_write_coverage(self._session, bytes(self._coverage))
            self._call("mg_close")
            self._session = None

    @property
    def clocks(self) -> int:
        return self._call("mg_clocks")

    def perform(self, step: Step) -> None:
        self._execute(self._script.lower(step))

    def drain(self, clocks: int, stream: str | None = None) -> bool:
        """Run until queued input, or one stream's, is taken, for at most `clocks`. Returns whether it is."""
        if stream is not None:
            return bool(self._call("mg_drain_stream", self._streams[stream], clocks))
        return bool(self._call("mg_drain", clocks))

    def drop(self) -> None:
        """Forget the input that is queued."""
        self._drop()

    def take(self) -> Trace:
        """What came out since the last call. `clocks` counts from power-up."""
        self._collect()
        self._collector.reads += self._script.reads(self._peeks)
        self._peeks = []
        return self._collector.take(self.clocks)

    def port_changes(self) -> dict[str, NDArray[np.int64]]:
        """For each port, a row for each change since power-up: the time in picoseconds, and the new bits."""
        changes = {}
        for index, name in enumerate(self._logged):
            changes[name] = np.empty((self._call("mg_logged", index) // 2, 2), np.int64)
            self._call("mg_copy_log", index, changes[name].ctypes.data)
        return changes

    def _call(self, function: str, *arguments: int) -> int:
        if self._session is None:
            raise ValueError("the session is closed")
        return getattr(self._library, function)(self._session, *arguments)

    def _execute(self, operations: Iterable[Operation]) -> None:
        for name, *arguments in operations:
            getattr(self, f"_{name}")(*arguments)

    def _poke(self, port: str, value: int) -> None:
        self._call("mg_poke", self._ports[port], value)

    def _peek(self, port: str) -> None:
        self._peeks.append(self._call("mg_peek", self._ports[port]))

    def _run(self, clocks: int) -> None:
        for done in range(0, clocks, _SLICE_CLOCKS):
            self._call("mg_run", min(_SLICE_CLOCKS, clocks - done))

    def _queue(self, stream: str, matrix: NDArray[np.int64]) -> None:
        self._call("mg_queue", self._streams[stream], matrix.ctypes.data, matrix.size)

    def _drop(self) -> None:
        self._call("mg_drop")

    def _drain(self) -> None:
        start = self.clocks
        while not self._call("mg_drain", min(_SLICE_CLOCKS, self._patience)):
            self._collect()
            if self.clocks - max(start, self._call("mg_last_input")) >= self._patience:
                raise hung("took no input", self._patience)
        self._collect()

    def _settle(self) -> None:
        start = self.clocks
        silence = self._interface.settle_clocks + 1
        while (left := max(start, self._call("mg_last_output")) + silence - self.clocks) > 0:
            if self.clocks - start > self._patience:
                raise hung("did not fall silent", self._patience)
            self._run(left)

    def _collect(self) -> None:
        for index, stream in enumerate(self._interface.streams):
            if stream.direction == "out" and (words := self._call("mg_waiting", index)):
                matrix = np.empty((words // len(stream.fields), len(stream.fields)), np.int64)
                self._call("mg_take", index, matrix.ctypes.data)
                self._collector.add(stream.name, columns(stream, matrix))


def _clock_is_data(bench: Bench) -> bool:
    """Whether `clk` may do more than clock registers, pass down to a module, or be declared."""
    harmless = r"//.*|/\*.*?\*/|posedge clk\b|\.clk\(clk\)|\b(input|wire) clk\s*[;,)]"
    return any(re.search(r"\bclk\b", re.sub(harmless, "", text)) for text in bench.sources.values())


def _load(bench: Bench, widths: Mapping[str, int], waves: bool, coverage: bool, netlist: bool) -> ctypes.CDLL:
    cpp = {
        "main.cpp": files("myogate.tb.engines").joinpath("native.cpp").read_text(),
        "ports.inc": "".join(f"PORT({name}, {bits})\n" for name, bits in widths.items()),
        "design.h": f"constexpr bool CLOCK_IS_DATA = {int(_clock_is_data(bench))};\n",
    }
    # -Bsymbolic and -fno-gnu-unique keep each library's own Vtop to itself when several are loaded.
    link = ["-shared", "-Wl,-Bsymbolic", "-fno-gnu-unique"]
    link.append("-fno-access-control")  # For `pulse` in native.cpp.
    path = verilated.build(
        bench.sources, cpp=cpp, link=link, vpi=False, waves=waves, coverage=coverage, netlist=netlist
    )
    library = ctypes.CDLL(str(path))
    for name, (result, arguments) in _FUNCTIONS.items():
        function = getattr(library, name)
        function.restype, function.argtypes = result, arguments
    return library
