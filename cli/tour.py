import argparse
import os
import signal
import sys
import threading
import time
from pathlib import Path
from typing import Self

from myogate.cli import arguments
from myogate.cli.sim import show
from myogate.cli.table import print_table
from myogate.run.sim import Result
from myogate.run.tour import Overview, tour

HELP = "run every core on one recording, and compare them in one report"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--design", metavar="DESIGN", help="only this core or design file")
    add("--recording", metavar="RECORDING", help="without it, the example")
    add("--sim", metavar="verilator|icarus", help="for the cocotb benches; with a recording, as --engine")
    add("--bench-waves", action="store_true", help="keep a waveform of each cocotb bench")
    add("--verilog", type=Path, metavar="DIR", help="also write each core there, as `myogate verilog` does")
    arguments.add_output(parser, "build/sim")
    arguments.add_settings(parser)
    arguments.add_sim_options(parser)


def run(args: argparse.Namespace) -> int:
    with _Screen() as screen:
        tour(
            args.output or Path("build/sim"),
            args.design,
            args.recording,
            arguments.sim_options(args),
            args.set,
            rate_hz=args.fs,
            unit=args.unit,
            simulator=args.sim,
            verilog=args.verilog,
            bench_waves=args.bench_waves,
            on_result=screen.headline,
            on_progress=screen.progress,
            on_overview=screen.overview,
        )
    return 0


class _Screen:
    """The first result, and at the end the table. On a terminal, one line of progress stays below them.

    A timer's signal draws that line, and not a thread, so that the tour can fork.
    """

    def __init__(self) -> None:
        self._live = sys.stderr.isatty() and threading.current_thread() is threading.main_thread()
        self._status, self._origin, self._start = "", "", time.monotonic()

    def __enter__(self) -> Self:
        if self._live:
            self._handler = signal.signal(signal.SIGALRM, lambda number, frame: self._draw())
            signal.setitimer(signal.ITIMER_REAL, 1, 1)
        return self

    def __exit__(self, *error: object) -> None:
        self._erase()
        if self._live:
            signal.setitimer(signal.ITIMER_REAL, 0)
            signal.signal(signal.SIGALRM, self._handler)

    def progress(self, done: int, total: int) -> None:
        self._status = f"Simulating: {done} of {total} parts done"
        self._draw()

    def headline(self, result: Result) -> None:
        if not self._origin:
            self._origin = result.summary["origin"]
            self._erase()
            show(result)

    def overview(self, overview: Overview) -> None:
        self._erase()
        columns = [[name, *cells] for name, cells in overview.table.items()]
        print(f"\nFrom {self._origin}. The references are software.")
        print_table(list(zip(*columns, strict=True)))
        print("", *overview.remarks, *(f"{what}: {path}" for what, path in overview.files.items()), sep="\n")
        sys.stdout.flush()

    def _draw(self) -> None:
        if self._status:
            self._overwrite(f"{self._status}, {time.monotonic() - self._start:.0f} s")

    def _erase(self) -> None:
        if self._status:
            self._status = ""
            self._overwrite("")

    def _overwrite(self, text: str) -> None:
        if self._live:  # Past the buffer, which a signal may find in use.
            os.write(sys.stderr.fileno(), f"\r{text}\x1b[K".encode())
