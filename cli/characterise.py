import argparse
import contextlib
import sys
from pathlib import Path
from typing import Any

from myogate.cli.arguments import add_output
from myogate.cli.device import add_choices, add_device, open_device
from myogate.run.characterise import SAFETY, TESTS, characterise
from myogate.run.device import VIRTUAL

HELP = "measure each channel's noise, distortion, frequency response and step response"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add_output(parser, "build/characterise")
    add("--only", action="append", default=[], choices=TESTS, help="one test; may be repeated")
    add(
        "--duration",
        type=float,
        metavar="S",
        help="of each test (10, and 3 for step)",
    )
    add("--internal-short", action="store_true", help="measure noise with the converters' own short")
    add_device(parser)
    add_choices(parser)


def run(args: argparse.Namespace) -> int:
    output = args.output or Path("build/characterise")
    # The generator takes the recording's place, so one chip's worth of the example is enough.
    small: dict[str, Any] = {"channels": ("34-27",)} if args.device == VIRTUAL else {}
    with open_device(args, **small) as device:
        if not device.transport.simulated:
            print(SAFETY, file=sys.stderr)
        tests = args.only or tuple(TESTS)
        found = characterise(
            device, output, tests, args.duration, internal_short=args.internal_short, ask=_ask
        )
    print(device, *found.lines, f"Report: {output / 'report.html'}", sep="\n")
    return int(not found.passed)


def _ask(instruction: str) -> None:
    print(f"{instruction} Then press Enter.", file=sys.stderr, flush=True)
    with contextlib.suppress(EOFError):
        input()
