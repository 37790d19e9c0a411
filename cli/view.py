import argparse
from pathlib import Path

from myogate.cli.arguments import GRID_HELP
from myogate.cli.device import add_choices, add_decoder, add_device, open_device
from myogate.run.device import is_virtual
from myogate.run.view import application, view

HELP = "watch a board live: traces, RMS map, the fatigue plot, motor units, contact and placement"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "-o", "--output", type=Path, metavar="FILE.bdf", help="for the record button (named by date and time)"
    )
    add("--grid", metavar="GRID", help=GRID_HELP)
    add(
        "--montage",
        default="none",
        metavar="none|single|double",
        help="differences that the traces start with",
    )
    add("--duration", type=float, metavar="S", help="close after so long")
    add("--screenshot", type=Path, metavar="FILE.png", help="save the window as it closes")
    add_device(parser, own_grid=True)
    add_choices(parser)
    add_decoder(parser)


def run(args: argparse.Namespace) -> int:
    application()
    ied_mm, grid = args.ied, args.grid
    if not is_virtual(args.device):
        args.ied = None  # It is then the grid's alone.
    if not is_virtual(args.device) or str(grid).lower() != "none":
        args.grid = None  # The map's grid counts the board's inputs, and not the recording's channels.
    with open_device(args, loop=True) as device:
        view(
            device,
            args.output,
            args.duration,
            grid=grid,
            ied_mm=ied_mm,
            screenshot=args.screenshot,
            montage=args.montage,
            refit=args.refit,
        )
    return 0
