import argparse
from pathlib import Path

from myogate.cli.arguments import GRID_HELP
from myogate.cli.device import add_choices, add_decoder, add_device, open_device
from myogate.run.device import is_virtual
from myogate.run.record import Bids, check, positions_to_keep, record
from myogate.spec.errors import InputError

HELP = "record a board, real or virtual, into BDF+, CSV, BIDS and LSL"

_BIDS = ("subject", "task", "session", "run", "mains_hz", "reference", "placement")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "-o",
        "--output",
        type=Path,
        metavar="FILE.bdf",
        help="the estimates go beside it, in FILE.estimates.csv",
    )
    add("--duration", type=float, metavar="S", help="without it, until Ctrl-C")
    add("--lsl", nargs="?", const="myogate", metavar="NAME", help="also stream to LSL, on this machine only")
    add("--lsl-wait", type=float, default=0.0, metavar="S", help="wait so long for an inlet before starting")
    add("--grid", metavar="GRID", help=f"{GRID_HELP}. The files keep it (the instrument's own rows)")
    add_device(parser, own_grid=True)
    add_choices(parser)
    add_decoder(parser)
    add = parser.add_argument_group("BIDS").add_argument
    add("--bids", type=Path, metavar="DIR", help="also write into this BIDS-EMG dataset, new or not")
    add("--subject", metavar="LABEL", help="(01)")
    add("--task", metavar="LABEL", help="(emg)")
    add("--session", metavar="LABEL")
    add("--run", type=int, metavar="N", help="(the next free one)")
    add("--mains", dest="mains_hz", type=float, metavar="HZ", help="the mains frequency")
    add("--reference", metavar="TEXT", help="where the reference electrode was")
    add("--placement", metavar="TEXT", help="how the electrodes were placed")


def run(args: argparse.Namespace) -> int:
    told = {name: getattr(args, name) for name in _BIDS if getattr(args, name) is not None}
    if told and args.bids is None:
        raise InputError(f"--{next(iter(told)).removesuffix('_hz')} needs --bids DIR")
    if args.lsl_wait and args.lsl is None:
        raise InputError("--lsl-wait needs --lsl")
    if args.refit and args.decoder is None:
        raise InputError("--refit needs --decoder FILE")
    bids = None if args.bids is None else Bids(args.bids, **told)
    check(args.output, bids, args.lsl)
    grid, ied_mm = args.grid, args.ied
    if not is_virtual(args.device):
        args.grid = args.ied = None  # They are then the files' alone.
    with open_device(args, grid_counts_inputs=True) as device:
        outputs = {"bids": bids, "lsl": args.lsl, "lsl_wait_s": args.lsl_wait, "refit": args.refit}
        tally = record(
            device, args.output, args.duration, **outputs, **positions_to_keep(device, grid, ied_mm)
        )
    print(device, *tally.lines(), sep="\n")
    for path in tally.paths:
        if path.suffix.lower() in (".bdf", ".csv"):
            print(f"Wrote {path}")
    return 0
