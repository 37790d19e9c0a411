import argparse
from pathlib import Path

from myogate.cli import arguments
from myogate.run.fatigue import fatigue

HELP = "the fatigue plot of a recording: velocity, frequencies and amplitudes, with their slopes"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("recording", nargs="?", metavar="RECORDING", help="without it, the example")
    arguments.add_output(parser, "build/fatigue")
    arguments.add_settings(parser)
    arguments.add_sim_options(parser, hidden=arguments.NOT_FOR_FATIGUE)


def run(args: argparse.Namespace) -> int:
    output, options = args.output or Path("build/fatigue"), arguments.sim_options(args)
    found = fatigue(args.recording, output, options, args.set, rate_hz=args.fs, unit=args.unit)
    print(found.title, *found.lines, sep="\n  ")
    print(f"Figure: {output / 'fatigue.pdf'}\nReport: {output / 'report.html'}")
    return 0
