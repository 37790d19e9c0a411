"""128 channels and 4 arrays at 48 MHz, with each link at its real bit rate."""

import numpy as np
import pytest
from recorders import COUNTS, START, check_pause, convert, full_size, noise, wave, words

from myogate.gen import synth, tools
from myogate.host.link import packets
from myogate.host.link.decoder import Decoder
from myogate.host.link.packets import Records
from myogate.run.deliver import verilog
from myogate.run.design import load
from myogate.tb import harness
from myogate.tb.instrument import from_device, to_device
from myogate.tb.steps import Write

slow = pytest.mark.slow


@pytest.mark.parametrize(("rate_khz", "word_bits"), [(4, 24), (8, 16)])
@pytest.mark.long
def test_no_frame_is_lost_over_spi_at_30_mhz(rate_khz, word_bits):
    config, bench = full_size("fast-8k")
    steps = [Write("rate_khz", rate_khz), Write("word_bits", word_bits), Write("shift", 15), START]
    # Four times what the queue holds, in the data sheet's time: the converters never wait for the bench.
    trace = harness.compare(bench, [*steps, convert(noise(60, 128)), *COUNTS], "native")
    assert words(trace).shape == (60, 128) and config.sck_hz == 30e6


def test_no_output_is_x_after_reset_with_idle_inputs(tmp_path):
    pins = load("recorder").config().interface().pins
    outputs = [pin.name for pin in pins if pin.direction == "out"]
    ports = [f".{pin.name}({pin.name if pin.direction == 'out' else pin.idle})" for pin in pins]
    (tmp_path / "recorder.v").write_text(verilog("recorder"))
    (tmp_path / "top.v").write_text(
        f"""module top; reg clk = 0, rst = 1; wire {", ".join(outputs)};
        recorder dut(.clk(clk), .rst(rst), {", ".join(ports)});
        initial repeat (300) begin #1 clk = 1; #1 clk = 0; rst = 0;
        $display("%b", {{{", ".join(outputs)}}}); end endmodule"""
    )
    iverilog = tools.icarus().program
    tools.call([iverilog, "-g2012", "-o", "sim", "recorder.v", "top.v"], cwd=tmp_path)
    levels = tools.call([iverilog.with_name("vvp"), "sim"], cwd=tmp_path).split()
    assert len(levels) == 300 and set("".join(levels)) == {"0", "1"}


@slow
@pytest.mark.parametrize("preset", [None, "fast-4k", "fast-8k"])
def test_the_stated_pause_is_survived_and_a_longer_one_is_counted(preset):
    check_pause(*full_size(preset))


@slow
@pytest.mark.parametrize(
    ("preset", "clocks"),
    [(None, {}), ("fast-4k", {}), ("fast-8k", {}), ("fast-8k", {"clock_hz": 49.152e6, "sclk_hz": 16.4e6})],
    ids=["1953 Hz", "3906 Hz", "7812 Hz", "8000 Hz"],
)
def test_each_preset_loses_no_frame_through_two_epochs_of_all_four_arrays(preset, clocks):
    config, bench = full_size(preset, **clocks)
    khz = config.converters.rate_khz
    codes = wave(260 * khz, 128, 2 * khz)
    codes[:, 28:] = noise(len(codes), 100)
    trace = harness.compare(bench, [START, convert(codes), *COUNTS], "native")
    assert len(words(trace)) == len(codes)
    assert trace["estimate"]["cv_mm_s"] == pytest.approx([2 * float(config.rate_hz(2))] * 8, rel=0.01)


@slow
def test_frames_played_as_fast_as_the_uart_goes_outrun_the_arrays_and_none_is_lost():
    config, bench = full_size(chips=1, channel_list=tuple(range(7)) * 4)
    register, codes = bench.interface.register, wave(500, 8, 4)
    wire = (
        packets.write(register("play"), 1)
        + packets.write(register("send"), 7)
        + b"".join(packets.play(codes))
    )
    messages = Decoder(config.sources()).feed(
        from_device(harness.run(bench.wires, [to_device(wire)], "native"))
    )
    assert np.array_equal(np.concatenate([m.words for m in messages if hasattr(m, "words")]), codes)
    assert sum(m.fields["ok"].sum() for m in messages if isinstance(m, Records)) == 8


@slow
@pytest.mark.parametrize("preset", [None, "small"])
def test_no_memory_turns_into_logic(preset):
    design = load("recorder", {"preset": preset})
    ice40, cyclone = (
        synth.synthesise(verilog(design), "recorder", family) for family in ("ice40", "cyclonev")
    )
    print(ice40, cyclone)
    assert ice40.rams == design.config().rams
    # For Cyclone V, Yosys makes registers of a memory of 32 words or fewer.
    small = sum(each.depth * each.bits for each in design.config().memories() if each.depth <= 32)
    assert max(ice40.flip_flops, cyclone.flip_flops - small) < 2200 and max(ice40.luts, cyclone.luts) < 4000
