"""What the catalogue knows of a core, and a design: that core with a user's settings."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Generic, TypeVar

from numpy.random import Generator

from myogate.gen.verilog import module_name
from myogate.hdl.bus.interrupt import Interrupting
from myogate.hdl.core import Core
from myogate.host.reports.findings import Findings
from myogate.model.base import Model
from myogate.spec.buses import BUSES, bus_named
from myogate.spec.config import Config
from myogate.spec.errors import InputError, unknown
from myogate.spec.instrument import InstrumentConfig
from myogate.spec.interface import Interface
from myogate.spec.interrupt import with_interrupt
from myogate.tb.bench import Bench
from myogate.tb.instrument import InstrumentBench
from myogate.tb.steps import Step, Trace

C = TypeVar("C", bound=Config)


@dataclass(frozen=True)
class Needs:
    """What a design needs of a recording: rows of electrodes, at a spacing if that matters."""

    electrodes: int
    rows: int = 1
    ied_mm: float | None = None
    bursts: bool = False
    trigger: bool = False

    @classmethod
    def pairs(cls, distance_mm: float, rows: int = 1) -> "Needs":
        """Rows whose first and last double differential are this far apart. Halving it is exact."""
        steps = 4 if distance_mm >= 20 else 2 if distance_mm >= 10 else 1
        return cls(steps + 3, rows, distance_mm / steps)


@dataclass(frozen=True)
class Example:
    """How a core runs on the example recording.

    `channels` are as `--channels` takes them. `excerpt_s` is the start and length of what cocotb runs.
    `check-waves` needs only a few outputs: it runs `brief_s` of that, with `brief_settings`.
    `tour_s` is the part that a tour of all cores runs, where that is not the whole.
    `needs(config)` describes the test signal for a design that the example does not suit.
    """

    channels: tuple[str, ...]
    excerpt_s: tuple[float, float]
    brief_s: float | None = None
    brief_settings: Mapping[str, Any] = field(default_factory=dict)
    tour_s: tuple[float, float] | None = None
    needs: Callable[[Any], Needs] | None = None


@dataclass(frozen=True, eq=False)
class Run(Generic[C]):
    """One run of a core. `prepare` gives its settings and steps, and `findings` gets it with its `trace`.

    `given` is whatever else `findings` needs. `keep` limits the transfers that are kept of some streams.
    `remarks` say what software chose. `job` replaces the user's, where a study makes up its own recording.
    """

    config: C
    steps: Iterable[Step]
    given: Any = None
    keep: Mapping[str, int] = field(default_factory=dict)
    remarks: Sequence[str] = ()
    job: Any = None
    trace: Trace = field(default_factory=lambda: Trace({}, []))


@dataclass(frozen=True)
class Shuttle:
    """A core's own part of a Tiny Tapeout project.

    `page` is its Markdown. `test` names a module of cocotb tests that imports nothing of myogate's, and
    `vectors` is what that finds in vectors.json, beside `clock_hz` and `pins`.
    """

    page: str
    test: str
    vectors: Mapping[str, Any]


def as_study(
    prepare: Callable[[Any], Sequence[Run[C]]], findings: Callable[..., Findings]
) -> Callable[[Any], Findings]:
    def study(job: Any) -> Findings:
        runs = [replace(run, trace=job.run(run.config, run.steps, run.keep)) for run in prepare(job)]
        return findings(replace(runs[0].job or job, config=runs[0].config), *runs)

    return study


@dataclass(frozen=True, kw_only=True)
class Entry(Generic[C]):
    """One core: its settings, hardware and model, what stands at its pins, and what `sim` does with it.

    `prepare(job)` turns a recording into runs, and `findings(job, *runs)` turns their traces into findings.
    `study(job)` is both in one, with `Job.run` between. An entry may give that alone.
    `exercise` gives a short stimulus for any legal settings, with no recording. An instrument has none.
    `options` names the fields of `sim`'s `Options` that it reads, out of `ied_mm`, `montage`, `band`,
    `epoch_s`, `rest_s` and `fit_s`; the others are refused. A core without an `example` needs no recording,
    and refuses one unless it `takes_recording`.
    `converters` gives the data-sheet rules that `check-waves` applies to its pins, by the name of the
    rule set, each with its parameters. `cocotb_bench` is the module that is delivered as its cocotb bench,
    where that is not `myogate.tb.benches.test_<name>`. `shuttle(run)` offers it for Tiny Tapeout.
    """

    name: str
    summary: str
    config: type[C]
    hardware: Callable[[C], Core]
    model: Callable[[C], Model]
    prepare: Callable[[Any], Sequence[Run[C]]] | None = None
    findings: Callable[..., Findings] | None = None
    study: Callable[[Any], Findings] | None = None
    example: Example | None
    exercise: Callable[[C, Generator], list[Step]] = lambda config, random: []
    options: tuple[str, ...] = ()
    takes_recording: bool = False
    presets: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    chips: Callable[[C], Sequence[Core]] = lambda config: ()
    converters: Callable[[C], Mapping[str, Mapping[str, Any]]] = lambda config: {}
    cocotb_bench: str | None = None
    shuttle: Callable[[Run[C]], Shuttle] | None = None

    def __post_init__(self) -> None:
        if self.study is None and self.prepare and self.findings:
            object.__setattr__(self, "study", as_study(self.prepare, self.findings))

    @property
    def is_instrument(self) -> bool:
        """Whether it is a whole instrument, with a link to a host in place of streams."""
        return issubclass(self.config, InstrumentConfig)

    def bench(self, config: C) -> Bench:
        parts = self.hardware(config), lambda: self.model(config), tuple(self.chips(config))
        return (
            InstrumentBench(*parts, config=config) if isinstance(config, InstrumentConfig) else Bench(*parts)
        )


@dataclass(frozen=True)
class Design(Generic[C]):
    """`own` holds what the user set, which goes over the `preset`'s values.

    With a `bus`, the Verilog has AXI4-Stream ports, and that bus in front of its parallel register port.
    It can then have an `interrupt` too.
    """

    entry: Entry[C]
    name: str
    own: Mapping[str, Any] = field(default_factory=dict)
    preset: str | None = None
    bus: str | None = None
    interrupt: bool = False

    def __post_init__(self) -> None:
        module_name(self.name)
        if self.preset is not None and self.preset not in self.entry.presets:
            raise unknown(f"preset of {self.entry.name}", self.preset, self.entry.presets)
        for name, value in self.own.items():
            self.entry.config.convert(name, value)
        if self.bus is not None:
            self._check_bus(bus_named(self.bus).title)
        if not isinstance(self.interrupt, bool):
            raise InputError(f"interrupt must be true or false, not {self.interrupt!r}")
        if self.interrupt and self.bus is None:
            raise InputError(
                f"an interrupt is a part of the bus wrapper: set bus to one of {', '.join(BUSES)}"
            )

    def _check_bus(self, title: str) -> None:
        if self.entry.is_instrument:
            raise InputError(
                f"{self.entry.name} cannot go on {title}: an instrument's data and registers travel in"
                " packets on its own link. Wrap the cores that it is made of"
            )
        if (port := self.own.get("register_port", "bus")) != "bus":
            raise InputError(f"the registers cannot be on both {port} and {title}: leave register_port out")

    @property
    def settings(self) -> dict[str, Any]:
        wrapped = {"register_port": "bus"} if self.bus else {}
        return {**(self.entry.presets[self.preset] if self.preset else {}), **self.own, **wrapped}

    def config(self) -> C:
        return self.entry.config.from_settings(self.settings)

    def interface(self) -> Interface:
        """The core's, with the interrupt's pin and registers if there is one."""
        own = self.config().interface()
        return with_interrupt(own) if self.interrupt else own

    def hardware(self) -> Core:
        core = self.entry.hardware(self.config())
        return Interrupting(core) if self.interrupt else core
