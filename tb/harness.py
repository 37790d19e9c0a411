"""One harness for every core and every engine."""

import itertools
import logging
import time
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from myogate.spec.errors import CheckFailed, InputError, unknown
from myogate.tb.bench import Bench
from myogate.tb.engines import cocotb_run
from myogate.tb.engines.model import ModelSession
from myogate.tb.engines.native import NativeSession
from myogate.tb.engines.script import blocks
from myogate.tb.instrument import Conversation, InstrumentBench
from myogate.tb.steps import Pacing, Send, Settle, Step, Trace

log = logging.getLogger(__name__)

ENGINES = {
    "icarus": "the emitted Verilog, under cocotb on Icarus",
    "verilator": "the emitted Verilog, under cocotb on Verilator",
    "native": "the emitted Verilog, compiled by Verilator",
    "model": "the integer model, not the Verilog",
}
"""Each engine, with the words that say where its numbers come from."""

COCOTB_ENGINES = ("icarus", "verilator")


def run(
    bench: Bench,
    steps: Iterable[Step],
    engine: str,
    pacing: Pacing = Pacing(),
    waves: Path | None = None,
    keep: Mapping[str, int] = {},
) -> Trace:
    """Reset the bench, perform `steps`, let it settle, and return what came out.

    `waves` names an FST file to write. `keep` limits, by stream, how many transfers are returned.
    """
    if engine not in ENGINES:
        raise unknown("engine", engine, ENGINES)
    if engine == "model" and waves is not None:
        raise InputError("the model has no waveform: --waves needs the engine icarus, verilator or native")
    progress = _Progress(engine, steps)
    steps = itertools.chain(steps, [Settle()])
    if isinstance(bench, InstrumentBench) and engine != "model":
        return _converse(bench, steps, engine, pacing, waves, keep, progress)
    if engine in COCOTB_ENGINES:
        return cocotb_run.run(bench, steps, engine, pacing, waves, keep, progress.show)

    with ExitStack() as stack:
        session: ModelSession | NativeSession
        if engine == "model":
            session = ModelSession(bench, keep)
        else:
            session = stack.enter_context(NativeSession(bench, pacing, waves, keep))
        sent = 0
        for step in steps:
            if not isinstance(step, Send):
                session.perform(step)
                continue
            for block in blocks(bench.interface.stream(step.stream), step.fields):
                session.perform(Send(step.stream, block, step.wait))
                sent += _length(block)
                progress.show(sent)
        return session.take()


def _converse(
    bench: InstrumentBench,
    steps: Iterable[Step],
    engine: str,
    pacing: Pacing,
    waves: Path | None,
    keep: Mapping[str, int],
    progress: "_Progress",
) -> Trace:
    """Run an instrument through its link. On `native` its bytes are decoded as they come, to save memory."""
    talk = Conversation(bench, pacing, keep)
    if engine in COCOTB_ENGINES:
        lowered = (part for step in steps for part in talk.lower(step))
        trace = cocotb_run.run(bench.wires, lowered, engine, pacing, waves, {}, progress.show)
        talk.lift(trace)
        return talk.finish(trace.clocks)
    with NativeSession(bench.wires, pacing, waves) as session:
        sent = 0
        for step in steps:
            for part in talk.lower(step):
                session.perform(part)
            talk.lift(session.take())
            if isinstance(step, Send):
                sent += _length(step.fields)
                progress.show(sent)
        return talk.finish(session.clocks)


def compare(
    bench: Bench,
    steps: Iterable[Step],
    engine: str,
    pacing: Pacing = Pacing(),
    waves: Path | None = None,
    keep: Mapping[str, int] = {},
) -> Trace:
    """Like `run`, but raises `CheckFailed` unless the trace equals the integer model's."""
    steps = list(steps)
    trace = run(bench, steps, engine, pacing, waves, keep)
    if difference := first_difference(trace, run(bench, steps, "model", keep=keep)):
        raise CheckFailed(f"{engine} differs from the model: {difference}")
    return trace


def first_difference(found: Trace, expected: Trace) -> str | None:
    for stream, fields in expected.streams.items():
        count, wanted = _length(found[stream]), _length(fields)
        shared = min(count, wanted)
        wrong = {name: found[stream][name][:shared] != fields[name][:shared] for name in fields}
        if len(rows := np.flatnonzero(np.any(list(wrong.values()), axis=0))):
            row = rows[0]
            values = [
                f"{n} is {found[stream][n][row]}, not {fields[n][row]}" for n in fields if wrong[n][row]
            ]
            return f"in transfer {row} of {stream}, {'; '.join(values)}"
        if count != wanted:
            return f"{stream} has {count} transfers, not {wanted}"
    for index, (read, wanted_read) in enumerate(itertools.zip_longest(found.reads, expected.reads)):
        if read != wanted_read:
            return f"read {index} is {read}, not {wanted_read}"
    return None


def _length(fields: Mapping[str, object]) -> int:
    return max((np.size(column) for column in fields.values()), default=0)  # type: ignore[arg-type]


class _Progress:
    """Logs a line every few seconds of a long run."""

    INTERVAL_S = 5

    def __init__(self, engine: str, steps: Iterable[Step]) -> None:
        known = steps if isinstance(steps, Sequence) else ()
        self._total = sum(_length(step.fields) for step in known if isinstance(step, Send))
        self._engine = engine
        self._shown: float | None = None

    def show(self, sent: int) -> None:
        now = time.monotonic()
        if self._shown is None:
            self._shown = now
        elif now - self._shown >= self.INTERVAL_S:
            self._shown = now
            done = f"{100 * sent // self._total} % of the input" if self._total else f"{sent:,} transfers"
            log.info("Simulating on %s: %s sent", self._engine, done)
