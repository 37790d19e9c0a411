"""`myogate check-waves`: a waveform against the data sheets and a core's own promises."""

import argparse
from pathlib import Path
from typing import Any

from myogate.run import waves
from myogate.run.design import parse_override
from myogate.spec.errors import InputError

HELP = "check a VCD or FST waveform; with no file, simulate and check every core"

DEFAULT_FOLDER = Path("build/waves")
FILE_OPTIONS = ("design", "set", "map", "scope", "rules", "param", "sample_rate")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    def repeated(option: str, metavar: str, text: str) -> None:
        parser.add_argument(option, action="append", default=[], metavar=metavar, help=text)

    parser.add_argument("file", nargs="?", type=Path, metavar="FILE", help="from a simulator or an analyser")
    repeated("--map", "ROLE=SIGNAL", "which signal is which, as in ads_sclk=D1 or rst='!reset_n'")
    parser.add_argument("--scope", help="look for signals only inside this scope")
    repeated("--rules", "SET", f"run only these of: {', '.join(waves.RULE_SETS)}")
    repeated("--param", "NAME=VALUE", "a parameter of a converter's rules, as in chips=4")
    parser.add_argument("--design", help="the core or design file that the waveform shows")
    repeated("--set", "NAME=VALUE", "change one of that design's settings")
    parser.add_argument("--sample-rate", type=float, metavar="HZ", help="the analyser's, if FILE lacks it")
    parser.add_argument("--junit", type=Path, metavar="XML", help="also write the results as JUnit XML")
    parser.add_argument(
        "-o", "--output", type=Path, metavar="DIR", help="write DIR/junit.xml (with no FILE: build/waves)"
    )


def run(args: argparse.Namespace) -> int:
    folder = args.output or (DEFAULT_FOLDER if args.file is None else None)
    junit = args.junit or (folder and folder / "junit.xml")
    if junit and args.file and junit.exists() and args.file.exists() and junit.samefile(args.file):
        raise InputError(f"{junit} is the waveform, and would be overwritten: choose another --junit")
    if args.file is None:
        for option in FILE_OPTIONS:
            if getattr(args, option) not in (None, []):
                raise InputError(f"--{option.replace('_', '-')} needs a FILE to check")
        reports = waves.check_catalogue(folder or DEFAULT_FOLDER)
    else:
        report = waves.check_file(
            args.file,
            design=args.design,
            overrides=args.set,
            rules=_listed(args.rules),
            parameters=dict(map(_parameter, _listed(args.param))),
            names=dict(map(_role, _listed(args.map))),
            scope=args.scope,
            sample_rate_hz=args.sample_rate,
        )
        reports = [report]
    print("\n\n".join(map(str, reports)))
    if junit:
        waves.write_junit(reports, junit)
        print(f"JUnit XML: {junit}")
    return int(any(report.failures for report in reports))


def _listed(options: list[str]) -> list[str]:
    return [item.strip() for option in options for item in option.split(",") if item.strip()]


def _parameter(text: str) -> tuple[str, Any]:
    if not text.partition("=")[0] or "=" not in text:
        raise InputError(f"--param takes NAME=VALUE, as in chips=4, not {text!r}")
    return parse_override(text)


def _role(text: str) -> tuple[str, str]:
    role, equals, signal = text.partition("=")
    if not equals or not role.strip():
        raise InputError(f"--map takes ROLE=SIGNAL, as in ads_sclk=D1, not {text!r}")
    return role.strip(), signal.strip()
