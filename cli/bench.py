import argparse

from myogate.cli.table import print_table
from myogate.run.benchmark import PARTS, benchmark

HELP = "measure the engines' speed and memory, and each core's area"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("cores", nargs="*", metavar="CORE", help="without any, all cores")
    parser.add_argument(
        "--only", action="append", default=[], choices=PARTS, help="one part; may be repeated"
    )
    parser.add_argument("--resume", action="store_true", help="keep each part whose inputs are unchanged")


def run(args: argparse.Namespace) -> int:
    for method, rows in benchmark(args.cores, args.only, resume=args.resume):
        print(method)
        print_table(rows)
        print(flush=True)
    return 0
