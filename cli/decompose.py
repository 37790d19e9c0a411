import argparse
from pathlib import Path

from myogate.cli import arguments
from myogate.run.decompose import decompose

HELP = "find a grid's motor units in software, and make the decoder that the core `units` runs"

_HIDDEN = "--montage --epoch --rest --fit --trigger --stimuli --mark --decoder --engine --waves"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("recording", nargs="?", metavar="RECORDING", help="without it, the example")
    add(
        "--firings",
        metavar="SOURCE",
        help="a CSV with unit and t_s, openhdemg's file, or channels of the recording (none: seek them)",
    )
    add("--seed", type=int, default=0, metavar="N", help="of the search (0)")
    arguments.add_output(parser, "build/decompose")
    arguments.add_settings(parser)
    arguments.add_sim_options(parser, _HIDDEN.split(), "the electrodes to use (the grid's, or all the EMG)")


def run(args: argparse.Namespace) -> int:
    output, options = args.output or Path("build/decompose"), arguments.sim_options(args)
    found = decompose(
        args.recording,
        output,
        options,
        args.set,
        firings=args.firings,
        seed=args.seed,
        rate_hz=args.fs,
        unit=args.unit,
    )
    print(found.title, *found.lines, sep="\n  ")
    print(f"Decoder: {output / 'decoder.json'}\nReport: {output / 'report.html'}")
    return 0
