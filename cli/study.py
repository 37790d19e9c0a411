import argparse
from pathlib import Path

from myogate.cli import arguments
from myogate.run.studies import study

HELP = "fatigue in every recording of a spreadsheet, into one table and a figure of slopes by condition"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("plan", metavar="PLAN.csv", help="a column named recording, any options as columns, and any others")
    add("--by", action="append", default=[], metavar="COLUMN", help="what the figure compares (condition)")
    add("--subject", metavar="COLUMN", help="the column that tells who was measured (subject)")
    arguments.add_workers(parser)
    arguments.add_output(parser, "build/study")
    arguments.add_settings(parser)
    arguments.add_sim_options(parser, hidden=arguments.NOT_FOR_FATIGUE)


def run(args: argparse.Namespace) -> int:
    output = args.output or Path("build/study")
    found = study(
        args.plan,
        output,
        arguments.sim_options(args),
        args.set,
        rate_hz=args.fs,
        unit=args.unit,
        by=args.by,
        subject=args.subject,
        jobs=args.jobs,
        cluster=args.cluster,
    )
    print(found.title, *found.lines, sep="\n  ")
    print(f"Table: {output / 'contractions.csv'}\nFigure: {output / 'study.pdf'}")
    print(f"Report: {output / 'report.html'}")
    return 0
