"""What a virtual board runs, and what stands at its converters' pins."""

import contextlib
import dataclasses
import functools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise, takewhile
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from myogate.gen import boards
from myogate.hdl.core import Core
from myogate.host import positions
from myogate.host.analysis import frontend
from myogate.host.grid import Grid
from myogate.host.recording import Recording, channel_lists
from myogate.host.units.decoder import Decoder
from myogate.model.converter import levels
from myogate.run import sim
from myogate.run.design import Design, Overrides, load
from myogate.run.study import _board_rows, _fitted_inputs, _geometry, _person
from myogate.run.study._on_board import as_built
from myogate.run.study.job import Options
from myogate.spec.emg_instrument import EmgInstrumentConfig
from myogate.spec.errors import InputError
from myogate.spec.instrument import InstrumentConfig
from myogate.tb.chips.ads129x_analogue import Analogue
from myogate.tb.chips.body import Body as Body
from myogate.tb.instrument import InstrumentBench
from myogate.tb.steps import Drive, Send, Step, Wait, Write
from myogate.tb.virtual import Source, VirtualBoard

BLOCK_FRAMES = 256


@dataclass(frozen=True, kw_only=True)
class Simulation:
    """What a virtual board runs: a `design` with some `overrides`, and how the recording is wired to it.

    `channels` are the recording's that reach the inputs, by default all that fit. Where no `part` chooses the
    source, they and `ied_mm` mean what they do to `sim`. `trigger` is a channel that drives that
    pin. `rate_hz`, `unit`, `stream`, `separator` and `decimal` are as for `read`. `rate_khz` chooses the
    converters' rate in place of the recording's. `noise_uv` and `distortion_db` go into the converters: see
    `Analogue`.
    `grid` is as `--grid` of `sim`: the positions that the rows are held against, or `none`. It counts the
    recording's channels, or with `grid_counts_inputs` the board's, as for a real one.

    With a `board`, the design has that board's settings, clock and link. `body` is at the electrodes: by
    default a sound one, if the converter is set up for a person. `clock_error` is the share by which a
    converter's own clock is fast. With a `decoder`, the design has by default the motor units that it needs,
    and no arrays.
    """

    design: str | Path | Design[Any] = "recorder"
    overrides: Overrides = ()
    channels: Sequence[str] = ()
    ied_mm: float | None = None
    trigger: str | None = None
    start_s: float | None = None
    loop: bool = False
    rate_hz: float | None = None
    unit: str | None = None
    rate_khz: int | None = None
    noise_uv: float = 0.0
    distortion_db: float | None = None
    grid: str | None = None
    stream: str | None = None
    separator: str | None = None
    decimal: str | None = None
    grid_counts_inputs: bool = False
    board: str | Path | None = None
    body: Body | None = None
    clock_error: float = 0.0
    decoder: Decoder | str | Path | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "channels", channel_lists(self.channels))

    @property
    def analogue(self) -> Analogue:
        return Analogue(noise_uv=self.noise_uv, distortion_db=self.distortion_db)


@dataclass(frozen=True)
class Presented:
    """A board ready to be built. `labels` and `registers` are for the driver. `grid` has inputs from 0."""

    config: InstrumentConfig
    source: Source
    notes: Sequence[str]
    labels: Sequence[str] = ()
    registers: Mapping[str, int] = field(default_factory=dict)
    grid: Grid | None = None
    placement: _board_rows.Placement | None = None
    chips: tuple[Core, ...] = ()
    decoder: Decoder | None = None


def virtual_board(
    recording: str | Path | Recording | None, simulation: Simulation
) -> tuple[VirtualBoard, Presented]:
    """Without a recording, the board plays the example."""
    design = load(simulation.design, simulation.overrides)
    if simulation.board is not None and design.entry.is_instrument:
        design = as_built(design, boards.load(simulation.board))
    decoder = simulation.decoder
    if decoder is not None:
        decoder = decoder if isinstance(decoder, Decoder) else Decoder.read(decoder)
        design = _fitted_inputs.with_units(design, decoder)
    setting = dataclasses.replace(presented(design, recording, simulation), decoder=decoder)
    bench = design.entry.bench(setting.config)
    assert isinstance(bench, InstrumentBench)
    bench = dataclasses.replace(bench, chips=setting.chips or bench.chips)
    source = looped(setting.source) if simulation.loop else setting.source
    return VirtualBoard(bench, source, simulation.analogue), setting


def presented(
    design: Design[Any], recording: str | Path | Recording | None, simulation: Simulation
) -> Presented:
    """The settings and the source, before anything is built."""
    if not design.entry.is_instrument:
        raise InputError(f"{design.entry.name} is a core, and a board needs an instrument, such as recorder")
    direct = design.entry.config.takes_electrodes(design.settings)
    return (_at_converters if direct else _as_in_sim)(design, recording, simulation)


def electrodes(
    config: EmgInstrumentConfig,
    microvolts: NDArray[np.float64],
    first: int,
    analogue: Analogue,
    more: Mapping[str, NDArray[np.int64]] = {},
) -> Send:
    """The step for frames from `first` on: these voltages on the first inputs, and 0 V on the others.

    `more` are further fields that the chip takes.
    """
    source, frames, fields = config.converters, np.zeros((len(microvolts), config.channels)), dict(more)
    frames[:, : microvolts.shape[1]] = analogue.bend(microvolts)
    noise = analogue.noise(first, frames.shape) if analogue.noise_uv else None
    if noise is not None and source.CHIP_TAKES_NOISE:
        fields["noise"] = levels(noise, source).clip(-(2**31), 2**31 - 1).ravel()
    elif noise is not None:
        frames += noise
    fields["level"] = levels(frames, source).ravel()
    return Send("electrodes", fields)


def looped(source: Source) -> Source:
    def again(registers: Mapping[str, int]) -> Iterator[Step]:
        while True:
            yield from source(registers)

    return again


def _at_converters(
    design: Design[Any], given: str | Path | Recording | None, simulation: Simulation
) -> Presented:
    """One channel of the recording at each input of the converters."""
    recording = sim.open_recording(
        given,
        simulation.rate_hz,
        simulation.unit,
        simulation.stream,
        separator=simulation.separator,
        decimal=simulation.decimal,
    )
    span_s = sim.span_of(recording, simulation.start_s, None)
    inputs, notes = _fitted_inputs.inputs_for(design, recording, simulation.channels, given is None)
    aux = [column for column in inputs if column not in recording.emg]
    configure = functools.partial(_fitted_inputs.configure, design, recording, simulation.rate_khz)
    config = configure(simulation.ied_mm, inputs, aux, given is None)
    placement = _placement(design, recording, simulation, inputs, len(aux), config)
    if not placement.chose_spacing and (ied_mm := placement.spacing_mm(config)) not in (None, config.ied_mm):
        with contextlib.suppress(InputError):  # Arrays that cannot be built so must not cost the samples.
            config = configure(ied_mm, inputs, aux, given is None)
    part, analogue, switch = config.converters, simulation.analogue, _switch(recording, simulation.trigger)

    # Every input is read in its own unit, and scaled to the voltage that gives its value.
    units = tuple("counts" if column in aux else unit for column, unit in enumerate(recording.units))
    plain = dataclasses.replace(recording, units=units, other_rates_hz={})
    scales = np.array(config.scales(part.gain))[: len(inputs)]
    uncalibrated = [column not in aux and recording.units[column] == "counts" for column in inputs]
    gains = part.uv_per_count() / np.where(uncalibrated, 1, scales)

    bodily, pace = (
        _person.at(part, simulation.body, config.auxiliary),
        _person.pace(part, simulation.clock_error),
    )

    @functools.cache
    def signals(rate_khz: float) -> frontend.Conditioned:
        return frontend.Conditioned(plain, inputs, span_s, rate_hz=float(config.rate_hz(rate_khz)) * pace)

    def source(registers: Mapping[str, int]) -> Iterator[Step]:
        khz = part.samples_format.rate_khz(part.told(registers)[part.samples_format.rate_name])
        if khz not in config.rates_khz:
            return
        own, level = signals(khz), False
        in_turn = _person.as_sampled(own, part)
        yield Drive("trigger", 0)
        if pace != 1:
            yield Drive("clock_error", round(1e6 * simulation.clock_error))
        for first in range(0, len(own), BLOCK_FRAMES):
            block = own.part(first, min(len(own), first + BLOCK_FRAMES))
            values = in_turn[first : first + BLOCK_FRAMES] * gains
            high = switch[np.minimum(np.rint(block.times_s * recording.rate_hz).astype(int), len(switch) - 1)]
            edges = np.flatnonzero(np.diff(high, prepend=level))
            # A chip may take frames before it converts them. The edge must fall between two conversions.
            spans = pairwise([0, *np.minimum(edges + part.CHIP_FRAMES_AHEAD, len(high)).tolist(), len(high)])
            for number, (start, end) in enumerate(spans):
                yield electrodes(
                    config,
                    values[start:end],
                    first + start,
                    analogue,
                    bodily.fields(block.times_s[start:end]),
                )
                if number < len(edges):
                    level = not level
                    yield from (Wait(part.frame_clocks(khz) // 2), Drive("trigger", int(level)))

    rate_hz = signals(part.rate_khz).rate_hz
    rate = f"at its own {rate_hz:.10g} Hz"
    if not math.isclose(rate_hz, recording.rate_hz):
        rate = f"resampled from {recording.rate_hz:g} to {rate_hz:.10g} Hz, the nearest rate that they offer"
    notes.insert(0, f"{len(inputs)} channels of {recording.name} reach {part.title}, {rate}.")
    notes += bodily.notes
    if any(uncalibrated):
        notes.append("The recording is uncalibrated: each of its counts is played as one of the converter's.")
    if config.arrays:
        notes.append(f"The arrays take the electrodes to be {config.ied_mm:g} mm apart (the setting ied_mm).")
    grid = (
        next(iter(placement.grids), None)
        if list(inputs) == list(range(len(inputs))) or given is None
        else None
    )
    if grid is not None and any(
        channel >= len(inputs) or inputs[channel] != channel for channel in grid.channels
    ):
        grid = None
    labels = [recording.labels[column] for column in inputs]
    if given is None:
        labels = ["Force" if column in aux else f"VL{column + 1}" for column in inputs]
    return Presented(
        config,
        source,
        [*notes, *recording.warnings],
        labels,
        grid=grid,
        placement=placement,
        chips=bodily.chips,
    )


def _placement(
    design: Design[Any],
    recording: Recording,
    simulation: Simulation,
    inputs: tuple[int, ...],
    aux_count: int,
    config: EmgInstrumentConfig,
) -> _board_rows.Placement:
    own_mm = _geometry.own_spacing_mm(design) or simulation.ied_mm
    only_rows = bool(simulation.channels) and len(inputs) - aux_count == config.arrays * config.electrodes
    if simulation.grid_counts_inputs and simulation.grid is not None:
        labels = tuple(recording.labels[column] for column in inputs)
        others = frozenset(place for place, column in enumerate(inputs) if column not in recording.emg)
        wired = Recording("the device", np.empty(0), 1, labels, ("uV",) * len(inputs), auxiliary=others)
        usual_mm = config.ied_mm if config.arrays else None
        grids, is_scaled = _geometry.grids_for(wired, simulation.grid, own_mm or usual_mm)
        grids = tuple(positions.renumbered(grid, dict(enumerate(inputs))) for grid in grids)
    else:
        grids, is_scaled = _geometry.grids_for(recording, simulation.grid, own_mm)
    return _board_rows.Placement(
        recording,
        grids,
        is_scaled,
        inputs,
        chose_rows=only_rows or "channel_list" in design.own,
        chose_spacing=own_mm is not None,
    )


def _switch(recording: Recording, channel: str | None) -> NDArray[np.bool_]:
    """The pin `trigger` at each of the recording's samples: 1 in the upper half of that channel's range."""
    if channel is None:
        return np.zeros(1, bool)
    values = recording.values(recording.select(channel))
    if values.shape[1] > 1 or not np.isfinite(values).all() or values.min() == values.max():
        raise InputError("the trigger must be one channel, which changes and has no gaps")
    return values[:, 0] > (values.min() + values.max()) / 2


def _as_in_sim(
    design: Design[Any], given: str | Path | Recording | None, simulation: Simulation
) -> Presented:
    """The instrument's own study knows what stands in front of its converters."""
    name = design.entry.name
    if given is not None and not simulation.channels:
        raise InputError(f"a virtual {name} needs --sim-channels, the electrodes along the fibres, and --ied")
    if (
        simulation.noise_uv
        or simulation.distortion_db is not None
        or simulation.body
        or simulation.clock_error
    ):
        raise InputError(
            f"noise, distortion, a body and a clock error are for the converters of recorder and tracker, "
            f"not for this {name}"
        )
    options = Options(
        channels=simulation.channels,
        ied_mm=simulation.ied_mm,
        trigger=simulation.trigger,
        start_s=simulation.start_s,
        grid=simulation.grid,
        stream=simulation.stream,
        separator=simulation.separator,
        decimal=simulation.decimal,
    )
    job = sim.prepare(design, given, options, simulation.rate_hz, simulation.unit)
    if design.entry.prepare is None:
        raise InputError(f"a virtual {name} needs an entry with `prepare`, which gives its signals")
    run = design.entry.prepare(job)[0]
    given_steps = list(run.steps)
    # Only what a study sets up first is passed on. What it does later, such as arming, is for a host to do.
    before = takewhile(lambda step: isinstance(step, Write), given_steps)
    writes = {step.register: step.value for step in before if isinstance(step, Write)}
    writes.pop("send", None)
    steps = [step for step in given_steps if isinstance(step, Send | Drive | Wait)]
    rate_hz = float(run.config.rate_hz())
    note = (
        f"The recording reaches {name} as in `myogate sim`: filtered, differenced, amplified to fill the "
        f"inputs' range, and at {rate_hz:.10g} Hz. Amplitudes are those at the inputs."
    )
    note = note if job.source else f"{name} gets the made-up signals of `myogate sim`, at {rate_hz:.10g} Hz."
    notes = [
        note,
        *job.remarks,
        *run.remarks[:1],
        *(f"warning: {each}" for each in (job.source.warnings if job.source else ())),
    ]
    return Presented(run.config, lambda registers: iter(steps), notes, registers=writes)
