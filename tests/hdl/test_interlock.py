"""The interlock alone, with timers that ask for anything at all."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from amaranth.hdl import ClockDomain, Module
from amaranth.sim import Simulator
from stimulation import check_limits

from myogate.hdl.stim.interlock import Interlock
from myogate.spec.interlock import Fault, Limits

DAC = Limits(
    channels=1, amplitude_bits=4, max_code=11, max_width_clocks=7, max_duty=Fraction(2, 7), watchdog_clocks=50
)
PWM = replace(DAC, max_width_clocks=12, pwm_clocks=5, max_duty=Fraction(1, 2))
CHANCES = {"abort": 0.002, "arm": 0.3, "disarm": 0.003, "clear": 0.1, "keepalive": 0.03, "refuse": 0.003}


def abused(limits, clocks=3000):
    random = np.random.default_rng(2)
    given = {
        name: 1 * (random.random(clocks) < chance) for name, chance in (CHANCES | {"rst": 0.004}).items()
    }
    given["request"] = np.repeat(np.arange(clocks) % 2, random.integers(1, np.resize([50, 16], clocks)))[
        :clocks
    ]
    given["hold"] = 1 * (random.random(clocks) < 0.2)
    given["demand"] = random.choice([0, 3, 11, 12, 16], clocks, p=[0.4, 0.3, 0.294, 0.003, 0.003])

    m = Module()
    m.domains.sync = domain = ClockDomain()
    m.submodules.interlock = interlock = Interlock(limits)
    [channel] = interlock.channel
    inputs = {name: getattr(interlock, name) for name in CHANCES} | {"rst": domain.rst}
    inputs |= {name: getattr(channel, name) for name in ("request", "hold", "demand")}
    outputs = {"stim_armed": interlock.armed, "fault": interlock.fault, "stim_pulse_a": channel.pulse}
    outputs |= {"stim_dac_a": channel.level, "stim_pwm_a": channel.pwm}
    seen = {name: np.zeros(clocks, int) for name in outputs}

    async def bench(context):
        for clock in range(clocks):
            for name, signal in inputs.items():
                context.set(signal, int(given[name][clock]))
            for name, signal in outputs.items():
                seen[name][clock] = context.get(signal)
            await context.tick()

    simulator = Simulator(m)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
    return given, seen


@pytest.mark.parametrize("limits", [DAC, PWM], ids=["dac", "pwm"])
def test_no_request_gets_past_a_limit(limits):
    given, seen = abused(limits)
    abort = given["abort"] & ~given["rst"]
    widths = check_limits(limits, seen, abort, given["rst"])
    assert max(widths) == limits.max_width_clocks and len(widths) > 40
    assert set(seen["fault"]) == set(Fault)

    armed = seen["stim_armed"]
    arming = np.flatnonzero(np.diff(armed) > 0)
    assert given["arm"][arming].all() and not (given["demand"] | seen["fault"])[arming].any()
    fed = given["keepalive"] | (1 - armed)
    assert np.diff(np.flatnonzero(fed)).max() == limits.watchdog_clocks + 1
    cleared = np.flatnonzero((np.diff(seen["fault"]) != 0) & (seen["fault"][:-1] != 0))
    assert (given["clear"] | given["rst"])[cleared].all()

    for tighter, complaint in (
        ({"max_width_clocks": limits.max_width_clocks - 1}, "too wide"),
        ({"max_duty": limits.max_duty * Fraction(3, 4)}, "too soon"),
        ({"max_code": 8}, "too high"),
    ):
        with pytest.raises(AssertionError, match=complaint):
            check_limits(replace(limits, **tighter), seen, abort, given["rst"])
