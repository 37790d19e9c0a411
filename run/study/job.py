"""One `sim` as a core's study sees it: the recording, the user's options, and an engine to run on."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Generic

import numpy as np
from numpy.typing import NDArray

from myogate.host.recording import Recording, channel_lists
from myogate.host.reports.findings import Findings
from myogate.run.study._command import Command
from myogate.run.study.entry import C, Design, Run
from myogate.spec.config import spell
from myogate.spec.errors import CheckFailed, InputError
from myogate.tb import harness
from myogate.tb.steps import Pacing, Step, Trace

DEFAULT_BAND_HZ = (20.0, 400.0)


@dataclass(frozen=True, kw_only=True)
class Options:
    """The options of `myogate sim`. None means that the user did not say. `band=()` is `--band none`."""

    channels: Sequence[str] = ()
    ied_mm: float | None = None
    montage: str | None = None
    band: tuple[float, ...] | None = None
    start_s: float | None = None
    duration_s: float | None = None
    epoch_s: float | None = None
    rest_s: tuple[float, float] | None = None
    fit_s: tuple[float, float] | None = None
    trigger: str | None = None
    stream: str | None = None
    grid: str | None = None
    aux: str | int | None = None
    mark: str | float | None = None
    stimuli: str | None = None
    engine: str | None = None
    waves: bool = False
    pacing: Pacing = field(default_factory=Pacing)
    separator: str | None = None
    decimal: str | None = None
    decoder: str | Path | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "channels", channel_lists(self.channels))
        object.__setattr__(self, "decoder", self.decoder and str(self.decoder))

    @property
    def reading(self) -> dict[str, Any]:
        """The options that only say how to read a file."""
        return {"stream": self.stream, "separator": self.separator, "decimal": self.decimal}


@dataclass(kw_only=True)
class Job(Generic[C]):
    """`channels` holds columns from 0, a tuple per array or leg. The part to run is `span_s`.

    On the example recording, `options` has the example's spacing and rest filled in.
    """

    design: Design[C]
    options: Options
    engine: str
    source: Recording | None
    channels: tuple[tuple[int, ...], ...]
    span_s: tuple[float, float]
    is_example: bool = False
    waves: Path | None = None
    command: Command = field(default_factory=Command)
    """What a user would type for this run."""
    config: C | None = None
    """The configuration of the first run, which summary.json records."""
    trace: Trace | None = field(default=None, init=False)
    clocks: int = 0
    remarks: list[str] = field(default_factory=list)
    """What software chose for this run, to be printed with the results."""
    gaps_seen: dict[tuple[int, ...], NDArray[np.int64]] = field(default_factory=dict)
    """By the channels that `spoiled` was asked about, the rows that they lack."""

    @property
    def recording(self) -> Recording:
        if self.source is None:
            raise InputError(f"{self.design.entry.name} needs a recording")
        return self.source

    @property
    def ied_mm(self) -> float:
        if self.options.ied_mm is None:
            raise InputError("give --ied, the distance in mm between neighbours in --channels")
        return self.options.ied_mm

    @property
    def band_hz(self) -> tuple[float, ...]:
        """The software front end's pass band, or () for none."""
        return DEFAULT_BAND_HZ if self.options.band is None else self.options.band

    @property
    def origin(self) -> str:
        """Where the numbers of a trace came from, as words for a caption."""
        return harness.ENGINES[self.engine]

    def spoiled(
        self, channels: Sequence[int], starts_s: NDArray[Any], ends_s: NDArray[Any]
    ) -> NDArray[np.bool_]:
        """Which epochs hold a missing sample of these channels, or a filter's ringing after one.

        A study with epochs is given a straight line across each gap, and must refuse the epochs found here.
        """
        rate_hz, key = self.recording.rate_hz, tuple(channels)
        band_hz = getattr(self.config, "band_hz", None) or self.band_hz or DEFAULT_BAND_HZ
        ringing_s = 2 / band_hz[0]
        if key not in self.gaps_seen:
            first, last = self.span_s[0] - ringing_s, self.span_s[1]
            self.gaps_seen[key] = self.recording.gaps(
                key, max(0, round(first * rate_hz)), round(last * rate_hz)
            )
        gaps_s = self.gaps_seen[key] / rate_hz
        # The gaps that start before an epoch's end, less those that are over before its start.
        begun = np.searchsorted(gaps_s[:, 0], np.asarray(ends_s) - 1e-9)
        return begun > np.searchsorted(gaps_s[:, 1] + ringing_s, starts_s, "right")

    def configure(self, facts: Mapping[str, Any] = {}, defaults: Mapping[str, Any] = {}) -> C:
        """The design's configuration for this run, at the bench's clock unless the design sets one.

        `facts` follow from the recording or the options: they replace a preset's value, and a setting of
        the user's that contradicts one is refused. `defaults` give way to both. None is no value.
        """
        facts = {name: value for name, value in facts.items() if value is not None}
        defaults = {name: value for name, value in defaults.items() if value is not None}
        settings = {**defaults, **self.design.settings, **facts}
        kind = self.design.entry.config
        config = kind.from_settings({"clock_hz": kind.AMPLE_CLOCK_HZ, **settings})
        config = kind.from_settings({**config.bench_settings(), **settings})
        for name in facts.keys() & self.design.own.keys():
            own, fact = kind.convert(name, self.design.own[name]), getattr(config, name)
            if own not in (None, fact):
                raise InputError(f"the design sets {name} to {spell(own)}, but this run needs {spell(fact)}")
        return config

    def perform(self, run: Run[C], waves: Path | None = None) -> Run[C]:
        """With its trace from the chosen engine. Under cocotb, that is held against the integer model's."""
        go = harness.compare if self.engine in harness.COCOTB_ENGINES else harness.run
        bench = self.design.entry.bench(run.config)
        return replace(
            run, trace=go(bench, run.steps, self.engine, self.options.pacing, waves=waves, keep=run.keep)
        )

    def verify(self, run: Run[C], counts: Collection[str]) -> None:
        """An instrument's run fails if it counted a loss, or if its packets are not the model's."""
        if lost := [f"{count} {name}" for name, count in run.trace.reads if name in counts and count]:
            raise CheckFailed(f"{self.design.entry.name} counted {', '.join(lost)}")
        if self.engine == "native":
            model = harness.run(self.design.entry.bench(run.config), run.steps, "model")
            if difference := harness.first_difference(run.trace, model):
                raise CheckFailed(f"the link's packets differ from the model: {difference}")

    def run(self, config: C, steps: Iterable[Step], keep: Mapping[str, int] = {}) -> Trace:
        """For a study that is one function. It notes the first run's settings, and keeps its waveform."""
        trace = self.perform(Run(config, steps, keep=keep), None if self.config else self.waves).trace
        self.config, self.trace = self.config or config, self.trace or trace
        self.clocks += trace.clocks or 0
        return trace

    def carry_out(self) -> tuple["Job[C]", Findings]:
        """The job with its settings, remarks and clocks filled in, and what its study found."""
        entry = self.design.entry
        if entry.prepare is None or entry.findings is None:
            assert entry.study is not None, "an entry has prepare and findings, or a study"
            return self, entry.study(self)
        runs = [self.perform(run, None if n else self.waves) for n, run in enumerate(entry.prepare(self))]
        # Of remarks that differ only after their comma, one is enough.
        remarks = {text.partition(",")[0]: text for run in runs[::-1] for text in run.remarks[::-1]}
        clocks = sum(run.trace.clocks or 0 for run in runs)
        done = replace(
            runs[0].job or self,
            config=runs[0].config,
            remarks=[*self.remarks, *remarks.values()],
            clocks=clocks,
        )
        return done, entry.findings(done, *runs)
