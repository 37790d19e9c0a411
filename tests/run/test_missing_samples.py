"""Gaps, long recordings in blocks, and arrays from Python."""

import numpy as np
import pytest

import myogate
from myogate.host.analysis import frontend
from myogate.spec.errors import InputError


@pytest.fixture(scope="module")
def values(example):
    return example.microvolts(range(33, 26, -1), 10 * 2048, 16 * 2048)


def run(core, values, **options):
    options = myogate.Options(channels=[1, 2, 3, 4, 5, 6, 7], ied_mm=8, engine="model", **options)
    return myogate.simulate(core, values, None, options, rate_hz=2048, unit="uV")


@pytest.mark.parametrize("core", ["bitstream", "single-step", "delay-lock", "array"])
def test_a_missing_sample_costs_its_epoch_and_no_other(values, core):
    holed = np.ma.array(values)
    holed[round(3.5 * 2048), 3] = np.ma.masked
    clean, result = run(core, values).rows, run(core, holed)
    rows = result.rows
    hit = (rows["t_start_s"] < 3.6) & (rows["t_end_s"] > 3.5)
    assert hit.any() and (rows["reason"] == "missing-samples").tolist() == hit.tolist()
    assert not rows["valid"][hit].any() and np.isnan(rows["cv_mle_m_s"][hit]).all()
    assert np.allclose(rows["cv_m_s"][~hit], clean["cv_m_s"][~hit], atol=0.002, equal_nan=True)
    assert "channels 1-7 lack 1 samples, the first at 3.5 s" in result.lines[-1]


def test_spectrum_refuses_only_the_channel_that_lacks_samples(values, tmp_path):
    holed = values.copy()
    holed[2500, 1] = np.nan
    options = myogate.Options(channels="1,2", epoch_s=1, engine="model")
    rows = myogate.simulate("spectrum", holed, tmp_path, options, rate_hz=2048, unit="uV").rows
    [refused] = np.flatnonzero(rows["reason"] == "missing-samples")
    assert (rows["channel"][refused], rows["t_start_s"][refused], rows["valid"].sum()) == (2, 1, 11)
    assert np.isnan(rows["median_hz"][refused])


def test_the_filters_ringing_spoils_the_next_epoch_too(values):
    holed = values.copy()
    holed[round(1.9 * 2048) : 2 * 2048] = np.nan
    assert run("array", holed).rows["valid"].tolist() == [1, 0, 0, 1, 1, 1]


def test_a_gap_is_refused_where_no_epoch_can_be(values):
    holed = values.copy()
    holed[1024, 1] = np.nan
    with pytest.raises(InputError, match=r"channel 2 has no value at 0\.5000 s"):
        myogate.simulate("filter", holed, None, myogate.Options(channels="1-7"), rate_hz=2048, unit="uV")
    with pytest.raises(InputError, match="--rest has missing samples"):
        run("bitstream", holed, rest_s=(0, 1))


@pytest.mark.parametrize("rate_hz", [None, 1000, 6250])
def test_joins_between_blocks_do_not_show(example, monkeypatch, rate_hz):
    def conditioned():
        return frontend.condition(example, (33, 32, 31), (1, 20), band_hz=(5, 400), rate_hz=rate_hz).values

    whole = conditioned()
    monkeypatch.setattr(frontend, "BLOCK_VALUES", 1)
    assert 0 < np.abs(conditioned() - whole).max() < 1e-4


@pytest.mark.parametrize(("sign", "mark"), [(1, "auto"), (-1, "auto"), (1, 15), (-1, -15)])
def test_force_of_either_sign_marks_the_contraction(values, sign, mark):
    effort = np.repeat([0.05, 1, 1, 1, 0.05, 0.05], 2048)
    table = np.column_stack([values * effort[:, None], sign * 20 * effort])
    recording = myogate.from_array(table.T, 2048, ["uV"] * 7 + ["N"], [*"abcdefg", "force"])
    options = myogate.Options(channels="a-g", ied_mm=8, aux="force", mark=mark, engine="model")
    assert myogate.simulate("array", recording, None, options).rows["contraction"].tolist() == [
        0,
        1,
        1,
        1,
        0,
        0,
    ]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((np.zeros((99, 2)), None, "uV"), "give the array's rate_hz"),
        ((np.zeros((99, 2)), 2000, ["uV"]), "2 channels, but 1 units"),
        (([[1, 2], [3]], 2000, "uV"), "no table of numbers"),
        ((np.zeros(99, complex), 2000, "uV"), "not a table of real numbers"),
    ],
)
def test_bad_arrays_get_their_cause(arguments, message):
    with pytest.raises(InputError, match=message):
        myogate.from_array(*arguments)
