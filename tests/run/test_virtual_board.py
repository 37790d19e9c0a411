"""The driver and the lab's commands on the emitted Verilog."""

import dataclasses
import json
import re
import subprocess
import sys

import lab
import mne
import numpy as np
import pyedflib
import pytest
from csv_rows import csv_rows

import myogate
from myogate.cli.main import main
from myogate.host.device.transport import DeviceError
from myogate.run import virtual
from myogate.run.selftest import judge_test_signal
from myogate.tb.chips.ads129x import Fault
from myogate.tb.chips.ads129x_analogue import Analogue
from myogate.tb.pseudo_terminal import PseudoTerminal
from myogate.tb.steps import Send


def test_a_recording_comes_out_as_it_went_in(tmp_path):
    with lab.device() as device:
        tally = myogate.record(device, tmp_path / "a.bdf", 5)
    codes, notes = lab.read_bdf(tmp_path / "a.bdf")
    assert np.array_equal(codes[:, :8], lab.codes()) and (tally.samples, tally.lost) == (1024, 0)
    assert [(round(onset_s * 2048), text) for onset_s, _, text in notes] == [
        (n, "trigger") for n in lab.TRIGGERS
    ]
    with pyedflib.EdfReader(str(tmp_path / "a.bdf")) as file:
        assert file.getSignalLabels() == list(lab.LABELS) and set(file.getSampleFrequencies()) == {2048}
        assert [file.getPhysicalDimension(n) for n in range(9)] == ["uV"] * 8 + ["N"]
        assert file.readSignal(8) == pytest.approx(lab.recording().samples[:, 8], abs=1e-4)

    raw = mne.io.read_raw_bdf(tmp_path / "a.bdf", verbose="error")
    assert raw.ch_names == list(lab.LABELS) and raw.info["sfreq"] == 2048
    in_counts = raw.get_data()[:8].T * 1e6 / lab.UV_PER_COUNT
    assert np.abs(in_counts - lab.codes())[:, :7].max() < 1e-6
    # The channel that reached the lowest code has limits one count wider on that side.
    assert np.array_equal(np.rint((in_counts[:, 7] / (2**23 - 1) * (2**24 - 1) - 1) / 2), lab.codes()[:, 7])

    rows = csv_rows(tmp_path / "a.estimates.csv")
    assert [float(row["t_end_s"]) for row in rows] == [0.125, 0.25, 0.375, 0.5]
    assert [float(row["cv_m_s"]) for row in rows] == pytest.approx([4] * 4, rel=0.05)


def test_each_stream_starts_anew_with_the_choices_made():
    with lab.device() as device:
        next(device.blocks())
        device.configure(channels="Force,2", gain=12, arrays=["7-1"])
        blocks = list(device.blocks(0.125, size=100))
        assert [len(block) for block in blocks] == [100, 100, 56]
        values = np.concatenate([block.values for block in blocks])
        assert values == pytest.approx(lab.recording().samples[:256, [1, 8]], abs=0.012)
        assert [each.details["direction"] for each in blocks[-1].estimates] == [-1]

        device.configure(rate_khz=1, word_bits=16, shift=4, channels=[9])
        [block] = device.blocks(0.05, size=100)
        assert (block.layout.rate_hz, len(block)) == (1024, 51)
        assert block.values[10:, 0] == pytest.approx(lab.recording().samples[20:102:2, 8], abs=0.05)


def test_a_stalled_host_loses_an_exact_number_and_commands_lose_none():
    with lab.device() as device:
        blocks = []
        for block in device.blocks(0.25, size=16):
            blocks.append(block)
            assert device.read("gain") == 6
            if block.first_sample == 96:
                device.transport.drive("host_pause", 1)
                until = device.transport.now() + 0.1
                while device.transport.now() < until:
                    device.connection.poll(0.01)
                device.transport.drive("host_pause", 0)
        samples, codes = lab.joined(blocks)
        assert np.array_equal(codes[:, :8], lab.codes()[samples])
        assert 100 < sum(block.lost for block in blocks) == 512 - len(samples) == device.read("lost_frames")


def test_electrodes_that_are_off_are_named():
    board = lab.board()
    off = {"off_p": np.tile(np.arange(16) == 2, 40), "off_n": np.tile(np.arange(16) == 8, 40)}
    board.source = lambda registers: iter([Send("electrodes", off), Send("electrodes", {"level": [0] * 160})])
    with lab.device(board) as device:
        during, after = device.blocks(size=40)
    assert np.argwhere(during.lead_off).tolist() == [[2, 0], [8, 1]] and not after.lead_off.any()


def test_the_serial_path_through_a_pseudo_terminal_and_a_pulled_cable(tmp_path, capsys):
    with PseudoTerminal(lab.board()) as terminal:
        assert (
            main(["record", "--device", terminal.path, "--duration", "0.125", "-o", str(tmp_path / "a.bdf")])
            == 0
        )
        assert "1 of 1 epochs have a velocity" in capsys.readouterr().out
        assert np.array_equal(lab.read_bdf(tmp_path / "a.bdf")[0][:, :8], lab.codes()[:256])
        with myogate.open(terminal.path) as device:
            with pytest.raises(DeviceError, match="in use"):
                myogate.open(terminal.path)
            blocks = device.blocks(size=8)
            assert np.array_equal(next(blocks).codes[:, :8], lab.codes()[:8])
            terminal.close()
            with pytest.raises(DeviceError, match="cable"):
                list(blocks)


def test_selftest_passes_on_a_sound_board():
    with lab.device() as device:
        checks = myogate.selftest(device)
    assert [check.passed for check in checks] == [True] * 4
    assert "16 channels of 2 chips" in checks[1].detail and re.search(
        r"\((3\.9|4\.0)\d\d m/s", checks[2].detail
    )


def test_selftest_names_a_dead_chip_a_bad_wire_and_wrong_arithmetic(monkeypatch):
    board = lab.board()
    board.drive("fault", Fault.ZEROS)
    board.drive("fault_chip", 2)
    with lab.device(board) as device:
        device.configure(channels="1")
        read = board.read
        monkeypatch.setattr(device, "play", lambda codes: type(device).play(device, codes[:, ::-1]))
        monkeypatch.setattr(board, "read", lambda timeout_s: read(timeout_s).replace(b"\0\0", b"\0?\0", 1))
        _, converters, played, link = myogate.selftest(device)
    assert (
        not converters.passed and "chip 2" in converters.detail and "DAISY_IN of chip 1" in converters.detail
    )
    assert not played.passed and "frame 0, channel 1" in played.detail
    assert not link.passed and "uart_tx" in link.detail


def test_a_board_without_converters_says_so_and_leaves_no_file(tmp_path):
    board = lab.board()
    board.drive("fault", Fault.DOUT_HIGH)
    with lab.device(board) as device, pytest.raises(DeviceError, match=r"DOUT stays high.*ads_dout"):
        myogate.record(device, tmp_path / "a.bdf", 1)
    assert not list(tmp_path.iterdir())


def test_a_weak_or_noisy_test_signal_is_blamed_on_its_chip():
    square = np.tile(np.repeat([20_972, -20_972], 500)[:, None], 24) + 900
    assert judge_test_signal([square], 6)[0]
    square[:, 8:16] //= 2
    square[::10, 18] = 0
    passed, text = judge_test_signal([square[:, :10], square[:, 10:]], 6)
    assert not passed and "chip 1" not in text
    assert re.search(r"chip 2 .* 50% .* reference.* chip 3 \(channels 19\) shows no clean", text)


@pytest.mark.slow
def test_characterise_at_full_length_with_noise_and_distortion_together(tmp_path):
    with lab.device(lab.board(Analogue(noise_uv=1.5, distortion_db=-60))) as device:
        rows = myogate.characterise(device, tmp_path).rows
    print(rows)
    assert rows["noise_uv"] == pytest.approx([1.5 * np.sqrt(501 / 1024)] * 8, rel=0.05)
    assert rows["thd_db"] == pytest.approx([-60] * 8, abs=0.5)
    assert rows["high_corner_hz"] == pytest.approx([0.262 * 2048] * 8, rel=0.02)
    assert rows["rise_ms"] == pytest.approx([1.313 / 2.048] * 8, rel=0.05)


def test_characterise_finds_the_noise_and_distortion_of_the_chip_models(tmp_path):
    with lab.device(lab.board(Analogue(noise_uv=1.5))) as device:
        noise = myogate.characterise(device, None, ["noise"], 1.5, internal_short=True).rows["noise_uv"]
        device.transport.analogue = Analogue(distortion_db=-70)
        found = myogate.characterise(device, tmp_path, ["distortion"], 0.25)
    assert noise == pytest.approx([1.5 * np.sqrt(501 / 1024)] * 8, rel=0.05)
    assert found.rows["thd_db"] == pytest.approx([-70] * 8, abs=0.5) and found.passed
    assert json.loads((tmp_path / "summary.json").read_text())["channels"]["label"] == list(lab.LABELS[:8])
    assert "describe those models, not a chip" in (tmp_path / "report.html").read_text()


def test_characterise_says_what_to_connect_and_notices_if_it_was_not():
    asked, device = [], lab.replayed(lab.frames(lab.noise(3000) >> 16))
    device.transport.simulated = False
    found = myogate.characterise(device, None, ["distortion"], 1, ask=asked.append)
    assert "sine at 80 Hz of 1 mV" in asked[0] and not found.passed and "any channel" in found.lines[-1]


@pytest.mark.parametrize(("rate_hz", "offered"), [(2048, 2048), (1500, 2000), (10_240, 8000), (500, 1000)])
def test_the_recording_is_presented_at_the_nearest_rate_and_the_board_says_so(rate_hz, offered):
    recording = dataclasses.replace(lab.recording(), rate_hz=rate_hz)
    setting = virtual.presented(myogate.load("recorder"), recording, myogate.Simulation())
    assert setting.config.rate_hz() == offered and f"{offered} Hz" in setting.notes[0]
    assert ("resampled" in setting.notes[0]) == (rate_hz != offered)
    sent = sum(
        len(step.fields["level"])
        for step in setting.source({"rate_khz": offered // 1000})
        if isinstance(step, Send)
    )
    assert sent == 16 * (1024 * offered // rate_hz)


def test_the_manuals_example(root, tmp_path, monkeypatch, capsys):
    """On the tests' small board. The slow test below runs it as it stands."""
    monkeypatch.setattr(myogate, "open", lambda address: lab.device(), raising=False)
    exec(manuals_example(root), {})
    assert re.search(r"array 1: (3\.9|4\.0)", capsys.readouterr().out)


def manuals_example(root):
    return re.search(r"```python\n(.*?)```", (root / "docs/first-recording.md").read_text(), re.DOTALL)[1]


@pytest.mark.slow
def test_the_manuals_example_as_it_stands(root, tmp_path):
    done = subprocess.run(
        [sys.executable, "-c", manuals_example(root)], capture_output=True, text=True, cwd=tmp_path
    )
    assert done.returncode == 0 and "array 1" in done.stdout and "times real time" not in done.stdout


@pytest.mark.slow
def test_the_example_recording_comes_out_exact(example, tmp_path):
    assert (
        main(
            ["record", "--device", "sim:", "--start", "10", "--duration", "1", "-o", str(tmp_path / "a.bdf")]
        )
        == 0
    )
    expected = np.rint(example.microvolts(range(64), 20_480, 22_528) / lab.UV_PER_COUNT)
    assert np.array_equal(lab.read_bdf(tmp_path / "a.bdf")[0][:, :64], expected)


@pytest.mark.slow
@pytest.mark.parametrize("design", ["tracker", "tracker --set preset=comparators", "gait"])
def test_every_instrument_is_served(tmp_path, capsys, design):
    device = ["--device", "sim:", "--start", "10", "--design", *design.split()]
    assert main(["record", *device, "--duration", "2", "-o", str(tmp_path / "a.bdf")]) == 0
    velocities = [
        float(row["cv_m_s"]) for row in csv_rows(tmp_path / "a.estimates.csv") if row["valid"] == "1"
    ]
    assert velocities and np.median(velocities) == pytest.approx(4, rel=0.2)
    assert (tmp_path / "a.bdf").exists() == ("comparators" not in design)
    capsys.readouterr()
    assert main(["selftest", *device]) == 0 and "m/s" in capsys.readouterr().out
