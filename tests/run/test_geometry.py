"""Rows against the electrodes' positions, through `sim`, `info`, `sweep` and the virtual board."""

import dataclasses

import numpy as np
import pytest

import myogate
from myogate.host.grid import Layout
from myogate.host.recording import Recording
from myogate.model.emg import EmgSettings, delayed_copies, generate
from myogate.run import virtual
from myogate.run.design import load
from myogate.run.sim import prepare
from myogate.run.study.job import Options
from myogate.spec.errors import InputError

DIAGONAL = "3,21,31,45,59"


def job(*channels, core="array", recording=None, settings=(), **options):
    return prepare(load(core, settings), recording, Options(channels=channels, engine="model", **options))


def made(values, *grids):
    count = values.shape[1]
    labels = tuple(f"E{n + 1}" for n in range(count))
    return Recording("made", values, 2048.0, labels, ("uV",) * count, grids=grids)


@pytest.fixture(scope="module")
def two_grids():
    """Channels 1 to 16 at 10 mm, 17 to 32 at 5 mm, and 33 to 40 with no position."""
    grids = Layout(8, 2, 10).grid("wide", range(16)), Layout(8, 2, 5).grid("fine", range(16, 32))
    return made(np.random.default_rng(0).normal(size=(512, 40)), *grids)


@pytest.mark.parametrize(
    "core", ["array", "bitstream", "single-step", "delay-lock", "gait", "recorder", "tracker"]
)
@pytest.mark.parametrize(
    ("channels", "ied_mm", "message"),
    [
        ("34-28", 10, "34-28 are 8 mm apart on GR08MM1305, which contradicts --ied 10"),
        ("34,32,30,28,26", 8, "are 16 mm apart"),
        (DIAGONAL, 11, "are 11.31 mm apart"),
        ("34,33,31,30,29,28", None, r"not evenly spaced .*34 to 33 is 8 mm, but 33 to 31 is 16 mm"),
        ("28-22", 8, "not in a straight line .* turns at 26"),
        ("34,33,32,33,34", 8, "out of order"),
        ("34,33,33,32", 8, "name 33 twice"),
    ],
)
def test_a_row_that_the_grid_contradicts_is_refused(core, channels, ied_mm, message):
    with pytest.raises(InputError, match=f"{message}.*--grid none"):
        job(channels, core=core, ied_mm=ied_mm)
    assert job(channels, core=core, ied_mm=ied_mm, grid="none").ied_mm == (ied_mm or 8)


@pytest.mark.parametrize(
    ("channels", "given", "taken"),
    [("34-28", None, 8), ("34,32,30,28,26", None, 16), (DIAGONAL, None, 11.31), (DIAGONAL, 11.3, 11.3)],
)
def test_the_spacing_comes_from_the_positions(example, channels, given, taken):
    assert [job(channels, recording=each, ied_mm=given).ied_mm for each in (None, example)] == [taken] * 2


def test_every_other_electrode_gives_the_true_velocity():
    values = generate(EmgSettings(duration_s=2, electrodes=13, ied_mm=4, cv_m_s=4))
    recording = made(values, Layout(13, 1, 4).grid("fine", range(13)))
    result = myogate.simulate("array", recording, options=Options(channels="1,3,5,7,9,11", engine="model"))
    assert result.rows["cv_m_s"] == pytest.approx([4, 4], rel=0.05)
    assert "channels 1,3,5,7,9,11 are 8 mm apart on fine" in result.lines


def test_a_designs_own_spacing_must_agree():
    assert job(DIAGONAL, settings={"ied_mm": 11.3}).ied_mm == 11.3
    with pytest.raises(InputError, match="contradicts the design's ied_mm of 10"):
        job("34-28", settings={"ied_mm": 10})
    assert job("34-28", settings={"ied_mm": 10}, grid="none").ied_mm == 10


def test_what_gives_no_velocity_is_not_checked(example):
    for core, settings in (("spectrum", {}), ("filter", {}), ("recorder", {"arrays": 0}), ("blanker", {})):
        found = job("1-3,40,20", core=core, recording=example, settings=settings)
        assert (found.options.ied_mm, found.recording.warnings) == (None, ())
    assert job("34-28", "75", core="recorder", recording=example).ied_mm == 8


def test_several_grids_and_rows(two_grids):
    assert job("1-4", "17,19,21,23", recording=two_grids).ied_mm == 10
    with pytest.raises(InputError, match="10 mm apart on wide, but channels 17-20 are 5 mm apart on fine"):
        job("1-4", "17-20", recording=two_grids)


def test_what_is_off_the_grid_needs_ied_and_the_rest_is_checked(two_grids):
    assert job("33-38", recording=two_grids, ied_mm=7).recording.warnings == ()
    for rows in (["33-38"], ["29-34"], ["17-22", "33-38"]):
        assert job(*rows, recording=two_grids).options.ied_mm is None
    for row in ("29-34", "17,18,40,20"):
        [warning] = job(row, recording=two_grids, ied_mm=5).recording.warnings
        assert "not all on one grid" in warning
    for row in ("29-34", "17,40,18,19"):
        with pytest.raises(InputError, match="--grid none"):
            job(row, recording=two_grids, ied_mm=7)


def test_a_grid_of_the_users_goes_before_the_files(two_grids, tmp_path):
    assert job("17-22", recording=two_grids, grid="gr10mm0804").ied_mm == 10
    with pytest.raises(InputError, match="not in a straight line on 4x10"):
        job("1-6", recording=two_grids, grid="4x10", ied_mm=6)
    sparse = job("1,3,5,7", recording=two_grids, grid="8x5", ied_mm=12)
    assert sparse.ied_mm == 12 and sparse.remarks[0].endswith("taken as 6 mm")

    table = "".join(f"E{n + 1}\t{n // 4 * 1.2}\t{n % 4 * 0.5}\n" for n in range(16))
    (tmp_path / "electrodes.tsv").write_text("name\tx\ty\n" + table)
    (tmp_path / "coordsystem.json").write_text('{"EMGCoordinateUnits": "cm"}')
    rows = ("1-4", "1,5,9,13", "1,6,11,16")
    spacings = [job(row, recording=two_grids, grid=str(tmp_path / "electrodes.tsv")).ied_mm for row in rows]
    assert spacings == [5, 12, 13]


def test_grid_none_in_auto_info_and_sweep():
    wrong = made(generate(EmgSettings(duration_s=2, electrodes=7)), Layout(7, 1, 5).grid("wrong", range(7)))
    assert job("auto", recording=wrong, grid="none", ied_mm=8).ied_mm == 8
    with pytest.raises(InputError, match="give its --ied"):
        job("auto", recording=wrong, grid="none")
    [row] = myogate.info(wrong, grid="None", ied_mm=8).summary["rows"]
    assert row["ied_mm"] == 8 and myogate.info(wrong, grid="none").summary["rows"] == []
    options = Options(channels=("1-6",), engine="model")
    for grid, errors in ((None, [False, True]), ("none", [False, False])):
        own = dataclasses.replace(options, grid=grid)
        found = myogate.sweep("bitstream", wrong, ["ied=5,8"], None, own, jobs=1)
        assert [bool(error) for error in found.rows["error"]] == errors


def test_a_row_across_the_fibres_is_warned_of(example):
    for options in ({}, {"start_s": 0, "duration_s": 1}):
        [warning] = job("6,19,32,45,58", **options).recording.warnings
        assert "run across the direction" in warning
    # The example's fibres lean toward one diagonal, which gives the muscle's velocity.
    assert "at 45 degrees" in job("9,17,33,45,57").recording.warnings[0]
    assert job(DIAGONAL).recording.warnings == ()
    for column in example.grids[0].columns:
        assert job(",".join(str(channel + 1) for channel in column[2:9])).recording.warnings == ()


@pytest.mark.parametrize(
    ("degrees", "good", "bad"),
    [(90, "1,7,13,19,25", "1-5"), (0, "1-5", "1,8,15,22,29"), (45, "1,8,15,22,29", "6,11,16,21,26")],
)
def test_the_direction_comes_from_the_signals(degrees, good, bad):
    """Each fibre runs at that angle to the columns, and is seen by the electrodes near it."""
    across, down = np.divmod(np.arange(36), 6)
    sine, cosine = np.sin(np.radians(degrees)), np.cos(np.radians(degrees))
    along, aside = across * sine + down * cosine, across * cosine - down * sine
    values = np.zeros((2048, 36))
    for seed, place in enumerate(np.arange(-6.0, 7)):
        source = generate(EmgSettings(duration_s=1, units=10, electrodes=2, seed=seed))[:, 0]
        copies = np.column_stack([delayed_copies(source, 4 * steps, 2)[:, 1] for steps in along])
        values += copies * np.exp(-(((aside - place) / 2) ** 2))
    recording = made(values, Layout(6, 6, 8).grid("square", range(36)))
    assert [len(job(row, recording=recording).recording.warnings) for row in (good, bad)] == [0, 1]


def test_a_virtual_board_takes_its_spacing_from_the_grid(two_grids):
    def board(**given):
        shown = virtual.presented(load("tracker"), two_grids, myogate.Simulation(**given))
        return shown.config.ied_mm, shown.placement.check(shown.config, (tuple(range(7)),))

    assert [board(), board(channels=("17-23",)), board(grid="none")] == [(10, []), (5, []), (8, [])]
    for given in ({"ied_mm": 8}, {"channels": ("1-3,5-8",)}, {"overrides": {"ied_mm": 8}}):
        with pytest.raises(InputError, match="--grid none"):
            simulation = myogate.Simulation(**given)
            shown = virtual.presented(load("tracker", simulation.overrides), two_grids, simulation)
            shown.placement.check(shown.config, (tuple(range(7)),))
    # Whoever records these channels has chosen no row.
    [warning] = board(channels=("1-3,5-12",))[1]
    assert "velocities are wrong" in warning
    with pytest.raises(InputError, match="contradicts --ied 10"):
        virtual.presented(load("gait"), None, myogate.Simulation(ied_mm=10))


@pytest.mark.slow
def test_a_virtual_board_refuses_a_crooked_array_as_it_starts():
    with myogate.open("sim:", simulation=myogate.Simulation(design="tracker")) as device:
        device.configure(arrays=["1,2,4,3,5,6,7"])
        with pytest.raises(InputError, match=r"channels 34-33,31-32,30-28 are not evenly spaced"):
            device.blocks(0.1)
