"""Arguments that the commands for a board share."""

import argparse
from typing import Any

from myogate.cli.arguments import GRID_HELP, add_reading_options, add_settings, reading
from myogate.run import device as devices
from myogate.run.device import Device
from myogate.run.virtual import Body, Decoder, Simulation
from myogate.spec.errors import InputError


def add_device(parser: argparse.ArgumentParser, own_grid: bool = False) -> None:
    add = parser.add_argument
    add(
        "--device",
        metavar="DEVICE",
        help="a serial port, ftdi://..., sim: or sim:RECORDING; or the one attached",
    )
    add("--baud", type=int, help="for a serial port, if the instrument was built with an unusual rate")
    add_simulation(parser, own_grid)


def add_simulation(parser: argparse.ArgumentParser, own_grid: bool = False) -> None:
    """`own_grid` is for a command that has a `--grid` already."""
    group = parser.add_argument_group("the virtual board")
    add = group.add_argument
    add("--design", metavar="DESIGN", help="an instrument or a design file (recorder)")
    add("--board", metavar="BOARD", help="run it as it would be built for this board")
    add_settings(group)  # type: ignore[arg-type]
    add(
        "--sim-channels",
        action="append",
        default=[],
        metavar="LIST",
        help="the recording's channels to wire up",
    )
    add("--sim-trigger", metavar="CHANNEL", help="the recording's channel that drives the trigger input")
    add("--ied", type=float, metavar="MM", help="distance between neighbouring electrodes")
    if not own_grid:
        add("--grid", metavar="GRID", help=GRID_HELP)
    add("--start", type=float, metavar="S", help="where in the recording to start")
    add_reading_options(add)
    add("--sim-noise", type=float, metavar="UV", help="RMS noise of the converters, up to half the rate")
    add("--sim-distortion", type=float, metavar="DB", help="their harmonic distortion of a 1 mV sine")
    add(
        "--sim-off",
        metavar="LIST",
        help="put a body at the electrodes, with these off: 3,reference,bias or none",
    )
    add("--sim-clock", type=float, metavar="PERCENT", help="how fast a converter's own clock runs")


def add_choices(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("what the device sends (by default, what it was built with)").add_argument
    add("--rate", type=int, choices=(1, 2, 4, 8), help="the nominal rate in kHz")
    add("--gain", type=int, help="the converters' gain")
    add("--channels", metavar="LIST", help="the channels to send: numbers from 1, ranges or labels")
    add(
        "--array",
        action="append",
        metavar="LIST",
        help="an array's electrodes along the fibres; may be repeated",
    )
    add("--bits", type=int, choices=(16, 24), help="16: high-passed words, for more channels at high rates")
    add("--shift", type=int, help="low bits that a 16-bit word leaves out")
    add("--input", metavar="electrodes|shorted|test", help="what the converters measure")
    add("--labels", metavar="A,B,...", help="names of the channels, from the first on")
    add("--register", action="append", default=[], metavar="NAME=VALUE", help="set any other register")


def add_decoder(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("motor units").add_argument
    add(
        "--decoder",
        metavar="FILE",
        help="the decoder.json of myogate decompose, whose units the FPGA follows",
    )
    add(
        "--refit", action="store_true", help="fit their filters anew every few seconds, to follow slow change"
    )


def simulation(args: argparse.Namespace, **others: Any) -> Simulation | None:
    """None for a real board, unless an option of the virtual one was given."""
    given = {
        "design": args.design,
        "overrides": tuple(args.set) or None,
        "channels": tuple(args.sim_channels) or None,
        "trigger": args.sim_trigger,
        "ied_mm": args.ied,
        "grid": args.grid,
        "start_s": args.start,
        **reading(args),
        "noise_uv": args.sim_noise,
        "distortion_db": args.sim_distortion,
        "board": args.board,
        "body": None if args.sim_off is None else _body(args.sim_off),
        "clock_error": args.sim_clock and args.sim_clock / 100,
    }
    given = {name: value for name, value in given.items() if value is not None}
    if not given and not devices.is_virtual(getattr(args, "device", devices.VIRTUAL)):
        return None
    return Simulation(**(others | given), rate_khz=getattr(args, "rate", None))


def _body(text: str) -> Body:
    leads = [word for word in text.lower().replace(",", " ").split() if word != "none"]
    return Body(off=tuple(int(word) - 1 if word.isdecimal() and int(word) else word for word in leads))


def open_device(args: argparse.Namespace, **others: Any) -> Device:
    """`others` are defaults for the virtual board."""
    decoder = Decoder.read(path) if (path := getattr(args, "decoder", None)) else None
    others |= {"decoder": decoder}
    device = devices.open(args.device, baud=args.baud, simulation=simulation(args, **others))
    try:
        if hasattr(args, "rate"):
            _configure(device, args)
        if decoder is not None:
            device.configure(decoder=decoder)
    except BaseException:
        device.close()
        raise
    return device


def _configure(device: Device, args: argparse.Namespace) -> None:
    registers = {}
    for text in args.register:
        name, _, value = text.partition("=")
        try:
            registers[name.strip()] = int(value, 0)
        except ValueError:
            raise InputError(f"--register takes NAME=NUMBER, not {text!r}") from None
    device.configure(
        rate_khz=args.rate,
        gain=args.gain,
        channels=args.channels,
        arrays=args.array,
        word_bits=args.bits,
        shift=args.shift,
        input=args.input,
        labels=args.labels and [label.strip() for label in args.labels.split(",")],
        registers=registers,
    )
