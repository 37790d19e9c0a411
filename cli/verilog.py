import argparse
import sys
from pathlib import Path

from myogate.cli import arguments
from myogate.run import catalogue
from myogate.run.deliver import write_verilog
from myogate.run.design import load

HELP = "write a design as one Verilog file"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "design",
        nargs="?",
        metavar="DESIGN",
        help="a core's name or a TOML design file; without it, all cores",
    )
    arguments.add_output(parser, "build/verilog")
    arguments.add_settings(parser)


def run(args: argparse.Namespace) -> int:
    names = [args.design] if args.design else [entry.name for entry in catalogue.cores()]
    designs = [load(name, args.set) for name in names]
    for design in designs:
        for warning in design.config().warnings():
            print(f"warning: {design.name}: {warning}", file=sys.stderr)
    for design in designs:
        print(write_verilog(design, args.output or Path("build/verilog")))
    return 0
