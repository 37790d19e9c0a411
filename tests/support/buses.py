"""Runs a wrapped core on Icarus under cocotbext's bus models, which `bus_bench.py` holds."""

import pickle
import subprocess
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
from thorough import of

from myogate.gen.verilog import emit
from myogate.spec.buses import outline
from myogate.tb import harness
from myogate.tb.engines import cocotb_run
from myogate.tb.engines.script import RESET_CLOCKS, Script, blocks, columns
from myogate.tb.standalone import wiring
from myogate.tb.standalone.vectors import padded
from myogate.tb.steps import Pacing, Probe, Read, Send, Settle, Trace, Write
from myogate.tb.tables import unfolded

PACING = Pacing(gaps=0.3, stalls=0.3, seed=1)


def brief(core):
    """Settings that keep a long exercise short on Icarus."""
    return getattr(of(core), "BRIEF", {})


def perform(bench, bus, operations, folder):
    """Reset the core, call the methods of `BusDriver` that `operations` name, and return what they found."""
    ports = wiring.bench_ports(bench, bus)
    header = ", ".join(f"{port.direction}put wire {wiring.span(port)}{port.name}" for port in ports)
    rig = [f"module rig(input wire clk, input wire rst, {header});", *wiring.instances(bench, "dut", bus)]
    text = "\n".join([*rig, "endmodule", emit(bench.core, "dut", bus), wiring.chip_modules(bench, "dut")])
    command = cocotb_run._icarus(SimpleNamespace(sources={"rig.v": text}), waves=False)

    own = {ports.stream.name: ports for ports in outline(bench.core.interface, bus).streams}
    chips = replace(bench.interface, streams=tuple(s for s in bench.interface.streams if s.name not in own))
    idle = [("poke", port.name, port.idle) for port in ports if port.direction == "in" and not port.clock_hz]
    reset = [("poke", "rst", 1), ("run", RESET_CLOCKS), ("poke", "rst", 0), ("connect",)]
    job = cocotb_run._job(chips, [*idle, *reset, *operations], PACING)
    prefixes = [_prefix(own[s.name]) for s in bench.interface.streams if s.name in own]
    (folder / "job.pickle").write_bytes(pickle.dumps(job | {"bus": bus, "prefixes": prefixes}))
    environment = cocotb_run._environment() | {"COCOTB_TEST_MODULES": "bus_bench"}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, timeout=900)
    assert (folder / "result.pickle").exists(), done.stdout[-4000:] + done.stderr[-2000:]
    return pickle.loads((folder / "result.pickle").read_bytes())


def compare(bench, steps, bus, folder):
    """Perform steps through the buses, and require the integer model's trace. Returns it."""
    interface, script, steps = (
        bench.interface,
        Script(bench.interface),
        [*unfolded(bench.interface, steps), Settle()],
    )
    own = {ports.stream.name: ports for ports in outline(bench.core.interface, bus).streams}
    operations = []
    for step in steps:
        if isinstance(step, Write | Read):
            value = step.value % 2**32 if isinstance(step, Write) else None
            operations.append(("access", interface.register(step.register).address, value))
        elif isinstance(step, Send) and step.stream in own:
            ports = own[step.stream]
            operations += [
                ("send", _prefix(ports), *_packed(b, ports)) for b in blocks(ports.stream, step.fields)
            ]
        else:
            operations += script.lower(step)
    result = perform(bench, bus, operations, folder)

    found, answers, probes = Trace(), iter(result["answers"]), iter(script.reads(result["peeks"]))
    for step in steps:
        if isinstance(step, Write):
            assert next(answers), f"{step} was refused"
        elif isinstance(step, Read):
            signed = interface.register(step.register).field.signed
            found.reads.append((step.register, _number(next(answers).to_bytes(4, "little"), signed)))
        elif isinstance(step, Probe):
            found.reads.append(next(probes))
    for stream in (stream for stream in interface.streams if stream.direction == "out"):
        if stream.name in own:
            found.streams[stream.name] = _unpacked(
                result["frames"].get(_prefix(own[stream.name]), []), stream
            )
        else:
            rows = np.array(result["outputs"][stream.name], np.int64).reshape(-1, len(stream.fields))
            found.streams[stream.name] = columns(stream, rows)
    expected = harness.run(bench, list(padded(steps[:-1], result["waits"])), "model")
    assert harness.first_difference(found, expected) is None
    return found


def _prefix(ports):
    return ports.valid.removesuffix("_tvalid")


# The two below follow the manual's words about packing, and share nothing with the wrapper.


def _packed(block, ports):
    count, data = len(next(iter(block.values()))), []
    for row in range(count):
        fields = [field for field in ports.stream.fields if field.name != "first"]
        parts = (
            int(block[f.name][row]).to_bytes((f.bits + 7) // 8, "little", signed=f.signed) for f in fields
        )
        data.append(_number(b"".join(parts), False))
    return data, block["first"].tolist() if "first" in block else None


def _unpacked(transfers, stream):
    found = {field.name: [] for field in stream.fields}
    for data, first, last in transfers:
        rest = data.to_bytes(64, "little")
        for field in stream.fields:
            if field.name in ("first", "last"):
                found[field.name].append(first if field.name == "first" else last)
            else:
                size = (field.bits + 7) // 8
                found[field.name].append(_number(rest[:size], field.signed))
                rest = rest[size:]
        assert not any(rest) and (last or "last" in found)
    return {name: np.array(values, np.int64) for name, values in found.items()}


def _number(data, signed):
    return int.from_bytes(data, "little", signed=signed)
