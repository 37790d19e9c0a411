import argparse
from pathlib import Path

from myogate.cli import arguments
from myogate.cli.sim import show
from myogate.run.tour import tour

HELP = "run every core on one recording, and compare them in one report"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--design", metavar="DESIGN", help="only this core or design file")
    parser.add_argument("--recording", metavar="RECORDING", help="without it, the example")
    arguments.add_output(parser, "build/sim")
    arguments.add_settings(parser)
    arguments.add_sim_options(parser)


def run(args: argparse.Namespace) -> int:
    report = tour(
        args.output or Path("build/sim"),
        args.design,
        args.recording,
        arguments.sim_options(args),
        args.set,
        rate_hz=args.fs,
        unit=args.unit,
        on_result=show,
    )
    print(f"Report: {report}")
    return 0
