import pytest

from myogate.run.design import load, parse_override
from myogate.spec.errors import InputError


def written(tmp_path, text, encoding="utf-8"):
    (tmp_path / "my design.toml").write_bytes(text.encode(encoding))
    return tmp_path / "my design.toml"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("table", ["", "[settings]\r\n"])
def test_set_goes_over_the_file_which_goes_over_its_preset(tmp_path, encoding, table):
    text = 'format = 1\r\ncore = "bitstream"\r\nname = "arm"\r\npreset = "published"\r\n'
    text += f"{table}epoch_s = 2\r\nlags = 50"
    design = load(written(tmp_path, text, encoding), ["lags=60"])
    config = design.config()
    assert (design.name, config.distance_mm, config.epoch_s, config.lags) == ("arm", 20, 2, 60)


@pytest.mark.parametrize(
    "text",
    [
        "Core = Array\n[Settings]\nEpoch-S = 0,5\nband_hz = 30,400\nEPOCHS = Burst\nclock_hz = 48 000 000",
        "core: array\n; a note\nepoch s: .5 # half\nband_hz: [30, 400]\nepochs: burst\nclock_hz: 48e6;",
        "core\u00a0= \u201carray\u201d\nepoch_s='0.5'\nband_hz=['30',400]\nepochs=burst\nclock_hz=48e6",
    ],
)
def test_design_files_as_people_type_them(tmp_path, text):
    wanted = {"epoch_s": 0.5, "band_hz": [30, 400], "epochs": "burst", "clock_hz": 48e6}
    assert load(written(tmp_path, text)).own == wanted


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            'core = "bitstream"\nsample_rate = 1',
            "unknown setting 'sample_rate': did you mean 'sample_rate_hz'",
        ),
        ('core = "bitsteam"', "did you mean 'bitstream'"),
        ('core = "bitstream"\npreset = "paper"', "did you mean 'published'"),
        ('core = "bitstream"\nlags = "many"', "lags must be a whole number"),
        ('core = "bitstream"\nlags = 4.5', "lags must be a whole number"),
        ('core = "bitstream"\nepoch_s = nan', "epoch_s must be a number"),
        ('core = "bitstream"\nepoch_s = true', "epoch_s must be a number"),
        (f'core = "bitstream"\nlags = {10**400}', "lags must be"),
        ('core = "bitstream"\nepoch_s = 99', "at most 4"),
        ('core = "bitstream"\ninput = "pins"', "one of samples, comparators"),
        ('core = "bitstream"\nlags = 40\n[settings]\nlags = 50', "sets lags twice"),
        ('core = "bitstream"\nformat = 2', "reads format 1"),
        ('core = "bitstream"\nname = "../up"', "cannot name"),
        ("lags = 40", "does not name its core"),
        ('core = "bitstream\n', r"not a TOML design file.*line 1.*core = "),
        ("core = bitstream\nsample_rate_hz = 6,250", "may mean 6250 or 6.250"),
        ("core = bitstream\nepoch_s = 500 ms", "epoch_s must be a number, not '500 ms'"),
        ('core = "bitstream"\nlags = 40\nLags = 50', "sets lags twice"),
    ],
)
def test_bad_design_files_get_their_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load(written(tmp_path, text))


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("a=1", 1),
        ("a = .5", 0.5),
        ("a=12e6", 12e6),
        ("a=True", True),
        ("a=auto", "auto"),
        ("a=1,2", [1, 2]),
        ("a=", ""),
    ],
)
def test_set_values(text, value):
    assert parse_override(text) == ("a", value)
