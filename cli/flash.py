import argparse
from pathlib import Path

from myogate.cli.build import add_build_arguments, chosen
from myogate.run.flash import flash

HELP = "build an instrument and put it on a board"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_build_arguments(parser)
    add = parser.add_argument
    add(
        "--to", metavar="ram|flash", help="RAM forgets at power-off; it is the default where the board allows"
    )
    add("--programmer", metavar="NAME", help="iceprog, openFPGALoader or quartus_pgm; else the first found")
    add("--probe-firmware", type=Path, metavar="HEX", help="blaster_6810.hex, for openFPGALoader")
    add("--dry-run", action="store_true", help="build, then print the programmer's command and stop")


def run(args: argparse.Namespace) -> int:
    if not chosen(args, "flash"):
        return 0
    done = flash(
        args.design,
        args.board,
        args.output,
        args.set,
        target=args.to,
        programmer=args.programmer,
        probe_firmware=args.probe_firmware,
        seed=args.seed,
        dry_run=args.dry_run,
    )
    print(done.build)
    if args.dry_run:
        print(f"Dry run. This would write to the board's {done.target}:\n{done.shell_line}")
    else:
        print(f"Written to the board's {done.target}. The heartbeat LED should blink.")
    return 0
