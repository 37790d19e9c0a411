"""Arguments that several commands share."""

import argparse
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

from myogate.run.study.job import Options

NOT_FOR_FATIGUE = "--montage", "--rest", "--trigger", "--stimuli", "--decoder", "--waves"
GRID_HELP = (
    "where the electrodes lie: a name such as GR08MM1305, ROWSxCOLUMNS, a BIDS electrodes.tsv, or none"
)


def add_settings(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="change one setting; preset=NAME chooses a preset",
    )


def add_output(parser: argparse.ArgumentParser, default: str) -> None:
    parser.add_argument("-o", "--output", type=Path, metavar="DIR", help=f"where to write ({default})")


def add_workers(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("-j", "--jobs", type=int, metavar="N", help="processes to use (one per core)")
    add("--cluster", metavar="ADDRESS", help="a Dask scheduler to run on, such as tcp://host:8786")


def add_reading_options(add: Callable[..., object]) -> None:
    """How to read a file. `add` is the `add_argument` of a parser or of a group."""
    add("--fs", type=float, metavar="HZ", help="sample rate, if the file omits it or its times dispute it")
    add("--unit", metavar="uV|mV|V|counts", help="unit, if the file omits or garbles it")
    add("--stream", "--variable", metavar="NAME", help="which variable, stream, block or rate of several")
    add("--separator", metavar="MARK", help="between a text's columns: comma, semicolon, tab, bar or space")
    add("--decimal", metavar="point|comma", help="a text's decimal mark")


def reading(args: argparse.Namespace) -> dict[str, Any]:
    """Those options, by their names in Python."""
    return {"rate_hz": args.fs} | {n: getattr(args, n) for n in ("unit", "stream", "separator", "decimal")}


def add_recording_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add_reading_options(add)
    add("--grid", metavar="GRID", help=GRID_HELP)
    add("--aux", metavar="CHANNEL", help="a force or other channel to plot")
    add("--start", type=float, metavar="S", help="where to start")
    add("--duration", type=float, metavar="S", help="how much to take")


def add_sim_options(
    parser: argparse.ArgumentParser, hidden: Collection[str] = (), channels: str = ""
) -> None:
    """Flags that are `hidden` from the help are still read, so that they can be refused with a reason."""

    def add(flag: str, **how: Any) -> None:
        if flag in hidden:
            how["help"] = argparse.SUPPRESS
        parser.add_argument(flag, **how)

    add(
        "--channels",
        action="append",
        default=[],
        metavar="LIST",
        help=channels
        or "numbers from 1, ranges or labels, along the fibres, or auto; repeat for a second array",
    )
    add("--ied", type=float, metavar="MM", help="distance between neighbours in that list (from the grid)")
    add("--montage", metavar="none|single|double", help="differences along the list")
    add("--band", type=_band, metavar="LOW,HIGH|none", help="the front end's pass band in Hz")
    add_recording_options(parser)
    add("--epoch", type=float, metavar="S", help="length of one estimate")
    add("--rest", type=pair, metavar="A,B", help="seconds of rest to calibrate thresholds on")
    add("--fit", type=pair, metavar="A,B", help="seconds to fit the fatigue slope to")
    add("--trigger", metavar="CHANNEL", help="a footswitch or the like: epochs last while it is high")
    add("--stimuli", metavar="WHERE", help="artefacts, every=PERIOD,FIRST, times in seconds, or their file")
    add("--mark", metavar="auto|LEVEL", help="fit on the plateaus of --aux, or where it is over LEVEL")
    add("--decoder", metavar="FILE", help="for units: the decoder.json of myogate decompose")
    add("--engine", metavar="icarus|verilator|native|model", help="what runs the core")
    add("--waves", action="store_true", help="keep a waveform, waves.fst")


def sim_options(args: argparse.Namespace) -> Options:
    return Options(
        channels=tuple(args.channels),
        ied_mm=args.ied,
        montage=args.montage,
        band=args.band,
        start_s=args.start,
        duration_s=args.duration,
        epoch_s=args.epoch,
        rest_s=args.rest,
        fit_s=args.fit,
        trigger=args.trigger,
        stimuli=args.stimuli,
        stream=args.stream,
        separator=args.separator,
        decimal=args.decimal,
        grid=args.grid,
        aux=args.aux,
        mark=args.mark,
        decoder=args.decoder,
        engine=args.engine,
        waves=args.waves,
    )


def pair(text: str) -> tuple[float, float]:
    try:
        first, second = map(float, text.split(","))
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"two numbers with a comma between are wanted, not {text!r}"
        ) from None
    return first, second


def _band(text: str) -> tuple[float, ...]:
    return () if text.lower() == "none" else pair(text)
