"""The `myogate` command."""

import argparse
import importlib
import io
import logging
import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.metadata import version
from typing import NoReturn

from myogate.spec.errors import InputError, MyogateError, unknown

COMMANDS = (
    "setup",
    "list",
    "verilog",
    "cocotb",
    "sim",
    "tour",
    "info",
    "fatigue",
    "study",
    "decompose",
    "sweep",
    "check-waves",
    "asic",
    "build",
    "flash",
    "selftest",
    "record",
    "view",
    "characterise",
    "virtual-board",
    "test-signal",
    "bench",
)
"""Each has a module here with `HELP`, `add_arguments(parser)` and `run(args)`."""


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


class _Terminated(KeyboardInterrupt):
    """SIGTERM, which ends a command as Ctrl-C does."""


@contextmanager
def _ending_in_order() -> Iterator[None]:
    def end(number: int, frame: object) -> NoReturn:
        raise _Terminated

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, end)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def main(argv: Sequence[str] | None = None) -> int:
    """Returns 0 on success, 1 when a check fails, and 2 for bad input or a missing tool."""
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
        sys.stdout.reconfigure(errors="backslashreplace")  # A pipe on Windows lacks most of Unicode.
    log = logging.getLogger("myogate")
    progress = logging.StreamHandler(sys.stderr)
    log.addHandler(progress)
    log.setLevel(logging.INFO)
    try:
        with _ending_in_order():
            status = _dispatch(list(sys.argv[1:] if argv is None else argv))
        sys.stdout.flush()
        return status
    except MyogateError as error:
        print(f"myogate: {error}", file=sys.stderr)
        return error.exit_code
    except MemoryError:
        print("myogate: out of memory: run a part with --start and --duration", file=sys.stderr)
        return 2
    except _Terminated:
        print("myogate: terminated", file=sys.stderr)
        return 128 + signal.SIGTERM
    except KeyboardInterrupt:
        print("myogate: interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    finally:
        log.removeHandler(progress)


def _dispatch(argv: list[str]) -> int:
    if not argv or argv[0].startswith("-"):
        parser = Parser(prog="myogate", description="Verified FPGA cores for surface EMG.")
        parser.add_argument("--version", action="version", version=f"myogate {version('myogate')}")
        if argv != ["--version"]:
            commands = parser.add_subparsers(title="commands", metavar="COMMAND")
            for name in COMMANDS:
                commands.add_parser(name, help=importlib.import_module(_module(name)).HELP)
        parser.parse_args(argv)
        parser.print_help()
        return 0
    if argv[0] not in COMMANDS:
        raise unknown("command", argv[0], COMMANDS)
    command = importlib.import_module(_module(argv[0]))
    parser = Parser(prog=f"myogate {argv[0]}", description=command.HELP)
    command.add_arguments(parser)
    return command.run(parser.parse_intermixed_args(argv[1:]))


def _module(command: str) -> str:
    return f"myogate.cli.{command.replace('-', '_')}"
