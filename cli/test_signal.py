import argparse
import shlex

from myogate.run.signals import default_settings, firings_path, write_test_signal

HELP = "write an EMG with a known velocity and known firings, as CSV"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", required=True, metavar="FILE.csv", help="where to write")
    parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE", help="change one setting")
    parser.epilog = f"Settings: {' '.join(default_settings())}"


def run(args: argparse.Namespace) -> int:
    settings = write_test_signal(args.output, args.set)
    print(f"{args.output}: made up in software, {settings.cv_m_s:g} m/s at first, ", end="")
    print(f"{settings.slope_m_s_per_min:+g} m/s per min. Try:")
    row = f"--channels 1-{min(settings.electrodes, 16)} --ied {settings.ied_mm:g}"
    print(f"  myogate sim array {shlex.quote(args.output)} {row}")
    if settings.columns > 1:
        grid = f"--grid {settings.electrodes}x{settings.columns} --ied {settings.ied_mm:g}"
        print(f"  myogate decompose {shlex.quote(args.output)} {grid}")
        print(f"{firings_path(args.output)}: the known firings")
    return 0
