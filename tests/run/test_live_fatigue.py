"""The five variables in `record`'s outputs and in the window, and the window's differentials."""

import json
from unittest import mock

import flashed
import lab
import numpy as np
import pytest
from csv_rows import csv_rows
from offscreen import until

import myogate
from myogate.host.device.driver import Device
from myogate.host.view import _courses, _numbers
from myogate.host.writers import lsl
from myogate.model import emg
from myogate.run import view
from myogate.spec.reasons import Reason
from myogate.spec.spectrum_tables import FREQUENCY_BITS
from myogate.tb.replay import Replay

HZ = 2**FREQUENCY_BITS / 2048


def tracker(**settings):
    rates = {"sample_rate_hz": 2048, "clock_hz": 12_582_912, "baud": 3_145_728}
    return myogate.load("tracker", {"preset": "fatigue", **rates, **settings}).config()


def tiring(config):
    """4 s of rest and 20 s of work, in which velocity and frequencies fall by 0.5 and 1 % a second.

    Epoch 10 has no velocity, 12 no frequencies, and 14 has lost its record of variables.
    """
    pieces = []
    for n in range(24):
        when, held_s, level = {"first_sample": 2048 * n}, n + 0.5 - 4, 2000 if n >= 4 else 100
        hertz = {"median": round(HZ * (80 - 0.8 * held_s)), "mean": round(HZ * (100 - held_s))}
        why = {"frequency_reason": Reason.SILENT * (n == 12)}
        velocity = {"ok": 1, "cv_mm_s": round(4000 - 20 * held_s)} if n != 10 else {"reason": 2}
        end = 2048 * (n + 1)
        pieces += lab.frames(lab.noise(1), end - 1)
        pieces += [lab.record("variables", end, config, arv=level // 2, **when, **hertz, **why)] * (n != 14)
        pieces += [lab.record("estimate", end, config, length=2048, rms=level, **when, **velocity)]
    pieces += [lab.record("median_fatigue", end, config, median=800, baseline_median=1000, warning=1)]
    return Device(Replay(config, [b"".join(pieces)]))


def test_the_table_and_the_printed_lines_have_all_five(tmp_path):
    tally = myogate.record(tiring(tracker()), tmp_path / "a.bdf")
    rows = csv_rows(tmp_path / "a.estimates.csv")
    assert float(rows[4]["median_hz"]) == pytest.approx(79.6, abs=0.01)
    assert float(rows[4]["arv_uv"]) == pytest.approx(1000 * lab.UV_PER_COUNT)
    assert (rows[12]["frequency_reason"], rows[12]["mean_hz"], rows[14]["arv_uv"]) == ("silent", "", "")
    assert "median frequency 74.4 Hz, mean frequency 93.0 Hz, RMS 95.4 uV" in tally.lines()[-2]
    assert tally.lines()[-1] == "  1 of 23 epochs have no frequencies (1 silent)"


def test_the_last_epoch_is_kept_though_its_spectra_make_it_late(tmp_path):
    config = tracker()
    late = lab.record("estimate", 2300, config, length=2048, ok=1, cv_mm_s=4000)
    frames = lab.frames(lab.noise(2300))
    pieces = [b"".join(frames[first : first + 50]) for first in range(0, 2300, 50)]
    tally = myogate.record(Device(Replay(config, [*pieces, late])), tmp_path / "a.bdf", 1)
    assert tally.samples == 2048 and tally.velocities == {1: [4]}


def test_lsl_has_all_five_with_the_reason_as_its_code(monkeypatch):
    server = mock.Mock(return_value=mock.Mock(outlets=[mock.Mock() for _ in range(3)]))
    monkeypatch.setattr(lsl, "Server", server)
    myogate.record(tiring(tracker()), None, lsl="x")
    described = server.call_args.args[0][2]
    units = {each.findtext("label"): each.findtext("unit") for each in described.iter("channel")}
    pushed = np.concatenate([call.args[0] for call in server.return_value.outlets[2].push_chunk.mock_calls])
    columns = dict(zip(units, pushed.T, strict=True))
    assert units["median_hz"] == "Hz" and columns["median_hz"][4] == pytest.approx(79.6, abs=0.01)
    assert columns["frequency_reason"][11:14].tolist() == [0, Reason.SILENT, 0]
    assert np.isnan([columns["mean_hz"][12], columns["arv_uv"][14]]).all()


def test_the_plot_leaves_rest_out_and_marks_refusals(screen):
    window = view.window(tiring(tracker()))
    try:
        plot = window.fatigue
        until(screen, window, lambda: "1 of 24" in plot.legend.text())
        for name, fall in {"cv_m_s": 10, "median_hz": 20, "mean_hz": 20, "rms_uv": 0, "arv_uv": 0}.items():
            assert plot.lines[name].xData.tolist() == [4, 24]
            assert plot.lines[name].yData == pytest.approx([100, 100 - fall], abs=0.05)
        assert plot.points["cv_m_s"].xData.tolist() == [n + 0.5 for n in range(4, 24) if n != 10]
        assert plot.points["mean_hz"].yData[-1] == pytest.approx(80.5, abs=0.05)
        assert [each.xData.tolist() for each in plot.refused.values()] == [[10.5], [12.5]]
        assert "Median frequency: 80.0 Hz, -60.0 %/min" in plot.legend.text()
        assert "Median frequency: 80 % of the baseline. The fatigue warning is on" in window.estimates.text()
        window.restart.click()
        until(screen, window, lambda: "Hz" not in plot.legend.text())
    finally:
        window.close()


def test_each_contraction_has_its_own_hundred_and_the_first_epochs_their_mean():
    levels = [100] * 10 + [5] * 6 + [200] * 10
    epochs = [_courses.Epoch(n, n + 1, {"rms_uv": level, "cv_m_s": None}) for n, level in enumerate(levels)]
    courses = _courses.fitted(epochs)
    assert [fit.initial for fit in courses["rms_uv"].fits] == pytest.approx([100, 200])
    assert np.allclose(courses["rms_uv"].shares, [100] * 10 + [np.nan] * 6 + [100] * 10, equal_nan=True)
    assert courses["cv_m_s"].fits == [None, None] and "median_hz" not in courses
    assert _courses.fitted(epochs[15:17])["rms_uv"].shares == pytest.approx([500 / 102.5, 20_000 / 102.5])


def test_a_spectrum_is_a_course_of_its_own_named_by_its_inputs():
    config = tracker(preset="spectrum", spectrum_channels=(4, 3, 2), spectrum_montage="single")
    fields = {"channel": 1, "ok": 1, "median": round(75 * HZ), "mean": round(90 * HZ), "rms": 256_000}
    device = Device(Replay(config, [lab.record("spectrum", 2000, config, **fields)]))
    courses = _courses.Courses(device.plan)
    for block in device.blocks():
        courses.add(block)
    wanted = {"median_hz": 75, "mean_hz": 90, "rms_uv": 1000 * lab.UV_PER_COUNT}
    assert courses.epochs["Spectrum of 4, 3"][0].values == pytest.approx(wanted, rel=1e-3)


def test_differentials_follow_the_row_and_every_part_counts_inputs(screen):
    """The row runs from input 16 down to 10, under labels with other numbers."""
    row = np.rint(emg.generate(emg.EmgSettings(duration_s=0.5, cv_m_s=4)) / lab.UV_PER_COUNT).astype(int)
    device = lab.replayed([b"".join(lab.frames(row[:, ::-1]))], chips=2)
    device.configure(channels="10-16", arrays=["16-10"], labels=[f"VL{n}" for n in range(30, 46)])
    window = view.window(device, grid="none", montage="double")
    try:
        until(screen, window, lambda: not window.acquisition.running)
        window.raw.setChecked(True)
        window.hold.setChecked(True)
        window.spacing.setCurrentText("100 uV")
        assert window.page.currentText() == "Array 1: 16-10"
        for differences, first in ((2, "16, 15, 14"), (1, "16, 15"), (0, "VL 16")):
            window.montage.setCurrentIndex(differences)
            window.span.setCurrentText("0.1 s")
            window.refresh()
            wanted = (-1) ** differences * np.diff(row * lab.UV_PER_COUNT, differences)
            wanted = (wanted - wanted.mean(axis=0))[-205:] / 100 - np.arange(7 - differences)
            shown = [curve.yData for curve in window.traces.curves if curve.yData is not None]
            assert np.allclose(np.transpose(shown), wanted, atol=1e-3) and window.traces.names[0] == first

        window.traces.choose([0, 1, None, 2, 3, 4], 1)
        window.refresh()
        assert window.traces.names == {0: "10, 11", 3: "12, 13", 4: "13, 14"}
    finally:
        window.close()
    assert _numbers.by_chip(device.layout).columns == ((None, *range(7)),)


@pytest.mark.parametrize("name", ["recorder", "tracker-comparators", "tracker-patch", "gait", "evoked"])
def test_the_window_shows_a_board_of_the_first_release(root, screen, name):
    folder = root / "tests/release/0.1.0"
    old = json.loads((folder / "expected.json").read_text())["boards"][name]
    device = Device(flashed.Flashed(folder / f"{name}.packets", old["addresses"]))
    window = view.window(device, duration_s=old["seconds"], montage="single")
    try:
        until(screen, window, lambda: not window.acquisition.running)
        window.refresh()
        assert window.acquisition.error is None and window.acquisition.history.end
        for index, title in enumerate(window.acquisition.courses.epochs):
            window.course.setCurrentIndex(index)
            until(screen, window, lambda title=title: title in window.fatigue.panel.plotItem.titleLabel.text)
            assert window.fatigue.legend.text().count("<td>")
    finally:
        window.close()
