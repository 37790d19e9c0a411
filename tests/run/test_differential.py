"""Single differentials in `array` and `info`."""

import dataclasses
import shlex

import numpy as np
import pytest
from grid import good_rows, hold
from rows import bridged, estimates, frames, made_up, muscle, reasons, send

import myogate
from myogate.cli.main import main
from myogate.host.recording import Recording
from myogate.run import catalogue
from myogate.run.info import info
from myogate.spec.array import ArrayConfig
from myogate.spec.errors import InputError
from myogate.spec.reasons import Reason
from myogate.tb import harness
from myogate.tb.steps import Settle


def singles(electrodes, stated=True):
    count = electrodes.shape[1] - 1
    labels, said = tuple(map(str, range(count))), frozenset(range(count) if stated else ())
    return Recording("singles", np.diff(electrodes), 2048.0, labels, ("uV",) * count, differential=said)


def sim(recording, channels, **settings):
    options = myogate.Options(channels=channels, ied_mm=8, engine="model")
    return myogate.simulate("array", recording, None, options, settings)


@pytest.mark.parametrize("electrodes", [5, 7, 9])
def test_good_rows_give_their_monopolar_velocity(electrodes):
    for row in good_rows(electrodes):
        values = hold(row, 2, 10)
        plain, given = estimates(values), estimates(np.diff(values), differential=True)
        assert given["reason"].tolist() == plain["reason"].tolist()
        assert given["cv_mm_s"] == pytest.approx(plain["cv_mm_s"], rel=0.003)


@pytest.mark.parametrize("place", range(7))
@pytest.mark.parametrize("noise_uv", [0, 30, 1000])
def test_a_dead_electrode_is_refused(place, noise_uv):
    values = hold("34-28", 2, 10)
    values[:, place] = np.random.default_rng(place).normal(0, noise_uv, len(values))
    assert Reason.OK not in reasons(estimates(np.diff(values), differential=True))


def test_bridges_clipping_hum_and_a_flat_channel_keep_their_reasons():
    values = hold("34-28", 2, 10)
    given, hum = np.diff(values), made_up(duration_s=2, rms_uv=0, mains_uv=100)
    cases = {
        Reason.BRIDGED: np.diff(bridged(values, 0.75)),
        Reason.CLIPPED: given.clip(-50, 50),
        Reason.MAINS: np.diff(hum),
        Reason.DEAD_ELECTRODE: given * (np.arange(6) != 2),
    }
    for reason, channels in cases.items():
        assert reasons(estimates(channels, differential=True)) == {reason}


@pytest.mark.parametrize("electrodes", [4, pytest.param(6, marks=pytest.mark.slow)])
def test_the_verilog_equals_the_model(electrodes):
    settings = {"electrodes": electrodes, "arrays": 2, "epoch_s": 0.125, "differential": True}
    config = ArrayConfig(clock_hz=48e6, **settings)
    good, other = (muscle(config, 0.375, seed=seed) for seed in (1, 2))
    steps = [send(frames(config, np.diff(good), np.diff(bridged(other, 0.75)))), Settle()]
    found = harness.compare(catalogue.entry("array").bench(config), steps, "native")["estimate"]
    assert found["reason"].reshape(-1, 2).tolist() == [[Reason.OK, Reason.BRIDGED]] * 3


def test_the_file_or_the_setting_says_so():
    values = hold("34-28", 4, 10)
    plain, by_file = sim(myogate.from_array(values, 2048, "uV"), "1-7"), sim(singles(values), "1-6")
    by_hand, chosen = (sim(singles(values, False), row, differential=True) for row in ("1-6", "auto"))
    for result in (by_file, by_hand):
        for column in ("cv_m_s", "cv_mle_m_s", "rms_uv"):
            assert result.rows[column] == pytest.approx(plain.rows[column], rel=0.003)
    assert chosen.rows["cv_m_s"] == pytest.approx(plain.rows["cv_m_s"], rel=0.05)
    assert any("the file says" in line for line in by_file.lines)


def test_a_row_of_both_kinds_is_refused():
    mixed = dataclasses.replace(singles(hold("34-28", 4, 10)), differential=frozenset([0, 1]))
    with pytest.raises(InputError, match="calls only channels 1-2 single differentials"):
        sim(mixed, "1-6")


def test_info_finds_the_zone_and_a_row_and_its_command_runs(tmp_path, capsys):
    path = tmp_path / "singles.csv"
    np.savetxt(path, np.diff(made_up(electrodes=12, zone_mm=28, duration_s=3, units=20)), "%.2f", ",")
    found = info(path, ied_mm=8, rate_hz=2048, unit="uV", differential=True)
    assert [zone["channels"] for zone in found.summary["zones"]] == [[4]]
    assert main([*shlex.split(found.command)[1:], "--engine", "model", "-o", str(tmp_path / "out")]) == 0
    assert "3 of 3 estimates valid" in capsys.readouterr().out
