"""Seeded property tests: a damaged file is read as far as it is whole, or refused with an `InputError`."""

import struct

import formats
import numpy as np
import pytest

from myogate.host.readers import read
from myogate.spec.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore:The inplace keyword")

VALUES = np.random.default_rng(2).normal(0, 50, (256, 3))
NAMES = [name for name in formats.WRITERS if name != "a.tsv"]
READ_IN_PART = {"a.edf", "a.bdf", "a.otb+", "a.csv", "a.npy", "a.wav", "a.c3d", "a.hea", "a.xdf"}


def written(tmp_path, name):
    more = (
        {"data_record_duration": 1 / 64, "annotations": []} if name.endswith("df") and "x" not in name else {}
    )
    formats.WRITERS[name](tmp_path / name, VALUES, 2048, **more)
    return tmp_path / name


def attempt(path):
    """The recording and its first samples, or None for a refusal."""
    try:
        recording = read(path, **formats.UNSAID.get(path.name, {}))
        return recording, recording.values(range(min(3, len(recording.labels))), 0, 10_000)
    except InputError as error:
        assert path.stem in str(error)
        return None


@pytest.mark.parametrize("name", NAMES)
def test_a_file_cut_anywhere_gives_its_first_samples_with_a_warning_or_is_refused(tmp_path, name):
    path = written(tmp_path, name)
    _, whole = attempt(path)
    target = path.with_suffix(".dat") if name == "a.hea" else path
    data, partial = target.read_bytes(), 0
    for length in np.random.default_rng(0).integers(0, len(data), 60):
        target.write_bytes(data[:length])
        if found := attempt(path):
            recording, values = found
            assert np.array_equal(values, whole[: len(values)]), length
            # Text that ends with a whole row bears no sign of having been longer.
            seamless = name == "a.csv" and b"\n" in data[length - 1 : length + 1]
            assert recording.warnings or len(values) == len(whole) or seamless, length
            partial += len(values) < len(whole)
    assert bool(partial) == (name in READ_IN_PART)


@pytest.mark.parametrize("name", NAMES)
def test_changed_bytes_never_escape_as_another_error(tmp_path, name):
    path, random = written(tmp_path, name), np.random.default_rng(0)
    data = path.read_bytes()
    pieces = [
        b"\xff\xff\xff\x7f",
        b"\0\0\0\0",
        b"99999999",
        b"-1",
        b"0",
        b"nan",
        b"1e308",
        b"\n",
        b'"',
        b",",
        b" ",
    ]
    outcomes = set()
    for _ in range(40 if name == "a.csv" else 150):
        damaged = bytearray(data)
        for _ in range(random.integers(1, 4)):
            place = int(min(len(data), 1500) ** random.uniform(0.3, 1))
            piece = pieces[random.integers(len(pieces))] if random.random() < 0.6 else random.bytes(1)
            damaged[place : place + len(piece)] = piece
        path.write_bytes(damaged)
        outcomes.add(attempt(path) is None)
    assert True in outcomes


@pytest.mark.parametrize(
    ("name", "place", "claim", "message"),
    [
        ("a.bdf", 252, b"9999", "claims 9999 channels"),
        ("a.bdf", 252, b"4000", "ends within its header"),
        ("a.bdf", 256 + 4 * 216, b"99999999", "ends before its first block"),
        ("a.bdf", 244, b"0       ", "holds no signal"),
        ("a.wav", 22, b"\xff\xff", "claims 65535 channels"),
        ("a.hea", 0, b"a 999999999", "claims 999999999 channels|no header"),
        ("a.mat", 256, b"\xe7", "unknown type 231"),
        ("a.mat", 225, b"\x08", "lacks some of its parts"),
        ("a.mat", 160, struct.pack("<2i", 2**30, 2**30), "would take .* GiB"),
    ],
)
def test_absurd_sizes_are_refused_before_anything_is_allocated(tmp_path, name, place, claim, message):
    path = written(tmp_path, name)
    data = path.read_bytes()
    path.write_bytes(data[:place] + claim + data[place + len(claim) :])
    with pytest.raises(InputError, match=message):
        read(path)


@pytest.mark.parametrize(
    ("name", "true", "claim"),
    [
        ("a.bdf", b"8       0.015625", b"999999990.015625"),
        ("a.npy", b"(256, 3), }" + b" " * 12, b"(256000000000000, 3), }"),
        ("a.hea", b"2048 256", b"2048 256000000000000"),
        ("a.wav", b"data" + struct.pack("<I", 3072), b"data\xf0\xff\xff\xff"),
        ("a.wav", b"data" + struct.pack("<I", 3072), b"data\0\0\0\0"),
    ],
)
def test_an_absurd_length_gives_the_samples_that_are_there(tmp_path, name, true, claim):
    path = written(tmp_path, name)
    path.write_bytes(path.read_bytes().replace(true, claim))
    recording, values = attempt(path)
    assert len(values) == len(recording.samples) == 256
    assert "cut off" in recording.warnings[0] or "never closed" in recording.warnings[0]
