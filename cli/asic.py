import argparse
from pathlib import Path

from myogate.cli import arguments
from myogate.run.asic import asic
from myogate.run.design import load

HELP = "a core in standard cells: its area, timing and power on EMG, or a Tiny Tapeout project"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("design", metavar="DESIGN", help="a core's name or a TOML design file")
    add("recording", nargs="?", metavar="RECORDING", help="what the netlist runs; without it, the example")
    add("--liberty", type=Path, metavar="FILE", help="the cell library (Debian's OSU 0.35 um)")
    add("--tiny-tapeout", action="store_true", help="write a project for that shuttle")
    add("--author", default="", metavar="NAME", help="for the project's info.yaml")
    arguments.add_output(parser, "build/asic/NAME")
    arguments.add_settings(parser)
    arguments.add_sim_options(parser, hidden=("--engine", "--waves", "--fit", "--aux", "--mark"))


def run(args: argparse.Namespace) -> int:
    design = load(args.design, args.set)
    output = args.output or Path("build/asic", design.name)
    result = asic(
        design,
        args.recording,
        output,
        arguments.sim_options(args),
        liberty=args.liberty,
        tiny_tapeout=args.tiny_tapeout,
        author=args.author,
        rate_hz=args.fs,
        unit=args.unit,
    )
    print(result.title, *result.lines, sep="\n  ")
    print(f"Report: {output / 'report.html'}")
    return 0
