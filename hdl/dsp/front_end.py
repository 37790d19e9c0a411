"""The input side that `filter`, `array` and `units` share."""

from amaranth import Module, Value
from amaranth.lib import stream, wiring

from myogate.hdl.core import Core
from myogate.hdl.dsp.picker import Picker
from myogate.hdl.dsp.queue import Queue
from myogate.spec.front_end import FrontEndConfig


def queued_places(
    m: Module, core: Core, config: FrontEndConfig, tag: Value, restart: Value | None = None
) -> stream.Interface:
    """Put a `Picker` and a queue behind a core's `samples` and registers, and return the queue's output.

    `restart` marks the next frame as fresh, as a write to those registers does.
    """
    m.submodules.picker = picker = Picker(config, len(tag))
    m.submodules.queue = queue = Queue(picker.layout, config.queue_depth, config.queue_parts)
    wiring.connect(m, wiring.flipped(core.samples), picker.i)
    wiring.connect(m, picker.o, queue.i)
    m.d.comb += [
        picker.tag.eq(tag),
        picker.decimation.eq(core.regs.decimation),
        picker.wrote_decimation.eq(
            core.wrote.decimation if restart is None else core.wrote.decimation | restart
        ),
        picker.list_entry.eq(core.regs.list_entry),
        picker.wrote_list_entry.eq(core.wrote.list_entry),
    ]
    return queue.o
