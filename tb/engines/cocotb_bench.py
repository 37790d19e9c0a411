"""The cocotb bench. It runs inside the simulator, and gets its job from the folder that it is started in.

It drives inputs at falling clock edges and samples at rising ones. While a handshake is idle it sleeps
on that signal and not on the clock, which is what makes long runs affordable.
"""

import pickle
import random
from collections import deque
from pathlib import Path
from typing import Any

import cocotb
from cocotb.clock import Clock
from cocotb.simtime import get_sim_time
from cocotb.triggers import Event, FallingEdge, First, RisingEdge, Timer


class Failure(Exception):
    """What the bench found wrong with the core."""


class Driver:
    """Carries out the operations of `script.py` on one simulator."""

    def __init__(self, dut: Any, job: dict[str, Any]) -> None:
        self.dut, self.job = dut, job
        self.period_ps = 2 * job["half_period_ps"]
        self.rising, self.falling = RisingEdge(dut.clk), FallingEdge(dut.clk)
        self.random = random.Random(job["seed"])
        self.queues: dict[str, deque[list[int]]] = {name: deque() for name in job["inputs"]}
        self.queued = {name: Event() for name in job["inputs"]}
        self.outputs: dict[str, list[list[int]]] = {name: [] for name in job["outputs"]}
        self.peeks: list[int] = []
        self.drained = Event()
        self.last_input = self.last_output = self.sent = 0
        self.tasks: list[Any] = []
        self.failure: str | None = None

    @property
    def clocks(self) -> int:
        """Rising edges so far."""
        return (round(get_sim_time("ps")) + self.period_ps // 2) // self.period_ps

    def level(self, handle: Any) -> int:
        try:
            return int(handle.value)
        except ValueError:
            raise self.fail(f"{handle._name} is {handle.value} at clock {self.clocks}") from None

    def fail(self, message: str) -> Failure:
        self.failure = self.failure or message
        return Failure(message)

    async def source(self, name: str, valid: Any, ready: Any, fields: list[Any]) -> None:
        queue, masks = self.queues[name], [(1 << len(field)) - 1 for field in fields]
        while True:
            if not queue:
                valid.value = 0
                if not any(self.queues.values()):
                    self.drained.set()
                self.queued[name].clear()
                await self.queued[name].wait()
            while self.random.random() < self.job["gaps"]:
                valid.value = 0
                await self.falling
            valid.value = 1
            for field, mask, value in zip(fields, masks, queue[0], strict=True):
                field.value = value & mask
            await self.rising
            while ready is not None and not self.level(ready):
                await ready.value_change
                await self.rising
            self.last_input = self.clocks
            self.sent += 1
            if self.sent % 256 == 0:
                Path("progress").write_text(str(self.sent))
            await self.falling
            queue.popleft()

    async def sink(self, name: str, valid: Any, ready: Any, fields: list[Any]) -> None:
        stalls = self.job["stalls"] if ready is not None else 0
        taking = self.random.random() >= stalls
        if ready is not None:
            ready.value = int(taking)
        while True:
            await self.rising
            if not self.level(valid):
                await valid.value_change
                continue
            self.last_output = self.clocks
            if taking:
                self.outputs[name].append([self.level(field) for field in fields])
            if stalls:
                await self.falling
                taking = self.random.random() >= stalls
                ready.value = int(taking)

    def start_streams(self) -> None:
        for streams, coroutine in ((self.job["inputs"], self.source), (self.job["outputs"], self.sink)):
            for name, (valid, ready, fields) in streams.items():
                handles = self.dut[valid], ready and self.dut[ready], [self.dut[field] for field in fields]
                self.tasks.append(cocotb.start_soon(coroutine(name, *handles)))

    async def poke(self, port: str, value: int) -> None:
        self.dut[port].value = value
        if port == "rst" and not value:
            self.start_streams()

    async def peek(self, port: str) -> None:
        await self.rising
        self.peeks.append(self.level(self.dut[port]))
        await self.falling

    async def run(self, clocks: int) -> None:
        if clocks > 0:
            # The timer ends between edges, so that its order against the clock's never matters.
            await Timer(clocks * self.period_ps - self.period_ps // 4, "ps")
            await self.falling

    async def queue(self, stream: str, rows: list[list[int]]) -> None:
        self.queues[stream].extend(rows)
        self.queued[stream].set()

    async def drop(self) -> None:
        while self.tasks:
            self.tasks.pop().cancel()
        for name, (valid, _, _) in self.job["inputs"].items():
            self.queues[name].clear()
            self.dut[valid].value = 0

    async def drain(self) -> None:
        start, patience = self.clocks, self.job["patience"]
        while any(self.queues.values()):
            if self.clocks - max(start, self.last_input) >= patience:
                raise self.fail(f"the core took no input for {patience:,} clocks")
            self.drained.clear()
            await First(self.drained.wait(), Timer(patience * self.period_ps + self.period_ps // 4, "ps"))

    async def settle(self) -> None:
        start, patience = self.clocks, self.job["patience"]
        while (left := max(start, self.last_output) + self.job["settle_clocks"] + 1 - self.clocks) > 0:
            if self.clocks - start > patience:
                raise self.fail(f"the core did not fall silent for {patience:,} clocks")
            await self.run(left)


@cocotb.test()
async def run_job(dut: Any) -> None:
    job = pickle.loads(Path("job.pickle").read_bytes())
    driver = Driver(dut, job)
    # A clock that starts low leaves an uninitialised output X, where one that starts high would hide it.
    for name, half_period in {"clk": job["half_period_ps"], **job["other_clocks"]}.items():
        Clock(dut[name], 2 * half_period, "ps", impl="gpi").start(start_high=False)
    finished = False
    try:
        for name, *arguments in job["operations"]:
            await getattr(driver, name)(*arguments)
        finished = True
    finally:
        result = {"outputs": driver.outputs, "peeks": driver.peeks, "clocks": driver.clocks}
        result |= {"finished": finished, "failure": driver.failure}
        Path("result.pickle").write_bytes(pickle.dumps(result))
