import argparse
from pathlib import Path

from myogate.cli import arguments
from myogate.run.design import load
from myogate.run.sim import Result, simulate

HELP = "run a recording through a core, and write results and a report"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("design", metavar="DESIGN", help="a core's name or a TOML design file")
    parser.add_argument("recording", nargs="?", metavar="RECORDING", help="without it, the example")
    arguments.add_output(parser, "build/sim/NAME")
    arguments.add_settings(parser)
    arguments.add_sim_options(parser)


def run(args: argparse.Namespace) -> int:
    design = load(args.design, args.set)
    output = args.output or Path("build/sim", design.name)
    show(
        simulate(design, args.recording, output, arguments.sim_options(args), rate_hz=args.fs, unit=args.unit)
    )
    print(f"Report: {output / 'report.html'}")
    return 0


def show(result: Result) -> None:
    print(result.title, *result.lines, sep="\n  ", flush=True)
