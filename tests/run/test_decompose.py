"""`decompose` and `sim units` on a small grid with known firings, as a user runs them."""

import csv
import dataclasses
import json

import motor_units as mu
import numpy as np
import pytest

import myogate
from myogate.cli.main import main
from myogate.host.units import openhdemg
from myogate.host.units.decoder import Decoder
from myogate.host.units.firings import read_firings
from myogate.run.signals import synthetic_recording
from myogate.spec.errors import CheckFailed, InputError

LATER_S = 4, 5.9


def agreements(result, truth, span_s=LATER_S, **how):
    return [mu.agreement(truth[n], mu.trusted(result.rows, n), span_s, **how) for n in truth]


def table(path, firings):
    path.write_text("unit,t_s\n" + "".join(f"{n},{t}\n" for n, times in firings.items() for t in times))
    return path


@pytest.mark.long
def test_from_a_test_signal_to_firings_by_the_commands(tmp_path, capsys):
    signal, made, out = tmp_path / "grid.csv", tmp_path / "made", tmp_path / "out"
    settings = [word for name, value in mu.SMALL.settings().items() for word in ("--set", f"{name}={value}")]
    assert main(["test-signal", "-o", str(signal), *settings]) == 0
    grid = ["--grid", "8x2", "--ied", "8"]
    assert main(["decompose", str(signal), *grid, "--duration", "4", "-o", str(made)]) == 0
    printed = capsys.readouterr()
    assert "from software, not the Verilog" in printed.out and "Round 1 of" in printed.err
    assert (
        main(
            ["sim", "units", str(signal), *grid, "--decoder", str(made), "--engine", "model", "-o", str(out)]
        )
        == 0
    )

    recording = myogate.read(signal)
    truth, found = (
        read_firings(path, recording) for path in (tmp_path / "grid.firings.csv", out / "results.csv")
    )
    assert len(found) == len(truth) == 3
    for times_s in truth.values():
        assert max(mu.agreement(times_s, each, LATER_S, None) for each in found.values()) > 90
    assert next(csv.reader((made / "firings.csv").open())) == ["unit", "t_s"]
    assert next(csv.reader((out / "results.csv").open())) == ["unit", "t_s", "lost"]
    for folder in (made, out):
        assert (folder / "report.html").read_text().count("<img") == 3
    for unit in json.loads((out / "summary.json").read_text())["figures"]["units"]:
        assert 3.4 < unit["cv_m_s"] < 4.6 and unit["cv_channels"] and unit["lost_share"] < 0.05
    for exported, times_s in zip(openhdemg.read(out / "openhdemg.json"), found.values(), strict=True):
        assert exported == pytest.approx(times_s)


@pytest.mark.parametrize(
    "rate_hz",
    [2048, pytest.param(10_240, marks=pytest.mark.long), pytest.param(20_000, marks=pytest.mark.long)],
)
def test_firings_come_at_the_times_that_were_given(tmp_path, rate_hz):
    recording, truth, decoder = mu.small(sample_rate_hz=rate_hz)
    result = mu.run(recording, decoder, tmp_path, LATER_S)
    assert min(agreements(result, truth, (4.05, 5.85))) > 90 and not result.rows["lost"].any()
    errors_s = [np.abs(mu.trusted(result.rows, n)[:, None] - truth[n]).min(axis=1).mean() for n in truth]
    assert max(errors_s) < 0.0003


def test_duplicates_and_implausible_units_are_dropped_and_the_rest_keep_their_numbers(tmp_path):
    recording, truth, _ = mu.small()
    given = {2: truth[1], 3: truth[1][5:] + 0.004, 4: truth[2][:9], 5: np.arange(0, 6, 0.05), 7: truth[3]}
    given |= {
        8: np.sort(np.concatenate([truth[2], truth[3]])),
        9: np.cumsum(np.random.default_rng(0).uniform(0.07, 0.13, 55)),
    }
    found = myogate.decompose(recording, firings=table(tmp_path / "f.csv", given))
    assert [unit.unit for unit in found.decoder.units] == [2, 7] == sorted(set(found.rows["unit"]))
    why = found.summary["units_dropped"]
    for number, words in {
        "3": "duplicate of unit 2",
        "4": "only",
        "5": "machine",
        "8": "under 20 ms",
        "9": "cannot be found",
    }.items():
        assert words in why[number]


def test_bad_channels_are_left_out_and_do_not_matter_afterwards(tmp_path):
    def spoil(samples):
        samples[:, 2] = 0
        samples[:, 9] += np.random.default_rng(0).normal(0, 2000, len(samples))
        samples[3000:3100, 14] = np.nan

    recording, truth, _ = mu.small()
    spoilt = mu.changed(recording, spoil)
    found = myogate.decompose(
        spoilt, options=myogate.Options(duration_s=4), firings=table(tmp_path / "f.csv", truth)
    )
    assert found.summary["channels_left_out"] == {"3": "dead", "10": "noisy", "15": "with gaps"}
    assert min(agreements(mu.run(spoilt, found.decoder, tmp_path, LATER_S), truth, (4.05, 5.85))) > 85


def test_firings_near_missing_samples_are_marked_lost(tmp_path):
    recording, _, decoder = mu.small()
    rows = mu.run(
        mu.changed(recording, lambda samples: samples[10_000:10_400, 3].fill(np.nan)),
        decoder,
        tmp_path,
        LATER_S,
    ).rows
    inside = (rows["t_s"] > 10_000 / 2048) & (rows["t_s"] < 10_400 / 2048)
    assert rows["lost"][inside].all() and inside.any() and not rows["lost"][rows["t_s"] < 4.8].any()


def test_noise_has_no_units_and_leaves_no_files(tmp_path):
    noise = synthetic_recording(dataclasses.replace(mu.SMALL, rms_uv=0, mains_uv=20, duration_s=3))
    with pytest.raises(CheckFailed, match="no motor unit can be followed reliably"):
        myogate.decompose(noise, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_decoder_finds_its_channels_by_their_labels(tmp_path):
    recording, _, decoder = mu.small()
    order = [16, *range(15, -1, -1), 17]
    moved = myogate.Recording(
        "moved",
        recording.samples[:, order],
        2048,
        *(tuple(each[n] for n in order) for each in (recording.labels, recording.units)),
    )
    first, second = (mu.run(each, decoder, tmp_path, (4, 4.4)).rows["t_s"] for each in (recording, moved))
    assert len(first) and np.array_equal(first, second)


@pytest.mark.parametrize(
    ("changes", "options", "overrides", "message"),
    [
        ({"rate_hz": 2000}, {}, {}, "for a rate of 2048 Hz, and a test signal has 2000"),
        ({}, {"channels": "1-8"}, {}, r"for 16 channels \(1-16\), and 8 are listed"),
        ({}, {"channels": "16-1"}, {}, "for channels 1-16 of a test signal in that order"),
        (
            {"labels": tuple("abcdefghijklmnopqr"), "units": ("uV",) * 8 + ("N",) * 10},
            {},
            {},
            "no EMG on 9-16",
        ),
        ({"units": ("counts",) * 18}, {}, {}, "for a signal in uV, and a test signal is in counts"),
        ({}, {"band": (10, 400)}, {}, r"has band_hz=\[20, 400\], and the core \[10, 400\]"),
        ({}, {}, {"units": 2}, "has 3 units, and the core has room for 2"),
        ({}, {}, {"uv_per_count": 5}, "change the gain"),
    ],
)
def test_a_decoder_that_does_not_suit_is_refused(tmp_path, changes, options, overrides, message):
    recording, _, decoder = mu.small()
    with pytest.raises(InputError, match=message):
        mu.run(dataclasses.replace(recording, **changes), decoder, tmp_path, overrides=overrides, **options)


def test_a_larger_core_gives_the_same_firings(tmp_path):
    recording, _, decoder = mu.small()
    first, second = (
        mu.run(recording, decoder, tmp_path, (4, 4.4), overrides=each).rows
        for each in ({}, {"units": 5, "electrodes": 21, "taps": 12})
    )
    late = [rows["t_s"][rows["t_s"] > 4.02] for rows in (first, second)]
    assert len(late[0]) and np.array_equal(*late)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[:-200], "is not a whole decoder"),
        (lambda text: text.replace('"format": 1', '"format": 2'), "has format 2, and this myogate reads 1"),
        (lambda text: text.replace('"step"', '"stop"'), "damaged: it lacks 'step'"),
        (
            lambda text: text.replace('"weights": [', '"weights": [1, '),
            "unit 1 has 129 weights, and needs 128",
        ),
        (lambda text: text.replace('"weights": [', '"weights": [128, '), "weights must be at most 127"),
        (lambda text: text.replace('"unit": 2', '"unit": 1'), "a number of its own"),
    ],
)
def test_a_damaged_decoder_is_refused(tmp_path, change, message):
    decoder = mu.small()[2]
    (path := tmp_path / "d.json").write_text(decoder.text(), "utf-16")
    assert Decoder.read(path) == decoder
    path.write_text(change(decoder.text()))
    with pytest.raises(InputError, match=message):
        Decoder.read(path)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("\ufeffUnit;T_s\r\n2;0,5\r\n2;0,25\r\n\r\n5;1\r\n", {2: [0.25, 0.5], 5: [1]}),
        ("t_s\tunit\n0.5\t0\n1\t1.0\n", {1: [0.5], 2: [1]}),
        (',unit,t_s,lost\n0,"MU b",0.5,0\n1,MU a,1,0\n2,MU a,2,1\n', {1: [0.5], 2: [1]}),
        ("unit,time\n1,2\n", "needs a column with the heading t_s"),
        ("unit,t_s\n1,soon\n", "row 2: '1,soon' is not a unit and a time"),
        ("unit,t_s\n1,0,5\n", "row 2: '1,0,5' is not a unit and a time"),
        ("unit,t_s\n1,4096\n", "give times in seconds"),
        ("unit,t_s\n", "has 0 units"),
    ],
)
def test_firings_in_a_table(tmp_path, text, expected):
    (path := tmp_path / "f.csv").write_bytes(text.encode())
    if isinstance(expected, str):
        with pytest.raises(InputError, match=expected):
            read_firings(str(path), mu.small()[0])
    else:
        assert {n: list(each) for n, each in read_firings(str(path), mu.small()[0]).items()} == expected


def test_firings_in_channels(example):
    assert [len(each) for each in read_firings("65-69", example).values()] == [137, 154, 197, 293, 292]
    for channel in ("34", "70", "75"):
        with pytest.raises(InputError, match="is no train of pulses"):
            read_firings(channel, example)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("decompose --duration 1", "needs at least 2 s"),
        ("decompose --engine native", "--engine does not apply to decompose"),
        ("decompose --epoch 1", "--epoch does not apply"),
        ("decompose --firings nowhere.csv", "cannot read nowhere.csv"),
        ("decompose --channels 1-8,3", "lists a channel twice"),
        ("sim units --decoder nowhere.json", "cannot read the decoder nowhere.json"),
        ("sim array --decoder d.json", "--decoder does not apply to array"),
        ("record --device sim: --refit --lsl", "--refit needs --decoder"),
    ],
)
def test_bad_commands(words, message, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(words.split()) == 2 and message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
