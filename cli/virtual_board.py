import argparse

from myogate.cli.device import add_simulation, simulation
from myogate.run.device import pseudo_terminal

HELP = "run a virtual board behind a pseudo-terminal, for any program that opens a serial port"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("recording", nargs="?", metavar="RECORDING", help="played in a loop (the example)")
    add_simulation(parser)


def run(args: argparse.Namespace) -> int:
    with pseudo_terminal(args.recording, simulation(args, loop=True)) as terminal:
        print(terminal.path, flush=True)
        try:
            terminal.wait()
        except KeyboardInterrupt:
            return 0
    return 0
