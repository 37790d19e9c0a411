"""The integer model behind the same steps as the simulators."""

from collections.abc import Mapping

from myogate.spec.interface import Transfers
from myogate.tb.bench import Bench
from myogate.tb.engines.collector import Collector
from myogate.tb.engines.script import blocks, check_step, decode
from myogate.tb.steps import Drive, Probe, Read, Reset, Send, Step, Trace, Write


class ModelSession:
    """The model has no clock, so `Wait` and `Settle` do nothing and every answer comes at once."""

    def __init__(self, bench: Bench, keep: Mapping[str, int] = {}) -> None:
        self._bench = bench
        self._interface = bench.interface
        self._collector = Collector(bench.interface, keep)
        self._levels: dict[str, int] = {}
        self._reset()

    def perform(self, step: Step) -> None:
        check_step(self._interface, step)
        match step:
            case Send(name, fields):
                for block in blocks(self._interface.stream(name), fields):
                    for stream, transfers in self._model.feed(name, block).items():
                        self._collector.add(stream, transfers)
                        self._mirror(stream, transfers)
            case Write(name, value):
                self._model.write(name, int(value))
            case Read(name):
                self._collector.reads.append((name, self._read(name)))
            case Drive(name, value):
                self._levels[name] = int(value)
                self._model.drive(name, int(value))
            case Probe(name):
                self._collector.reads.append((name, int(self._model.probe(name))))
            case Reset():
                self._reset()

    def take(self) -> Trace:
        return self._collector.take(None)

    def _reset(self) -> None:
        self._model = self._bench.model()
        self._mirrors = {register.name: 0 for register in self._interface.registers if register.mirror}
        for name, value in self._levels.items():
            self._model.drive(name, value)

    def _read(self, name: str) -> int:
        if name in self._mirrors:
            return self._mirrors[name]
        return 0 if self._interface.register(name).access == "wo" else int(self._model.read(name))

    def _mirror(self, stream: str, transfers: Transfers) -> None:
        count = len(next(iter(transfers.values())))
        for register in self._interface.registers:
            if count and register.mirror and register.mirror.stream == stream:
                field = register.mirror.field
                value = self._mirrors[register.name] + count if field is None else transfers[field][-1]
                self._mirrors[register.name] = decode(register.field, int(value))
