import argparse

from myogate.run.setup import set_up

HELP = "install the simulators and the example recording into the user's cache"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "MYOGATE_CACHE moves the cache, and MYOGATE_CONDA_CHANNEL names a mirror of conda-forge."


def run(args: argparse.Namespace) -> int:
    for name, place in set_up().items():
        print(f"{name}: {place}")
    return 0
