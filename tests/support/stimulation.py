"""Small stimulators, and a careless host for them."""

import numpy as np

from myogate.spec.interlock import ARM_KEY
from myogate.tb.steps import Drive, Probe, Read, Reset, Wait, Write
from myogate.tb.waves.reader import WaveFile

_TIGHT = {
    "max_width_s": 12e-6,
    "max_duty": 0.3,
    "watchdog_s": 400e-6,
    "period_s": 40e-6,
    "width_s": 12e-6,
    "hold_before_s": 2e-6,
    "hold_after_s": 3e-6,
    "register_port": "bus",
}
SMALL = {
    "dac": _TIGHT | {"clock_hz": 1e6},
    "pwm": _TIGHT | {"clock_hz": 3e6, "output": "pwm", "pwm_hz": 250e3},
    "spi": _TIGHT | {"clock_hz": 2e6, "register_port": "spi", "watchdog_s": 2e-3, "channels": 1},
}


def random_session(config, seed, rounds):
    """Each round arms and starts, or nothing would ever pulse. Then anything may happen, at any clock."""
    random = np.random.default_rng(seed)
    registers = config.interface().registers
    writable = [register for register in registers if register.access != "ro"]
    names = "ab"[: config.channels]
    near = {"period": (25, 70), "width": (0, 15), "amplitude": (150, 210), "count": (0, 4), "delay": (0, 30)}

    def wait(ticks):
        return Wait(int(random.integers(ticks * config.tick_clocks)))

    def write():
        register = writable[random.integers(len(writable))]
        low, high = near.get(register.name.rpartition("_")[0], (0, 6))
        if random.random() < 0.1 and not register.name.startswith("hold"):
            low, high = 0, 1 << register.field.bits
        return Write(register.name, int(random.integers(low, high)) % (1 << register.field.bits))

    steps = []
    for _ in range(rounds):
        if random.random() < 0.9:
            steps += [Write(f"amplitude_{name}", 0) for name in names]
        if random.random() < 0.5:
            program = config.reset_program
            steps += [Write(f"{field}_{name}", program[field]) for name in names for field in program]
        steps += [Write("clear", 1), Write("arm", ARM_KEY)]
        steps += [Write(f"amplitude_{name}", int(random.integers(config.max_code + 1))) for name in names]
        steps.append(Write("start", 2**config.channels - 1))
        for _ in range(random.integers(1, 14)):
            steps.append(wait(90))
            kind = random.random()
            if kind < 0.03:
                steps.append(Reset())
            elif kind < 0.06:
                steps += [Drive("stim_abort", 1), Wait(int(random.integers(1, 9))), Drive("stim_abort", 0)]
            elif kind < 0.12:
                steps += [Write("stop", 1), Write("start", 1)]
            elif kind < 0.3:
                steps += [Read(registers[random.integers(len(registers))].name), Probe("stim_pulse_a")]
            else:
                steps.append(write())
        steps += [Read("fault"), Read("running"), Read("delivered_a")]
    return [*steps, Reset(), Wait(4)]


def check_limits(limits, pins, abort, reset):
    """The interlock's promises, from its outputs in each clock. Returns each pulse's width."""
    armed, widths = pins["stim_armed"], []
    assert not armed[1:][reset[:-1] == 1].any(), "armed after reset"
    assert not armed[2:][abort[:-2] == 1].any(), "armed two clocks after an abort"
    for name in "ab"[: limits.channels]:
        pulse = pins[f"stim_pulse_{name}"]
        output = pins[f"stim_{'pwm' if limits.pwm_clocks else 'dac'}_{name}"]
        assert not (pulse | output)[armed == 0].any(), "an output while not armed"
        change = np.diff(pulse, prepend=0, append=0)
        starts, ends = np.flatnonzero(change > 0), np.flatnonzero(change < 0)
        width = ends - starts
        assert (width <= limits.max_width_clocks).all(), "too wide"
        duty = limits.max_duty
        assert (width[:-1] * duty.denominator <= np.diff(starts) * duty.numerator).all(), "too soon"
        if limits.pwm_clocks:
            assert not output[pulse == 0].any(), "PWM outside a pulse"
            highs = np.convolve(output, np.ones(limits.pwm_clocks, int))[limits.pwm_clocks - 1 :]
            for start, end in zip(starts, ends, strict=True):
                whole = highs[start : end - limits.pwm_clocks + 1 : limits.pwm_clocks][
                    : (end - start) // limits.pwm_clocks
                ]
                assert (whole * 2**limits.amplitude_bits <= limits.max_code * limits.pwm_clocks).all(), (
                    "too high"
                )
        else:
            assert output.max() <= limits.max_code, "too high"
            assert not np.diff(output)[(pulse[1:] & pulse[:-1]) == 1].any(), "amplitude changed in a pulse"
        widths += width.tolist()
    return widths


def sampled(path, names):
    """Top-level signals of a waveform as a flip-flop would see them, from the second clock on."""
    waves = WaveFile(path)
    wires = {
        v.name: waves.wire(v)
        for v in waves.variables
        if v.scope.endswith("rig") and v.name in {"clk", *names}
    }
    return {name: wires[name].before(wires["clk"].rises[1:]) for name in names}
