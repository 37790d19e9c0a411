"""Boards flashed with a release, and files that it wrote, still work."""

import json
import shutil
from importlib.metadata import version
from pathlib import Path

import flashed
import pytest
from csv_rows import csv_rows

import myogate
from myogate.gen import boards
from myogate.host.device.driver import Device
from myogate.host.reports.results import plain

FOLDERS = sorted(path.parent for path in Path(__file__).parent.glob("*/expected.json"))
OPTIONS = myogate.Options(channels=("1-7",), ied_mm=8, epoch_s=0.25, engine="model")


def expected(folder):
    return json.loads((folder / "expected.json").read_text())


@pytest.fixture(params=FOLDERS, ids=lambda folder: folder.name)
def folder(request):
    return request.param


@pytest.mark.parametrize(
    "capture",
    [capture for folder in FOLDERS for capture in sorted(folder.glob("*.packets"))],
    ids=lambda capture: f"{capture.parent.name}-{capture.stem}",
)
def test_a_flashed_board_gives_what_it_gave_its_own_driver(capture):
    old = expected(capture.parent)["boards"][capture.stem]
    board = flashed.Flashed(capture, old["addresses"])
    with Device(board) as device:
        assert [register.address for register in device.config.interface().registers] == old["addresses"]
        assert plain(device.config.settings()).items() >= old["settings"].items()
        found = plain(flashed.summary(list(device.blocks(old["seconds"]))))
    assert board.sent == board.released_send
    assert found["samples"] > 0 and found == {name: old[name] for name in found}


def test_a_released_board_is_known_to_lack_what_came_later():
    capture = Path(__file__).parent / "0.1.0/recorder.packets"
    with Device(
        flashed.Flashed(capture, expected(capture.parent)["boards"]["recorder"]["addresses"])
    ) as device:
        assert not device.config.array.checks_rows and not device.config.spectrum.mains_test
        with pytest.raises(myogate.MyogateError, match="max_spread"):
            device.write("max_spread", 100)


@pytest.mark.parametrize("name", ["recorder", "tracker", "tracker-patch", "gait", "evoked"])
def test_the_released_driver_finds_its_own_layout_on_a_board_of_today(folder, name):
    capture = (folder / f"{name}.packets").read_bytes()
    told = json.loads(
        next(payload for kind, _, payload, _ in flashed.parsed(capture) if kind == flashed.IDENTITY)
    )
    config = myogate.load(told["design"], told["settings"]).config()
    assert json.loads(config.identity())["layout"] == told["layout"]


@pytest.mark.parametrize("design", ["recorder", "tracker"])
def test_what_was_added_changes_no_layout(design):
    old, new = (myogate.load(design, {"row_checks": on}).config() for on in (False, True))
    assert new.send_bits().items() > old.send_bits().items() and new.fingerprint() == old.fingerprint()


def test_a_design_file_gives_the_same_settings(folder):
    settings = plain(myogate.load(folder / "design.toml").config().settings())
    assert settings.items() >= expected(folder)["files"]["design"].items()


def test_a_board_file_gives_the_same_pins(folder):
    pins = {
        name: [pad.pin for pad in each.pads] for name, each in boards.load(folder / "board.toml").pins.items()
    }
    assert pins == expected(folder)["files"]["pins"]


def test_a_recording_opens_whole(folder):
    take, old = myogate.read(folder / "take.bdf"), expected(folder)["files"]["take"]
    assert (list(take.labels), take.rate_hz, len(take.samples)) == (
        old["labels"],
        old["rate_hz"],
        old["rows"],
    )
    assert take.microvolts(take.emg).std(axis=0) == pytest.approx(old["rms_uv"])


def test_results_keep_their_columns_and_values(folder, tmp_path):
    result = myogate.simulate("array", myogate.read(folder / "take.bdf"), tmp_path, OPTIONS)
    old, new = csv_rows(folder / "sim/results.csv"), csv_rows(tmp_path / "results.csv")
    assert list(new[0])[: len(old[0])] == list(old[0])
    assert [{name: row[name] for name in old[0]} for row in new] == old
    summary = json.loads((folder / "sim/summary.json").read_text())
    assert result.summary.keys() >= summary.keys() and result.summary["format"] == summary["format"]
    assert result.summary["figures"]["arrays"][0].keys() >= summary["figures"]["arrays"][0].keys()


def test_a_half_finished_sweep_is_finished_and_loses_nothing(folder, tmp_path):
    """Another version runs every point again, since it may judge an epoch otherwise."""
    old = expected(folder)["files"]["sweep"]
    shutil.copytree(folder / "sweep", tmp_path, dirs_exist_ok=True)
    saved = {path: path.read_bytes() for path in tmp_path.glob("points/*")}
    take, ran = myogate.read(folder / "take.bdf"), []
    result = myogate.sweep(
        "array", take, old.pop("vary"), tmp_path, OPTIONS, jobs=1, on_point=lambda *counts: ran.append(counts)
    )
    assert len(saved) == 2 and len(ran) == (2 if version("myogate") == folder.name else 4)
    assert all(path.read_bytes() == content for path, content in saved.items())
    for name, column in old.items():
        assert result.rows[name] == pytest.approx(column), name
