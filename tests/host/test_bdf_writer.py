"""BDF+ as EDFlib and MNE read it."""

from datetime import datetime
from fractions import Fraction

import lab
import mne
import numpy as np
import pyedflib
import pytest

from myogate.host.writers import bdf_header
from myogate.host.writers.bdf import BdfWriter
from myogate.host.writers.bdf_header import Signal


def writer(path, signals=None, rate_hz=2048):
    signals = signals or [Signal(f"EMG{n}", "uV", lab.UV_PER_COUNT) for n in range(3)]
    return BdfWriter(path, signals, Fraction(rate_hz), datetime(2031, 5, 4, 3, 2, 1), "myogate test")


def test_ten_and_a_half_seconds_in_blocks_of_37(tmp_path):
    codes = lab.noise(20_508, 3)
    codes[-2:, 0] = -(2**23), 2**23 - 1
    file = writer(tmp_path / "a.bdf", rate_hz=Fraction(15625, 8))
    for first in range(0, len(codes), 37):
        file.write(codes[first : first + 37])
    file.close()

    found, notes = lab.read_bdf(tmp_path / "a.bdf")
    assert np.array_equal(found[: len(codes)], codes) and not found[len(codes) :].any()
    [(onset_s, duration_s, text)] = notes
    assert text == "BAD_ACQ_SKIP padding"
    assert (onset_s * 1953.125, (onset_s + duration_s) * 1953.125) == pytest.approx((len(codes), len(found)))
    raw = mne.io.read_raw_bdf(tmp_path / "a.bdf", verbose="error")
    assert raw.info["sfreq"] == 1953.125 and f"{raw.info['meas_date']:%F %T}" == "2031-05-04 03:02:01"
    errors = np.abs(raw.get_data().T[: len(codes)] * 1e6 / lab.UV_PER_COUNT - codes).max(axis=0)
    assert errors[0] <= 1.001 and errors[1:].max() < 1e-6


@pytest.mark.parametrize(
    "rate_hz", [1000, 2048, 8192, Fraction(15625, 16), Fraction(46875, 23), Fraction(78125, 10)]
)
def test_the_rate_is_exact(rate_hz):
    samples, seconds = bdf_header.record_shape(Fraction(rate_hz))
    assert samples / Fraction(seconds) == rate_hz and len(f"{seconds:f}") <= 8 and seconds <= 0.5


def test_a_rate_that_no_record_can_hold_is_annotated(tmp_path):
    rate_hz = Fraction(12_345_677, 6007)
    file = writer(tmp_path / "a.bdf", rate_hz=rate_hz)
    file.write(lab.noise(10, 3))
    file.close()
    assert abs(file.rate_hz / rate_hz - 1) < 1e-8
    assert "exact rate 12345677/6007 Hz" in [text for *_, text in lab.read_bdf(tmp_path / "a.bdf")[1]]


@pytest.mark.parametrize(
    ("unit", "per_count", "bits", "tolerance"),
    [
        ("uV", 2.4e6 / 7 / 13 / (2**23 - 1), 24, 2e-6),
        ("uV", 4.5e6 / 0.003 / (2**23 - 1), 24, 2e-6),
        ("uV", lab.UV_PER_COUNT * 8, 16, 1e-8),
        ("N", -1.234567e-5, 24, 5e-6),
        ("Pa", 1.234567e5, 24, 5e-5),
        ("m", 1.234567e-11, 24, 5e-4),
    ],
)
def test_the_scale_survives_limits_longer_than_eight_characters(tmp_path, unit, per_count, bits, tolerance):
    codes = np.array([[0], [1], [2 ** (bits - 1) - 1], [-1000]])
    file = writer(tmp_path / "a.bdf", [Signal("x", unit, per_count, bits)])
    file.write(codes)
    file.close()
    with pyedflib.EdfReader(str(tmp_path / "a.bdf")) as read:
        factor = {unit: 1, "mV": 1e3, "V": 1e6}[read.getPhysicalDimension(0)]
        assert read.readSignal(0)[:4] * factor == pytest.approx(
            codes[:, 0] * per_count, rel=tolerance, abs=abs(per_count) * 1e-6
        )


def test_any_label_becomes_a_legal_and_distinct_one(tmp_path):
    wanted = [
        "Gastrocnemius medialis 1",
        "Gastrocnemius medialis 2",
        "Kraft \xb5\xe4\n\u4e2d",
        "",
        "BDF Annotations",
    ]
    file = writer(tmp_path / "a.bdf", [Signal(label, "uV", 1.0) for label in wanted])
    file.annotate(0, "a\x14b\0c " + "\xe4" * 200)
    file.write(lab.noise(256, 5))
    file.close()
    with pyedflib.EdfReader(str(tmp_path / "a.bdf")) as read:
        expected = ["Gastrocnemius #1", "Gastrocnemius #2", "Kraft ua__", "#4", "BDF Annotation#5"]
        assert read.getSignalLabels() == expected and read.readAnnotations()[2][0].startswith("a b c \xe4")


def test_a_burst_of_annotations_spills_over_and_a_flood_is_counted(tmp_path):
    file = writer(tmp_path / "a.bdf")
    for sample in range(1200):
        file.annotate(sample // 8, "trigger")
    file.write(lab.noise(200, 3))
    file.close()
    found, notes = lab.read_bdf(tmp_path / "a.bdf")
    texts = [text for *_, text in notes]
    assert texts.count("trigger") == 1000 and "200 annotations left out" in texts
    assert sum(notes[texts.index("BAD_ACQ_SKIP padding")][:2]) * 2048 == pytest.approx(len(found))


def test_the_file_opens_after_every_write_to_the_disk(tmp_path, monkeypatch):
    import os

    path, codes, lengths, pwrite = tmp_path / "a.bdf", lab.noise(700, 3), [], os.pwrite

    def halting(descriptor, data, at):
        """A record goes out in two halves, as if the process could be killed between them."""
        written = pwrite(descriptor, data[: 1500 if at > 256 else None], at)
        lengths.append(len(lab.read_bdf(path)[0]))
        mne.io.read_raw_bdf(path, preload=True, verbose="error")
        return written

    monkeypatch.setattr(os, "pwrite", halting)
    file = writer(path)
    file.write(codes)
    assert np.array_equal(lab.read_bdf(path)[0], codes[:512]) and len(lengths) > 5
