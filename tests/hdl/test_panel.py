"""The small parts of `tracker` and `gait`, at their limits."""

import numpy as np
import pytest
from amaranth import Module, Signal
from amaranth.sim import Simulator

from myogate.hdl.cv.fatigue_warning import FatigueWarning
from myogate.hdl.panel.gait_display import GaitDisplay
from myogate.hdl.panel.keys import Keys
from myogate.hdl.panel.pulse_density import pulse_density
from myogate.model.fatigue_warning import FatigueWarningModel
from myogate.spec import fatigue_warning
from myogate.spec.gait import DISPLAY_CLOCKS
from myogate.spec.segments import segments, shown
from myogate.spec.single_step import SingleStepConfig


def simulate(hardware, bench):
    simulator = Simulator(hardware)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()


@pytest.mark.parametrize(
    ("epochs", "fall", "velocities", "lit"),
    [
        ((2, 1), 10, [3999, 4002, 3601, 3600, 3601], "00010"),
        ((1, 3), 10, [4000, 10, 10, 4000, 10, 10, 10, 4000, 4000, 10, 4000, 4000, 4000], "0000001111110"),
        ((16, 1), 1, [65535] * 16 + [64880, 64879, 65535], "0" * 16 + "010"),
        ((1, 1), 99, [65535, 656, 655], "001"),
        ((1, 1), 127, [1, 65535, 1], "000"),
    ],
)
def test_the_warning_turns_at_exactly_the_set_share(epochs, fall, velocities, lit):
    warning, records = FatigueWarning(*epochs), []

    async def bench(ctx):
        ctx.set(warning.fall_percent, fall)
        ctx.set(warning.o.ready, 1)
        for velocity in velocities:
            ctx.set(warning.velocity.payload, velocity)
            ctx.set(warning.velocity.valid, 1)
            for _ in range(fatigue_warning.CLOCKS):
                _, _, valid, record = await ctx.tick().sample(warning.o.valid, warning.o.payload)
                ctx.set(warning.velocity.valid, 0)
                records.extend([record] * valid)

    simulate(warning, bench)
    assert "".join(str(record.warning) for record in records) == lit
    for name, expected in FatigueWarningModel(*epochs).feed(velocities, fall).items():
        assert [record[name] for record in records] == expected.tolist()


def test_a_bouncing_key_counts_once_and_one_held_through_reset_not_at_all():
    keys, presses = Keys(2, 20), []
    bounce = np.random.default_rng(1).integers(2, size=19).tolist()
    levels = [0] * 60 + (bounce + [1] * 60 + bounce + [0] * 61) * 3 + [1] * 19 + [0] * 60

    async def bench(ctx):
        for level in levels:
            ctx.set(keys.levels, level | 0b10)
            presses.append((await ctx.tick().sample(keys.pressed))[-1])

    simulate(keys, bench)
    assert [press for press in presses if press] == [1, 1, 1]


def test_the_pulse_density_is_the_code():
    m, code = Module(), Signal(6)
    pulse = pulse_density(m, code)

    async def bench(ctx):
        for value in (0, 1, 21, 32, 63):
            ctx.set(code, value)
            await ctx.tick()
            assert sum([(await ctx.tick().sample(pulse))[-1] for _ in range(64)]) == value

    simulate(m, bench)


def test_the_digits_have_the_usual_segments():
    usual = [0x3F, 0x06, 0x5B, 0x4F, 0x66, 0x6D, 0x7D, 0x07, 0x7F, 0x6F]
    assert [segments(str(digit)) for digit in range(10)] == usual
    assert segments("E1") == 0x79 << 7 | 0x06


def test_the_display_rounds_and_says_when_three_digits_are_too_few():
    display, texts = GaitDisplay(SingleStepConfig(legs=1)), []

    async def bench(ctx):
        async def show(tap, **fields):
            ctx.set(tap.payload, fields)
            ctx.set(tap.valid, 1)
            await ctx.tick()
            ctx.set(tap.valid, 0)
            await ctx.tick().repeat(DISPLAY_CLOCKS)
            texts.append(shown(ctx.get(display.hex), 6))

        for cv_mm_s in (7667, 504, 9994, 9995, 60000):
            await show(display.estimate, ok=1, cv_mm_s=cv_mm_s)
        await show(display.estimate, reason=16)
        for level in (1, 0):
            ctx.set(display.command, 2)
            ctx.set(display.commanded, level)
            await ctx.tick()
        for delta in (999, 1000):
            await show(display.placement, found=1, delta_permille=delta)

    simulate(display, bench)
    assert texts == ["767   ", "050   ", "999   ", " Hi   ", " Hi   ", "E16   ", "b1 999", "b1  Hi"]
